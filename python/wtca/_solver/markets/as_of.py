"""Markets between two valuation dates: an earlier one on later stages, or with another's quotes."""

import dataclasses
from dataclasses import replace
from typing import Any

import numpy as np

from wtca._solver.markets.market import Market
from wtca._solver.markets.ownership import same
from wtca._solver.series.axes import ByDate, ByStage
from wtca._solver.series.clocks import Dates
from wtca._solver.series.curves import dated_on
from wtca._solver.series.pillars import Pillars, zero_rates
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import TimeSeries, for_each_stage

# The fields that say where prices are. All others say how they move.
_QUOTES = ("forward", "spot", "initial", "dividend", "cash_dividends", "rate")


def _fields(market: Market) -> dict[str, Any]:
    return {each.name: getattr(market, each.name) for each in dataclasses.fields(market)}


def _quotes(market: Market) -> dict[str, Any]:
    return {name: value for name, value in _fields(market).items() if name in _QUOTES}


def with_quotes(market: Market, other: Market) -> Market:
    """With the prices and the rates of another of its kind."""
    return replace(market, **_quotes(other))


def have_same_quotes(a: Market, b: Market) -> bool:
    return (a.kind, a.names) == (b.kind, b.names) and same(_quotes(a), _quotes(b))


def carried(market: Market, old: Schedule, later: Market, new: Schedule) -> Market:
    """A market that is on the stages `old`, as of the start of `new`. No quote for a date has changed.

    Whatever is tied to the stages is taken from the `later` market, which is on the new ones.
    """
    changes = {name: value for name, value in _fields(later).items() if name == "steps_per_year"}
    for name, value in _fields(market).items():
        if name == "weights" and np.ndim(value) == 2:
            changes[name] = _restaged(for_each_stage(name, value), old, new)
        elif isinstance(value, TimeSeries) and isinstance(value.axis, ByStage):
            changes[name] = _restaged(value, old, new)
        elif isinstance(value, TimeSeries) and name in ("rate", "vol"):
            changes[name] = _ahead(zero_rates(value, old) if name == "rate" else value, new)
    if market.curves is not None:
        changes["forward"] = dated_on(market.curves, old)
    moved = replace(market, **changes)
    return moved if market.follows_stage_lengths else with_quotes(later, moved)


def _restaged(series: TimeSeries[ByStage], old: Schedule, new: Schedule) -> TimeSeries[ByStage]:
    today = new.edges(1)[0]
    before, after = (each.edges(each.stages + 2) - today for each in (old, new))
    times = np.interp(series.axis.starts, np.arange(len(before)), before)
    starts = np.interp(times, after, np.arange(len(after)))
    kept = np.r_[np.diff(starts) > 0, True] & (starts <= new.stages)
    return replace(series, values=series.values[kept], axis=ByStage(starts[kept]))


def _ahead(curve: Pillars, schedule: Schedule) -> Pillars:
    """Without the pillars that have passed."""
    if not isinstance(curve.axis, ByDate):
        return curve
    dates = curve.axis.dates
    kept = schedule.years_to(curve.field, dates) > 0
    kept[-1] = True
    return replace(curve, values=curve.values[kept], axis=ByDate(Dates(dates.ticks[kept], dates.clock)))
