"""When each row of a time series holds, and which pieces of each stage those times are."""

import abc
import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import (
    DAY,
    HOUR,
    Clock,
    Dates,
    format_time,
    month_numbers,
    month_starts,
    usual_gap,
)
from wtca._solver.series.curve_dates import check_covers, implied_ends, shares, warn_of_dates
from wtca._solver.series.schedule import Schedule

_MAX_PIECES = 10**7
_FEW = 12  # up to this many dates may be the steps of a contract's terms, whose last holds for good


@dataclass(frozen=True, eq=False)
class Overlap:
    """The stages, cut where the row changes. The pieces are in the order of time."""

    stages: Longs
    rows: Longs
    shares: Floats  # of the stage's time

    @classmethod
    def whole(cls, rows: Longs) -> "Overlap":
        """One row for each stage."""
        return cls(np.arange(len(rows)), rows, np.ones(len(rows)))

    @functools.cached_property
    def firsts(self) -> Longs:
        """Each stage's first piece."""
        return np.flatnonzero(np.diff(self.stages, prepend=-1))

    @property
    def elapsed(self) -> Floats:
        """The share of its stage that has passed when each piece starts."""
        before = np.cumsum(self.shares) - self.shares
        return np.asarray(before - before[self.firsts][self.stages])

    def of(self, values: Floats) -> Floats:
        """(stages, columns): the means over time of (rows, columns)."""
        return np.column_stack(
            [np.bincount(self.stages, self.shares * column) for column in values[self.rows].T]
        )


class Axis(abc.ABC):
    """`field` names the series in messages. `count` is the number of stages, and may run past the end."""

    @abc.abstractmethod
    def overlap(self, field: str, schedule: Schedule, count: int) -> Overlap: ...

    @abc.abstractmethod
    def label(self, row: int) -> str:
        """The row's time, for a message."""

    def check(self, field: str, schedule: Schedule, count: int) -> None:  # noqa: B027
        """Refuses, or warns of, rows that do not suit the stages."""


@dataclass(frozen=True, eq=False)
class ByStage(Axis):
    """Each row holds from its start until the next one's. 2.5 is halfway through stage 2."""

    starts: Floats
    is_table: bool = False  # which must have a row for every stage

    @property
    def cuts(self) -> list[int]:
        """The stages inside which a row starts."""
        return [int(start) for start in self.starts[self.starts % 1 > 0]]

    def overlap(self, field: str, schedule: Schedule, count: int) -> Overlap:
        return Overlap(*shares(self.starts, np.r_[self.starts[1:], np.inf], np.arange(count + 1.0)))

    def label(self, row: int) -> str:
        return f"stage {int(self.starts[row]):,}"

    def check(self, field: str, schedule: Schedule, count: int) -> None:
        last = int(self.starts[-1])
        if last < schedule.stages - 1 if self.is_table else last > schedule.stages:
            raise InputError(
                f"{field}: has values up to stage {last:,}, but there are {schedule.stages:,} stages"
            )


@dataclass(frozen=True)
class ByCalendar(Axis):
    """A row for each month of the year, or for each hour of the day, in local time."""

    unit: Literal["month", "hour"]

    @property
    def size(self) -> int:
        return 12 if self.unit == "month" else 24

    def overlap(self, field: str, schedule: Schedule, count: int) -> Overlap:
        edges, clock = schedule.edges(count + 1, field), schedule.clock
        first, last = clock.local(edges[[0, -1]])
        if self.unit == "month":
            numbers = np.arange(int(month_numbers(first)), int(month_numbers(last)) + 1)
            starts = clock.real(month_starts(numbers))
        else:  # in real time, since a local hour can be skipped or come twice
            checks.integer(f"{field}: the hours of all stages", (last - first) // HOUR, most=_MAX_PIECES)
            starts = np.arange(int(edges[0] - first % HOUR), int(edges[-1]), HOUR)
            numbers = clock.local(starts) // HOUR
        stages, rows, parts = shares(starts, np.r_[starts[1:], edges[-1]], edges)
        return Overlap(stages, numbers[rows] % self.size, parts)

    def label(self, row: int) -> str:
        return f"month {row + 1}" if self.unit == "month" else f"{row:02}:00"


@dataclass(frozen=True, eq=False)
class ByDate(Axis):
    """Each row holds from its date until the next one's."""

    dates: Dates
    ends: Dates | None = None  # where a table states them
    source: Literal["pairs", "table", "pandas"] = "pairs"

    def periods(self, clock: Clock) -> tuple[Longs, Longs]:
        """When each row's own period starts and ends."""
        starts = self.dates.on(clock)
        return starts, implied_ends(starts, clock) if self.ends is None else self.ends.on(clock)

    def overlap(self, field: str, schedule: Schedule, count: int) -> Overlap:
        if self._goes_by_position(schedule):
            return Overlap.whole(np.minimum(np.arange(count), schedule.stages - 1))
        edges, starts = schedule.edges(count + 1, field), self.dates.on(schedule.clock)
        if starts[0] > edges[0]:
            rule = (
                f"its first date, {self.label(0)}, is after stage 0 on {schedule.clock.format_time(edges[0])}"
            )
            raise InputError(f"{field}: {rule}; add a value that holds from the start")
        return Overlap(*shares(starts, np.r_[starts[1:], edges[-1]], edges))

    def label(self, row: int) -> str:
        return format_time(self.dates[row])

    def check(self, field: str, schedule: Schedule, count: int) -> None:
        """What a curve is refused for is a warning here, since the value before can be held."""
        if not schedule.is_dated:
            return
        if self._goes_by_position(schedule):
            when = "after" if self.dates.on(schedule.clock)[0] > schedule.edges(1)[0] else "and ends before"
            warn(
                f"{field}: starts on {self.label(0)}, {when} stage 0, "
                "so its rows are taken as the stages in order"
            )
        elif self._has_row_for_each_period(schedule):
            (starts, ends), edges = self.periods(schedule.clock), schedule.edges(count + 1)
            try:
                check_covers(field, "value", starts, ends, edges, schedule, self.ends is None)
            except InputError as error:
                warn(f"{error}. The value before is held.")
            else:
                if self.ends is None:
                    warn_of_dates(field, "value", starts, edges, schedule.clock)

    def _goes_by_position(self, schedule: Schedule) -> bool:
        """A pandas object with a row for each stage is an array, unless its dates include stage 0."""
        if self.source != "pandas" or len(self.dates) != schedule.stages:
            return False
        if not schedule.is_dated:
            return True
        (starts, ends), today = self.periods(schedule.clock), schedule.edges(1)[0]
        return bool(starts[0] > today or (len(starts) > 1 and ends[-1] <= today))

    def _has_row_for_each_period(self, schedule: Schedule) -> bool:
        """As a curve has. If not, the dates are only those on which a value changes."""
        starts, ends = self.periods(schedule.clock)
        if self.ends is not None or len(starts) == 1:
            return self.ends is not None
        gaps, usual = np.diff(starts), usual_gap(starts)
        even = np.count_nonzero(np.abs(gaps - usual) <= 0.15 * usual)
        regular, daily = even > max(len(gaps) / 2, 1), usual <= DAY + HOUR
        if self.source == "pairs":
            return bool(regular and (daily or len(starts) > _FEW))
        return bool(regular or daily or len(starts) > _FEW or ends[-1] <= schedule.edges(1)[0])


@dataclass(frozen=True, eq=False)
class ByTenor:
    """Points in time, in years from stage 0. Only a term structure has them."""

    years: Floats

    def label(self, row: int) -> str:
        return f"{self.years[row]:g} years"
