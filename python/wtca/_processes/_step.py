"""A process that the user writes: w_(t+1) = step(w_t, z, dt)."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from wtca import _checks, _core
from wtca._expressions import by_stage
from wtca._graph import Expression, Value, lift, substitute
from wtca._processes._process import MAX_PRICE, MAX_VARIABLES, Dynamics, Forecast, Process, Span
from wtca._program import check_stage_lists, compile_program
from wtca._running import running

_FORECAST_PATHS = 16_384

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

    def _forecast(self, span: Span) -> Forecast:
        """The step with shocks of 0, corrected at each stage so that from w_0 it follows the simulated mean.

        The correction is a factor for a variable that stays positive, and a term for any other.
        """
        fixed = {"dt": lift(span.schedule.step), "shock": lift(0)}
        steps = substitute(list(self._steps.values()), lambda leaf: fixed.get(leaf._op, leaf))
        calm = compile_program(steps, span.horizon, dimension=len(steps))
        dynamics = self._dynamics(span)
        w = np.repeat(dynamics.initial[:, None], _FORECAST_PATHS, axis=1)
        means, stepped = np.ones((2, span.schedule.stages, len(steps)))
        positive = dynamics.initial > 0
        with running(0, 1) as run, np.errstate(all="ignore"):
            for t in range(span.horizon - 1):
                stepped[t] = calm(t, w.mean(axis=1, keepdims=True))[:, 0]
                w = dynamics.core.step(t, w, run.key(_core.Purpose.PILOT), run.team)
                means[t] = w.mean(axis=1)
                positive &= (w.min(axis=1) > 0) & (stepped[t] > 0)
                if not np.isfinite([means[t], stepped[t]]).all():
                    raise _checks.InputError(f"step's result has no finite mean at stage {t + 1}")
        corrected = [
            step * by_stage(mean / plain) if is_positive else step + by_stage(mean - plain)
            for step, mean, plain, is_positive in zip(steps, means.T, stepped.T, positive, strict=True)
        ]
        return Forecast.of_state(corrected, exact=False)
