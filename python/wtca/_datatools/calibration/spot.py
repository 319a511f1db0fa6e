"""A market from a history of spot prices: normal scores for power, and else mean reversion."""

import calendar
import datetime as dt
import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

from wtca._datatools.calibration.columns import forecast_names, forecast_series, notes_of, price_entries
from wtca._datatools.calibration.cycle import CycleFit, fit_cycle
from wtca._datatools.calibration.diagnostics import diagnose
from wtca._datatools.calibration.folder import write_market
from wtca._datatools.calibration.grid import Grid, on_grid
from wtca._datatools.calibration.returns import MEAN_YEAR
from wtca._datatools.calibration.reverting import fit_reverting
from wtca._datatools.readers.spot_history import MIN_PRICES, SpotHistory, spot_history
from wtca._datatools.readers.summary import Reading, summary
from wtca._datatools.tables.choices import Choices, flag
from wtca._datatools.tables.sources import as_tables
from wtca._datatools.tables.zones import zone_of_offsets
from wtca._solver.markets.cycle import Cycle
from wtca._solver.markets.market import Process, market_of
from wtca._solver.markets.mean_reverting import MeanReverting
from wtca._solver.markets.spikes import Diffusion, FittedSpikes
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.series.clocks import (
    DAY,
    HOUR,
    MINUTE,
    Clock,
    Dates,
    format_duration,
    month_numbers,
    month_starts,
    usual_gap,
)
from wtca._solver.series.curves import Curves

_CURVE_YEARS = 5
_CURVE_ROWS = 110_000  # more than a problem can have stages
_MOST_STEPS = 211_000  # that scores are fitted to: two years of five minutes
_FORECAST = "The curve is the model's forecast. To value against the market, use a quoted curve instead."


@dataclass(frozen=True, eq=False)
class _Scores:
    fit: CycleFit
    cycle: Cycle  # with the forecasts that go beyond the prices
    grid: Grid

    def notes(self) -> list[str]:
        market, names = market_of(self.fit.market(self.fit.cycle)), self.fit.names
        return [
            note
            for p, name in enumerate(names)
            for note in diagnose(self.grid, market, p).notes(name if len(names) > 1 else "")
        ]

    def to_dict(self) -> dict[str, Any]:
        fit = self.fit
        found: dict[str, Any] = {"shape": list(fit.shapes[0].parts)}
        if len(fit.names) > 1:
            found |= {"names": list(fit.names), "correlation": fit.cycle.correlation.tolist()}
        if fit.forecast is not None:
            found["forecast"] = {
                "columns": list(fit.forecast.regression.names),
                "explained": fit.forecast.explained.tolist(),
                "steps_ahead": self.cycle.covered,
            }
        return found

    def facts(self) -> list[tuple[str, str]]:
        fit, cycle = self.fit, self.cycle

        def lasting(steps: float) -> str:
            unit = MINUTE if cycle.step < DAY else HOUR
            return format_duration(round(steps * cycle.step / unit) * unit)

        def of(p: int) -> str:
            return f" of {fit.names[p]}" if len(fit.names) > 1 else ""

        facts = []
        for p, shape in enumerate(fit.shapes):
            recent = f"; a price counts half after {shape.memory:g}w" if shape.memory < math.inf else ""
            facts.append((f"shape{of(p)}", f"by {', '.join(shape.parts)}{recent}" if shape.parts else "flat"))
        lives = " and ".join(map(lasting, cycle.half_lives))
        facts.append(
            ("memory", f"the last price, and averages that halve in {lives}" if lives else "the last price")
        )
        for p, q in itertools.combinations(range(len(fit.names)), 2):
            pair = f"{fit.names[p]} and {fit.names[q]}"
            facts.append(("correlation", f"{cycle.correlation[p, q]:.2f} between the shocks of {pair}"))
        if fit.forecast is not None:
            reach = f"for {lasting(cycle.covered)} past the last price" if cycle.covered else "none ahead"
            facts.append(("forecasts", f"{'; '.join(fit.forecast.regression.names)}: {reach}"))
            for p, share in enumerate(fit.forecast.explained):
                facts.append((f"errors{of(p)}", f"leave {1 - share:.0%} of the variance about the shape"))
        return facts


@dataclass(frozen=True, eq=False, repr=False)
class SpotCalibration:
    """A market fitted to a history of spot prices. `market` builds it, and `write` stores it.

    Whichever `model` that is, `curves`, `speed`, `vol` and `form` make a `MeanReverting` of the history. Of
    several columns, `curves` has all, and the other figures are the first's.
    """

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
    # As `MeanReverting` takes them. Given these, it takes their part out of `speed` and `vol`.
    spikes: Mapping[str, float] | None = None
    history: Reading | None = None
    _stderr_between_spikes: float | None = field(default=None, kw_only=True)
    _scores: _Scores | None = field(default=None, kw_only=True)
    _prices: SpotHistory | None = field(default=None, kw_only=True)

    @property
    def model(self) -> str:
        """Of `market` and `write`: "scores" or "mean-reverting"."""
        return "mean-reverting" if self._scores is None else "scores"

    def market(self, *, rate: object = 0.0, curves: object = None) -> Process:
        """The fitted market. With quoted `curves`, its mean over each row's delivery is that row's price."""
        curves = self.curves if curves is None else curves
        if self._scores is not None:
            return self._scores.fit.market(self._scores.cycle, curves, rate)
        form = cast(Literal["log", "arithmetic"], self.form)
        return MeanReverting(curves, self.speed, self.vol, rate, form=form, spikes=self.spikes)

    def write(self, folder: str | os.PathLike[str], *, rate: float = 0.0) -> Path:
        """Write market.toml and its tables into `folder`; return market.toml's path."""
        if self._scores is None:
            return write_market(folder, self._reversion(), rate, self.curves)
        return write_market(folder, {"model": self.model}, rate, self.curves, cycle=self._scores.cycle)

    def report(self, path: str | os.PathLike[str], *, title: str = "Calibration report") -> None:
        """Write one self-contained HTML page, which sets the history beside the model's paths."""
        from wtca._datatools.calibration.page import write_fit

        if self._prices is None:
            raise checks.InputError("a report needs the history, which only `calibrate_spot` keeps")
        diagnosis = diagnose(
            self._scores.grid if self._scores else on_grid([self._prices]), market_of(self.market())
        )
        notes = list(
            dict.fromkeys([*self.notes, *(diagnosis.notes() if len(self.curves.names) == 1 else ())])
        )
        write_fit(self._facts(), notes, diagnosis, path, title)

    def _reversion(self) -> dict[str, Any]:
        """As a problem file holds it: beside `spikes`, the speed and vol are those between spikes."""
        own = self.spikes.between if isinstance(self.spikes, FittedSpikes) else self
        settings = {"model": self.model, "form": self.form, "speed": own.speed, "vol": own.vol}
        return settings | ({"spikes": dict(self.spikes)} if self.spikes else {})

    def to_dict(self) -> dict[str, Any]:
        """What `wtca calibrate --json` prints."""
        more = {
            "speed_stderr": self._stderr_between_spikes or self.speed_stderr,
            "levels": self.levels.tolist(),
            "notes": list(self.notes),
        }
        shape = {} if self._scores is None else self._scores.to_dict()
        return {"history": self.history and self.history.to_dict()} | self._reversion() | shape | more

    def _reversion_facts(self) -> list[tuple[str, str]]:
        half_life = math.log(2) / self.speed * MEAN_YEAR / DAY
        life = f"{half_life:,.1f} days" if half_life >= 1 else f"{24 * half_life:.2g} hours"
        low, high = (
            f"{self.levels[m]:.4g} in {calendar.month_name[m + 1]}"
            for m in (int(self.levels.argmin()), int(self.levels.argmax()))
        )
        facts = [
            ("speed", f"{self.speed:.4g} ± {self.speed_stderr:.2g} a year (half-life {life})"),
            ("vol", f"{self.vol:.4g}"),
            ("long-run price", f"{low} to {high}" if np.ptp(self.levels) else f"{self.levels[0]:.4g}"),
        ]
        if spikes := self.spikes:
            often = f"{spikes['per_year']:.3g} a year, of mean {spikes['mean']:.4g}"
            facts.insert(-1, ("spikes", f"{often}, fading at {spikes['speed']:.4g} a year"))
            facts.insert(
                -1, ("between spikes", "speed {speed:.4g}, vol {vol:.4g}".format(**self._reversion()))
            )
        return facts

    def _facts(self) -> list[tuple[str, str]]:
        dates = self.curves.dates or ()
        return [
            *(self.history.facts() if self.history else ()),
            *(self._reversion_facts() if self._scores is None else self._scores.facts()),
            ("curve", f"from {self.curves.prices[0, 0]:.4g} on {dates[0].date()} to {dates[-1].date()}"),
        ]

    def __repr__(self) -> str:
        kind = f"Mean-reverting market ({self.form})" if self._scores is None else "Market of normal scores"
        return summary(f"{kind}: {', '.join(self.curves.names)}", self._facts(), self.notes)


def calibrate_spot(
    history: object,
    *,
    form: str | None = None,
    by_month: bool = False,
    forecast: str | Sequence[str] | None = None,
    column: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    date_column: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> SpotCalibration:
    """Fit a market to a history of spot prices.

    history: a path, a DataFrame or a Series with dates and prices, or a list of those that follow one
        another. The dates need not be evenly spaced.
    form: "scores" for a market of normal scores, which has shapes, spikes and negative prices. "log" or
        "arithmetic" for mean reversion of the log price or of the price. The default is "scores" for prices
        within the day and for daily ones that differ by weekday; else "log", unless one is 0 or less.
    by_month: give each calendar month its own level. Scores get a season by themselves if it predicts.
    forecast: columns that are known ahead, such as a price forecast or the wind. The market takes their
        values on the rows after the last price, and beyond those falls back on the history's shape.
    column: several are fitted jointly, with their correlation.

    The other choices are those of `read_curves`.
    """
    checks.choice("form", "log" if form is None else form, ("log", "arithmetic", "scores"))
    by_month = checks.instance("by_month", by_month, bool)
    choices = Choices(column, where, timezone, date_column, stamps, date_order, decimal)
    tables, ahead = as_tables("history", history, choices), forecast_names(forecast)
    longs = price_entries(tables, ahead)
    if ahead or len(longs) > 1:
        if form not in (None, "scores"):
            raise checks.refuse(
                "form", form, 'must be "scores" with a forecast or several columns; leave it out'
            )
        form = "scores"
    if form == "log":
        fix = "use the arithmetic form, or leave the cell empty if it stands for no price"
        longs[0].refuse_where(longs[0]["value"] <= 0, f"must be above 0 in the log form; {fix}")
    prices, forecasts = [in_a_zone(spot_history(each)) for each in longs], forecast_series(tables, ahead)
    del longs, tables
    return _fit(prices, forecasts, form, by_month)


def _fit(
    prices: list[SpotHistory], forecasts: list[SpotHistory], form: str | None, by_month: bool
) -> SpotCalibration:
    series, remarks = prices[0], list[str]()
    gap = min(usual_gap(each.ticks) for each in prices)
    recent = series.since(series.ticks[-1] - _MOST_STEPS * max(gap, 5 * MINUTE))
    scores = None
    if form in (None, "scores"):
        scores = _scores([recent, *prices[1:]], forecasts, form == "scores", by_month)
    future = _curve_dates(replace(series, ticks=scores.grid.edges[:-1]) if scores and prices[1:] else series)
    strict = scores is None and gap >= DAY
    plain = fit_reverting(series, None if form == "scores" else form, by_month, future, remarks, strict)
    curve = plain.curve[:, None]
    if scores is not None:
        remarks = scores.notes()
        if len(recent.ticks) < len(series.ticks):
            remarks.insert(0, f"The model is fitted to the last {len(recent.ticks):,} prices.")
        if forecasts and not scores.cycle.covered:
            remarks.append(
                "No forecast follows the last price, so the market uses none. Add rows for tomorrow."
            )
        numbers = np.maximum(scores.cycle.numbers(future.ticks, future.clock), 0)
        curve = scores.cycle.steps(0, numbers[-1], future.clock).expected[numbers]
        if plain.form == "log":  # `MeanReverting` must take it, and a forecast can lie beyond all prices
            curve[:, 0] = np.maximum(curve[:, 0], series.prices.min() / 2)
    return SpotCalibration(
        curves=Curves(tuple(each.name for each in prices), curve, future),
        speed=plain.whole.speed,
        speed_stderr=plain.whole.speed_stderr,
        vol=plain.whole.vol,
        form=plain.form,
        levels=plain.levels,
        steps=len(series.ticks) - 1,
        first_date=series.reading.first,
        last_date=series.reading.last,
        notes=(*notes_of(prices, forecasts), *remarks, _FORECAST),
        spikes=plain.spikes
        and FittedSpikes(
            plain.spikes, *(Diffusion(each.speed, each.vol) for each in (plain.whole, plain.reversion))
        ),
        _stderr_between_spikes=plain.reversion.speed_stderr if plain.spikes else None,
        history=series.reading,
        _scores=scores,
        _prices=recent,
    )


def in_a_zone(series: SpotHistory) -> SpotHistory:
    """Offsets from UTC say nothing of later dates, so a forecast by time of day needs a zone."""
    ticks, clock = series.ticks, series.clock
    if clock.zone or not clock.anchored or usual_gap(ticks) >= DAY - HOUR:
        return series
    ask = flag("timezone", "ZONE")
    if zone := zone_of_offsets(ticks, clock):
        note = f"The offsets fit {zone.zone}, whose clocks the forecast follows; {ask} chooses another."
        return replace(series, clock=zone, notes=(*series.notes, note))
    if clock.changes or (clock.offsets[-1] and np.ptp(ticks) < MEAN_YEAR):
        note = (
            f"The forecast keeps the last offset from UTC all year. If the clocks change there, give {ask}."
        )
        return replace(series, notes=(*series.notes, note))
    return series


def _scores(
    prices: list[SpotHistory], forecasts: list[SpotHistory], asked: bool, seasonal: bool
) -> _Scores | None:
    """They suit prices within the day, and daily ones that differ by weekday, as power's do."""
    gap = usual_gap(prices[0].ticks)
    if gap > DAY + HOUR and not asked:
        return None
    grid = on_grid(prices)
    if not asked and (grid.seen.sum() < MIN_PRICES or (gap > DAY - HOUR and grid.seen.mean() < 0.9)):
        return None
    fit = fit_cycle(grid, known := grid.beside(forecasts), seasonal)
    weekly = np.ptp(fit.cycle.shape, axis=1).mean() > fit.cycle.vol.mean()
    return _Scores(fit, fit.after(grid, known), grid) if asked or grid.step < DAY or weekly else None


def _curve_dates(series: SpotHistory) -> Dates:
    """From the last date on: months, days, or the history's own spacing if that is shorter."""
    spacing, clock = int(np.median(np.diff(series.ticks))), series.clock
    last = clock.local(series.ticks[-1:])
    clock = clock if clock.anchored and (clock.zone or spacing < DAY - HOUR) else Clock()
    if spacing > 27 * DAY:
        return Dates(clock.real(month_starts(month_numbers(last) + np.arange(12 * _CURVE_YEARS + 1))), clock)
    step = DAY if spacing >= DAY - HOUR else min(max(spacing, MINUTE), HOUR)
    ahead = step * np.arange(min(math.ceil(_CURVE_YEARS * MEAN_YEAR / step) + 1, _CURVE_ROWS))
    return Dates(
        clock.real(last + ahead) if step == DAY else series.clock.carried(series.ticks[-1:], clock) + ahead,
        clock,
    )
