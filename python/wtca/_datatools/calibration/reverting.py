"""A mean-reverting market from a history of spot prices, with a shape by time of day and spikes."""

import calendar
import math
from dataclasses import dataclass

import numpy as np

from wtca._datatools.calibration.history import MIN_STEPS
from wtca._datatools.calibration.intraday import Shape, shapes, spike_excess, spike_terms
from wtca._datatools.calibration.returns import MEAN_YEAR
from wtca._datatools.calibration.reversion import Reversion, most_likely, unit_variance
from wtca._datatools.readers.spot_history import SpotHistory
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.series.clocks import DAY, HOUR, Dates, month_numbers, usual_gap

_DICKEY_FULLER = 2.86  # a random walk's speed / stderr exceeds this one time in twenty
_LOG_SPIKE = 0.45  # from a mean of 1/2 on, spikes in the log price give the price no variance


@dataclass(frozen=True, eq=False)
class RevertingFit:
    form: str
    reversion: Reversion  # of the prices that are no spikes
    whole: Reversion  # of all prices, for a market that has no spikes of its own
    spikes: dict[str, float] | None
    levels: Floats  # (12,): the long-run expected price in each month
    curve: Floats  # the expected price at each of the dates that were asked for


def fit_reverting(
    series: SpotHistory, form: str | None, by_month: bool, future: Dates, notes: list[str], strict: bool
) -> RevertingFit:
    """`strict` refuses a history whose speed cannot be measured."""
    local = series.clock.local(series.ticks)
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
        y[calm], series.ticks[calm], local[calm], months[calm] * by_month, notes, strict
    )
    years = np.diff(series.ticks) / MEAN_YEAR
    whole = fit if spikes is None else most_likely(y - shape.at(local), years, months * by_month)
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

    later, ahead = future.clock.local(future.ticks), (future.ticks - future.ticks[0]) / MEAN_YEAR
    return RevertingFit(
        form,
        fit,
        whole,
        spikes,
        expected(levels[:, None] + shape.at(local[-10_000:]), np.array(np.inf)).mean(axis=1),
        expected(levels[month_numbers(later) % 12] + shape.at(later), ahead),
    )


def _form_and_spikes(
    series: SpotHistory, asked: str | None, notes: list[str]
) -> tuple[str, Floats, Floats, dict[str, float] | None]:
    """The form, the prices in it, how much of each is a spike, and the spikes' terms."""
    prices, spacing = series.prices, usual_gap(series.ticks)
    if asked is None and prices.min() <= 0:
        notes.append(f"Some prices are {'negative' if prices.min() else '0'}, so the form is arithmetic.")
        asked = "arithmetic"
    y = prices if asked == "arithmetic" else np.log(prices)
    excess = spike_excess(y, series.clock.local(series.ticks)) if spacing < DAY else np.zeros_like(y)
    spikes = spike_terms(excess, len(y) * spacing / MEAN_YEAR, spacing / MEAN_YEAR) if excess.any() else None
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
    y: Floats, ticks: Longs, local: Longs, groups: Longs, notes: list[str], strict: bool
) -> tuple[Shape, Reversion]:
    """Of the shapes, the best by Schwarz's criterion."""
    years, spacing = np.diff(ticks) / MEAN_YEAR, usual_gap(ticks)
    candidates = list(shapes(y, local, spacing)) if spacing < DAY - HOUR else [Shape(np.zeros((1, 1)))]
    fits = [
        (shape, most_likely(y - shape.at(local), years, groups))
        for shape in candidates
        if np.ptp(y - shape.at(local)) > 1e-9 * np.ptp(y) or shape is candidates[0]
    ]
    shape, fit = min(fits, key=lambda pair: pair[1].cost + pair[0].values.size * math.log(len(y)) / 2)
    if fit.at_limit == "slow" and strict:
        raise InputError("history: the price trends and shows no mean reversion; use a gbm market")
    if fit.at_limit == "fast" and strict:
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
    innovations = (x[1:] - np.exp(-fit.speed * years) * x[:-1]) / np.sqrt(unit_variance(fit.speed, years))
    far = np.count_nonzero(np.abs(innovations) > 5 * fit.vol)
    if far > max(2, len(y) / 10_000) or np.abs(innovations).max() > 8 * fit.vol:
        notes.append(
            f"Normal noise fits badly: {far:,} of the {len(years):,} steps are over 5 deviations, "
            "where it expects none."
        )
    return shape, fit
