"""Chooses the knots of a stock, the nodes of its budget, and how its inner problem is solved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._solver.modelling.lattice import lattice
from wtca._solver.modelling.space import Pilot
from wtca._solver.modelling.stock import Grid, Stock
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, Longs

INTERVALS = 16  # between the knots, at fineness 0
MAX_NODES = 5 * 10**6  # over all stages
_COARSE_KNOTS = 5
_BUDGET_STEPS = 32  # between the amounts left, at fineness 0

# Interpolation between amounts left smears the value a little at every stage. So a period of more stages than
# this has multipliers for nodes, and a problem that long takes the tangent penalty up to that fineness.
_LONG_PERIOD = 500
_LAST_TANGENT_FINENESS = 2

# The pilot's multipliers, as shares of the budget's mean value. By concavity no unit is worth more than that.
_PILOT_MULTIPLIERS = (0, 0.06, 0.15, 0.27, 0.42, 0.65, 1)
# The fit's, as shares of the pilot's best. Over fewer stages the multiplier strays further.
_NARROW_MULTIPLIERS = (0, 0.7, 0.88, 1, 1.14, 1.5)
_WIDE_MULTIPLIERS = (0, 0.35, 0.6, 0.78, 0.9, 1, 1.1, 1.25, 1.5, 2.2)
_NARROW_STAGES = 12_000


def coarse(core: _core.Stock, multipliers: Floats) -> Grid:
    levels = core.place_knots(_COARSE_KNOTS)
    axis = _core.BudgetAxis.MULTIPLIERS if multipliers.shape[1] > 1 else _core.BudgetAxis.NONE
    return Grid(levels.counts, levels.knots, axis, multipliers, _core.InnerMethod.TANGENT)


@dataclass(frozen=True, eq=False)
class GridPlacer:
    stock: Stock
    core: _core.Stock
    states: Longs  # how many each stage has

    def grid(self, fineness: int, most_nodes: float, pilot: Pilot, values: Callable[[Grid], Floats]) -> Grid:
        """`values` is the pilot's, on a grid."""
        stock, stages = self.stock, len(self.stock.terms.low)
        intervals = INTERVALS * 2**fineness
        if (exact := lattice(stock, self.core, self.states, intervals + 1, most_nodes)) is not None:
            return exact
        axis, nodes = _core.BudgetAxis.NONE, np.zeros((stages + 1, 1))
        if stock.has_budget and stock.most_used() > 0:
            if np.diff(stock.renewals, append=stages).max() > _LONG_PERIOD:
                axis, nodes = _core.BudgetAxis.MULTIPLIERS, self._multipliers(pilot, values)
                intervals //= 2
            else:  # the two axes take turns to grow finer
                axis, nodes = (
                    _core.BudgetAxis.AMOUNTS,
                    self._amounts(_BUDGET_STEPS * 2 ** ((fineness + 1) // 2)),
                )
                intervals = INTERVALS * 2 ** (fineness // 2)
        count = int(self.states.sum()) * nodes.shape[1]
        checks.integer("the states of all stages, times the budget's nodes", count, most=MAX_NODES // 2)
        levels = self.core.place_knots(max(min(intervals + 1, MAX_NODES // count), 2))
        # A tangent suits a concave problem. A long one needs its speed, and a multiplier is itself a tangent.
        is_concave = self.states.max() == 1 and stock.is_flat and not stock.uses.any()
        needs_speed = stages > _LONG_PERIOD and fineness <= _LAST_TANGENT_FINENESS
        is_tangent = is_concave and (needs_speed or axis == _core.BudgetAxis.AMOUNTS)
        method = _core.InnerMethod.TANGENT if is_tangent else _core.InnerMethod.WHOLE
        return Grid(levels.counts, levels.knots, axis, nodes, method)

    def _amounts(self, most: int) -> Floats:
        """Up to `most` steps, each a power of two times the largest use, so that whole uses land on nodes."""
        stock, starts, unit = self.stock, self.stock.renewals, self.stock.most_used()
        stages = np.arange(len(stock.terms.budget))
        period = np.searchsorted(starts, stages, side="right") - 1
        stages_left = np.r_[starts[1:], len(stages)][period] - stages
        tops = np.minimum(stock.terms.budget[starts][period], unit * stages_left)
        spacings = unit * 2.0 ** np.ceil(np.log2(np.maximum(tops, unit) / (unit * most)))
        if not stock.uses_per_unit.any() and not (stock.uses % unit).any():
            spacings = np.maximum(spacings, unit)
        count = int(np.ceil(tops / spacings - 1e-9).max()) + 1  # one more, for the slope at the top
        return np.outer(np.r_[spacings, 0], np.arange(count + 1.0))

    def _multipliers(self, pilot: Pilot, values: Callable[[Grid], Floats]) -> Floats:
        """The same at every stage in the money of stage 0, and dense around the minimum of the dual."""
        budgets = self.stock.terms.budget[self.stock.renewals]
        unlimited = _core.bound_on_plans(pilot.core, self.core, pilot.initial).value
        tried = np.array(_PILOT_MULTIPLIERS) * (
            abs(unlimited) / max(budgets.sum(), self.stock.most_used()) or 1
        )
        growth = 1 / np.r_[1, np.cumprod(pilot.discounts)][: len(self.states)]
        by_multiplier = values(coarse(self.core, np.outer(growth, tried))).reshape(len(tried), -1)
        duals = by_multiplier.mean(axis=1) + tried * budgets[0]
        slopes = np.maximum.accumulate(np.diff(duals) / np.diff(tried))  # they rise through 0 at the minimum
        best = np.interp(0, slopes, (tried[1:] + tried[:-1]) / 2)
        shares = _NARROW_MULTIPLIERS if len(self.states) > _NARROW_STAGES else _WIDE_MULTIPLIERS
        return np.outer(growth, best * np.array(shares))
