"""The package's side of a state space (cpp/control/state_space.hpp): its names, and how fine its nodes are.

Nothing above this interface asks which kind it has.
"""

import abc
import copy
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wtca import _core
from wtca._solver.modelling.transitions import (
    FORBIDDEN,
    EndRows,
    Name,
    Rewards,
    Transitions,
    as_name,
    in_core,
)
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, Ints

Names: TypeAlias = NDArray[np.object_]
KNOCKED_OUT = -1  # in place of a state or a row of the table


@dataclass(frozen=True)
class Position:
    """The endogenous state of one path."""

    state: int  # into the table's
    level: float = 0.0
    budget: float = 0.0  # what is left of it


class Pilot(Protocol):
    """What a grid may ask of the market before it is placed."""

    @property
    def core(self) -> _core.Problem: ...

    @property
    def initial(self) -> Floats:
        """w_0."""

    @property
    def discounts(self) -> Floats:
        """γ_t."""

    def values(self, space: "StateSpace") -> Floats:
        """A rough fit's values of the nodes of stage 1, at today's prices."""


class StateSpace(abc.ABC):
    node_word: ClassVar[str]  # for messages
    grid_share: ClassVar[float]  # of the growth from one effort level to the next, that goes to finer nodes
    path_cost: ClassVar[int]  # about how long the inner problem takes, where a small table's takes 1

    def __init__(self, table: Transitions) -> None:
        self.table, self.rewards = table, Rewards(table.rewards, table.stages + 1)
        self.core_table, self.stages = in_core(table, self.rewards, self._end_rows())

    @abc.abstractmethod
    def _end_rows(self) -> EndRows: ...

    @abc.abstractmethod
    def core(self, problem: _core.Problem) -> _core.StateSpace: ...

    # Nodes

    @property
    def has_grid(self) -> bool:
        """Whether the nodes only approximate the states."""
        return self.grid_share > 0

    def refined(self, fineness: int, pilot: Pilot, most_nodes: float = np.inf) -> Self:
        """With nodes, if it has none. Each step of `fineness` halves their spacing.

        An exact lattice is taken only if it has at most `most_nodes` over all stages.
        """
        return self

    def coarse(self) -> Self:
        """With the fewest nodes that show roughly what a path is worth."""
        return self

    @property
    def fineness(self) -> int:
        return 0

    @abc.abstractmethod
    def node_labels(self, t: int) -> Ints:
        """What names each row of a stage's weights in a saved result."""

    @abc.abstractmethod
    def node_names(self, t: int) -> Sequence[Name]:
        """And what names it to a user."""

    @property
    def work_per_node(self) -> int:
        """In a descent, where a finite state takes 1."""
        return 1

    # Plans

    @property
    def terminal_rewards(self) -> set[int]:
        return set(self.table.terminal.tolist()) - {FORBIDDEN}

    @property
    def has_fixed_actions(self) -> bool:
        """Whether an action leads to the same state whatever the market does."""
        return True

    def with_first_move(self, move: int) -> Self:
        """With only that move at stage 0, if a move is a whole action."""
        return self

    def best_plan_value(self, forecast: _core.Problem, start: Floats) -> float | None:
        """On the one path of a process with no shocks, if that can be found exactly with no nodes."""
        return None

    # Names

    @property
    def initial(self) -> Position:
        return Position(self.table.initial)

    @property
    def has_level(self) -> bool:
        return False

    @property
    def per_unit(self) -> Ints:
        """(rows,): 1 where an action's quantities are for each unit that it moves."""
        return np.zeros(len(self.table.source), np.int32)

    @property
    def unit_prices(self) -> Ints:
        """(rows,) into the rewards: what an action pays for each unit that it moves."""
        return np.zeros(len(self.table.source), np.int32)

    def name_of(self, at: Position) -> Name:
        name: Name = self.state_names(np.array([at.state]), np.array([at.level]), np.array([at.budget]))[0]
        return name

    def state_names(self, states: Ints, levels: Floats, budgets: Floats) -> Names:
        """None where a path is knocked out."""
        return named(self.table.states, states)

    def action_names(self, rows: Ints, amounts: Floats) -> Names:
        return named(self.table.actions, np.where(rows == KNOCKED_OUT, rows, self.table.action[rows]))

    def state(self, t: int, name: object) -> _core.State:
        """A user's state in the numbers of stage t. One that no feasible plan is in there is refused."""
        x = self._places[checks.choice("state", as_name("state", name), self._places)]
        feasible = self.stages[t].states
        if x not in feasible:
            others = checks.shown([self.table.states[y] for y in np.sort(feasible)[:20]])
            raise checks.refuse(
                "state", name, f"no feasible plan is in this state at stage {t}, only in {others}"
            )
        return _core.State(int(np.argmax(feasible == x)))

    @abc.abstractmethod
    def typical_state(self) -> Name:
        """One to draw a policy for."""

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    @functools.cached_property
    def _places(self) -> dict[Name, int]:
        return {name: x for x, name in enumerate(self.table.states)}


class FiniteSpace(StateSpace):
    node_word, grid_share, path_cost = "states", 0.0, 1

    def _end_rows(self) -> EndRows:
        allowed = np.flatnonzero(self.table.terminal != FORBIDDEN)
        return EndRows(allowed, self.table.terminal[allowed], None)

    def core(self, problem: _core.Problem) -> _core.StateSpace:
        return _core.finite_space(problem)

    def node_labels(self, t: int) -> Ints:
        stage = self.stages[t]
        return stage.states[: stage.valued]

    def node_names(self, t: int) -> Sequence[Name]:
        return [self.table.states[x] for x in self.node_labels(t)]

    def with_first_move(self, move: int) -> Self:
        other = copy.copy(self)
        other.stages = self.stages.with_first_move(move)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return FiniteSpace, (self.table,)

    def typical_state(self) -> Name:
        """The median of the feasible states if they are numbers, and else the first."""
        states = self.table.states
        if not all(isinstance(each, int | float) for each in states):
            return states[self.table.initial]
        feasible = np.unique(np.concatenate([stage.states for stage in self.stages.distinct()]))
        return states[int(feasible[np.argsort([states[x] for x in feasible])[len(feasible) // 2]])]


def named(names: Sequence[Name], places: Ints) -> Names:
    """KNOCKED_OUT, as an index, finds the None at the end."""
    found: Names = np.fromiter([*names, None], dtype=object)[places]
    return found
