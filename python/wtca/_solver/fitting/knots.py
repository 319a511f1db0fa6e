"""Chooses the knots of a stock, the layers of its budget, and the form of its penalty."""

import bisect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from wtca import _core
from wtca._solver.fitting.lattice import lattice
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.stock import Knots, Stock
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats, Longs

FINEST = 5
_LONG = 500  # stages in a budget's period, beyond which layers are prices: amounts would smear
# Prices for a pilot, as shares of a toll with perfect foresight, which is high.
_WIDE = (0, 0.3, 0.5, 0.7, 0.9, 1.3)
# Prices for the fit, as shares of the pilot's best. Where a period is shorter, its price strays further.
_NARROW = (0, 0.5, 0.78, 0.92, 1, 1.1, 1.3, 2)
_MANY = (0, 0.35, 0.6, 0.78, 0.9, 1, 1.1, 1.25, 1.5, 2.2)
_VERY_LONG = 12_000  # stages
MAX_WEIGHTS = 5 * 10**6  # rows, over all stages

Pilot: TypeAlias = Callable[[Compiled], Values]


def knotted(problem: Compiled, fineness: int, pilot: Pilot, lattice_rows: int) -> Compiled:
    """The problem with knots, if it has a stock. Each step of `fineness` halves their spacing."""
    stock = problem.table.stock
    if stock is None or problem.knots is not None:
        return problem
    count, layers, priced = 16 * 2**fineness + 1, np.zeros((problem.horizon, 1)), True
    if (exact := lattice(problem, count, lattice_rows)) is not None:
        return problem.with_knots(exact)
    if stock.has_budget and stock.most_used() > 0:
        starts = np.flatnonzero(stock.totals >= 0)
        priced = np.diff(np.r_[starts, problem.stages]).max() > _LONG
        layers = (
            _prices(problem, pilot) if priced else _amounts(stock, starts, 32 * 2 ** ((fineness + 1) // 2))
        )
        count = 8 * 2**fineness + 1 if priced else 16 * 2 ** (fineness // 2) + 1
    states = sum(len(stage.states) for stage in problem.by_stage) * layers.shape[1]
    checks.integer("the states of all stages, times the budget's layers", states, most=MAX_WEIGHTS // 2)
    counts, levels = _core.place_knots(problem.core_stock, max(min(count, MAX_WEIGHTS // states), 2))
    # A tangent suits a concave problem. A long one needs its speed, and a toll is itself a tangent.
    simple = len(problem.states) == 1 and stock.is_flat
    tangent = bool(simple and (not priced or (problem.stages > _LONG and fineness < 3)))
    return problem.with_knots(Knots(counts, levels, layers, bool(priced), tangent))


def _amounts(stock: Stock, starts: Longs, most: int) -> Floats:
    """Up to `most` steps, each a power of two times the largest use, so that whole uses land on layers."""
    stages, unit = len(stock.totals), stock.most_used()
    period = np.searchsorted(starts, np.arange(stages), side="right") - 1
    tops = np.minimum(
        stock.totals[starts][period], unit * (np.r_[starts[1:], stages][period] - np.arange(stages))
    )
    spacings = unit * 2.0 ** np.ceil(np.log2(np.maximum(tops, unit) / (unit * most)))
    if not stock.usage[:, 1].any() and not (stock.usage[:, 0] % unit).any():
        spacings = np.maximum(spacings, unit)
    count = int(np.ceil(tops / spacings - 1e-9).max()) + 1  # one more, for the slope at the top
    return np.outer(np.r_[spacings, 0], np.arange(count + 1.0))


def _prices(problem: Compiled, pilot: Pilot) -> Floats:
    """One ladder in the money of stage 0. It is dense around the price that makes the value smallest."""
    stock = problem.table.stock
    assert stock is not None
    growth = 1 / np.r_[1, np.cumprod(problem.discounts)][: problem.horizon]
    wide = _foresight_toll(problem, stock) * np.array(_WIDE)
    coarse = Knots(*_core.place_knots(problem.core_stock, 5), np.outer(growth, wide), True, True)
    values = pilot(problem.with_knots(coarse))
    at_start = times(values.weights[1], values.basis(1, problem.dynamics.initial[:, None]))
    duals = at_start.reshape(len(wide), -1).mean(axis=1) + wide * stock.totals[0]
    # Their slope rises through 0 at the best price.
    slopes = np.maximum.accumulate(np.diff(duals) / np.diff(wide))
    best = np.interp(0, slopes, (wide[1:] + wide[:-1]) / 2)
    return np.outer(growth, best * np.array(_NARROW if problem.stages > _VERY_LONG else _MANY))


def _foresight_toll(problem: Compiled, stock: Stock) -> float:
    """What a unit of the budget is worth on one path that is known in advance."""

    def value(toll: float) -> float:
        return _core.plan_value(problem.core, problem.core_stock, problem.dynamics.initial, [toll])

    # The value is concave in the budget, so no unit is worth more than the mean of them all.
    scale = abs(value(0)) / max(stock.totals[stock.totals >= 0].sum(), stock.most_used()) or 1.0
    tolls = [scale * 2 ** (k / 2) for k in range(-10, 3)]
    # The bound is convex in the toll.
    return float(
        tolls[
            bisect.bisect(range(len(tolls) - 1), False, key=lambda i: value(tolls[i + 1]) >= value(tolls[i]))
        ]
    )
