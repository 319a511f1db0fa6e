"""Each commodity's history of futures prices, from any number of tables."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wtca._datatools.calibration.layouts import Trades, check_prices, read_trades
from wtca._datatools.tables.table import Table, folded
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.clocks import Clock, month_numbers


@dataclass(frozen=True)
class History:
    """Column a is for delivery a months after the month of the date.

    Each layer holds the contracts of one length, the shortest first: a quarter's price stands in all its
    months.
    """

    name: str
    source: str
    dates: Sequence[dt.datetime]  # rising
    prices: Floats  # (layers, dates, months ahead), NaN where there is none
    trades: Trades


def _day(field: str, value: object) -> int:
    return checks.integer(field, value, least=1, most=31)


def read_histories(tables: Sequence[Table], expiry_day: int | Mapping[str, int] | None) -> list[History]:
    given = expiry_day if isinstance(expiry_day, Mapping) else {}
    days = {folded(str(name)): _day(f"expiry_day[{name!r}]", day) for name, day in given.items()}
    usual = None if expiry_day is None or given is expiry_day else _day("expiry_day", expiry_day)
    found: list[Trades] = []
    for table in tables:
        unnamed = folded("price" if len(tables) == 1 else Path(table.source).stem)
        found += read_trades(table, lambda name, unnamed=unnamed: days.get(folded(name or unnamed), usual))  # type: ignore[misc]
    # Tables that name no commodity are parts of one, unless they disagree: then each is its file's own.
    apart = len(tables) > 1 and (any(each.name for each in found) or _joined(found) is None)
    groups: dict[str, list[Trades]] = {}
    for each in found:
        name = each.name or (Path(each.source).stem if apart else "price")
        groups.setdefault(folded(name), []).append(replace(each, name=name))
    histories, widths = [], 0
    for first, *others in groups.values():
        if (whole := _joined([first, *others])) is None:
            raise InputError(
                f"{others[-1].source}: the commodity {others[-1].name!r} is also in {first.source}, "
                "with other prices; rename one"
            )
        dates, rows = np.unique(whole.dates, return_inverse=True)
        lengths, layers = np.unique(whole.lengths, return_inverse=True)
        ahead = whole.firsts - month_numbers(whole.dates)
        width = int((ahead + whole.lengths).max(initial=1))
        check_prices(whole.source, len(dates), widths := widths + width * len(lengths))
        prices = np.full((max(len(lengths), 1), len(dates), width), np.nan)
        for k in range(lengths.max(initial=0)):
            has = whole.lengths > k
            prices[layers[has], rows[has], ahead[has] + k] = whole.prices[has]
        histories.append(History(str(whole.name), whole.source, Clock().moments(dates), prices, whole))
    _check_expiry_days(expiry_day, [each.name for each in histories if each.trades.near_expiry is not None])
    return histories


def _joined(parts: Sequence[Trades]) -> Trades | None:
    """None if two give one contract different prices on one date."""
    if len(parts) == 1:
        return parts[0]
    dates, firsts, lengths, prices = (
        np.concatenate([getattr(each, name) for each in parts])
        for name in ("dates", "firsts", "lengths", "prices")
    )
    priced = np.flatnonzero(~np.isnan(prices))
    _, kept, places = np.unique(
        np.column_stack([dates, firsts, lengths])[priced], axis=0, return_index=True, return_inverse=True
    )
    if (prices[priced] != prices[priced[kept]][places.ravel()]).any():
        return None
    kept = priced[kept]
    doubtful = [each.near_expiry for each in parts if each.near_expiry is not None]
    notes = tuple(dict.fromkeys(note for each in parts for note in each.notes))
    return Trades(
        parts[0].name,
        parts[0].source,
        parts[0].columns,
        dates[kept],
        firsts[kept],
        lengths[kept],
        prices[kept],
        sum(doubtful) if doubtful else None,
        notes,
    )


def _check_expiry_days(expiry_day: int | Mapping[str, int] | None, ruled: list[str]) -> None:
    if expiry_day and not ruled:
        raise checks.refuse("expiry_day", expiry_day, "has no use where deliveries are given; remove it")
    for name in expiry_day if isinstance(expiry_day, Mapping) else ():
        if folded(str(name)) not in map(folded, ruled):
            raise checks.refuse("expiry_day", name, f"is not known; {checks.suggestion(name, ruled)}")
