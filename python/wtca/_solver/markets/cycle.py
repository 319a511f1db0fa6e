"""A periodic autoregression of normal scores at a fixed step, and its aggregation to a problem's stages.

price = Q(shape(time) + r),    r' = weights · (r, its moving averages) + vol(time) · Z
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from wtca._solver.markets.quantiles import Quantiles
from wtca._solver.markets.score_steps import ScoreSteps, averaging, each_times
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import DAY, HOUR, Clock, format_time, month_numbers, offset_ticks, weekdays
from wtca._solver.series.curves import Curves, blend, periods_of
from wtca._solver.series.schedule import Schedule

MAX_STEPS = 2_000_000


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


@dataclass(frozen=True, eq=False)
class Cycle:
    step: int  # in ticks
    quantiles: Quantiles
    shape: Floats  # a table of `cells`
    vol: Floats  # the same
    half_lives: Floats  # in steps
    weights: Floats
    state: Floats  # r and its averages
    as_of: dt.datetime  # the start of the step that `state` has seen last
    clock: Clock | None  # whose local time the tables are in, if it is not the problem's

    @property
    def dynamics(self) -> tuple[Floats, Floats]:
        """A and G of x' = A x + G · vol · Z, where x is r and its moving averages."""
        kept, gain = averaging(self.half_lives, 1)
        return kept + gain * self.weights, gain

    def seen(self, when: dt.datetime, price: float, clock: Clock) -> "Cycle":
        """The state one step later, given that step's price."""
        (transition, gain), cell = self.dynamics, self._cells(clock.ticks([when]), clock)
        predicted = (transition * self.state).sum(axis=1)
        score = self.quantiles.score(np.array([price])) - self.shape.ravel()[cell]
        return replace(self, state=predicted + gain[:, 0] * (score - predicted[0]), as_of=when)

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
        return cells(local + (self.step // 2 if self.step >= DAY else 0), self.shape.shape)

    def numbers(self, ticks: Longs, clock: Clock) -> Longs:
        """The step at each time, from 0 at `as_of`. Days and months are uneven, so may start early."""
        slack = 0 if self.step < DAY else max(HOUR, self.step // 8)
        return np.asarray((ticks - clock.ticks([self.as_of]) + slack) // self.step)

    def grid(self, first: int, last: int, clock: Clock) -> tuple[Longs, Floats]:
        """The cells of the steps first..last, and their expected prices."""
        count = checks.integer("the market's own steps", last + 1 - min(first, 0), most=MAX_STEPS)
        numbers = np.arange(last + 1 - count, last + 1)
        places = self._cells(clock.ticks([self.as_of]) + self.step * numbers, clock)
        transition, gain = self.dynamics
        rows = powers(transition, count)[:, 0]
        centres = self.shape.ravel()[places] + (rows * self.state).sum(axis=1)[np.maximum(numbers, 0)] * (
            numbers >= 0
        )
        shocks, responses = self.vol.ravel()[places] ** 2, (rows * gain[:, 0]).sum(axis=1) ** 2
        shocks[0] = 0
        # The variance of r is the convolution of the shocks' variances with the squared impulse response.
        size = 2 ** (2 * count).bit_length()
        variances = np.fft.irfft(np.fft.rfft(shocks, size) * np.fft.rfft(responses, size), size)[:count]
        expected = self.quantiles.mean(centres, np.sqrt(np.maximum(variances, 0)))
        return places[first - numbers[0] :], expected[first - numbers[0] :]

    def on(self, schedule: Schedule, curves: Curves | None) -> ScoreSteps:
        """A stage takes the mean of its steps' shape and expected prices, and r as it starts."""
        clock, count = schedule.clock, schedule.stages + 1
        edges = schedule.edges(count + 1, "a market with a shape by time")
        self._warn_of_dates(clock, edges)
        starts, ends = (edges[:-1], edges[1:]) if curves is None else periods_of(curves, schedule)
        used = (starts < edges[-1]) & (ends > edges[0])
        reach = np.r_[edges, starts[used], ends[used]]
        first, last = self.numbers(np.array([reach.min(), reach.max()]), clock).tolist()
        places, expected = self.grid(first, last, clock)

        def means(values: Floats, begin: Longs, end: Longs) -> Floats:
            low, high = self.numbers(begin, clock) - first, self.numbers(end, clock) - first
            high, sums = np.maximum(high, low + 1), np.r_[0, np.cumsum(values)]
            return np.asarray(np.where(high == low + 1, values[low], (sums[high] - sums[low]) / (high - low)))

        over_curve = means(expected, edges[:-1], edges[1:])
        if curves is not None:  # so that the mean over each row's whole delivery is its price
            own = np.zeros((len(starts), 1))
            own[used, 0] = means(expected, starts[used], ends[used])
            covered = max(min(count, int(np.searchsorted(edges, ends[-1]))), 1)
            over_curve -= np.pad(blend(curves, schedule, covered).of(own)[:, 0], (0, count - covered), "edge")
        numbers = self.numbers(edges, clock)
        shape = means(self.shape.ravel()[places], edges[:-1], edges[1:])
        initial = (powers(self.dynamics[0], max(numbers[0], 0) + 1)[-1] * self.state).sum(axis=1)
        steps = self._steps(numbers - first, self.vol.ravel()[places])
        return ScoreSteps(
            (self.quantiles,), shape[:, None], over_curve[:, None], *steps, initial * (numbers[0] >= 0)
        )

    def _steps(self, numbers: Longs, vols: Floats) -> tuple[Floats, Floats, Floats]:
        """A, G and R of each stage. Over several steps, G regresses the change in x on that in r."""
        (transition, gain), counts = self.dynamics, np.diff(numbers)
        composed = powers(transition, counts.max() + 1)
        steps = np.arange(numbers[0] + 1, numbers[-1] + 1)
        stages = np.repeat(np.arange(len(counts)), counts)
        effects = each_times(composed, gain)[numbers[stages + 1] - steps, :, 0] * vols[steps, None]
        covariances = np.column_stack(
            [np.bincount(stages, each * effects[:, 0], len(counts)) for each in effects.T]
        )
        variances = covariances[:, :1]
        gains = np.where(variances > 0, covariances / np.maximum(variances, 1e-300), np.eye(len(gain))[0])
        return composed[counts], gains[:, :, None], np.sqrt(variances)[:, :, None]
