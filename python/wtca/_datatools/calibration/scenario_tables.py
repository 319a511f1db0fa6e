"""Simulated paths, from an array or from a table in any of the usual layouts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wtca._datatools.tables.choices import Choices
from wtca._datatools.tables.dates import is_date
from wtca._datatools.tables.price_columns import numeric_columns
from wtca._datatools.tables.real_time import in_real_time
from wtca._datatools.tables.sources import as_table, is_table
from wtca._datatools.tables.stamps import date_columns
from wtca._datatools.tables.table import Column, Table, words_of
from wtca._datatools.tables.timeline import find_timeline
from wtca._solver.markets.prices import as_prices
from wtca._solver.runtime.checks import Floats, InputError, Longs, shown
from wtca._solver.series.clocks import Dates
from wtca._solver.series.names import commodity_names

_PATH_WORDS = {"scenario", "path", "simulation", "sim", "run", "trial", "sample"}
_STAGE_WORDS = {"stage", "step", "t", "time", "period", "hour", "day", "week", "month"}
_NO_PRICE = re.compile(r"mean|average|avg|median|min|max|std|stdev|weight|prob(ability)?|\d+%", re.IGNORECASE)
_FILLERS = {"id", "no", "number", "index"}


@dataclass(frozen=True, eq=False)
class Scenarios:
    names: tuple[str, ...]
    prices: Floats  # (paths, stages, names)
    dates: Dates | None = None


def read_scenarios(value: object, choices: Choices) -> Scenarios:
    if isinstance(value, Mapping):
        names = commodity_names("scenarios", list(value), len(value))
        parts = [read_scenarios(each, choices) for each in value.values()]
        if not parts or any(
            p.prices.shape != (*parts[0].prices.shape[:2], 1) or p.dates != parts[0].dates for p in parts
        ):
            raise InputError("scenarios: each name must have one price, with the same paths and stages")
        return Scenarios(names, np.concatenate([each.prices for each in parts], axis=2), parts[0].dates)
    if is_table(value):
        found = _from_table(as_table("scenarios", value, choices, matrix=True))
        return Scenarios(found.names, as_prices("scenarios", found.prices, (3,)), found.dates)
    prices = np.atleast_3d(as_prices("scenarios", value, (2, 3)))
    count = prices.shape[2]
    return Scenarios(("price",) if count == 1 else tuple(f"price_{c}" for c in range(count)), prices)


def _named(table: Table, words: set[str]) -> list[int]:
    return [
        c
        for c, name in enumerate(table.header)
        if len(own := words_of(name) - _FILLERS) == 1 and own <= words
    ]


def _label(table: Table, words: set[str]) -> int | None:
    """The column that numbers them. One with a number in its name is one of them."""
    return next((c for c in _named(table, words) if not re.search(r"\d", table.header[c])), None)


def _times(table: Table, besides: list[int]) -> tuple[Longs, Dates | None, list[int]] | None:
    """The rows in order, their dates, and the columns that say so."""
    staged = _label(table, _STAGE_WORDS)
    numbered = [] if staged is None else [staged]
    if set(date_columns(table)) - {c for c in numbered if table.columns[c].has_numbers} and (
        line := find_timeline(table, besides)
    ):
        ordered = in_real_time([line])
        return (
            ordered.rows,
            Dates(ordered.ticks, ordered.clock),
            [*line.columns, *date_columns(table), *numbered],
        )
    if staged is None:
        return None
    stages = table.numbers(numbered)[:, 0]
    rows = np.argsort(stages, kind="stable")
    if len(twice := np.flatnonzero(np.diff(stages[rows]) == 0)):
        raise table.refuse(rows[twice[0] + 1], staged, "comes twice; number the paths in a column 'scenario'")
    return rows, None, numbered


def _values(table: Table, besides: list[int]) -> list[int]:
    """A first column with no name that counts the rows is an index."""
    if table.choices.columns:
        return [table.chosen(name) for name in table.choices.columns]
    columns = numeric_columns(table, besides)
    for name in (table.header[c] for c in columns):
        if _NO_PRICE.fullmatch(name):
            raise InputError(
                f"{table.source}: the column {shown(name)} looks like a summary or a weight; remove it. "
                "Every column of numbers is read as prices, and paths are equally likely"
            )
    if columns[:1] == [0] and not table.header[0] and (np.diff(table.numbers([0])[:, 0]) == 1).all():
        return columns[1:]
    return columns


def _from_table(table: Table) -> Scenarios:
    path = _label(table, _PATH_WORDS)
    if path is not None:
        # Padded, so that path 2 comes before path 10 however the rows are sorted.
        texts = table.columns[path].mapped(lambda cell: str(cell).rjust(40), object)
        labels = np.unique(texts, return_inverse=True)[1]
        if labels.max() + 1 < len(table):
            return _long(table, path, labels)
    dated = [c for c, name in enumerate(table.header) if is_date(name)]
    if len(dated) > 1:
        numbers = np.arange(len(dated), dtype=np.int32)
        days = Column("date", [table.header[c] for c in dated], numbers)
        if found := _times(Table(table.source, (days,), numbers + 1, "date", choices=table.choices), []):
            return Scenarios(("price",), table.numbers(dated)[:, found[0], None], found[1])
    if path is None and (found := _times(table, [])):
        return Scenarios(
            ("price",), table.numbers(_values(table, found[2]))[found[0]].T[:, :, None], found[1]
        )
    prices = table.numbers(_values(table, [] if path is None else [path]))
    down, across = (len(_named(table, words)) > 1 for words in (_PATH_WORDS, _STAGE_WORDS))
    if path is None and down == across and prices.size:  # all paths start at one price
        down, across = not np.ptp(prices[0]), not np.ptp(prices[:, 0])
    if path is None and down == across:
        raise InputError(
            f"{table.source}: its rows could be scenarios or stages; "
            "add a column named 'scenario', 'stage' or 'date'"
        )
    return Scenarios(("price",), (prices.T if down and path is None else prices)[:, :, None])


def _long(table: Table, path: int, labels: Longs) -> Scenarios:
    counts, leader = np.bincount(labels), np.flatnonzero(labels == labels[0])
    if len(odd := np.flatnonzero(counts[labels] != len(leader))):
        rule = (
            f"has {counts[labels[odd[0]]]:,} rows, and the first has {len(leader):,}; each needs every stage"
        )
        raise table.refuse(odd[0], path, rule)
    order, dates, used = _times(table.take(leader), [path]) or (np.arange(len(leader)), None, [])
    keys = [np.unique(table.columns[c].mapped(str, object), return_inverse=True)[1] for c in used]
    rows = np.lexsort([*keys, labels]).reshape(len(counts), -1)
    for column, key in zip(used, keys, strict=True):
        if len(odd := rows[key[rows] != key[rows[labels[0]]]]):
            raise table.refuse(
                odd[0], column, "is not where the first scenario has it; each needs the same stages"
            )
    rows = rows[:, np.argsort(rows[labels[0]])][:, order]
    columns = _values(table, [path, *used])
    names = tuple(table.header[c] or "price" for c in columns)
    return Scenarios(commodity_names(table.source, names, len(names)), table.numbers(columns)[rows], dates)
