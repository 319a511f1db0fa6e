"""Least squares on a fixed design, for one price with up to three Gaussian factors.

See cpp/methods/fixed_design.hpp.
"""

import math
from dataclasses import dataclass, replace

from wtca import _core
from wtca._solver.expressions.graph import Expression, variables_in
from wtca._solver.expressions.program import compile_program
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.running import Run, TimeLimitError

_MOST_SHOCKS = 24  # the core finds the step from one block of paths

# An axis with n intervals has knots out to a + b log n standard deviations. That balances the error between
# the knots against that beyond them, which falls as the normal's tail does.
_REACH = 1.2, 0.65
# Where the value lies in rare events, knots go further out, and effort starts at a higher level.
_RARE_REACH, _RARE_LEVEL = 9.0, 2

# The intervals on each axis at each effort level, by the number of axes. Values have kinks across the price,
# which is the first, and are smooth along the others. A level costs about four times the one before.
_INTERVALS: dict[int, list[tuple[int, ...]]] = {
    1: [(32,), (80,), (200,), (500,), (1200,)],
    2: [(8, 2), (16, 4), (32, 7), (60, 12), (110, 20)],
    3: [(8, 2, 2), (16, 3, 3), (30, 5, 5)],
}
_PILOT_INTERVALS = 4, 1, 1


class UndefinedOnDesignError(Exception):
    """The problem has no value at some design point. Those reach further out than paths do."""


@dataclass(frozen=True, eq=False)
class FixedDesign:
    summaries: list[Expression]
    basis: _core.Basis  # with no features
    axes: _core.DesignAxes
    intervals: list[tuple[int, ...]]  # for each effort level
    is_rare: bool

    def features(self, level: int) -> int:
        return 1 + math.prod(count + 2 for count in self.intervals[level])

    def level_of(self, values: Values) -> int | None:
        """The level at which that function was fitted, if it has splines like these."""
        size = values.basis.features(values.problem.horizon // 2).size
        return next((k for k in range(len(self.intervals)) if self.features(k) == size), None)

    def pilot(self) -> "FixedDesign":
        """With one level, which is enough to tell what a budget is worth."""
        return replace(self, intervals=[_PILOT_INTERVALS[: self.axes.count]])

    def fit(self, problem: Compiled, level: int, run: Run) -> Values:
        """`problem` is the design's own, with any nodes."""
        intervals = self.intervals[level]
        reaches = [_RARE_REACH if self.is_rare else _REACH[0] + _REACH[1] * math.log(n) for n in intervals]
        options = _core.DesignOptions(intervals, reaches)
        run.report("regressing")
        try:
            with run.paced(problem.size):
                function = _core.sweep_fixed_design(
                    problem.core_space, self.basis, self.axes, options, run.team
                )
        except TimeLimitError:
            raise
        except InputError as error:
            raise UndefinedOnDesignError from error
        return Values(problem, self.summaries, function, function, "lsm")


def fixed_design(problem: Compiled, run: Run) -> FixedDesign | None:
    """None where learned hinges are the better basis, or the only one."""
    law, process = problem.dynamics.law, problem.dynamics.core
    if law is None or problem.ending or problem.hints or problem.horizon < 2:
        return None
    count = len(law.coordinates)
    priced = variables_in(problem.market.resolved(problem.signals, problem.span))
    if count not in _INTERVALS or process.shocks > _MOST_SHOCKS or not priced <= {0}:
        return None
    basis = problem.basis(law.coordinates)
    axes = _core.DesignAxes(basis, compile_program(law.state, problem.horizon, dimension=count), run.team)
    if not axes.exist or ((is_rare := problem.importance(run).is_active) and count > 1):
        return None
    return FixedDesign(
        law.coordinates, basis, axes, _INTERVALS[count][_RARE_LEVEL if is_rare else 0 :], is_rare
    )
