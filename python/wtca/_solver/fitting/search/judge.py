"""Measures fits on validation paths, with no more paths or inner draws than the choice at hand needs."""

import math
from dataclasses import dataclass, replace

from wtca._solver.fitting.bounds import BATCH, Bounds, Sizes, validate
from wtca._solver.fitting.search.target import Target, likely_gap, paths_for, stderr
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.running import Run, stopwatch

_FIRST_PATHS = 1024
_MOST_SIZING_PATHS = 16_384
_MOST_INNER = 8192
_NOISE_SHARE = 0.3  # of the gap aimed at, which the inner draws may take
_DECAY = 1.6  # their part of the gap falls about as draws to this power: measured on baskets and plants


@dataclass(frozen=True)
class Round:
    """One candidate that `auto` tried. Its bounds come from validation paths, and are no certificate."""

    method: str
    features: int
    seconds: float  # since the start
    validation: Bounds


@dataclass(frozen=True)
class Candidate:
    values: Values
    bounds: Bounds
    seconds_per_path: float


def path_share(problem: Compiled) -> int:
    """A stock takes this many times fewer paths.

    Each costs far more, and the longer it is the more it tells.
    """
    return 1 if problem.table.stock is None else 8 * 2 ** min((problem.stages // 4000).bit_length(), 4)


class Judge:
    def __init__(self, problem: Compiled, target: Target, sizes: Sizes, fixed_inner: bool, run: Run) -> None:
        self._target, self._sizes, self._fixed_inner, self._run = target, sizes, fixed_inner, run
        self._timed, self._clock = run.deadline < math.inf, stopwatch()
        self.first_paths = _FIRST_PATHS if sizes.pooled else 2 * _FIRST_PATHS // path_share(problem)
        self._exact = False  # whether the inner draws have turned out to play no part
        self._noise = math.inf  # their part of the gap, scaled to one draw
        self._last: Candidate | None = None
        self.rounds: list[Round] = []

    @property
    def inner(self) -> int:
        return self._sizes.inner

    def take_inner(self, inner: int) -> None:
        if not self._fixed_inner:
            self._sizes = replace(self._sizes, inner=min(max(inner, self._sizes.inner), _MOST_INNER))

    def chosen(self, fits: list[Values]) -> Values:
        def width(values: Values) -> float:
            bounds = self._measured(values, 4 * self.first_paths).bounds
            return bounds.gap.mean + 3 * stderr(bounds)

        return min(fits, key=width) if len(fits) > 1 else fits[0]

    def judged(self, values: Values, looks: int) -> Candidate:
        """Up to `looks` times, a fit that may meet the target gets four times the paths."""
        candidate, dear = self.validated(values, self.first_paths), looks > 1
        while (self._target or self._timed) and self._has_time(candidate):
            bounds, allowed = candidate.bounds, self._target.money(candidate.bounds)
            if likely_gap(bounds) <= allowed:
                break
            if bounds.gap.mean - 0.5 * bounds.gap.stderr < 0.85 * allowed and looks > 0:
                paths, looks = 4 * bounds.paths, looks - 1
            elif self._more_draws_would_do(candidate, dear):
                paths = bounds.paths
            else:
                break
            candidate = self.validated(values, paths)
        return candidate

    def sized(self, candidate: Candidate, gap: float) -> Candidate:
        """On enough paths to plan a long evaluation, which pools its draws and so has less variance."""
        bounds = candidate.bounds
        needed = paths_for(bounds, gap)
        if not self._sizes.pooled or needed < 2 * self.first_paths or not self._has_time(candidate):
            return candidate
        paths = min(max(1 << round(math.log2(needed / 16)), 2 * self.first_paths), _MOST_SIZING_PATHS)
        if self._can_halve(bounds, gap):
            self._sizes = replace(self._sizes, inner=bounds.inner // 2)
            fewer = self.validated(candidate.values, max(paths, bounds.paths))
            if likely_gap(fewer.bounds) <= gap and paths_for(fewer.bounds, gap) < 1.6 * needed:
                return fewer
            self._sizes, self._noise = replace(self._sizes, inner=bounds.inner), math.inf
        return self.validated(candidate.values, paths) if paths > bounds.paths else candidate

    def _can_halve(self, bounds: Bounds, gap: float) -> bool:
        """Draws that were set for a poorer fit may be more than this one needs."""
        added = self._noise * bounds.inner**-_DECAY * (2**_DECAY - 1)
        return not self._fixed_inner and bounds.inner >= 256 and bounds.gap.mean + added < 0.85 * gap

    def validated(self, values: Values, paths: int) -> Candidate:
        if self._timed:
            probe = self._last or self._measured(values, min(BATCH * max(self._run.threads, 2), paths))
            affordable = 0.5 * self._run.seconds_left() / probe.seconds_per_path
            paths = int(min(max(affordable * probe.bounds.inner / self._sizes.inner, 4 * BATCH), paths))
        self._last = self._measured(values, paths)
        self.rounds.append(Round(values.method, values.most_features, self._clock(), self._last.bounds))
        return self._last

    def _has_time(self, candidate: Candidate) -> bool:
        return 8 * candidate.seconds_per_path * candidate.bounds.paths < self._run.seconds_left()

    def _more_draws_would_do(self, candidate: Candidate, dear: bool) -> bool:
        """Sets the draws for the gap that is in reach. True if this fit may then meet the target."""
        bounds = candidate.bounds
        if self._fixed_inner or self._exact or bounds.inner >= _MOST_INNER:
            return False
        sizes = replace(self._sizes, paths=bounds.paths, inner=max(bounds.inner // 4, 1), hurried=True)
        more = validate(candidate.values, sizes, self._run).gap.mean - bounds.gap.mean
        self._exact, noise = more == 0, max(more, 0) / (4**_DECAY - 1)
        self._noise = noise * bounds.inner**_DECAY
        own, allowed = bounds.gap.mean - noise, self._target.money(bounds)
        # Where the next fit is dear and this one would do, more draws are the cheapest way to the target.
        aim = _NOISE_SHARE * (allowed / 3 if dear and own < allowed else max(allowed, own / 2))
        if noise <= aim:
            return False
        self.take_inner(bounds.inner * (2 if noise <= aim * 2**_DECAY else 4))
        return own - bounds.gap.stderr < 0.8 * allowed

    def _measured(self, values: Values, paths: int) -> Candidate:
        seconds = stopwatch()
        bounds = validate(values, replace(self._sizes, paths=paths, hurried=True), self._run)
        return Candidate(values, bounds, seconds() / bounds.paths)
