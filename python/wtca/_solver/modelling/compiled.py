"""A problem as the package works on it: its state space, its signals, and the core's objects."""

import copy
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import Expression, variables_in
from wtca._solver.expressions.program import check_stage_lists, compile_program
from wtca._solver.markets.market import Market
from wtca._solver.markets.memory import Memory
from wtca._solver.markets.span import Span
from wtca._solver.markets.summaries import MAX_RAW, moving
from wtca._solver.modelling.space import StateSpace
from wtca._solver.modelling.transitions import Name
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, Longs
from wtca._solver.runtime.running import Run
from wtca._solver.series.schedule import Schedule

_MAX_INTEREST = 50  # in all, as the log of a discount factor


class Compiled:
    def __init__(
        self,
        market: Market,
        schedule: Schedule,
        space: StateSpace,
        knock_out: Expression | None,
        hints: tuple[Expression, ...],
    ) -> None:
        self.market, self.schedule, self.space, self.table = market.on(schedule), schedule, space, space.table
        self.knock_out, self.hints = knock_out, hints
        self.stages, self.states, self.actions = schedule.stages, self.table.states, self.table.actions
        self.ending = [] if knock_out is None else [knock_out]
        check_stage_lists([*self.ending, *hints], schedule.stages)
        self.signals = space.rewards.signals
        self.horizon = len(space.stages)  # one more than `stages` if terminal values are paid

        terminal = [self.table.rewards[r] for r in space.terminal_rewards]
        priced = self.horizon if moving(terminal + self.ending) else schedule.stages
        reach = max(variables_in([*self.signals, *self.ending]), default=0)
        self.span = Span(schedule, self.horizon, priced, reach)
        self._importance: list[_core.ImportanceSampling] = []  # copies share it, once it is found
        self._join_market()
        if hints:
            self.program(list(hints))  # refuses a summary of another market now, not when fitting

    def _join_market(self) -> None:
        interest = self.span.stage_interest(self.market.rate)
        if np.abs(interest).sum() > _MAX_INTEREST:
            rule = f"discounts by more than e^{_MAX_INTEREST} over {self.stages:,} stages; write 5% as 0.05"
            raise checks.refuse("rate", self.market.rate, rule)
        self.discounts = np.exp(-interest)  # by stage, apart from any factor that depends on the path
        market = self.market.dynamics(self.span)
        self.memory = Memory(
            [*self.signals, *self.ending, *self.hints], self.market, self.span, len(market.initial)
        )
        self.dynamics = self.memory.dynamics(market)
        self.dimension = len(self.dynamics.initial)
        signals, ending = self.resolved(self.signals), self.resolved(self.ending)
        self.core = self.core_on(self.dynamics.core, self.dimension, signals, ending, self.dynamics.discount)

    def resolved(self, roots: list[Expression]) -> list[Expression]:
        """As functions of the state alone."""
        return self.market.resolved(self.memory.resolved(roots), self.span)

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
            process, self.space.stages, program, bool(ending), self.discounts, discount is not None
        )

    def with_space(self, space: StateSpace) -> "Compiled":
        """With other nodes for the same states."""
        if space is self.space:
            return self
        other = Compiled.__new__(Compiled)
        vars(other).update(vars(self), space=space)
        for cached in ("core_space", "valued"):
            vars(other).pop(cached, None)
        return other

    def moved(self, market: Market, move: int, span: Span | None = None) -> "Compiled":
        """In a market that has moved a little, with that move at stage 0 and the same paths."""
        other = self.with_space(copy.copy(self.space.with_first_move(move)))
        other.market, other.span = market, span or self.span
        other._join_market()  # noqa: SLF001
        return other

    @functools.cached_property
    def core_space(self) -> _core.StateSpace:
        return self.space.core(self.core)

    @property
    def initial(self) -> Name:
        return self.space.name_of(self.space.initial)

    @functools.cached_property
    def valued(self) -> Longs:
        """How many nodes with weights each stage has."""
        return self.core_space.valued()

    @property
    def most_valued(self) -> int:
        return int(self.valued.max())

    def size(self) -> str:
        """For a message."""
        nodes = f"{self.most_valued:,} {self.space.node_word}"
        return f"{self.stages:,} stages of up to {nodes}, on {self.dimension:,} variables"

    @functools.cached_property
    def normal_coordinates(self) -> list[Expression] | None:
        """Summaries whose hinges need no inner draws, if they are few and rewards bend along one at most."""
        law = self.dynamics.law
        if law is None or self.ending or self.hints or self.dimension > MAX_RAW:
            return None
        bent = [each for each in self.memory.resolved(self.signals) if law.mean(each, self.horizon) is None]
        return law.coordinates if len(variables_in(bent) & set(range(self.memory.first))) <= 1 else None

    def program(self, outputs: list[Expression]) -> _core.Program:
        """These functions of the state, and the knock-out condition after them."""
        resolved = self.resolved(outputs + self.ending)
        return compile_program(resolved, self.horizon, dimension=self.dimension)

    def basis(self, summaries: list[Expression]) -> _core.Basis:
        """With no features yet. It has their closed-form expectations, if the summaries allow them."""
        law, resolved = self.dynamics.law, self.resolved(summaries)
        closed = None if law is None or self.ending else law.of(resolved, self.horizon, self.dimension)
        return _core.Basis(self.core, self.program(summaries), closed)

    def importance(self, run: Run) -> _core.ImportanceSampling:
        """It is active if nearly all paths earn the same. It depends on no fit, seed or grid."""
        if not self._importance:
            self._importance.append(_core.ImportanceSampling(self.space.coarse().core(self.core), run.team))
        return self._importance[0]

    def pilot_paths(
        self, count: int, run: Run, stages: range | None = None, variables: int | None = None
    ) -> Floats:
        """(stages, variables, count): the market's states, knocked out or not."""
        stages, variables = stages or range(self.horizon), variables or self.dimension
        key = run.key(_core.Purpose.PILOT)
        states = self.dynamics.core.simulate(stages.start, stages.stop, variables, count, key, run.team)
        return states.reshape(len(stages), variables, count)

    def paths(self, count: int, key: _core.Key, run: Run) -> Iterator[Floats]:
        """The same a stage at a time, as (dimension, count), where memory would not hold them all."""
        return self.dynamics.paths(self.horizon, count, key, run)

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.market, self.schedule, self.space, self.knock_out, self.hints)
