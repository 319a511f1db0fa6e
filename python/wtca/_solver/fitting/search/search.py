"""Tries fits of growing effort, each from the one before, until a target is met or the time is up.

Every choice is made on validation paths. The outcome is a plan for one evaluation on other paths.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bounds import BATCH, MAX_PATHS, Bounds, Sizes
from wtca._solver.fitting.methods.emphasis import RARE, Emphasis
from wtca._solver.fitting.methods.lsm import backward_sweep, timed_sweep, with_knots
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.methods.smoothed import knots_for
from wtca._solver.fitting.search.judge import Candidate, Judge, Round, path_share
from wtca._solver.fitting.search.ladder import DEFAULT, GROWTH, Rung, is_long, ladder
from wtca._solver.fitting.search.target import Target, is_quiet, likely_gap, paths_for, promise
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.running import Run, stopwatch

DEFAULT_SIZES = Sizes(paths=8192, inner=128, pooled=True)
_MOST_PATHS = 2**22
_EVALUATION_SHARE = 0.25  # of a time limit
_PROGRESS = 0.85  # a step pays if it shrinks the gap to this share
_GAIN = 0.6  # what a whole step usually leaves of the gap
_FINE = 50  # features: smaller fits are too cheap to take in part
_NEAR = 1.3  # times the target
_DEAR = 10  # times the next fit's work
_LEAST_STEP = 0.25  # of the way to the next rung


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
        return (
            "standard error above target"
            if bounds.gap.mean <= target.money(bounds)
            else "gap missed on fresh paths"
        )


class Search:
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
        self._sizes = replace(
            sizes,
            paths=paths or sizes.paths // path_share(problem),
            inner=inner or sizes.inner,
            pooled=sizes.pooled and problem.table.stock is None,
        )
        self._judge = Judge(problem, target, self._sizes, inner is not None, run)
        self.best: Candidate | None = None  # so far

    @property
    def rounds(self) -> list[Round]:
        return self._judge.rounds

    def automatic(self, start: tuple[Values, Bounds | None] | None = None) -> Plan:
        """Regress-later LSM. `start` is an earlier fit, with its validation if it had one."""
        rungs = ladder(self._problem, self._basis, self._run)
        first = DEFAULT if not (self._target or self._timed or is_long(self._problem)) else 0
        if start is not None and self._basis is not None:
            raise InputError("start: brings its own basis; drop it, or `basis`")
        if start is not None:
            hinges = max(each.ridges.shape[1] for each in start[0].features)
            first = next((k for k, rung in enumerate(rungs) if rung.hinges >= hinges), len(rungs) - 1)
            first = first if self._problem.table.stock is None else _fineness(start[0], len(rungs))
            rungs.insert(first, rungs[first].warm())

        def attempt(level: int, share: float) -> Candidate:
            rung = rungs[level] if share >= 1 else rungs[level - 1].toward(rungs[level], share)
            if start is not None and level == first:
                with self._run.within(0.7 * self._run.seconds_left()), self._run.optional():
                    return self._warm(rung, *start)
                rung = rungs[0]  # there is no time for a fit of the start's size
            with self._run.within(0.7 * self._run.seconds_left() if level == first else None):
                problem = with_knots(self._problem, rung.fineness, self._run)
                fits = self._fits(rung, problem)
            return self._judge.judged(self._judge.chosen(fits), 1 + level // 2)

        if not self._target and not self._timed:
            return Plan(attempt(first, 1).values, self._sizes, "default effort")
        finite = self._problem.table.stock is None
        works = {k: rung.work if finite else math.inf for k, rung in enumerate(rungs) if k >= first}
        return self._climb(attempt, works, partial=finite)

    def _fits(self, rung: Rung, problem: Compiled) -> list[Values]:
        """One, or for a rare event one for each emphasis."""
        best, run = self.best, self._run
        if best is None:
            fits = [timed_sweep(rung.lsm, problem, rung.basis, run).values]
        else:
            emphasis = Emphasis(decisions=is_quiet(best.bounds))
            fits = [backward_sweep(rung.lsm, problem, rung.basis, run, best.values, emphasis).values]
        with run.optional():
            for emphasis in RARE[1:] if problem.tilt(run).is_active else ():
                fits.append(backward_sweep(rung.lsm, problem, rung.basis, run, fits[-1], emphasis).values)
        return fits

    def _warm(self, rung: Rung, start: Values, known: Bounds | None) -> Candidate:
        """The hinges stay. If a short validation is like the earlier long one, that stands for this fit."""
        problem = with_knots(self._problem, rung.fineness, self._run)
        values = backward_sweep(rung.lsm, problem, rung.basis, self._run, start).values
        if known is None or not self._target:
            return self._judge.judged(values, 1)
        self._judge.take_inner(known.inner)
        short = self._judge.validated(values, self._judge.first_paths)
        gap, size = short.bounds.gap, abs(short.bounds.upper.mean)
        if (
            short.bounds.inner == known.inner
            and promise(known) <= self._target.money(known)
            and 0.9 * abs(known.upper.mean) < size < 1.1 * abs(known.upper.mean)
            and gap.mean < min(known.gap.mean + gap.stderr, 0.9 * self._target.money(short.bounds))
        ):
            return replace(short, bounds=known)
        return self._judge.judged(values, 2)

    def by_method(self, method: Method) -> Plan:
        """The method as it is. If a target needs more, its basis and samples grow as `auto`'s do."""
        if not self._target and not self._timed:
            values = fit_by(method, self._problem, self._basis, self._run)
            return Plan(values, self._sizes, values.stopped_by)
        fits = [(method, self._basis, DEFAULT)]
        for rung in ladder(self._problem, self._basis, self._run)[DEFAULT + 1 :] if self._target else []:
            if (grown := rung.grow(method)) is not None:
                fits.append((grown, rung.basis, rung.fineness))

        def attempt(level: int, _: float) -> Candidate:
            grown, basis, fineness = fits[level]
            with self._run.within(0.9 * self._run.seconds_left()):
                values = fit_by(grown, knots_for(grown, self._problem, fineness, self._run), basis, self._run)
            return self._judge.judged(values, 1 + level // 2)

        plan = self._climb(attempt, dict.fromkeys(range(len(fits)), math.inf), partial=False)
        if self._target or plan.sizes.paths < self._sizes.paths:
            return plan
        return Plan(plan.values, self._sizes, plan.values.stopped_by)

    def _climb(
        self, attempt: Callable[[int, float], Candidate], works: dict[int, float], partial: bool
    ) -> Plan:
        """`attempt` takes a level, and with `partial` the share of the step to it that there is time for."""
        reason, run, (first, *later) = "largest effort", self._run, works
        patience = 0 if is_long(self._problem) else DEFAULT + 1  # the levels that may fail to pay
        with run.within((1 - _EVALUATION_SHARE) * run.seconds_left()):
            seconds = stopwatch()
            self.best = best = attempt(first, 1)
            for level in later:
                if self._meets_gap(best) and not self._is_dear(best, level, works[level]):
                    self.best = best = self._judge.sized(best, self._allowed(best.bounds))
                    if self._is_enough(best):
                        break
                share = math.log(max(0.9 * run.seconds_left() / seconds(), 1), GROWTH)
                share = min(share, self._step_to_target(best)) if partial else share
                seconds, candidate = stopwatch(), None
                if share >= (_LEAST_STEP if partial else 0.8):
                    with run.optional():
                        candidate = attempt(level, share if partial else 1)
                if candidate is None:
                    reason = "time limit"
                    break
                stalled = promise(candidate.bounds) > _PROGRESS * promise(best.bounds) and level > patience
                better = self._meets_gap(candidate) or likely_gap(candidate.bounds) < likely_gap(best.bounds)
                self.best = best = candidate if better else best
                if stalled and self._meets_gap(best):
                    self.best = best = self._judge.sized(best, self._allowed(best.bounds))
                    if self._meets_gap(best):
                        break
                elif stalled and not self._goes_on(candidate, level):
                    reason = "gap stopped improving"
                    break
            if self._target and reason != "time limit" and not self._meets_gap(best):
                best = self._judge.sized(best, likely_gap(best.bounds))
            if run.seconds_left() < 0 or best.values.stopped_by == "time limit":
                reason = "time limit"
        if self._meets_gap(best):
            reason = "gap" if self._target else "bounds meet"
        return self._plan(best, reason)

    def _step_to_target(self, best: Candidate) -> float:
        """The share of the next step that should bring the gap well within the target."""
        if not self._target or self._meets_gap(best) or best.values.most_features < _FINE:
            return 1
        share = max(0.85 * self._allowed(best.bounds) / best.bounds.gap.mean, 1e-300)
        return max(math.log(share, _GAIN), 2 * _LEAST_STEP)

    def _goes_on(self, stalled: Candidate, level: int) -> bool:
        """A stall ends nothing with time to use, with more draws to try, or early and near the target."""
        near = level <= DEFAULT + 2 and likely_gap(stalled.bounds) < _NEAR * self._allowed(stalled.bounds)
        drawing = self._judge.inner > stalled.bounds.inner
        return bool(self._timed and self._target) or drawing or (near and not is_long(self._problem))

    def _is_dear(self, candidate: Candidate, level: int, work: float) -> bool:
        """Whether its evaluation would take so much longer than the next fit that a better one may pay."""
        bounds = candidate.bounds
        needed = paths_for(bounds, self._target.money(bounds))
        return needed * bounds.inner > _DEAR * work

    def _meets_gap(self, candidate: Candidate) -> bool:
        return likely_gap(candidate.bounds) <= self._allowed(candidate.bounds)

    def _is_enough(self, candidate: Candidate) -> bool:
        return promise(candidate.bounds) <= self._allowed(candidate.bounds)

    def _allowed(self, bounds: Bounds) -> float:
        return max(self._target.money(bounds), 1e-12 * abs(bounds.upper.mean))

    def _plan(self, best: Candidate, reason: str) -> Plan:
        """Standard errors of a third of the target, or of the gap reached if that is wider."""
        bounds, first = best.bounds, self._judge.first_paths
        sizes = replace(self._sizes, inner=bounds.inner)
        if self._fixed_paths:
            return Plan(best.values, sizes, reason)
        gap = max(self._target.money(bounds), 0 if reason == "gap" else promise(bounds))
        fewest = (
            max((4 if sizes.pooled else 2) * first, 3 * bounds.paths // 2) if self._target else sizes.paths
        )
        needed = paths_for(bounds, gap)
        needed *= 1 + min(first / bounds.paths, 1) / 2  # a short validation can miss a heavy tail
        paths = min(max(math.ceil(needed), fewest), _MOST_PATHS)
        affordable = self._run.seconds_left() / best.seconds_per_path
        if self._timed and (affordable < paths or (self._target and reason != "gap")):
            # The rest of the time goes to the standard errors. The evaluation itself stops at the deadline.
            paths = int(min(max(1.3 * affordable, first // 2, 16), MAX_PATHS))
            return Plan(best.values, replace(sizes, paths=paths, hurried=True), "time limit")
        whole = BATCH * replace(sizes, paths=paths).sharing if sizes.pooled else 1
        return Plan(best.values, replace(sizes, paths=-(-paths // whole) * whole), reason)


def _fineness(values: Values, rungs: int) -> int:
    """About that of an earlier fit of a stock."""
    knots = values.problem.knots
    return 0 if knots is None else min(max(int(math.log2(knots.counts.max() / 16)), 0), rungs - 1)
