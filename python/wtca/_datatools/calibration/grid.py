"""Series on even stages. Each stage takes the mean over its time, and a value holds until the next."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wtca._datatools.readers.spot_history import SpotHistory
from wtca._solver.markets.cycle import MAX_STEPS
from wtca._solver.markets.market import Process
from wtca._solver.markets.mean_reverting import MeanReverting
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import sums_by
from wtca._solver.runtime.checks import Floats, InputError, Longs, Mask
from wtca._solver.series.clocks import DAY, HOUR, MINUTE, Dates, format_duration, usual_gap
from wtca._solver.series.curve_dates import implied_ends, shares
from wtca._solver.series.curves import Curves
from wtca._solver.series.schedule import Schedule, usual_length


@dataclass(frozen=True, eq=False)
class Grid:
    names: tuple[str, ...]
    schedule: Schedule
    edges: Longs  # (stages + 1,)
    values: Floats  # (stages, names)
    seen: Mask  # the same: False inside a hole of the history, and beyond its ends

    @property
    def step(self) -> int:
        return usual_length("stage", self.schedule.stage)

    @property
    def stages(self) -> int:
        return self.schedule.stages

    @property
    def complete(self) -> Mask:
        """(stages,): where every series is seen."""
        return np.asarray(self.seen.all(axis=1))

    @functools.cached_property
    def local(self) -> Longs:
        """Each stage's local start or, from a day's length on, its middle."""
        return self.schedule.clock.local(self.edges[:-1]) + (self.step // 2 if self.step >= DAY else 0)

    @functools.cached_property
    def day_starts(self) -> Longs:
        """The first stage of each local day, and then the end."""
        return np.concatenate([[0], np.flatnonzero(np.diff(self.local // DAY)) + 1, [self.stages]])

    def part(self, first: int, last: int) -> "Grid":
        start = self.schedule.clock.moments(self.edges[first : first + 1])[0]
        schedule = replace(self.schedule, stages=last - first, start=start)
        rows = slice(first, last)
        return Grid(self.names, schedule, self.edges[first : last + 1], self.values[rows], self.seen[rows])

    def followed_by(self, values: Floats) -> "Grid":
        """With more stages, which have these (stages, names) or (names,)."""
        values = np.vstack([self.values, values])
        schedule, seen = replace(self.schedule, stages=len(values)), np.ones(values.shape, bool)
        seen[: self.stages] = self.seen
        return Grid(self.names, schedule, schedule.edges(len(values) + 1), values, seen)

    def column(self, index: int) -> "Grid":
        own = slice(index, index + 1)
        return Grid(self.names[own], self.schedule, self.edges, self.values[:, own], self.seen[:, own])

    def beside(self, series: Sequence[SpotHistory]) -> "Grid":
        """Other series on its stages, and on later ones as far as they all go."""
        return _gridded(series, self.schedule, self.stages)


def on_grid(series: Sequence[SpotHistory], stage: str | None = None) -> Grid:
    """Over the time that all cover, and by default at their shortest spacing."""
    clock, gap = series[0].clock, min(usual_gap(each.ticks) for each in series)
    unit = DAY if gap >= DAY - HOUR else MINUTE
    stage = stage or format_duration(max(round(gap / unit) * unit, 5 * MINUTE))
    ticks = np.array([each.clock.carried(each.ticks[[0, -1]], clock) for each in series])
    if ticks[:, 0].max() >= ticks[:, 1].min():
        raise InputError(f"history: {checks.shown([each.name for each in series])} have no time in common")
    start = clock.moments(ticks[:, 0].max(keepdims=True))[0]
    return _gridded(series, Schedule(1, start=start, stage=stage, clock=clock), 1)


def _gridded(series: Sequence[SpotHistory], schedule: Schedule, least: int) -> Grid:
    """With at least so many stages. Beyond those, a last stage that the series do not fill is left out."""
    clock, step = schedule.clock, usual_length("stage", schedule.stage)
    starts = [each.clock.carried(each.ticks, clock) for each in series]
    ends = [implied_ends(each, clock) for each in starts]
    end = min((each[-1] for each in ends), default=schedule.edges(1)[0])
    about = max(int(end - schedule.edges(1)[0]) // step, least)
    edges = schedule.edges(
        checks.integer(f"history: its stages of {schedule.stage}", about, most=MAX_STEPS) + 3
    )
    count = max(int(np.searchsorted(edges, end + (step // 8) * (step >= DAY), side="right")) - 1, least)
    edges, values, seen = (
        edges[: count + 1],
        np.zeros((count, len(series))),
        np.zeros((count, len(series)), bool),
    )
    for c, each in enumerate(series):
        gap, (stages, rows, parts) = usual_gap(starts[c]), shares(starts[c], ends[c], edges)
        fresh = edges[stages] < starts[c][rows] + gap * (1 if gap < DAY else 0.9)
        values[:, c], seen[:, c] = (
            sums_by(stages, parts * each.prices[rows], count),
            np.bincount(stages, fresh, count) > 0,
        )
    return Grid(tuple(each.name for each in series), replace(schedule, stages=count), edges, values, seen)


def certain_market(grid: Grid) -> Process:
    """A market in which the grid's values are certain prices. After the last stage the last ones hold."""
    curves = Curves(grid.names, np.r_[grid.values, grid.values[-1:]], Dates(grid.edges, grid.schedule.clock))
    return MeanReverting(curves, 0, 0, 0, form="arithmetic")
