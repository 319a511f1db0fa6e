"""A swing contract: each stage takes a volume v and earns v · (spot − strike). The state is the total."""

from collections.abc import Iterable

import numpy as np

from wtca._data.schedule import Calendar, When
from wtca._markets.market import Process
from wtca._modelling.contract import Contract
from wtca._modelling.model import Model, schedule_for
from wtca._modelling.problem import Problem
from wtca._modelling.terms import each_stage, price_of, stages_where, term
from wtca._modelling.volumes import Grid, Steps
from wtca._runtime import checks
from wtca._runtime.checks import InputError


def swing(
    market: Process,
    *,
    strike: object,
    volume_step: float,
    max_per_stage: object,
    min_per_stage: object = 0,
    min_total: float = 0,
    max_total: float | None = None,
    commodity: str | None = None,
    stages: int | None = None,
    stages_per_year: float | None = None,
    start: When | None = None,
    end: When | None = None,
    stage: str | None = None,
    timezone: str | None = None,
    dates: Iterable[When] | None = None,
) -> Problem:
    """The right to buy at `strike`, within limits by stage and in total, in multiples of `volume_step`.

    `strike` and the limits by stage are each a number, one number for each stage, or [stage, value] or
    [date, value] pairs.
    States are named by the total taken so far and actions by the volume, with the quantity "volume".
    """
    price, grid = price_of(market, "commodity", commodity), Grid(volume_step)
    schedule = schedule_for(market, Calendar(stages, stages_per_year, start, end, stage, timezone, dates))
    margin = price - term("strike", strike, schedule)
    fewest = grid.all_steps("min_per_stage", each_stage("min_per_stage", min_per_stage, schedule, least=0))
    most = grid.all_steps("max_per_stage", each_stage("max_per_stage", max_per_stage, schedule, least=0))
    floor = grid.steps("min_total", min_total)
    cap = None if max_total is None else grid.steps("max_total", max_total)
    _check_limits(grid, fewest, most, floor, cap)
    top = int(most.sum()) if cap is None else min(cap, int(most.sum()))
    takes = range(fewest.min(), min(most.max(), top) + 1)
    grid.check_moves((top + 1) * len(takes))

    totals = [grid.volume(total) for total in range(top + 1)]
    model = Model(market, totals, stages=schedule)
    for take in takes:
        volume, window = totals[take], stages_where((fewest <= take) & (take <= most))
        reward = volume * margin
        for total, after in zip(totals, totals[take:], strict=False):
            model.action(volume, total, after, reward=reward, stages=window, quantities={"volume": volume})
    # A total that has no move left must not count as absorbing: it may stay only where taking nothing may.
    for total in totals[len(totals) - takes[0] :]:
        model.action(0, total, stages=())
    for total in totals[:floor]:
        model.forbid_end(total)
    return model.build()


def _check_limits(grid: Grid, fewest: Steps, most: Steps, floor: int, cap: int | None) -> None:
    if (crossed := fewest > most).any():
        t = crossed.argmax()
        rule = f"must be at most max_per_stage, which is {grid.volume(most[t])} at stage {t}"
        raise checks.refuse("min_per_stage", grid.volume(fewest[t]), rule)
    if cap is not None and floor > cap:
        raise checks.refuse(
            "min_total", grid.volume(floor), f"must be at most max_total = {grid.volume(cap)}"
        )
    if floor > most.sum():
        raise InputError(
            f"min_total = {grid.volume(floor)}: cannot be met by stage {len(most) - 1}, the last, where "
            f"max_per_stage allows at most {grid.volume(most.sum())} in all; change one of the two"
        )
    if cap is not None and (over := np.cumsum(fewest) > cap).any():
        t = over.argmax()
        raise InputError(
            f"max_total = {grid.volume(cap)}: cannot be kept at stage {t}, where min_per_stage has forced "
            f"{grid.volume(fewest[: t + 1].sum())} in all; change one of the two"
        )


CONTRACT = Contract("swing", "swing", swing)
