"""Commodity storage. With S the spot price, a move of the inventory by v earns

v > 0:  −v · (S · (1 + injection_loss) + injection_cost)
v < 0:  |v| · (S · (1 − withdrawal_loss) − withdrawal_cost)
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression
from wtca._solver.markets.market import Process
from wtca._solver.markets.span import evenly
from wtca._solver.modelling.contract import Contract
from wtca._solver.modelling.flow_limits import continuous_limit, flow_limits, outage_limits
from wtca._solver.modelling.model import ONLY, AmountModel, Model, schedule_for
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.stock_draft import final_levels
from wtca._solver.modelling.terms import (
    MAX_AMOUNT,
    each_stage,
    end_price_of,
    floors_under,
    price_of,
    stages_where,
    term,
)
from wtca._solver.modelling.transitions import MAX_STATE_STAGES
from wtca._solver.modelling.volumes import Grid, Steps
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.schedule import Calendar, Schedule, When
from wtca._solver.series.units import USUAL_LOSSES, warn_if_percent


def storage(
    market: Process,
    *,
    capacity: object,
    volume_step: float | None = None,
    max_injection: object,
    max_withdrawal: object,
    initial: float = 0,
    final: float | Sequence[float] | None = None,
    end_price: float | Literal["spot"] | Expression = 0,
    min_inventory: object = 0,
    injection_cost: object = 0,
    withdrawal_cost: object = 0,
    injection_loss: object = 0,
    withdrawal_loss: object = 0,
    ratchets: Literal["step", "linear", "linear-floor"] = "step",
    outages: object = None,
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
    """A store that buys and sells at the spot price. Any amount may move, or only multiples of `volume_step`.

    `max_injection` and `max_withdrawal` limit a stage's move. Each is a number, or [inventory, rate] pairs,
    bare or as {"by_level": pairs}. Between pairs, `ratchets` holds the rate ("step") or interpolates it:
    "linear" refuses a rate that falls between two volume steps, and "linear-floor" rounds it down.
    `min_inventory` and `capacity` hold after each stage's move.
    `final` is the inventory required after the last stage, or [least, most]. Each unit left is worth
    `end_price`, one stage after the last. Costs are money a unit, and losses are shares of the volume moved.

    Those limits, the costs and the losses may change with time: one number for each stage, or [stage, value]
    or [date, value] pairs. Rates take [date, value] pairs, whose values may be ratchets. Each of `outages`
    has a `start` and an `end`, and stops both ways; or it has `max_injection` or `max_withdrawal`, and only
    caps that.

    States are named by inventory and actions by signed volume, with the quantities "injection" and
    "withdrawal".
    """
    price, grid = price_of(market, "commodity", commodity), None if volume_step is None else Grid(volume_step)
    schedule = schedule_for(
        market, Calendar(stages, stages_per_year, start, end, stage, timezone, dates, today)
    )
    paid = price * (1 + _loss("injection_loss", injection_loss, schedule))
    paid += term("injection_cost", injection_cost, schedule, least=0)
    received = price * (1 - _loss("withdrawal_loss", withdrawal_loss, schedule))
    received -= term("withdrawal_cost", withdrawal_cost, schedule, least=0)
    left = end_price_of(end_price, price)
    checks.choice("ratchets", ratchets, ("step", "linear", "linear-floor"))
    if grid is None:
        tops = each_stage("capacity", capacity, schedule, least=0)
        top = checks.number("capacity", tops.max(), above=0)
        bottoms = floors_under("min_inventory", min_inventory, "capacity", tops, schedule)
        start_at = checks.number("initial", initial, least=0, most=top)
        span = min(bottoms.min(), start_at), top
        up_caps, down_caps = outage_limits(outages, None, schedule).T
        up = continuous_limit("max_injection", max_injection, ratchets, span, schedule).capped(up_caps)
        down = continuous_limit("max_withdrawal", max_withdrawal, ratchets, span, schedule).capped(down_caps)
        store = AmountModel(market, schedule)
        wanted = None if final is None else final_levels(final, 0, top)
        store.stock(initial=start_at, least=bottoms, most=tops, final=wanted, end_price=left)
        store.action("injection", ONLY, move=(0, up), price=paid, quantities={"injection": 1})
        store.action("withdrawal", ONLY, move=(-down, 0), price=received, quantities={"withdrawal": 1})
        return store.build()

    ceilings = grid.all_steps("capacity", each_stage("capacity", capacity, schedule, least=0))
    full = grid.steps("capacity", checks.number("capacity", grid.volume(ceilings.max()), above=0))
    floors = grid.all_steps("min_inventory", each_stage("min_inventory", min_inventory, schedule, least=0))
    first, ends = grid.steps("initial", initial), _ends(grid, final, full)
    for field, level in (("initial", first), ("final", ends[-1]), ("min_inventory", floors.max())):
        if level > full:
            raise checks.refuse(field, grid.volume(level), f"must be at most capacity = {grid.volume(full)}")
    levels = np.arange(min(first, floors.min()), full + 1)
    ups, up_rows = flow_limits("max_injection", max_injection, ratchets, grid, levels, schedule)
    downs, down_rows = flow_limits("max_withdrawal", max_withdrawal, ratchets, grid, levels, schedule)
    # Stages that have the same limits are of one kind. Arrays below have a row for each kind.
    outage_caps = outage_limits(outages, grid, schedule).astype(np.int64)
    terms = np.column_stack([up_rows, down_rows, outage_caps, floors, ceilings])
    kinds, kind_of = np.unique(terms, axis=0, return_inverse=True)
    checks.integer("the kinds of stages times the levels", len(kinds) * len(levels), most=MAX_STATE_STAGES)
    up_table, down_table, up_cap, down_cap, floor, ceiling = kinds.T
    highest = np.minimum(levels + np.minimum(ups[up_table], up_cap[:, None]), full)
    lowest = np.maximum(levels - np.minimum(downs[down_table], down_cap[:, None]), levels[0])
    grid.check_moves(int((highest.max(axis=0) - lowest.min(axis=0) + 1).sum()))
    reach = [(lowest[k], highest[k]) for k in kind_of.ravel()]
    _check_reach(grid, first, schedule.past, reach, floors, ceilings, ends)

    moves = {}
    for move in range((lowest - levels).min(), (highest - levels).max() + 1):
        v = grid.volume(move)
        quantities = {"injection": max(v, 0), "withdrawal": max(-v, 0)}
        moves[move] = v, -v * (paid if move > 0 else received), quantities

    names = {level: grid.volume(level) for level in levels.tolist()}
    model = Model(market, names.values(), stages=schedule, initial=names[first])
    window = functools.cache(lambda allowed: stages_where(np.frombuffer(allowed, bool)[kind_of.ravel()]))
    for level, low, high in zip(names, lowest.T, highest.T, strict=True):
        targets = np.array(sorted(range(low.min(), high.max() + 1), key=lambda to: abs(to - level)))[:, None]
        allowed = (np.maximum(low, floor) <= targets) & (targets <= np.minimum(high, ceiling))
        for to, mask in zip(targets[:, 0].tolist(), allowed, strict=True):  # ties go to the smallest move
            name, reward, quantities = moves[to - level]
            model.action(
                name,
                names[level],
                names[to],
                reward=reward,
                stages=window(mask.tobytes()),
                quantities=quantities,
            )
        if level in ends:
            model.terminal_value(names[level], names[level] * left)
        else:
            model.forbid_end(names[level])
    return model.build()


def _loss(field: str, value: object, schedule: Schedule) -> Expression:
    shares = each_stage(field, value, schedule, least=0, most=1)
    warn_if_percent(field, shares, USUAL_LOSSES)
    return staged(evenly(shares))


def _ends(grid: Grid, final: ArrayLike | None, full: int) -> range:
    if final is None:
        return range(full + 1)
    given = checks.array("final", final, least=0, most=MAX_AMOUNT)
    if given.ndim and (len(given) != 2 or given[0] > given[1]):
        raise checks.refuse("final", final, "must be one inventory, or [least, most]")
    steps = grid.all_steps("final", given.ravel())
    return range(steps[0], steps[-1] + 1)


def _check_reach(
    grid: Grid,
    first: int,
    past: int,
    moves: list[tuple[Steps, Steps]],
    floors: Steps,
    ceilings: Steps,
    ends: range,
) -> None:
    """The inventories that can be reached form an interval, since standing still is always a move."""
    base = min(first, floors.min())
    low = high = first
    for t in range(past, len(moves)):
        (lowest, highest), floor, ceiling = moves[t], floors[t], ceilings[t]
        reached = slice(low - base, high - base + 1)
        low, high = max(lowest[reached].min(), floor), highest[reached].max()
        if high < floor:
            raise InputError(
                f"min_inventory = {grid.volume(floor)}: cannot be met at stage {t}, where max_injection "
                f"allows an inventory of at most {grid.volume(high)}; lower it, or start fuller"
            )
        if low > ceiling:
            cause = "min_inventory" if low == floor else "max_withdrawal"
            raise InputError(
                f"capacity = {grid.volume(ceiling)}: cannot be kept at stage {t}, where {cause} "
                f"leaves an inventory of at least {grid.volume(low)}; change one of the two"
            )
        high = min(high, ceiling)
    if high < ends[0]:
        cause = "capacity" if high == ceilings[-1] else "max_injection"
        wanted, reason = ends[0], f"{cause} allows at most {grid.volume(high)}"
    elif low > ends[-1]:
        cause = "min_inventory" if low == floors[-1] else "max_withdrawal"
        wanted, reason = ends[-1], f"{cause} leaves at least {grid.volume(low)}"
    else:
        return
    raise InputError(
        f"final = {grid.volume(wanted)}: cannot be met after stage {len(floors) - 1}, the last, where "
        f"{reason}; change one of the two"
    )


CONTRACT = Contract("storage", "storage", storage)
