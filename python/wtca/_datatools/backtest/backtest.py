"""A contract on the prices that came: fit to a trailing window, solve, operate, carry the position on."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wtca import _core
from wtca._datatools.calibration.cycle import fit_cycle
from wtca._datatools.calibration.grid import Grid, certain_market
from wtca._datatools.readers.spot_history import MIN_PRICES
from wtca._solver.fitting.methods.lsm import backward_sweep, with_knots
from wtca._solver.fitting.search.ladder import ladder
from wtca._solver.fitting.values import Values
from wtca._solver.markets.market import Process, market_of
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.part import Position, memory, part, start_of
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.intrinsic import replanning
from wtca._solver.operating.rule import KNOCKED_OUT, Rule, Step
from wtca._solver.operating.stock_rule import StockRule, rule_for
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.running import Run
from wtca._solver.series.clocks import spelt_span
from wtca._solver.series.schedule import MAX_STAGES, Schedule, usual_length

_PROMISE_PATHS = 1024  # for a period's expected profit, to within about 3% of its deviation
_INNER = 64  # inner draws for a continuation value that has no closed form


class Trader:
    """The position, actions and cash flows of one policy through the backtest."""

    def __init__(self, contract: Compiled) -> None:
        self._contract = contract
        self.position: Position | None = start_of(contract)  # None from a knock-out on
        self.cash = np.zeros(contract.stages + 1)  # the last is the terminal value
        self.states: list[Name | None] = [None] * (contract.stages + 1)
        self.actions: list[Name | None] = [None] * contract.stages

    def operate(self, values: Values, first: int, states: list[Floats], run: Run) -> None:
        """`states` are the market's, for the stages to operate and one more."""
        rule, table, count = rule_for(values, _INNER), values.problem.table, len(states) - 1
        market = itertools.islice(itertools.chain(states, itertools.repeat(states[-1])), rule.problem.horizon)
        steps = list(itertools.islice(rule.steps(market, 1, run), count + 1))
        for t, step in enumerate(steps):
            self.position = _position(step)
            if self.position is None:
                return
            self.states[first + t] = self._named(self.position)
            if t < count:
                name = table.actions[table.action[step.rows[0]]]
                if isinstance(rule, StockRule) and step.stock is not None:
                    name = rule.action_of(name, float(step.stock[2, 0]))
                self.actions[first + t] = name
            if t < count or first + t == self._contract.stages:
                self.cash[first + t] = step.rewards[0]

    def _named(self, at: Position) -> Name:
        names, stock = self._contract.states, self._contract.table.stock
        return (
            names[at.state]
            if stock is None
            else stock.position(names[at.state], len(names), at.level, at.left)
        )


def _position(step: Step) -> Position | None:
    if step.states[0] == KNOCKED_OUT:
        return None
    return Position(int(step.states[0]), *([] if step.stock is None else step.stock[:2, 0].tolist()))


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
        span = spelt_span(history.edges[-1] - history.edges[0])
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
    contract = part(built, market_of(certain_market(grid, name)), built.schedule, 0, start_of(built))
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
                raise InputError(f"{error}, in the window before {clock.spelt(grid.edges[first])}") from None
            model = market_of(fitted.market_at(name, schedule.start, prices[0], clock))
            for trader, market in ((policy, model), (replanner, model), (foresight, contract.market)):
                if trader.position is None:
                    continue
                problem = with_knots(
                    part(contract, market, schedule, first, trader.position), int(trader is foresight), run
                )
                states = _market_states(problem, prices, last - first)
                if trader is policy:
                    rung = ladder(problem, None, run)[0]
                    values = backward_sweep(rung.lsm, problem, rung.basis, run).values
                    promised[k] = _promise(rule_for(values, _INNER), last - first + (last == stages), run)
                else:
                    values = replanning(problem, np.hstack(states[:-1]), run)
                trader.operate(values, first, states, run)
    return Trial(grid, contract, starts, policy, replanner, foresight, promised)


def _market_states(problem: Compiled, prices: Floats, count: int) -> list[Floats]:
    """For `count` stages and one more, whose price only a knock-out or a terminal value reads."""
    held = np.pad(prices, (0, problem.stages + 1 - len(prices)), "edge")
    states = list(
        itertools.islice(problem.market.reader(problem.span, problem.dimension).paths(held), count + 1)
    )
    return states + states[-1:] * (count + 1 - len(states))


def _promise(rule: Rule, stages: int, run: Run) -> float:
    """What the policy earns in its first stages, on the model's own paths."""
    market: Iterator[Floats] = rule.problem.paths(
        _PROMISE_PATHS, run.key(_core.Purpose.SIMULATION).part(0), run
    )
    return float(
        sum(step.rewards.mean() for step in itertools.islice(rule.steps(market, _PROMISE_PATHS, run), stages))
    )
