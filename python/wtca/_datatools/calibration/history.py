"""Each commodity's history of futures prices, from any number of tables."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wtca._datatools.readers.futures import check_prices, has_nearbys, read_futures
from wtca._datatools.readers.long_table import LongTable, joined
from wtca._datatools.tables.table import Table
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.series.clocks import month_numbers
from wtca._solver.series.names import folded

MIN_STEPS = 5


@dataclass(frozen=True)
class History:
    """One commodity's quotes, on the dates that all commodities share.

    Column a is for delivery a months after the month of the date. The first axis is for the contracts'
    lengths, the shortest first: a quarter's price stands in all its months.
    """

    name: str
    source: str
    dates: Longs  # rising, in local time
    prices: Floats  # (lengths, dates, months ahead), NaN where there is none
    quotes: LongTable
    has_nearbys: bool  # a rule of expiry gave the deliveries


def read_histories(tables: Sequence[Table], expiry_day: int | Mapping[str, int] | None) -> list[History]:
    """Their quotes have notes on what is left out."""
    long = _quotes(tables, expiry_day)
    owns = [long.take(long["name"] == c) for c in range(len(long.names))]
    dates = np.unique(long["as_of"])
    shared = dates[np.all([np.isin(dates, each["as_of"]) for each in owns], axis=0)]
    notes = list(long.notes)
    if len(shared) < len(dates):
        notes.append(f"{len(dates) - len(shared):,} dates that lack a commodity are left out.")
    if len(shared) <= MIN_STEPS:
        cause = f"history: has {len(shared)} usable dates; at least {MIN_STEPS + 1} are needed."
        raise InputError(" ".join([cause, *notes]))
    histories, contracts, ruled = [], 0, [has_nearbys(each.table) for each in long.sources]
    for name, own in zip(long.names, owns, strict=True):
        quotes = replace(own.take(np.isin(own["as_of"], shared)), notes=tuple(notes))
        firsts, rows = month_numbers(quotes["start"]), np.searchsorted(shared, quotes["as_of"])
        ahead, lengths = firsts - month_numbers(quotes["as_of"]), month_numbers(quotes["end"]) - firsts
        kinds, width = np.unique(lengths, return_inverse=True)[1], int((ahead + lengths).max())
        source = long.sources[quotes["source"].min()].table.source
        check_prices(source, len(shared), contracts := contracts + width * (kinds.max() + 1))
        prices = np.full((kinds.max() + 1, len(shared), width), np.nan)
        for k in range(lengths.max()):
            has = lengths > k
            prices[kinds[has], rows[has], ahead[has] + k] = quotes["value"][has]
        histories.append(
            History(name, source, shared, prices, quotes, any(ruled[s] for s in set(quotes["source"])))
        )
    _check_expiry_days(expiry_day, [each.name for each in histories if each.has_nearbys])
    return histories


def _quotes(tables: Sequence[Table], expiry_day: int | Mapping[str, int] | None) -> LongTable:
    """Tables that name no commodity are parts of one, unless they disagree: then each is its file's own."""

    def day(field: str, value: object) -> int:
        return checks.integer(field, value, least=1, most=31)

    given = expiry_day if isinstance(expiry_day, Mapping) else {}
    days = {folded(str(name)): day(f"expiry_day[{name!r}]", each) for name, each in given.items()}
    usual = None if expiry_day is None or given is expiry_day else day("expiry_day", expiry_day)

    def read(table: Table) -> tuple[LongTable, str]:
        stem = Path(table.source).stem if len(tables) > 1 else "price"
        return read_futures(table, lambda name: days.get(folded(name or stem), usual)), stem

    parts = list(map(read, tables))
    if not any(name for part, _ in parts for name in part.names):
        with contextlib.suppress(InputError):
            return replace(joined([part for part, _ in parts]), names=("price",))
    return joined([replace(part, names=tuple(name or stem for name in part.names)) for part, stem in parts])


def _check_expiry_days(expiry_day: int | Mapping[str, int] | None, ruled: list[str]) -> None:
    if expiry_day and not ruled:
        raise checks.refuse("expiry_day", expiry_day, "has no use where deliveries are given; remove it")
    for name in expiry_day if isinstance(expiry_day, Mapping) else ():
        if folded(str(name)) not in map(folded, ruled):
            raise checks.refuse("expiry_day", name, f"is not known; {checks.suggestion(name, ruled)}")
