"""One strategy's position in a contract, carried from each solve to the next."""

import itertools
from dataclasses import replace

import numpy as np

from wtca import _core
from wtca._datatools.calibration.grid import Grid, certain_market
from wtca._solver.fitting.effort.levels import effort_levels
from wtca._solver.fitting.methods.lsm import backward_sweep, with_nodes
from wtca._solver.markets.market import Market, market_of
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.part import part
from wtca._solver.modelling.space import KNOCKED_OUT, Position
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.intrinsic import Planner
from wtca._solver.operating.rule import Rule, fixed_draws
from wtca._solver.operating.simulation import quantities_of
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.running import Run

_INNER = 64  # inner draws for a continuation value that has no closed form
_REPLANNING_FINENESS, _PLAN_FINENESS = 0, 2  # of the nodes: for a plan at every stage, and for one a leg


class Trader:
    """Each move operates the stages from `done` up to `last`, with a solve over those of `grid`."""

    def __init__(self, contract: Compiled) -> None:
        self._contract, self.done = contract, 0
        self.position: Position | None = contract.space.initial  # None from a knock-out on
        self.cash = np.zeros(contract.stages + 1)  # the last is the terminal value
        self.states: list[Name | None] = [None] * (contract.stages + 1)
        self.actions: list[Name | None] = [None] * contract.stages
        self._rows, self._amounts = np.zeros(contract.stages, np.int32), np.zeros(contract.stages)

    def follow_policy(self, model: Market, grid: Grid, last: int, run: Run) -> Rule:
        """The greedy policy of the model's smallest fit, on the grid's prices."""
        problem = self._problem(model, grid)
        rule = quick_rule(problem, run)
        self._operate(problem, rule.values.greedy, _market_states(problem, grid, last - self.done), run)
        return rule

    def replan(self, model: Market, grid: Grid, last: int, run: Run) -> None:
        """The best plan on the model's expected prices, anew at each of the grid's."""
        problem = self._problem(model, grid)
        states = _market_states(problem, grid, last - self.done)
        policy = _replanning(problem, _REPLANNING_FINENESS, run)
        self._operate(problem, policy.along(np.hstack(states)[:, : problem.horizon], run.team), states, run)

    def plan(self, assumed: Floats, grid: Grid, last: int, run: Run) -> None:
        """The best plan that sees each of the grid's prices in turn, and takes later ones as `assumed`."""
        certain = replace(grid, values=assumed)
        problem = self._problem(market_of(certain_market(certain)), grid)
        policy = _replanning(problem, _PLAN_FINENESS, run).planned_once(
            problem.dynamics.initial[:, None], run.team
        )
        self._operate(problem, policy, _market_states(problem, grid, last - self.done), run)

    def commit(self, assumed: Floats, grid: Grid, last: int, run: Run) -> None:
        """The best plan on `assumed` prices, which sees no other. `cash` is at those prices."""
        self.plan(assumed, replace(grid, values=assumed), last, run)

    def cash_at(self, prices: Floats) -> Floats:
        """What the actions so far would have earned at other (stages, prices)."""
        contract, table, cash = self._contract, self._contract.table, np.zeros_like(self.cash)
        rewards, rows = contract.program(list(table.rewards)), self._rows
        for t, (fixed, paid) in enumerate(
            zip(table.reward[rows], contract.space.unit_prices[rows], strict=True)
        ):
            if t < self.done:
                each = rewards(t, prices[t, :, None])[:, 0]
                cash[t] = each[fixed] - self._amounts[t] * each[paid]
        if self.done == contract.stages < contract.horizon and (at := self.position) is not None:
            each = rewards(self.done, prices[-1, :, None])[:, 0]
            cash[-1] = each[table.terminal[at.state]]
            if table.stock is not None:
                ends = table.stock.ends
                nearest = np.abs(np.clip(at.level, ends.low, ends.high) - at.level).argmin()
                cash[-1] += each[ends.fixed[nearest]] + at.level * each[ends.per_unit[nearest]]
        return cash

    def _problem(self, market: Market, grid: Grid) -> Compiled:
        assert self.position is not None
        return part(self._contract, market, grid.schedule, self.done, self.position)

    def _operate(self, problem: Compiled, policy: _core.Policy, states: list[Floats], run: Run) -> None:
        """`states` are the market's, for the stages to operate and one more."""
        space, first, count = self._contract.space, self.done, len(states) - 1
        paid = count + int(first + count == self._contract.stages)  # the last leg has the terminal value
        table, quantities = problem.space.core_table, quantities_of(problem)
        done = _core.replay(policy, table, quantities, np.vstack(states), fixed_draws(_INNER), paid, run.team)
        self.done += count
        at = done.states[0, : count + 1], done.levels[0, : count + 1], done.budgets[0, : count + 1]
        moves = done.rows[0, :count], done.amounts[0, :count]
        self._rows[first : self.done], self._amounts[first : self.done] = moves
        self.states[first : self.done + 1] = space.state_names(*at)
        self.actions[first : self.done] = space.action_names(*moves)
        self.cash[first : first + paid] = done.cash_flows[0, :paid]
        state, level, budget = (each[-1].item() for each in at)
        self.position = None if state == KNOCKED_OUT else Position(state, level, budget)


def check_fixed_schedule(contract: Compiled) -> None:
    """An auction's schedule must be one that can be kept, whatever the prices."""
    if contract.ending or contract.table.conditions is not None or not contract.space.has_fixed_actions:
        raise InputError(
            "auction: no schedule can be fixed ahead, since the contract has a knock-out, a `when` condition "
            "or an inflow that depends on the market"
        )


def quick_rule(problem: Compiled, run: Run) -> Rule:
    """On hinges. Real prices spike beyond a small fixed design's knots, where its policy is far worse."""
    level = effort_levels(problem, None, run)[0]
    return Rule(backward_sweep(level.lsm, with_nodes(problem, 0, run), level.basis, run).values, _INNER)


def _replanning(problem: Compiled, fineness: int, run: Run) -> _core.ReplanningPolicy:
    planner = Planner(problem, run)
    return planner.policy(planner.with_nodes(fineness))


def _market_states(problem: Compiled, grid: Grid, count: int) -> list[Floats]:
    """For `count` stages and one more, whose prices only a knock-out or a terminal value reads."""
    prices = grid.values[: count + 1]
    held = np.pad(prices, ((0, problem.stages + 1 - len(prices)), (0, 0)), "edge")
    reader = problem.market.reader(problem.span, problem.dimension)
    states = list(itertools.islice(reader.paths(held[None]), count + 1))
    return states + states[-1:] * (count + 1 - len(states))
