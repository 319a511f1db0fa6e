"""The greedy rule, argmax_a Q_t(x, w, a), as one fixed function of the stage, the state and the market."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from wtca import _core
from wtca._solver.fitting.bounds import MAX_INNER
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.model import as_name
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.outlook import Outlook
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, Ints, Longs
from wtca._solver.runtime.running import Run

Place: TypeAlias = Any  # where a path is, in the numbers of one stage; each kind of rule has its own form
KNOCKED_OUT = -1
_BARRED = -1e31  # below it lie the values of actions whose condition fails
_FIRST_STAGE_DRAWS = 32  # times the others': all paths stand or fall by this one decision


def distinct_columns(w: Floats) -> tuple[Floats, Ints]:
    """The different columns, and each column's place among them."""
    if (w == w[:, :1]).all():
        return w[:, :1], np.zeros(w.shape[1], dtype=np.int32)
    columns, places = np.unique(w, axis=1, return_inverse=True)
    return columns, places.ravel().astype(np.int32)


@dataclass(frozen=True, eq=False)
class Step:
    """What a stage did, by path."""

    states: Ints  # into the table's, or KNOCKED_OUT
    rows: Ints  # of the table, or KNOCKED_OUT; none after the last stage
    rewards: Floats
    discounts: Floats  # to the next stage
    moves: Ints  # the stage's own numbers
    stock: Floats | None = (
        None  # (4, paths): the level and the budget as it starts, the amount, the level after
    )


class Rule:
    """Its inner draws are the same in every call and for every path, and are no path's own shocks."""

    def __init__(self, values: Values, inner: int) -> None:
        self.values, self.problem = values, values.problem
        self.reader = self.problem.market.reader(self.problem.span, self.problem.dimension)
        self.outlook = Outlook(self.problem)
        self._inner = inner
        self._key = _core.Key(0, _core.Purpose.SIMULATION).part(1)
        self._states = {name: x for x, name in enumerate(self.problem.states)}

    @property
    def start(self) -> Place:
        return 0

    def steps(self, market: Iterable[Floats], paths: int, run: Run) -> Iterator[Step]:
        """Stages 0..stages. The last one's reward is the terminal value."""
        problem = self.problem
        local, moves = np.zeros(paths, dtype=np.int32), np.zeros(paths, dtype=np.int32)
        for t, (stage, w) in enumerate(zip(problem.by_stage, market, strict=True)):
            run.report("simulating", t / problem.horizon)
            moves, rewards, discounts = self.decide(t, w, local, (moves != KNOCKED_OUT) * 1.0, run)
            alive = moves != KNOCKED_OUT
            rows = np.where(alive, stage.rows[moves], KNOCKED_OUT) if t < problem.stages else moves[:0]
            yield Step(np.where(alive, stage.states[local], KNOCKED_OUT), rows, rewards, discounts, moves)
            local = stage.moves[moves, 1]
        if problem.horizon == problem.stages:
            ends = np.where(alive, problem.table.target[rows], KNOCKED_OUT)
            yield Step(ends, rows[:0], np.zeros(paths), np.ones(paths), rows[:0])

    def coefficients(self, t: int, step: Step) -> Floats:
        """(1 + signals, paths): of the rewards that the paths earned."""
        stage = self.problem.by_stage[t]
        return np.transpose(stage.coefficients[stage.moves[step.moves, 2]])

    def stage(self, stage: object) -> int:
        return self.problem.schedule.stage_at("stage", stage)

    def state(self, t: int, state: object) -> Place:
        """The stage's own number for the state."""
        x = self._states[checks.choice("state", as_name("state", state), self._states)]
        feasible = self.problem.by_stage[t].states
        if x not in feasible:
            others = checks.shown([self.problem.states[y] for y in np.sort(feasible)[:20]])
            rule = f"no feasible plan is in this state at stage {t}, only in {others}"
            raise checks.refuse("state", state, rule)
        return int(np.argmax(feasible == x))

    def stages_in(self, state: Name) -> Longs:
        """The stages at which a feasible plan can be in that state."""
        x = self._states[checks.choice("state", state, self._states)]
        return np.flatnonzero([x in stage.states for stage in self.problem.by_stage[: self.problem.stages]])

    def name(self, t: int, move: int) -> Name:
        """The action of one of the stage's moves."""
        return self.problem.actions[int(self.problem.table.action[self.problem.by_stage[t].rows[move]])]

    def expected_prices(self, t: int) -> dict[str, Any]:
        return self.reader.shown(t, self.outlook.expected[t])

    def moves_curve(self, move: str) -> bool:
        """Whether a trigger's `move` takes the whole curve along."""
        if checks.choice("move", move, ("spot", "curve")) == "curve" and not self.reader.whole_curves:
            raise checks.refuse("move", move, "needs a ForwardCurve market")
        return move == "curve"

    def decide(self, t: int, w: Floats, states: Ints, alive: Floats, run: Run) -> tuple[Ints, Floats, Floats]:
        """Each path's move, or KNOCKED_OUT, its reward, and its discount to the next stage."""
        places: Ints | slice = slice(None)
        if t == 0:  # the core would otherwise take more draws the more paths share a start
            w, places = distinct_columns(w)
            states, alive = states[: w.shape[1]], alive[: w.shape[1]]
        made = self.values.policy.decide(t, w, states, alive, self._draws(t), self._key, run.team)
        moves = np.where(made.alive > 0, made.moves, KNOCKED_OUT).astype(np.int32)
        return moves[places], made.rewards[places], made.discounts[places]

    def moves(self, t: int, x: Place, w: Floats, run: Run) -> Ints:
        """The move from one state, at each column of w."""
        w = self.reader.settled(t, w)
        return self.decide(t, w, np.full(w.shape[1], x, dtype=np.int32), np.ones(w.shape[1]), run)[0]

    def action_values(self, t: int, x: Place, w: Floats, run: Run) -> dict[Name, float]:
        q = self.values.policy.action_values(t, w, self._draws(t), self._key, run.team)[:, 0]
        moves = np.flatnonzero(self.problem.by_stage[t].moves[:, 0] == x)
        return {self.name(t, move): float(q[move]) for move in moves.tolist() if q[move] > _BARRED}

    def _draws(self, t: int) -> _core.Inner:
        return _core.Inner(self._inner if t else min(self._inner * _FIRST_STAGE_DRAWS, MAX_INNER))
