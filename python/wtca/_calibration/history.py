"""Histories of futures prices, from a column for each nearby or a row for each contract."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wtca._calibration.expiry import front_month, month_index
from wtca._data.tables.sources import as_table
from wtca._data.tables.table import Table, folded
from wtca._runtime import checks
from wtca._runtime.checks import Floats, InputError

MAX_MONTHS = 600
MAX_PRICES = 10_000_000
_NEARBY = re.compile(r"(.*?)([0-9]{1,4})\D*")  # NG01, gas_2, CL3 Comdty
_DELIVERY = ("delivery", "delivery_month", "delivery_date", "contract", "contract_month")
_PRICE = ("price", "settle", "settlement", "close")


@dataclass(frozen=True)
class History:
    """One commodity's futures prices. Column a is for delivery a months after the month of the date."""

    name: str
    source: str
    dates: Sequence[dt.datetime]  # rising
    prices: Floats  # (dates, months ahead), NaN where there is none
    by_rule: bool  # whether the delivery months come from an expiry rule, not from the table
    near_expiry: int = 0  # rows left out because the rule cannot tell their contracts


def check_size(source: str, dates: int, contracts: int) -> None:
    if dates * contracts > MAX_PRICES:
        raise InputError(
            f"{source}: {dates:,} dates by {contracts:,} contracts is more than the limit of "
            f"{MAX_PRICES:,} prices; keep only what is needed"
        )


def date_column(table: Table, besides: int | None = None) -> int:
    column = table.date_column(besides)
    if column is None:
        raise InputError(f"{table.source}: has no column of dates; add one named 'date'")
    return column


def _delivery_column(table: Table) -> int | None:
    """The column of delivery months, where another one holds the trading dates."""
    column = next((c for name in _DELIVERY if (c := table.find(name)) is not None), None)
    return None if column is None or table.date_column(column) is None else column


def holds_curves(table: Table) -> bool:
    """Whether `table` is laid out as a history of futures curves, not of spot prices."""
    numbered = sum(bool(_NEARBY.fullmatch(name)) for name in table.header)
    return numbered > 1 or _delivery_column(table) is not None


def read_histories(history: object, expiry_day: int | Mapping[str, int] | None) -> list[History]:
    """Every commodity in a table or a list of tables."""
    if isinstance(history, list | tuple) and history:
        tables = [as_table(f"history[{i}]", each) for i, each in enumerate(history)]
    else:
        tables = [as_table("history", history)]
    given = expiry_day if isinstance(expiry_day, Mapping) else {}
    days = {folded(str(name)): _day(f"expiry_day[{name!r}]", day) for name, day in given.items()}
    usual = None if expiry_day is None or given is expiry_day else _day("expiry_day", expiry_day)
    found: dict[str, History] = {}
    for table in tables:
        unnamed = "price" if len(tables) == 1 else Path(table.source).stem
        delivery = _delivery_column(table)
        for each in (
            _by_nearby(table, unnamed, days, usual)
            if delivery is None
            else _by_contract(table, unnamed, delivery)
        ):
            if (first := found.setdefault(folded(each.name), each)) is not each:
                raise InputError(
                    f"{each.source}: the commodity {each.name!r} is also in {first.source}; rename one"
                )
    ruled = {folded(each.name): each.name for each in found.values() if each.by_rule}
    if expiry_day and not ruled:
        raise checks.refuse("expiry_day", expiry_day, "has no use where deliveries are given; remove it")
    for name in given:
        if folded(str(name)) not in ruled:
            raise checks.refuse(
                "expiry_day", name, f"is not known; {checks.suggestion(name, ruled.values())}"
            )
    return list(found.values())


def _day(field: str, value: object) -> int:
    return checks.integer(field, value, least=1, most=31)


def _positive_prices(table: Table, columns: Sequence[int]) -> Floats:
    prices = table.numbers(columns, allow_empty=True)
    if len(bad := np.argwhere(prices <= 0)):
        rule = "must be above 0, as the model is lognormal; leave the cell empty if there is no price"
        raise table.refuse(bad[0, 0], columns[bad[0, 1]], rule)
    return prices


def _nearby_columns(table: Table, dated: int, unnamed: str) -> dict[str, dict[int, int]]:
    """For each commodity, the column of each nearby. Nearby 0 is the spot price."""
    spellings: dict[str, str] = {}
    groups: dict[str, dict[int, int]] = {}
    for column, title in enumerate(table.header):
        if column == dated:
            continue
        if not (match := _NEARBY.fullmatch(title)):
            raise InputError(
                f"{table.source}: the column {title!r} is not a numbered contract; name the columns like "
                "NG01, NG02, ..., or give the columns date, delivery and price"
            )
        name = match[1].rstrip(" _-+.#") or unnamed
        group = groups.setdefault(spellings.setdefault(folded(name), name), {})
        if (first := group.setdefault(int(match[2]), column)) != column:
            raise InputError(
                f"{table.source}: the columns {table.header[first]!r} and {title!r} are the same contract; "
                "remove one"
            )
    if not groups:
        raise InputError(f"{table.source}: has no prices; add a column for each contract")
    for name, group in groups.items():
        if min(group) > 1 or not 2 <= max(group) <= MAX_MONTHS:
            raise InputError(
                f"{table.source}: {name!r} has the contracts {checks.shown(sorted(group))}; number them "
                f"1, 2, ... from the nearest, with at least 2 and at most {MAX_MONTHS}"
            )
    return groups


def _by_nearby(table: Table, unnamed: str, days: Mapping[str, int], usual: int | None) -> list[History]:
    dated = date_column(table)
    groups = _nearby_columns(table, dated, unnamed)
    dates, rows = table.by_date(dated)
    check_size(table.source, len(dates), sum(max(group) + 2 for group in groups.values()))
    columns = [column for group in groups.values() for column in group.values()]
    quotes = dict(zip(columns, _positive_prices(table, columns)[rows].T, strict=True))
    histories = []
    for name, group in groups.items():
        fronts = [front_month(date, days.get(folded(name), usual)) for date in dates]
        leads = {d: front - month_index(dates[d]) for d, front in enumerate(fronts) if front is not None}
        clear, lead = list(leads), np.array(list(leads.values()), dtype=int)
        prices = np.full((len(dates), max(group) + 2), np.nan)
        for nearby, column in group.items():
            prices[clear, lead + nearby - 1 if nearby else 0] = quotes[column][clear]
        histories.append(History(name, table.source, dates, prices, True, len(dates) - len(clear)))
    return histories


def _by_contract(table: Table, unnamed: str, delivery: int) -> list[History]:
    dated, commodity = date_column(table, delivery), table.find("commodity")
    price = next((c for name in _PRICE if (c := table.find(name)) is not None), None)
    quotes = _positive_prices(table, [table.require("price") if price is None else price])[:, 0]
    spellings: dict[str, str] = {}
    groups: dict[str, dict[tuple[dt.datetime, int], int]] = {}
    for row, (date, due) in enumerate(zip(table.dates(dated), table.dates(delivery), strict=True)):
        if commodity is not None and table.rows[row][commodity] is None:
            raise table.refuse(row, commodity, "a name is missing; fill it in on every row")
        name = unnamed if commodity is None else str(table.rows[row][commodity])
        ahead = month_index(due) - month_index(date)
        if not 0 <= ahead <= MAX_MONTHS:
            raise table.refuse(row, delivery, f"must be 0 to {MAX_MONTHS} months after {date.date()}")
        group = groups.setdefault(spellings.setdefault(folded(name), name), {})
        if (first := group.setdefault((date, ahead), row)) != row:
            rule = f"repeats {table.place(first)}; keep one price for each commodity, date and delivery month"
            raise table.refuse(row, delivery, rule)
    histories, widths = [], 0
    for name, group in groups.items():
        positions = {date: d for d, date in enumerate(sorted({date for date, _ in group}))}
        width = max(ahead for _, ahead in group) + 1
        check_size(table.source, len(positions), widths := widths + width)
        prices = np.full((len(positions), width), np.nan)
        for (date, ahead), row in group.items():
            prices[positions[date], ahead] = quotes[row]
        histories.append(History(name, table.source, list(positions), prices, False))
    return histories
