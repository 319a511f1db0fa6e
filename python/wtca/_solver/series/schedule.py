"""The stages of a problem, in years and on the calendar.

A year is 365 days or 12 months. Stages of a day or more follow the local calendar, and shorter ones real
time.
"""

import datetime as dt
import functools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import (
    DAY,
    HOUR,
    MINUTE,
    YEAR,
    Clock,
    Dates,
    as_dates,
    as_moment,
    format_time,
    is_moment,
    local_ticks,
    month_numbers,
    month_starts,
    zone_clock,
    zone_of,
)

MAX_STAGES = 100_000
When: TypeAlias = dt.date | str  # a date, a date and time, or ISO text for either
_UNITS = {"min": MINUTE, "h": HOUR, "d": DAY, "w": 7 * DAY, "mo": 0, "y": 0}
_STAGE = re.compile(rf"([0-9]{{1,4}}) ?({'|'.join(_UNITS)})")
# The calendars of these `stages_per_year`.
_IMPLIED: dict[float, str] = {12: "1mo", 52: "1w", 365: "1d", 8760: "1h"}
_LAST_TICK = local_ticks(dt.datetime(9999, 12, 30))


def _step(stage: object, field: str = "stage") -> tuple[int, int]:
    """A stage's length in months and in ticks, one of which is 0."""
    match = _STAGE.fullmatch(stage.strip().lower()) if isinstance(stage, str) else None
    if not match or not int(match[1]):
        raise checks.refuse(
            field, stage, 'must be a length such as "5min", "15min", "1h", "1d", "1w" or "1mo"'
        )
    count, unit = int(match[1]), match[2]
    return count * {"mo": 1, "y": 12}.get(unit, 0), count * _UNITS[unit]


def usual_length(field: str, stage: object) -> int:
    """In ticks."""
    months, ticks = _step(stage, field)
    return ticks or months * (YEAR + DAY // 4) // 12


def _is_day(when: object) -> bool:
    """Whether it is a date with no time."""
    return len(when.strip()) <= 10 if isinstance(when, str) else type(when) is dt.date


@dataclass(frozen=True)
class Schedule:
    """Stages 0..stages−1. One of `stages_per_year`, `stage` and `listed` gives their lengths.

    A contract's terms are read on its own stages, which may name another `today`. Its problem then has the
    stages of `from_today`.
    """

    stages: int
    stages_per_year: float | None = None
    start: dt.datetime | None = None
    stage: str | None = None
    listed: tuple[dt.datetime, ...] | None = None  # the start of each stage
    end: dt.datetime | None = None  # of the last stage
    clock: Clock = field(default_factory=Clock)
    today: dt.datetime | None = None  # the valuation date, unless that is `start`
    contract: "Schedule | None" = None  # the stages that these were made from, by `from_today`
    waiting: int = 0  # the first stages, which come before the contract's next decision

    @functools.cached_property
    def past(self) -> int:
        """The stages that start before today."""
        if self.today is None:
            return 0
        return int(np.searchsorted(self.edges(self.stages), self.clock.ticks([self.today])[0]))

    @property
    def shift(self) -> int:
        """Stage t is the contract's stage t + shift."""
        return 0 if self.contract is None else self.contract.stages - self.stages

    def from_today(self, *, waits_in_one: bool) -> "Schedule":
        """The stages that are left, after any wait for the first of them.

        The wait is one stage, or else as many as the contract would have, of which the first may be short.
        """
        if self.today is None:
            return self
        now, left = int(self.clock.ticks([self.today])[0]), self.stages - self.past
        waiting = int(now < self.edges(self.past + 1)[-1])
        if self.listed is not None:
            listed = (self.today, *self.listed[self.past + 1 - waiting :])
            # With no `end`, the last stage is as long as the one before, which may be gone.
            end = self.end or (self.dates[-1] if self.dates and left == 1 else None)
            return Schedule(len(listed), None, self.today, None, listed, end, self.clock, None, self, waiting)
        if waiting and not waits_in_one:
            waiting = self.past - math.floor(self._position(now))
        if (stages := waiting + left) > MAX_STAGES:
            rule = f"gives {stages:,} stages with the wait for the start, and the limit is {MAX_STAGES:,}"
            raise checks.refuse("today", format_time(self.today), rule)
        return replace(self, stages=stages, start=self.today, today=None, contract=self, waiting=waiting)

    def from_stage(self, t: int) -> "Schedule":
        """The dated stages from that one on."""
        assert self.dates is not None
        listed, waiting = self.listed and self.listed[t:], max(self.waiting - t, 0)
        return replace(self, start=self.dates[t], stages=self.stages - t, listed=listed, waiting=waiting)

    def _position(self, tick: int) -> float:
        """On the regular stages, continued both ways: 2.5 is halfway through stage 2."""
        steps = (tick - int(self.edges(1)[0])) // usual_length("stage", self.unit) + np.arange(-2, 4)
        return float(np.interp(0, self._regular(steps) - tick, steps))

    @property
    def unit(self) -> str | None:
        """A stage's length as it is written, if it has one on the calendar."""
        return self.stage or _IMPLIED.get(self.stages_per_year or 0)

    @property
    def is_dated(self) -> bool:
        return self.start is not None and (self.listed is not None or self.unit is not None)

    @property
    def is_monthly(self) -> bool:
        return self.unit is not None and _step(self.unit)[0] == 1

    @property
    def has_end(self) -> bool:
        """Whether the last stage's length is given, and not copied from the one before."""
        return self.listed is None or self.end is not None

    @functools.cached_property
    def dates(self) -> Dates | None:
        """The start of each stage, then the end of the last. None if it is not dated."""
        return Dates(self.edges(self.stages + 1), self.clock) if self.is_dated else None

    @property
    def per_year(self) -> float:
        """On average."""
        return self.stages_per_year or float(self.stages / self.lengths(self.stages).sum())

    def edges(self, count: int, field: str = "dated market data") -> Longs:
        """The real time at which each of the first `count` stages starts. They may run past the end."""
        if self.start is None:
            raise InputError(f"start is missing: {field} needs the date of stage 0")
        if not self.is_dated:
            rule = (
                "dated stages must be months (12), weeks (52), days (365) or hours (8760); "
                'or give stage = "15min" or the like'
            )
            raise checks.refuse("stages_per_year", self.stages_per_year, rule)
        if self.listed is None:
            edges = self._regular(np.arange(count))
            if self.end is not None:
                edges[self.stages : self.stages + 1] = self.clock.ticks([self.end])
            return edges
        known = self.clock.ticks(self.listed if self.end is None else [*self.listed, self.end])
        last = known[-1] - known[-2] if len(known) > 1 else DAY
        return np.concatenate([known, known[-1] + last * np.arange(1, count + 1 - len(known))])[:count]

    def _regular(self, steps: Longs) -> Longs:
        """When the stages of these numbers start, if none is cut short by the end."""
        assert self.start is not None
        (months, ticks), first = _step(self.unit), self.clock.ticks([self.start])
        if self.contract is not None:
            return np.where(steps == 0, first, self.contract._regular(steps + self.shift))  # noqa: SLF001
        local = self.clock.local(first)
        if int(local[0]) + int(steps.max(initial=0)) * (ticks or 30 * months * DAY) > _LAST_TICK:
            raise checks.refuse("stages", self.stages, "must end before the year 10000")
        if 0 < ticks < DAY:
            return first + ticks * steps
        if months:  # the same day of the month, or the last of a shorter one
            into, numbers = local - month_starts(month_numbers(local)), month_numbers(local) + months * steps
            local = np.minimum(month_starts(numbers) + into, month_starts(numbers + 1) - DAY + into % DAY)
        return np.where(steps == 0, first, self.clock.real(local + ticks * steps))

    def lengths(self, count: int) -> Floats:
        """Of the first `count` stages, in years."""
        months, ticks = (0, 0) if self.stage is None else _step(self.stage)
        if self.is_dated and not (self.stages_per_year or months):
            return np.diff(self.edges(count + 1)) / YEAR
        lengths = np.full(
            count, 1 / self.stages_per_year if self.stages_per_year else months / 12 + ticks / YEAR
        )
        if self.end is not None and count >= self.stages:  # it may cut the last stage short
            first, whole = self._regular(np.array([self.stages - 1, self.stages]))
            lengths[self.stages - 1] *= (self.clock.ticks([self.end])[0] - first) / (whole - first)
        if self.contract is not None and self.waiting:
            lengths[:1] *= 1 + self.shift - self.contract._position(int(self.edges(1)[0]))  # noqa: SLF001
        return lengths

    def years(self, count: int) -> Floats:
        """From stage 0 to each of the first `count` stages: in days / 365 where there are dates."""
        if self.is_dated:
            edges = self.edges(count)
            return np.asarray((edges - edges[0]) / YEAR)
        return np.concatenate([[0], np.cumsum(self.lengths(count - 1))])

    def years_to(self, field: str, dates: Dates) -> Floats:
        if self.start is None:
            raise InputError(f"start is missing: {field} has dates, and so needs the date of stage 0")
        return np.asarray((dates.on(self.clock) - self.clock.ticks([self.start])) / YEAR)

    def months(self, count: int, field: str) -> Longs:
        """The calendar month in which each stage starts, from 0."""
        return month_numbers(self.clock.local(self.edges(count, field))) % 12

    def periods(self, per: str | None) -> Longs:
        """The "day", "month" or "year" in which each stage starts, and the last ends.

        With no dates, periods count from stage 0.
        """
        count = self.stages + 1
        if per is None:
            return np.zeros(count, dtype=np.int64)
        if not self.is_dated:
            counted = self.years(count) * {"day": 365, "month": 12, "year": 1}[per]
            return np.floor(counted + 1e-9).astype(np.int64)
        local = self.clock.local(self.edges(count))
        return local // DAY if per == "day" else month_numbers(local) // (12 if per == "year" else 1)

    def moment_of(self, field: str, when: object) -> dt.datetime:
        """Among stages of a day or more, a bare date starts at their time of day: a gas day's is 06:00."""
        moment = as_moment(field, when)
        if _is_day(when) and self.is_dated and self.unit and not 0 < _step(self.unit)[1] < DAY:
            return dt.datetime.combine(moment, self.clock.moments(self.edges(1))[0].time())
        return moment

    def _place(self, field: str, when: object) -> tuple[int, bool]:
        """The stage in which a moment falls, and whether it starts then.

        −1 is before all, and `stages` after.
        """
        moment = as_moment(field, when)
        if self.dates is None:
            raise checks.refuse(
                field,
                format_time(moment),
                "is a date, but the stages have none; give a stage's number, or date them",
            )
        tick = self.clock.ticks([self.moment_of(field, when)])[0]
        t = int(np.searchsorted(self.dates.ticks, tick, side="right")) - 1
        return t, bool(t >= 0 and self.dates.ticks[t] == tick)

    def stage_at(self, field: str, when: object, *, exactly: bool = False) -> int:
        """A stage by its number, or the one in which a date falls.

        With `exactly`, the one that starts then.
        """
        if not is_moment(when):
            return checks.integer(field, when, most=self.stages - 1)
        t, starts = self._place(field, when)
        dates: Sequence[dt.datetime] = self.dates or []
        if not 0 <= t < self.stages:
            rule = f"must be from {format_time(dates[0])}, and before {format_time(dates[-1])}"
            if t == self.stages and starts:
                rule += ", which is the end of the last stage; to decide on that date, end a stage later"
            raise checks.refuse(field, format_time(as_moment(field, when)), rule)
        if exactly and not starts:
            rule = (
                f"no stage starts then, and it falls in that of {format_time(dates[t])}; list the "
                "stages as `dates`"
            )
            raise checks.refuse(field, format_time(as_moment(field, when)), rule)
        return t

    def first_from(self, field: str, when: object) -> int:
        """The first stage that starts at or after a date, or `stages` if none does. A number is a stage."""
        if not is_moment(when):
            return checks.integer(field, when, most=self.stages)
        t, starts = self._place(field, when)
        return min(t + (not starts), self.stages)

    def splits_a_stage(self, field: str, when: object) -> bool:
        t, starts = self._place(field, when) if is_moment(when) else (0, True)
        return 0 <= t < self.stages and not starts


@dataclass(frozen=True)
class Calendar:
    """A schedule as the user states it."""

    stages: int | None = None
    stages_per_year: float | None = None
    start: When | None = None
    end: When | None = None
    stage: str | None = None
    timezone: str | None = None
    dates: Iterable[When] | None = None
    today: When | None = None

    def schedule(self, implied: Dates | None = None) -> Schedule:
        """`implied`, the dates of the market's curves, stand in for a missing start or time zone."""
        schedule = self._stages(implied)
        return schedule if self.today is None else _valued_on(schedule, self.today)

    def _stages(self, implied: Dates | None) -> Schedule:
        self._check_keys()
        listed = None if self.dates is None else checks.listed("dates", self.dates, MAX_STAGES)
        if listed == []:
            raise checks.refuse("dates", listed, "must hold at least today's date")
        moments = [as_moment("dates", each) for each in listed or ()]
        start = moments[0] if moments else None if self.start is None else as_moment("start", self.start)
        end = None if self.end is None else as_moment("end", self.end)
        clock = self._clock(start, moments, implied)
        if start is None and implied is not None:
            start = clock.moments(implied.on(clock)[:1])[0]
        for name, moment in (("start", start), ("end", end), *(("dates", each) for each in moments)):
            if moment is not None and moment.tzinfo is None and moment.time() != dt.time() and clock.zone:
                _check_exists(name, moment, clock)
        if moments:
            as_dates("dates and end" if end else "dates", moments + ([end] if end else []), clock)
            return Schedule(len(moments), None, start, None, tuple(moments), end, clock)
        if self.stage is not None:
            _step(self.stage)
        rate = self.stages_per_year
        rate = None if rate is None else checks.number("stages_per_year", rate, least=0.01, most=10**8)
        stages = 1 if self.stages is None else checks.integer("stages", self.stages, least=1, most=MAX_STAGES)
        schedule = Schedule(stages, rate, start, self.stage, clock=clock)
        return schedule if end is None else _until(schedule, schedule.moment_of("end", self.end))

    def _check_keys(self) -> None:
        given = {name for name, value in vars(self).items() if value is not None}
        if "dates" in given:
            if extra := sorted(given & {"stages", "stages_per_year", "stage", "start"}):
                raise checks.refuse(
                    extra[0],
                    getattr(self, extra[0]),
                    "has no use beside `dates`, which lists the stages; remove it",
                )
            return
        for first, second, what in (
            ("stages", "end", "how many stages there are"),
            ("stages_per_year", "stage", "how long a stage is"),
        ):
            if {first, second} <= given:
                raise checks.refuse(
                    second, getattr(self, second), f"says {what}, and so does `{first}`; remove one"
                )
            if not {first, second} & given:
                raise InputError(
                    f"{first} is missing: say {what}, by `{first}` or `{second}`, or list their `dates`"
                )

    def _clock(self, start: dt.datetime | None, listed: list[dt.datetime], implied: Dates | None) -> Clock:
        if self.timezone is not None:
            return zone_clock("timezone", self.timezone)
        if start is not None and (zone := zone_of(start)):
            return zone_clock("start", zone)
        if implied is not None and (implied.clock.anchored or start is None or start.tzinfo is None):
            return implied.clock
        return as_dates("dates" if listed else "start", listed or [start]).clock if start else Clock()


def _check_exists(field: str, moment: dt.datetime, clock: Clock) -> None:
    if clock.local(clock.ticks([moment]))[0] != local_ticks(moment):
        raise checks.refuse(
            field, format_time(moment), f"does not exist in {clock.zone}, whose clocks go forward then"
        )


def _valued_on(schedule: Schedule, when: When) -> Schedule:
    today, clock = schedule.moment_of("today", when), schedule.clock
    if schedule.start is None:
        raise InputError("start is missing: with `today`, the contract needs the date of its first stage")
    if today.tzinfo is None and today.time() != dt.time() and clock.zone:
        _check_exists("today", today, clock)
    now, starts = clock.ticks([today])[0], schedule.edges(schedule.stages)
    if now > starts[-1]:
        rule = f"is after the last decision, on {clock.format_time(starts[-1])}, so nothing is left to value"
        raise checks.refuse("today", format_time(today), rule)
    return schedule if now == starts[0] else replace(schedule, today=today)


def _until(schedule: Schedule, end: dt.datetime) -> Schedule:
    """With as many stages as fill the time before `end`."""
    first, second = schedule.edges(2, "`end`").tolist()
    last = int(schedule.clock.ticks([end])[0])
    if last <= first:
        raise checks.refuse(
            "end", format_time(end), f"must be after the start, {schedule.clock.format_time(first)}"
        )
    about = (last - first) // (second - first)
    edges = schedule.edges(int(1.12 * min(about, MAX_STAGES)) + 3)  # the first may be a long month
    stages = int(np.searchsorted(edges, last))
    if stages > MAX_STAGES:
        raise checks.refuse(
            "end", format_time(end), f"gives about {about:,} stages, and the limit is {MAX_STAGES:,}"
        )
    if edges[stages] == last:
        return replace(schedule, stages=stages)
    whole = schedule.clock.format_time(edges[stages])
    warn(
        f"end = {format_time(end)} cuts the last stage short; the stages stop before `end`, "
        f"so a whole one needs end = {whole}"
    )
    return replace(schedule, stages=stages, end=end)
