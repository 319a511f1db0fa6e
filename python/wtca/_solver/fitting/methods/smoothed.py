"""What WTCA and PO share: a sweep that places the features, then a descent on a smoothed objective."""

import functools
from dataclasses import replace

import numpy as np

from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bases.hinges import Hinges
from wtca._solver.fitting.methods.descent import Descent, Solver
from wtca._solver.fitting.methods.lsm import LSM, SURVEY, Sweep, timed_sweep, with_knots
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.methods.pathwise import MAX_ROWS, check_descent
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run

_WARM_ITERATIONS = 400
_COLD_ITERATIONS = 4000
_STOCK_ROWS = 1000  # a stock with more knots over all stages takes fewer iterations, in proportion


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


def knots_for(method: Method, problem: Compiled, fineness: int, run: Run) -> Compiled:
    """A descent takes a stock's coarsest knots."""
    if not isinstance(method, Smoothed):
        return with_knots(problem, fineness, run)
    problem = with_knots(problem, 0, run, MAX_ROWS // 4)
    check_descent(problem, type(method).__name__)
    return problem


@fit_by.register
def _(method: Smoothed, problem: Compiled, basis: Basis | None, run: Run) -> Values:
    problem = knots_for(method, problem, 0, run)
    with run.within(run.seconds_left() * (0.6 if method.start else 0.2)):
        sweep = timed_sweep(method.start or SURVEY, problem, basis or Hinges(), run)
    return descend(method, sweep, run)


def minimised(method: Smoothed, name: str, sweep: Sweep, share: float, run: Run) -> Values:
    """Within that share of the time left."""
    iterations = method.descent.iterations or (_WARM_ITERATIONS if method.start else _COLD_ITERATIONS)
    if sweep.values.problem.knots is not None and not method.descent.iterations:
        iterations = max(int(iterations * min(_STOCK_ROWS / _stock_work(sweep.values.problem), 1)), 8)
    with run.within(share * run.seconds_left()):
        solver = solver_for(method, sweep, run)
        solver.advance(iterations)
    return solver.values(name, "iterations" if solver.core.iterations == iterations else "time limit")


def _stock_work(problem: Compiled) -> int:
    """Where the market gives the inflow, each path has moves of its own to list."""
    stock = problem.table.stock
    return sum(problem.valued) * (16 if stock is not None and stock.inflow >= 0 else 1)


def scales(sweep: Sweep) -> tuple[float, float]:
    """In money: the size of the values, and of their errors in the sweep."""
    weights = sweep.survivals + 1e-300
    size = float(np.average(sweep.sizes, weights=weights)) or 1.0
    return size, max(float(np.average(sweep.errors, weights=weights)), 1e-6 * size)


def from_zero(values: Values) -> Values:
    zeros = [np.zeros_like(weights) for weights in values.weights]
    return replace(values, weights=zeros, penalty=zeros)


def paths_drawn(values: Values, descent: Descent) -> int:
    return values.history[-1].iterations * descent.batch


def regression_paths(values: Values, descent: Descent) -> int:
    """A tenth as many as the descent drew, which keeps the step within a time limit."""
    return min(max(paths_drawn(values, descent) // 10, 256), 65_536)
