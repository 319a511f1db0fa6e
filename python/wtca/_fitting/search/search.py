"""Grows the basis, the training paths or the inner draws, whichever limits the gap, until a target is met.

Every choice is made on validation paths. The outcome is a plan for one evaluation on other paths.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from wtca._fitting.bases.basis import Basis
from wtca._fitting.bounds import BATCH, Bounds, Sizes, validate
from wtca._fitting.methods.descent import Descent
from wtca._fitting.methods.lsm import Sweep, backward_sweep, timed_sweep, with_knots
from wtca._fitting.methods.method import Method, fit_by
from wtca._fitting.methods.smoothed import descend, knots_for
from wtca._fitting.methods.wtca import WTCA
from wtca._fitting.search.ladder import DEFAULT, GROWTH, Rung, is_long, ladder
from wtca._fitting.search.target import Target, paths_for, promise
from wtca._fitting.values import Values
from wtca._modelling.compiled import Compiled
from wtca._runtime.running import Run, stopwatch

DEFAULT_SIZES = Sizes(paths=8192, inner=128)
_FIRST_PATHS = 2048  # of a validation
_MOST_PATHS = 2**21
_MOST_INNER = 8192
_EVALUATION_SHARE = 0.3  # of a time limit
_PROGRESS = 0.85  # a step pays if it shrinks the gap to this share
_NEGLIGIBLE = 2e-4  # without a target, a relative gap that is not worth refining


@dataclass(frozen=True)
class Round:
    """One candidate that `auto` tried. Its bounds come from validation paths, and are no certificate."""

    method: str
    features: int
    seconds: float  # since the start
    validation: Bounds


@dataclass(frozen=True)
class Plan:
    values: Values
    sizes: Sizes
    stopped_by: str

    def reason(self, bounds: Bounds, target: Target) -> str:
        """The last word on a target is the evaluation's."""
        if target and target.is_met(bounds):
            return "gap"
        if self.stopped_by != "gap":
            return self.stopped_by
        return (
            "standard error above target"
            if bounds.gap.mean <= target.money(bounds)
            else "gap missed on fresh paths"
        )


@dataclass(frozen=True)
class _Candidate:
    values: Values
    bounds: Bounds
    seconds_per_path: float


def _path_share(problem: Compiled) -> int:
    """A stock takes this many times fewer paths.

    Each costs far more, and the longer it is the more it tells.
    """
    return 1 if problem.table.stock is None else 8 * 2 ** min((problem.stages // 4000).bit_length(), 4)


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
        self._fixed_paths, self._fixed_inner = paths is not None, inner is not None
        share = _path_share(problem)
        self._sizes = replace(sizes, paths=paths or sizes.paths // share, inner=inner or sizes.inner)
        self._timed = run.deadline < math.inf
        self._validation_paths = self._first_paths = _FIRST_PATHS // share
        self._last: _Candidate | None = None
        # A descent adds nothing to a fit on exact targets.
        self._refines = problem.normal_coordinates is None and problem.table.stock is None
        self._clock = stopwatch()
        self.rounds: list[Round] = []

    def automatic(self) -> Plan:
        """Regress-later LSM, then anchored WTCA from there. A time limit alone asks for the best."""
        rungs = ladder(self._problem, self._basis)
        if not self._target and not self._timed:
            return Plan(
                self._rung(rungs[0 if is_long(self._problem) else DEFAULT], first=True).values,
                self._sizes,
                "default effort",
            )
        return self._climb([lambda r=rung: self._rung(r, first=r is rungs[0]) for rung in rungs])  # type: ignore[misc]

    def by_method(self, method: Method) -> Plan:
        """The method as it is. If a target needs more, its basis and samples grow as `auto`'s do."""
        if not self._target and not self._timed:
            values = fit_by(method, self._problem, self._basis, self._run)
            return Plan(values, self._sizes, values.stopped_by)
        fits = [(method, self._basis, DEFAULT)]
        for rung in ladder(self._problem, self._basis)[DEFAULT + 2 :] if self._target else []:
            if (grown := rung.grow(method)) is not None:
                fits.append((grown, rung.basis, rung.fineness))

        def attempt(method: Method, basis: Basis | None, fineness: int) -> _Candidate:
            with self._run.within(0.9 * self._run.seconds_left()):
                values = fit_by(
                    method, knots_for(method, self._problem, fineness, self._run), basis, self._run
                )
            return self._judged(values)

        plan = self._climb([lambda each=each: attempt(*each) for each in fits])  # type: ignore[misc]
        if self._target or plan.sizes.paths < self._sizes.paths:
            return plan
        return Plan(plan.values, self._sizes, plan.values.stopped_by)

    def _climb(self, attempts: list[Callable[[], _Candidate]]) -> Plan:
        reason = "largest effort"
        with self._run.within((1 - _EVALUATION_SHARE) * self._run.seconds_left()):
            seconds = stopwatch()
            best = attempts[0]()
            for step, attempt in enumerate(attempts[1:], 1):
                if self._is_enough(best):
                    break
                if GROWTH * seconds() > self._run.seconds_left():
                    reason = "time limit"
                    break
                seconds = stopwatch()
                candidate = attempt()
                stalled = promise(candidate.bounds) > _PROGRESS * promise(best.bounds)
                best = min(candidate, best, key=lambda each: promise(each.bounds))
                if stalled and step > DEFAULT + 1:
                    reason = "gap stopped improving"
                    break
            if self._run.seconds_left() < 0 or best.values.stopped_by == "time limit":
                reason = "time limit"
        return self._plan(
            best, ("gap" if self._target else "bounds meet") if self._is_enough(best) else reason
        )

    def _plan(self, best: _Candidate, reason: str) -> Plan:
        """Standard errors of a third of the target, or of the gap reached if that is wider."""
        bounds = best.bounds
        gap = (
            self._target.money(bounds)
            if reason == "gap"
            else max(self._target.money(bounds), promise(bounds))
        )
        fewest = max(2 * self._first_paths, 3 * bounds.paths // 2) if self._target else self._sizes.paths
        paths = min(max(math.ceil(paths_for(bounds, gap)), fewest), _MOST_PATHS)
        paths = self._sizes.paths if self._fixed_paths else paths
        affordable = 0.9 * self._run.seconds_left() / best.seconds_per_path
        sizes = replace(self._sizes, paths=paths, inner=bounds.inner)
        if affordable < paths and not self._fixed_paths:
            sizes, reason = (
                replace(sizes, paths=int(max(affordable, self._first_paths // 4, 16)), hurried=True),
                "time limit",
            )
        return Plan(best.values, sizes, reason)

    def _is_enough(self, candidate: _Candidate) -> bool:
        bounds = candidate.bounds
        return promise(bounds) <= max(self._target.money(bounds), 1e-12 * abs(bounds.upper.mean))

    def _rung(self, rung: Rung, *, first: bool) -> _Candidate:
        seconds = stopwatch()
        with self._run.within(0.7 * self._run.seconds_left() if first else None):
            sweep = (timed_sweep if first else backward_sweep)(
                rung.lsm, with_knots(self._problem, rung.fineness, self._run), rung.basis, self._run
            )
        fitting = seconds()
        # After the first rung, the next costs no more than a closer look at this one would.
        start = (self._validated if first else self._judged)(sweep.values)
        wanted = bool(self._target) or self._timed or start.bounds.relative_gap > _NEGLIGIBLE
        if (
            not (self._refines and wanted)
            or self._is_enough(start)
            or self._run.seconds_left() < 2 * seconds()
        ):
            return start
        with self._run.within(2 * fitting if self._timed else None):
            values = self._refined(sweep, rung)
        refined = self._validated(values)
        # Both ran on the same paths. Where refinement did not pay, no later rung spends time on it.
        self._refines = refined.bounds.gap.mean < _PROGRESS * start.bounds.gap.mean
        return refined if refined.bounds.gap.mean < start.bounds.gap.mean else start

    def _refined(self, sweep: Sweep, rung: Rung) -> Values:
        iterations = max(rung.lsm.paths // Descent().batch, 32)
        return descend(WTCA(rung.lsm, descent=Descent(iterations, inner=rung.lsm.inner)), sweep, self._run)

    def _judged(self, values: Values) -> _Candidate:
        """Validates with more inner draws while they limit the gap, and more paths while it is unsure."""
        candidate = self._validated(values)
        while self._target or self._timed:
            bounds, allowed = candidate.bounds, self._target.money(candidate.bounds)
            if (
                self._is_enough(candidate)
                or 8 * candidate.seconds_per_path * bounds.paths > self._run.seconds_left()
            ):
                break
            gap, error = bounds.gap.mean, bounds.gap.stderr
            # Only once: a still larger validation would cost more than the next fit.
            if (
                gap - error < 0.85 * allowed < gap + 2.5 * error
                and self._validation_paths == self._first_paths
            ):
                self._validation_paths *= 4
                candidate = self._validated(values)
                continue
            if self._fixed_inner or bounds.inner >= _MOST_INNER or not self._is_noisy(candidate):
                break
            self._sizes = replace(self._sizes, inner=4 * bounds.inner)
            candidate = self._validated(values)
        return candidate

    def _is_noisy(self, candidate: _Candidate) -> bool:
        """Whether more inner draws would pay. Their part of the gap falls about as 1 / draws, so a cheap
        validation with a quarter of them shows it: that part is then four times as large."""
        bounds = candidate.bounds
        coarse = validate(
            candidate.values,
            replace(self._sizes, paths=bounds.paths, inner=bounds.inner // 4, hurried=True),
            self._run,
        )
        noise = (promise(coarse) - promise(bounds)) / 3
        return noise > min(0.3 * promise(bounds), 1.5 * (promise(bounds) - self._target.money(bounds)))

    def _validated(self, values: Values) -> _Candidate:
        paths = self._validation_paths
        if self._timed:
            probe = self._last or self._measured(values, min(BATCH * max(self._run.threads, 2), paths))
            paths = int(min(max(0.5 * self._run.seconds_left() / probe.seconds_per_path, 4 * BATCH), paths))
        self._last = self._measured(values, paths)
        self.rounds.append(Round(values.method, values.most_features, self._clock(), self._last.bounds))
        return self._last

    def _measured(self, values: Values, paths: int) -> _Candidate:
        seconds = stopwatch()
        bounds = validate(values, replace(self._sizes, paths=paths, hurried=True), self._run)
        return _Candidate(values, bounds, seconds() / bounds.paths)
