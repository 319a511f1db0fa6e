"""A Bermudan swaption. Exercise enters the periods from T_j on, and pays the payer

notional · (P(T_j) − P(T_n) − fixed_rate · Σ_(i>j) (T_i − T_(i−1)) P(T_i)),   with P the price of a bond.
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
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.clocks import YEAR, Clock, as_dates, format_time
from wtca._solver.series.schedule import MAX_STAGES, When
from wtca._solver.series.units import USUAL_RATES, warn_if_percent

_MAX_PERIODS = 1200


def swaption(
    market: Process,
    *,
    side: Literal["payer", "receiver"],
    notional: float,
    fixed_rate: float,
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

    The states are "alive" and "exercised", and the actions "continue" and "exercise".
    """
    sign = 1 if checks.choice("side", side, ("payer", "receiver")) == "payer" else -1
    size = sign * checks.number("notional", notional, above=0, most=MAX_AMOUNT)
    if abs(rate := checks.number("fixed_rate", fixed_rate)) > 1:
        raise checks.refuse("fixed_rate", fixed_rate, "must be at most 1 in size; write 4% as 0.04")
    warn_if_percent("fixed_rate", rate, USUAL_RATES)
    given_dates = {key: when for key, when in (("today", today), ("start", start)) if when is not None}
    if not given_dates:
        raise InputError("today is missing: give the valuation date")
    firsts = {key: as_dates(key, [when], Clock())[0] for key, when in given_dates.items()}
    now, latest = next(iter(firsts.values())), max(firsts, key=firsts.__getitem__)
    ends = as_dates("periods", checks.listed("periods", periods, _MAX_PERIODS + 1), Clock())
    if len(ends) < 2:
        raise checks.refuse("periods", periods, "must hold the swap's start and at least one period's end")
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
    # (stages, periods): 1 where exercise enters the period. The flows are by stage and by date of `ends`.
    entered = np.array([[begin >= date for begin in ends[:-1]] for date in stages], dtype=float)
    floating = np.diff(entered, axis=1, prepend=0, append=0)
    fixed = np.pad(entered * rate * np.diff(ends.ticks) / YEAR, ((0, 0), (1, 0)))
    swap = combination([market_of(market).bond(date) for date in ends], size * (floating - fixed))
    model = Model(market, ["alive", "exercised"], dates=stages, timezone=timezone)
    model.action("continue", "alive")
    model.action("exercise", "alive", "exercised", reward=swap, stages=dates)
    return model.build()


CONTRACT = Contract("swaption", "swaption", swaption)
