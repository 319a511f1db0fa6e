"""The stages of a problem with a stock.

Every state has weights, and a last stage always pays for what is left.
"""

from dataclasses import replace

import numpy as np

from wtca import _core
from wtca._solver.modelling.stock import Stock
from wtca._solver.modelling.transitions import FORBIDDEN, Rewards, Stage, Transitions, gates_of, reachable
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Ints, Mask

MAX_LEGS = 10**7
_MAX_RANGE = 1e8


class NeedsBudgetError(InputError):
    """Some level can keep the later limits only by using the budget. A builder says so in its own keys."""


def stock_stages(table: Transitions, stock: Stock, rewards: Rewards) -> list[Stage]:
    """A stage's rewards are all the table's, with 0 for those that it does not use."""
    reached = reachable(table)
    states = np.flatnonzero(reached[-1] & (table.terminal != FORBIDDEN)).astype(np.int32)
    stages = [_last(table, stock, rewards.at(table.stages), states)]
    shapes: dict[tuple[bytes, ...], tuple[Stage, Mask]] = {}
    known: dict[tuple[object, ...], Stage] = {}
    for t in reversed(range(table.stages)):
        after = stages[-1].states
        key = reached[t].tobytes(), table.windows[:, t].tobytes(), after.tobytes()
        if key not in shapes:
            shapes[key] = _shape(
                table, stock, reached[t, table.source] & table.windows[table.window, t], after
            )
        if (whole := (key, rewards.key(t))) not in known:
            shape, used = shapes[key]
            known[whole] = replace(shape, coefficients=rewards.at(t) * used)
        stages.append(known[whole])
    return stages[::-1]


def _shape(table: Transitions, stock: Stock, allowed: Mask, after: Ints) -> tuple[Stage, Mask]:
    """A stage without its coefficients, and the rewards that it uses, as a column."""
    rows = np.flatnonzero(allowed & np.isin(table.target, after)).astype(np.int32)
    rows = rows[table.source[rows].argsort(kind="stable")]
    states, sources = np.unique(table.source[rows], return_inverse=True)
    moves = np.column_stack([sources, np.searchsorted(after, table.target[rows]), table.reward[rows]])
    used = np.isin(np.arange(len(table.rewards)), np.r_[table.reward[rows], stock.price[rows], stock.inflow])
    gates = gates_of(table.conditions, used)
    used[gates[:, 1]] = True
    return Stage(states, 0, len(after), rows, moves.astype(np.int32), np.zeros(0), gates), used[:, None]


def _last(table: Transitions, stock: Stock, coefficients: Floats, states: Ints) -> Stage:
    """A move for each state and piece, which sells the whole level. Their rewards follow the table's."""
    pieces = len(stock.end_levels)
    fixed = coefficients[table.terminal[states], None] + coefficients[stock.end_rewards[:, 0]]
    rows = np.vstack([0 * coefficients, coefficients[stock.end_rewards[:, 1]], *fixed])
    places = np.arange(len(states) * pieces)
    moves = np.column_stack([places // pieces, 0 * places, len(coefficients) + pieces + places])
    return Stage(states, 0, 1, states[:0], moves.astype(np.int32), rows)


def core_stock(
    table: Transitions, stock: Stock, stages: list[Stage], built: list[_core.Stage]
) -> _core.Stock:
    """Refuses a stock for which no policy is sure to keep every limit."""
    checks.integer("the actions of all stages", sum(len(each.rows) for each in stages), most=MAX_LEGS)
    _check_range(stock)
    rows = np.concatenate([each.rows for each in stages])
    times = np.repeat(np.arange(len(stages)), [len(each.rows) for each in stages])
    flows = np.column_stack([stock.price[rows], stock.spans[stock.limits[rows], times]])
    checks.integer("the actions of all stages, by band", int(np.diff(flows[:, 1:]).sum()), most=MAX_LEGS)
    pieces = np.arange(len(stages[-1].moves)) % len(stock.end_levels)
    last = np.column_stack(
        [len(table.rewards) + pieces, len(stock.bands) + pieces, len(stock.bands) + pieces + 1]
    )
    terms = _core.StockTerms(
        stock.initial,
        np.vstack([stock.by_stage, [0, 0, 1, 0, -1]]),
        stock.inflow,
        stock.overflow,
        np.vstack([flows, last]).astype(np.int32),
        np.vstack([stock.usage[rows], np.zeros((len(last), 2))]),
        np.vstack([stock.bands, *([*levels, 0, -1, 0, -1] for levels in stock.end_levels)]),
    )
    core = _core.Stock(built, terms)
    if core.last_needing_budget >= 0:
        raise NeedsBudgetError(
            f"every plan must be able to go on when its budget is spent, and at stage "
            f"{core.last_needing_budget} some cannot: allow an action that uses none, "
            "or loosen the final level"
        )
    near = 1e-12 * np.abs(stock.bands[:, :2]).max()
    if not any(low - near <= stock.initial <= high + near for low, high in core.feasible(0, 0)):
        raise InputError(_no_plan(core, stages, stock))
    if stock.inflow >= 0 and core.last_narrowed >= 0:
        raise InputError(
            f"with an inflow from the market, every level must be able to go on if none comes, and at stage "
            f"{core.last_narrowed} some cannot: put a price on missing that limit, in place of the limit"
        )
    return core


def _check_range(stock: Stock) -> None:
    """Moves must stand out from the levels' rounding."""
    level, move = np.abs(stock.by_stage[:, :2]).max(), stock.largest_moves().max()
    if 0 < _MAX_RANGE * move < level:
        raise InputError(
            f"the stock's limit of {level:g} is more than {_MAX_RANGE:g} times its largest move, {move:g}; "
            "give a limit that can be reached"
        )


def _no_plan(core: _core.Stock, stages: list[Stage], stock: Stock) -> str:
    for t in reversed(range(1, len(stages))):
        if not any(core.feasible(t, x) for x in range(len(stages[t].states))):
            when = "after the last stage" if t + 1 == len(stages) else f"at stage {t}"
            return (
                "no plan exists: "
                f"no level that the limits allow {when} can keep the later limits and the final level"
            )
    parts = [part for x in range(len(stages[1].states)) for part in core.feasible(1, x)]
    low, high = min(low for low, _ in parts), max(high for _, high in parts)
    return (
        f"initial = {stock.initial:g}: "
        "no plan exists from there. To keep the later limits and the final level, the "
        f"first move must end from {low:.9g} to {high:.9g}"
    )
