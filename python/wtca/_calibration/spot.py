"""A mean-reverting market from a history of spot prices."""

import calendar
import datetime as dt
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from wtca._calibration.folder import write_market
from wtca._calibration.intraday import Shape, shapes, spike_excess, spike_terms
from wtca._calibration.returns import MEAN_YEAR, MIN_STEPS
from wtca._calibration.reversion import Reversion, most_likely, unit_variance
from wtca._calibration.series import Series, read_series
from wtca._calibration.summary import Reading, summary
from wtca._data.clocks import DAY, HOUR, MINUTE, Clock, Dates, month_numbers, month_starts
from wtca._data.curves import Curves
from wtca._data.tables.choices import Choices
from wtca._data.tables.real_time import usual_gap
from wtca._data.tables.sources import as_tables
from wtca._runtime import checks
from wtca._runtime.checks import Floats, InputError, Longs

_CURVE_YEARS = 5
_CURVE_ROWS = 110_000  # more than a problem can have stages
_DICKEY_FULLER = 2.86  # a random walk's speed / stderr exceeds this one time in twenty
_LOG_SPIKE = 0.45  # from a mean of 1/2 on, spikes in the log price give the price no variance
_YEAR = MEAN_YEAR // dt.timedelta(microseconds=1)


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
    # As `MeanReverting` takes them. `speed` and `vol` leave them out.
    spikes: Mapping[str, float] | None = None
    history: Reading | None = None

    def write(self, folder: str | os.PathLike[str], *, rate: float = 0.0) -> Path:
        """Write curves.csv and market.toml into `folder`; return market.toml's path."""
        return write_market(folder, self._settings(), rate, self.curves)

    def _settings(self) -> dict[str, Any]:
        settings = {"model": "mean-reverting", "form": self.form, "speed": self.speed, "vol": self.vol}
        return settings | ({"spikes": dict(self.spikes)} if self.spikes else {})

    def to_dict(self) -> dict[str, Any]:
        """What `wtca calibrate --json` prints."""
        more = {"speed_stderr": self.speed_stderr, "levels": self.levels.tolist(), "notes": list(self.notes)}
        return {"history": self.history and self.history.to_dict()} | self._settings() | more

    def __repr__(self) -> str:
        dates = self.curves.dates or ()
        half_life = math.log(2) / self.speed * (MEAN_YEAR / dt.timedelta(days=1))
        life = f"{half_life:,.1f} days" if half_life >= 1 else f"{24 * half_life:.2g} hours"
        low, high = (
            f"{self.levels[m]:.4g} in {calendar.month_name[m + 1]}"
            for m in (int(self.levels.argmin()), int(self.levels.argmax()))
        )
        facts = [
            *(self.history.facts() if self.history else ()),
            ("speed", f"{self.speed:.4g} ± {self.speed_stderr:.2g} a year (half-life {life})"),
            ("vol", f"{self.vol:.4g}"),
            ("long-run price", f"{low} to {high}" if np.ptp(self.levels) else f"{self.levels[0]:.4g}"),
            ("curve", f"from {self.curves.prices[0, 0]:.4g} on {dates[0].date()} to {dates[-1].date()}"),
        ]
        if spikes := self.spikes:
            often = f"{spikes['per_year']:.3g} a year, of mean {spikes['mean']:.4g}"
            facts.insert(-2, ("spikes", f"{often}, fading at {spikes['speed']:.4g} a year"))
        return summary(f"Mean-reverting market ({self.form}): {self.curves.names[0]}", facts, self.notes)


def calibrate_spot(
    history: object,
    *,
    form: str | None = None,
    by_month: bool = False,
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    date_column: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> SpotCalibration:
    """Fit mean reversion to a history of spot prices. Prices within the day also get a shape and spikes.

    history: a path, a DataFrame or a Series with dates and prices, or a list of those that follow one
        another. The dates need not be evenly spaced.
    form: "log" if the log of the price reverts, "arithmetic" if the price does, which may be negative. By
        default it is "log", unless some prices are negative or the spikes are too large for that.
    by_month: give each calendar month its own long-run level.

    The other choices are those of `read_curves`.
    """
    checks.choice("form", "log" if form is None else form, ("log", "arithmetic"))
    by_month = checks.instance("by_month", by_month, bool)
    choices = Choices(column, where, timezone, date_column, stamps, date_order, decimal)
    series = read_series(as_tables("history", history, choices))
    local, notes = series.clock.local(series.ticks), list(series.notes)
    form, y, excess, spikes = _form_and_spikes(series, form, notes)
    calm = excess == 0
    months = month_numbers(local) % 12
    counts = np.bincount(months[calm], minlength=12)
    if by_month and counts.min() < MIN_STEPS:
        raise InputError(
            f"history: has {counts.min()} prices in {calendar.month_name[int(counts.argmin()) + 1]}; "
            f"calibrating by month needs at least {MIN_STEPS} in each; give a longer history, or calibrate "
            "the whole year together"
        )
    shape, fit = _shape_and_reversion(
        y[calm], series.ticks[calm], local[calm], months[calm] * by_month, notes
    )
    levels, last = np.broadcast_to(fit.levels, 12), np.flatnonzero(calm)[-1:]
    start = y[last] - levels[months[last]] - shape.at(local[last])

    def expected(level: Floats, ahead: Floats) -> Floats:
        """E[price] `ahead` years after the last date, at a time with this level.

        It holds the spikes' mean.
        """
        mean: Floats = level + start * np.exp(-fit.speed * ahead)
        if form == "arithmetic":
            return mean + float(excess.mean())
        logs: Floats = mean + fit.vol**2 * unit_variance(fit.speed, ahead) / 2 + np.log(np.exp(excess).mean())
        if np.abs(logs).max() > 700:
            raise InputError("history: gives a forecast beyond all range; check the prices for errors")
        return np.exp(logs)

    future = _curve_dates(series)
    later = future.clock.local(future.ticks)
    curve = expected(
        levels[month_numbers(later) % 12] + shape.at(later), (future.ticks - future.ticks[0]) / _YEAR
    )
    notes.append(
        "The curve is the model's forecast. To value against the market, use a quoted curve instead."
    )
    return SpotCalibration(
        curves=Curves((series.name,), curve[:, None], future),
        speed=fit.speed,
        speed_stderr=fit.speed_stderr,
        vol=fit.vol,
        form=form,
        levels=expected(levels[:, None] + shape.at(local[-10_000:]), np.array(np.inf)).mean(axis=1),
        steps=len(y) - 1,
        first_date=series.reading.first,
        last_date=series.reading.last,
        notes=tuple(notes),
        spikes=spikes,
        history=series.reading,
    )


def _form_and_spikes(
    series: Series, asked: str | None, notes: list[str]
) -> tuple[str, Floats, Floats, dict[str, float] | None]:
    """The form, the prices in it, how much of each is a spike, and the spikes' terms."""
    prices, spacing = series.prices, usual_gap(series.ticks)
    if asked is None and prices.min() < 0:
        notes.append("Some prices are negative, so the form is arithmetic.")
        asked = "arithmetic"
    if asked != "arithmetic":
        fix = "use the arithmetic form, or leave the cell empty if it stands for no price"
        series.refuse_unless_positive(f"must be above 0 in the log form; {fix}")
    y = prices if asked == "arithmetic" else np.log(prices)
    excess = spike_excess(y, series.clock.local(series.ticks)) if spacing < DAY else np.zeros_like(y)
    spikes = spike_terms(excess, len(y) * spacing / _YEAR, spacing / _YEAR) if excess.any() else None
    if spikes and asked != "arithmetic" and spikes["mean"] > _LOG_SPIKE:
        if asked is None:
            notes.append("The spikes are too large for the log form, so the form is arithmetic.")
            return _form_and_spikes(series, "arithmetic", notes)
        notes.append(
            f"The log form fits badly: its spikes have a mean of {spikes['mean']:.3g} in the log price, "
            f"which is cut to {_LOG_SPIKE}. Use the arithmetic form."
        )
        spikes["mean"] = _LOG_SPIKE
    return asked or "log", y, excess, spikes


def _shape_and_reversion(
    y: Floats, ticks: Longs, local: Longs, groups: Longs, notes: list[str]
) -> tuple[Shape, Reversion]:
    """Of the shapes, the best by Schwarz's criterion."""
    years, spacing = np.diff(ticks) / _YEAR, usual_gap(ticks)
    candidates = list(shapes(y, local, spacing)) if spacing < DAY - HOUR else [Shape(np.zeros((1, 1)))]
    fits = [
        (shape, most_likely(y - shape.at(local), years, groups))
        for shape in candidates
        if np.ptp(y - shape.at(local)) > 1e-9 * np.ptp(y) or shape is candidates[0]
    ]
    shape, fit = min(fits, key=lambda pair: pair[1].cost + pair[0].values.size * math.log(len(y)) / 2)
    # Within a day, a short or noisy history is no reason to refuse: its shape may be most of what matters.
    if fit.at_limit == "slow" and spacing >= DAY:
        raise InputError("history: the price trends and shows no mean reversion; use a gbm market")
    if fit.at_limit == "fast" and spacing >= DAY:
        raise InputError(
            "history: each price is unrelated to the one before, so the reversion is too fast to measure; "
            "give prices at shorter intervals"
        )
    if fit.at_limit == "fast":
        notes.append(
            "Each price is unrelated to the one before, so the speed is only known to be at least this."
        )
    elif fit.speed < _DICKEY_FULLER * fit.speed_stderr:
        notes.append("The history cannot be told from a random walk, so the speed and level are unreliable.")
    if shape.values.size > 1:
        weekends = ", with weekends apart" if len(shape.values) > 1 else ""
        notes.append(f"The curve has the history's shape by time of day{weekends}.")
    x = y - shape.at(local) - fit.levels[groups]
    surprises = (x[1:] - np.exp(-fit.speed * years) * x[:-1]) / np.sqrt(unit_variance(fit.speed, years))
    far = np.count_nonzero(np.abs(surprises) > 5 * fit.vol)
    if far > max(2, len(y) / 10_000) or np.abs(surprises).max() > 8 * fit.vol:
        notes.append(
            f"Normal noise fits badly: {far:,} of the {len(years):,} steps are over 5 deviations, "
            "where it expects none."
        )
    return shape, fit


def _curve_dates(series: Series) -> Dates:
    """From the last date on: months, days, or the history's own spacing if that is shorter."""
    spacing, clock = int(np.median(np.diff(series.ticks))), series.clock
    last = clock.local(series.ticks[-1:])
    clock = clock if clock.anchored and (clock.zone or spacing < DAY - HOUR) else Clock()
    if spacing > 27 * DAY:
        return Dates(clock.real(month_starts(month_numbers(last) + np.arange(12 * _CURVE_YEARS + 1))), clock)
    step = DAY if spacing >= DAY - HOUR else min(max(spacing, MINUTE), HOUR)
    ahead = step * np.arange(min(math.ceil(_CURVE_YEARS * _YEAR / step) + 1, _CURVE_ROWS))
    return Dates(
        clock.real(last + ahead) if step == DAY else series.clock.carried(series.ticks[-1:], clock) + ahead,
        clock,
    )
