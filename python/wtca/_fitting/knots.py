"""Chooses the knots of a stock, the layers of its budget, and the form of its penalty."""

import numpy as np
from scipy import optimize

from wtca import _core
from wtca._modelling.compiled import Compiled
from wtca._modelling.stock import Knots, Stock
from wtca._runtime import checks
from wtca._runtime.checks import Floats, Longs

FINEST = 5
_LONG = 500  # stages in a budget's period, beyond which layers are prices: amounts would smear
_PRICES = (0, 0.5, 0.7, 0.85, 1, 1.3)  # as shares of the toll of a path with perfect foresight, which is high
MAX_WEIGHTS = 2 * 10**7  # rows, over all stages


def knotted(problem: Compiled, fineness: int = 1) -> Compiled:
    """The problem with knots, if it has a stock. Each step of `fineness` halves their spacing."""
    stock = problem.table.stock
    if stock is None or problem.knots is not None:
        return problem
    count, layers, priced = 16 * 2**fineness + 1, np.zeros((problem.horizon, 1)), True
    if stock.has_budget and stock.most_used() > 0:
        starts = np.flatnonzero(stock.totals >= 0)
        priced = np.diff(np.r_[starts, problem.stages]).max() > _LONG
        layers = _prices(problem) if priced else _amounts(stock, starts, 16 * 2 ** ((fineness + 1) // 2))
        count = 8 * 2**fineness + 1 if priced else 16 * 2 ** (fineness // 2) + 1
    states = sum(len(stage.states) for stage in problem.by_stage) * layers.shape[1]
    checks.integer("the states of all stages, times the budget's layers", states, most=MAX_WEIGHTS // 2)
    counts, levels = _core.place_knots(problem.core_stock, max(min(count, MAX_WEIGHTS // states), 2))
    # A tangent suits a concave problem, and a long one needs its speed.
    simple = len(problem.states) == 1 and not stock.bands[:, [3, 5]].any() and np.diff(stock.spans).max() == 1
    tangent = bool(simple and problem.stages > _LONG and fineness < 3)
    return problem.with_knots(Knots(counts, levels, layers, bool(priced), tangent))


def _amounts(stock: Stock, starts: Longs, most: int) -> Floats:
    """Up to `most` steps, each a power of two times the largest use, so that whole uses land on layers."""
    stages, unit = len(stock.totals), stock.most_used()
    period = np.searchsorted(starts, np.arange(stages), side="right") - 1
    tops = np.minimum(
        stock.totals[starts][period], unit * (np.r_[starts[1:], stages][period] - np.arange(stages))
    )
    spacings = unit * 2.0 ** np.ceil(np.log2(np.maximum(tops, 1e-6 * unit) / (unit * most)))
    if not stock.usage[:, 1].any() and not (stock.usage[:, 0] % unit).any():
        spacings = np.maximum(spacings, unit)
    count = max(int(np.ceil(tops / spacings - 1e-9).max()), 1)
    return np.outer(np.r_[spacings, 0], np.arange(count + 1.0))


def _prices(problem: Compiled) -> Floats:
    """One ladder in the money of stage 0, around the toll that one path with perfect foresight would pay."""
    assert problem.table.stock is not None

    def value(toll: float) -> float:
        return _core.plan_value(problem.core, problem.core_stock, problem.dynamics.initial, toll)

    totals, unit = problem.table.stock.totals, problem.table.stock.most_used()
    # The value is concave in the budget, so no unit is worth more than the mean of them all.
    scale = abs(value(0)) / max(totals[totals >= 0].sum(), unit) or 1.0
    found = optimize.minimize_scalar(value, bounds=(0, 2 * scale), options={"xatol": 0.02 * scale})
    toll = max(float(found.x), 0.05 * scale)
    return np.outer(toll / np.r_[1, np.cumprod(problem.discounts)][: problem.horizon], _PRICES)
