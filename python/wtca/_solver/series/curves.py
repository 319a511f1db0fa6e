"""Forward curves, and their prices for each stage of a schedule."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.axes import ByDate, ByStage, Overlap
from wtca._solver.series.clocks import Clock, Dates, as_dates, format_time
from wtca._solver.series.curve_dates import (
    check_covers,
    is_monthly,
    shares,
    warn_of_dates,
)
from wtca._solver.series.names import commodity_names, positions_of
from wtca._solver.series.quotes import Products, Quotes
from wtca._solver.series.readers import is_table, readers
from wtca._solver.series.record import Record
from wtca._solver.series.saved_dates import saved_dates, write_dates
from wtca._solver.series.schedule import Schedule


@dataclass(frozen=True)
class Curves:
    """Today's prices for later delivery: one row a date or, without dates, one row a stage."""

    names: tuple[str, ...]
    prices: Floats  # (rows, commodities)
    dates: tuple[dt.datetime, ...] | None = None
    _ends: Dates | None = field(default=None, repr=False)  # where rows do not simply hold until the next
    # The quotes that gave the rows. Their hours are weighed again once the problem's clock is known.
    _quotes: Quotes | None = field(default=None, repr=False)
    # Whether a stage takes the price at its start, not the mean over it.
    _sampled: bool = field(default=False, repr=False)
    _products: Products | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        prices = checks.array("curves", self.prices, ndim=(2,))
        object.__setattr__(self, "prices", prices)
        object.__setattr__(self, "names", commodity_names("curves.names", self.names, prices.shape[1]))
        if self.dates is not None:
            object.__setattr__(self, "dates", as_dates("curves.dates", self.dates))
            if len(self.dates) != len(prices):
                rule = f"must be {len(prices)} rising dates, one for each row of prices"
                raise checks.refuse("curves.dates", list(map(format_time, self.dates)), rule)

    def select(self, field: str, names: Sequence[str]) -> "Curves":
        """The curves of these commodities, in this order and under these spellings."""
        names = (names,) if isinstance(names, str) else tuple(checks.listed(field, names, 10_000))
        columns, quotes = positions_of(field, names, self.names), self._quotes
        quotes = quotes and replace(quotes, prices=quotes.prices[:, columns])
        return replace(self, names=names, prices=self.prices[:, columns], _quotes=quotes)


def as_curves(field: str, value: object) -> Curves:
    """Curves from a path, a DataFrame, a Series, a mapping from names to prices, or an array."""
    if isinstance(value, Curves):
        return value
    if is_table(value):
        return readers().curves_in(field, value)
    if isinstance(value, Mapping):
        return _curves_from_mapping(field, value)
    prices = checks.array(field, value, ndim=(1, 2))
    prices = prices.reshape(len(prices), -1)
    count = prices.shape[1]
    return Curves(("price",) if count == 1 else tuple(f"price_{c}" for c in range(count)), prices)


def _curves_from_mapping(field: str, value: Mapping[object, object]) -> Curves:
    names = commodity_names(field, list(value), len(value))
    parts = [as_curves(f"{field}[{name!r}]", value[name]) for name in names]
    if not parts:
        raise checks.refuse(field, value, "must hold the prices of at least one commodity")
    for name, part in zip(names, parts, strict=True):
        if part.prices.shape != (len(parts[0].prices), 1) or part.dates != parts[0].dates:
            rule = f"must be one column of prices, with the length and dates of {names[0]!r}"
            raise checks.refuse(f"{field}[{name!r}]", value[name], rule)
    products = [
        (each := part._products) and (each.names, np.asarray(each.weights).tolist()) for part in parts
    ]
    shared = parts[0]._products if products.count(products[0]) == len(parts) else None
    prices = np.hstack([part.prices for part in parts])
    return replace(parts[0], names=names, prices=prices, _quotes=None, _products=shared)


def dates_of(curves: Curves | None) -> Dates | None:
    return None if curves is None or curves.dates is None else as_dates("curves.dates", curves.dates)


def from_quotes(names: tuple[str, ...], quotes: Quotes, clock: Clock) -> Curves:
    starts, ends, prices = quotes.pieces(clock)
    periods, kept = (Dates(starts, clock), Dates(ends, clock)), None if clock.anchored else quotes
    return Curves(names, prices, *periods, kept, _products=quotes.products(clock))


def with_names(curves: Curves, names: tuple[str, ...]) -> Curves:
    """Each row is the quote of that name."""
    return replace(curves, _products=Products(names))


def products_of(curves: Curves) -> Products | None:
    """None if its rows are not those that its quotes gave."""
    products = curves._products
    return products if products is not None and products.rows == len(curves.prices) else None


def dated_on(curves: Curves, schedule: Schedule) -> Curves:
    """Rows with no dates take those of the contract's stages."""
    if curves.dates is not None:
        return curves
    starts, ends = (Dates(each, schedule.clock) for each in periods_of(curves, schedule))
    return replace(curves, dates=starts, _ends=ends)


def as_contracts(curves: Curves) -> Curves:
    """Monthly rows as futures: a stage takes the one of its start, and never blends two."""
    dates = dates_of(curves)
    return (
        replace(curves, _sampled=True)
        if dates is not None and curves._ends is None and is_monthly(dates.ticks)
        else curves
    )


def fitted_to(curves: Curves, schedule: Schedule, field: str = "curves") -> Curves:
    """On the schedule's clock. Nothing changes if that is done again."""
    dates, clock = dates_of(curves), schedule.clock
    if dates is None or not schedule.is_dated or (curves._sampled and dates.clock == clock):
        return curves
    if curves._quotes is not None:  # unless the user has changed the prices since
        plain = from_quotes(curves.names, curves._quotes, dates.clock)
        if np.array_equal(plain.prices, curves.prices) and plain.dates == dates:
            return replace(from_quotes(curves.names, curves._quotes, clock), _quotes=None)
    starts, edges = dates.on(clock), schedule.edges(schedule.stages + 1)
    # A row in an hour that the clocks skip lands on or after a later row.
    kept = np.minimum.accumulate(np.r_[starts[1:], starts[-1] + 1][::-1])[::-1] > starts
    if len(lost := np.flatnonzero(~kept & (edges[0] <= starts) & (starts < edges[-1]))):
        warn(
            f"{field}: {format_time(dates[lost[0]])} does not exist in {clock.zone or 'that time zone'}, "
            "so its price is left out; if the curve is in UTC, give it that timezone"
        )
    starts = starts[kept]
    ends = None if curves._ends is None else Dates(curves._ends.on(clock)[kept], clock)
    return replace(curves, prices=curves.prices[kept], dates=Dates(starts, clock), _ends=ends, _quotes=None)


def axis_of(curves: Curves) -> ByDate | ByStage:
    if (dates := dates_of(curves)) is None:
        return ByStage(np.arange(len(curves.prices), dtype=np.float64), is_table=True)
    return ByDate(dates, curves._ends, "table")


def periods_of(curves: Curves, schedule: Schedule) -> tuple[Longs, Longs]:
    """When each row starts and ends, on the schedule's clock."""
    if isinstance(axis := axis_of(curves), ByDate):
        return axis.periods(schedule.clock)
    edges = (schedule.contract or schedule).edges(len(curves.prices) + 1)
    return edges[:-1], edges[1:]


def warn_of_holes(curves: Curves, schedule: Schedule, field: str = "curves") -> None:
    if (
        curves.dates is None
        and schedule.shift < 0
        and len(curves.prices) > schedule.stages + schedule.shift + 1
    ):
        warn(
            f"{field}: the rows have no dates, so the first is for `start`, and not for `today`; "
            "if they begin today, date them"
        )
    if curves.dates is None or not schedule.is_dated:
        return
    starts, ends = periods_of(curves, schedule)
    edges = schedule.edges(schedule.stages + 1)[schedule.waiting :]
    if curves._ends is None:
        warn_of_dates(field, "price", starts, edges, schedule.clock)
    if edges[-2] < ends[-1] < edges[-1] and schedule.has_end and len(starts) > 1 and not curves._sampled:
        warn(
            f"{field}: the prices stop at {schedule.clock.format_time(ends[-1])}, inside the last stage, "
            "which takes the mean of those that it has"
        )


def blend(
    curves: Curves, schedule: Schedule, count: int, field: str = "curves", *, sampled: bool = False
) -> Overlap:
    """The rows that give each of the first `count` stages its price. The rows must cover those stages.

    Nothing is traded while a contract waits, so a price that is missing then is that of a neighbour.
    """
    waiting = schedule.waiting
    if curves.dates is None:
        if len(curves.prices) < (needed := count + schedule.shift):
            raise InputError(
                f"{field}: {len(curves.prices):,} rows are too few for {needed:,} stages; "
                "give one row a stage, date the rows, or use fewer stages"
            )
        return Overlap.whole(np.maximum(np.arange(count) + schedule.shift, 0))
    edges, (starts, ends) = schedule.edges(count + 1), periods_of(curves, schedule)
    live = schedule.from_stage(waiting) if waiting else schedule
    check_covers(field, "price", starts, ends, edges[waiting:], live, curves._ends is None)
    if waiting:
        ends = np.r_[np.where(starts[1:] <= edges[waiting], starts[1:], ends[:-1]), ends[-1]]
        starts = np.r_[min(starts[0], edges[0]), starts[1:]]
    if sampled or curves._sampled:
        return Overlap.whole(np.searchsorted(starts, edges[:-1], side="right") - 1)
    return Overlap(*shares(starts, ends, edges))


def write_curves(curves: Curves) -> dict[str, Any]:
    products = products_of(curves)
    return {
        "prices": curves.prices,
        "dates": write_dates(dates_of(curves)),
        "ends": write_dates(curves._ends),
        "sampled": curves._sampled,
    } | (
        {} if products is None else {"products": {"names": list(products.names), "weights": products.weights}}
    )


def _saved_products(record: Record, rows: int) -> Products:
    names = record.texts("names")
    return Products(
        names, None if record["weights"] is None else record.array("weights", np.float64, rows, len(names))
    )


def saved_curves(record: Record, names: tuple[str, ...]) -> Curves:
    prices = record.array("prices", np.float64, None, len(names))
    if record.version == 1:  # its policy and its bounds are for the prices at the stages' starts
        return Curves(
            names, prices, None if record["dates"] is None else record.moments("dates"), _sampled=True
        )
    dates, ends = saved_dates(record, "dates"), saved_dates(record, "ends")
    if ends is not None and (dates is None or len(ends) != len(dates) or (ends.ticks <= dates.ticks).any()):
        raise record.refuse("ends", "must have one after each date")
    stated = record.extra("products")
    products = None if stated is None else _saved_products(stated, len(prices))
    return Curves(names, prices, dates, ends, None, record.flag("sampled"), products)
