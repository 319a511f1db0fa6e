"""Measures fits on validation paths, with no more paths or inner draws than the choice at hand needs."""

import math
from dataclasses import dataclass, replace

from wtca._solver.fitting.bounds import BATCH, Bounds, Sizes, validate
from wtca._solver.fitting.effort.model import DRAW_DECAY, Target, likely_gap, paths_for, stderr
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.running import Run, stopwatch

_FIRST_PATHS = 1024
_STEP = 4  # from one number of paths or draws to the next
_MOST_INNER = 8192
_NOISE_SHARE = 0.3  # of the gap aimed at, which the inner draws may take
_CLOSE = 0.85  # of the target: a gap that may be this small is worth a longer validation
_SIZING_SHARE, _MOST_SIZING_PATHS = 1 / 16, 16_384  # of a long evaluation, to measure its variance
_LONG_EVALUATION = 2.5  # times the first paths: the smallest evaluation covers fewer, with its margin
_LEAST_HALVED_INNER = 256
_HALVING_PAYS = 1.6  # times the paths: half the draws save time unless they need more than that
_TIME_SHARE = 0.5  # of what is left, for one validation
_AVERAGING_STAGES = 4000  # each doubling of the horizon beyond this halves the paths, up to four times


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


def path_divisor(problem: Compiled) -> int:
    """How many times fewer paths it takes: they may cost more, and long ones tell more."""
    return problem.space.path_cost << min((problem.stages // _AVERAGING_STAGES).bit_length(), 4)


def first_paths(problem: Compiled) -> int:
    return max(_FIRST_PATHS // path_divisor(problem), BATCH // 2)


class Validator:
    """It holds the number of inner draws, which only grows unless a good fit can do with half."""

    def __init__(self, problem: Compiled, target: Target, sizes: Sizes, fixed_inner: bool, run: Run) -> None:
        self._target, self._sizes, self._fixed_inner, self._run = target, sizes, fixed_inner, run
        self._timed, self._clock = run.deadline < math.inf, stopwatch()
        self.first_paths = first_paths(problem)
        self._noise = math.inf  # the model's a: the inner draws' part of the gap, scaled to one draw
        self._last: Candidate | None = None
        self.rounds: list[Round] = []

    @property
    def inner(self) -> int:
        return self._sizes.inner

    def take_inner(self, inner: int) -> None:
        if not self._fixed_inner:
            self._sizes = replace(self._sizes, inner=min(max(inner, self._sizes.inner), _MOST_INNER))

    def narrowest(self, fits: list[Values]) -> Values:
        def width(values: Values) -> float:
            bounds = self._measured(values, _STEP * self.first_paths).bounds
            return bounds.gap.mean + 3 * stderr(bounds)

        return min(fits, key=width) if len(fits) > 1 else fits[0]

    def assessed(self, values: Values, extensions: int) -> Candidate:
        """Until it is clear whether the fit meets the target. The paths grow at most `extensions` times."""
        candidate, next_fit_is_costly = self.validated(values, self.first_paths), extensions > 1
        while (self._target or self._timed) and self._has_time(candidate):
            bounds = candidate.bounds
            may_meet = bounds.gap.mean - bounds.gap.stderr / 2 < _CLOSE * self._target.money(bounds)
            if self._target.is_likely(bounds):
                break
            if may_meet and extensions > 0:
                candidate, extensions = self.validated(values, _STEP * bounds.paths), extensions - 1
            elif self._more_draws_would_do(candidate, next_fit_is_costly):
                candidate = self.validated(values, bounds.paths)
            else:
                break
        return candidate

    def sized(self, candidate: Candidate, gap: float) -> Candidate:
        """On enough paths to plan a long evaluation, which pools its draws and so has less variance."""
        bounds, fewest = candidate.bounds, 2 * self.first_paths
        needed = paths_for(bounds, gap)
        if needed < _LONG_EVALUATION * self.first_paths or not self._has_time(candidate):
            return candidate
        paths = min(max(1 << max(round(math.log2(needed * _SIZING_SHARE)), 0), fewest), _MOST_SIZING_PATHS)
        if self._can_halve(bounds, gap):
            self._sizes = replace(self._sizes, inner=bounds.inner // 2)
            fewer = self.validated(candidate.values, max(paths, bounds.paths))
            if likely_gap(fewer.bounds) <= gap and paths_for(fewer.bounds, gap) < _HALVING_PAYS * needed:
                return fewer
            self._sizes, self._noise = replace(self._sizes, inner=bounds.inner), math.inf
        return self.validated(candidate.values, paths) if paths > bounds.paths else candidate

    def validated(self, values: Values, paths: int) -> Candidate:
        """On that many paths, or as many as there is time for."""
        if self._timed:
            probe = self._last or self._probe(values)
            affordable = self._affordable(probe)
            paths = int(min(max(affordable, min(2 * probe.bounds.paths, self.first_paths // 8), 2), paths))
            is_enough = probe.values is values and affordable < probe.bounds.paths
            self._last = probe if is_enough else self._measured(values, paths)
        else:
            self._last = self._measured(values, paths)
        self.rounds.append(Round(values.method, values.most_features, self._clock(), self._last.bounds))
        return self._last

    def _affordable(self, like: Candidate) -> float:
        """How many paths there is time for."""
        paths = _TIME_SHARE * self._run.seconds_left() / like.seconds_per_path
        return paths * like.bounds.inner / self.inner

    def _probe(self, values: Values) -> Candidate:
        """Times a few paths. Two come first, in case each takes long."""
        first, few = self._measured(values, 2), self.first_paths // 16
        return self._measured(values, few) if few > 2 and self._affordable(first) > min(few, BATCH) else first

    def _has_time(self, candidate: Candidate) -> bool:
        longer = _STEP * candidate.bounds.paths * candidate.seconds_per_path
        return longer < _TIME_SHARE * self._run.seconds_left()

    def _can_halve(self, bounds: Bounds, gap: float) -> bool:
        """Draws that were set for a poorer fit may be more than this one needs."""
        added = self._noise * bounds.inner**-DRAW_DECAY * (2**DRAW_DECAY - 1)
        is_free = not self._fixed_inner and bounds.inner >= _LEAST_HALVED_INNER
        return is_free and bounds.gap.mean + added < _CLOSE * gap

    def _more_draws_would_do(self, candidate: Candidate, next_fit_is_costly: bool) -> bool:
        """Sets the draws for the gap that is in reach. True if this fit may then meet the target."""
        bounds, values = candidate.bounds, candidate.values
        if (
            self._fixed_inner
            or bounds.inner >= _MOST_INNER
            or not values.penalty.needs_draws(self._sizes.core_inner)
        ):
            return False
        fewer = replace(self._sizes, paths=bounds.paths, inner=max(bounds.inner // _STEP, 1), fewest_groups=2)
        rise = validate(values, fewer, self._run).gap.mean - bounds.gap.mean
        noise = max(rise, 0) / (_STEP**DRAW_DECAY - 1)
        self._noise = noise * bounds.inner**DRAW_DECAY
        own, allowed = bounds.gap.mean - noise, self._target.money(bounds)
        # The draws aim at this fit if it would do and the next is costly, and else at the next.
        aim = _NOISE_SHARE * (allowed / 3 if next_fit_is_costly and own < allowed else max(allowed, own / 2))
        if noise <= aim:
            return False
        self.take_inner(bounds.inner * (2 if noise <= aim * 2**DRAW_DECAY else _STEP))
        return bool(own - bounds.gap.stderr < _CLOSE * allowed)

    def _measured(self, values: Values, paths: int) -> Candidate:
        seconds = stopwatch()
        bounds = validate(values, replace(self._sizes, paths=paths, fewest_groups=2), self._run)
        return Candidate(values, bounds, max(seconds(), 1e-9) / bounds.paths)
