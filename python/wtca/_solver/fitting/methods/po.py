"""Pathwise optimisation: minimise the upper bound E U_0 itself, smoothed, then regress for a policy."""

from dataclasses import dataclass, field

from wtca import _core
from wtca._solver.fitting.methods.descent import Descent, Setting, Solver
from wtca._solver.fitting.methods.lsm import LSM, Sweep
from wtca._solver.fitting.methods.pathwise import regressed
from wtca._solver.fitting.methods.smoothed import (
    Smoothed,
    descend,
    from_zero,
    minimised,
    regression_paths,
    solver_for,
)
from wtca._solver.fitting.values import Values
from wtca._solver.runtime.running import Run

_GEOMETRY_PATHS = 1024
_GEOMETRY_SHARE = 0.2  # of the time left
_DESCENT_SHARE = 0.88  # the rest is for the regression step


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
    values = minimised(method, "po", sweep, _DESCENT_SHARE, run)
    return regressed(values, regression_paths(values, method.descent), method.descent.inner, run)


@solver_for.register
def _solver(method: PO, sweep: Sweep, run: Run) -> Solver:
    size, error = sweep.size, sweep.error
    if method.start:
        start, sigma, step = sweep.values, 0.2 * error, 0.02 * error
    else:
        start, sigma, step = from_zero(sweep.values), 0.01 * size, 0.08 * size
    # The objective sees only the features' increments, so those are what to whiten.
    key, inner = run.key(_core.Purpose.TRAINING).part(-1), _core.Inner(method.descent.inner)
    with run.within(_GEOMETRY_SHARE * run.seconds_left()):
        grams = _core.increment_grams(start.penalty, sweep.grams, _GEOMETRY_PATHS, inner, key, run.team)
    objective = _core.Objective(_core.Form.PO, method.smoothing or sigma)
    return Solver(Setting(start, objective, grams, step, size), method.descent, run)
