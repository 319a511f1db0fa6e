"""The quotes in a history of futures: from a column for each nearby or delivery, or a row for each contract.

Months are counted as 12 · year + month − 1.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wtca._datatools.calibration.expiry import front_month
from wtca._datatools.tables.dates import is_date
from wtca._datatools.tables.day_parts import END_WORDS, START_WORDS, day_parts, hours_as_rows
from wtca._datatools.tables.numbers import parse_number
from wtca._datatools.tables.price_columns import is_board, price_column, refuse_yields
from wtca._datatools.tables.products import BASE, parse_product
from wtca._datatools.tables.real_time import refuse_repeat, usual_gap
from wtca._datatools.tables.stamps import date_columns, read_stamps
from wtca._datatools.tables.table import Column, Table, folded, words_of
from wtca._datatools.tables.timeline import (
    Timeline,
    delivery_ends,
    find_timeline,
    product_column,
    read_products,
    row_loads,
)
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs, Mask
from wtca._solver.series.clocks import DAY, HOUR, Clock, month_numbers, month_starts, weekdays

MAX_MONTHS = 600
MAX_PRICES = 10_000_000
_NEARBY = re.compile(r"(.*?)([0-9]{1,4})\D*")  # NG01, gas_2, CL3 Comdty
_DELIVERY = ("delivery", "delivery_month", "delivery_date", "contract", "contract_month")


@dataclass(frozen=True, eq=False)
class Trades:
    """One commodity's quotes in one table."""

    name: str | None
    source: str
    columns: tuple[str, ...]  # that were read
    dates: Longs  # in local time
    firsts: Longs  # the first month of delivery
    lengths: Longs  # in months
    prices: Floats  # NaN where there is none
    near_expiry: int | None = None  # if an expiry rule gave the deliveries: the dates that it left in doubt
    notes: tuple[str, ...] = ()


def check_prices(source: str, dates: int, contracts: int) -> None:
    if dates * contracts > MAX_PRICES:
        raise InputError(
            f"{source}: {dates:,} dates by {contracts:,} contracts is more than the limit of "
            f"{MAX_PRICES:,} prices; keep only what is needed"
        )


def _named(table: Table, columns: list[int]) -> tuple[str, ...]:
    return tuple(table.header[c] for c in columns)


def _trading_dates(table: Table, besides: Sequence[int] = ()) -> Timeline:
    if (line := find_timeline(table, besides)) is None:
        raise InputError(f"{table.source}: has no column of dates; add one named 'date'")
    return replace(line, starts=line.starts.on(clock, line.zone)) if (clock := table.choices.clock) else line


def _delivery_columns(table: Table) -> list[int]:
    """Those of a delivery's start and end, or of its name, where another holds the trading dates."""
    dated = [c for c in date_columns(table) if is_date(table.columns[c].first)]
    starts, ends = (
        [c for c in dated if words_of(table.header[c]) & words] for words in (START_WORDS, END_WORDS)
    )
    if len(starts) == len(ends) == 1 and len(dated) > 2:
        return [starts[0], ends[0]]
    column = table.find(*_DELIVERY)
    column = product_column(table) if column is None else column
    if column is None:
        months = [
            c
            for c in dated
            if table.columns[c].first is not None and all(map(parse_product, table.columns[c].values[:500]))
        ]
        column = months[0] if months else None
    return [] if column is None or not set(date_columns(table)) - {column} else [column]


def _by_delivery(table: Table) -> list[int]:
    """The columns that are named for a delivery. NG01 and NG02 are nearbys, not two Februaries."""
    numbered = {(match[1], int(match[2])) for name in table.header if (match := _NEARBY.fullmatch(name))}
    if any((root, number + 1) in numbered for root, number in numbered if number < 5):
        return []
    return [
        c
        for c, each in enumerate(table.columns)
        if (parse_product(each.name) or is_date(each.name)) and not is_date(each.first)
    ]


def may_be_places(table: Table) -> bool:
    """Whether a few numbered columns, such as SE1 to SE4, move on weekends, as futures do not."""
    numbers = [match[2] for name in table.header if (match := _NEARBY.fullmatch(name))]
    if (
        not numbers
        or _by_delivery(table)
        or _delivery_columns(table)
        or (line := find_timeline(table)) is None
    ):
        return False
    days = line.starts.local // DAY
    if any(each.startswith("0") or int(each) > 8 for each in numbers) or usual_gap(np.unique(days)) > 1:
        return False
    column = next(each for each in table.columns if _NEARBY.fullmatch(each.name))
    order = np.argsort(days, kind="stable")
    cells = column.mapped(lambda cell: parse_number(cell, ".") or parse_number(cell, ",") or np.nan, float)
    moves = (np.abs(np.diff(cells[order])) > 0)[weekdays(days[order] * DAY)[1:] >= 5]
    return len(np.unique(days)) < len(days) or bool(len(moves) > 1 and moves.mean() > 0.5)


def holds_futures(table: Table) -> bool:
    """Whether it is laid out as a history of futures curves, not of spot prices."""
    refuse_yields(table)
    if deliveries := _delivery_columns(table):
        if len(deliveries) > 1 and 0 < usual_gap(np.unique(read_stamps(table, deliveries[0])[0].local)) < DAY:
            return False
        line = _trading_dates(table, deliveries)
        return (
            len(np.unique(line.starts.local)) < len(table)
            and day_parts(table, line.columns[0], line.starts.local) is None
        )
    numbered = sum(bool(_NEARBY.fullmatch(name)) for name in table.header)
    wide = len(_by_delivery(table)) > 1 or 2 * numbered > max(len(table.header) - 1, 2)
    return wide and not table.choices.columns and hours_as_rows(table) is table


def _positive_prices(table: Table, columns: Sequence[int]) -> Floats:
    prices = table.numbers(columns, allow_empty=True)
    if len(bad := np.argwhere(prices <= 0)):
        rule = "must be above 0, as the model is lognormal; leave the cell empty if there is no price"
        raise table.refuse(bad[0, 0], columns[bad[0, 1]], rule)
    return prices


def read_trades(table: Table, days: Callable[[str | None], int | None]) -> list[Trades]:
    """`days` gives a commodity's day of expiry."""
    refuse_yields(table)
    if deliveries := _delivery_columns(table):
        return _by_contract(table, deliveries)
    if table.choices.columns:
        rule = "cannot choose among columns that are contracts; remove it, or fit that one as a spot price"
        raise checks.refuse("column", table.choices.column, rule)
    if len(columns := _by_delivery(table)) > 1:
        return [_wide(table, columns)]
    return _by_nearby(table, days)


def _once_a_date(line: Timeline) -> Longs:
    if len(np.unique(line.starts.local)) < len(line.table):
        raise refuse_repeat(line, line.starts.local)
    return line.starts.local


def _nearby_columns(table: Table, dated: Sequence[int]) -> dict[str, dict[int, int]]:
    """For each commodity, the column of each nearby. Nearby 0 is the spot price."""
    spellings: dict[str, str] = {}
    groups: dict[str, dict[int, int]] = {}
    for column, title in enumerate(table.header):
        if column in dated:
            continue
        if not (match := _NEARBY.fullmatch(title)):
            raise InputError(
                f"{table.source}: the column {title!r} is not a numbered contract; name the columns like "
                "NG01, NG02, ..., or give the columns date, delivery and price"
            )
        name = match[1].rstrip(" _-+.#")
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


def _by_nearby(table: Table, days: Callable[[str | None], int | None]) -> list[Trades]:
    line = _trading_dates(table)
    groups = _nearby_columns(table, [*line.columns, *map(table.chosen, table.choices.where or ())])
    dates, found = _once_a_date(line), []
    check_prices(table.source, len(dates), sum(max(group) + 2 for group in groups.values()))
    moments = Clock().moments(dates)
    for name, group in groups.items():
        fronts = np.array([front_month(moment, days(name or None)) or 0 for moment in moments])
        clear, nearbies = fronts > 0, np.array(list(group))
        months = np.where(nearbies > 0, fronts[:, None] + nearbies - 1, month_numbers(dates)[:, None])
        firsts = months[clear].ravel()
        prices = _positive_prices(table, list(group.values()))[clear].ravel()
        repeated = np.repeat(dates[clear], len(group))
        found.append(
            Trades(
                name or None,
                table.source,
                _named(table, line.columns + list(group.values())),
                repeated,
                firsts,
                np.ones_like(firsts),
                prices,
                int((~clear).sum()),
            )
        )
    return found


def _wide(table: Table, columns: list[int]) -> Trades:
    line = _trading_dates(table, columns)
    dates, prices = _once_a_date(line), _positive_prices(table, columns)
    names = Column("delivery", [table.header[c] for c in columns], np.arange(len(columns), dtype=np.int32))
    heads = replace(table, columns=(names,), lines=np.array(columns, dtype=np.int32) + 1, unit="column")
    firsts, lengths, notes = _deliveries(heads, [0], np.zeros(len(columns), dtype=np.int64))
    kept = (firsts >= month_numbers(dates)[:, None]) & (lengths > 0) & (row_loads(heads) == BASE)
    rows, places = np.nonzero(kept)
    return Trades(
        None,
        table.source,
        _named(table, line.columns + columns),
        dates[rows],
        firsts[places],
        lengths[places],
        prices[kept],
        None,
        notes,
    )


def _deliveries(table: Table, columns: list[int], dates: Longs) -> tuple[Longs, Longs, tuple[str, ...]]:
    """Each row's first month, and its months: 0 where it delivers in less than one."""
    if len(columns) == 1 and product_column(table) != columns[0]:
        firsts = month_numbers(read_stamps(table, columns[0])[0].local)
        lengths = _implied_lengths(dates, firsts)
        note = "Deliveries that start a quarter, a season or a year apart are read as lasting that long."
        return firsts, lengths, (note,) * bool(lengths.max() > 1)
    if len(columns) == 1:
        line = read_products(table, columns[0])
    else:
        line = Timeline(table, read_stamps(table, columns[0])[0], read_stamps(table, columns[1])[0], columns)
    # A gas day starts in the morning, and a delivery that is given in UTC on the evening before.
    starts, ends = ((each + 12 * HOUR) // DAY * DAY for each in (line.starts.local, delivery_ends(line)))
    firsts, lasts = month_numbers(starts), month_numbers(ends)
    whole = (month_starts(firsts) == starts) & (month_starts(lasts) == ends)
    note = f"{np.count_nonzero(~whole):,} quotes for less than whole months are left out."
    return firsts, (lasts - firsts) * whole, (note,) * (not whole.all())


def _implied_lengths(dates: Longs, firsts: Longs) -> Longs:
    """One that starts a quarter, a season or a year lasts that long, if the next starts as it ends."""
    keys, places = np.unique(np.column_stack([dates, firsts]), axis=0, return_inverse=True)
    months, last = keys[:, 1], np.r_[np.diff(keys[:, 0]) != 0, True]
    gaps = np.where(last, 0, np.diff(months, append=0))
    gaps = np.where(last, np.roll(gaps, 1), gaps)  # the last of a date is like the one before
    long = (
        ((gaps == 3) & (months % 3 == 0))
        | ((gaps == 6) & (months % 6 == 3))
        | ((gaps == 12) & (months % 12 == 0))
    )
    return np.asarray(np.where(long, gaps, 1)[places.ravel()])


def _quote_column(table: Table, besides: list[int]) -> tuple[int, list[str]]:
    """A column with a plain name for a price needs no note, unless it is one side of a quote."""
    column = table.find("price", "settle", "settlement", "close")
    if column is None or table.choices.columns or is_board(table) or table.columns[column].first is None:
        return price_column(table, besides)
    return column, []


def _commodities(table: Table, used: Mask) -> dict[str | None, Longs]:
    """The rows of each, of those that are used."""
    if (column := table.find("commodity")) is None:
        return {None: np.flatnonzero(used)}
    cells = table.columns[column]
    names = cells.mapped(lambda cell: folded(str(cell or "")), object)
    if (names == "").any():
        raise table.refuse(np.argmax(names == ""), column, "a name is missing; fill it in on every row")
    groups = (np.flatnonzero(used & (names == name)) for name in dict.fromkeys(names[used].tolist()))
    return {str(cells[rows[0]]): rows for rows in groups}


def _usable(line: Timeline, deliveries: list[int], firsts: Longs, lengths: Longs) -> Mask:
    """The quotes for whole months to come. None may be out of range, or come twice."""
    dates = line.starts.local
    ahead = firsts - month_numbers(dates)
    # A delivery whose length is stated may be quoted while it runs, and just after.
    past = (ahead < 0) & (lengths == 1) & (len(deliveries) == 1)
    if len(bad := np.flatnonzero(past | (np.maximum(ahead, lengths) > MAX_MONTHS))):
        rule = f"must be 0 to {MAX_MONTHS} months after {Clock().spelt(dates[bad[0]] // DAY * DAY)}"
        raise line.table.refuse(bad[0], deliveries[0], rule)
    kept: Mask = (ahead >= 0) & (lengths > 0)
    distinct, keys = np.unique(np.column_stack([dates, firsts, lengths])[kept], axis=0, return_inverse=True)
    if len(distinct) < len(keys):
        own = replace(line.take(kept), columns=[*deliveries, *line.columns])
        raise refuse_repeat(
            own, keys.ravel(), fix="keep one price for each commodity, date and delivery month"
        )
    return kept


def _by_contract(table: Table, deliveries: list[int]) -> list[Trades]:
    line = _trading_dates(table, deliveries)
    price, notes = _quote_column(table, [*line.columns, *deliveries])
    prices, loads = _positive_prices(table, [price])[:, 0], row_loads(table)
    used = loads == loads.min()
    if not used.all():
        notes.append(f"{np.count_nonzero(~used):,} quotes for peak or off-peak hours are left out.")
    columns, found = _named(table, [*line.columns, *deliveries, price]), []
    for name, rows in _commodities(table, used).items():
        part = line.take(rows)
        firsts, lengths, more = _deliveries(part.table, deliveries, part.starts.local)
        kept = _usable(part, deliveries, firsts, lengths)
        quotes = part.starts.local[kept], firsts[kept], lengths[kept], prices[rows][kept]
        found.append(Trades(name, table.source, columns, *quotes, notes=(*notes, *more)))
    return found
