"""A hydro reservoir.

Each stage sees its inflow, releases water for the spot price, and spills what does not fit.
"""

import itertools
from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression
from wtca._solver.markets.market import Process
from wtca._solver.markets.span import evenly
from wtca._solver.modelling.bands import rate_limit
from wtca._solver.modelling.contract import Contract
from wtca._solver.modelling.model import ONLY, AmountModel, schedule_for
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.terms import (
    MAX_AMOUNT,
    each_stage,
    end_price_of,
    floors_under,
    names_a_price,
    pairs,
    price_of,
    stages_where,
    term,
)
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.schedule import Calendar, When


def reservoir(
    market: Process,
    *,
    capacity: object,
    max_release: object,
    inflow: object,
    price: str | None = None,
    initial: float = 0,
    min_level: object = 0,
    min_release: object = 0,
    shortfall_cost: object = None,
    turbine: ArrayLike | None = None,
    end_price: float | Literal["spot"] | Expression = 0,
    stages: int | None = None,
    stages_per_year: float | None = None,
    start: When | None = None,
    end: When | None = None,
    stage: str | None = None,
    timezone: str | None = None,
    dates: Iterable[When] | None = None,
    today: When | None = None,
) -> Problem:
    """A stage's inflow may be released at once. What then exceeds `capacity` spills.

    `price` and `inflow` are names in the market; a known inflow is given as numbers. Each unit released earns
    the price, unless `turbine` gives the output as [release, output] pairs, straight between them from [0,
    0]. `min_release` is a hard limit, unless each unit missed has a `shortfall_cost`, as it must with a
    random inflow. Limits and costs may change with time, as a storage's do. Each unit left is worth
    `end_price`. `max_release` may be {"by_level": [level, release] pairs}: each holds from its level up to
    the next.

    A state is the level before the inflow. An action is the change that the release makes, so it is 0 or
    below.
    """
    spot = price_of(market, "price", price)
    schedule = schedule_for(
        market, Calendar(stages, stages_per_year, start, end, stage, timezone, dates, today)
    )
    water = price_of(market, "inflow", inflow) if names_a_price(market, inflow) else inflow
    random = isinstance(water, Expression)
    tops = each_stage("capacity", capacity, schedule, least=0)
    limit = rate_limit("max_release", max_release, schedule, tops.max(), is_flow=True)
    sure, most = limit.extremes()
    wanted = floors_under("min_release", min_release, "max_release", sure, schedule, is_flow=True)
    if random and wanted.any() and shortfall_cost is None:
        raise InputError(
            "shortfall_cost is missing: with a random inflow, min_release can fail, and that needs a price"
        )
    cost = term("shortfall_cost", 0 if shortfall_cost is None else shortfall_cost, schedule, least=0)

    model = AmountModel(market, schedule)
    model.stock(
        initial=checks.number("initial", initial, least=0, most=tops.max()),
        least=floors_under("min_level", min_level, "capacity", tops, schedule),
        most=tops,
        inflow=water,
        overflow=True,
        end_price=end_price_of(end_price, spot),
    )
    # Each segment of the turbine's curve is an action. A shortfall cost splits it at `min_release`.
    for k, ((a, low), (b, high)) in enumerate(itertools.pairwise(_curve(turbine, most.max()))):
        if ((sure < a) & (a < most)).any():
            raise InputError(
                f"max_release: by level, it cannot fall below {a:g}, a release of the turbine's curve"
            )
        rate = (high - low) / (b - a)
        fixed, each = (low - rate * a) * spot, rate * spot
        parts = [("release", np.maximum(a, wanted), np.minimum(b, most), fixed, each)]
        if shortfall_cost is not None:
            owed = fixed - cost * staged(evenly(wanted))
            parts.append(("short release", np.full_like(most, a), np.minimum(b, wanted), owed, each + cost))
        for name, least, largest, reward, paid in parts:
            allowed = (least <= largest) & (least <= sure)
            model.action(
                name if turbine is None else f"{name} {k + 1}",
                ONLY,
                reward=reward,
                move=(-limit.capped(largest), -np.minimum(least, np.minimum(largest, sure))),
                price=paid,
                quantities={"release": 1},
                stages=stages_where(allowed),
            )
    return model.build()


def _curve(turbine: ArrayLike | None, most: float) -> Floats:
    if turbine is None:
        return np.array([[0.0, 0], [most or 1, most or 1]])
    given = checks.array("turbine", turbine, ndim=(2,), least=0, most=MAX_AMOUNT)
    releases, outputs = pairs("turbine", given, "release")
    if releases[-1] < most or releases[-1] == 0 or (releases[0] == 0 and outputs[0] != 0):
        raise checks.refuse(
            "turbine", given, f"must give nothing for no release, and reach max_release = {most:g}"
        )
    return given if releases[0] == 0 else np.vstack([[0, 0], given])


CONTRACT = Contract("reservoir", "reservoir", reservoir)
