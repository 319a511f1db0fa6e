"""Finds a lattice of levels on which a best policy stays. cpp/control/stock/knots.hpp has the argument."""

import numpy as np

from wtca import _core
from wtca._solver.modelling.stock import Grid, Stock
from wtca._solver.runtime.checks import Floats, Longs

_MOST_STEPS = 2000  # in the largest amount
_MOST_NODES = 10**6  # over all stages, with a budget
_MOST_TRANSITIONS = 2 * 10**7
_ROUNDING = 1e-11  # of a step


def lattice(
    stock: Stock, core: _core.Stock, states: Longs, most_levels: int, most_nodes: float
) -> Grid | None:
    """Without a budget it is worth having only up to `most_levels`; with one it closes a gap."""
    rates = np.unique(stock.uses_per_unit[stock.uses_per_unit != 0])
    is_plain = stock.inflow < 0 and (stock.terms.kept == 1).all() and stock.is_flat
    if not is_plain or len(rates) > 1 or (len(rates) and stock.overflow):
        return None
    uses = np.r_[stock.uses, stock.terms.budget[stock.renewals]]
    amounts, width = _amounts(stock)
    step = _common_step(np.r_[amounts, uses / abs(rates[0]) if len(rates) else []])
    use = step and (step * abs(rates[0]) if len(rates) else _common_step(stock.uses))
    if not (step and use):
        return None
    levels = round(width / step) + 1
    if stock.has_budget and stock.most_used() > 0:
        axis, count = _core.BudgetAxis.AMOUNTS, max(int(stock.terms.budget.max() / use + 1e-9) + 1, 2)
        nodes = levels * count * int(states.sum())
        reach = min(levels, 2 * np.abs([stock.bands.least, stock.bands.most]).max() / step + 1)
        is_small = nodes <= min(most_nodes, _MOST_NODES) and nodes * reach <= _MOST_TRANSITIONS
    else:
        axis, count, is_small = _core.BudgetAxis.NONE, 1, levels <= most_levels
    if not is_small:
        return None
    placed, budget_nodes = core.place_lattice(step), np.tile(use * np.arange(count), (len(states), 1))
    return Grid(placed.counts, placed.knots, axis, budget_nodes, _core.InnerMethod.LATTICE)


def _amounts(stock: Stock) -> tuple[Floats, float]:
    """All that must be whole steps, and the range of the levels. A limit out of reach is no limit."""
    terms, bands, ends = stock.terms, stock.bands, stock.ends
    low, high = min(terms.low.min(), stock.initial), max(terms.high.max(), stock.initial)
    levels = np.clip(np.r_[terms.low, terms.high, ends.low, ends.high, bands.low, bands.high], low, high)
    moves = np.abs(np.r_[bands.least, bands.most])
    reach = np.inf if stock.overflow else high - low + np.abs(terms.inflow).max()
    return np.r_[levels - stock.initial, terms.inflow, moves[moves <= reach]], high - low


def _common_step(amounts: Floats) -> float | None:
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
