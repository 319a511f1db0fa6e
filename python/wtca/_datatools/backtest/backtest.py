"""A contract on the prices that came: fit to a trailing window, solve, operate, carry the position on."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wtca import _core
from wtca._datatools.calibration.cycle import fit_cycle
from wtca._datatools.calibration.grid import Grid, certain_market
from wtca._datatools.readers.spot_history import MIN_PRICES
from wtca._solver.fitting.effort.levels import effort_levels
from wtca._solver.fitting.methods.lsm import backward_sweep, with_nodes
from wtca._solver.markets.market import Process, market_of
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.part import memory, part
from wtca._solver.modelling.space import KNOCKED_OUT, Position
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.intrinsic import Planner
from wtca._solver.operating.rule import Rule, fixed_draws
from wtca._solver.operating.simulation import quantities_of, simulate
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.running import Run
from wtca._solver.series.clocks import format_duration
from wtca._solver.series.schedule import MAX_STAGES, Schedule, usual_length

_PROMISE_PATHS = 1024  # for a period's expected profit, to within about 3% of its deviation
_INNER = 64  # inner draws for a continuation value that has no closed form


class Trader:
    """The position, actions and cash flows of one policy through the backtest."""

    def __init__(self, contract: Compiled) -> None:
        self._contract = contract
        self.position: Position | None = contract.space.initial  # None from a knock-out on
        self.cash = np.zeros(contract.stages + 1)  # the last is the terminal value
        self.states: list[Name | None] = [None] * (contract.stages + 1)
        self.actions: list[Name | None] = [None] * contract.stages

    def operate(
        self, problem: Compiled, policy: _core.Policy, first: int, states: list[Floats], run: Run
    ) -> None:
        """`states` are the market's, for the stages to operate and one more."""
        space, count = self._contract.space, len(states) - 1
        paid = count + int(first + count == self._contract.stages)  # the last period has the terminal value
        table, quantities = problem.space.core_table, quantities_of(problem)
        done = _core.replay(policy, table, quantities, np.vstack(states), fixed_draws(_INNER), paid, run.team)
        at = done.states[0, : count + 1], done.levels[0, : count + 1], done.budgets[0, : count + 1]
        self.states[first : first + count + 1] = space.state_names(*at)
        self.actions[first : first + count] = space.action_names(
            done.rows[0, :count], done.amounts[0, :count]
        )
        self.cash[first : first + paid] = done.cash_flows[0, :paid]
        state, level, budget = (each[-1].item() for each in at)
        self.position = None if state == KNOCKED_OUT else Position(state, level, budget)


@dataclass(frozen=True, eq=False)
class Trial:
    """The stages of `grid` are those that were operated."""

    grid: Grid
    contract: Compiled
    starts: Longs  # of each period, then the end
    policy: Trader
    replanner: Trader
    foresight: Trader  # replans with perfect foresight
    promised: Floats  # by period


def _span_starts(grid: Grid, field: str, length: str, count: int) -> Longs:
    """The stages at which `count` spans of that length start, from the grid's first on."""
    if usual_length(field, length) < grid.step:
        raise checks.refuse(field, length, f"must be at least a stage, which is {grid.schedule.stage}")
    every = Schedule(1, start=grid.schedule.start, stage=length, clock=grid.schedule.clock)
    return np.searchsorted(grid.edges, every.edges(count))


def run_trial(
    build: Callable[[Process, Schedule], Compiled],
    history: Grid,
    name: str,
    window: str,
    refit: str,
    run: Run,
) -> Trial:
    size, total = int(_span_starts(history, "window", window, 2)[1]), history.schedule.stages
    if size >= total:
        span = format_duration(history.edges[-1] - history.edges[0])
        raise checks.refuse("window", window, f"leaves nothing to operate on: the history spans {span}")
    if size < MIN_PRICES:
        rule = f"holds {size} stages of {history.schedule.stage}, and a fit needs at least {MIN_PRICES}"
        raise checks.refuse("window", window, rule)
    grid = history.part(size, size + checks.integer("the stages to operate", total - size, most=MAX_STAGES))
    stages, clock = grid.schedule.stages, grid.schedule.clock
    count = int(1.2 * (grid.edges[-1] - grid.edges[0]) / usual_length("refit", refit)) + 2
    starts = np.unique(
        np.minimum(np.r_[_span_starts(grid, "refit", refit, min(count, 2 * stages + 2)), stages], stages)
    )
    # The user's code is shown only the first window's mean price. The prices that came are put in afterwards.
    flat = replace(grid, prices=np.full(stages, history.prices[:size].mean()))
    built = build(certain_market(flat, name), grid.schedule)
    contract = part(built, market_of(certain_market(grid, name)), built.schedule, 0, built.space.initial)
    policy, replanner, foresight = (Trader(contract) for _ in range(3))
    promised, look_ahead = np.zeros(len(starts) - 1), memory(contract)
    for k, (first, last) in enumerate(itertools.pairwise(starts.tolist())):
        # Solved well past the period, so that its end is no reason to empty a store.
        end = math.ceil(min(last + max(look_ahead, (last - first) / 2, 1), stages))
        schedule, prices = grid.part(first, end).schedule, grid.prices[first : last + 1]
        assert schedule.start is not None
        with run.step(f"operating from {schedule.start.date()}", first / stages):
            try:
                fitted = fit_cycle(history.part(first, first + size))
            except InputError as error:
                raise InputError(
                    f"{error}, in the window before {clock.format_time(grid.edges[first])}"
                ) from None
            model = market_of(fitted.market_at(name, schedule.start, prices[0], clock))
            for trader, market in ((policy, model), (replanner, model), (foresight, contract.market)):
                if trader.position is None:
                    continue
                problem = part(contract, market, schedule, first, trader.position)
                states = _market_states(problem, prices, last - first)
                if trader is policy:
                    level = effort_levels(problem, None, run)[0]
                    values = backward_sweep(level.lsm, with_nodes(problem, 0, run), level.basis, run).values
                    paid = last - first + int(last == stages)
                    promised[k] = simulate(Rule(values, _INNER), _PROMISE_PATHS, run, paid).cash_flows.sum()
                    trader.operate(problem, values.greedy, first, states, run)
                else:
                    planner = Planner(problem, run)
                    replanning = planner.policy(planner.with_nodes(int(trader is foresight)))
                    seen = np.hstack(states)[:, : problem.horizon]
                    trader.operate(problem, replanning.along(seen, run.team), first, states, run)
    return Trial(grid, contract, starts, policy, replanner, foresight, promised)


def _market_states(problem: Compiled, prices: Floats, count: int) -> list[Floats]:
    """For `count` stages and one more, whose price only a knock-out or a terminal value reads."""
    held = np.pad(prices, (0, problem.stages + 1 - len(prices)), "edge")
    states = list(
        itertools.islice(problem.market.reader(problem.span, problem.dimension).paths(held), count + 1)
    )
    return states + states[-1:] * (count + 1 - len(states))
