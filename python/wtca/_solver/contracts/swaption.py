"""A Bermudan swaption. Exercise enters the periods from T_j on, and pays the payer

Σ_(i>j) notional_i · (P(T_(i−1)) − P(T_i) − fixed_rate_i · (T_i − T_(i−1)) P(T_i)),   with P a bond's price.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from wtca._solver.expressions.graph import combination
from wtca._solver.markets.market import Process, market_of
from wtca._solver.modelling.contract import Contract
from wtca._solver.modelling.model import Model
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.terms import MAX_AMOUNT
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.series.axes import ByDate
from wtca._solver.series.clocks import YEAR, Clock, Dates, as_dates, format_time
from wtca._solver.series.schedule import MAX_STAGES, When
from wtca._solver.series.time_series import as_series
from wtca._solver.series.units import USUAL_RATES, warn_if_percent

_MAX_PERIODS = 1200


def swaption(
    market: Process,
    *,
    side: Literal["payer", "receiver"],
    notional: object,
    fixed_rate: object,
    periods: Iterable[When],
    start: When | None = None,
    exercises: Iterable[When] | None = None,
    timezone: str | None = None,
    today: When | None = None,
) -> Problem:
    """The right to enter a swap, once, at any of `exercises`: by default, as each period starts.

    `periods` holds the swap's start, and then the end of each period. Exercise enters those that start then
    or later. The `side` "payer" pays `fixed_rate` for days / 365, and the floating leg is worth par. The
    stages are `today`, by default `start`, and the exercises from the later of the two on.

    `notional` and `fixed_rate` are each one number, one for each period, or values that hold from a date on:
    a period takes the value at its start.

    The states are "alive" and "exercised", and the actions "continue" and "exercise".
    """
    sign = 1 if checks.choice("side", side, ("payer", "receiver")) == "payer" else -1
    given_dates = {key: when for key, when in (("today", today), ("start", start)) if when is not None}
    if not given_dates:
        raise InputError("today is missing: give the valuation date")
    firsts = {key: as_dates(key, [when], Clock())[0] for key, when in given_dates.items()}
    now, latest = next(iter(firsts.values())), max(firsts, key=firsts.__getitem__)
    ends = as_dates("periods", checks.listed("periods", periods, _MAX_PERIODS + 1), Clock())
    if len(ends) < 2:
        raise checks.refuse("periods", periods, "must hold the swap's start and at least one period's end")
    notionals = _each_period("notional", notional, ends, least=0, most=MAX_AMOUNT)
    if not notionals.any():
        raise checks.refuse("notional", notional, "must be above 0")
    if np.abs(rates := _each_period("fixed_rate", fixed_rate, ends)).max() > 1:
        raise checks.refuse("fixed_rate", fixed_rate, "must be at most 1 in size; write 4% as 0.04")
    warn_if_percent("fixed_rate", rates, USUAL_RATES)
    given = ends[:-1] if exercises is None else checks.listed("exercises", exercises, MAX_STAGES - 1)
    dates = [date for date in as_dates("exercises", given, Clock()) if date >= firsts[latest]]
    if not dates:
        raise InputError(f"exercises: none is left on or after {latest} = {format_time(firsts[latest])}")
    if dates[-1] > ends[-2]:
        raise checks.refuse(
            "exercises",
            format_time(dates[-1]),
            f"is after the start of the last period, {format_time(ends[-2])}",
        )
    stages = sorted({now, *dates})
    # (stages, periods): the notional where exercise enters a period. Flows are by stage and date of `ends`.
    entered = notionals * np.array([[begin >= date for begin in ends[:-1]] for date in stages])
    floating = np.diff(entered, axis=1, prepend=0, append=0)
    fixed = np.pad(entered * rates * np.diff(ends.ticks) / YEAR, ((0, 0), (1, 0)))
    swap = combination([market_of(market).bond(date) for date in ends], sign * (floating - fixed))
    model = Model(market, ["alive", "exercised"], dates=stages, timezone=timezone)
    model.action("continue", "alive")
    model.action("exercise", "alive", "exercised", reward=swap, stages=dates)
    return model.build()


def _each_period(field: str, value: object, ends: Dates, **limits: float) -> Floats:
    """(periods,)."""
    count, series = len(ends) - 1, as_series(field, value)
    if series is not None and isinstance(series.axis, ByDate) and series.numbers().shape[1] == 1:
        changes = series.axis.dates.on(Clock())
        rows = np.searchsorted(changes, ends.ticks[:-1], side="right") - 1
        if rows[0] < 0:
            rule = f"is after the first period's start, {format_time(ends[0])}; add a value for that"
            raise InputError(f"{field}: its first date, {series.axis.label(0)}, {rule}")
        for row in np.flatnonzero((changes > ends.ticks[0]) & ~np.isin(changes, ends.ticks))[:1]:
            warn(
                f"{field}: no period starts on {series.axis.label(row)}, and a period takes the value at "
                "its start; date each value by the first period that it is for"
            )
        return np.asarray(series.numbers(**limits)[rows, 0])
    if series is None and (given := checks.array(field, value, ndim=(0, 1), **limits)).size in (1, count):
        return np.broadcast_to(given, count)
    rule = f"must be one number, {count} numbers (one for each period), or [date, value] pairs"
    raise checks.refuse(field, value, rule)


CONTRACT = Contract("swaption", "swaption", swaption)
