"""The table (stage, state, action) → state, as the user gave it and as cpp/control/table.hpp wants it."""

import numbers
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import Expression, distinct, linear_form, node_of
from wtca._solver.expressions.program import check_stage_lists, for_stages
from wtca._solver.modelling.stock import Stock
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Ints, Longs, Mask

Name: TypeAlias = str | int | float | tuple["Name", ...]
FORBIDDEN = -1
MAX_STATE_STAGES = 10**8
_END = -1  # as a target: the row pays a terminal value


def as_name(field: str, value: object, depth: int = 0) -> Name:
    """Text, a finite number, or a tuple of those, in Python's own types."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return checks.number(field, value)
    if isinstance(value, tuple) and depth < 8:
        return tuple(as_name(field, part, depth + 1) for part in value)
    raise checks.refuse(field, value, "must be text, a number, or a tuple of those")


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


class EndRows(NamedTuple):
    """The rows that follow the table's own. Each allows a state as an end, and pays a terminal value."""

    source: Longs
    reward: Ints
    price: Ints | None  # with a stock: for the table's rows, and then for these
    inflow: int = -1


class Rewards:
    """Every reward as `coefficients · (1, signals)`."""

    def __init__(self, rewards: tuple[Expression, ...], stages: int) -> None:
        check_stage_lists(rewards, stages - 1)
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

    def add_sums(self, firsts: Ints, seconds: Ints) -> Ints:
        """Adds rewards that are sums of two others at the last stage, and returns their places."""
        last = self._fixed.copy()
        last[self._varying] = self._by_stage[-1]
        self._fixed = np.vstack([self._fixed, last[firsts] + last[seconds]])
        return np.arange(len(last), len(self._fixed), dtype=np.int32)

    def __len__(self) -> int:
        return len(self._fixed)

    def core(self) -> _core.Rewards:
        varying = np.array(self._varying, dtype=np.int32)
        return _core.Rewards(self._fixed, varying, self._by_stage.reshape(len(self._by_stage), -1))


def in_core(table: Transitions, rewards: Rewards, ends: EndRows) -> tuple[_core.Table, _core.Stages]:
    """The table and its feasible stages. It is refused if no plan reaches an allowed end."""
    if (size := len(table.states) * table.stages) > MAX_STATE_STAGES:
        raise InputError(f"states times stages is {size:,}; the limit is {MAX_STATE_STAGES:,}")

    def joined(rows: Ints, more: Ints | Longs | int) -> Ints:
        return np.concatenate([rows, np.broadcast_to(more, len(ends.source))], dtype=np.int32)

    conditions = np.full(0 if table.conditions is None else len(rewards), -1, np.int32)
    if table.conditions is not None:
        conditions[: len(table.conditions)] = table.conditions
    core = _core.Table(
        states=len(table.states),
        initial=table.initial,
        source=joined(table.source, ends.source),
        target=joined(table.target, _END),
        reward=joined(table.reward, ends.reward),
        window=joined(table.window, 0),
        windows=table.windows,
        rewards=rewards.core(),
        conditions=conditions,
        price=np.zeros(0, np.int32) if ends.price is None else ends.price,
        inflow=ends.inflow,
    )
    reached = core.reachable()
    if not reached[-1].any():
        t = int(reached.any(axis=1).argmin()) - 1
        stuck = _listed(table, reached[t])
        raise InputError(f"no plan exists: at stage {t} no action is allowed in any state reached ({stuck})")
    if not reached[-1, ends.source].any():
        last = _listed(table, reached[-1])
        raise InputError(
            f"no plan exists: every state reached after stage {table.stages - 1} is forbidden ({last})"
        )
    return core, core.feasible_stages(reached)


def _listed(table: Transitions, mask: Mask) -> str:
    return checks.shown([table.states[x] for x in np.flatnonzero(mask)[:20]])
