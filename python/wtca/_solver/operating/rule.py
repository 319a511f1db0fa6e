"""The greedy policy as one fixed function of the stage, the state and the market."""

import contextlib
from collections.abc import Sequence

import numpy as np

from wtca import _core
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.space import KNOCKED_OUT, Names
from wtca._solver.modelling.transitions import Name, as_name
from wtca._solver.operating.outlook import Outlook
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Ints, Longs
from wtca._solver.runtime.running import Run

ANY_MOVE = -1


def fixed_draws(inner: int) -> _core.PolicyDraws:
    """They are the same in every call and for every path, and are no path's own shocks."""
    return _core.PolicyDraws(
        _core.Inner(inner, repeatable=True), _core.Key(0, _core.Purpose.SIMULATION).part(1)
    )


class Rule:
    def __init__(self, values: Values, inner: int) -> None:
        self.values, self.problem, self.space = values, values.problem, values.problem.space
        self.reader = self.problem.memory.reader()
        self.outlook = Outlook(self.problem)
        self.draws = fixed_draws(inner)

    def stage(self, stage: object) -> int:
        return self.problem.schedule.stage_at("stage", stage)

    def stages_in(self, state: Name) -> Longs:
        """The stages at which a feasible plan can be in that state."""
        found = []
        for t in range(self.problem.stages):
            with contextlib.suppress(InputError):
                self.space.state(t, state)
                found.append(t)
        if not found:
            self.space.state(self.problem.stages - 1, state)  # says why
        return np.array(found)

    def name(self, row: int) -> Name:
        """The action in a row of the table."""
        return self.problem.actions[int(self.problem.table.action[row])]

    def expected_prices(self, t: int) -> dict[str, object]:
        return self.reader.shown(t, self.outlook.expected[t])

    def moves_curve(self, move: str) -> bool:
        """Whether a trigger's `move` takes the whole curve along."""
        if checks.choice("move", move, ("spot", "curve")) == "curve" and not self.reader.whole_curves:
            raise checks.refuse("move", move, "needs a ForwardCurve market")
        return move == "curve"

    def decide(self, t: int, x: _core.State, w: Floats, run: Run, only: int = ANY_MOVE) -> _core.Answers:
        """From one state, at each column of w. `only` is the one move of the stage that is allowed."""
        return self.values.greedy.decide(t, x, w, only, self.draws, run.team)

    def decisions(self, t: int, states: Sequence[object], w: Floats, run: Run) -> tuple[Names, Floats]:
        """The action and its value in each state, at that column of w. The state None is a knock-out."""
        columns: dict[Name, list[int]] = {}
        for i, state in enumerate(states):
            if state is not None:
                columns.setdefault(as_name("state", state), []).append(i)
        rows, (amounts, values) = np.full(len(states), KNOCKED_OUT, np.int32), np.zeros((2, len(states)))
        for name, own in columns.items():
            answers = self.decide(t, self.space.state(t, name), w[:, own], run)
            rows[own], amounts[own], values[own] = answers.rows, answers.amounts, answers.values
        return self.space.action_names(rows, amounts), np.where(rows == KNOCKED_OUT, 0, values)

    def rows(self, t: int, x: _core.State, w: Floats, run: Run) -> Ints:
        """The table's row, or KNOCKED_OUT, at each column of w, whose prices have been moved."""
        return self.decide(t, x, self.reader.settled(t, w), run).rows

    def action_values(self, t: int, x: _core.State, w: Floats, run: Run) -> dict[Name, float]:
        """Of each allowed move at its best amount. A knock-out has none."""
        answers = self.values.greedy.action_values(t, x, w, self.draws, run.team)
        allowed = answers.rows != KNOCKED_OUT
        allowed[0] &= (
            self.space.has_grid
        )  # amounts can tie to within rounding, so the policy's own comes first
        names = self.space.action_names(answers.rows[allowed], answers.amounts[allowed])
        found: dict[Name, float] = {}
        for name, value in zip(
            names, np.minimum(answers.values, answers.values[0])[allowed].tolist(), strict=True
        ):
            found.setdefault(name, value)
        return found
