"""Curves from files, pandas objects and arrays."""

import functools
import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from wtca._datatools.readers.long_table import LongTable, Source, by_period, joined, melt
from wtca._datatools.readers.quote_names import named_as_written, quote_names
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
from wtca._datatools.tables.real_time import anchored_clock, changing_lengths, period_starts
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
from wtca._solver.series.clocks import DAY, HOUR, Clock, Dates, usual_gap, weekdays
from wtca._solver.series.curve_dates import implied_ends
from wtca._solver.series.curves import Curves, from_quotes, with_names
from wtca._solver.series.quotes import BASE, MAX_OVERLAPPING, Quotes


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
    return _from_tables(as_tables("curves", source, choices), peak_hours)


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
    if len(lines) < len(tables) > 1:
        raise InputError(
            f"{tables[found.index(None)].source}: has no dates, so it cannot be joined to others"
        )
    columns = [
        _price_columns(e.table, [*e.columns, *date_columns(e.table), *_stage_column(e.table)], True)
        for e in lines
    ]
    for note in dict.fromkeys(note for line in lines for note in line.notes):
        warn(f"{tables[0].source}: {note}")
    are_stated = lines and (all(line.ends is not None for line in lines) or peak_hours is not None)
    quotes = _by_delivery(lines, columns) if are_stated else None
    if peak_hours and not (quotes and quotes["load"].any()):
        warn(f"{tables[0].source}: `peak_hours` has no effect, since no quote is for peak hours; remove it")
    if quotes is not None:
        return _from_quotes(quotes, peak_hours or (8, 20))
    if not lines:
        tables[0].choices.warn_unused(tables[0].source, "the table has no dates", *TIME_CHOICES)
        return _by_stage(tables[0])
    lines = list(map(_without_skipped_hour, lines, columns))
    long = by_period(lines, columns, [e.table.numbers(own) for e, own in zip(lines, columns, strict=True)])
    (ticks, _), prices = long.pivot("start", "name")
    _warn_of_ends(lines[0], ticks, long.clock)
    return named_as_written(
        Curves(long.names, prices, Dates(ticks, long.clock), _period_ends(long, ticks)), long
    )


def _warn_of_ends(line: Timeline, ticks: Longs, clock: Clock) -> None:
    if line.marks_ends or line.ends is not None or line.table.choices.stamps or len(line.columns) > 1:
        return
    first, last = clock.local(ticks[[0, -1]]) % DAY
    if 0 < first == usual_gap(ticks) <= HOUR and last == 0:
        warn(
            f"{line.table.source}: the times run from one period after midnight to midnight; "
            f"if they are the ends of their periods, give {flag('stamps', 'end')}"
        )


def _period_ends(long: LongTable, ticks: Longs) -> Dates | None:
    """None where the usual spacing says the same."""
    lengths = (long["end"] - long["start"])[np.searchsorted(long["start"], ticks)]
    if (lengths <= 0).any():  # they are not stated
        steps = changing_lengths(ticks)
        has_no_holes = steps is not None and (steps[:-1] == np.diff(ticks)).all()
        return Dates(ticks + steps, long.clock) if steps is not None and has_no_holes else None
    if np.median(lengths) == lengths[-1] == usual_gap(ticks):
        return None
    ends = ticks + lengths
    ends[:-1] = np.minimum(ends[:-1], ticks[1:])  # the clocks may have gone forward
    return Dates(ends, long.clock)


def _stage_column(table: Table) -> list[int]:
    return [] if (column := table.find("stage")) is None else [column]


def _without_skipped_hour(line: Timeline, columns: list[int]) -> Timeline:
    """Some tables keep a row with no price for the hour that the clocks skip."""
    local = line.starts.local
    empty = np.all([line.table.columns[c].mapped(is_missing, bool) for c in columns], axis=0)
    skipped = empty & (weekdays(local) == 6) & (local % DAY >= HOUR) & (local % DAY < 4 * HOUR)
    return line.take(~skipped) if skipped.any() and not skipped.all() else line


def _by_delivery(lines: list[Timeline], columns: list[list[int]]) -> LongTable | None:
    """In local time. None for periods within a day that do not overlap: those go by real time."""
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
    starts = [line.starts.local for line in lines]
    if all(line.ends is not None for line in lines):
        ends = list(map(delivery_ends, lines))
    else:
        distinct = np.unique(np.concatenate(starts))
        ends = [implied_ends(distinct, Clock())[np.searchsorted(distinct, each)] for each in starts]
    if not _are_blocks(np.concatenate(starts), np.concatenate(ends)):
        return None
    names = joined_names([line.table for line in lines], columns)
    loads = [load for name in names if (load := load_of(name)) is not None]
    are_loads = len(set(loads)) == len(names) > 1  # columns such as base and peak quote one commodity
    parts = []
    for line, own, start, end in zip(lines, columns, starts, ends, strict=True):
        source, prices = Source(line.table, line.columns, own), line.table.numbers(own, allow_empty=are_loads)
        quoted = functools.partial(melt, source, prices, start=start[:, None], end=end[:, None])
        part = (
            quoted(load=loads)
            if are_loads
            else quoted(names, load=row_loads(line.table)[:, None], name=np.arange(len(own)))
        )
        if np.isnan(prices).all():
            raise line.table.refuse(0, own[0], "a number is missing; fill it in")
        parts.append(part.take(~np.isnan(part["value"])))
    return replace(joined(parts), clock=clock)


def _from_quotes(long: LongTable, peak_hours: tuple[float, float]) -> Curves:
    quotes, prices = long.take(long["name"] == 0), long["value"].reshape(-1, len(long.names))
    starts, ends, clock = quotes["start"], quotes["end"], long.clock
    has_loads = np.ptp(quotes["load"]) > 0  # a curve of peak prices alone is just a curve
    if not has_loads and (starts[1:] >= ends[:-1]).all():
        curves = Curves(long.names, prices, Dates(clock.real(starts), clock), Dates(clock.real(ends), clock))
        return with_names(curves, quote_names(quotes)) if len(quotes) <= MAX_OVERLAPPING else curves
    labels = []
    for (table, keys, values), row, column in map(quotes.cell, range(len(quotes))):
        load = f"{table.header[column]} " if len(values) > len(long.names) else ""
        labels.append(f"{load}{table.columns[keys[0]][row]} ({table.place(row)})")
    loads = np.where(has_loads, quotes["load"], BASE).astype(np.int32)
    source = long.sources[0].table.source
    named = Quotes(source, labels, starts, ends, loads, prices, peak_hours, quote_names(quotes))
    return from_quotes(long.names, named, clock)


def _are_blocks(starts: Longs, ends: Longs) -> bool:
    """Whether some period lasts a day or more, or starts inside another, as an hour does in a block."""
    if (ends - starts).max() >= DAY - HOUR:
        return True
    if len(starts) > MAX_OVERLAPPING:
        return False
    return bool(((starts[:, None] < starts) & (starts < ends[:, None])).any())
