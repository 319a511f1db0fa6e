"""Bermudan options: exercise pays (U − strike)⁺ or (strike − U)⁺, where U is an index of the prices."""

import datetime as dt

import numpy as np
from numpy.typing import ArrayLike

from wtca._expressions.functions import exp, log, maximum, minimum, weighted_sum
from wtca._expressions.graph import Expression
from wtca._markets.market import Process, market_of
from wtca._modelling.contract import Contract
from wtca._modelling.model import Model
from wtca._modelling.problem import Problem
from wtca._modelling.terms import MAX_AMOUNT, amount, checked_market, stage_count
from wtca._runtime import checks

_PAYOFFS = [
    index + side
    for index in ("", "max-", "min-", "basket-", "geometric-", "spread-")
    for side in ("call", "put")
]


def bermudan(
    market: Process,
    payoff: str,
    *,
    strike: float,
    stages: int,
    stages_per_year: float,
    weights: ArrayLike | None = None,
    barrier: float | None = None,
    lower_barrier: float | None = None,
    first_exercise: int = 0,
    start: dt.date | str | None = None,
) -> Problem:
    """An option that can be exercised once, at any stage from `first_exercise` to `stages` − 1.

    `payoff` is "call" or "put" on one price, or either of them after "max-", "min-", "basket-" (a weighted
    sum), "geometric-" (a weighted geometric mean) or "spread-" (the first price less the second). `weights`
    are equal and add up to 1 by default; a spread's are (1, −1). The option is knocked out, with no payment,
    at the first stage where that index is at least `barrier` or at most `lower_barrier`.

    The states are "alive" and "exercised", and the actions "continue" and "exercise".
    """
    index = _index(checked_market(market), checks.choice("payoff", payoff, _PAYOFFS), weights)
    strike, stages = amount("strike", strike), stage_count(stages)
    first = checks.integer("first_exercise", first_exercise, most=stages - 1)
    model = Model(market, ["alive", "exercised"], stages=stages, stages_per_year=stages_per_year, start=start)
    model.action("continue", "alive")
    reward = maximum(index - strike if payoff.endswith("call") else strike - index, 0)
    model.action("exercise", "alive", "exercised", reward=reward, stages=range(first, stages))
    if barrier is not None:
        model.knock_out(index >= amount("barrier", barrier))
    if lower_barrier is not None:
        model.knock_out(index <= amount("lower_barrier", lower_barrier))
        if barrier is not None and lower_barrier >= barrier:
            raise checks.refuse("lower_barrier", lower_barrier, f"must be below barrier = {barrier}")
    if market_of(market).index_says_all(payoff.rpartition("-")[0]):
        model.summaries([index])
    return model.build()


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
