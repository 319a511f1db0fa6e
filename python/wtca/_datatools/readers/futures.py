"""A history of futures: a column for each nearby or delivery month, or a row for each contract and date."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wtca._datatools.readers.long_table import LongTable, Source, joined, melt
from wtca._datatools.tables.dates import is_date
from wtca._datatools.tables.day_parts import END_WORDS, START_WORDS, day_parts, hours_as_rows
from wtca._datatools.tables.numbers import parse_number
from wtca._datatools.tables.price_columns import is_board, price_column, refuse_yields
from wtca._datatools.tables.products import parse_product
from wtca._datatools.tables.stamps import date_columns, read_stamps
from wtca._datatools.tables.table import Table, words_of
from wtca._datatools.tables.timeline import (
    Timeline,
    delivery_ends,
    find_timeline,
    product_column,
    read_products,
    require_timeline,
    row_loads,
)
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs, Mask
from wtca._solver.series.clocks import DAY, HOUR, Clock, month_numbers, month_starts, usual_gap, weekdays
from wtca._solver.series.names import folded

MAX_MONTHS = 600
MAX_PRICES = 10_000_000
_EXPIRY_MARGIN = 3  # days, on each side of a stated day of expiry
_NEARBY = re.compile(r"(.*?)([0-9]{1,4})\D*")  # NG01, gas_2, CL3 Comdty
_DELIVERY = ("delivery", "delivery_month", "delivery_date", "contract", "contract_month")


def check_prices(source: str, dates: int, contracts: int) -> None:
    if dates * contracts > MAX_PRICES:
        raise InputError(
            f"{source}: {dates:,} dates by {contracts:,} contracts is more than the limit of "
            f"{MAX_PRICES:,} prices; keep only what is needed"
        )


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
        line = require_timeline(table, deliveries)
        return (
            len(np.unique(line.starts.local)) < len(table)
            and day_parts(table, line.columns[0], line.starts.local) is None
        )
    numbered = sum(bool(_NEARBY.fullmatch(name)) for name in table.header)
    wide = len(_by_delivery(table)) > 1 or 2 * numbered > max(len(table.header) - 1, 2)
    return wide and not table.choices.columns and hours_as_rows(table) is table


def has_nearbys(table: Table) -> bool:
    """Whether its deliveries are not given, and must come from a rule of expiry."""
    return not _delivery_columns(table) and len(_by_delivery(table)) < 2


def read_futures(table: Table, expiry_day: Callable[[str], int | None]) -> LongTable:
    """The quotes for whole months to come, in local time. A commodity's name may be empty."""
    refuse_yields(table)
    deliveries, months = _delivery_columns(table), _by_delivery(table)
    if table.choices.columns and not deliveries:
        rule = "cannot choose among columns that are contracts; remove it, or fit that one as a spot price"
        raise checks.refuse("column", table.choices.column, rule)
    line, clock = (
        require_timeline(table, deliveries or (months if len(months) > 1 else ())),
        table.choices.clock,
    )
    dates = (line.starts.on(clock, line.zone) if clock else line.starts).local[:, None]
    if deliveries:
        long = _by_contract(line, dates, deliveries)
    elif len(months) > 1:
        heads = table.header_as_rows("delivery", months)
        start, end, notes = _deliveries(heads, [0], np.zeros((len(months), 1), dtype=np.int64))
        keys = {"as_of": dates, "start": start, "end": end, "load": row_loads(heads)}
        long = replace(
            melt(Source(table, line.columns, months), _prices(table, months), [""], **keys), notes=notes
        )
    else:
        long = _by_nearby(line, dates, expiry_day)
    long.refuse_where(
        long["value"] <= 0,
        "must be above 0, as the model is lognormal; leave the cell empty if there is no price",
    )
    if peaks := np.count_nonzero(is_peak := long["load"] > long["load"].min()):
        long = replace(
            long, notes=(*long.notes, f"{peaks:,} quotes for peak or off-peak hours are left out.")
        )
    is_to_come = month_numbers(long["start"]) >= month_numbers(long["as_of"])
    long = long.take(~is_peak & is_to_come & (long["end"] > long["start"]))
    long = joined([long], "keep one price for each commodity, date and delivery month")
    return long.take(~np.isnan(long["value"]))


def _prices(table: Table, columns: Sequence[int]) -> Floats:
    return table.numbers(columns, allow_empty=True)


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


def _front_months(dates: Longs, expiry_day: int | None) -> tuple[Longs, Mask]:
    """The number of the first nearby's delivery month, and whether holidays and weekends leave it in doubt.

    A contract expires in the month before its delivery: within three days of `expiry_day` or, by default, on
    the third-last business day. Holidays can bring that forward by two weekdays.
    """
    months, days = month_numbers(dates), dates // DAY
    first, following = month_starts(months) // DAY, month_starts(months + 1) // DAY
    if expiry_day is None:
        ends = following.astype("datetime64[D]")
        earliest, latest = (np.busday_offset(ends, -k, "forward").astype(np.int64) for k in (5, 3))
    else:
        earliest = np.maximum(np.minimum(first + expiry_day, following) - 1 - _EXPIRY_MARGIN, first)
        latest = first + expiry_day - 1 + _EXPIRY_MARGIN
    return months + 1 + (days > latest), (earliest < days) & (days <= latest)


def _by_nearby(line: Timeline, dates: Longs, expiry_day: Callable[[str], int | None]) -> LongTable:
    table = line.table
    groups = _nearby_columns(table, [*line.columns, *map(table.chosen, table.choices.where or ())])
    check_prices(table.source, len(dates), sum(max(group) + 2 for group in groups.values()))
    starts, ends, notes = [], [], []
    for name, group in groups.items():
        (fronts, is_doubtful), nearbys = _front_months(dates, expiry_day(name)), np.array(list(group))
        months = np.where(nearbys > 0, fronts + nearbys - 1, month_numbers(dates))
        starts.append(month_starts(months))
        ends.append(month_starts(months + ~is_doubtful))  # a delivery of no length is left out
        if is_doubtful.any():
            notes.append(
                f"{name or table.source}: {is_doubtful.sum():,} dates next to an expiry are left out."
            )
    columns = [column for group in groups.values() for column in group.values()]
    names = np.repeat(np.arange(len(groups)), list(map(len, groups.values())))
    keys = {"as_of": dates, "start": np.hstack(starts), "end": np.hstack(ends), "name": names}
    long = melt(Source(table, line.columns, columns), _prices(table, columns), list(groups), **keys)
    return replace(long, notes=tuple(notes))


def _deliveries(table: Table, columns: list[int], curves: Longs) -> tuple[Longs, Longs, tuple[str, ...]]:
    """Each row's start and end, which are the same where it delivers in no whole months.

    Rows that are alike in `curves`, which is (rows, keys), make one curve.
    """
    if len(columns) == 1 and product_column(table) != columns[0]:
        firsts = month_numbers(read_stamps(table, columns[0])[0].local)
        lengths = _implied_lengths(curves, firsts)
        note = "Deliveries that start a quarter, a season or a year apart are read as lasting that long."
        return month_starts(firsts), month_starts(firsts + lengths), (note,) if lengths.max() > 1 else ()
    if len(columns) == 1:
        line = read_products(table, columns[0])
    else:
        line = Timeline(table, read_stamps(table, columns[0])[0], read_stamps(table, columns[1])[0], columns)
    # A gas day starts in the morning, and a delivery that is given in UTC on the evening before.
    starts, ends = ((each + 12 * HOUR) // DAY * DAY for each in (line.starts.local, delivery_ends(line)))
    whole = (month_starts(month_numbers(starts)) == starts) & (month_starts(month_numbers(ends)) == ends)
    note = f"{np.count_nonzero(~whole):,} quotes for less than whole months are left out."
    return starts, np.where(whole, ends, starts), () if whole.all() else (note,)


def _implied_lengths(curves: Longs, firsts: Longs) -> Longs:
    """One that starts a quarter, a season or a year lasts that long, if the next starts as it ends."""
    keys, places = np.unique(np.column_stack([curves, firsts]), axis=0, return_inverse=True)
    months, last = keys[:, -1], np.r_[np.diff(keys[:, :-1], axis=0).any(axis=1), True]
    gaps = np.where(last, 0, np.diff(months, append=0))
    gaps = np.where(last, np.roll(gaps, 1), gaps)  # the last of a curve is like the one before
    long = (
        ((gaps == 3) & (months % 3 == 0))
        | ((gaps == 6) & (months % 6 == 3))
        | ((gaps == 12) & (months % 12 == 0))
    )
    return np.asarray(np.where(long, gaps, 1)[places.ravel()])


def _by_contract(line: Timeline, dates: Longs, deliveries: list[int]) -> LongTable:
    table, notes = line.table, list[str]()
    # A column with a plain name for a price needs no note, unless it is one side of a quote.
    price = table.find("price", "settle", "settlement", "close")
    if price is None or table.choices.columns or is_board(table) or table.columns[price].first is None:
        price, notes = price_column(table, [*line.columns, *deliveries])
    names, name = [""], np.zeros_like(dates)
    if (column := table.find("commodity")) is not None:
        cells = table.columns[column]
        if None in cells.values:
            raise table.refuse(
                cells.mapped(lambda cell: cell is None, bool).argmax(),
                column,
                "a name is missing; fill it in on every row",
            )
        names = list(dict.fromkeys(map(str, cells.values)))
        name = cells.mapped(lambda cell: names.index(str(cell)), np.int64)[:, None]
    load = row_loads(table)[:, None]
    start, end, more = _deliveries(table, deliveries, np.hstack([dates, name, load]))
    ahead, lengths = (
        month_numbers(start) - month_numbers(dates[:, 0]),
        month_numbers(end) - month_numbers(start),
    )
    # A delivery whose length is stated may be quoted while it runs, and just after.
    is_past = (ahead < 0) & (lengths == 1) & (len(deliveries) == 1)
    if len(bad := np.flatnonzero(is_past | (np.maximum(ahead, lengths) > MAX_MONTHS))):
        rule = f"must be 0 to {MAX_MONTHS} months after {Clock().format_time(dates[bad[0], 0] // DAY * DAY)}"
        raise table.refuse(bad[0], deliveries[0], rule)
    keys = {"as_of": dates, "start": start[:, None], "end": end[:, None], "load": load, "name": name}
    long = melt(Source(table, [*line.columns, *deliveries], [price]), _prices(table, [price]), names, **keys)
    return replace(long, notes=(*notes, *more))
