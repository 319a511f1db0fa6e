"""The weakly time-coupled approximation: minimise V̂_0 + Σ_t γ^t E Δ_t, smoothed, by PS-BCD.

Δ_t = max_(x,a) [Q_t − V̂_t] needs only the weights of stages t and t + 1.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from wtca import _checks
from wtca._bases import Basis, Hinges
from wtca._bounds import Sizes, validate
from wtca._methods._descent import Descent, Setting, Solver
from wtca._methods._lsm import LSM, Sweep
from wtca._methods._method import Method
from wtca._methods._pathwise import regressed
from wtca._problem import Problem
from wtca._running import Run
from wtca._values import ValueFunction

REGRESSION_PATHS = 32_768
SURVEY = LSM(paths=4096)  # places the features and finds the scale of a fit that starts from zero
_VALIDATION = Sizes(paths=4096, inner=128)
WARM = dict(sigma=1.0, anchor=10.0, distance=0.3, iterations=400)
COLD = dict(sigma=0.01, iterations=6000)


def scales(sweep: Sweep) -> tuple[float, float]:
    """In money: the size of the values, and of their errors in the sweep."""
    weights = sweep.survivals + 1e-300
    size = float(np.average(sweep.sizes, weights=weights)) or 1.0
    return size, max(float(np.average(sweep.errors, weights=weights)), 1e-6 * size)


def from_zero(values: ValueFunction) -> ValueFunction:
    zeros = [np.zeros_like(weights) for weights in values._weights]
    return replace(values, _weights=zeros, _penalty=zeros)


def descend(solver: Solver, method: str, iterations: int) -> ValueFunction:
    solver.advance(iterations)
    return solver.values(method, "iterations" if solver.core.iterations == iterations else "time limit")


@dataclass(frozen=True)
class WTCA(Method):
    """WTCA, solved by PS-BCD.

    It starts from the fit of `start`, or from zero if that is None. `smoothing` is σ, in money. `anchor` is λ
    in the added term (λ/2) Σ_t γ^t E Σ_x (max_a Q_t − V̂_t)², which holds V̂ in place where the objective is
    flat; 0 leaves it out. Both default to the problem's scale. With `regress`, the policy comes from the
    regression step; by default validation paths decide that, and only if there is no anchor.
    """

    start: LSM | None = field(default_factory=LSM)
    smoothing: float | None = None
    anchor: float | None = None
    regress: bool | None = None
    descent: Descent = field(default_factory=Descent)

    def __post_init__(self) -> None:
        if self.start is not None:
            _checks.instance("start", self.start, LSM)
        if self.smoothing is not None:
            _checks.number("smoothing", self.smoothing, above=0, least=1e-30, most=1e30)
        if self.anchor is not None:
            _checks.number("anchor", self.anchor, least=0, most=1e30)
        if self.regress is not None:
            _checks.instance("regress", self.regress, bool)
        _checks.instance("descent", self.descent, Descent)

    def _fit(self, problem: Problem, basis: Basis | None, run: Run) -> ValueFunction:
        with run.within(run.seconds_left() / 2):
            sweep = (self.start or SURVEY)._timed_sweep(problem, basis or Hinges(), run)
        return self._descend(sweep, run)

    def _descend(self, sweep: Sweep, run: Run) -> ValueFunction:
        regress = self.anchor == 0 if self.regress is None else self.regress
        with run.within(run.seconds_left() * (0.85 if regress else 1)):
            solver = self._solver(sweep, run)
            values = descend(
                solver, "wtca", self.descent.iterations or (WARM if self.start else COLD)["iterations"]
            )
        if not regress:
            return values
        other = regressed(values, regression_paths(values, self.descent), self.descent.inner, run)
        if (
            self.regress
            or validate(other, _VALIDATION, run).gap.mean < validate(values, _VALIDATION, run).gap.mean
        ):
            return replace(other, method="wtca+regression")
        return values

    def _solver(self, sweep: Sweep, run: Run) -> Solver:
        size, error = scales(sweep)
        sigma = self.smoothing or (WARM["sigma"] * error if self.start else COLD["sigma"] * size)
        anchor = WARM["anchor"] / (error if self.start else size) if self.anchor is None else self.anchor
        start, distance = (
            (sweep.values, WARM["distance"] * error) if self.start else (from_zero(sweep.values), size)
        )
        return Solver(Setting(start, False, sigma, anchor, sweep.grams, distance, size), self.descent, run)


def regression_paths(values: ValueFunction, descent: Descent) -> int:
    """At most a tenth as many as the descent used, which keeps the step within a time limit."""
    return int(np.clip(values.history[-1].iterations * descent.batch // 10, 1024, REGRESSION_PATHS))
