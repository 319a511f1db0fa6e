"""Factor loadings by principal components.

Over a step of dt years, the log returns r of all commodities and maturities have the covariance L·Lᵀ·dt.
With T = Σ dt and e = r − dt·Σr/T, the matrix Σ e·eᵀ / (T − Σ dt²/T) estimates L·Lᵀ without bias, however
the dates are spaced. Its leading eigenvectors, times the roots of their eigenvalues, are the columns of L.
"""

import calendar
import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from wtca._datatools.calibration.daily import Factors, fit_factors
from wtca._datatools.calibration.folder import write_market
from wtca._datatools.calibration.history import MIN_STEPS, History, read_histories
from wtca._datatools.calibration.returns import Returns, contract_returns
from wtca._datatools.readers.futures import may_be_places
from wtca._datatools.readers.spot_history import spot_entries, spot_history
from wtca._datatools.readers.summary import Reading, summary
from wtca._datatools.tables.choices import Choices
from wtca._datatools.tables.sources import as_tables
from wtca._solver.markets.forward_curve import ForwardCurve
from wtca._solver.markets.loadings import Loadings
from wtca._solver.markets.market import Process
from wtca._solver.markets.mean_reverting import MeanReverting
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import dot, principal_axes
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import Clock, month_numbers, month_starts
from wtca._solver.series.curves import Curves
from wtca._solver.series.quotes import BASE, Quotes

# Storage and plants earn from spreads, which are a small part of the variance: 95% would drop most of them.
_DEFAULT_SHARE = 0.99
_YEAR_OF_PRICES = 250  # with as many in the futures' time, older spot prices are left out


@dataclass(frozen=True, eq=False, repr=False)
class CurveCalibration:
    """A forward-curve market fitted to a history of futures curves."""

    curves: Curves  # the last curve of the history, by delivery month
    loadings: Loadings
    explained: Floats  # (factors,): the share of all variance that factors 1..j explain
    explained_by_commodity: Mapping[str, float]  # by all the factors
    by_month: bool
    steps: int  # the returns behind the estimate
    first_date: dt.datetime
    last_date: dt.datetime
    notes: tuple[str, ...]  # what was left out or filled in
    history: Reading | None = None
    _daily: Factors | None = field(default=None, kw_only=True)

    @property
    def model(self) -> str:
        """Of `market` and `write`: "forward-curve", or "mean-reverting" for a daily fit."""
        return "forward-curve" if self._daily is None else "mean-reverting"

    def market(self, *, rate: object = 0.0, curves: object = None) -> Process:
        """The fitted market, on the history's last curve or on `curves`."""
        curves = self.curves if curves is None else curves
        if self._daily is None:
            return ForwardCurve(curves, self.loadings, rate)
        return MeanReverting(curves, rate=rate, **self._daily.settings())

    def write(self, folder: str | os.PathLike[str], *, rate: float = 0.0) -> Path:
        """Write market.toml and its tables into `folder`; return market.toml's path."""
        if self._daily is None:
            return write_market(folder, {"model": self.model}, rate, self.curves, self.loadings)
        return write_market(folder, {"model": self.model} | self._daily.settings(), rate, self.curves)

    def to_dict(self) -> dict[str, Any]:
        """What `wtca calibrate --json` prints."""
        fit = {"factors": len(self.explained), "explained": self.explained.tolist(), "steps": self.steps}
        return {
            "model": self.model,
            "history": self.history and self.history.to_dict(),
            **(fit if self._daily is None else {"steps": self.steps} | self._daily.settings()),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        dates, values = self.curves.dates or (), self.loadings.values
        vols = np.sqrt((values**2).sum(axis=3).mean(axis=1))  # (commodities, maturities)
        shown = sorted({k for k in (1, 3, 6, 12, vols.shape[1]) if k <= vols.shape[1]})
        counts = sorted({*range(1, min(len(self.explained), 5)), len(self.explained)})
        facts = [
            *(self.history.facts() if self.history else ()),
            ("history", f"{self.steps:,} steps, {self.first_date.date()} to {self.last_date.date()}"),
            ("curve", f"{len(dates)} delivery months, {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}"),
        ]
        if (daily := self._daily) is not None:
            own = np.sqrt(np.diagonal(daily.covariances(vols.shape[1]).mean(axis=0)))
            for name, speed, vol in zip(daily.names, daily.speed, daily.vol, strict=True):
                facts.append((f"{name} factor", f"speed {speed:.3g} a year, vol {vol:.1%}"))
            facts.append(
                ("volatility", ", ".join(f"{own[k - 1]:.0%} at {k}" for k in shown) + " months to delivery")
            )
            facts.append(("in the history", ", ".join(f"{vols[0, k - 1]:.0%} at {k}" for k in shown)))
            return summary(f"Mean-reverting market, from futures: {self.curves.names[0]}", facts, self.notes)
        facts += [
            ("factors", f"{len(self.explained)}, " + ("by calendar month" if self.by_month else "all year")),
            ("variance explained", ", ".join(f"{self.explained[j - 1]:.1%} by {j}" for j in counts)),
        ]
        for (name, share), vol in zip(self.explained_by_commodity.items(), vols, strict=True):
            levels = ", ".join(f"{vol[k - 1]:.0%} at {k}" for k in shown)
            facts.append((f"{name} volatility", f"{levels} months to delivery"))
            if len(vols) > 1:
                facts.append((f"{name} explained", f"{share:.1%}"))
        return summary(f"Forward-curve market: {', '.join(self.curves.names)}", facts, self.notes)


def calibrate_curves(
    history: object,
    *,
    factors: int | None = None,
    by_month: bool = False,
    expiry_day: int | Mapping[str, int] | None = None,
    daily: bool = False,
    spot: object = None,
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    date_column: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> CurveCalibration:
    """Fit factor loadings to a history of futures curves.

    history: a path, a DataFrame or a list of them, with the columns `date, NG01, NG02, ...` (nearest
        contract first, for any number of commodities), `date, Jan-26, Feb-26, ...`, or `date, [commodity,]
        delivery, price`. A delivery is a month, a product's name, or a start and an end.
    factors: how many to keep. By default, the fewest that explain 99% of each commodity's variance.
    by_month: fit each calendar month apart.
    expiry_day: for numbered columns, about which day of the month before delivery a contract expires,
        for all commodities or by name. By default, the third-last business day, as for NYMEX gas.
    daily: fit a `MeanReverting` of a few seasonal factors to one commodity, so that stages can be days.
    spot: a history of daily spot prices, for that market's fast factor. It implies `daily`.

    The other choices are those of `read_curves`.
    """
    factors = None if factors is None else checks.integer("factors", factors, least=1)
    by_month = checks.instance("by_month", by_month, bool)
    daily = checks.instance("daily", daily, bool) or spot is not None
    if daily and (factors is not None or by_month):
        raise InputError("a daily market has its own seasonal factors; leave out `factors` and `by_month`")
    choices = Choices(column, where, timezone, date_column, None, date_order, decimal)
    tables = as_tables("history", history, choices)
    for table in tables if expiry_day is None else ():
        if may_be_places(table):
            warn(
                f"{table.source}: its prices move on weekends, "
                "so its columns may be places and not contracts; calibrate_spot takes one `column`"
            )
    histories = read_histories(tables, expiry_day)
    reading = _reading(histories)
    returns = contract_returns(histories)
    names = tuple(each.name for each in histories)
    groups = [_components(returns, month) for month in (range(12) if by_month else [None])]
    loadings = np.zeros((len(names), len(groups), returns.values.shape[2], max(g.shape[2] for g in groups)))
    for m, group in enumerate(groups):
        loadings[:, m, :, : group.shape[2]] = group
    variance = np.cumsum((loadings**2).sum(axis=(1, 2)), axis=1)  # (commodities, factors)
    factors = _factor_count(variance, names, factors)
    curves, gaps = _last_curves(histories, choices.clock or Clock())
    kept = loadings[..., :factors]
    fitted, remarks = _daily_fit(returns, names, spot, histories[0].dates, choices) if daily else (None, [])
    return CurveCalibration(
        curves=curves,
        loadings=Loadings(names, np.broadcast_to(kept, (len(names), 12, *kept.shape[2:]))),
        explained=variance.sum(axis=0)[:factors] / variance[:, -1].sum(),
        explained_by_commodity={
            n: float(v[factors - 1] / v[-1]) for n, v in zip(names, variance, strict=True)
        },
        by_month=by_month,
        steps=len(returns.years),
        first_date=reading.first,
        last_date=reading.last,
        notes=(*histories[0].quotes.notes, *returns.notes, *gaps, *remarks),
        history=reading,
        _daily=fitted,
    )


def _daily_fit(
    returns: Returns, names: Sequence[str], spot: object, dates: Longs, choices: Choices
) -> tuple[Factors, list[str]]:
    if len(names) > 1:
        raise checks.refuse("history", list(names), "must have one commodity for a daily market")
    if spot is None:
        return fit_factors(returns, None)
    try:
        long = spot_entries(as_tables("spot", spot, Choices()))
    except InputError:  # the choices are for the futures, and serve here only if this table needs them
        long = spot_entries(
            as_tables("spot", spot, replace(choices, column=None, where=None, date_column=None))
        )
    long.refuse_where(
        long["value"] <= 0, "must be above 0, since the market is lognormal; leave the cell empty"
    )
    series = spot_history(long)
    since = series.since(dates[0])
    return fit_factors(returns, since if len(since.ticks) > _YEAR_OF_PRICES else series)


def _components(returns: Returns, month: int | None) -> Floats:
    """(commodities, maturities, all factors), largest first, from one calendar month's steps or all."""
    chosen = slice(None) if month is None else returns.months == month
    values, years = returns.values[chosen], returns.years[chosen]
    if month is not None and len(years) < MIN_STEPS:
        raise InputError(
            f"history: has {len(years)} steps in {calendar.month_name[month + 1]}; calibrating by month "
            f"needs at least {MIN_STEPS} in each; give a longer history, or calibrate the whole year together"
        )
    flat, total = values.reshape(len(years), -1), years.sum()
    residuals = flat - np.outer(years, flat.sum(axis=0) / total)
    roots, vectors = principal_axes(residuals / np.sqrt(total - dot(years, years) / total))
    vectors *= np.where(vectors.sum(axis=1) < 0, -1, 1)[:, None]  # a factor raises prices on average
    components: Floats = (vectors.T * roots).reshape(*values.shape[1:], -1)
    return components


def _factor_count(variance: Floats, names: Sequence[str], asked: int | None) -> int:
    for name, total in zip(names, variance[:, -1], strict=True):
        if total < 1e-20:
            raise InputError(f"history: the contracts of {name!r} never change in price; remove it")
    if asked is None:
        return int(np.argmax((variance >= _DEFAULT_SHARE * variance[:, -1:]).all(axis=0))) + 1
    if asked > variance.shape[1]:
        rule = f"must be at most {variance.shape[1]}: there are no more steps, or contracts, than that"
        raise checks.refuse("factors", asked, rule)
    return asked


def _reading(histories: Sequence[History]) -> Reading:
    sources = histories[0].quotes.sources
    columns = dict.fromkeys(table.header[c] for table, keys, values in sources for c in (*keys, *values))
    prices = np.concatenate([each.quotes["value"] for each in histories])
    return Reading.of(tuple(columns), prices, histories[0].dates, Clock())


def _last_months(history: History, clock: Clock) -> Floats:
    """The last date's price for each month ahead, whose mean over each delivery is its quote.

    NaN where none has it.
    """
    today = history.dates[-1:]
    last = history.quotes.take(history.quotes["as_of"] == today)
    if (month_numbers(last["end"]) - month_numbers(last["start"])).max() == 1:
        return np.asarray(history.prices[0, -1])
    source, loads = (
        f"{history.source}, on {Clock().format_time(today[0])}",
        np.full(len(last), BASE, dtype=np.int32),
    )
    quotes = Quotes(source, None, last["start"], last["end"], loads, last["value"][:, None])
    starts, ends, prices = quotes.pieces(clock)
    months = clock.real(month_starts(month_numbers(today) + np.arange(history.prices.shape[2])))
    rows = np.searchsorted(starts, months, side="right") - 1
    return np.where((rows >= 0) & (months < ends[rows]), prices[rows, 0], np.nan)


def _last_curves(histories: Sequence[History], clock: Clock) -> tuple[Curves, list[str]]:
    """The last date's prices, over the delivery months that every commodity spans."""
    (today,) = Clock().moments(histories[0].dates[-1:])
    months = [] if today.year > 9900 else [_last_months(each, clock) for each in histories]
    quoted = [np.flatnonzero(~np.isnan(each)) for each in months]
    ahead = (
        np.arange(max(each[0] for each in quoted), min(each[-1] for each in quoted) + 1)
        if quoted
        else np.zeros(0, dtype=np.int64)
    )
    if len(ahead) < 2:
        raise InputError(
            f"history: the last date, {today.date()}, gives no curve of two or more delivery months for "
            "every commodity; complete it or remove it"
        )
    prices, notes = [], []
    for each, curve, known in zip(histories, months, quoted, strict=True):
        if (curve[known] <= 0).any():
            raise InputError(
                f"{each.source}: the quotes of {today.date()} leave a month a price below 0; check them"
            )
        prices.append(np.interp(ahead, known, curve[known]))
        if gaps := len(np.setdiff1d(ahead, known)):
            notes.append(f"{each.name}: {gaps} prices of the last curve are interpolated between contracts.")
    dates = tuple(Clock().moments(month_starts(month_numbers(histories[0].dates[-1:]) + ahead)))
    return Curves(tuple(each.name for each in histories), np.transpose(prices), dates), notes
