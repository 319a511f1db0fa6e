"""A history of spot prices, from any number of tables."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wtca._datatools.calibration.summary import Reading
from wtca._datatools.tables.choices import flag
from wtca._datatools.tables.day_parts import hours_as_rows
from wtca._datatools.tables.layout import MAX_ROWS
from wtca._datatools.tables.price_columns import joined_names, price_column
from wtca._datatools.tables.real_time import changing_lengths, in_real_time, once_each, usual_gap
from wtca._datatools.tables.stamps import date_columns
from wtca._datatools.tables.table import Table
from wtca._datatools.tables.timeline import Timeline, find_timeline
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import DAY, Clock, local_ticks, spelt_span
from wtca._solver.series.curve_dates import hole_note, holes

_MIN_PRICES = 12
_MAX_PRICE = 1e100
_SENTINELS = (-99999, -9999, -999, -999.9, -999.99, 99999)  # what data services write for "no value"
_STALE_RUNS = 10  # a price that holds a day or more, and this many times as long as most do, is suspect
_TRAILING_ZEROS = 3  # so many are suspect at either end of a history that has no other zero


@dataclass(frozen=True, eq=False)
class Timed:
    ticks: Longs  # rising
    clock: Clock
    prices: Floats

    def since(self, tick: int) -> "Timed":
        return Timed(self.ticks[self.ticks >= tick], self.clock, self.prices[self.ticks >= tick])


@dataclass(frozen=True, eq=False)
class Series(Timed):
    name: str
    reading: Reading
    notes: tuple[str, ...]
    refuse_unless_positive: Callable[[str], None]  # takes the rule


def read_series(tables: Sequence[Table]) -> Series:
    lines, columns, numbers, empty = [], [], [], 0
    notes: list[str] = []
    for table in map(hours_as_rows, tables):
        if (line := find_timeline(table)) is None:
            raise InputError(f"{table.source}: has no column of dates; add one named 'date'")
        column, more = price_column(table, [*line.columns, *date_columns(table)])
        prices = table.numbers([column], allow_empty=True)
        if len(bad := np.flatnonzero(np.abs(prices) > _MAX_PRICE)):
            raise table.refuse(bad[0], column, "must be at most 1e100 in size")
        priced = ~np.isnan(prices[:, 0])
        notes, empty = notes + more, empty + int((~priced).sum())
        if priced.any():
            lines.append(line if priced.all() else line.take(priced))
            columns.append([column])
            numbers.append(prices[priced])
    if not lines:
        raise InputError(f"{tables[0].source}: has 0 prices; at least {_MIN_PRICES} are needed")
    (name,) = joined_names([line.table for line in lines], columns)
    ordered = in_real_time(lines)
    ticks, prices = once_each(ordered, numbers)
    if len(ticks) < _MIN_PRICES:
        raise InputError(f"{tables[0].source}: has {len(ticks)} prices; at least {_MIN_PRICES} are needed")
    if ticks[-1] > local_ticks(dt.datetime(9900, 1, 1)):
        table, row = ordered.locate(-1)
        raise table.refuse(row, lines[0].columns[0], "must be before the year 9900")

    def refuse_unless_positive(rule: str) -> None:
        for line, (column,), values in zip(lines, columns, numbers, strict=True):
            if len(bad := np.flatnonzero(values <= 0)):
                raise line.table.refuse(bad[0], column, rule)

    if empty:
        notes.append(f"{empty:,} dates with no price are left out.")
    if suspect := _placeholders(ticks, prices[:, 0], ordered.clock):
        warn(f"{tables[0].source}: {suspect}")
        notes.append(suspect)
    read = (*(lines[0].table.header[c] for c in lines[0].columns), name)
    reading = Reading.of(read, prices, ticks, ordered.clock)
    if (lengths := changing_lengths(ticks)) is not None:
        step = int(np.gcd.reduce(lengths[lengths == np.roll(lengths, 1)]))
        counts = np.maximum(lengths // step, 1)
        if counts.sum() <= MAX_ROWS:
            change = np.flatnonzero(np.diff(lengths))[0] + 1
            notes.append(
                f"The spacing changes from {spelt_span(lengths[0])} to {spelt_span(lengths[change])} on "
                f"{ordered.clock.spelt(ticks[change])}. "
                f"A longer period's price is repeated every {spelt_span(step)}."
            )
            within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
            ticks, prices = np.repeat(ticks, counts) + step * within, np.repeat(prices, counts, axis=0)
            reading = replace(reading, spacing=spelt_span(step))
    notes += _time_notes(lines[0], ticks, ordered.clock)
    return Series(
        ticks,
        ordered.clock,
        prices[:, 0],
        name or "price",
        reading,
        tuple(dict.fromkeys([*ordered.notes, *notes])),
        refuse_unless_positive,
    )


def _placeholders(ticks: Longs, prices: Floats, clock: Clock) -> str | None:
    """A note on the longest run of equal prices that may stand for missing ones."""
    firsts = np.flatnonzero(np.diff(prices, prepend=np.nan))
    counts, values = np.diff(firsts, append=len(prices)), prices[firsts]
    lasts = firsts + counts - 1
    lasts_a_day = ticks[lasts] - ticks[firsts] + usual_gap(ticks) >= DAY
    is_stale = lasts_a_day & (counts >= _STALE_RUNS * np.quantile(counts, 0.9, method="lower"))
    is_padding = (values == 0) & (counts >= _TRAILING_ZEROS) & values[1:-1].all()
    is_sentinel = np.isin(values, _SENTINELS)
    if not (suspect := is_stale | is_padding | is_sentinel).any():
        return None
    run = np.argmax(counts * suspect)
    return (
        f"The price is {values[run]:g} on {counts[run]:,} row(s) from {clock.spelt(ticks[firsts[run]])}, "
        "and is fitted as real. If that stands for no price, remove those rows or leave their cells empty."
    )


def _time_notes(line: Timeline, ticks: Longs, clock: Clock) -> list[str]:
    spacing, notes = usual_gap(ticks), []
    is_unsaid = line.table.choices.stamps is None and len(line.columns) == 1 and line.ends is None
    if line.marks_ends:
        notes.append("Each time is read as the end of its period. The dates above are the starts.")
    elif is_unsaid and clock.local(ticks[:1])[0] % DAY == spacing:
        notes.append(
            "The first time is one period after midnight. If times are the ends of their periods, "
            f"give {flag('stamps', 'end')}."
        )
    if spacing < DAY and len(rows := holes(ticks)):
        notes.append(f"There is {hole_note(ticks, rows, clock)}.")
    return notes
