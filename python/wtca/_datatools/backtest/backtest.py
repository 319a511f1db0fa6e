"""A contract on the prices that came: in real time, in a daily auction, or in both.

Each way of trading gives an `Outcome`, with the cash flows of the policy and of its rivals by name. So a new
rival is one more entry.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from wtca._datatools.backtest.trader import Trader, check_fixed_schedule
from wtca._datatools.backtest.walk import Information, Walk, price_forecast
from wtca._datatools.calibration.grid import Grid, certain_market
from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression, Node, substitute
from wtca._solver.markets.market import Process, market_of
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.part import memory, part
from wtca._solver.modelling.spaces import state_space
from wtca._solver.operating.intrinsic import plan_value
from wtca._solver.operating.simulation import simulate
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import Run
from wtca._solver.series.schedule import Schedule

Build: TypeAlias = Callable[[Process, Schedule], Compiled]
_PROMISE_PATHS = 1024  # for a leg's expected profit, to within about 3% of its deviation


@dataclass(frozen=True, eq=False)
class Outcome:
    policy: Trader
    cash: dict[str, Floats]  # (stages + 1,) each, under the names of the ledger's figures
    best: float  # with perfect foresight: exact, where its cash flows are those of a grid
    notes: tuple[str, ...] = ()
    position: Trader | None = None  # in the auction, under two settlements
    day_ahead: float = 0.0  # what that position earned in the auction


def contract_on(build: Build, grid: Grid, past: Grid) -> Compiled:
    """The user's code is shown only the past's mean prices. The grid's are put in afterwards."""
    flat = replace(grid, values=np.broadcast_to(past.values.mean(axis=0), grid.values.shape))
    built = build(certain_market(flat), grid.schedule)
    return part(built, market_of(certain_market(grid)), built.schedule, 0, built.space.initial)


def in_real_time(contract: Compiled, walk: Walk, information: Information, run: Run) -> Outcome:
    """Each action sees its own stage's price. The contract is solved again whenever forecasts come."""
    policy, replanner, follower = (Trader(contract) for _ in range(3))
    promised, raw = np.zeros(contract.stages + 1), price_forecast(information, walk.start)
    arrivals = np.flatnonzero(np.diff(information.reach[walk.start : -1])) + 1
    cuts = np.union1d(walk.periods, arrivals) if information.forecasts.names else walk.periods
    for leg in walk.legs(information, cuts, memory(contract), run):
        model, grid = market_of(leg.outlook.market(leg.grid.values[0])), leg.grid
        if policy.position is not None:
            rule = policy.follow_policy(model, grid, leg.last, run)
            paid = leg.last - leg.first + int(leg.last == contract.stages)
            promised[leg.first : leg.first + paid] = simulate(rule, _PROMISE_PATHS, run, paid).cash_flows[
                :paid
            ]
        if replanner.position is not None:
            replanner.replan(model, grid, leg.last, run)
        if raw is not None and follower.position is not None:
            follower.plan(leg.outlook.raw(raw, grid.stages), grid, leg.last, run)
    cash = {"profit": policy.cash, "replanning": replanner.cash, "promised": promised}
    cash |= {} if raw is None else {"on_forecast": follower.cash}
    cash["perfect_foresight"] = _with_foresight(contract, walk, run)
    return Outcome(policy, cash, plan_value(contract), _raw_notes(information, raw))


def in_auctions(contract: Compiled, walk: Walk, information: Information, run: Run) -> Outcome:
    """A price taker's best schedule is the best plan on expected prices, so replanning is the policy."""
    policy, follower = _schedules(contract, walk, information, run)
    profit = policy.cash_at(walk.grid.values)
    cash = {"profit": profit, "replanning": profit, "promised": policy.cash}
    cash |= {} if follower is None else {"on_forecast": follower.cash_at(walk.grid.values)}
    cash["perfect_foresight"] = _with_foresight(contract, walk, run)
    notes = _raw_notes(information, price_forecast(information, walk.start))
    return Outcome(policy, cash, plan_value(contract), notes)


def in_both(contract: Compiled, walk: Walk, auctions: Information, later: Information, run: Run) -> Outcome:
    """profit = Σ position · (day-ahead − real-time) + Σ delivery · real-time.

    The position need only be a schedule that the contract allows, so the two sums are separate problems. The
    model has no risk premium, and promises nothing for the first.
    """
    day_ahead, real_time = auctions.prices.values[walk.start :], walk.grid.values
    policy, follower = _schedules(contract, walk, auctions, run)
    own, raw = (each.cash_at(day_ahead) - each.cash_at(real_time) for each in (policy, follower or policy))
    spread = _on_spread(contract, day_ahead[:, 0] - real_time[:, 0])
    positions = {"profit": own, "replanning": own, "on_forecast": raw}
    positions["perfect_foresight"] = _with_foresight(spread, walk, run)
    delivery = in_real_time(contract, walk, later, run)
    return replace(
        delivery,
        cash={name: each + positions.get(name, 0) for name, each in delivery.cash.items()},
        best=delivery.best + plan_value(spread),
        position=policy,
        day_ahead=float(policy.cash_at(day_ahead).sum()),
    )


def _schedules(
    contract: Compiled, walk: Walk, information: Information, run: Run
) -> tuple[Trader, Trader | None]:
    """Day by day: on the model's expected prices, and on a raw forecast of the price if there is one."""
    check_fixed_schedule(contract)
    policy, follower, raw = Trader(contract), Trader(contract), price_forecast(information, walk.start)
    for leg in walk.legs(information.for_auctions(), walk.grid.day_starts, memory(contract), run):
        grid = replace(leg.grid, names=walk.grid.names)
        policy.commit(leg.outlook.expected(grid.stages), grid, leg.last, run)
        if raw is not None:
            follower.commit(leg.outlook.raw(raw, grid.stages), grid, leg.last, run)
    return policy, None if raw is None else follower


def _with_foresight(contract: Compiled, walk: Walk, run: Run) -> Floats:
    trader, stages = Trader(contract), memory(contract)
    for first, last in pairwise(walk.periods.tolist()):
        if trader.position is not None:
            grid = walk.grid.part(first, walk.look_ahead(first, last, stages))
            trader.commit(grid.values, grid, last, run)
    return trader.cash


def _on_spread(contract: Compiled, spread: Floats) -> Compiled:
    """Each reward is what the action earns at the price plus `spread`, less what it earns at the price."""

    def moved(leaf: Node) -> Expression:
        return Expression(leaf) + staged(spread) if leaf.op == "state" else Expression(leaf)

    rewards = contract.table.rewards
    gains = tuple(there - here for there, here in zip(substitute(rewards, moved), rewards, strict=True))
    return Compiled(
        contract.market, contract.schedule, state_space(replace(contract.table, rewards=gains)), None, ()
    )


def _raw_notes(information: Information, raw: int | None) -> tuple[str, ...]:
    names = information.forecasts.names
    if raw is None or len(names) == 1:
        return ()
    return (f"The rival on the raw forecast plans on {names[raw]!r}, which was nearest to the price.",)
