"""A swing contract: each stage takes a volume v and earns v · (spot − strike). The state is the total."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtca._solver.markets.market import Process
from wtca._solver.modelling.averages import strike_of
from wtca._solver.modelling.contract import Contract
from wtca._solver.modelling.model import ONLY, AmountModel, Model, schedule_for
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.terms import amount, each_stage, price_of, stages_where
from wtca._solver.modelling.volumes import Grid
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.series.schedule import Calendar, When


def swing(
    market: Process,
    *,
    strike: object,
    volume_step: float | None = None,
    max_per_stage: object,
    min_per_stage: object = 0,
    min_total: float = 0,
    max_total: float | None = None,
    shortfall_cost: float | None = None,
    initial: float | None = None,
    commodity: str | None = None,
    stages: int | None = None,
    stages_per_year: float | None = None,
    start: When | None = None,
    end: When | None = None,
    stage: str | None = None,
    timezone: str | None = None,
    dates: Iterable[When] | None = None,
    today: When | None = None,
) -> Problem:
    """The right to buy at `strike`, within limits by stage and in total.

    Any amount may be taken, or only multiples of `volume_step`.
    `strike` and the limits by stage are each a number, one number for each stage, or [stage, value] or
    [date, value] pairs. With a `shortfall_cost`, the total may end below `min_total`, at that cost a unit.
    `initial` is the total taken before `today`.

    `strike` may also be an expression, or {"mean_of_previous": "month", "first": 2.6}: the mean price of the
    "day", "month" or "year" before. Inside the contract, that also needs the `current` strike, and the
    period's mean `so_far`.

    States are named by the total taken so far and actions by the volume, with the quantity "volume".
    """
    price = price_of(market, "commodity", commodity)
    schedule = schedule_for(
        market, Calendar(stages, stages_per_year, start, end, stage, timezone, dates, today)
    )
    margin = price - strike_of(strike, price, schedule)
    cost = None if shortfall_cost is None else amount("shortfall_cost", shortfall_cost, least=0)
    least = each_stage("min_per_stage", min_per_stage, schedule, least=0)
    largest = each_stage("max_per_stage", max_per_stage, schedule, least=0)
    past = schedule.past
    if initial is None and past:
        warn("today: lies inside the contract, and the total so far is read as 0; give it as `initial`")
    taken = amount("initial", 0 if initial is None else initial, least=0)
    least, largest = (np.where(np.arange(schedule.stages) < past, 0, each) for each in (least, largest))
    if volume_step is None:
        owed = amount("min_total", min_total, least=0)
        allowed = None if max_total is None else amount("max_total", max_total, least=0)
        _check_limits(lambda v: f"{v:.12g}", taken, least, largest, (owed, allowed), cost)
        ceilings = np.minimum(taken + np.cumsum(largest), np.inf if allowed is None else allowed)
        amount("max_per_stage, over all stages", ceilings[-1])
        contract = AmountModel(market, schedule)
        contract.stock(
            initial=taken,
            most=ceilings,
            final=(min(owed, ceilings[-1]), ceilings[-1]) if cost is None else None,
            shortfall=None if cost is None else (owed, cost),
        )
        contract.action("volume", ONLY, move=(least, largest), price=-margin, quantities={"volume": 1})
        return contract.build()

    grid = Grid(volume_step)
    fewest, most = grid.all_steps("min_per_stage", least), grid.all_steps("max_per_stage", largest)
    floor = grid.steps("min_total", min_total)
    cap = None if max_total is None else grid.steps("max_total", max_total)
    first = grid.steps("initial", taken)
    _check_limits(grid.volume, first, fewest, most, (floor, cap), cost)
    top = first + int(most.sum()) if cap is None else min(cap, first + int(most.sum()))
    takes = range(fewest[past:].min(), min(most.max(), top) + 1)
    grid.check_moves((top + 1) * len(takes))

    totals = [grid.volume(total) for total in range(top + 1)]
    model = Model(market, totals, stages=schedule, initial=totals[first])
    for take in takes:
        volume, window = totals[take], stages_where((fewest <= take) & (take <= most))
        reward = volume * margin
        for total, after in zip(totals, totals[take:], strict=False):
            model.action(volume, total, after, reward=reward, stages=window, quantities={"volume": volume})
    # A state with no action would be absorbing, so a total with no move left gets one that is never allowed.
    for total in totals[len(totals) - takes[0] :]:
        model.action(0, total, stages=())
    for total in totals[:floor]:
        if cost is None:
            model.forbid_end(total)
        else:
            model.terminal_value(total, -cost * (grid.volume(floor) - total))
    return model.build()


def _check_limits(
    shown: Callable[[Any], object],
    taken: float,
    fewest: NDArray[Any],
    most: NDArray[Any],
    totals: tuple[float, float | None],
    cost: float | None,
) -> None:
    """The limits are all in steps or all in volumes, whose sums may be off by a rounding error."""
    floor, cap = totals
    if (crossed := fewest > most).any():
        t = crossed.argmax()
        rule = f"must be at most max_per_stage, which is {shown(most[t])} at stage {t}"
        raise checks.refuse("min_per_stage", shown(fewest[t]), rule)
    if cap is not None and floor > cap:
        raise checks.refuse("min_total", shown(floor), f"must be at most max_total = {shown(cap)}")
    if cap is not None and taken > cap:
        raise checks.refuse("initial", shown(taken), f"must be at most max_total = {shown(cap)}")
    if floor > (taken + most.sum()) * (1 + 1e-13) and cost is None:
        raise InputError(
            f"min_total = {shown(floor)}: cannot be met by stage {len(most) - 1}, the last, where "
            f"max_per_stage allows at most {shown(taken + most.sum())} in all; change one of the two"
        )
    if cap is not None and (over := taken + np.cumsum(fewest) > cap * (1 + 1e-13)).any():
        t = over.argmax()
        raise InputError(
            f"max_total = {shown(cap)}: cannot be kept at stage {t}, where min_per_stage has forced "
            f"{shown(taken + fewest[: t + 1].sum())} in all; change one of the two"
        )


CONTRACT = Contract("swing", "swing", swing)
