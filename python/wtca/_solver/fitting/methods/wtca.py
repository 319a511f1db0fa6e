"""The weakly time-coupled approximation: minimise V̂_0 + Σ_t γ^t E Δ_t, smoothed, by PS-BCD.

Δ_t = max_(x,a) [Q_t − V̂_t] needs only the weights of stages t and t + 1.
"""

from dataclasses import dataclass, field, replace

from wtca import _core
from wtca._solver.fitting.bounds import Sizes, validate
from wtca._solver.fitting.methods.descent import Descent, Setting, Solver
from wtca._solver.fitting.methods.lsm import LSM, Sweep
from wtca._solver.fitting.methods.pathwise import regressed
from wtca._solver.fitting.methods.smoothed import (
    Smoothed,
    descend,
    from_zero,
    minimised,
    paths_drawn,
    regression_paths,
    solver_for,
)
from wtca._solver.fitting.values import Values
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run


@dataclass(frozen=True)
class WTCA(Smoothed):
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
        self._check()
        if self.anchor is not None:
            checks.number("anchor", self.anchor, least=0, most=1e30)
        if self.regress is not None:
            checks.instance("regress", self.regress, bool)


@descend.register
def _descend(method: WTCA, sweep: Sweep, run: Run) -> Values:
    regress = method.anchor == 0 if method.regress is None else method.regress
    values = minimised(method, "wtca", sweep, 0.85 if regress else 1, run)
    if not regress:
        return values
    other = regressed(values, regression_paths(values, method.descent), method.descent.inner, run)
    # Both share the penalty, so the gap differs by the policy alone.
    sizes = Sizes(min(max(paths_drawn(values, method.descent) // 100, 64), 4096), method.descent.inner)
    if method.regress or validate(other, sizes, run).gap.mean < validate(values, sizes, run).gap.mean:
        return replace(other, method="wtca+regression")
    return values


@solver_for.register
def _solver(method: WTCA, sweep: Sweep, run: Run) -> Solver:
    size, error = sweep.size, sweep.error
    # A warm start is about its own errors away from the end, and a start from zero the values themselves.
    if method.start:
        start, sigma, anchor, step = sweep.values, 0.2 * error, 10 / error, 0.005 * error
    else:
        start, sigma, anchor, step = from_zero(sweep.values), 0.03 * size, 10 / size, 0.02 * size
    anchor = anchor if method.anchor is None else method.anchor
    objective = _core.Objective(_core.Form.WTCA, method.smoothing or sigma, anchor)
    return Solver(Setting(start, objective, sweep.grams, step, size), method.descent, run)
