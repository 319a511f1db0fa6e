"""What WTCA and PO share: a sweep that places the features, then a descent on a smoothed objective."""

import functools
from dataclasses import replace

from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bases.hinges import Hinges
from wtca._solver.fitting.methods.descent import Descent, Solver
from wtca._solver.fitting.methods.lsm import (
    FOR_DESCENT,
    LSM,
    PILOT_FIT,
    Sweep,
    grown,
    nodes_for,
    timed_sweep,
    with_nodes,
)
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.methods.pathwise import MAX_GRID_NODES, check_nodes
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run

_WARM_ITERATIONS = 400
_COLD_ITERATIONS = 4000
_GRID_WORK = 8000  # a grid that is more work than so many finite states takes fewer iterations, in proportion
_FEWEST_ITERATIONS = 8
# Of a time limit, for the sweep: it is the start of a warm descent, and only places a cold one's features.
_WARM_SWEEP_SHARE, _COLD_SWEEP_SHARE = 0.6, 0.2


class Smoothed(Method):
    start: LSM | None
    smoothing: float | None
    descent: Descent

    def _check(self) -> None:
        if self.start is not None:
            checks.instance("start", self.start, LSM)
        if self.smoothing is not None:
            checks.number("smoothing", self.smoothing, above=0, least=1e-30, most=1e30)
        checks.instance("descent", self.descent, Descent)


@functools.singledispatch
def solver_for(method: Smoothed, sweep: Sweep, run: Run) -> Solver:
    """The descent, before its first iteration."""
    raise NotImplementedError


@functools.singledispatch
def descend(method: Smoothed, sweep: Sweep, run: Run) -> Values:
    """The descent and all that follows it."""
    raise NotImplementedError


@grown.register
def _(method: Smoothed, least: LSM) -> Method | None:
    return method.start and replace(method, start=grown(method.start, least))  # type: ignore[type-var]


@nodes_for.register
def _(method: Smoothed, problem: Compiled, fineness: int, run: Run) -> Compiled:
    """A descent takes the coarsest nodes."""
    problem = with_nodes(problem, 0, run, MAX_GRID_NODES // 4)
    check_nodes(problem, type(method).__name__)
    return problem


@fit_by.register
def _(method: Smoothed, problem: Compiled, basis: Basis | None, run: Run) -> Values:
    problem = nodes_for(method, problem, 0, run)
    with run.within(run.seconds_left() * (_WARM_SWEEP_SHARE if method.start else _COLD_SWEEP_SHARE)):
        sweep = timed_sweep(method.start or PILOT_FIT, problem, basis or Hinges(), run, FOR_DESCENT)
    with run.optional(grace=True):
        return descend(method, sweep, run)
    return replace(sweep.values, stopped_by="time limit")


def minimised(method: Smoothed, name: str, sweep: Sweep, share: float, run: Run) -> Values:
    """Within that share of the time left."""
    iterations = method.descent.iterations or (_WARM_ITERATIONS if method.start else _COLD_ITERATIONS)
    problem = sweep.values.problem
    if problem.space.has_grid and not method.descent.iterations:
        work = problem.valued.sum() * problem.space.work_per_node
        iterations = max(int(iterations * min(_GRID_WORK / work, 1)), _FEWEST_ITERATIONS)
    with run.within(share * run.seconds_left()):
        solver = solver_for(method, sweep, run)
        solver.advance(iterations)
    return solver.values(name, "iterations" if solver.core.iterations == iterations else "time limit")


def from_zero(values: Values) -> Values:
    return values.with_both(values.policy.zeroed())


def paths_drawn(values: Values, descent: Descent) -> int:
    return values.history[-1].iterations * descent.batch


def regression_paths(values: Values, descent: Descent) -> int:
    """A tenth as many as the descent drew, which keeps the step within a time limit."""
    return min(max(paths_drawn(values, descent) // 10, 256), 65_536)
