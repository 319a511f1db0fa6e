"""Tries fits of growing effort until a target is in reach or the time is up. `model.py` says what it assumes.

Every choice is made on validation paths. The outcome is a plan for one evaluation on other paths.
"""

import contextlib
import math
from dataclasses import dataclass, replace

from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bounds import BATCH, FEWEST_GROUPS, MAX_PATHS, Bounds, Sizes
from wtca._solver.fitting.effort.fits import Automatic, ByMethod, Fits, OnDesign, Warm
from wtca._solver.fitting.effort.levels import DEFAULT_LEVEL
from wtca._solver.fitting.effort.model import (
    COST_GROWTH,
    GAP_DECAY,
    Target,
    likely_gap,
    paths_for,
    reachable_gap,
)
from wtca._solver.fitting.effort.validation import Candidate, Round, Validator, path_divisor
from wtca._solver.fitting.methods.fixed_design import LONG_HORIZON, UndefinedOnDesignError, fixed_design
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.running import Run, stopwatch

DEFAULT_SIZES = Sizes(paths=8192, inner=128, pooled=True)
_POOR_GAP = 0.001  # with no target: a fixed design on several axes is then compared with learned hinges
_MOST_PATHS = 2**22
_EVALUATION_SHARE = 0.25  # of a time limit
_TIME_USED = 0.9  # of what is left, by the next fit
_PROGRESS = 0.85  # a step pays if it shrinks the gap to this share
_AIM = 0.85  # of the target, for a part of a step
_LEAST_PART_STEP, _LEAST_AIMED_STEP, _LEAST_WHOLE_STEP = 0.25, 0.5, 0.8
_CHEAP_FEATURES = 50  # smaller fits take whole steps
_NEAR_TARGET = 1.3  # times the target
_SPARE_PATHS = 1.3  # times those that there seems to be time for: the evaluation itself stops at the deadline


@dataclass(frozen=True)
class Plan:
    values: Values
    sizes: Sizes
    stopped_by: str

    def reason(self, bounds: Bounds, target: Target) -> str:
        """The last word on a target is the evaluation's."""
        if target and target.is_met(bounds):
            return "gap"
        if bounds.paths < self.sizes.paths - BATCH:
            return "time limit"
        if self.stopped_by != "gap":
            return self.stopped_by
        is_narrow = bounds.gap.mean <= target.money(bounds)
        return "standard error above target" if is_narrow else "gap missed on fresh paths"


class Controller:
    """`paths` and `inner`, if given, fix the evaluation's sizes. `sizes` gives their defaults."""

    def __init__(
        self,
        problem: Compiled,
        basis: Basis | None,
        target: Target,
        paths: int | None,
        inner: int | None,
        run: Run,
        sizes: Sizes = DEFAULT_SIZES,
    ) -> None:
        self._problem, self._basis, self._target, self._run = problem, basis, target, run
        self._fixed_paths, self._timed = paths is not None, run.deadline < math.inf
        self._is_searching = bool(target) or self._timed
        self._sizes = replace(
            sizes, paths=paths or sizes.paths // path_divisor(problem), inner=inner or sizes.inner
        )
        self._validator = Validator(problem, target, self._sizes, inner is not None, run)
        self.best: Candidate | None = None  # so far

    @property
    def rounds(self) -> list[Round]:
        return self._validator.rounds

    def automatic(self, start: tuple[Values, Bounds | None] | None = None) -> Plan:
        """`start` is an earlier fit, with its validation if it had one."""
        problem, run = self._problem, self._run
        design = None if self._basis is not None else fixed_design(problem, run)
        if design is not None and (fits := OnDesign(problem, design, self._is_searching, run)).levels:
            with contextlib.suppress(UndefinedOnDesignError):
                return self._planned(fits, may_learn=design.axes.count > 1)
        if start is None:
            return self._planned(Automatic(problem, self._basis, self._is_searching, run))
        return self._planned(Warm(problem, self._basis, *start, self._target, run))

    def _planned(self, fits: Fits, *, may_learn: bool = False) -> Plan:
        """With `may_learn`, learned hinges are tried if these fits end short of the target."""
        if self._is_searching:
            return self._searched(fits, may_learn)
        self._validator.first_paths, sizes = fits.first_paths, self._sizes
        if not self._fixed_paths:
            sizes = replace(sizes, paths=int(min(sizes.paths, fits.default_paths)))
        best = fits.attempt(fits.levels[0], 1, None, self._validator)
        if may_learn and best.bounds.relative_gap > _POOR_GAP and self._problem.stages <= LONG_HORIZON:
            learning = Automatic(self._problem, None, is_searching=False, run=self._run)
            learned = learning.attempt(learning.levels[0], 1, None, self._validator)
            if self._is_better(learned, best):
                best, sizes = learned, self._sizes
        return Plan(best.values, sizes, "default effort")

    def by_method(self, method: Method) -> Plan:
        if not self._is_searching:
            values = fit_by(method, self._problem, self._basis, self._run)
            return Plan(values, self._sizes, values.stopped_by)
        plan = self._searched(ByMethod(self._problem, method, self._basis, bool(self._target), self._run))
        if self._target or plan.sizes.paths < self._sizes.paths:
            return plan
        return Plan(plan.values, self._sizes, plan.values.stopped_by)

    def _search(self, fits: Fits, may_learn: bool = False) -> tuple[Candidate, str]:
        """The main loop. It returns the best fit, and why there is no further one."""
        seconds = stopwatch()
        self._validator.first_paths = fits.first_paths
        best = self._keep(fits.attempt(fits.levels[0], 1, None, self._validator))
        for level in fits.levels[1:]:
            if self._target.is_likely(best.bounds) and not self._better_fit_may_pay(best, fits, level):
                best = self._sized(best)
                if self._target.is_in_reach(best.bounds):
                    return best, "gap"
            step, seconds = self._next_step(best, fits, seconds()), stopwatch()
            candidate = self._attempt_in_time(fits, level, step, best)
            if candidate is None:
                return best, "time limit"
            has_stalled = self._has_stalled(candidate, best, fits, level)
            best = self._keep(candidate) if self._is_better(candidate, best) else best
            if has_stalled and self._target.is_likely(best.bounds):
                best = self._sized(best)
                if self._target.is_likely(best.bounds):
                    return best, "gap"
            elif has_stalled and (may_learn or not self._may_recover(candidate, level)):
                return best, "gap stopped improving"
        return best, "largest effort"

    def _after_learning(self, best: Candidate, fits: Fits, reason: str) -> tuple[Candidate, Fits, str]:
        learning = Automatic(self._problem, None, is_searching=True, run=self._run)
        with self._run.optional():
            learned, why = self._search(learning)
            if self._is_better(learned, best):
                return learned, learning, why
        return self._keep(best), fits, reason

    def _searched(self, fits: Fits, may_learn: bool = False) -> Plan:
        run, target = self._run, self._target
        with run.within((1 - _EVALUATION_SHARE) * run.seconds_left()):
            best, reason = self._search(fits, may_learn)
            if may_learn and reason != "time limit" and not target.is_likely(best.bounds):
                best, fits, reason = self._after_learning(best, fits, reason)
            if target and reason != "time limit" and not target.is_likely(best.bounds):
                best = self._validator.sized(best, likely_gap(best.bounds))
            if run.seconds_left() < 0 or best.values.stopped_by == "time limit":
                reason = "time limit"
        if target.is_likely(best.bounds):
            reason = "gap" if target else "bounds meet"
        return self._plan(best, fits, reason)

    def _keep(self, candidate: Candidate) -> Candidate:
        self.best = candidate
        return candidate

    def _sized(self, best: Candidate) -> Candidate:
        return self._keep(self._validator.sized(best, self._target.money(best.bounds)))

    def _better_fit_may_pay(self, best: Candidate, fits: Fits, level: int) -> bool:
        paths = paths_for(best.bounds, self._target.money(best.bounds))
        return bool(self._target) and fits.may_pay(level, paths, best.bounds.inner)

    def _next_step(self, best: Candidate, fits: Fits, last_seconds: float) -> float:
        """The share of a step that there is time for and that the target needs, or 0."""
        affordable = math.log(
            max(_TIME_USED * self._run.seconds_left() / max(last_seconds, 1e-9), 1), COST_GROWTH
        )
        if not fits.takes_part_steps:
            return float(affordable >= _LEAST_WHOLE_STEP)
        needed, bounds = 1.0, best.bounds
        if (
            self._target
            and not self._target.is_likely(bounds)
            and best.values.most_features >= _CHEAP_FEATURES
        ):
            shrinkage = max(_AIM * self._target.money(bounds) / max(bounds.gap.mean, 1e-300), 1e-300)
            needed = max(math.log(shrinkage, GAP_DECAY), _LEAST_AIMED_STEP)
        return min(affordable, needed) if affordable >= _LEAST_PART_STEP else 0

    def _attempt_in_time(self, fits: Fits, level: int, step: float, best: Candidate) -> Candidate | None:
        with self._run.optional():
            return fits.attempt(level, step, best, self._validator) if step else None
        return None

    def _is_better(self, candidate: Candidate, best: Candidate) -> bool:
        return self._target.is_likely(candidate.bounds) or likely_gap(candidate.bounds) < likely_gap(
            best.bounds
        )

    def _has_stalled(self, candidate: Candidate, best: Candidate, fits: Fits, level: int) -> bool:
        """A noisy fit's first levels are too close to tell, unless the horizon is long."""
        can_tell = not fits.is_noisy or level > DEFAULT_LEVEL + 1 or self._problem.stages > LONG_HORIZON
        return can_tell and reachable_gap(candidate.bounds) > _PROGRESS * reachable_gap(best.bounds)

    def _may_recover(self, stalled: Candidate, level: int) -> bool:
        has_time_to_use = self._timed and bool(self._target)
        has_more_draws = self._validator.inner > stalled.bounds.inner
        is_early = level <= DEFAULT_LEVEL + 2 and self._problem.stages <= LONG_HORIZON
        is_near = likely_gap(stalled.bounds) < _NEAR_TARGET * self._target.money(stalled.bounds)
        return has_time_to_use or has_more_draws or (is_early and is_near)

    def _plan(self, best: Candidate, fits: Fits, reason: str) -> Plan:
        """Standard errors of a third of the target, or of the gap reached if that is wider."""
        bounds, first = best.bounds, fits.first_paths
        sizes = replace(self._sizes, inner=bounds.inner)
        if self._fixed_paths:
            return Plan(best.values, sizes, reason)
        gap = max(self._target.money(bounds), 0 if reason == "gap" else reachable_gap(bounds))
        # A validation can miss a heavy tail, and the more so the shorter it is.
        fewest = fits.fewest_per_first * max(first, 3 * bounds.paths // 8) if self._target else sizes.paths
        needed = paths_for(bounds, gap) * (1 + fits.spare_paths * min(first / bounds.paths, 1))
        paths = min(max(math.ceil(needed), fewest), _MOST_PATHS)
        affordable = self._run.seconds_left() / best.seconds_per_path
        if self._timed and (affordable < paths or (self._target and reason != "gap")):
            paths = int(min(max(_SPARE_PATHS * affordable, first // 2, FEWEST_GROUPS), MAX_PATHS))
            return Plan(best.values, replace(sizes, paths=paths, fewest_groups=FEWEST_GROUPS), "time limit")
        whole = (BATCH if paths > 2 * BATCH else 1) * replace(sizes, paths=paths).sharing
        return Plan(best.values, replace(sizes, paths=-(-paths // whole) * whole), reason)
