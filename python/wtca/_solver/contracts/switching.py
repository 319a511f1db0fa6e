"""Switching: each stage picks the mode to run in, and earns its reward less any cost of entering it."""

from collections.abc import Iterable, Mapping
from typing import Any

from wtca._solver.expressions.graph import Expression
from wtca._solver.markets.market import Process
from wtca._solver.modelling.contract import Contract
from wtca._solver.modelling.model import Model, schedule_for
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.terms import price_of, term
from wtca._solver.runtime import checks
from wtca._solver.series.clocks import is_date
from wtca._solver.series.schedule import Calendar, Schedule, When
from wtca._solver.series.time_series import KEYS

MAX_MODES = 200
MAX_LOCKED_STATES = 100_000


def switching(
    market: Process,
    *,
    modes: Mapping[str, object],
    costs: Mapping[str, Mapping[str, object]] | None = None,
    min_stages: Mapping[str, int] | None = None,
    initial: str | tuple[str, int] | None = None,
    stages: int | None = None,
    stages_per_year: float | None = None,
    start: When | None = None,
    end: When | None = None,
    stage: str | None = None,
    timezone: str | None = None,
    dates: Iterable[When] | None = None,
    today: When | None = None,
) -> Problem:
    """An asset that runs in one of several modes.

    `modes` gives each mode's reward a stage: an expression, a number, or `{"constant": c, "weights": {price
    name: weight}}`. `costs[a][b]` is the cost of a switch from a to b, and only the switches listed are
    allowed; without `costs`, all are allowed and free. `min_stages[a]` is how long mode a must run once it
    is entered: a minimum up or down time. The asset starts in `initial`, by default the first mode, and is
    free to switch at once, unless that is (mode, n). Each number of a reward or a cost may change by stage
    or by date.

    An action is named by the mode to run in. A state is a mode's name, or `(mode, n)` while that mode must
    run for n more stages.
    """
    schedule = schedule_for(
        market, Calendar(stages, stages_per_year, start, end, stage, timezone, dates, today)
    )
    if not isinstance(modes, Mapping) or not 1 <= len(modes) <= MAX_MODES:
        raise checks.refuse("modes", modes, f"must map 1 to {MAX_MODES} names to rewards")
    rewards = {
        checks.instance("a mode's name", mode, str): _reward(market, schedule, f"modes.{mode}", reward)
        for mode, reward in modes.items()
    }
    locks = dict.fromkeys(rewards, 0)
    for mode, count in _by_mode("min_stages", {} if min_stages is None else min_stages, rewards).items():
        locks[mode] = min(checks.integer(f"min_stages.{mode}", count, least=1) - 1, schedule.stages)
    checks.integer("the sum of min_stages", sum(locks.values()), most=MAX_LOCKED_STATES)
    if costs is None:
        costs = {mode: {other: 0 for other in rewards if other != mode} for mode in rewards}

    def state(mode: str, left: int) -> str | tuple[str, int]:
        return (mode, left) if left else mode

    places = [(mode, left) for mode in rewards for left in range(locks[mode] + 1)]
    states = [state(*place) for place in places]
    model = Model(market, states, stages=schedule, initial=state(*_position(initial, locks)))
    for mode, left in places:
        model.action(mode, state(mode, left), state(mode, max(left - 1, 0)), reward=rewards[mode])
    for mode, targets in _by_mode("costs", costs, rewards).items():
        for target, cost in _by_mode(f"costs.{mode}", targets, rewards).items():
            field = f"costs.{mode}.{target}"
            if target == mode:
                raise checks.refuse(
                    field, cost, "staying in a mode is no switch; put it in the mode's reward"
                )
            reward = rewards[target] - (cost if isinstance(cost, Expression) else term(field, cost, schedule))
            model.action(
                target, mode, state(target, locks[target]), reward=reward, quantities={"switches": 1}
            )
    return model.build()


def _position(initial: object, locks: Mapping[str, int]) -> tuple[str, int]:
    """Today's mode, and the stages for which it must still run."""
    given: Any = next(iter(locks)) if initial is None else initial
    mode, left = given if isinstance(given, list | tuple) and len(given) == 2 else (given, 0)
    checks.choice("initial", mode, locks)
    return mode, checks.integer("initial: the stages that it must still run", left, most=locks[mode])


def _by_mode(field: str, table: object, modes: Mapping[str, object]) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise checks.refuse(field, table, "must be a table, by the names of modes")
    for mode in table:
        checks.choice(f"{field}: the mode", mode, modes)
    return table


def _changes_with_time(table: Mapping[object, object]) -> bool:
    """Whether it is one number by date, month or stage, and not a constant with weights."""
    return any(key in (*KEYS, "file") or is_date(key) for key in table)


def _reward(market: Process, schedule: Schedule, field: str, value: object) -> Expression | float:
    if isinstance(value, Expression):
        return value
    if not isinstance(value, Mapping) or _changes_with_time(value):
        return term(field, value, schedule)
    for key in value:
        checks.choice(f"{field}: the key", key, ("constant", "weights"))
    weights = value.get("weights", {})
    if not isinstance(weights, Mapping):
        raise checks.refuse(f"{field}.weights", weights, "must be a table of numbers, by the names of prices")
    reward: Expression | float = term(f"{field}.constant", value.get("constant", 0), schedule)
    for name, weight in weights.items():
        reward += term(f"{field}.weights.{name}", weight, schedule) * price_of(
            market, f"{field}.weights: the name", name
        )
    return reward


CONTRACT = Contract("switching", "switching", switching)
