"""A problem as the package works on it: its feasible stages, its signals, and the core's objects."""

import math
from collections.abc import Iterator
from typing import Any

from wtca import _core
from wtca._data.schedule import Schedule
from wtca._expressions.graph import Expression, variables_in
from wtca._expressions.program import check_stage_lists, compile_program
from wtca._markets.market import Market
from wtca._markets.span import Span
from wtca._modelling.transitions import FORBIDDEN, Name, Rewards, Transitions, feasible_stages
from wtca._runtime import checks
from wtca._runtime.checks import Floats
from wtca._runtime.running import Run


class Compiled:
    def __init__(
        self,
        market: Market,
        schedule: Schedule,
        table: Transitions,
        knock_out: Expression | None,
        hints: tuple[Expression, ...],
    ) -> None:
        self.market, self.schedule, self.table = market, schedule, table
        self.knock_out, self.hints = knock_out, hints
        self.stages, self.states, self.actions = schedule.stages, table.states, table.actions
        self.ending = [] if knock_out is None else [knock_out]
        check_stage_lists([*table.rewards, *self.ending, *hints], schedule.stages)
        rewards = Rewards(table.rewards, schedule.stages + 1)
        self.signals = rewards.signals
        # One more than `stages` if there are terminal values: that stage's moves pay them.
        self.by_stage = feasible_stages(table, rewards)
        self.horizon = len(self.by_stage)

        terminal = [table.rewards[r] for r in set(table.terminal.tolist()) - {FORBIDDEN}]
        priced = self.horizon if variables_in(terminal + self.ending) else schedule.stages
        reach = max(variables_in([*self.signals, *self.ending]), default=0)
        self.span = Span(market.dated(schedule), self.horizon, priced, reach)
        self.dynamics = market.dynamics(self.span)
        self.dimension = len(self.dynamics.initial)
        if abs(market.rate) * schedule.step * self.horizon > 50:
            rule = f"discounts by more than e^50 over {schedule.stages:,} stages; write 5% as 0.05"
            raise checks.refuse("rate", market.rate, rule)
        self.discount = math.exp(-market.rate * schedule.step)

        self.program(list(hints))  # refuses a summary of another market now, not when fitting
        shared = {id(s): s for s in self.by_stage}
        built = {i: _core.Stage(s.moves, s.coefficients, s.valued, s.next_states) for i, s in shared.items()}
        self.core_stages = [built[id(stage)] for stage in self.by_stage]
        self.core = _core.Problem(
            self.dynamics.core, self.core_stages, self.program(self.signals), bool(self.ending), self.discount
        )

    @property
    def initial(self) -> Name:
        return self.states[self.table.initial]

    @property
    def most_valued(self) -> int:
        """The most states with weights that a stage has."""
        return max(stage.valued for stage in self.by_stage)

    def program(self, outputs: list[Expression]) -> _core.Program:
        """These functions of the state, and the knock-out condition after them."""
        return compile_program(outputs + self.ending, self.horizon, dimension=self.dimension)

    def paths(self, count: int, key: _core.Key, run: Run) -> Iterator[Floats]:
        """The market's states, (dimension, count), for each stage of the horizon."""
        return self.dynamics.paths(self.horizon, count, key, run)

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.market, self.schedule, self.table, self.knock_out, self.hints)
