"""A history of spot prices, from any number of tables."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wtca._datatools.readers.long_table import LongTable, by_period
from wtca._datatools.readers.summary import Reading
from wtca._datatools.tables.choices import flag
from wtca._datatools.tables.day_parts import hours_as_rows
from wtca._datatools.tables.layout import MAX_ROWS
from wtca._datatools.tables.price_columns import price_column
from wtca._datatools.tables.real_time import changing_lengths
from wtca._datatools.tables.stamps import date_columns
from wtca._datatools.tables.table import Table
from wtca._datatools.tables.timeline import require_timeline
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import DAY, HOUR, Clock, format_duration, local_ticks, usual_gap
from wtca._solver.series.curve_dates import hole_note, holes

MIN_PRICES = 12
_ROWS_FOR_SPACING = 100  # at the top, where the spacing may differ from that of the rest
_MAX_PRICE = 1e100
_SENTINELS = (-99999, -9999, -999, -999.9, -999.99, 99999)  # what data services write for "no value"
_STALE_RUNS = 10  # a price that holds a day or more, and this many times as long as most do, is suspect
_TRAILING_ZEROS = 3  # so many are suspect at either end of a history that has no other zero


@dataclass(frozen=True, eq=False)
class SpotHistory:
    name: str
    ticks: Longs  # rising
    clock: Clock
    prices: Floats
    reading: Reading
    notes: tuple[str, ...]

    def since(self, tick: int) -> "SpotHistory":
        return replace(self, ticks=self.ticks[self.ticks >= tick], prices=self.prices[self.ticks >= tick])


def spot_entries(tables: Sequence[Table]) -> LongTable:
    """One column of prices. Rows that have none are left out."""
    lines, columns, numbers, empty = [], [], [], 0
    notes: list[str] = []
    for table in map(hours_as_rows, tables):
        line = require_timeline(table)
        column, more = price_column(table, [*line.columns, *date_columns(table)])
        prices = table.numbers([column], allow_empty=True)
        priced = ~np.isnan(prices[:, 0])
        notes, empty = notes + more, empty + int((~priced).sum())
        if priced.any():
            lines.append(line if priced.all() else line.take(priced))
            columns.append([column])
            numbers.append(prices[priced])
    if not lines or len(long := by_period(lines, columns, numbers)) < MIN_PRICES:
        raise InputError(
            f"{tables[0].source}: has {len(long) if lines else 0} prices; at least {MIN_PRICES} are needed"
        )
    long.refuse_where(np.abs(long["value"]) > _MAX_PRICE, "must be at most 1e100 in size")
    long.refuse_where(long["start"] > local_ticks(dt.datetime(9900, 1, 1)), "must be before the year 9900")
    if empty:
        notes.append(f"{empty:,} dates with no price are left out.")
    line, starts = lines[0], long["start"][:_ROWS_FOR_SPACING]
    is_unsaid = line.table.choices.stamps is None and len(line.columns) == 1 and line.ends is None
    if line.marks_ends:
        notes.append("Each time is read as the end of its period. The dates above are the starts.")
    elif is_unsaid and long.clock.local(starts[:1])[0] % DAY == usual_gap(starts):
        notes.append(
            "The first time is one period after midnight. If times are the ends of their periods, "
            f"give {flag('stamps', 'end')}."
        )
    return replace(long, notes=tuple(dict.fromkeys([*long.notes, *notes])))


def spot_history(long: LongTable) -> SpotHistory:
    ticks, prices, clock, notes = long["start"].copy(), long["value"].copy(), long.clock, list(long.notes)
    reading = Reading.of(long.headers, prices, ticks, clock)
    if suspect := _placeholders(ticks, prices, clock):
        warn(f"{long.sources[0].table.source}: {suspect}")
        notes.append(suspect)
    if (lengths := changing_lengths(ticks)) is not None:
        step = int(np.gcd.reduce(lengths[lengths == np.roll(lengths, 1)]))
        counts = np.maximum(lengths // step, 1)
        if counts.sum() <= MAX_ROWS:
            change = np.flatnonzero(np.diff(lengths))[0] + 1
            notes.append(
                f"The spacing changes from {format_duration(lengths[0])} to "
                f"{format_duration(lengths[change])} on "
                f"{clock.format_time(ticks[change])}. A longer period's price is repeated every "
                f"{format_duration(step)}."
            )
            within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
            ticks, prices = np.repeat(ticks, counts) + step * within, np.repeat(prices, counts)
            reading = replace(reading, spacing=format_duration(step))
    if usual_gap(ticks) < DAY and len(rows := holes(ticks)):
        notes.append(f"There is {hole_note(ticks, rows, clock)}.")
    return SpotHistory(long.names[0] or "price", ticks, clock, prices, reading, tuple(notes))


def _placeholders(ticks: Longs, prices: Floats, clock: Clock) -> str | None:
    """A note on the longest run of equal prices that may stand for missing ones."""
    firsts = np.flatnonzero(np.diff(prices, prepend=np.nan))
    counts, values = np.diff(firsts, append=len(prices)), prices[firsts]
    lasts = firsts + counts - 1
    lasts_a_day = ticks[lasts] - ticks[firsts] + usual_gap(ticks) >= DAY
    is_stale = lasts_a_day & (counts >= _STALE_RUNS * np.quantile(counts, 0.9, method="lower"))
    is_padding = (values == 0) & (counts >= _TRAILING_ZEROS) & values[1:-1].all()
    is_sentinel = np.isin(values, _SENTINELS)
    if usual_gap(ticks) >= DAY - HOUR and prices.min() == 0:  # a holiday: only hours often clear at 0
        is_sentinel |= values == 0
    if not (suspect := is_stale | is_padding | is_sentinel).any():
        return None
    run = np.argmax(counts * suspect)
    return (
        f"The price is {values[run]:g} on {counts[run]:,} row(s) from "
        f"{clock.format_time(ticks[firsts[run]])}, "
        "and is fitted as real. If that stands for no price, remove those rows or leave their cells empty."
    )
