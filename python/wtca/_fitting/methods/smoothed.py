"""What WTCA and PO share: a sweep that places the features, then a descent on a smoothed objective."""

import functools
from dataclasses import replace

import numpy as np

from wtca._fitting.bases.basis import Basis
from wtca._fitting.bases.hinges import Hinges
from wtca._fitting.methods.descent import Descent, Solver
from wtca._fitting.methods.lsm import LSM, SURVEY, Sweep, timed_sweep
from wtca._fitting.methods.method import Method, fit_by
from wtca._fitting.values import Values
from wtca._modelling.compiled import Compiled
from wtca._runtime import checks
from wtca._runtime.running import Run

_WARM_ITERATIONS = 400
_COLD_ITERATIONS = 4000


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


@fit_by.register
def _(method: Smoothed, problem: Compiled, basis: Basis | None, run: Run) -> Values:
    problem.without_stock(type(method).__name__)
    with run.within(run.seconds_left() * (0.6 if method.start else 0.2)):
        sweep = timed_sweep(method.start or SURVEY, problem, basis or Hinges(), run)
    return descend(method, sweep, run)


def minimised(method: Smoothed, name: str, sweep: Sweep, share: float, run: Run) -> Values:
    """Within that share of the time left."""
    iterations = method.descent.iterations or (_WARM_ITERATIONS if method.start else _COLD_ITERATIONS)
    with run.within(share * run.seconds_left()):
        solver = solver_for(method, sweep, run)
        solver.advance(iterations)
    return solver.values(name, "iterations" if solver.core.iterations == iterations else "time limit")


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
