"""Bermudan options: exercise pays (U − strike)⁺ or (strike − U)⁺, where U is an index of the prices."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from wtca._solver.expressions.functions import exp, log, maximum, minimum, weighted_sum
from wtca._solver.expressions.graph import Expression, node_of
from wtca._solver.markets.market import Process, market_of
from wtca._solver.modelling.averages import running_mean, strike_of
from wtca._solver.modelling.contract import Contract
from wtca._solver.modelling.model import Model, schedule_for
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.terms import MAX_AMOUNT, amount, checked_market
from wtca._solver.runtime import checks
from wtca._solver.series.clocks import is_moment
from wtca._solver.series.schedule import MAX_STAGES, Calendar, Schedule, When

_PAYOFFS = [
    index + side
    for index in ("", "max-", "min-", "basket-", "geometric-", "spread-")
    for side in ("call", "put")
]


def bermudan(
    market: Process,
    payoff: str,
    *,
    strike: object,
    weights: ArrayLike | None = None,
    barrier: float | None = None,
    lower_barrier: float | None = None,
    first_exercise: int | When = 0,
    exercises: Iterable[int | When] | None = None,
    averaged_from: int | When | None = None,
    mean_so_far: float | None = None,
    stages: int | None = None,
    stages_per_year: float | None = None,
    start: When | None = None,
    end: When | None = None,
    stage: str | None = None,
    timezone: str | None = None,
    dates: Iterable[When] | None = None,
    today: When | None = None,
) -> Problem:
    """An option that can be exercised once, at any stage from `first_exercise` to `stages` − 1.

    `exercises` limits it to those stages or dates, and `strike` takes the forms of a swing's.

    `payoff` is "call" or "put" on one price, or either of them after "max-", "min-", "basket-" (a weighted
    sum), "geometric-" (a weighted geometric mean) or "spread-" (the first price less the second). `weights`
    are equal and add up to 1 by default; a spread's are (1, −1). The option is knocked out, with no payment,
    at the first stage where that index is at least `barrier` or at most `lower_barrier`.

    With `averaged_from` it is an Asian option: exercise pays on the index's mean over the stages from that
    one on. `mean_so_far` is the mean over those before `today`.

    The states are "alive" and "exercised", and the actions "continue" and "exercise".
    """
    index = _index(checked_market(market), checks.choice("payoff", payoff, _PAYOFFS), weights)
    schedule = schedule_for(
        market, Calendar(stages, stages_per_year, start, end, stage, timezone, dates, today)
    )
    strikes, allowed = strike_of(strike, index, schedule), _exercises(schedule, first_exercise, exercises)
    model = Model(market, ["alive", "exercised"], stages=schedule)
    model.action("continue", "alive")
    paid = _averaged(index, schedule, averaged_from, mean_so_far)
    reward = maximum(paid - strikes if payoff.endswith("call") else strikes - paid, 0)
    model.action("exercise", "alive", "exercised", reward=reward, stages=allowed)
    if barrier is not None:
        model.knock_out(index >= amount("barrier", barrier))
    if lower_barrier is not None:
        model.knock_out(index <= amount("lower_barrier", lower_barrier))
        if barrier is not None and lower_barrier >= barrier:
            raise checks.refuse("lower_barrier", lower_barrier, f"must be below barrier = {barrier}")
    is_plain = paid is index and node_of(strikes).is_fixed
    if is_plain and market_of(market).index_says_all(payoff.rpartition("-")[0]):
        model.summaries([index])
    return model.build()


def _averaged(
    index: Expression, schedule: Schedule, averaged_from: object, so_far: float | None
) -> Expression:
    if averaged_from is None:
        if so_far is not None:
            raise checks.refuse("mean_so_far", so_far, "needs averaged_from, the first stage of the mean")
        return index
    if (first := schedule.first_from("averaged_from", averaged_from)) == schedule.stages:
        raise checks.refuse("averaged_from", averaged_from, "is after the last stage")
    return running_mean(
        index, np.maximum(np.arange(schedule.stages) - first, 0), schedule, "mean_so_far", so_far
    )


def _exercises(
    schedule: Schedule, first_exercise: object, exercises: Iterable[object] | None
) -> Sequence[int]:
    first = (schedule.first_from if is_moment(first_exercise) else schedule.stage_at)(
        "first_exercise", first_exercise
    )
    if first == schedule.stages:
        raise checks.refuse("first_exercise", first_exercise, "is after the last stage")
    if exercises is None:
        return range(first, schedule.stages)
    listed = {
        schedule.stage_at("exercises", each, exactly=True)
        for each in checks.listed("exercises", exercises, MAX_STAGES)
    }
    if not (allowed := sorted(t for t in listed if t >= first)):
        raise checks.refuse("exercises", exercises, "must name a stage from first_exercise on")
    return allowed


def _index(market: Process, payoff: str, weights: ArrayLike | None) -> Expression:
    prices, (kind, _, side) = market.prices, payoff.rpartition("-")
    if kind in ("", "max", "min"):
        if weights is not None:
            rule = f"apply to basket, geometric and spread payoffs, not to {payoff!r}; remove them"
            raise checks.refuse("weights", weights, rule)
        if not kind and len(prices) > 1:
            rule = f"needs one price, and the market has {len(prices)}; use 'max-{side}' or 'basket-{side}'"
            raise checks.refuse("payoff", payoff, rule)
        return minimum(prices) if kind == "min" else maximum(prices)
    if kind == "spread" and len(prices) != 2:
        rule = f"needs two prices, and the market has {len(prices)}; use 'basket-{side}' with signed weights"
        raise checks.refuse("payoff", payoff, rule)
    if weights is None:
        weights = [1, -1] if kind == "spread" else np.full(len(prices), 1 / len(prices))
    weights = checks.array("weights", weights, ndim=(1,), least=-MAX_AMOUNT, most=MAX_AMOUNT)
    if kind == "spread" and not weights[0] > 0 > weights[-1]:
        raise checks.refuse("weights", weights, "must be positive, then negative, in a spread: as [1, -7.5]")
    if kind != "geometric":
        return weighted_sum(prices, weights)
    if weights.min() < 0 or abs(weights.sum() - 1) > 1e-9:
        raise checks.refuse("weights", weights, "must be at least 0 and add up to 1, in a geometric mean")
    return exp(weighted_sum([log(price) for price in prices], weights))


CONTRACT = Contract("bermudan", "option", bermudan)
