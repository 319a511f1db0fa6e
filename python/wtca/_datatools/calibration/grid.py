"""A history on even stages. Each takes the mean over its time, and a price holds until the next."""

from dataclasses import dataclass, replace

import numpy as np

from wtca._datatools.readers.spot_history import SpotHistory
from wtca._solver.markets.cycle import MAX_STEPS
from wtca._solver.markets.market import Process
from wtca._solver.markets.mean_reverting import MeanReverting
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import sums_by
from wtca._solver.runtime.checks import Floats, Longs, Mask
from wtca._solver.series.clocks import DAY, HOUR, MINUTE, Dates, format_duration, usual_gap
from wtca._solver.series.curve_dates import implied_ends, shares
from wtca._solver.series.curves import Curves
from wtca._solver.series.schedule import Schedule, usual_length


@dataclass(frozen=True, eq=False)
class Grid:
    schedule: Schedule
    edges: Longs  # (stages + 1,)
    prices: Floats
    seen: Mask  # False inside a hole of the history

    @property
    def step(self) -> int:
        return usual_length("stage", self.schedule.stage)

    def part(self, first: int, last: int) -> "Grid":
        start = self.schedule.clock.moments(self.edges[first : first + 1])[0]
        schedule = replace(self.schedule, stages=last - first, start=start)
        return Grid(schedule, self.edges[first : last + 1], self.prices[first:last], self.seen[first:last])


def on_grid(series: SpotHistory, stage: str | None = None) -> Grid:
    """By default at the history's own spacing. A last stage that the history does not fill is left out."""
    ticks, clock, gap = series.ticks, series.clock, int(usual_gap(series.ticks))
    unit = DAY if gap >= DAY - HOUR else MINUTE
    stage = stage or format_duration(max(round(gap / unit) * unit, 5 * MINUTE))
    step, ends = usual_length("stage", stage), implied_ends(ticks, clock)
    about = checks.integer(
        f"history: its stages of {stage}", int(ends[-1] - ticks[0]) // step, most=MAX_STEPS
    )
    schedule = Schedule(1, start=clock.moments(ticks[:1])[0], stage=stage, clock=clock)
    edges = schedule.edges(about + 3)
    edges = edges[: max(np.searchsorted(edges, ends[-1] + (step // 8) * (step >= DAY), side="right"), 2)]
    stages, rows, parts = shares(ticks, ends, edges)
    fresh = edges[stages] < ticks[rows] + gap * (1 if gap < DAY else 0.9)
    count = len(edges) - 1
    prices, seen = (
        sums_by(stages, parts * series.prices[rows], count),
        np.bincount(stages, fresh, count) > 0,
    )
    return Grid(replace(schedule, stages=count), edges, prices, seen)


def certain_market(grid: Grid, name: str) -> Process:
    """A market in which the grid's prices are certain. After the last stage the last one holds."""
    prices = np.r_[grid.prices, grid.prices[-1]][:, None]
    return MeanReverting(
        Curves((name,), prices, Dates(grid.edges, grid.schedule.clock)), 0, 0, 0, form="arithmetic"
    )
