"""Pathwise optimisation: minimise the upper bound E U_0 itself, smoothed, then regress for a policy."""

from dataclasses import dataclass, field

from wtca._solver.fitting.methods.descent import Descent, Setting, Solver
from wtca._solver.fitting.methods.lsm import LSM, Sweep
from wtca._solver.fitting.methods.pathwise import pathwise_moments, regressed
from wtca._solver.fitting.methods.smoothed import (
    Smoothed,
    descend,
    from_zero,
    minimised,
    regression_paths,
    scales,
    solver_for,
)
from wtca._solver.fitting.values import Values
from wtca._solver.runtime.running import Run

_GEOMETRY_PATHS = 1024


@dataclass(frozen=True)
class PO(Smoothed):
    """Pathwise optimisation, in time linear in the horizon, solved by PS-BCD or SGD.

    It starts from the fit of `start`, or from zero if that is None. `smoothing` is σ, in money, by default
    set from the problem's scale. PO's own weights give the penalty. They are no value function, so the policy
    comes from the regression step.
    """

    start: LSM | None = field(default_factory=LSM)
    smoothing: float | None = None
    descent: Descent = field(default_factory=Descent)

    def __post_init__(self) -> None:
        self._check()


@descend.register
def _descend(method: PO, sweep: Sweep, run: Run) -> Values:
    values = minimised(method, "po", sweep, 0.88, run)
    return regressed(values, regression_paths(values, method.descent), method.descent.inner, run)


@solver_for.register
def _solver(method: PO, sweep: Sweep, run: Run) -> Solver:
    size, error = scales(sweep)
    if method.start:
        start, sigma, step = sweep.values, 0.2 * error, 0.02 * error
    else:
        start, sigma, step = from_zero(sweep.values), 0.01 * size, 0.08 * size
    # The objective sees only the features' increments, so those are what to whiten. Some of the
    # features' own matrix is mixed in for the stages that few of these paths reach.
    paths = _GEOMETRY_PATHS // (8 if sweep.values.stopped_by == "time limit" else 1)
    moments = pathwise_moments(start, paths, method.descent.inner, run)
    grams = [(m.increments + gram) / (m.gram[0, 0] + 1) for m, gram in zip(moments, sweep.grams, strict=True)]
    return Solver(
        Setting(start, True, method.smoothing or sigma, 0.0, grams, step, size), method.descent, run
    )
