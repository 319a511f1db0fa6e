"""Simulated paths, from an array or from a table whose rows are stages, scenarios, or pairs of them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from wtca._datatools.readers.long_table import LongTable, Source, melt
from wtca._datatools.tables.choices import TIME_CHOICES, Choices, flag
from wtca._datatools.tables.dates import is_date
from wtca._datatools.tables.numbers import parse_number
from wtca._datatools.tables.price_columns import numeric_columns
from wtca._datatools.tables.real_time import in_real_time
from wtca._datatools.tables.sources import as_table, is_table
from wtca._datatools.tables.stamps import date_columns
from wtca._datatools.tables.table import Table, words_of
from wtca._datatools.tables.timeline import find_timeline
from wtca._solver.markets.prices import as_prices
from wtca._solver.runtime.checks import Floats, InputError, Longs, Mask, shown
from wtca._solver.series.clocks import Clock, Dates
from wtca._solver.series.names import commodity_names

_PATH_WORDS = {
    *("scenario", "path", "simulation", "sim", "run", "trial", "sample", "draw"),
    *("iteration", "replication", "realisation", "realization", "member"),
}
_CALENDAR_WORDS = {"hour", "day", "week", "month"}
_STAGE_WORDS = {"stage", "step", "t", "time", "period", *_CALENDAR_WORDS}
_INDEX_WORDS = {"id", "no", "nr", "number", "index"}
_TODAY_WORDS = {"today", "spot", "now", "start", "initial", "current"}
_WEIGHT_WORDS = {"weight", "weights", "wt", "prob", "probability", "probabilities", "likelihood"}
_SUMMARY = re.compile(
    r"(?:mean|average|avg|median|expected|min|minimum|max|maximum|std|st\.? ?dev|total|sum|count)"
    r"(?:\W?(?:value|path|dev))?\.?|[\d.]+ ?%|.*(?:percentile|quantile).*",
    re.IGNORECASE,
)
_PERCENTILE = re.compile(r"[pq][ _]?[\d.]+", re.IGNORECASE)
_EQUALLY_LIKELY = "Every column of numbers is read as prices, and paths are equally likely"


@dataclass(frozen=True, eq=False)
class Scenarios:
    names: tuple[str, ...]
    prices: Floats  # (paths, stages, names)
    dates: Dates | None = None
    notes: tuple[str, ...] = ()


class _Stages(NamedTuple):
    starts: Longs  # of each row: its ticks, or the rank of its stage
    clock: Clock | None  # None where there are no dates
    columns: list[int]


def read_scenarios(value: object, choices: Choices) -> Scenarios:
    if isinstance(value, Mapping):
        names = commodity_names("scenarios", list(value), len(value))
        parts = [read_scenarios(each, choices) for each in value.values()]
        if not parts or any(
            p.prices.shape != (*parts[0].prices.shape[:2], 1) or p.dates != parts[0].dates for p in parts
        ):
            raise InputError("scenarios: each name must have one price, with the same paths and stages")
        return replace(parts[0], names=names, prices=np.concatenate([each.prices for each in parts], axis=2))
    if not is_table(value):
        choices.warn_unused("scenarios", "they are an array", *(each.name for each in fields(choices)))
        prices = np.atleast_3d(as_prices("scenarios", value, (2, 3)))
        count = prices.shape[2]
        return Scenarios(("price",) if count == 1 else tuple(f"price_{c}" for c in range(count)), prices)
    table, notes = _without_summaries(as_table("scenarios", value, choices, matrix=True))
    long, clock = _entries(table)
    (_, starts, _), prices = long.pivot("scenario", "start", "name")
    if clock is None:
        choices.warn_unused(table.source, "the table has no dates", *TIME_CHOICES)
    dates = None if clock is None else Dates(starts, clock)
    return Scenarios(long.names, as_prices("scenarios", prices, (3,)), dates, notes)


def _are_summaries(labels: Sequence[object]) -> Mask:
    """Such as Mean and P90. Where most labels are like P90, they only number the paths."""
    ranked, named = (
        np.array([isinstance(each, str) and bool(pattern.fullmatch(each)) for each in labels])
        for pattern in (_PERCENTILE, _SUMMARY)
    )
    return np.asarray(named | (ranked & (ranked.mean() < 0.5)))


def _without_summaries(table: Table) -> tuple[Table, tuple[str, ...]]:
    """Without the rows that sum up the others. Paths that are not equally likely are refused."""
    dropped, labels = np.zeros(len(table), dtype=bool), list[object]()
    for c, column in enumerate(table.columns):
        if words_of(column.name) & _WEIGHT_WORDS and len(set(map(str, column.values))) > 1:
            raise _no_price(table, column.name)
        if c and column.has_numbers and c != _label(table, _PATH_WORDS, [c]):
            continue
        if (weights := column.mapped(lambda cell: bool(words_of(str(cell)) & _WEIGHT_WORDS), bool)).any():
            raise table.refuse(weights.argmax(), c, f"looks like weights; remove the row. {_EQUALLY_LIKELY}")
        if 0 < (rows := _are_summaries(column.values)[column.codes]).mean() < 0.5:
            dropped |= rows
            labels += dict.fromkeys(column[row] for row in np.flatnonzero(rows).tolist())
    if not labels:
        return table, ()
    return table.take(~dropped), (f"The rows {shown(labels)} sum up the others, and are left out.",)


def _no_price(table: Table, name: str) -> InputError:
    rule = f"looks like a summary or a weight; remove it. {_EQUALLY_LIKELY}"
    return InputError(f"{table.source}: the column {shown(name)} {rule}")


def _is_named(name: str, words: set[str]) -> bool:
    return len(own := words_of(name) - _INDEX_WORDS) == 1 and own <= words


def _label(table: Table, words: set[str], among: Sequence[int] = ()) -> int | None:
    """The column that numbers the paths or the stages. One with a number in its name is one of them."""
    names = ((c, table.columns[c].name) for c in among or range(len(table.columns)))
    return next((c for c, name in names if _is_named(name, words) and not re.search(r"\d", name)), None)


def _ordinals(labels: Sequence[str]) -> Floats:
    """The numbers of labels that differ only in one, as t0, t1 and t10 do; NaN for the others.

    Without such a majority, or where the labels count down or wrap around a calendar, they are in order.
    """
    parts = [re.fullmatch(r"(\D*)(\d+(?:\.\d+)?)(\D*)", each.casefold()) for each in labels]
    stems = [each and (each[1], each[3].rstrip("s")) for each in parts]
    stem, count = Counter(stems).most_common(1)[0]
    if stem is None or count < max(len(labels) / 2, 2):
        return np.arange(len(labels), dtype=np.float64)
    numbers = np.array(
        [float(p[2]) if p and s == stem else np.nan for p, s in zip(parts, stems, strict=True)]
    )
    known = numbers[~np.isnan(numbers)]
    falls = np.count_nonzero(np.diff(known) < 0)
    wraps = (
        falls == 1 and known[-1] < known[0] and words_of(stem[0]) & {*_CALENDAR_WORDS, "h", "he", "m", "w"}
    )
    if wraps or (falls == count - 1 and stem[0].endswith("-")):
        numbers = np.arange(len(labels)) + 0 * numbers
    return numbers


def _stages_down(table: Table, besides: list[int]) -> _Stages | None:
    """From a column of dates, or one that numbers the stages."""
    staged, first = _label(table, _STAGE_WORDS), table.columns[0]
    if staged is None and not first.has_numbers and _is_named(str(first.first), _STAGE_WORDS):
        staged = 0
    numbered = [] if staged is None else [staged]
    # A column `day` or `time` may hold dates, or count the stages.
    counting = [
        c
        for c in numbered
        if table.columns[c].has_numbers or _is_named(str(table.columns[c].first), _STAGE_WORDS)
    ]
    dated = set(date_columns(table)) - set(counting)
    if (dated or table.choices.date_column) and (line := find_timeline(table, besides)):
        (starts,), clock, _ = in_real_time([line])
        return _Stages(starts, clock, [*line.columns, *date_columns(table), *numbered])
    if staged is None:
        return None
    cells = table.columns[staged]
    if cells.has_numbers:
        numbers = table.numbers(numbered)[:, 0]
    elif np.isnan(numbers := _ordinals(list(map(str, cells.values)))[cells.codes]).any():
        raise table.refuse(np.isnan(numbers).argmax(), staged, "is not numbered as the other stages are")
    _, firsts, ranks = np.unique(numbers, return_index=True, return_inverse=True)
    if len(twice := np.setdiff1d(np.arange(len(table)), firsts)):
        raise table.refuse(twice[0], staged, "comes twice; number the paths in a column 'scenario'")
    return _Stages(ranks, None, numbered)


def _stages_across(table: Table, columns: list[int]) -> Longs:
    """The ranks of stages that the header numbers. A column such as `spot` may stand before them."""
    names = [table.header[c] for c in columns]
    numbers = _ordinals(names)
    for odd in np.flatnonzero(np.isnan(numbers)):
        if odd or not words_of(names[odd]) & _TODAY_WORDS:
            raise InputError(
                f"{table.source}: the column {shown(names[odd])} is not numbered as the stages are; "
                f"remove it, or list the stages in order by {flag('column', 'NAME')}"
            )
    return np.argsort(np.argsort(np.nan_to_num(numbers, nan=-1), kind="stable"))


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if len(cells.values) < len(table) or (parse_number(cells.first, ".") or 0) % 1:
        return False
    numbers = np.sort(cells.mapped(lambda cell: parse_number(cell, "."), float))
    return bool((numbers[0] in (0, 1) or not cells.name) and (np.diff(numbers) == 1).all())


def _price_columns(table: Table, besides: list[int], is_wide: bool) -> list[int]:
    """In a wide table they are all alike, so a column such as `id` or `P90` is none of them."""
    if table.choices.columns:
        return [table.chosen(name) for name in table.choices.columns]
    indices = [c for c, name in enumerate(table.header) if is_wide and _is_index(name)]
    columns = numeric_columns(table, besides + indices)
    columns = [c for c in columns if not _counts_rows(table, c)] or columns
    names = [table.header[c] for c in columns]
    for name, is_summary in zip(names, _are_summaries(names), strict=True):
        if words_of(name) & _WEIGHT_WORDS or (is_summary if is_wide else _SUMMARY.fullmatch(name)):
            raise _no_price(table, name)
    return columns


def _is_index(name: str) -> bool:
    return words_of(name) <= _INDEX_WORDS and not re.search(r"\d", name)


def _entries(table: Table) -> tuple[LongTable, Clock | None]:
    """And the clock of their starts, if those are dates."""
    path, rows = _label(table, _PATH_WORDS), np.arange(len(table))[:, None]
    indices = [c for c, name in enumerate(table.header) if name and _is_index(name)]
    for column in [path] if path is not None else indices:
        # Padded, so that path 2 comes before path 10 however the rows are sorted.
        texts = table.columns[column].mapped(lambda cell: str(cell).rjust(40), object)
        labels = np.unique(texts, return_inverse=True)[1]
        if labels.max() + 1 < len(table) and (path is not None or labels.max()):
            return _pairs(table, column, labels)
    chosen = list(map(table.chosen, table.choices.columns)) or range(len(table.header))
    dated = [c for c in chosen if is_date(table.header[c])]
    if len(dated) > 1 and (stages := _stages_down(table.header_as_rows("date", dated), [])):
        return melt(
            Source(table, [], dated), table.numbers(dated), scenario=rows, start=stages.starts
        ), stages.clock
    stages = _stages_down(table, []) if path is None else None
    keys = stages.columns if stages else [] if path is None else [path]
    columns = _price_columns(table, keys, is_wide=True)
    source, prices = Source(table, keys, columns), table.numbers(columns)
    if stages or (path is None and _are_rows_stages(table, prices)):
        start = stages.starts[:, None] if stages else rows
        return melt(source, prices, scenario=np.arange(len(columns)), start=start), stages and stages.clock
    start = np.arange(len(columns)) if table.choices.columns else _stages_across(table, columns)
    return melt(source, prices, scenario=rows, start=start), None


def _are_rows_stages(table: Table, prices: Floats) -> bool:
    """By the names of the columns, or else since all paths start at one price."""
    down, across = (
        sum(_is_named(name, words) for name in table.header) > 1 for words in (_PATH_WORDS, _STAGE_WORDS)
    )
    if down == across:
        down, across = not np.ptp(prices[0]), not np.ptp(prices[:, 0])
    if down == across:
        rule = "its rows could be scenarios or stages; add a column named 'scenario', 'stage' or 'date'"
        raise InputError(f"{table.source}: {rule}")
    return down


def _pairs(table: Table, path: int, labels: Longs) -> tuple[LongTable, Clock | None]:
    """A row for each scenario and stage. The first scenario's times are read, and the others must match."""
    counts, first = np.bincount(labels), np.flatnonzero(labels == labels[0])
    if len(odd := np.flatnonzero(counts[labels] != len(first))):
        rule = (
            f"has {counts[labels[odd[0]]]:,} rows, and the first has {len(first):,}; each needs every stage"
        )
        raise table.refuse(odd[0], path, rule)
    stages = _stages_down(table.take(first), [path]) or _Stages(np.arange(len(first)), None, [])
    keys = [np.unique(table.columns[c].mapped(str, object), return_inverse=True)[1] for c in stages.columns]
    rows = np.lexsort([*keys, labels]).reshape(len(counts), -1)
    for column, key in zip(stages.columns, keys, strict=True):
        if len(odd := rows[key[rows] != key[rows[labels[0]]]]):
            raise table.refuse(
                odd[0], column, "is not where the first scenario has it; each needs the same stages"
            )
    starts = np.zeros(len(table), dtype=np.int64)
    starts[rows] = stages.starts[np.searchsorted(first, rows[labels[0]])]
    columns = _price_columns(table, [path, *stages.columns], is_wide=False)
    names = commodity_names(table.source, [table.header[c] or "price" for c in columns], len(columns))
    by_row = {"scenario": labels[:, None], "start": starts[:, None]}
    source = Source(table, [path, *stages.columns], columns)
    return melt(source, table.numbers(columns), names, name=np.arange(len(names)), **by_row), stages.clock
