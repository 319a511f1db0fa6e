"""When each row of a table holds: from its columns of dates, to real time on one clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtca._data.clocks import DAY, HOUR, MINUTE, Clock, implied_clock, month_numbers, month_starts
from wtca._data.tables.choices import flag
from wtca._data.tables.dates import (
    NO_OFFSET,
    ORDERS,
    as_text,
    is_date,
    month_number,
    parse_day,
    split_range,
    split_stamp,
)
from wtca._data.tables.day_parts import END_WORDS, START_WORDS, day_parts
from wtca._data.tables.numbers import parse_number
from wtca._data.tables.products import BASE, load_of, parse_product
from wtca._data.tables.stamps import Stamps, date_columns, read_stamps
from wtca._data.tables.table import Table, words_of
from wtca._runtime.checks import Ints, Longs

_DELIVERY_WORDS = {
    "delivery",
    "contract",
    "product",
    "symbol",
    "ticker",
    "period",
    "tenor",
    "month",
    "strip",
    "instrument",
    "code",
    "maturity",
    "name",
    "expiry",
}


@dataclass(frozen=True, eq=False)
class Timeline:
    table: Table
    starts: Stamps
    ends: Stamps | None  # where the table gives them
    columns: list[int]  # that were read, the dates first
    marks_ends: bool = False  # `starts` are in truth the ends of evenly spaced periods
    notes: tuple[str, ...] = ()

    def take(self, rows: NDArray[Any]) -> "Timeline":
        ends = None if self.ends is None else self.ends.take(rows)
        return replace(self, table=self.table.take(rows), starts=self.starts.take(rows), ends=ends)


def product_column(table: Table, besides: Sequence[int] = ()) -> int | None:
    """The column that names traded products, if plain dates would not do for it."""
    for c, each in enumerate(table.columns):
        if c in besides or not (c == 0 or words_of(each.name) & _DELIVERY_WORDS):
            continue
        others = [cell for cell in each.values[:500] if cell is not None and not is_date(cell)]
        if others and 2 * sum(parse_product(cell) is not None for cell in others) >= len(others):
            return c
    return None


def read_products(table: Table, column: int) -> Timeline:
    """A month is a product too, and a whole date is its one day."""

    def delivery(cell: object) -> tuple[int, int]:
        text = as_text(cell)
        if product := parse_product(f"cal {text}" if re.fullmatch(r"20\d\d", text) else text):
            return product
        days = {
            parse_day(split_stamp(text)[0], order)
            for order in ([table.choices.date_order] if table.choices.date_order else ORDERS)
        } - {None}
        if len(days) != 1 or (day := days.pop()) is None:
            return 0, 0
        whole_month = re.fullmatch(r"\d+\D\d+|\d{6}", text) or (
            not isinstance(cell, str) and day == month_starts(month_numbers(np.array([day])))[0]
        )
        return day, int(month_starts(month_numbers(np.array([day])) + 1)[0]) if whole_month else day + DAY

    starts, ends = table.columns[column].mapped(delivery, (np.int64, 2)).T
    if (starts == ends).any():
        rule = (
            "must be a product such as Jan-26, NGF26, Q1-26, Sum-26, Win-26 or Cal-27; "
            "correct it or remove the row"
        )
        raise table.refuse(np.argmax(starts == ends), column, rule)
    none = np.full(len(table), NO_OFFSET)
    return Timeline(table, Stamps(starts, none), Stamps(ends, none), [column])


def _apart(table: Table) -> Timeline | None:
    """From columns for the year and the month, and perhaps the day."""
    year, month, day = table.find("year", "yr"), table.find("month", "mo"), table.find("day")
    if year is None or month is None or is_date(table.columns[month].first):
        return None
    columns, parts = [year, month] + ([] if day is None else [day]), []
    for column, least, most in zip(columns, (1000, 1, 1), (9999, 12, 31), strict=False):
        cells = table.columns[column]
        parts.append(
            cells.mapped(lambda cell: parse_number(cell, ".") or month_number(str(cell)) or 0, float)
        )
        if len(bad := np.flatnonzero((parts[-1] < least) | (parts[-1] > most) | (parts[-1] % 1 != 0))):
            raise table.refuse(bad[0], column, f"must be a whole number from {least} to {most}")
    months = (12 * parts[0] + parts[1] - 1).astype(np.int64)
    local = month_starts(months) + (0 if day is None else (parts[2].astype(np.int64) - 1) * DAY)
    if len(bad := np.flatnonzero(month_numbers(local) != months)):
        raise table.refuse(bad[0], columns[-1], "is no day of that month")
    return Timeline(table, Stamps(local, np.full(len(table), NO_OFFSET)), None, columns)


def find_timeline(table: Table, besides: Sequence[int] = ()) -> Timeline | None:
    """None if the table has no dates."""
    chosen = None if table.choices.date_column is None else table.chosen(table.choices.date_column)
    candidates = [c for c in date_columns(table) if c not in besides]
    dated = [c for c in candidates if is_date(table.columns[c].first)]
    if chosen is None and not dated and (line := _apart(table)):
        return _with_day_parts(line)
    if chosen is None and not candidates:
        return None
    words = [words_of(name) for name in table.header]
    ending = [c for c in dated if words[c] & END_WORDS]
    beginning = [c for c in dated if c not in ending]
    # Times in UTC are never ambiguous, and one that is called a start is what the row is for.
    column = (
        chosen
        if chosen is not None
        else max(beginning or candidates[:1], key=lambda c: (bool(words[c] & START_WORDS), "utc" in words[c]))
    )
    starts, ends = (
        each and _in_named_zone(each, table.header[column]) for each in read_stamps(table, column)
    )
    assert starts is not None
    columns, notes = [column], []
    partner = max(
        (c for c in ending if column not in ending), key=lambda c: len(words[c] & words[column]), default=None
    )
    if ends is None and partner is not None and ("utc" in words[partner]) == ("utc" in words[column]):
        ends = _in_named_zone(read_stamps(table, partner)[0], table.header[partner])
        columns.append(partner)
    if chosen is None and (others := [table.header[c] for c in beginning if c != column]):
        notes.append(
            f"The dates are from {table.header[column]!r}, not {others[0]!r}; "
            f"{flag('date_column', 'NAME')} chooses."
        )
    stamps = table.choices.stamps or ("end" if column in ending and (starts.local % DAY).any() else "start")
    return _with_day_parts(
        Timeline(table, starts, ends, columns, stamps == "end" and ends is None, tuple(notes))
    )


def _in_named_zone(stamps: Stamps, name: str) -> Stamps:
    """A column that is called "Time (UTC)" needs no offsets."""
    utc = words_of(name) & {"utc", "gmt"} and not re.search(r"(?:utc|gmt) ?[-+]", name.casefold())
    return (
        replace(stamps, offsets=np.zeros_like(stamps.local))
        if utc and (stamps.local % DAY).any() and not stamps.are_anchored
        else stamps
    )


def _with_day_parts(line: Timeline) -> Timeline:
    table, days = line.table, line.starts.local
    if (days % DAY).any() or (parts := day_parts(table, line.columns[0])) is None:
        return line
    starts = Stamps(days + parts.ticks, np.full(len(table), NO_OFFSET))
    line = replace(
        line,
        starts=starts,
        ends=None,
        columns=line.columns + parts.columns,
        marks_ends=bool(parts.marks_ends),
    )
    if not parts.counted:
        return line
    # A day whose periods are numbered up to its own length, 23 or 25 hours, counts real time from midnight.
    midnights, codes = np.unique(days, return_inverse=True)
    lengths = np.zeros(len(midnights), dtype=np.int64)
    np.maximum.at(lengths, codes, parts.ticks + parts.length)
    clock, long = table.choices.clock, lengths > DAY
    if clock is None and long.any():
        clock = implied_clock(midnights[long], midnights + 4 * HOUR, 4 * HOUR)
    clock = clock or Clock()
    real = clock.real(midnights)
    counted = (clock.real(midnights + DAY) - real == lengths) & (lengths != DAY)
    if (long & ~counted).any():
        rule = f"lies past the end of the day; if the clocks changed then, give {flag('timezone', 'ZONE')}"
        raise table.refuse(np.argmax((long & ~counted)[codes] & (parts.ticks >= DAY)), parts.columns[0], rule)
    if not counted.any():
        return line
    ticks = real[codes] + parts.ticks
    local = np.where(counted[codes], clock.local(ticks), starts.local)
    note = "On days when the clocks change, the periods are counted through from midnight."
    later = counted[codes] & (clock.real(local) != ticks)
    return replace(
        line,
        starts=replace(starts, local=local, later=later if later.any() else None),
        notes=(*line.notes, note),
    )


def delivery_ends(line: Timeline) -> Longs:
    """In local time.

    Deliveries that end on a month's last day, or on the day before the next starts, include that day.
    """
    assert line.ends is not None
    starts, ends = line.starts.local, line.ends.local
    ends = -(-ends // HOUR) * HOUR if (ends % HOUR >= 59 * MINUTE).all() else ends
    if len(line.columns) > 1 or len(split_range(as_text(line.table.columns[line.columns[0]].first))) > 1:
        following = [
            np.isin(ends + day, starts).sum() + (month_starts(month_numbers(ends + day)) == ends + day).sum()
            for day in (0, DAY)
        ]
        if (
            not (ends % DAY).any()
            and not (starts % DAY).any()
            and (following[1] > following[0] or (ends == starts).any())
        ):
            ends = ends + DAY
    if len(wrong := np.flatnonzero(ends < starts - HOUR)):
        raise line.table.refuse(wrong[0], line.columns[-1], "must be after the start of that delivery")
    return ends


def row_loads(table: Table) -> Ints:
    """BASE, PEAK or OFF_PEAK, by whichever column of text says so."""
    loads = np.zeros(len(table), dtype=np.int32)
    for column in table.columns:
        if (
            isinstance(column.first, str)
            and len(column.values) <= 20_000
            and not column.has_numbers
            and not is_date(column.first)
        ):
            loads = np.maximum(loads, column.mapped(lambda cell: load_of(cell) or BASE, np.int32))
    return loads
