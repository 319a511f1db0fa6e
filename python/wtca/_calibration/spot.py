"""Mean reversion from a spot history, by maximum likelihood.

The price, or its log, is y = level + X with dX = −speed·X dt + vol dW. Over a step of dt years, exactly,

    X' = φ·X + vol·√v·Z,    φ = exp(−speed·dt),    v = (1 − φ²) / (2·speed).

For a given speed the levels follow by weighted least squares, which leaves a search in one dimension.
"""

import calendar
import datetime as dt
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wtca import _core
from wtca._calibration.folder import write_market
from wtca._calibration.history import date_column
from wtca._calibration.returns import MIN_STEPS, YEAR
from wtca._calibration.summary import summary
from wtca._data.curves import Curves
from wtca._data.schedule import add_months
from wtca._data.tables.sources import as_table
from wtca._data.tables.table import Table
from wtca._runtime import checks
from wtca._runtime.algebra import times
from wtca._runtime.checks import Floats, InputError, Ints

_MIN_PRICES = 12
_CURVE_YEARS = 5
_DICKEY_FULLER = 2.86  # a random walk's speed / stderr exceeds this one time in twenty


@dataclass(frozen=True, eq=False, repr=False)
class SpotCalibration:
    """A mean-reverting market fitted to a history of spot prices."""

    curves: Curves  # the expected price from the last date on: a forecast, not a market quote
    speed: float  # a year
    speed_stderr: float
    vol: float  # a √year: of the log price, or in price units for the arithmetic form
    form: str
    levels: Floats  # (12,): the long-run expected price in each calendar month
    steps: int
    first_date: dt.datetime
    last_date: dt.datetime
    notes: tuple[str, ...]

    def write(self, folder: str | os.PathLike[str], *, rate: float = 0.0) -> Path:
        """Write curves.csv and market.toml into `folder`; return market.toml's path."""
        settings: dict[str, str | float] = {"model": "mean-reverting", "form": self.form}
        return write_market(folder, settings | {"speed": self.speed, "vol": self.vol}, rate, self.curves)

    def __repr__(self) -> str:
        dates, half_life = self.curves.dates or (), math.log(2) / self.speed * (YEAR / dt.timedelta(days=1))
        low, high = (
            f"{self.levels[m]:.4g} in {calendar.month_name[m + 1]}"
            for m in (int(self.levels.argmin()), int(self.levels.argmax()))
        )
        facts = [
            ("history", f"{self.steps:,} steps, {self.first_date.date()} to {self.last_date.date()}"),
            ("speed", f"{self.speed:.4g} ± {self.speed_stderr:.2g} a year (half-life {half_life:,.1f} days)"),
            ("vol", f"{self.vol:.4g}"),
            ("long-run price", f"{low} to {high}" if np.ptp(self.levels) else f"{self.levels[0]:.4g}"),
            ("curve", f"from {self.curves.prices[0, 0]:.4g} on {dates[0].date()} to {dates[-1].date()}"),
        ]
        return summary(f"Mean-reverting market ({self.form}): {self.curves.names[0]}", facts, self.notes)


@dataclass(frozen=True)
class _Fit:
    cost: float  # minus the log likelihood, but for a constant
    levels: Floats
    vol: float


def calibrate_spot(
    history: object, *, form: str = "log", by_month: bool = False, column: str | None = None
) -> SpotCalibration:
    """Fit mean reversion to a history of spot prices.

    history: a path, a DataFrame or a Series, with dates and prices. The dates need not be evenly spaced.
    form: "log" if the log of the price reverts, "arithmetic" if the price does, which may be negative.
    by_month: give each calendar month its own long-run level.
    column: the column of prices, where there are several.
    """
    form = checks.choice("form", form, ("log", "arithmetic"))
    by_month = checks.instance("by_month", by_month, bool)
    name, dates, prices, notes = _read(as_table("history", history), column, form)
    years = np.diff([(date - dates[0]) / YEAR for date in dates])
    months = np.array([date.month - 1 for date in dates], dtype=np.int32)
    counts = np.bincount(months, minlength=12)
    if by_month and counts.min() < MIN_STEPS:
        raise InputError(
            f"history: has {counts.min()} prices in {calendar.month_name[int(counts.argmin()) + 1]}; "
            f"calibrating by month needs at least {MIN_STEPS} in each; give a longer history, or calibrate "
            "the whole year together"
        )
    y = np.log(prices) if form == "log" else prices
    speed, stderr, fit = _most_likely(y, years, months * by_month)
    if speed < _DICKEY_FULLER * stderr:
        notes.append("The history cannot be told from a random walk, so the speed and level are unreliable.")
    notes.append(
        "The curve is the model's forecast. To value against the market, use a quoted curve instead."
    )
    levels = np.broadcast_to(fit.levels, 12)

    def expected(level: Floats, ahead: Floats) -> Floats:
        """E[price] `ahead` years after the last date, in a month with this level."""
        mean: Floats = level + (y[-1] - levels[months[-1]]) * np.exp(-speed * ahead)
        if form == "arithmetic":
            return mean
        logs: Floats = mean + fit.vol**2 * _variance(speed, ahead) / 2
        if np.abs(logs).max() > 700:
            raise InputError("history: gives a forecast beyond all range; check the prices for errors")
        return np.exp(logs)

    future = _curve_dates(dates[-1], float(np.median(years)) * YEAR)
    ahead = np.array([(date - future[0]) / YEAR for date in future])
    curve = expected(levels[[date.month - 1 for date in future]], ahead)
    return SpotCalibration(
        curves=Curves((name,), curve[:, None], tuple(future)),
        speed=speed,
        speed_stderr=stderr,
        vol=fit.vol,
        form=form,
        levels=expected(levels, np.array(np.inf)),
        steps=len(years),
        first_date=dates[0],
        last_date=dates[-1],
        notes=tuple(notes),
    )


def _read(table: Table, column: str | None, form: str) -> tuple[str, list[dt.datetime], Floats, list[str]]:
    """The commodity's name, the rising dates that have a price, their prices, and notes."""
    dated = date_column(table)
    others = [c for c in range(len(table.header)) if c != dated]
    if column is not None:
        others = [table.require(checks.instance("column", column, str))]
    if len(others) != 1:
        found = checks.shown([table.header[c] for c in others])
        raise InputError(
            f"{table.source}: a spot history has one column of prices, not {found}; choose the column, or "
            "for a history of futures curves number the contracts like NG01, NG02, ..."
        )
    prices = table.numbers(others, allow_empty=True)[:, 0]
    if form == "log" and len(bad := np.flatnonzero(prices <= 0)):
        raise table.refuse(int(bad[0]), others[0], "must be above 0 in the log form; use the arithmetic form")
    if len(bad := np.flatnonzero(np.abs(prices) > 1e100)):
        raise table.refuse(int(bad[0]), others[0], "must be at most 1e100 in size")
    priced = [
        (date, row) for date, row in zip(*table.by_date(dated), strict=True) if not np.isnan(prices[row])
    ]
    if len(priced) < _MIN_PRICES:
        raise InputError(f"{table.source}: has {len(priced)} prices; at least {_MIN_PRICES} are needed")
    if priced[-1][0].year > 9900:
        raise table.refuse(priced[-1][1], dated, "must be before the year 9900")
    empty = len(prices) - len(priced)
    notes = [f"{empty:,} dates with no price are left out."] if empty else []
    name = table.header[others[0]] or "price"
    return name, [date for date, _ in priced], prices[[row for _, row in priced]], notes


def _variance(speed: float, years: Floats) -> Floats:
    """v: the variance of X after `years`, for vol = 1."""
    return -np.expm1(-2 * speed * years) / (2 * speed)


def _fit(speed: float, y: Floats, years: Floats, groups: Ints) -> _Fit:
    """The most likely levels, one for each group of dates, and vol at this speed."""
    decay, variance = np.exp(-speed * years), _variance(speed, years)
    member = np.eye(groups.max() + 1)[groups]
    design, target = member[1:] - decay[:, None] * member[:-1], y[1:] - decay * y[:-1]
    weight = variance**-0.5
    weighted = design.T * weight**2
    levels = _core.solve_positive(times(weighted, design), times(weighted, target)[:, None])[:, 0]
    squares = (target - times(design, levels)) ** 2
    cost = (
        len(years) * math.log(max(float(np.mean(squares / variance)), 1e-300)) + np.log(variance).sum()
    ) / 2
    # A ratio of sums. The likelihood's own mean of ratios is too high where weekends are quiet.
    return _Fit(cost, levels.astype(np.float64), math.sqrt(squares.sum() / variance.sum()))


def _most_likely(y: Floats, years: Floats, groups: Ints) -> tuple[float, float, _Fit]:
    """The speed, its standard error, and the fit at that speed."""
    from scipy.optimize import minimize_scalar

    if np.ptp(y) <= 1e-12 * np.abs(y).max():
        raise InputError("history: the price never changes, so it has no volatility to fit")

    def cost(log_speed: float) -> float:
        return _fit(math.exp(log_speed), y, years, groups).cost

    # From a tenth of a reversion in the whole history to five in a step.
    grid = np.linspace(math.log(0.1 / years.sum()), math.log(5 / np.median(years)), 30)
    best = int(np.argmin([cost(each) for each in grid]))
    if best == 0:
        raise InputError("history: the price trends and shows no mean reversion; use a gbm market")
    if best == len(grid) - 1:
        raise InputError(
            "history: each price is unrelated to the one before, so the reversion is too fast to "
            "measure; give prices at shorter intervals"
        )
    found = minimize_scalar(cost, bounds=(grid[best - 1], grid[best + 1]), options={"xatol": 1e-8}).x
    curvature = (cost(found - 0.01) - 2 * cost(found) + cost(found + 0.01)) / 0.01**2
    speed = math.exp(found)
    return speed, speed / math.sqrt(max(curvature, 1e-12)), _fit(speed, y, years, groups)


def _curve_dates(last: dt.datetime, spacing: dt.timedelta) -> Sequence[dt.datetime]:
    """Months, days or hours from the last date on: the coarsest that is no coarser than the history."""
    if spacing > dt.timedelta(days=27):
        return [add_months(dt.datetime(last.year, last.month, 1), m) for m in range(12 * _CURVE_YEARS + 1)]
    step = dt.timedelta(days=1) if spacing > dt.timedelta(hours=23) else dt.timedelta(hours=1)
    return [last + n * step for n in range(math.ceil(_CURVE_YEARS * YEAR / step) + 1)]
