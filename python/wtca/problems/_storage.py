"""Commodity storage on a grid of inventories. With S the spot price, a move of the inventory by v earns

v > 0:  −v · (S · (1 + injection_loss) + injection_cost)
v < 0:  |v| · (S · (1 − withdrawal_loss) − withdrawal_cost)
"""

import datetime as dt
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wtca._expressions.graph import Expression
from wtca._markets.market import Process
from wtca._modelling.contract import Contract
from wtca._modelling.model import Model
from wtca._modelling.problem import Problem
from wtca._modelling.terms import MAX_AMOUNT, amount, each_stage, pairs, price_of, stage_count, stages_where
from wtca._modelling.volumes import Grid, Steps
from wtca._runtime import checks
from wtca._runtime.checks import InputError


def storage(
    market: Process,
    *,
    capacity: float,
    volume_step: float,
    max_injection: ArrayLike,
    max_withdrawal: ArrayLike,
    stages: int,
    stages_per_year: float,
    initial: float = 0,
    final: float | Sequence[float] | None = None,
    end_price: float | Literal["spot"] | Expression = 0,
    min_inventory: ArrayLike = 0,
    injection_cost: float = 0,
    withdrawal_cost: float = 0,
    injection_loss: float = 0,
    withdrawal_loss: float = 0,
    ratchets: Literal["step", "linear", "linear-floor"] = "step",
    commodity: str | None = None,
    start: dt.date | str | None = None,
) -> Problem:
    """A store that buys and sells at the spot price. Every volume is a multiple of `volume_step`.

    `max_injection` and `max_withdrawal` limit a stage's move. Each is a number, or [inventory, rate] pairs.
    Between pairs, `ratchets` holds the rate ("step") or interpolates it: "linear" refuses a rate that falls
    between two volume steps, and "linear-floor" rounds it down.
    `min_inventory` holds after each stage's move: a number, one for each stage, or [stage, volume] pairs.
    `final` is the inventory required after the last stage, or [least, most]. Each unit left is worth
    `end_price`, one stage after the last. Costs are money a unit, and losses are shares of the volume moved.

    States are named by inventory and actions by signed volume, with the quantities "injection" and
    "withdrawal".
    """
    price, stages, grid = price_of(market, "commodity", commodity), stage_count(stages), Grid(volume_step)
    full = grid.steps("capacity", checks.number("capacity", capacity, above=0))
    floors = grid.all_steps("min_inventory", each_stage("min_inventory", min_inventory, stages, least=0))
    first, ends = grid.steps("initial", initial), _ends(grid, final, full)
    for field, level in (("initial", first), ("final", ends[-1]), ("min_inventory", floors.max())):
        if level > full:
            raise checks.refuse(field, grid.volume(level), f"must be at most capacity = {grid.volume(full)}")
    checks.choice("ratchets", ratchets, ("step", "linear", "linear-floor"))
    levels = np.arange(min(first, floors.min()), full + 1)
    highest = np.minimum(levels + _rates("max_injection", max_injection, ratchets, grid, levels), full)
    lowest = np.maximum(levels - _rates("max_withdrawal", max_withdrawal, ratchets, grid, levels), levels[0])
    grid.check_moves(int((highest - lowest + 1).sum()))
    _check_reach(grid, first, lowest, highest, floors, ends)

    paid = price * (1 + checks.number("injection_loss", injection_loss, least=0, most=1))
    paid += amount("injection_cost", injection_cost, least=0)
    received = price * (1 - checks.number("withdrawal_loss", withdrawal_loss, least=0, most=1))
    received -= amount("withdrawal_cost", withdrawal_cost, least=0)
    left = _end_price(end_price, price)
    moves = {}
    for move in range((lowest - levels).min(), (highest - levels).max() + 1):
        v = grid.volume(move)
        quantities = {"injection": max(v, 0), "withdrawal": max(-v, 0)}
        moves[move] = v, -v * (paid if move > 0 else received), quantities

    names = {level: grid.volume(level) for level in levels.tolist()}
    model = Model(
        market,
        names.values(),
        stages=stages,
        stages_per_year=stages_per_year,
        initial=names[first],
        start=start,
    )
    tops = np.unique(floors)
    windows = [(), *(stages_where(floors <= top) for top in tops)]
    allowed = dict(zip(names, (windows[i] for i in np.searchsorted(tops, levels, side="right")), strict=True))
    for level, low, high in zip(names, lowest.tolist(), highest.tolist(), strict=True):
        for move in sorted(range(low - level, high - level + 1), key=abs):  # ties go to the smallest move
            name, reward, quantities = moves[move]
            to = level + move
            model.action(
                name, names[level], names[to], reward=reward, stages=allowed[to], quantities=quantities
            )
        if level in ends:
            model.terminal_value(names[level], names[level] * left)
        else:
            model.forbid_end(names[level])
    return model.build()


def _ends(grid: Grid, final: ArrayLike | None, full: int) -> range:
    if final is None:
        return range(full + 1)
    given = checks.array("final", final, least=0, most=MAX_AMOUNT)
    if given.ndim and (len(given) != 2 or given[0] > given[1]):
        raise checks.refuse("final", final, "must be one inventory, or [least, most]")
    steps = grid.all_steps("final", given.ravel())
    return range(steps[0], steps[-1] + 1)


def _end_price(value: object, spot: Expression) -> Expression | float:
    if isinstance(value, str):
        if value != "spot":
            raise checks.refuse("end_price", value, 'must be a number or "spot"')
        return spot
    return value if isinstance(value, Expression) else amount("end_price", value)


def _rates(field: str, value: ArrayLike, ratchets: str, grid: Grid, levels: Steps) -> Steps:
    """The largest move from each level, in steps."""
    given = checks.array(field, value, ndim=(0, 2), least=0, most=MAX_AMOUNT)
    if given.ndim == 0:
        return np.full(len(levels), grid.steps(field, float(given)))
    knots, rates = (grid.all_steps(field, column) for column in pairs(field, given, "inventory"))
    low, full = grid.volume(levels[0]), grid.volume(levels[-1])
    if knots[0] > levels[0] or knots[-1] > levels[-1]:
        raise checks.refuse(field, value, f"must start at an inventory of {low} or less, and end by {full}")
    if ratchets == "step":
        return rates[np.searchsorted(knots, levels, side="right") - 1]
    if knots[-1] < levels[-1]:
        raise checks.refuse(field, value, f"must end at capacity = {full}, to be interpolated")
    exact = np.interp(levels, knots, rates)
    floored: Steps = np.floor(exact + 1e-9).astype(np.int64)
    if ratchets == "linear" and (off := exact - floored > 1e-9).any():
        rate, level = exact[off.argmax()] * grid.step, grid.volume(levels[off.argmax()])
        rule = f"gives the rate {rate:g} at inventory {level}, which is no multiple of volume_step"
        raise checks.refuse(field, value, rule + '; ratchets = "linear-floor" rounds such rates down')
    return floored


def _check_reach(grid: Grid, first: int, lowest: Steps, highest: Steps, floors: Steps, ends: range) -> None:
    """The inventories that can be reached form an interval, since standing still is always a move."""
    base = min(first, floors.min())
    low = high = first
    for t, floor in enumerate(floors.tolist()):
        reached = slice(low - base, high - base + 1)
        low, high = max(lowest[reached].min(), floor), highest[reached].max()
        if high < floor:
            raise InputError(
                f"min_inventory = {grid.volume(floor)}: cannot be met at stage {t}, where max_injection "
                f"allows an inventory of at most {grid.volume(high)}; lower it, or start fuller"
            )
    if high < ends[0]:
        wanted, reason = ends[0], f"max_injection allows at most {grid.volume(high)}"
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
