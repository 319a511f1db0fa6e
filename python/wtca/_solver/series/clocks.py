"""Local time and real time. Both are counted in ticks: microseconds from the start of 1970."""

import bisect
import calendar
import contextlib
import datetime as dt
import difflib
import functools
import itertools
import re
import zoneinfo
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError, Longs, Mask

SECOND = 10**6
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
YEAR = 365 * DAY
_EPOCH, _TICK = dt.datetime(1970, 1, 1), dt.timedelta(microseconds=1)
_DATE_TEXT = re.compile(r"\s*(\d{8}|\d+[-/]\d|\d+\.\d+\.\d)")
_A_DATE = "must be a date such as 2025-04-01"


def is_moment(value: object) -> bool:
    """Whether it is meant as a date, and not as a number."""
    return isinstance(value, str | dt.date | np.datetime64) or hasattr(value, "start_time")


def is_date(value: object) -> bool:
    """The same, where other text may be a tenor or a key."""
    return bool(_DATE_TEXT.match(value)) if isinstance(value, str) else is_moment(value)


def as_moment(field: str, value: object) -> dt.datetime:
    """From a date, a date and time, ISO text for either, or their forms in NumPy and pandas."""
    given = getattr(value, "start_time", value)  # a pandas Period
    if isinstance(given, np.datetime64):
        given = given.astype("datetime64[us]").item()
    if isinstance(given, str):
        with contextlib.suppress(ValueError):
            given = dt.datetime.fromisoformat(given.strip())
    if not isinstance(given, dt.date) or given != given:  # pandas' NaT
        raise checks.refuse(field, value, _A_DATE)
    if isinstance(given, dt.datetime):
        return dt.datetime.combine(given.date(), given.timetz())
    return dt.datetime(given.year, given.month, given.day)


def local_ticks(moment: dt.datetime) -> int:
    return (moment.replace(tzinfo=None) - _EPOCH) // _TICK


def offset_ticks(moment: dt.datetime) -> int | None:
    return None if (offset := moment.utcoffset()) is None else offset // _TICK


def zone_of(moment: dt.datetime) -> str | None:
    """The name of its zone, from zoneinfo or pytz, if it has one."""
    name = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)
    return name if isinstance(name, str) else None


def format_time(moment: dt.datetime) -> str:
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def format_duration(ticks: float) -> str:
    """As a `stage` is written, where it is a whole number of a unit."""
    if 27.5 * DAY < ticks < 31.5 * DAY:
        return "1mo"
    unit, size = next(
        (each for each in (("w", 7 * DAY), ("d", DAY), ("h", HOUR), ("min", MINUTE)) if ticks % each[1] == 0),
        ("s", SECOND),
    )
    return f"{ticks / size:g}{unit}"


def add_months(moment: dt.datetime, months: int) -> dt.datetime:
    """The same day `months` later, or that month's last day where it is shorter."""
    year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    day = min(moment.day, calendar.monthrange(year, month + 1)[1])
    return moment.replace(year=year, month=month + 1, day=day)


def month_numbers(local: Longs) -> Longs:
    """12 · year + month − 1."""
    return local.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64) + 12 * 1970


def month_starts(months: Longs) -> Longs:
    """The reverse of `month_numbers`."""
    return (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)


def weekdays(local: Longs) -> Longs:
    """Monday is 0."""
    return (local // DAY + 3) % 7


def usual_gap(ticks: Longs) -> int:
    gaps, counts = np.unique(np.diff(ticks), return_counts=True)
    return int(gaps[counts.argmax()]) if len(gaps) else 0


@dataclass(frozen=True)
class Clock:
    """Local time is real time plus an offset: that of `zone`, or else `offsets[i]` from `changes[i − 1]` on.

    Real time is UTC if the clock is `anchored`. If not, only its differences mean something, and it meets
    other clocks by local time. The default is a clock that never changes, and says nothing of where it is.
    """

    zone: str | None = None
    changes: tuple[int, ...] = ()
    offsets: tuple[int, ...] = (0,)
    anchored: bool = False

    def _table(self, near: Longs) -> tuple[Longs, Longs]:
        if self.zone is None or not len(near):
            return np.array(self.changes, dtype=np.int64), np.array(self.offsets, dtype=np.int64)
        days = np.unique(near // DAY) * DAY
        years = np.unique(month_numbers(days) // 12)
        around = np.unique(np.clip(years[:, None] + [-1, 0, 1], 2, 9998))
        rows = [row for year in around.tolist() for row in _changes(self.zone, year)]
        changes, offsets = np.array(rows, dtype=np.int64).T
        return changes[1:], offsets

    def local(self, ticks: Longs) -> Longs:
        changes, offsets = self._table(ticks)
        return np.asarray(ticks + offsets[np.searchsorted(changes, ticks, side="right")])

    def real(self, local: Longs, later: Mask | bool = False) -> Longs:
        """A time that comes twice is the first, unless `later`.

        One that is skipped lies as far past the change.
        """
        changes, offsets = self._table(local)
        first, last = (
            np.searchsorted(changes + pick(offsets[:-1], offsets[1:]), local, side="right")
            for pick in (np.maximum, np.minimum)
        )
        return np.asarray(local - np.minimum(offsets[first], offsets[np.where(later, last, first)]))

    def ticks(self, moments: Sequence[dt.datetime]) -> Longs:
        """A moment with an offset is that instant, if the clock is anchored. Any other is local time."""
        local = np.array([local_ticks(moment) for moment in moments], dtype=np.int64)
        ticks = self.real(local, np.array([moment.fold for moment in moments], dtype=bool))
        for i, moment in enumerate(moments if self.anchored else ()):
            if (offset := offset_ticks(moment)) is not None:
                ticks[i] = local[i] - offset
        return ticks

    def carried(self, ticks: Longs, other: "Clock") -> Longs:
        """The same moments on another clock."""
        if self == other or (self.anchored and other.anchored):
            return ticks
        local = self.local(ticks)
        return other.real(local, self.real(local) != ticks)

    def moments(self, ticks: Longs) -> list[dt.datetime]:
        """Local times.

        They carry fixed offsets, so that the two of an autumn night differ and sort rightly.
        """
        local = self.local(ticks)
        found: list[dt.datetime] = local.astype("datetime64[us]").tolist()
        if not all(isinstance(each, dt.datetime) for each in found[:1] + found[-1:]):
            raise InputError("dates must lie in the years 1 to 9999")
        if self.anchored:
            offsets = (local - ticks).tolist()
            zones = {offset: dt.timezone(offset * _TICK) for offset in set(offsets)}
            return [
                moment.replace(tzinfo=zones[offset]) for moment, offset in zip(found, offsets, strict=True)
            ]
        for i in np.flatnonzero(self.real(local) != ticks):
            found[i] = found[i].replace(fold=1)
        return found

    def format_time(self, tick: int | np.int64) -> str:
        return format_time(self.moments(np.array([tick]))[0])


def zone_clock(field: str, name: object) -> Clock:
    if isinstance(name, dt.tzinfo):
        name = "UTC" if name is dt.UTC else zone_of(dt.datetime(2000, 1, 1, tzinfo=name)) or name
    try:
        return Clock(ZoneInfo(checks.instance(field, name, str)).key, anchored=True)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        names = sorted(zoneinfo.available_timezones())
        city = str(name).casefold().replace(" ", "_")
        near = [each for each in names if each.casefold().endswith("/" + city) or each.casefold() == city]
        near = near or difflib.get_close_matches(str(name), names, n=1)
        hint = (
            f"did you mean {near[0]!r}?" if near else "name one such as Europe/Berlin, America/Chicago or UTC"
        )
        raise checks.refuse(field, name, f"is no time zone; {hint}") from None


@functools.lru_cache(maxsize=4096)
def _changes(zone: str, year: int) -> list[tuple[int, int]]:
    """The real time and the offset at the year's start, and at each change in it."""
    rules = ZoneInfo(zone)

    def offset(second: int) -> int:
        utc = _EPOCH.replace(tzinfo=dt.UTC) + dt.timedelta(seconds=second)
        return offset_ticks(utc.astimezone(rules)) or 0

    first, last = (local_ticks(dt.datetime(each, 1, 1)) // SECOND for each in (year, year + 1))
    rows = [(first * SECOND, offset(first))]
    for before, after in itertools.pairwise([*range(first, last, 7 * 86_400), last - 1]):
        if offset(after) != rows[-1][1]:
            second = before + bisect.bisect(
                range(before, after), False, key=lambda s: offset(s) != rows[-1][1]
            )
            rows.append((second * SECOND, offset(second)))
    return rows


def offset_clock(ticks: Longs, offsets: Longs) -> Clock:
    """The clock that has these offsets at these rising times."""
    at = np.flatnonzero(np.diff(offsets)) + 1
    # Between dates far apart, the change goes a little before the later one, so that this is unambiguous.
    changes = ticks[at] - 3 * HOUR * (ticks[at] - ticks[at - 1] > 6 * HOUR)
    return Clock(None, tuple(changes.tolist()), tuple(offsets[np.r_[0, at]].tolist()), anchored=True)


def _comes_twice(moment: dt.datetime, zone: ZoneInfo) -> bool:
    first, second = (offset_ticks(moment.replace(tzinfo=zone, fold=fold)) or 0 for fold in (0, 1))
    return first > second


def implied_clock(turned_back: Longs, present: Longs, within: int) -> Clock | None:
    """The clock of local times that name no zone, but show when their clock was turned back.

    A zone fits if its clocks change by an hour, and it repeats a time no more than `within` after each of
    `turned_back`, and skips none of `present`. None if no zone fits, or if two that fit disagree on the time
    between any two of `present`.
    """
    probes = np.unique(turned_back)[:, None] + np.arange(0, within + 1, 30 * MINUTE)
    first = probes[0].astype("datetime64[us]").tolist()
    nights = present[present % DAY < 5 * HOUR]
    days = np.unique(nights // DAY * DAY)
    fitting: dict[bytes, Clock] = {}
    for name in sorted(zoneinfo.available_timezones()):
        if not any(_comes_twice(moment, ZoneInfo(name)) for moment in first):
            continue
        clock, flat = Clock(name), probes.ravel()
        shifts = clock.real(days + DAY) - clock.real(days)
        changing = nights[np.isin(nights // DAY * DAY, days[shifts != DAY])]
        repeats = (clock.real(flat, True) != clock.real(flat)).reshape(probes.shape).any(axis=1).all()
        if (
            repeats
            and np.isin(shifts, [DAY - HOUR, DAY, DAY + HOUR]).all()
            and (clock.local(clock.real(changing)) == changing).all()
        ):
            fitting.setdefault(shifts.tobytes(), clock)
    return next(iter(fitting.values())) if len(fitting) == 1 else None


class Dates(tuple[dt.datetime, ...]):
    """Moments as a tuple, which also knows their ticks and their clock."""

    ticks: Longs
    clock: Clock

    def __new__(cls, ticks: Longs, clock: Clock) -> Self:
        dates = super().__new__(cls, clock.moments(ticks))
        dates.ticks, dates.clock = ticks, clock
        return dates

    def __reduce__(self) -> tuple[Any, ...]:
        return Dates, (self.ticks, self.clock)

    def on(self, clock: Clock) -> Longs:
        return self.clock.carried(self.ticks, clock)


def as_dates(field: str, values: Iterable[object], clock: Clock | None = None) -> Dates:
    """Rising moments. Their clock is by default that of their zone, or of their offsets."""
    if isinstance(values, Dates) and clock is None:
        return values
    moments = [as_moment(field, value) for value in values]
    offsets = [offset_ticks(moment) for moment in moments]
    if clock is None and moments and None not in offsets:
        zones, shifts = set(map(zone_of, moments)), np.array(offsets, dtype=np.int64)
        ticks = np.array(list(map(local_ticks, moments)), dtype=np.int64) - shifts
        clock = (
            zone_clock(field, zones.pop())
            if len(zones) == 1 and None not in zones
            else offset_clock(ticks, shifts)
        )
    elif clock is None and any(offset is not None for offset in offsets):
        raise InputError(f"{field}: some dates have an offset from UTC and some have none; write all alike")
    dates = Dates((clock or Clock()).ticks(moments), clock or Clock())
    if len(falls := np.flatnonzero(np.diff(dates.ticks) <= 0)):
        before, after = (format_time(moments[falls[0] + i]) for i in (0, 1))
        raise InputError(f"{field}: must be rising dates, but {after} follows {before}")
    return dates
