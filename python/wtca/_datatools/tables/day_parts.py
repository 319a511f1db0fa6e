"""The time of day, where it has columns of its own: a time, an hour and its interval, or a period."""

import re
from dataclasses import dataclass, replace

import numpy as np

from wtca._datatools.tables.choices import flag
from wtca._datatools.tables.dates import NO_OFFSET, as_text, is_date, parse_time, split_range, split_stamp
from wtca._datatools.tables.layout import check_size
from wtca._datatools.tables.numbers import is_missing
from wtca._datatools.tables.table import Column, Table, words_of
from wtca._solver.runtime.checks import Longs
from wtca._solver.series.clocks import DAY, HOUR, MINUTE
from wtca._solver.series.names import folded

_HOUR_WORDS = {"hour", "hours", "hr", "he", "stunde", "heure", "ora", "hora", "uur"}
_PART_WORDS = {"interval", "period", "quarter", "periodo", "sp"}
END_WORDS = {"end", "ending", "to", "until", "bis", "he"}
START_WORDS = {"start", "starting", "begin", "beginning", "from", "von"}
# 2, HE02, 2*, 3B
_COUNT = re.compile(r"(?:he|h|hour)? ?(\d{1,3})(?:\.0)? ?[a-z*]?", re.ASCII | re.IGNORECASE)
_HOUR_RANGE = re.compile(r"([0-9]{1,2})\s*[-–]\s*[0-9]{1,2}")  # 02 - 03
_HOUR_HEADER = re.compile(r"(?:he|hr|hour|stunde)_?\d\d?[a-z*]?|\d\d?:\d\d(?:_\d\d?:\d\d)?")
_PERIOD_LENGTHS = np.array([60, 30, 15, 5]) * MINUTE


@dataclass(frozen=True, eq=False)
class DayParts:
    ticks: Longs  # from midnight to the start of each row's period
    columns: list[int]
    counted: bool = False  # periods are numbered through the day, so a day may have more or fewer of them
    marks_ends: bool | None = False  # for times of day; None where nothing says
    length: Longs | int = 0  # of a numbered period
    is_stated: bool = False  # the table leaves no doubt at which end of a period a row is
    offsets: Longs | None = None  # from UTC, where every time has one


def hours_as_rows(table: Table) -> Table:
    """A table with a column for each hour of the day, as one with a row for each."""
    hours = [each for each in table.columns if _HOUR_HEADER.fullmatch(folded(each.name))]
    if len(hours) < 23:
        return table
    check_size(table.source, len(table) * len(hours), 3)
    rows, shifts = (
        np.repeat(np.arange(len(table)), len(hours)),
        np.cumsum([0, *(len(each.values) for each in hours)]),
    )
    codes = np.column_stack([each.codes + shift for each, shift in zip(hours, shifts, strict=False)])
    prices = Column("price", [cell for each in hours for cell in each.values], codes.ravel().astype(np.int32))
    hour = Column(
        "hour", [each.name for each in hours], np.tile(np.arange(len(hours), dtype=np.int32), len(table))
    )
    others = [
        each.take(rows)
        for each in table.columns
        if each not in hours and (is_date(each.first) or not each.has_numbers)
    ]
    long = replace(table, columns=(*others, hour, prices), lines=table.lines[rows])
    return long.take(~prices.mapped(is_missing, bool))


def _time_of(cell: object) -> tuple[int, int]:
    """The ticks and offset of a time with no date, or of the start of a range of such; −1 if it is none."""
    day, time = split_stamp(split_range(as_text(cell))[0])
    return (parse_time(time) if time and not day else None) or (-1, NO_OFFSET)


def _counts(table: Table, column: int) -> Longs:
    counts = table.columns[column].mapped(
        lambda cell: int(m[1]) if (m := _COUNT.fullmatch(str(cell))) else -1, np.int64
    )
    if counts.min() < 0:
        raise table.refuse(
            counts.argmin(), column, "must be a whole number, which counts the periods of the day"
        )
    return counts


def _counting(table: Table, words: set[str], taken: list[int]) -> int | None:
    """A column with one of these words in its name, whose cells count."""
    for c, each in enumerate(table.columns):
        if (
            c not in taken
            and words_of(each.name) & words
            and all(_COUNT.fullmatch(str(cell)) for cell in each.values[:400])
        ):
            return c
    return None


def _marks_ends(table: Table, column: int, values: Longs, last: int) -> bool | None:
    """By the user's word, or the column's name, or a value of 0 (a start) or of `last` (an end)."""
    words = words_of(table.header[column])
    if table.choices.stamps is not None:
        return table.choices.stamps == "end"
    if words & (START_WORDS | END_WORDS):
        return not words & START_WORDS
    return False if values.min() == 0 else True if values.max() >= last else None


def day_parts(table: Table, dated: int, days: Longs) -> DayParts | None:
    """None if no column gives the time of day."""
    if times := [c for c, each in enumerate(table.columns) if c != dated and _time_of(each.first)[0] >= 0]:
        return _times(table, times)
    hour = _counting(table, _HOUR_WORDS, [dated])
    part = _counting(table, _PART_WORDS, [dated] if hour is None else [dated, hour])
    if hour is None:
        return _hour_ranges(table) if part is None else _periods(table, part, days)
    if (minute := table.find("minute")) is not None:
        ticks = _counts(table, hour) * HOUR + _counts(table, minute) * MINUTE
        if ticks.max() > DAY:
            raise table.refuse(ticks.argmax(), hour, "must give a time of day with its minute, up to 24:00")
        return DayParts(ticks, [hour, minute], marks_ends=_marks_ends(table, hour, ticks, DAY))
    return _hours(table, hour, part)


def _times(table: Table, columns: list[int]) -> DayParts:
    """From a column of times, or the start of a pair of them."""
    column = min(columns, key=lambda c: bool(words_of(table.header[c]) & END_WORDS))
    cells = table.columns[column]
    ticks, offsets = cells.mapped(_time_of, (np.int64, 2)).T
    if ticks.min() < 0:
        raise table.refuse(ticks.argmin(), column, "must be a time of day, such as 13:00")
    is_range = len(split_range(as_text(cells.first))) > 1
    return DayParts(
        ticks,
        sorted(columns, key=lambda c: c != column),
        marks_ends=False if is_range else _marks_ends(table, column, ticks, DAY),
        is_stated=is_range,
        offsets=offsets if (offsets != NO_OFFSET).all() else None,
    )


def _hour_ranges(table: Table) -> DayParts | None:
    for c, each in enumerate(table.columns):
        if words_of(each.name) & _HOUR_WORDS and all(_HOUR_RANGE.fullmatch(str(v)) for v in each.values):
            hours = each.mapped(lambda cell: int(re.split(r"\D", cell)[0]), np.int64)
            if hours.max() > 23:
                raise table.refuse(hours.argmax(), c, "must start at an hour of the day, from 0 to 23")
            return DayParts(hours * HOUR, [c], is_stated=True)
    return None


def _hours(table: Table, hour: int, part: int | None) -> DayParts:
    """From numbered hours, and perhaps their numbered parts."""
    hours = _counts(table, hour)
    if hours.max() > 25:
        raise table.refuse(hours.argmax(), hour, "must be an hour of the day, up to 25")
    ends = _marks_ends(table, hour, hours, 24)
    if ends is None and 1 not in (hours[0], hours[-1]):
        rule = f"could start or end at that hour; say which by {flag('stamps', 'start or end')}"
        raise table.refuse(0, hour, rule)
    ticks, length = (_repeated_in_place(hours) - (ends is not False)) * HOUR, HOUR
    if part is not None and not _counts(table, part).any():  # whole hours, in a layout that allows parts
        part = None
    if part is not None:
        parts = _counts(table, part)
        if parts.min() != 1 or parts.max() not in (1, 2, 4, 6, 12):
            raise table.refuse(
                parts.argmax(), part, "must number the parts of an hour from 1 to 2, 4, 6 or 12"
            )
        length = HOUR // int(parts.max())
        ticks += (parts - 1) * length
    return DayParts(ticks, [hour] if part is None else [hour, part], counted=True, length=length)


def _repeated_in_place(hours: Longs) -> Longs:
    """An hour 25 that stands between two hours of the night repeats the first of them."""
    firsts = np.flatnonzero(np.diff(hours, prepend=-1))
    runs = hours[firsts]
    inside = np.flatnonzero((runs[1:-1] == 25) & (runs[:-2] < 4) & (runs[2:] == runs[:-2] + 1)) + 1
    runs[inside] = runs[inside - 1]
    return np.repeat(runs, np.diff(firsts, append=len(hours)))


def _periods(table: Table, column: int, days: Longs) -> DayParts | None:
    """Numbered from 1 through the day. Their number shows their length, which may shorten one day."""
    numbers = _counts(table, column)
    if numbers.min() < 1 or (np.abs(numbers.max() * _PERIOD_LENGTHS - DAY) > HOUR).all():
        return None
    _, places = np.unique(days, return_inverse=True)
    most = np.zeros(places.max() + 1, dtype=np.int64)
    np.maximum.at(most, places, numbers)
    fits = np.maximum.accumulate(most)[:, None] * _PERIOD_LENGTHS <= DAY + HOUR
    lengths = _PERIOD_LENGTHS[fits.argmax(axis=1)][places]
    return DayParts((numbers - 1) * lengths, [column], counted=True, length=lengths, is_stated=True)
