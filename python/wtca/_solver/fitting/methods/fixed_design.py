"""Least squares on a fixed design, for one price with up to three Gaussian factors.

See cpp/methods/fixed_design.hpp.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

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
# Slower factors stay far out for longer, so their axes take the second b.
_REACH, _FIRST_GROWTH, _LATER_GROWTH = 1.2, 0.65, 1.0
_RARE_REACH = 9.0  # where the value lies in rare events


class DesignLevel(NamedTuple):
    intervals: tuple[int, ...]  # on each axis
    fineness: int  # of the state space's nodes

    @property
    def features(self) -> int:
        return 1 + math.prod(count + 2 for count in self.intervals)


class _Schedule(NamedTuple):
    """Effort levels, each about four times as costly as the one before."""

    intervals: list[tuple[int, ...]]
    default: int  # the level with no target, which is about as tight as the default's hinges
    levels_per_fineness: int = 1


# By the number of axes. Choices turn mostly on the fastest factor, so values are smoother along the others.
_SCHEDULES = {
    1: _Schedule([(32,), (80,), (200,), (500,), (1200,)], 1),
    2: _Schedule([(8, 2), (16, 4), (32, 7), (60, 12), (110, 20)], 2),
}
# Over a long horizon errors average out, and the weights of all stages must fit the memory.
_LONG_SCHEDULES = {
    1: _Schedule(_SCHEDULES[1].intervals, 0),
    2: _Schedule([(7, 1), (9, 2), (13, 3), (20, 5), (32, 7)], 1, 2),
    3: _Schedule([(5, 1, 1), (8, 2, 1), (12, 3, 2), (16, 3, 3)], 1, 2),
}
LONG_HORIZON = 1000  # stages
_RARE_SCHEDULE = _Schedule([(200,), (500,), (1200,)], 1)
_PILOT_INTERVALS = 4, 1, 1


class UndefinedOnDesignError(Exception):
    """The problem has no value at some design point. Those reach further out than paths do."""


@dataclass(frozen=True, eq=False)
class FixedDesign:
    summaries: list[Expression]
    basis: _core.Basis  # with no features
    axes: _core.DesignAxes
    levels: list[DesignLevel]
    default_level: int
    is_rare: bool

    def level_of(self, values: Values) -> int | None:
        """The level at which that function was fitted, if it has splines like these."""
        size = values.basis.features(values.problem.horizon // 2).size
        return next((k for k, level in enumerate(self.levels) if level.features == size), None)

    def pilot(self, problem: Compiled, run: Run) -> Values:
        """A rough fit, which is enough to tell what a budget is worth."""
        return self.fit(problem, _PILOT_INTERVALS[: self.axes.count], run)

    def fit(self, problem: Compiled, intervals: tuple[int, ...], run: Run) -> Values:
        """`problem` is the design's own, with any nodes."""
        growths = [_FIRST_GROWTH] + [_LATER_GROWTH] * (len(intervals) - 1)
        reaches = [_REACH + b * math.log(n) for b, n in zip(growths, intervals, strict=True)]
        options = _core.DesignOptions(intervals, [_RARE_REACH] if self.is_rare else reaches)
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
    """None where learned hinges are the better basis, or the only one.

    On three axes they reach a narrow gap sooner, unless the horizon is long.
    """
    law, process = problem.dynamics.law, problem.dynamics.core
    if law is None or problem.ending or problem.hints or problem.horizon < 2:
        return None
    count = len(law.coordinates)
    priced = variables_in(problem.resolved(problem.signals))
    schedules = _LONG_SCHEDULES if problem.stages > LONG_HORIZON else _SCHEDULES
    if count not in schedules or process.shocks > _MOST_SHOCKS or not priced <= {0}:
        return None
    basis = problem.basis(law.coordinates)
    axes = _core.DesignAxes(basis, compile_program(law.state, problem.horizon, dimension=count), run.team)
    if not axes.exist or ((is_rare := problem.importance(run).is_active) and count > 1):
        return None
    intervals, default, per_fineness = _RARE_SCHEDULE if is_rare else schedules[count]
    levels = [DesignLevel(each, k // per_fineness) for k, each in enumerate(intervals)]
    if problem.space.has_grid:  # its nodes make each level far costlier
        default = min(default, 1)
    return FixedDesign(law.coordinates, basis, axes, levels, default, is_rare)
