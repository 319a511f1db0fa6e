"""When each row of a table holds: from its columns of dates, to real time on one clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtca._datatools.tables.choices import flag
from wtca._datatools.tables.dates import (
    NO_OFFSET,
    ORDERS,
    as_text,
    is_date,
    month_number,
    parse_day,
    split_range,
    split_stamp,
)
from wtca._datatools.tables.day_parts import (
    END_WORDS,
    START_WORDS,
    DayParts,
    day_parts,
    unnamed_periods,
)
from wtca._datatools.tables.numbers import parse_number
from wtca._datatools.tables.products import load_of, parse_product, products_among
from wtca._datatools.tables.stamps import Stamps, date_columns, read_stamps
from wtca._datatools.tables.table import Table, words_of
from wtca._datatools.tables.zones import second_occurrences, written_zone
from wtca._solver.runtime.checks import InputError, Ints, Longs, shown
from wtca._solver.series.clocks import DAY, HOUR, MINUTE, Clock, implied_clock, month_numbers, month_starts
from wtca._solver.series.quotes import BASE

_DELIVERY_WORDS = {
    *("delivery", "contract", "product", "symbol", "ticker", "period", "tenor"),
    *("month", "strip", "instrument", "code", "maturity", "name", "expiry"),
}
_RECORD_WORDS = {"updated", "update", "created", "published", "publish", "modified"}  # when a row was written
_MONTH = re.compile(r"\d{4}\D\d\d?|\d\d?\D\d{4}|\d{6}")


@dataclass(frozen=True, eq=False)
class Timeline:
    table: Table
    starts: Stamps
    ends: Stamps | None  # where the table gives them
    columns: list[int]  # that were read, the dates first
    marks_ends: bool = False  # `starts` are in truth the ends of evenly spaced periods
    notes: tuple[str, ...] = ()
    zone: Clock | None = None  # in which times with no offset are written

    def take(self, rows: NDArray[Any]) -> "Timeline":
        ends = None if self.ends is None else self.ends.take(rows)
        return replace(self, table=self.table.take(rows), starts=self.starts.take(rows), ends=ends)


def _is_plain_date(cell: object) -> bool:
    """Not a run of months such as "Nov 25 - Mar 26", which includes its last."""
    return is_date(cell) and not (len(split_range(as_text(cell))) > 1 and parse_product(cell))


def product_column(table: Table, besides: Sequence[int] = ()) -> int | None:
    """The column that names traded products, if plain dates would not do for it."""
    for c, each in enumerate(table.columns):
        if c in besides or not (c == 0 or words_of(each.name) & _DELIVERY_WORDS):
            continue
        others = [cell for cell in each.values[:500] if cell is not None and not _is_plain_date(cell)]
        if others and 2 * sum(parse_product(cell) is not None for cell in others) >= len(others):
            return c
    return None


def read_products(table: Table, column: int) -> Timeline:
    """A month is a product too, and a whole date is its one day."""

    products = products_among(list(map(as_text, table.columns[column].values)))

    def delivery(cell: object) -> tuple[int, int]:
        text = as_text(cell)
        if product := products[text]:
            return product
        orders = [table.choices.date_order] if table.choices.date_order else ORDERS
        days = {parse_day(split_stamp(text)[0], order, len(orders) == 1) for order in orders} - {None}
        if len(days) != 1 or (day := days.pop()) is None:
            return 0, 0
        first, following = month_starts(month_numbers(np.array([day])) + np.arange(2)).tolist()
        # A spreadsheet turns Jan-26 into the first of that month.
        is_month = _MONTH.fullmatch(text) or (not isinstance(cell, str) and day == first)
        return day, following if is_month else day + DAY

    starts, ends = table.columns[column].mapped(delivery, (np.int64, 2)).T
    if (starts == ends).any():
        rule = (
            "must be a product such as Jan-26, NGF26, Q1-26, Sum-26, Win-26 or Cal-27; "
            "correct it or remove the row"
        )
        raise table.refuse(np.argmax(starts == ends), column, rule)
    if table.choices.stamps == "end":
        table.choices.warn_unused(table.source, "each product says when it starts", "stamps")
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
        return _with_day_parts(line, besides)
    if chosen is None and not candidates:
        return None
    ending = [c for c in dated if words_of(table.header[c]) & END_WORDS]
    beginning = [c for c in dated if c not in ending]
    column = _likeliest(table, beginning or candidates[:1]) if chosen is None else chosen
    (starts, ends), columns = _read(table, column), [column]
    is_end = column in ending
    if ends is None and not is_end and ending:
        partner = _partner(table, column, ending)
        other = _read(table, partner)[0]
        is_unsaid = not words_of(table.header[column]) & START_WORDS and (starts.local % DAY).any()
        if starts.are_anchored == other.are_anchored or not (other.are_anchored or _is_utc(table, column)):
            is_end = bool(is_unsaid and (_instants(starts) == _instants(other)).mean() > 0.5)
            ends, columns = (None, columns) if is_end else (other, [column, partner])
        elif is_unsaid and other.are_anchored and chosen is None:  # it states both its zone and its end
            starts, columns, is_end = other, [partner], True
        elif is_unsaid and other.are_anchored and (clock := table.choices.clock):
            is_end = bool((other.on(clock).local == starts.local).mean() > 0.5)
    notes = []
    if chosen is None and (others := [table.header[c] for c in beginning if c != columns[0]]):
        notes.append(
            f"The dates are from {table.header[columns[0]]!r}, not {others[0]!r}; "
            f"{flag('date_column', 'NAME')} chooses."
        )
    look_like_ends = starts.reach_24 or (is_end and bool((starts.local % DAY).any()))
    marks_ends = look_like_ends if table.choices.stamps is None else table.choices.stamps == "end"
    line = Timeline(table, starts, ends, columns, marks_ends and ends is None, tuple(notes))
    return _with_day_parts(line, besides)


def require_timeline(table: Table, besides: Sequence[int] = ()) -> Timeline:
    if (line := find_timeline(table, besides)) is None:
        seen = ", ".join(f"{each.name} = {shown(each[0])}" for each in table.columns[:6])
        raise InputError(
            f"{table.source}: has no column of dates; its {table.place(0)} is {seen}. Add one named 'date', "
            "or pass a DataFrame after frame['date'] = pandas.to_datetime(frame[COLUMN], format=FORMAT)"
        )
    return line


def _instants(stamps: Stamps) -> Longs:
    return stamps.local - stamps.offsets if stamps.are_anchored else stamps.local


def _is_utc(table: Table, column: int) -> bool:
    return bool(words_of(table.header[column]) & {"utc", "gmt"})


def _likeliest(table: Table, columns: list[int]) -> int:
    """Of the columns of dates, the one that says when a row's price holds."""

    def rank(column: int) -> tuple[bool, ...]:
        words = words_of(table.header[column])
        return not words & _RECORD_WORDS, bool(words & START_WORDS), "utc" in words  # UTC is never ambiguous

    def detail(column: int) -> tuple[bool, bool]:
        cells = table.columns[column]
        has_times = any(split_stamp(as_text(cell))[1].strip("T 0:") for cell in cells.values[:100])
        tells_rows_apart = has_times and cells.variety > 0.9
        return tells_rows_apart, bool(words_of(cells.name) & {"delivery", "contract"})

    best = max(columns, key=rank)
    if table.columns[best].variety == 1:
        return best
    return max(columns, key=lambda c: (rank(c), detail(c)))  # a day of trading, say, stands on many rows


def _partner(table: Table, column: int, ending: list[int]) -> int:
    """Of the columns of ends, the one that is named most like this column."""
    words, is_utc = words_of(table.header[column]), _is_utc(table, column)
    return max(ending, key=lambda c: (_is_utc(table, c) == is_utc, len(words_of(table.header[c]) & words)))


def _read(table: Table, column: int) -> tuple[Stamps, Stamps | None]:
    starts, ends = read_stamps(table, column)
    name = table.header[column]
    return _in_named_zone(starts, name), ends and _in_named_zone(ends, name)


def _in_named_zone(stamps: Stamps, name: str) -> Stamps:
    """A column that is called "Time (UTC)" needs no offsets."""
    utc = words_of(name) & {"utc", "gmt"} and not re.search(r"(?:utc|gmt) ?[-+]", name.casefold())
    if utc and (stamps.local % DAY).any() and not stamps.are_anchored:
        return replace(stamps, offsets=np.zeros_like(stamps.local))
    return stamps


def _with_day_parts(line: Timeline, besides: Sequence[int]) -> Timeline:
    table, days = line.table, line.starts.local
    parts = None if (days % DAY).any() else day_parts(table, line.columns[0], days)
    is_by_day = parts is None and not besides and line.ends is None and not (days % DAY).any()
    if is_by_day and (parts := unnamed_periods(table, line.columns, days)):
        guess = f"{table.header[parts.columns[0]]!r} is read as counting the periods of each day."
        line = replace(line, notes=(*line.notes, guess))
    if parts is not None:
        offsets = np.full(len(table), NO_OFFSET) if parts.offsets is None else parts.offsets
        starts = Stamps(days + parts.ticks, offsets, reach_24=bool((parts.ticks == DAY).any()))
        for column in (line.columns[0], parts.columns[0]):
            starts = _in_named_zone(starts, table.header[column])
        columns = line.columns + parts.columns
        line = replace(line, starts=starts, ends=None, columns=columns, marks_ends=bool(parts.marks_ends))
    is_stated = line.ends is not None or (parts is not None and parts.is_stated)
    if is_stated and table.choices.stamps == ("start" if parts and parts.counted else "end"):
        table.choices.warn_unused(table.source, "the table says when each period starts", "stamps")
    if line.starts.are_anchored:
        return line
    zone, note = written_zone(table, line.columns, line.starts.local)
    starts = replace(line.starts, later=second_occurrences(table, line.columns, line.starts.local))
    line = replace(line, starts=starts, zone=zone, notes=(*line.notes, note) if note else line.notes)
    return _counted_through(line, days, parts) if parts and parts.counted else line


def _counted_through(line: Timeline, days: Longs, parts: DayParts) -> Timeline:
    """A day whose periods are numbered up to its length, 23 or 25 hours, counts real time from midnight."""
    table, starts = line.table, line.starts
    midnights, codes = np.unique(days, return_inverse=True)
    lengths = np.zeros(len(midnights), dtype=np.int64)
    np.maximum.at(lengths, codes, parts.ticks + parts.length)
    clock, long = line.zone, lengths > DAY
    if clock is None and long.any():
        clock = implied_clock(midnights[long], midnights + 4 * HOUR, DAY - HOUR)
    clock = clock or Clock()
    real = clock.real(midnights)
    counted = (clock.real(midnights + DAY) - real == lengths) & (lengths != DAY)
    if (long & ~counted).any():
        rule = f"lies past the end of the day; if the clocks changed then, give {flag('timezone', 'ZONE')}"
        raise table.refuse(np.argmax((long & ~counted)[codes] & (parts.ticks >= DAY)), parts.columns[0], rule)
    # In spring, the hour from 01:00 to 03:00 may be numbered by either end.
    skipped = (clock.local(clock.real(starts.local)) != starts.local) & ~counted[codes]
    if skipped.any() and not np.isin(starts.local[skipped] - HOUR, starts.local).any():
        starts = replace(starts, local=starts.local - HOUR * skipped)
    if not counted.any():
        return replace(line, starts=starts)
    ticks = real[codes] + parts.ticks
    local = np.where(counted[codes], clock.local(ticks), starts.local)
    note = "On days when the clocks change, the periods are counted through from midnight."
    later = counted[codes] & (clock.real(local) != ticks)
    return replace(
        line,
        starts=replace(starts, local=local, later=later if later.any() else starts.later),
        notes=(*line.notes, note),
    )


def delivery_ends(line: Timeline) -> Longs:
    """In local time: the first moment after each delivery, also where the table gives its last."""
    assert line.ends is not None
    starts, ends = line.starts.local, line.ends.local
    ends = -(-ends // HOUR) * HOUR if (ends % HOUR >= 59 * MINUTE).all() else ends
    cell = line.table.columns[line.columns[-1]].first
    texts = split_range(as_text(cell))
    is_stated = len(line.columns) > 1 or (len(texts) > 1 and not parse_product(cell))  # not by a name
    if is_stated and not (ends % DAY).any() and not (starts % DAY).any():
        ends = _past_the_last(starts, ends, bool(_MONTH.fullmatch(texts[-1]) or parse_product(texts[-1])))
    usual = int(np.median(ends - starts))
    if 0 < usual <= HOUR:  # as the clocks change, an end is written in many ways, some of them wrong
        ends = np.where((ends <= starts) & (starts % DAY < 4 * HOUR), starts + usual, ends)
    if len(wrong := np.flatnonzero(ends < starts - HOUR)):
        raise line.table.refuse(wrong[0], line.columns[-1], "must be after the start of that delivery")
    return ends


def _past_the_last(starts: Longs, ends: Longs, by_month: bool) -> Longs:
    """The day or month named as the end is included, if the deliveries then fit together better."""

    def fit(times: Longs) -> int:
        return int(np.isin(times, starts).sum() + (month_starts(month_numbers(times)) == times).sum())

    later = month_starts(month_numbers(ends) + 1) if by_month else ends + DAY
    included = fit(later) >= fit(ends) if by_month else fit(later) > fit(ends)
    return later if included or (ends == starts).any() else ends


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
