"""The greedy rule for a problem with a stock: cpp/stock/greedy.hpp."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from wtca import _core
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.terms import amount
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.rule import KNOCKED_OUT, Place, Rule, Step, distinct_columns
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Ints, Longs
from wtca._solver.runtime.running import Run

# The rows of the core's decisions.
MOVE, AMOUNT, LEVEL, LEFT, REWARD, DISCOUNT, VALUE, MARGINAL = range(8)
_HOLD = -2  # as a move: an amount of 0, where amounts name the actions


class StockRule(Rule):
    """A position is the stage's own number for the state, the level, and the budget left.

    Users give those of the three that the problem has, as a tuple if they are several.
    """

    def __init__(self, values: Values, inner: int) -> None:
        super().__init__(values, inner)
        assert self.problem.table.stock is not None
        self.stock = self.problem.table.stock
        self._parts = np.array([len(self.problem.states) > 1, self.stock.has_level, self.stock.has_budget])
        totals = self.stock.totals
        self._totals = totals[np.maximum.accumulate(np.arange(len(totals)) * (totals >= 0))]  # of each period

    @property
    def core(self) -> _core.StockRule:
        return self.values.stock_policy

    @property
    def start(self) -> Place:
        return np.array([0, self.stock.initial, max(self.stock.totals[0], 0)])

    def state(self, t: int, state: object) -> Place:
        names = np.array(["state", "level", "budget left"])[self._parts].tolist() or ["state"]
        given = list(state) if len(names) > 1 and isinstance(state, tuple | list) else [state]
        if len(given) != len(names):
            raise checks.refuse("state", state, f"must be ({', '.join(names)})")
        parts = dict(zip(names, given, strict=True))
        x = super().state(t, parts["state"]) if "state" in parts else 0
        level = amount("state: the level", parts.get("level", 0))
        left = amount("state: the budget left", parts.get("budget left", 0), least=0)
        if self.stock.has_budget and left > (total := self._totals[t]):
            raise checks.refuse("state", state, f"the budget left must be at most {total:.9g} at stage {t}")
        feasible = self.problem.core_stock.feasible(t, x)
        nearest = min(
            (min(max(level, low), high) for low, high in feasible),
            key=lambda y: abs(y - level),
            default=np.inf,
        )
        if abs(nearest - level) > 2e-9 * np.abs(self.stock.bands[:, :2]).max():
            levels = " or ".join(f"from {low:.9g} to {high:.9g}" for low, high in feasible) or "none"
            raise checks.refuse(
                "state", state, f"no feasible plan is there at stage {t}; its levels are {levels}"
            )
        return np.array([x, nearest, left])

    def stages_in(self, state: Name) -> Longs:
        found = []
        for t in range(self.problem.stages):
            with contextlib.suppress(InputError):
                self.state(t, state)
                found.append(t)
        if not found:
            self.state(self.problem.stages - 1, state)  # says why
        return np.array(found)

    def action_of(self, name: Name, moved: float) -> Name:
        return (
            name if not self.stock.has_level else moved + 0.0 if self.stock.by_amount else (name, moved + 0.0)
        )

    def choose(self, t: int, w: Floats, positions: Floats, run: Run, only: int = -1) -> Floats:
        """The core's decisions, a path to a column."""
        places: Ints | slice = slice(None)
        if t == 0:  # as in Rule.decide
            both, places = distinct_columns(np.vstack([positions, w]))
            positions, w = both[:3], both[3:]
        return self.core.decide(t, w, positions, only, self._draws(t), self._key, run.team)[:, places]

    def action_values(self, t: int, x: Place, w: Floats, run: Run) -> dict[Name, float]:
        """Each action's best amount. The policy's own comes first."""
        moves = np.flatnonzero(self.problem.by_stage[t].moves[:, 0] == x[0])
        found: dict[Name, float] = {}
        for only in [-1, *moves.tolist()]:
            made = self.choose(t, w, x[:, None], run, only)[:, 0]
            if made[MOVE] != KNOCKED_OUT:
                found.setdefault(
                    self.action_of(super().name(t, int(made[MOVE])), float(made[AMOUNT])),
                    min([float(made[VALUE]), *itertools.islice(found.values(), 1)]),
                )
        return found

    def at_each(self, t: int, x: Place, w: Floats, run: Run) -> Floats:
        """The decisions from one position, at each column of w."""
        return self.choose(t, self.reader.settled(t, w), np.tile(x[:, None], w.shape[1]), run)

    def moves(self, t: int, x: Place, w: Floats, run: Run) -> Ints:
        made = self.at_each(t, x, w, run)
        still = self.stock.by_amount & (made[AMOUNT] == 0) & (made[MOVE] != KNOCKED_OUT)
        return np.where(still, _HOLD, self._naming(t, made)).astype(np.int32)

    def _naming(self, t: int, made: Floats) -> Ints:
        """The moves that name the decisions.

        Where two pieces of a built-in contract's reward meet, rounding picks either. The first names both.
        """
        moves: Ints = made[MOVE].astype(np.int32)
        stock, rows = self.stock, self.problem.by_stage[t].rows
        if not stock.by_amount or len(rows) < 2:
            return moves
        first, last = stock.spans[stock.limits[rows], t].T
        _, _, least, least_slope, most, most_slope = stock.bands[first].T[:, :, None]
        flat = (last - first == 1)[:, None] & (least_slope == 0) & (most_slope == 0)
        holds = flat & (least <= made[AMOUNT]) & (made[AMOUNT] <= most)
        np.minimum(moves, holds.argmax(axis=0).astype(np.int32), out=moves, where=holds.any(axis=0))
        return moves

    def name(self, t: int, move: int) -> Name:
        return self.problem.actions[0] if move == _HOLD else super().name(t, move)

    def steps(self, market: Iterable[Floats], paths: int, run: Run) -> Iterator[Step]:
        problem, at = self.problem, np.tile(self.start[:, None], paths)
        for t, (stage, w) in enumerate(zip(problem.by_stage, market, strict=True)):
            run.report("simulating", t / problem.horizon)
            if t < problem.stages and self.stock.totals[t] >= 0:
                at[2] = self.stock.totals[t]
            made = self.choose(t, w, at, run)
            moves, rows = made[MOVE].astype(np.int32), stage.rows
            alive = moves != KNOCKED_OUT
            if t < problem.stages:
                rows = np.where(
                    alive,
                    rows[self._naming(t, made)] * ~(self.stock.by_amount & (made[AMOUNT] == 0)),
                    KNOCKED_OUT,
                )
            states = np.where(alive, stage.states[at[0].astype(np.int32)], KNOCKED_OUT)
            yield Step(
                states, rows, made[REWARD], made[DISCOUNT], moves, np.vstack([at[1:], made[[AMOUNT, LEVEL]]])
            )
            at = np.vstack([np.where(alive, stage.moves[moves, 1], KNOCKED_OUT), made[[LEVEL, LEFT]]])

    def coefficients(self, t: int, step: Step) -> Floats:
        stage, pieces = self.problem.by_stage[t], len(self.stock.end_levels)
        last = t == self.problem.stages
        prices = (
            len(self.problem.table.rewards) + step.moves % pieces
            if last
            else self.stock.price[stage.rows[step.moves]]
        )
        assert step.stock is not None
        paid: Floats = stage.coefficients[prices].T * step.stock[2]
        return super().coefficients(t, step) - paid

    def add_stock(self, steps: list[Step], states: NDArray[np.object_], actions: NDArray[np.object_]) -> None:
        """Turns the names of states and actions, (paths, stages), into positions and amounts."""
        for t, step in enumerate(steps):
            assert step.stock is not None
            for i, (level, left, moved, _) in enumerate(step.stock.T.tolist()):
                if states[i, t] is not None:
                    states[i, t] = self.stock.position(states[i, t], len(self.problem.states), level, left)
                if t < self.problem.stages and actions[i, t] is not None:
                    actions[i, t] = self.action_of(actions[i, t], moved)


def rule_for(values: Values, inner: int) -> Rule:
    return (Rule if values.problem.knots is None else StockRule)(values, inner)
