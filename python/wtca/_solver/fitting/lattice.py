"""Finds whether a best policy stays on a lattice of levels. cpp/stock/knots.hpp says why it then does."""

import numpy as np

from wtca import _core
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.stock import Knots, Stock
from wtca._solver.runtime.checks import Floats

_MOST_STEPS = 2000  # in the largest amount
MOST_ROWS = 10**6  # of weights over all stages, with a budget
_MOST_MOVES = 2 * 10**7
_ROUNDING = 1e-11  # of a step


def lattice(problem: Compiled, most_levels: int, most_rows: int = MOST_ROWS) -> Knots | None:
    """Without a budget it is worth having only up to `most_levels`; with one it closes a gap."""
    stock = problem.table.stock
    assert stock is not None
    fixed, per_unit = stock.usage.T
    rates = np.unique(per_unit[per_unit != 0])
    plain = stock.inflow < 0 and (stock.by_stage[:, 2] == 1).all() and stock.is_flat
    if not plain or len(rates) > 1 or (len(rates) and stock.overflow):
        return None
    uses = np.r_[fixed, stock.totals[stock.totals >= 0]]
    amounts, width = _amounts(stock)
    step = _step(np.r_[amounts, uses / abs(rates[0]) if len(rates) else []])
    use = step and (step * abs(rates[0]) if len(rates) else _step(fixed))
    if not (step and use):
        return None
    levels, budgeted = round(width / step) + 1, stock.has_budget and stock.most_used() > 0
    layers = max(int(stock.totals.max() / use + 1e-9) + 1, 2) if budgeted else 1
    rows = levels * layers * sum(len(stage.states) for stage in problem.by_stage)
    reach = min(levels, 2 * np.abs(stock.bands[:, [2, 4]]).max() / step + 1)
    if (rows > most_rows or rows * reach > _MOST_MOVES) if budgeted else levels > most_levels:
        return None
    table = np.tile(use * np.arange(layers), (problem.horizon, 1))
    return Knots(*_core.place_lattice(problem.core_stock, step), table, not budgeted, False, True)


def _amounts(stock: Stock) -> tuple[Floats, float]:
    """All that must be whole steps, and the range of the levels. A limit out of reach is no limit."""
    limits, inflows = stock.by_stage[:, :2], stock.by_stage[:, 3]
    low, high = min(limits.min(), stock.initial), max(limits.max(), stock.initial)
    levels = np.r_[
        limits.ravel(), np.clip(np.r_[stock.end_levels.ravel(), stock.bands[:, :2].ravel()], low, high)
    ]
    moves = np.abs(stock.bands[:, [2, 4]]).ravel()
    reach = np.inf if stock.overflow else high - low + np.abs(inflows).max()
    return np.r_[levels - stock.initial, inflows, moves[moves <= reach]], high - low


def _step(amounts: Floats) -> float | None:
    """The largest of which all are multiples."""
    sizes = np.unique(np.abs(amounts[amounts != 0]))
    if not len(sizes):
        return 1.0
    counts = np.arange(1, _MOST_STEPS + 1)
    for size in sizes:
        steps = counts * (size / sizes[-1])
        if not len(counts := counts[(np.abs(steps - np.rint(steps)) < _ROUNDING) & (steps > 0.5)]):
            return None
    return float(sizes[-1] / counts[0])
