"""What WTCA and PO share: a sweep that places the features, then a descent on a smoothed objective."""

import abc
from dataclasses import replace

import numpy as np

from wtca import _checks
from wtca._bases import Basis, Hinges
from wtca._methods._descent import Descent, Solver
from wtca._methods._lsm import LSM, SURVEY, Sweep
from wtca._methods._method import Method
from wtca._problem import Problem
from wtca._running import Run
from wtca._values import ValueFunction

_WARM_ITERATIONS = 400
_COLD_ITERATIONS = 4000


class Smoothed(Method):
    start: LSM | None
    smoothing: float | None
    descent: Descent

    def _check(self) -> None:
        if self.start is not None:
            _checks.instance("start", self.start, LSM)
        if self.smoothing is not None:
            _checks.number("smoothing", self.smoothing, above=0, least=1e-30, most=1e30)
        _checks.instance("descent", self.descent, Descent)

    def _fit(self, problem: Problem, basis: Basis | None, run: Run) -> ValueFunction:
        with run.within(run.seconds_left() * (0.6 if self.start else 0.2)):
            sweep = (self.start or SURVEY)._timed_sweep(problem, basis or Hinges(), run)
        return self._descend(sweep, run)

    @abc.abstractmethod
    def _descend(self, sweep: Sweep, run: Run) -> ValueFunction: ...

    @abc.abstractmethod
    def _solver(self, sweep: Sweep, run: Run) -> Solver: ...

    def _minimised(self, name: str, sweep: Sweep, share: float, run: Run) -> ValueFunction:
        """Within that share of the time left."""
        iterations = self.descent.iterations or (_WARM_ITERATIONS if self.start else _COLD_ITERATIONS)
        with run.within(share * run.seconds_left()):
            solver = self._solver(sweep, run)
            solver.advance(iterations)
        return solver.values(name, "iterations" if solver.core.iterations == iterations else "time limit")


def scales(sweep: Sweep) -> tuple[float, float]:
    """In money: the size of the values, and of their errors in the sweep."""
    weights = sweep.survivals + 1e-300
    size = float(np.average(sweep.sizes, weights=weights)) or 1.0
    return size, max(float(np.average(sweep.errors, weights=weights)), 1e-6 * size)


def from_zero(values: ValueFunction) -> ValueFunction:
    zeros = [np.zeros_like(weights) for weights in values._weights]
    return replace(values, _weights=zeros, _penalty=zeros)


def paths_drawn(values: ValueFunction, descent: Descent) -> int:
    return values.history[-1].iterations * descent.batch


def regression_paths(values: ValueFunction, descent: Descent) -> int:
    """A tenth as many as the descent drew, which keeps the step within a time limit."""
    return min(max(paths_drawn(values, descent) // 10, 256), 65_536)
