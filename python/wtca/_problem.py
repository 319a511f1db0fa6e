"""A problem: a market, a table of transitions with their rewards, and perhaps a knock-out."""

import datetime as dt
import math
from typing import Any

from wtca import _checks, _core
from wtca._graph import Expression, variables_in
from wtca._processes import Process, Span
from wtca._program import check_stage_lists, compile_program
from wtca._schedule import Schedule
from wtca._transitions import FORBIDDEN, Name, Rewards, Transitions, feasible_stages


class Problem:
    """A finite-horizon MDP with exogenous uncertainty, from `Model.build`, a builder or `load_problem`."""

    def __init__(
        self,
        market: Process,
        schedule: Schedule,
        table: Transitions,
        knock_out: Expression | None,
        summaries: tuple[Expression, ...],
    ) -> None:
        self._market, self._schedule, self._table = market, schedule, table
        self._knock_out, self._summaries = knock_out, summaries
        ending = [] if knock_out is None else [knock_out]
        check_stage_lists([*table.rewards, *ending, *summaries], schedule.stages)
        rewards = Rewards(table.rewards, schedule.stages + 1)
        self._signals = rewards.signals
        # One more than `stages` if there are terminal values: that stage's moves pay them.
        self._stages = feasible_stages(table, rewards)
        self._horizon = len(self._stages)

        terminal = [table.rewards[r] for r in set(table.terminal.tolist()) - {FORBIDDEN}]
        priced = self._horizon if variables_in(terminal + ending) else schedule.stages
        reach = max(variables_in([*self._signals, *ending]), default=0)
        self._span = Span(schedule, self._horizon, priced, reach)
        self._dynamics = market._dynamics(self._span)
        self._dimension = len(self._dynamics.initial)
        if abs(market.rate) * schedule.step * self._horizon > 50:
            rule = f"discounts by more than e^50 over {schedule.stages:,} stages; write 5% as 0.05"
            raise _checks.refuse("rate", market.rate, rule)
        self._discount = math.exp(-market.rate * schedule.step)

        self._program(list(summaries))  # refuses a summary of another market now, not when fitting
        shared = {id(s): s for s in self._stages}
        built = {i: _core.Stage(s.moves, s.coefficients, s.valued, s.next_states) for i, s in shared.items()}
        self._core_stages = [built[id(stage)] for stage in self._stages]
        self._core = _core.Problem(
            self._dynamics.core,
            self._core_stages,
            self._program(self._signals),
            knock_out is not None,
            self._discount,
        )

    @property
    def market(self) -> Process:
        return self._market

    @property
    def stages(self) -> int:
        return self._schedule.stages

    @property
    def stages_per_year(self) -> float:
        return self._schedule.stages_per_year

    @property
    def states(self) -> tuple[Name, ...]:
        return self._table.states

    @property
    def actions(self) -> tuple[Name, ...]:
        return self._table.actions

    @property
    def initial(self) -> Name:
        """The state at stage 0."""
        return self._table.states[self._table.initial]

    def _program(self, outputs: list[Expression]) -> _core.Program:
        """These functions of the state, and the knock-out condition after them."""
        ending = [] if self._knock_out is None else [self._knock_out]
        return compile_program(outputs + ending, self._horizon, dimension=self._dimension)

    def _dates(self) -> list[dt.datetime] | None:
        """The start of each stage, then the end of the last. None if the problem is not dated."""
        schedule = self._market._dated(self._schedule)
        return schedule.dates(self.stages + 1) if schedule.start and schedule.has_calendar else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self._market, self._schedule, self._table, self._knock_out, self._summaries)

    def __repr__(self) -> str:
        sizes = f"{self.stages:,} stages, {len(self.states):,} states, {len(self.actions):,} actions"
        return f"<wtca.Problem of {sizes}, on {type(self.market).__name__}>"
