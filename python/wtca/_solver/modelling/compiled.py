"""A problem as the package works on it: its feasible stages, its signals, and the core's objects."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import Expression, variables_in
from wtca._solver.expressions.program import check_stage_lists, compile_program
from wtca._solver.markets.market import Market
from wtca._solver.markets.span import Span
from wtca._solver.markets.summaries import MAX_RAW, moving
from wtca._solver.modelling.stock import Knots
from wtca._solver.modelling.stock_stages import core_stock, stock_stages
from wtca._solver.modelling.transitions import FORBIDDEN, Name, Rewards, Transitions, feasible_stages
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.running import Run
from wtca._solver.series.schedule import Schedule


class Compiled:
    def __init__(
        self,
        market: Market,
        schedule: Schedule,
        table: Transitions,
        knock_out: Expression | None,
        hints: tuple[Expression, ...],
        knots: Knots | None = None,
    ) -> None:
        self.market, self.schedule, self.table = market.on(schedule), schedule, table
        self.knock_out, self.hints, self.knots = knock_out, hints, knots
        self.stages, self.states, self.actions = schedule.stages, table.states, table.actions
        self.ending = [] if knock_out is None else [knock_out]
        check_stage_lists([*table.rewards, *self.ending, *hints], schedule.stages)
        rewards = Rewards(table.rewards, schedule.stages + 1)
        self.signals = rewards.signals
        # One more than `stages` if there are terminal values: that stage's moves pay them.
        stock = table.stock
        self.by_stage = (
            feasible_stages(table, rewards) if stock is None else stock_stages(table, stock, rewards)
        )
        self.horizon = len(self.by_stage)

        paid = np.r_[table.terminal, [] if stock is None else stock.end_rewards.ravel()].astype(int)
        terminal = [table.rewards[r] for r in set(paid.tolist()) - {FORBIDDEN}]
        priced = self.horizon if moving(terminal + self.ending) else schedule.stages
        reach = max(variables_in([*self.signals, *self.ending]), default=0)
        self.span = Span(schedule, self.horizon, priced, reach)
        shared = {id(s): s for s in self.by_stage}
        built = {i: s.core() for i, s in shared.items()}
        self.core_stages = [built[id(stage)] for stage in self.by_stage]
        if stock is not None:
            self.core_stock = core_stock(table, stock, self.by_stage, self.core_stages)
        self._tilt = None if stock is None else _core.Tilt()
        self._join_market()
        self.program(list(hints))  # refuses a summary of another market now, not when fitting

    def _join_market(self) -> None:
        interest = self.span.stage_interest(self.market.rate)
        if np.abs(interest).sum() > 50:
            rule = f"discounts by more than e^50 over {self.stages:,} stages; write 5% as 0.05"
            raise checks.refuse("rate", self.market.rate, rule)
        self.discounts = np.exp(-interest)  # by stage, apart from any factor that depends on the path
        self.dynamics = self.market.dynamics(self.span)
        self.dimension = len(self.dynamics.initial)
        signals, ending = (self.market.resolved(each, self.span) for each in (self.signals, self.ending))
        self.core = self.core_on(self.dynamics.core, self.dimension, signals, ending, self.dynamics.discount)

    def core_on(
        self,
        process: _core.Process,
        dimension: int,
        signals: list[Expression],
        ending: list[Expression],
        discount: Expression | None,
    ) -> _core.Problem:
        """Its stages, on any process."""
        outputs = signals + ([] if discount is None else [discount]) + ending
        program = compile_program(outputs, self.horizon, dimension=dimension)
        return _core.Problem(
            process,
            self.core_stages,
            program,
            bool(ending),
            _core.Discount(self.discounts, discount is not None),
        )

    def moved(self, market: Market, move: int) -> "Compiled":
        """In a market that has moved a little, and with only that move at stage 0 unless it has a stock."""
        other, stage = self._copy(), self.by_stage[0]
        other.market = market
        if self.table.stock is None:
            first = replace(stage, moves=stage.moves[[move]], gates=stage.gates[:0]).core()
            other.core_stages = [first, *self.core_stages[1:]]
        other._join_market()  # noqa: SLF001
        return other

    def _copy(self) -> "Compiled":
        other = Compiled.__new__(Compiled)
        vars(other).update(vars(self))
        return other

    def with_knots(self, knots: Knots) -> "Compiled":
        other = self._copy()
        other.knots = knots
        vars(other).pop("core_knots", None)
        return other

    @functools.cached_property
    def core_knots(self) -> _core.Knots:
        knots = self.knots
        assert knots is not None
        return _core.Knots(
            self.core_stock, knots.counts, knots.levels, knots.layers, knots.priced, knots.lattice
        )

    def without_stock(self, what: str) -> "Compiled":
        """Itself, for what needs finite states."""
        if self.table.stock is not None:
            raise InputError(
                f"{what} needs finite states alone, and this problem has a continuous stock or a budget"
            )
        return self

    @property
    def initial(self) -> Name:
        state, stock = self.states[self.table.initial], self.table.stock
        return (
            state
            if stock is None
            else stock.position(state, len(self.states), stock.initial, float(stock.totals[0]))
        )

    @property
    def valued(self) -> list[int]:
        """The rows of each stage's weights: its valued states, or its knots in each layer."""
        if self.knots is None:
            return [stage.valued for stage in self.by_stage]
        firsts = np.cumsum([0, *(len(stage.states) for stage in self.by_stage)])
        return [0, *(np.add.reduceat(self.knots.counts, firsts)[1:-1] * self.knots.layers.shape[1]).tolist()]

    @property
    def most_valued(self) -> int:
        """The most states with weights that a stage has."""
        return max(self.valued)

    @functools.cached_property
    def waits(self) -> list[int]:
        """For each stage, how many more come before one with a decision, or before the last."""
        waits = [0] * self.horizon
        for t in range(self.horizon - 2, -1, -1) if self.table.stock is None else ():
            stage = self.by_stage[t]
            waits[t] = 0 if len(stage.moves) > len(stage.states) else waits[t + 1] + 1
        return waits

    def size(self) -> str:
        """For a message."""
        kind = "states" if self.knots is None else "knots"
        return f"{self.stages:,} stages of up to {self.most_valued:,} {kind}, on {self.dimension:,} variables"

    @functools.cached_property
    def normal_coordinates(self) -> list[Expression] | None:
        """Summaries whose hinges need no inner draws, if they are few and rewards bend along one at most."""
        law = self.dynamics.law
        if law is None or self.ending or self.hints or self.dimension > MAX_RAW:
            return None
        bent = [each for each in self.signals if law.mean(each, self.horizon) is None]
        return law.coordinates if len(variables_in(bent)) <= 1 else None

    def program(self, outputs: list[Expression]) -> _core.Program:
        """These functions of the state, and the knock-out condition after them."""
        resolved = self.market.resolved(outputs + self.ending, self.span)
        return compile_program(resolved, self.horizon, dimension=self.dimension)

    def basis(self, summaries: list[Expression]) -> _core.Basis:
        """With no features yet. It has their closed-form expectations, if the summaries allow them."""
        law, resolved = self.dynamics.law, self.market.resolved(summaries, self.span)
        closed = None if law is None or self.ending else law.of(resolved, self.horizon, self.dimension)
        return _core.Basis(self.core, self.program(summaries), closed)

    def tilt(self, run: Run) -> _core.Tilt:
        """Importance sampling, if nearly all paths earn the same. A moved market keeps its original's."""
        if self._tilt is None:
            self._tilt = _core.Tilt(self.core, run.team)
        return self._tilt

    def paths(self, count: int, key: _core.Key, run: Run) -> Iterator[Floats]:
        """The market's states, (dimension, count), for each stage of the horizon."""
        return self.dynamics.paths(self.horizon, count, key, run)

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.market, self.schedule, self.table, self.knock_out, self.hints, self.knots)
