"""A process that the user writes: w_(t+1) = step(w_t, z, dt)."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from wtca import _checks, _core
from wtca._graph import Expression, Value, lift, substitute
from wtca._processes._process import MAX_PRICE, MAX_VARIABLES, Dynamics, Process, Span
from wtca._program import check_stage_lists, compile_program

Step = Callable[[Mapping[str, Expression], Sequence[Expression], Expression], Mapping[str, Value]]


class StepProcess(Process):
    """Any Markov process, given by its step.

    `initial` maps each variable's name to its value at stage 0. `step(state, z, dt)` is called once, with
    expressions for the variables, for `shocks` independent standard normals and for a stage's length in
    years. It returns the variables one stage on, by name.
    """

    def __init__(self, initial: Mapping[str, float], step: Step, rate: float, *, shocks: int) -> None:
        if not isinstance(initial, Mapping) or not 1 <= len(initial) <= MAX_VARIABLES:
            raise _checks.refuse("initial", initial, f"must map 1 to {MAX_VARIABLES:,} names to numbers")
        super().__init__(list(initial), len(initial), rate)
        self.initial = {
            name: _checks.number(f"initial[{name!r}]", value, least=-MAX_PRICE, most=MAX_PRICE)
            for name, value in initial.items()
        }
        self.shocks = _checks.integer("shocks", shocks, most=MAX_VARIABLES)
        if not callable(step):
            raise _checks.refuse("step", step, "must be a function of (state, z, dt)")
        z = [Expression("shock", index=j) for j in range(self.shocks)]
        moved = step(dict(zip(self.names, self.prices, strict=True)), z, Expression("dt"))
        if not isinstance(moved, Mapping) or set(moved) != set(self.names):
            raise _checks.refuse("step's result", moved, f"must be a dict with the keys {list(self.names)}")
        self._steps = {name: lift(moved[name], f"step's {name!r}") for name in self.names}

    def _arguments(self) -> dict[str, Any]:
        return {
            "initial": self.initial,
            "step": lambda *_: self._steps,
            "rate": self.rate,
            "shocks": self.shocks,
        }

    def _dynamics(self, span: Span) -> Dynamics:
        dt = lift(span.schedule.step)
        steps = substitute(list(self._steps.values()), lambda leaf: dt if leaf._op == "dt" else leaf)
        check_stage_lists(steps, span.schedule.stages)
        initial = np.array(list(self.initial.values()))
        program = compile_program(steps, span.horizon, dimension=len(initial), shocks=self.shocks)
        return Dynamics(initial, _core.step_process(initial, program))
