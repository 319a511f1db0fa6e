"""Several columns of a history: prices, and forecasts that are known ahead. Each may have rows of its own."""

from collections.abc import Sequence
from dataclasses import replace

from wtca._datatools.readers.long_table import LongTable
from wtca._datatools.readers.spot_history import MIN_PRICES, SpotHistory, spot_entries, spot_history
from wtca._datatools.tables.stamps import date_columns
from wtca._datatools.tables.table import Table
from wtca._datatools.tables.timeline import require_timeline
from wtca._solver.markets.cycle import MAX_SERIES
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.clocks import as_moment

_MAX_FORECASTS = 24


def forecast_names(forecast: object) -> list[str]:
    given = [] if forecast is None else [forecast] if isinstance(forecast, str) else forecast
    return [
        checks.instance("forecast", each, str) for each in checks.listed("forecast", given, _MAX_FORECASTS)
    ]


def price_entries(tables: Sequence[Table], forecasts: Sequence[str]) -> list[LongTable]:
    """Of each column that `column` names, or else of the one that is no forecast."""
    names = checks.listed("column", list(dict.fromkeys(tables[0].choices.columns)), MAX_SERIES)
    if not forecasts and len(names) < 2:
        return [spot_entries(tables)]
    for name in forecasts:
        _holding(tables, name)
    for name in set(names) & set(forecasts):
        raise checks.refuse("forecast", name, "is also a `column`, and a price is not known ahead of itself")
    rest = [_without(table, forecasts) for table in tables]
    if not names:
        return [spot_entries([table for table in rest if _has_values(table)] or rest)]
    return _distinct("column", [_entries(rest, name) for name in names])


def forecast_series(tables: Sequence[Table], names: Sequence[str]) -> list[SpotHistory]:
    return [spot_history(each) for each in _distinct("forecast", [_entries(tables, name) for name in names])]


def notes_of(prices: Sequence[SpotHistory], forecasts: Sequence[SpotHistory]) -> list[str]:
    """A note that the first column does not share says whose it is."""
    first, *others = (*prices, *forecasts)
    own = (f"{each.name}: {note}" for each in others for note in each.notes if note not in first.notes)
    return [*first.notes, *own]


def between(long: LongTable, start: object, end: object) -> LongTable:
    """From `start` on and before `end`, where those are given."""
    for field, when, is_kept in (("start (--from)", start, True), ("end (--to)", end, False)):
        if when is not None:
            span = " to ".join(map(long.clock.format_time, long["start"][[0, -1]]))
            long = long.take((long["start"] >= long.clock.ticks([as_moment(field, when)])[0]) == is_kept)
            if len(long) < MIN_PRICES:
                raise checks.refuse(field, when, f"leaves {len(long)} of the prices from {span}")
    return long


def _place(table: Table, name: str) -> int | None:
    try:
        return table.chosen(name)
    except InputError:
        return None


def _holding(tables: Sequence[Table], name: str) -> list[Table]:
    """Those that have the column. If any has it under its full name, a part of a name does not count."""
    found = [each for each in tables if each.find(name) is not None]
    if not (found := found or [each for each in tables if _place(each, name) is not None]):
        tables[0].chosen(name)  # says why
    return found


def _entries(tables: Sequence[Table], name: str) -> LongTable:
    return spot_entries(
        [replace(each, choices=replace(each.choices, column=name)) for each in _holding(tables, name)]
    )


def _without(table: Table, names: Sequence[str]) -> Table:
    dropped = {_place(table, name) for name in names}
    return replace(table, columns=tuple(each for c, each in enumerate(table.columns) if c not in dropped))


def _has_values(table: Table) -> bool:
    keys = {*require_timeline(table).columns, *date_columns(table)}
    return any(each.has_numbers for c, each in enumerate(table.columns) if c not in keys)


def _distinct(field: str, columns: list[LongTable]) -> list[LongTable]:
    names = [each.names[0] for each in columns]
    if len(set(names)) < len(names):
        raise checks.refuse(field, names, "must be different columns")
    return columns
