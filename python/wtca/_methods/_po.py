"""Pathwise optimisation: minimise the upper bound E U_0 itself, smoothed, then regress for a policy."""

from dataclasses import dataclass, field

from wtca import _checks
from wtca._bases import Basis, Hinges
from wtca._methods._descent import Descent, Setting, Solver
from wtca._methods._lsm import LSM, Sweep
from wtca._methods._method import Method
from wtca._methods._pathwise import pathwise_moments, regressed
from wtca._methods._wtca import SURVEY, descend, from_zero, regression_paths, scales
from wtca._problem import Problem
from wtca._running import Run
from wtca._values import ValueFunction

_GEOMETRY_PATHS = 4096
WARM = dict(sigma=1.0, distance=0.1, iterations=400)
COLD = dict(sigma=0.01, distance=0.2, iterations=6000)


@dataclass(frozen=True)
class PO(Method):
    """Pathwise optimisation, in time linear in the horizon, solved by PS-BCD or SGD.

    It starts from the fit of `start`, or from zero if that is None. `smoothing` is σ, in money, by default set
    from the problem's scale. PO's own weights give the penalty. They are no value function, so the policy comes
    from the regression step.
    """

    start: LSM | None = field(default_factory=LSM)
    smoothing: float | None = None
    descent: Descent = field(default_factory=Descent)

    def __post_init__(self) -> None:
        if self.start is not None:
            _checks.instance("start", self.start, LSM)
        if self.smoothing is not None:
            _checks.number("smoothing", self.smoothing, above=0, least=1e-30, most=1e30)
        _checks.instance("descent", self.descent, Descent)

    def _fit(self, problem: Problem, basis: Basis | None, run: Run) -> ValueFunction:
        with run.within(run.seconds_left() / 2):
            sweep = (self.start or SURVEY)._timed_sweep(problem, basis or Hinges(), run)
        with run.within(run.seconds_left() * 0.9):
            solver = self._solver(sweep, run)
            values = descend(
                solver, "po", self.descent.iterations or (WARM if self.start else COLD)["iterations"]
            )
        return regressed(values, regression_paths(values, self.descent), self.descent.inner, run)

    def _solver(self, sweep: Sweep, run: Run) -> Solver:
        size, error = scales(sweep)
        sigma = self.smoothing or (WARM["sigma"] * error if self.start else COLD["sigma"] * size)
        start = sweep.values if self.start else from_zero(sweep.values)
        distance = WARM["distance"] * error if self.start else COLD["distance"] * size
        # The objective sees only the features' increments, so those are what to whiten. Some of the
        # features' own matrix is mixed in for the stages that few of these paths reach.
        moments = pathwise_moments(start, _GEOMETRY_PATHS, self.descent.inner, run)
        grams = [
            (m.increments + gram) / (m.gram[0, 0] + 1) for m, gram in zip(moments, sweep.grams, strict=True)
        ]
        return Solver(Setting(start, True, sigma, 0.0, grams, distance, size), self.descent, run)
