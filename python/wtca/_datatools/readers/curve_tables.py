"""Curves from files, pandas objects and arrays."""

import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from wtca._datatools.tables.choices import TIME_CHOICES, Choices, flag
from wtca._datatools.tables.dates import as_text, is_date
from wtca._datatools.tables.day_parts import hours_as_rows
from wtca._datatools.tables.numbers import is_missing
from wtca._datatools.tables.price_columns import (
    is_board,
    joined_names,
    likely_price,
    numeric_columns,
    refuse_yields,
)
from wtca._datatools.tables.products import load_of
from wtca._datatools.tables.real_time import (
    Ordered,
    anchored_clock,
    changing_lengths,
    in_real_time,
    once_each,
    period_starts,
    refuse_several_curves,
    usual_gap,
)
from wtca._datatools.tables.sources import as_tables
from wtca._datatools.tables.stamps import date_columns
from wtca._datatools.tables.table import Table
from wtca._datatools.tables.timeline import (
    Timeline,
    delivery_ends,
    find_timeline,
    product_column,
    read_products,
    row_loads,
)
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import DAY, HOUR, Clock, Dates, weekdays
from wtca._solver.series.curve_dates import implied_ends
from wtca._solver.series.curves import Curves, from_quotes
from wtca._solver.series.quotes import MAX_OVERLAPPING, Quotes


def read_curves(
    source: object,
    *,
    column: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    date_column: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    peak_hours: tuple[float, float] | None = None,
) -> Curves:
    """Curves for a market, from a path, a pandas object, or a list of those that follow one another.

    A market takes a path as it is. This is for a table that needs a choice, and for looking at the result,
    which has `names`, `dates` and `prices`.

    column: the column of prices, or a list of them. The start of a name is enough, if no other has it.
    where: keeps the rows whose columns have these values, as {"Name": "EAST"}.
    timezone: that of times with no offset, by default the problem's. Numbered periods need it here.
    date_column: the column of dates, where there are several.
    stamps: "end" if a row's time is the end of its period.
    date_order, decimal: for dates such as 01/02/2025, and numbers such as 1,234.
    peak_hours: of Monday to Friday, by default (8, 20). Given, it also joins the columns base and peak.
    """
    choices = Choices(column, where, timezone, date_column, stamps, date_order, decimal)
    if peak_hours is not None:
        hours = checks.array("peak_hours", peak_hours, ndim=(1,), least=0, most=24)
        if len(hours) != 2 or hours[0] >= hours[1]:
            raise checks.refuse("peak_hours", peak_hours, "must be the first hour and the end, as (8, 20)")
        peak_hours = float(hours[0]), float(hours[1])
    curves = _from_tables(as_tables("curves", source, choices), peak_hours)
    return curves


def curves_in(field: str, value: object) -> Curves:
    """Of a table, a list of tables, or {"file": path} with the choices of `read_curves`."""
    if not isinstance(value, Mapping):
        return _from_tables(as_tables(field, value, None), None)
    keys = list(inspect.signature(read_curves).parameters)[1:]
    choices = {checks.choice(f"{field}: the key", k, keys): v for k, v in value.items() if k != "file"}
    return read_curves(value["file"], **choices)


def _price_columns(table: Table, besides: Sequence[int], dated: bool) -> list[int]:
    if table.choices.columns:
        return [table.chosen(name) for name in table.choices.columns]
    refuse_yields(table)
    columns = numeric_columns(table, besides)
    if not dated:  # every column is then a price, and a word in one is a slip
        columns = sorted(
            {*columns, *(c for c in range(len(table.header)) if c not in besides and not table.choices.where)}
        )
    if dated and is_board(table) and (column := likely_price(table, columns)) is not None:
        warn(
            f"{table.source}: the prices are from {table.header[column]!r}; "
            f"{flag('column', 'NAME')} chooses another"
        )
        return [column]
    for column in columns:
        if not table.header[column]:
            raise table.refuse(0, column, "is in a column with no name; name it or remove it")
    return columns


def _by_stage(table: Table) -> Curves:
    staged = table.find("stage")
    columns = _price_columns(table, [] if staged is None else [staged], False)
    names = tuple(table.header[column] for column in columns)
    if staged is not None:
        stages = table.numbers([staged])[:, 0]
        rows = np.argsort(stages, kind="stable")
        if len(wrong := np.flatnonzero(stages[rows] != np.arange(len(rows)))):
            raise table.refuse(
                rows[wrong[0]], staged, f"should be {wrong[0]}; number the stages 0, 1, 2, ..."
            )
        return Curves(names, table.numbers(columns)[rows])
    if len(table.header) == 1 and len(after := np.flatnonzero(np.diff(table.lines) != 1)):
        raise table.refuse(
            after[0] + 1, 0, "follows an empty row, which may be a missing price; fill it in or remove it"
        )
    return Curves(names, table.numbers(columns))


def _undated_products(table: Table) -> int | None:
    """In a table with no dates, a column that promises products: bare years, or names yet to be refused."""
    column = table.find("year", "delivery", "delivery_year", "contract", "product")
    if column is None or set(date_columns(table)) - {column}:
        return None
    if table.find("month", "mo", "stage") is not None:
        return None
    cells = table.columns[column]
    if cells.has_numbers:  # a commodity may be called "product", and cost 2030
        are_years = all(re.fullmatch(r"20\d\d", as_text(each)) for each in cells.values)
        return column if are_years and column != table.find("product") else None
    return column if cells.variety == 1 and not date_columns(table) and not is_date(cells.first) else None


def _timeline(table: Table) -> Timeline | None:
    """Dates from and to say more than a product's name, and that more than a date alone."""
    products = None if table.choices.date_column else product_column(table)
    if products is None and not table.choices.date_column:
        products = _undated_products(table)
    if products is None:
        return find_timeline(hours_as_rows(table))
    others = [c for c in date_columns(table) if c != products and is_date(table.columns[c].first)]
    line = find_timeline(table, [products]) if len(others) > 1 else None
    return line if line is not None and line.ends is not None else read_products(table, products)


def _from_tables(tables: list[Table], peak_hours: tuple[float, float] | None) -> Curves:
    found = [_timeline(table) for table in tables]
    lines = [line for line in found if line is not None]
    if len(lines) < len(tables):
        if len(tables) > 1:
            raise InputError(
                f"{tables[found.index(None)].source}: has no dates, so it cannot be joined to other tables"
            )
        tables[0].choices.warn_unused(tables[0].source, "the table has no dates", *TIME_CHOICES)
        return _by_stage(tables[0])
    columns = [
        _price_columns(
            line.table, [*line.columns, *date_columns(line.table), *_stage_column(line.table)], True
        )
        for line in lines
    ]
    names = joined_names([line.table for line in lines], columns)
    for note in dict.fromkeys(note for line in lines for note in line.notes):
        warn(f"{tables[0].source}: {note}")
    stated = all(line.ends is not None for line in lines) or peak_hours is not None
    if stated and (curves := _from_deliveries(lines, columns, names, peak_hours)) is not None:
        return curves
    lines = [_without_skipped_hour(line, each) for line, each in zip(lines, columns, strict=True)]
    ordered = in_real_time(lines)
    ticks, prices = once_each(
        ordered, [line.table.numbers(each) for line, each in zip(lines, columns, strict=True)]
    )
    _warn_of_ends(lines[0], ticks, ordered.clock)
    return Curves(names, prices, Dates(ticks, ordered.clock), _stated_ends(ordered, ticks))


def _warn_of_ends(line: Timeline, ticks: Longs, clock: Clock) -> None:
    if line.marks_ends or line.ends is not None or line.table.choices.stamps or len(line.columns) > 1:
        return
    first, last = clock.local(ticks[[0, -1]]) % DAY
    if 0 < first == usual_gap(ticks) <= HOUR and last == 0:
        warn(
            f"{line.table.source}: the times run from one period after midnight to midnight; "
            f"if they are the ends of their periods, give {flag('stamps', 'end')}"
        )


def _stated_ends(ordered: Ordered, ticks: Longs) -> Dates | None:
    """Of periods within a day. None where they are not stated, or the spacing says the same."""
    if any(line.ends is None for line in ordered.lines):
        steps = changing_lengths(ticks)
        has_no_holes = steps is not None and (steps[:-1] == np.diff(ticks)).all()
        return Dates(ticks + steps, ordered.clock) if steps is not None and has_no_holes else None
    lengths = np.concatenate([delivery_ends(line) - line.starts.local for line in ordered.lines])
    lengths = lengths[ordered.rows][np.searchsorted(ordered.ticks, ticks)]
    lengths += HOUR * (lengths <= 0)  # the clocks went back as it ended
    if (lengths <= 0).any() or np.median(lengths) == lengths[-1] == usual_gap(ticks):
        return None
    ends = ticks + lengths
    ends[:-1] = np.minimum(ends[:-1], ticks[1:])  # or they went forward
    return Dates(ends, ordered.clock)


def _stage_column(table: Table) -> list[int]:
    return [] if (column := table.find("stage")) is None else [column]


def _without_skipped_hour(line: Timeline, columns: list[int]) -> Timeline:
    """Some tables keep a row with no price for the hour that the clocks skip."""
    local = line.starts.local
    empty = np.all([line.table.columns[c].mapped(is_missing, bool) for c in columns], axis=0)
    skipped = empty & (weekdays(local) == 6) & (local % DAY >= HOUR) & (local % DAY < 4 * HOUR)
    return line.take(~skipped) if skipped.any() and not skipped.all() else line


def _from_deliveries(
    lines: list[Timeline],
    columns: list[list[int]],
    names: tuple[str, ...],
    peak_hours: tuple[float, float] | None,
) -> Curves | None:
    """None where they are periods within a day that do not overlap: those go by real time."""
    clock = lines[0].table.choices.clock or lines[0].zone or Clock()
    lines = [replace(line, starts=period_starts(line)) for line in lines]
    if all(line.starts.are_anchored for line in lines):
        stamps = [each for line in lines for each in (line.starts, line.ends) if each and each.are_anchored]
        clock = clock if clock.anchored else anchored_clock(stamps)
    if clock.anchored:
        lines = [
            replace(e, starts=e.starts.on(clock, e.zone), ends=e.ends and e.ends.on(clock, e.zone))
            for e in lines
        ]
    starts, ends = _deliveries(lines)
    if (ends - starts).max() < DAY - HOUR and not _are_blocks(starts, ends):
        return None
    by_column = [load_of(name) for name in names]
    joined = len(names) > 1 and None not in by_column and len(set(by_column)) == len(names)
    prices = np.concatenate(
        [line.table.numbers(each, allow_empty=joined) for line, each in zip(lines, columns, strict=True)]
    )
    loads = np.concatenate([row_loads(line.table) for line in lines])
    labels = [
        f"{line.table.columns[line.columns[0]][r]} ({line.table.place(r)})"
        for line in lines
        for r in range(len(line.table))
    ]
    if joined:  # columns such as base and peak are quotes for one commodity
        places, rows = np.nonzero(~np.isnan(prices.T))
        if not len(rows):
            raise lines[0].table.refuse(0, columns[0][0], "a number is missing; fill it in")
        labels = [f"{names[c]} {labels[r]}" for c, r in zip(places, rows, strict=True)]
        starts, ends, loads = starts[rows], ends[rows], np.array(by_column, dtype=np.int32)[places]
        prices, names = prices[rows, places, None], ("price",)
    loads = loads * (len(np.unique(loads)) > 1)  # a curve of peak prices alone is just a curve
    order = np.argsort(starts, kind="stable")
    if loads.any() or (starts[order][1:] < ends[order][:-1]).any():
        for line in lines:
            refuse_several_curves(line)
        quotes = Quotes(lines[0].table.source, labels, starts, ends, loads, prices, peak_hours or (8, 20))
        return from_quotes(names, quotes, clock)
    firsts, lasts = (Dates(clock.real(each[order]), clock) for each in (starts, ends))
    return Curves(names, prices[order], firsts, lasts)


def _deliveries(lines: list[Timeline]) -> tuple[Longs, Longs]:
    """The local times at which each row's starts and ends."""
    starts = np.concatenate([line.starts.local for line in lines])
    if all(line.ends is not None for line in lines):
        return starts, np.concatenate([delivery_ends(line) for line in lines])
    distinct = np.unique(starts)
    return starts, implied_ends(distinct, Clock())[np.searchsorted(distinct, starts)]


def _are_blocks(starts: Longs, ends: Longs) -> bool:
    """Whether some period starts inside another, as an hour does in a block of hours."""
    if len(starts) > MAX_OVERLAPPING:
        return False
    return bool(((starts[:, None] < starts) & (starts < ends[:, None])).any())
