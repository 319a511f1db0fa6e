"""A periodic autoregression of normal scores at a fixed step, and its aggregation to a problem's stages.

price = Q(shape(time) + r),    r' = weights · (r, its moving averages) + vol(time) · Z

With several prices r is a vector, and the Z are correlated. Over the steps that forecasts cover, r' also has
a drift, and other weights and vols.
"""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wtca._solver.markets.quantiles import Quantiles
from wtca._solver.markets.score_steps import ScoreSteps, averaging, each_times
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import DAY, HOUR, Clock, format_time, month_numbers, offset_ticks, weekdays
from wtca._solver.series.curves import Curves, blend, periods_of
from wtca._solver.series.schedule import Schedule

MAX_STEPS = 2_000_000
MAX_SERIES = 8
_ROUNDING = 1e-12  # of a variance: a shock with less of its own is a sum of the others


def cells(local: Longs, sizes: tuple[int, ...]) -> Longs:
    """Flat indices of local times into a table of (12 months or 1, 7 weekdays, times of day)."""
    months, _, slots = sizes
    return np.asarray(
        (month_numbers(local) % months * 7 + weekdays(local)) * slots + local % DAY * slots // DAY
    )


def powers(matrix: Floats, count: int) -> Floats:
    """matrix⁰, matrix¹, ..., by repeated doubling."""
    found = np.eye(len(matrix))[None]
    while len(found) < count:
        found = np.concatenate(
            [found, each_times(found[: count - len(found)], each_times(found[-1], matrix))]
        )
    return found


def transition_of(half_lives: Floats, weights: Floats) -> Floats:
    """A of x' = A x + G · shock, where x is r and its moving averages."""
    kept, gain = averaging(half_lives, len(weights))
    return kept + each_times(gain, weights)


@dataclass(frozen=True, eq=False)
class ForecastSteps:
    """The steps after `as_of` that forecasts cover: r' = drift + weights · x + vol · Z."""

    drifts: Floats  # (steps, prices)
    vols: Floats  # (steps, prices)
    weights: Floats
    correlation: Floats


class Steps(NamedTuple):
    """Each has a row for each of the market's own steps, as seen from `as_of`."""

    centres: Floats  # (steps, prices): the expected scores
    expected: Floats  # (steps, prices): the expected prices
    shocks: Floats  # (steps, prices, prices): the covariance of the shocks that lead to the step


@dataclass(frozen=True, eq=False)
class Cycle:
    step: int  # in ticks
    quantiles: tuple[Quantiles, ...]  # for each price
    shape: Floats  # a table of `cells`, with a last axis for the prices
    vol: Floats  # the same
    correlation: Floats  # of the shocks
    half_lives: Floats  # in steps
    weights: Floats  # (prices, len(state))
    state: Floats  # r and its averages
    as_of: dt.datetime  # the start of the step that `state` has seen last
    clock: Clock | None  # whose local time the tables are in, if it is not the problem's
    forecast: ForecastSteps | None = None

    @property
    def covered(self) -> int:
        """The steps that have a forecast."""
        return 0 if self.forecast is None else len(self.forecast.drifts)

    def _own_clock(self, clock: Clock) -> Clock:
        """The clock whose local time the tables are in, for a problem on `clock`.

        A history that had only an offset from UTC is taken to be in the problem's zone, if that fits.
        """
        offset, last = offset_ticks(self.as_of), clock.ticks([self.as_of])
        if not clock.anchored:
            return clock
        if self.clock is None and offset is not None and clock.local(last)[0] - last[0] != offset:
            return Clock(offsets=(offset,), anchored=True)
        return self.clock or clock

    def _warn_of_dates(self, clock: Clock, edges: Longs) -> None:
        if edges[1] <= clock.ticks([self.as_of])[0]:
            warn(
                f"the problem starts on {clock.format_time(edges[0])}, and the market has seen the "
                "prices up to "
                f"{format_time(self.as_of)}; to value what is still to come, give a later `start`"
            )
        offset = offset_ticks(self.as_of)
        is_zone_assumed = self.clock is None and offset is not None and self._own_clock(clock).zone
        if is_zone_assumed and self.step < DAY and (clock.local(edges) - edges != offset).any():
            warn(
                f"the market's history has an offset from UTC and no zone, and the clocks of {clock.zone} "
                "have changed since, so its daily shape may be an hour off; calibrate it with its `timezone`"
            )

    def _cells(self, ticks: Longs, clock: Clock) -> Longs:
        local = self._own_clock(clock).local(ticks)
        # A step of a day or more is known by its middle, which no change of the clocks moves to another day.
        return cells(local + (self.step // 2 if self.step >= DAY else 0), self.shape.shape[:3])

    def numbers(self, ticks: Longs, clock: Clock) -> Longs:
        """The step at each time, from 0 at `as_of`. Days and months are uneven, so may start early."""
        slack = 0 if self.step < DAY else max(HOUR, self.step // 8)
        return np.asarray((ticks - clock.ticks([self.as_of]) + slack) // self.step)

    def steps(self, first: int, last: int, clock: Clock) -> Steps:
        """Those from `first` to `last`."""
        low, size = min(first, 0), len(self.quantiles)
        count = checks.integer("the market's own steps", max(last, self.covered) + 1 - low, most=MAX_STEPS)
        places = self._cells(clock.ticks([self.as_of]) + self.step * (low + np.arange(count)), clock)
        centres, vols = (each.reshape(-1, size)[places] for each in (self.shape, self.vol))
        shocks = _covariances(vols, self.correlation)
        gain, variances = averaging(self.half_lives, size)[1], np.zeros_like(centres)

        mean, covariance, uncovered = self.state, np.zeros((len(gain),) * 2), shocks.copy()
        uncovered[0] = 0
        if (forecast := self.forecast) is not None:
            covered, transition = self.covered - low, transition_of(self.half_lives, forecast.weights)
            shocks[1 - low : covered + 1] = _covariances(forecast.vols, forecast.correlation)
            uncovered[: covered + 1] = 0
            noises = each_times(each_times(gain, shocks[1 - low : covered + 1]), gain.T)
            for k, (drift, noise) in enumerate(
                zip(times(forecast.drifts, gain.T), noises, strict=True), -low
            ):
                centres[k] += mean[:size]
                variances[k] = covariance.diagonal()[:size]
                mean = times(transition, mean) + drift
                covariance = times(transition, covariance, transition.T) + noise

        rows, beyond = (
            powers(transition_of(self.half_lives, self.weights), count)[:, :size],
            self.covered - low,
        )
        later = rows[: count - beyond]
        centres[beyond:] += (later * mean).sum(axis=2)
        variances[beyond:] = (each_times(later, covariance) * later).sum(axis=2)
        # The variance of r is the convolution of the shocks' covariances with products of impulse responses.
        responses, length = each_times(rows, gain), 2 ** (2 * count).bit_length()
        for i, j in np.ndindex(size, size):
            products = np.fft.rfft(responses[:, :, i] * responses[:, :, j], length, axis=0)
            spectrum = products * np.fft.rfft(uncovered[:, i, j], length)[:, None]
            variances += np.fft.irfft(spectrum, length, axis=0)[:count]
        asked = slice(first - low, last + 1 - low)
        centres, deviations = centres[asked], np.sqrt(np.maximum(variances[asked], 0))
        expected = [q.mean(centres[:, p], deviations[:, p]) for p, q in enumerate(self.quantiles)]
        return Steps(centres, np.column_stack(expected), shocks[asked])

    def on(self, schedule: Schedule, curves: Curves | None) -> ScoreSteps:
        """A stage takes the mean of its steps' expected scores and prices, and r as it starts."""
        clock, count = schedule.clock, schedule.stages + 1
        edges = schedule.edges(count + 1, "a market with a shape by time")
        self._warn_of_dates(clock, edges)
        starts, ends = (edges[:-1], edges[1:]) if curves is None else periods_of(curves, schedule)
        used = (starts < edges[-1]) & (ends > edges[0])
        reach = np.r_[edges, starts[used], ends[used]]
        first, last = self.numbers(np.array([reach.min(), reach.max()]), clock).tolist()
        steps = self.steps(first, last, clock)

        def means(values: Floats, begin: Longs, end: Longs) -> Floats:
            low, high = self.numbers(begin, clock) - first, self.numbers(end, clock) - first
            counts, sums = np.maximum(high - low, 1), np.pad(values.cumsum(axis=0), ((1, 0), (0, 0)))
            mean = (sums[low + counts] - sums[low]) / counts[:, None]
            return np.asarray(np.where(counts[:, None] == 1, values[low], mean))

        over_curve = means(steps.expected, edges[:-1], edges[1:])
        if curves is not None:  # so that the mean over each row's whole delivery is its price
            own = np.zeros((len(starts), len(self.quantiles)))
            own[used] = means(steps.expected, starts[used], ends[used])
            covered = max(min(count, int(np.searchsorted(edges, ends[-1]))), 1)
            over_curve -= np.pad(
                blend(curves, schedule, covered).of(own), ((0, count - covered), (0, 0)), "edge"
            )
        numbers, shape = self.numbers(edges, clock), means(steps.centres, edges[:-1], edges[1:])
        moves = self._by_stage(numbers, steps.shocks[numbers[0] + 1 - first : numbers[-1] + 1 - first])
        return ScoreSteps(self.quantiles, shape, over_curve, *moves, np.zeros_like(self.state))

    def _carried(self, starts: Longs, ends: Longs) -> Floats:
        """The product of the transitions from each step of `starts` to that of `ends`."""
        longest = int((ends - starts).max(initial=0)) + 1
        plain = powers(transition_of(self.half_lives, self.weights), longest)
        if self.forecast is None:
            return np.asarray(plain[ends - starts])
        switches = np.clip(self.covered, starts, ends)
        covered = powers(transition_of(self.half_lives, self.forecast.weights), longest)
        return each_times(plain[ends - switches], covered[switches - starts])

    def _by_stage(self, numbers: Longs, shocks: Floats) -> tuple[Floats, Floats, Floats]:
        """A, G and R of each stage. Over several steps, G regresses the change in x on that in r."""
        size, counts = len(self.quantiles), np.diff(numbers)
        stages = np.repeat(np.arange(len(counts)), counts)
        carried = self._carried(np.arange(numbers[0] + 1, numbers[-1] + 1), numbers[stages + 1])
        effects = each_times(carried, averaging(self.half_lives, size)[1])
        covariances = np.zeros((len(counts), len(self.state), size))
        np.add.at(
            covariances, stages, each_times(each_times(effects, shocks), effects[:, :size].swapaxes(1, 2))
        )
        return self._carried(numbers[:-1], numbers[1:]), *_innovations_form(covariances)


def _covariances(vols: Floats, correlation: Floats) -> Floats:
    return vols[:, :, None] * correlation * vols[:, None, :]


def _innovations_form(covariances: Floats) -> tuple[Floats, Floats]:
    """G and R, from Cov(x, r) as (stages, variables, prices). R is the Cholesky factor of Cov(r)."""
    size = covariances.shape[2]
    loadings, gains = np.zeros_like(covariances), np.zeros_like(covariances)
    for p in range(size):
        left = covariances[:, :, p] - (loadings * loadings[:, p, None]).sum(axis=2)
        moves = left[:, p, None] > _ROUNDING * covariances[:, p, p, None]
        loadings[:, :, p] = left * moves / np.sqrt(np.where(moves, left[:, p, None], 1))
    roots = loadings[:, :size]
    for p in reversed(range(size)):  # back substitution in G R = loadings
        left, pivots = loadings[:, :, p] - (gains * roots[:, None, :, p]).sum(axis=2), roots[:, p, p, None]
        gains[:, :, p] = left / np.where(pivots > 0, pivots, np.inf)
        gains[:, :size, p] = np.eye(size)[p]
    return gains, roots
