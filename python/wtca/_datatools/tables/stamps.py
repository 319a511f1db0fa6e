"""One column of dates and times, as the local time of each row and its offset if it has one."""

import datetime as dt
import itertools
import operator
from collections import defaultdict
from collections.abc import Iterable, Sequence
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
    parse_day,
    parse_time,
    split_range,
    split_stamp,
)
from wtca._datatools.tables.numbers import is_number
from wtca._datatools.tables.table import DATE_NAMES, Column, Table, words_of
from wtca._solver.runtime.checks import Longs, Mask
from wtca._solver.series.clocks import DAY, Clock, zone_of

_DATE_WORDS = {"date", "day", "datum", "data", "dato", "fecha"}
_TOP_STAMPS = 4000  # 13 days of five minutes


@dataclass(frozen=True, eq=False)
class Stamps:
    local: Longs
    offsets: Longs  # NO_OFFSET where none is given
    zone: str | None = None  # that of a DataFrame's own dates
    later: Mask | None = None  # where a time that comes twice is known to be the second
    reach_24: bool = False  # some time is written 24:00, as only the end of a period is

    @property
    def are_anchored(self) -> bool:
        return bool((self.offsets != NO_OFFSET).all())

    def take(self, rows: NDArray[Any]) -> "Stamps":
        later = None if self.later is None else self.later[rows]
        return replace(self, local=self.local[rows], offsets=self.offsets[rows], later=later)

    def on(self, clock: Clock, written: Clock | None = None) -> "Stamps":
        """In the local time of an anchored clock. `written` is the zone of times that have no offset."""
        if self.are_anchored:
            real = self.local - self.offsets
        elif written is not None and written != clock:
            real = written.real(self.local)
        else:
            return self
        local = clock.local(real)
        return replace(self, local=local, offsets=local - real)


def date_columns(table: Table) -> list[int]:
    """Those that hold dates, the ones with familiar names first; then those whose names only promise them."""
    named = [column for name in DATE_NAMES if (column := table.find(name)) is not None]
    dated = [
        c
        for c, each in enumerate(table.columns)
        if is_date(each.first) and (c in named or not is_number(each.first) or _has_compact_dates(each))
    ]
    return list(dict.fromkeys([column for column in named if column in dated] + dated + named))


def _has_compact_dates(column: Column) -> bool:
    """20250413 could be a number, so the name must speak of dates too."""
    are_days = all(len(as_text(cell)) == 8 and is_date(cell) for cell in column.values[:100])
    return are_days and bool(words_of(column.name) & _DATE_WORDS)


def with_one_date_order(tables: list[Table]) -> list[Table]:
    """Files in a row share an order of day and month, so 13/02 in one settles 01/02 in another."""
    fitting = [_fitting_orders(table) for table in tables]
    if tables[0].choices.date_order or len(shared := set(ORDERS).intersection(*fitting)) != 1:
        return tables
    order: Any = shared.pop()
    return [
        replace(table, choices=replace(table.choices, date_order=order))
        if 1 < len(own) < len(ORDERS)
        else table
        for table, own in zip(tables, fitting, strict=True)
    ]


def _fitting_orders(table: Table) -> set[str]:
    cells = [cell for c in date_columns(table)[:1] for cell in table.columns[c].values[:_TOP_STAMPS]]
    days = {split_stamp(as_text(cell))[0] for cell in cells}
    return {order for order in ORDERS if all(parse_day(day, order) is not None for day in days)}


def read_stamps(table: Table, column: int) -> tuple[Stamps, Stamps | None]:
    """The column's moments, and their ends if its cells are ranges."""
    cells = table.columns[column]
    texts = [cell if type(cell) is str else as_text(cell) for cell in cells.values]
    zone = zone_of(cells.first) if isinstance(cells.first, dt.datetime) else None
    if len(split_range(as_text(cells.first))) == 1:
        return replace(_parsed(table, column, texts), zone=zone), None
    firsts, lasts = zip(*((*split_range(text), "")[:2] for text in texts), strict=True)
    starts = _parsed(table, column, firsts)
    if split_stamp(lasts[0])[0]:
        return starts, _parsed(table, column, lasts)
    ends = _parsed(table, column, [f"{split_stamp(a)[0]} {b}" for a, b in zip(firsts, lasts, strict=True)])
    return starts, replace(
        ends, local=ends.local + DAY * (ends.local % DAY == 0) * (ends.local <= starts.local)
    )


def _coded(texts: Iterable[str]) -> tuple[list[str], Longs]:
    """The different texts, and the place of each text among those."""
    known: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(known.__getitem__, texts), np.int64)
    return list(known), codes


def _split(texts: Sequence[str]) -> tuple[list[str], Longs, list[str], Longs]:
    """`split_stamp` of every text, as coded days and coded times.

    Texts are first cut at their first colon, which takes no step of Python for each.
    """
    (heads, head_codes), (tails, tail_codes) = (
        _coded(map(operator.itemgetter(side), map(str.partition, texts, itertools.repeat(":"))))
        for side in (0, 2)
    )
    has_tail = np.array(list(map(bool, tails)))[tail_codes]
    keys, places = np.unique(2 * head_codes + has_tail, return_inverse=True)
    halves = [split_stamp(f"{heads[key // 2]}:" if key % 2 else heads[key // 2]) for key in keys.tolist()]
    (days, day_codes), (hours, hour_codes) = (_coded(half[side] for half in halves) for side in (0, 1))
    pairs, time_codes = np.unique(hour_codes[places] * len(tails) + tail_codes, return_inverse=True)
    times = [hours[pair // len(tails)] + tails[pair % len(tails)] for pair in pairs.tolist()]
    return days, day_codes[places], times, time_codes


def _parsed(table: Table, column: int, texts: Sequence[str]) -> Stamps:
    """A million stamps have few days and few times of day, and each of those is read once."""
    days, day_codes, times, time_codes = _split(texts)
    codes = table.columns[column].codes
    clock = np.array([parse_time(text) or (-1, 0) for text in times], dtype=np.int64)[time_codes[codes]]
    midnights = _midnights(table, column, days, day_codes[codes], clock[:, 0] >= 0)
    offsets = clock[:, 1]
    if len(odd := np.flatnonzero((offsets == NO_OFFSET) != (offsets[0] == NO_OFFSET))):
        raise table.refuse(
            odd[0], column, "some rows have an offset from UTC and some have none; write all alike"
        )
    return Stamps(midnights + clock[:, 0], offsets, reach_24=bool((clock[:, 0] == DAY).any()))


def _midnights(table: Table, column: int, days: list[str], codes: Longs, timed: Mask) -> Longs:
    """If every order of day and month that fits all the rows gives the same."""
    readings = []
    for order in [table.choices.date_order] if table.choices.date_order else ORDERS:
        parsed = (parse_day(day, order, bool(table.choices.date_order)) for day in days)
        read = np.array([NO_OFFSET if ticks is None else ticks for ticks in parsed])[codes]
        readings.append((order, read[: np.argmin(np.r_[timed & (read != NO_OFFSET), False])]))
    (order, best), *others = sorted(readings, key=lambda each: -len(each[1]))
    if len(best) < len(table):
        raise table.refuse(
            len(best), column, _rule(table.columns[column][len(best)], table.choices.date_order)
        )
    for other_order, other in others:
        if len(other) == len(best) and (other != best).any():
            row = np.argmax(other != best)
            rule = (
                f"is ambiguous: it could be {Clock().format_time(best[row])} or "
                f"{Clock().format_time(other[row])}"
            )
            raise table.refuse(
                row, column, f"{rule}; say which by {flag('date_order', f'{order} or {other_order}')}"
            )
    return np.asarray(best, dtype=np.int64)


def _rule(cell: object, order: str | None) -> str:
    if is_date(cell) and order:
        return f"is no date in the order {order}; check `date_order`"
    if is_date(cell):
        return "has day and month in another order than the rows above; write dates as YYYY-MM-DD"
    if is_number(cell):
        return "is a number, not a date; format the column as dates, such as 2025-04-01"
    return "must be a date such as 2025-04-01; correct it or remove the row"
