"""The table (stage, state, action) → state, as the user gave it and as the core wants it.

At each stage, only the states that can be reached from the start and can still reach an allowed end are kept.
"""

from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import Expression, distinct, linear_form, node_of
from wtca._solver.expressions.program import for_stages
from wtca._solver.modelling.stock import Stock
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Ints, Mask

Name: TypeAlias = str | int | float | tuple["Name", ...]
FORBIDDEN = -1
MAX_STATE_STAGES = 10**8
_NO_GATES = np.zeros((0, 2), dtype=np.int32)
MAX_MOVES = 2 * 10**8


@dataclass(frozen=True, eq=False)
class Transitions:
    """A row for each action of each state. Rewards and windows are shared between rows."""

    states: tuple[Name, ...]
    actions: tuple[Name, ...]
    initial: int
    source: Ints  # (rows,) into states
    action: Ints  # (rows,) into actions
    target: Ints  # (rows,) into states
    reward: Ints  # (rows,) into rewards
    window: Ints  # (rows,) into windows
    windows: Mask  # (windows, stages): where an action is allowed
    rewards: tuple[Expression, ...]
    terminal: Ints  # (states,) into rewards, or FORBIDDEN
    quantities: dict[str, Floats]  # (rows,) each: what a simulation adds up
    conditions: Ints | None = None  # (rewards,) into rewards: what must not be 0 for it to be earned, or −1
    stock: Stock | None = None

    @property
    def stages(self) -> int:
        return int(self.windows.shape[1])


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage's feasible part. Like stages share one object."""

    states: Ints  # into Transitions.states; the first `valued` can still earn something
    valued: int
    next_states: int
    rows: Ints  # each move's row of Transitions; empty where the moves pay the terminal values
    moves: Ints  # (moves, 3): from, to, and the row of coefficients, in the stage's own numbers
    coefficients: Floats  # (rewards, 1 + signals)
    gates: Ints = field(
        default_factory=lambda: _NO_GATES
    )  # (gates, 2): the rows of a reward and of its condition

    def core(self) -> _core.Stage:
        return _core.Stage(self.moves, self.coefficients, self.valued, self.next_states, self.gates)


class Rewards:
    """Every reward as `coefficients · (1, signals)`."""

    def __init__(self, rewards: tuple[Expression, ...], stages: int) -> None:
        forms = [linear_form(reward) for reward in rewards]
        self.signals = distinct(Expression(term) for terms, _ in forms for term in terms)
        column = {node_of(signal).key: i for i, signal in enumerate(self.signals, 1)}
        self._fixed = np.zeros((len(rewards), 1 + len(column)))
        self._varying = [r for r, (_, table) in enumerate(forms) if len(table) > 1]
        if (size := (len(rewards) + len(self._varying) * stages) * (1 + len(column))) > MAX_STATE_STAGES:
            raise InputError(f"the rewards have {size:,} coefficients; the limit is {MAX_STATE_STAGES:,}")
        self._by_stage = np.zeros((stages, len(self._varying), 1 + len(column)))
        places = {r: i for i, r in enumerate(self._varying)}
        for r, (terms, table) in enumerate(forms):
            columns = [0, *(column[term.key] for term in terms)]
            if r in places:
                self._by_stage[:, places[r], columns] = for_stages(table, stages)
            else:
                self._fixed[r, columns] = table[0]

    def at(self, t: int) -> Floats:
        table = self._fixed.copy()
        table[self._varying] = self._by_stage[t]
        return table

    def key(self, t: int) -> bytes:
        return bytes(self._by_stage[t].tobytes())


def reachable(table: Transitions) -> Mask:
    """(stages + 1, states)."""
    if (size := len(table.states) * table.stages) > MAX_STATE_STAGES:
        raise InputError(f"states times stages is {size:,}; the limit is {MAX_STATE_STAGES:,}")
    reached = np.zeros((table.stages + 1, len(table.states)), dtype=bool)
    reached[0, table.initial] = True
    for t in range(table.stages):
        reached[t + 1, table.target[reached[t, table.source] & table.windows[table.window, t]]] = True
        if not reached[t + 1].any():
            stuck = _listed(table, reached[t])
            raise InputError(
                f"no plan exists: at stage {t} no action is allowed in any state reached ({stuck})"
            )
    if not (reached[-1] & (table.terminal != FORBIDDEN)).any():
        ends = _listed(table, reached[-1])
        raise InputError(
            f"no plan exists: every state reached after stage {table.stages - 1} is forbidden ({ends})"
        )
    return reached


def _listed(table: Transitions, mask: Mask) -> str:
    return checks.shown([table.states[x] for x in np.flatnonzero(mask)[:20]])


def gates_of(conditions: Ints | None, used: Mask) -> Ints:
    """(gates, 2): each reward in use that has a condition, and that condition."""
    if conditions is None:
        return _NO_GATES
    gated = np.flatnonzero(used & (conditions >= 0))
    return np.column_stack([gated, conditions[gated]]).astype(np.int32)


def _stage(
    rows: Ints,
    source: Ints,
    target: Ints,
    reward: Ints,
    coefficients: Floats,
    next_valued: int,
    next_count: int,
    conditions: Ints | None = None,
) -> Stage:
    """`target` is already in the next stage's own numbers."""
    earns = np.asarray(coefficients.any(axis=1))[reward] | (target < next_valued)
    present = np.bincount(source) > 0
    earning = np.bincount(source[earns], minlength=len(present)) > 0
    states = np.concatenate([earning.nonzero()[0], (present & ~earning).nonzero()[0]]).astype(np.int32)
    local = np.empty(len(present), dtype=np.int32)
    local[states] = np.arange(len(states))
    used = np.bincount(reward, minlength=len(coefficients)) > 0
    gates = gates_of(conditions, used)
    used[gates[:, 1]] = True
    moves = np.empty((len(source), 3), dtype=np.int32)
    moves[:, 0], moves[:, 1], moves[:, 2] = local[source], target, used.cumsum()[reward] - 1
    order = moves[:, 0].argsort(kind="stable")
    rows = rows[order] if len(rows) else rows
    gates = (used.cumsum()[gates] - 1).astype(np.int32)
    return Stage(
        states, int(np.count_nonzero(earning)), next_count, rows, moves[order], coefficients[used], gates
    )


def feasible_stages(table: Transitions, rewards: Rewards) -> list[Stage]:
    """One for each stage, and one more if there are terminal values to pay."""
    reached = reachable(table)
    ends = np.flatnonzero(reached[-1] & (table.terminal != FORBIDDEN)).astype(np.int32)
    after = _stage(ends[:0], ends, np.zeros_like(ends), table.terminal[ends], rewards.at(table.stages), 0, 1)
    stages = [after] if after.valued else []
    known: dict[tuple[object, ...], Stage] = {}
    held = 0
    for t in reversed(range(table.stages)):
        allowed = table.windows[:, t]
        key = (reached[t].tobytes(), allowed.tobytes(), after.states.tobytes(), after.valued, rewards.key(t))
        if key not in known:
            local = np.full(len(table.states), -1, dtype=np.int32)
            local[after.states] = np.arange(len(after.states))
            feasible = reached[t, table.source] & allowed[table.window] & (local[table.target] >= 0)
            rows = np.flatnonzero(feasible).astype(np.int32)
            if (held := held + len(rows)) > MAX_MOVES:
                raise InputError(
                    f"the problem has over {MAX_MOVES:,} feasible transitions, which is the limit"
                )
            moves = table.source[rows], local[table.target[rows]], table.reward[rows]
            known[key] = _stage(
                rows, *moves, rewards.at(t), after.valued, len(after.states), table.conditions
            )
        after = known[key]
        stages.append(after)
    # Stage 0's value is never needed, so it has no weights.
    stages[-1] = replace(after, valued=0)
    return stages[::-1]
