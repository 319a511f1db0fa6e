"""A process that the user writes: w_(t+1) = step(w_t, z, dt)."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wtca import _core
from wtca._solver.expressions.functions import exp, staged
from wtca._solver.expressions.graph import (
    Expression,
    Value,
    lift,
    node_of,
    operation,
    shock,
    sourced,
    sources_of,
    substitute,
    variable,
)
from wtca._solver.expressions.program import MAX_VARIABLES, check_stage_lists, compile_program, with_stages
from wtca._solver.expressions.saved import read_expressions, write_expressions
from wtca._solver.expressions.timed import on_schedule, series_in
from wtca._solver.markets.bumps import Input
from wtca._solver.markets.gaussian import step_dynamics
from wtca._solver.markets.jumps import with_jump_last
from wtca._solver.markets.market import Market, Process
from wtca._solver.markets.prices import MAX_PRICE
from wtca._solver.markets.span import Dynamics, Forecast, Span, evenly
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.runtime.running import running
from wtca._solver.series.pillars import saved_rate
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule

_FORECAST_PATHS = 16_384
_ONLY_SHOCKS = "Take all randomness from z: any other random number is drawn once, and serves every path"

_Step = Callable[[Mapping[str, Expression], Sequence[Expression], Expression], Mapping[str, Value]]


def _keys(expressions: list[Expression]) -> list[bytes]:
    return [node_of(each).key for each in expressions]


def _names_a_generator(step: object) -> bool:
    """A rare event's draws can be the same in two calls."""
    if not inspect.isfunction(step):
        return False
    used = inspect.getclosurevars(step)
    values = (*used.nonlocals.values(), *used.globals.values())
    return "random" in used.unbound or any(
        type(each).__name__ in ("Generator", "RandomState") for each in values
    )


class StepProcess(Process):
    """Any Markov process, given by its step.

    `initial` maps each variable's name to its value at stage 0. `step(state, z, dt)` is called here, with
    expressions for the variables, for `shocks` independent standard normals and for a stage's length in
    years. It returns the variables one stage on, by name.

    `short_rate` names a variable, or is a function of the state. A stage is then also discounted at its value
    as the stage starts, on top of any `rate`.
    """

    def __init__(
        self,
        initial: Mapping[str, float],
        step: _Step,
        rate: object = None,
        *,
        shocks: int,
        short_rate: str | Callable[[Mapping[str, Expression]], Value] | None = None,
    ) -> None:
        if not isinstance(initial, Mapping) or not 1 <= len(initial) <= MAX_VARIABLES:
            raise checks.refuse("initial", initial, f"must map 1 to {MAX_VARIABLES:,} names to numbers")
        if rate is None and short_rate is None:
            raise InputError("rate is missing: give an interest rate, or name the short_rate")
        super().__init__(list(initial), len(initial), 0 if rate is None else rate)
        self.initial = {
            name: checks.number(f"initial[{name!r}]", value, least=-MAX_PRICE, most=MAX_PRICE)
            for name, value in initial.items()
        }
        self.shocks = checks.integer("shocks", shocks, most=MAX_VARIABLES)
        if not callable(step):
            raise checks.refuse("step", step, "must be a function of (state, z, dt)")
        self._steps = self._stepped(step)
        if unused := sorted(set(range(self.shocks)) - sources_of(*self._steps)):
            warn(f"step: never uses the shock z[{unused[0]}], of {self.shocks}. {_ONLY_SHOCKS}")
        elif _keys(self._steps) != _keys(self._stepped(step)):
            warn(f"step: gives another result each time it is called. {_ONLY_SHOCKS}")
        elif _names_a_generator(step):
            warn(f"step: uses a random generator, whose draws are made once for all paths. {_ONLY_SHOCKS}")
        self._short_rate: list[Expression] = []
        if callable(short_rate):
            self._short_rate = [self._own("short_rate", short_rate(self._state()))]
        elif short_rate is not None:
            self._short_rate = [self._state()[checks.choice("short_rate", short_rate, self.names)]]

    def _state(self) -> dict[str, Expression]:
        return {name: variable(i) for i, name in enumerate(self.names)}

    def _stepped(self, step: _Step) -> list[Expression]:
        """Each shock is its own source, so it counts as used even where a volatility of 0 cancels it."""
        moved = step(self._state(), [sourced(shock(j), j) for j in range(self.shocks)], operation("dt"))
        if not isinstance(moved, Mapping) or set(moved) != set(self.names):
            raise checks.refuse("step's result", moved, f"must be a dict with the keys {list(self.names)}")
        return [self._own(f"step's {name!r}", moved[name]) for name in self.names]

    def _own(self, field: str, value: object) -> Expression:
        expression = lift(value, field)
        for other in sources_of(expression):
            if isinstance(other, Process):
                raise InputError(
                    f"{field}: uses a price of another market, {other!r}; make it a variable of this one"
                )
        return expression

    def _market(self) -> Market:
        initial = np.array([self.initial[name] for name in self.names])
        return Steps(self.names, self.rate, initial, self._steps, self.shocks, self._short_rate)


@dataclass(frozen=True, eq=False)
class Steps(Market):
    kind, title = "step", "StepProcess"
    quotes_prices = False  # a variable may be a variance
    spot_is_state = True

    initial: Floats
    steps: list[Expression]
    shocks: int
    short_rate: list[Expression]  # one or none

    def on(self, schedule: Schedule) -> Market:
        for series in series_in(self.steps + self.short_rate):
            if (cuts := series.staged(schedule).axis.cuts) and cuts[0] < schedule.stages - 1:
                warn(
                    f"step: a value of by_stage changes inside stage {cuts[0]:,}, whose step takes only "
                    "the one at its start; add a stage on that date, and limit the actions to the old ones"
                )
        steps, short_rate = (on_schedule(each, schedule) for each in (self.steps, self.short_rate))
        check_stage_lists(steps + short_rate, schedule.stages)
        return replace(self, steps=steps, short_rate=short_rate)

    def _with(self, span: Span, **leaves: Expression) -> list[Expression]:
        leaves["dt"] = staged(evenly(span.lengths))
        return substitute(
            with_stages(self.steps, span.horizon), lambda leaf: leaves.get(leaf.op, Expression(leaf))
        )

    def _discount(self, span: Span) -> Expression | None:
        rates = with_stages(self.short_rate, span.horizon)
        return exp(-rates[0] * staged(evenly(span.lengths))) if rates else None

    def dynamics(self, span: Span) -> Dynamics:
        dynamics = step_dynamics(span, self.initial, *with_jump_last(self._with(span), self.shocks))
        return replace(dynamics, discount=self._discount(span))

    def forecast(self, span: Span) -> Forecast:
        """The step with shocks of 0, corrected at each stage so that from w_0 it follows the simulated mean.

        The correction is a factor for a variable that stays positive, and a term for any other.
        """
        steps = self._with(span, shock=lift(0))
        noiseless = compile_program(steps, span.horizon, dimension=len(steps))
        dynamics = self.dynamics(span)
        w = np.repeat(dynamics.initial[:, None], _FORECAST_PATHS, axis=1)
        means, stepped = np.ones((2, span.horizon, len(steps)))
        positive = dynamics.initial > 0
        with running(0, 1) as run, np.errstate(all="ignore"):
            for t in range(span.horizon - 1):
                stepped[t] = noiseless(t, w.mean(axis=1, keepdims=True))[:, 0]
                w = dynamics.core.step(t, w, run.key(_core.Purpose.PILOT), run.team)
                means[t] = w.mean(axis=1)
                positive &= (w.min(axis=1) > 0) & (stepped[t] > 0)
                if not np.isfinite([means[t], stepped[t]]).all():
                    raise checks.InputError(f"step's result has no finite mean at stage {t + 1}")
        corrected = [
            step * staged(mean / plain) if is_positive else step + staged(mean - plain)
            for step, mean, plain, is_positive in zip(steps, means.T, stepped.T, positive, strict=True)
        ]
        return replace(Forecast.of_state(corrected, exact=False), discount=self._discount(span))

    def is_thin(self) -> bool:
        return self.shocks < len(self.names)

    def spot_inputs(self, sizes: Floats) -> list[Input[Market]]:
        inputs = self.entry_inputs("initial", self.names)
        return [replace(each, size=abs(each.size) or size) for each, size in zip(inputs, sizes, strict=True)]

    def saved(self) -> dict[str, Any]:
        return {
            "initial": self.initial,
            "shocks": self.shocks,
            "steps": write_expressions(self.steps),
            "short_rate": write_expressions(self.short_rate),
        }

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        initial = record.array("initial", np.float64, len(names)).tolist()
        steps = read_expressions(record.record("steps"), stages)
        if len(steps) != len(names):
            raise record.refuse("steps", "must have a root for each name")
        rates = [] if record.version == 1 else read_expressions(record.record("short_rate"), stages)
        shocks = record.integer("shocks", most=MAX_VARIABLES)
        steps[0] = sourced(steps[0], *range(shocks))  # unused shocks were reported when it was written
        return StepProcess(
            dict(zip(names, initial, strict=True)),
            lambda *_: dict(zip(names, steps, strict=True)),
            saved_rate(record),
            shocks=shocks,
            short_rate=(lambda _: rates[0]) if rates else None,
        )
