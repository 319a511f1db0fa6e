"""What a table says of its time zone: in a header, in letters after a time, in a flag, or by its offsets."""

import datetime as dt
import itertools
import re
import zoneinfo
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wtca._datatools.tables.choices import flag
from wtca._datatools.tables.dates import split_range
from wtca._datatools.tables.table import Table, words_of
from wtca._solver.runtime.checks import Longs, Mask
from wtca._solver.series.clocks import DAY, HOUR, MINUTE, YEAR, Clock, zone_clock


class _Letters(NamedTuple):
    standard: str
    summer: str
    either: str = ""  # for the prevailing time. Where there are such letters, the standard ones may be meant.


_ZONES = {
    "Europe/Berlin": _Letters("cet mez", "cest mesz"),
    "Europe/London": _Letters("wet", "bst"),
    "Europe/Helsinki": _Letters("eet", "eest"),
    "America/New_York": _Letters("est", "edt", "ept et"),
    "America/Chicago": _Letters("cst", "cdt", "cpt ct"),
    "America/Denver": _Letters("mst", "mdt", "mpt"),
    "America/Los_Angeles": _Letters("pst", "pdt", "ppt"),
    "Australia/Sydney": _Letters("aest", "aedt", "aet"),
    "Pacific/Auckland": _Letters("nzst", "nzdt", "nzt"),
    "Asia/Tokyo": _Letters("jst", ""),
}
_SUMMER = {word for each in _ZONES.values() for word in each.summer.split()}
_RECENTLY = np.array([55 * YEAR])  # these zones' standard times have not changed for decades
_OFFSET = re.compile(r"(?:utc|gmt) ?([-+])(\d\d?)(?::?([0-5]\d))?(?!\d)", re.IGNORECASE)
_ZONE_NAME = re.compile(r"\b[A-Z][a-z]+/[A-Z][A-Za-z_]+")
_SECOND_MARK = re.compile(r"(?:he|h|hour)?[ _]?\d\d? ?[bx*]", re.IGNORECASE)  # 2B, 02*
YES, NO = {"y", "yes", "true", "1"}, {"n", "no", "false", "0", "none"}


def _offsets(clock: Clock, local: Longs) -> Longs:
    return local - clock.real(local)


def _standard_offset(clock: Clock, near: Longs) -> int:
    return int(_offsets(clock, near[:1] + np.arange(4) * (YEAR // 4)).min())


def _fixed(offset: int) -> Clock:
    return Clock(offsets=(offset,), anchored=True)


def _zone_cells(table: Table, columns: list[int]) -> list[int]:
    """The columns whose cells may name a zone: those of the times, and any that is named for it."""
    named = table.find("time_zone", "timezone", "tz")
    return columns if named is None else [*columns, named]


def _named_zone(text: str) -> tuple[Clock, bool] | None:
    """The zone that the text names, and whether it names only that zone's standard time."""
    if (found := _OFFSET.search(text)) and int(found[2]) <= 14:
        return _fixed(int(found[1] + "1") * (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE)), True
    if (found := _ZONE_NAME.search(text)) and found[0] in zoneinfo.available_timezones():
        return zone_clock("timezone", found[0]), False
    words = words_of(text)
    for name, letters in _ZONES.items():
        if named := words & set(" ".join(letters).split()):
            if {"standard", letters.standard} <= words:  # "Eastern Standard Time (EST)" means what it says
                return _fixed(_standard_offset(zone_clock("timezone", name), _RECENTLY)), True
            return zone_clock("timezone", name), bool(letters.either) and named == {letters.standard}
    return None


def names_a_zone(text: str) -> bool:
    """Of a title, where letters such as "et" or "CT" alone may be anything."""
    return bool(words_of(text) & {"hour", "hours", "time", "times"} and _named_zone(text))


def written_zone(table: Table, columns: list[int], local: Longs) -> tuple[Clock | None, str | None]:
    """The zone in which these times with no offset are written, and a note where that is in doubt.

    The table's word counts before the user's, unless both name the same standard time.
    """
    given = table.choices.clock
    texts = [table.header[c] for c in columns] + [table.columns[c].remark for c in columns]
    texts += [str(table.columns[c].first) for c in _zone_cells(table, columns)]
    text = next(filter(_named_zone, texts), None)
    if text is None or not (local % DAY).any():
        return given, None
    named, is_standard = _named_zone(text) or (Clock(), False)
    standard, hours = _standard_offset(named, local), np.unique(local // HOUR) * HOUR
    agrees = given is not None and (
        _standard_offset(given, local) == standard
        or (_offsets(given, hours) == _offsets(named, hours)).all()
        or _abbreviation(given, int(local[0])) in words_of(text)  # China's CST
    )
    zone = given if given is not None and agrees else named
    days, counts = np.unique(hours // DAY * DAY, return_counts=True)
    if (zone.real(days + DAY) - zone.real(days) < counts * HOUR).any():  # no hour is skipped in spring
        if is_standard:
            return _fixed(standard), None
        return given, None if agrees or given is None else f"{text!r} names another zone than {given.zone}."
    if given is None and not zone.zone and len(np.unique(local)) < len(local):
        return None, None  # an hour comes twice, so the offset holds for only a part of the year
    if given is not None and not agrees:
        return zone, f"The times are read in the zone that {text!r} names, and shown in {given.zone}."
    is_summer = (_offsets(zone, hours) == standard + HOUR).all()
    if is_standard and is_summer and not standard % HOUR:
        fixed = flag("timezone", f"Etc/GMT{-standard // HOUR:+d}")
        return zone, f"The times are read as summer time in {zone.zone}. If {text!r} is meant, give {fixed}."
    return zone, None


def _abbreviation(clock: Clock, local: int) -> str:
    moment: dt.datetime = np.datetime64(local, "us").item()
    return str(moment.replace(tzinfo=zoneinfo.ZoneInfo(str(clock.zone))).tzname()).casefold()


def second_occurrences(table: Table, columns: list[int], local: Longs) -> Mask | None:
    """Which rows the table marks as the later of two with one local time. None if it marks none."""
    if (np.diff(local) > 0).all():
        return None
    _, places, counts = np.unique(local, return_inverse=True, return_counts=True)
    twice = counts[places] == 2
    for marked in _marks(table, columns, twice) if twice.any() else ():
        if (np.bincount(places, marked)[counts == 2] == 1).all():
            return np.asarray(marked & twice)
    return None


def _marks(table: Table, columns: list[int], twice: Mask) -> Iterator[Mask]:
    """Each way in which the table sets apart the rows after the clocks went back."""
    for column in table.columns:
        texts = {str(each).casefold() for each in column.values[:100]}
        if re.search("repeat|dst|summer", column.name.casefold()) and texts <= YES | NO:
            yes = column.mapped(lambda cell: str(cell).casefold() in YES, bool)
            # Some flags mark the repeated hour alone, and others all of summer time.
            yield yes if "repeat" in column.name.casefold() or twice[yes].all() else ~yes
    for column in (table.columns[c] for c in _zone_cells(table, columns)):
        if _named_zone(str(column.first)):
            yield column.mapped(lambda cell: not words_of(split_range(str(cell))[0]) & _SUMMER, bool)
        elif len(column.values) < 1000:
            yield column.mapped(lambda cell: bool(_SECOND_MARK.fullmatch(str(cell))), bool)


def zone_of_offsets(ticks: Longs, clock: Clock) -> Clock | None:
    """A zone whose clocks change as the offsets of these rising times do, if they change."""
    if not clock.changes:
        return None
    at = np.searchsorted(ticks, clock.changes)
    probes = ticks[np.unique(np.r_[0 : len(ticks) : len(ticks) // 500 + 1, at - 1, at, -1] % len(ticks))]
    names = itertools.chain(_ZONES, sorted(zoneinfo.available_timezones()))
    zones = (zone_clock("timezone", name) for name in names)
    return next((each for each in zones if (each.local(probes) == clock.local(probes)).all()), None)
