"""The weakly time-coupled approximation: minimise V̂_0 + Σ_t γ^t E Δ_t, smoothed, by PS-BCD.

Δ_t = max_(x,a) [Q_t − V̂_t] needs only the weights of stages t and t + 1.
"""

from dataclasses import dataclass, field, replace

from wtca import _checks
from wtca._bounds import Sizes, validate
from wtca._methods._descent import Descent, Setting, Solver
from wtca._methods._lsm import LSM, Sweep
from wtca._methods._pathwise import regressed
from wtca._methods._smoothed import Smoothed, from_zero, paths_drawn, regression_paths, scales
from wtca._running import Run
from wtca._values import ValueFunction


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
            _checks.number("anchor", self.anchor, least=0, most=1e30)
        if self.regress is not None:
            _checks.instance("regress", self.regress, bool)

    def _descend(self, sweep: Sweep, run: Run) -> ValueFunction:
        regress = self.anchor == 0 if self.regress is None else self.regress
        values = self._minimised("wtca", sweep, 0.85 if regress else 1, run)
        if not regress:
            return values
        other = regressed(values, regression_paths(values, self.descent), self.descent.inner, run)
        # Both share the penalty, so the gap differs by the policy alone.
        sizes = Sizes(min(max(paths_drawn(values, self.descent) // 100, 64), 4096), self.descent.inner)
        if self.regress or validate(other, sizes, run).gap.mean < validate(values, sizes, run).gap.mean:
            return replace(other, method="wtca+regression")
        return values

    def _solver(self, sweep: Sweep, run: Run) -> Solver:
        size, error = scales(sweep)
        # A warm start is about its own errors away from the end, and a start from zero the values themselves.
        if self.start:
            start, sigma, anchor, step = sweep.values, 0.2 * error, 10 / error, 0.005 * error
        else:
            start, sigma, anchor, step = from_zero(sweep.values), 0.03 * size, 10 / size, 0.02 * size
        anchor = anchor if self.anchor is None else self.anchor
        setting = Setting(start, False, self.smoothing or sigma, anchor, sweep.grams, step, size)
        return Solver(setting, self.descent, run)
