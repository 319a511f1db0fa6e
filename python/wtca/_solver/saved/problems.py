"""A problem in the file: its schedule, its market, and its table of transitions as the user gave it."""

import datetime as dt
from dataclasses import replace
from typing import Any

import numpy as np

from wtca._solver.expressions.saved import read_expressions, write_expressions
from wtca._solver.markets.market import Process, market_of
from wtca._solver.markets.registry import MARKETS
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.model import MAX_ACTIONS, MAX_STATES, MAX_SUMMARIES, schedule_for
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.spaces import state_space
from wtca._solver.modelling.transitions import FORBIDDEN, Name, Transitions, as_name
from wtca._solver.runtime import checks
from wtca._solver.saved.stock import read_stock, write_stock
from wtca._solver.series.clocks import as_moment
from wtca._solver.series.pillars import write_rate
from wtca._solver.series.record import Record
from wtca._solver.series.saved_dates import saved_clock, write_clock
from wtca._solver.series.schedule import MAX_STAGES, Calendar, Schedule

_FORBIDDEN_END = -1


def write_problem(problem: Compiled) -> dict[str, Any]:
    schedule, table, market = problem.schedule, problem.table, problem.market
    rate = write_rate(market.rate)
    amounts = np.array(list(table.quantities.values()), np.float64).reshape(-1, len(table.source))
    return (
        {
            **_write_schedule(schedule),
            "market": {"names": list(market.names), "rate": rate, "kind": market.kind} | market.saved(),
            "variables": problem.dimension,
            "states": list(table.states),
            "actions": list(table.actions),
            "initial": int(table.initial),
            "rewards": write_expressions(table.rewards),
            "windows": table.windows.astype(np.uint8),
            "transitions": {
                "source": table.source.astype(np.int32),
                "action": table.action.astype(np.int32),
                "target": table.target.astype(np.int32),
                "reward": table.reward.astype(np.int32),
                "window": table.window.astype(np.int32),
            },
            "quantities": {"names": list(table.quantities), "amounts": amounts},
            "terminal": np.where(table.terminal == FORBIDDEN, _FORBIDDEN_END, table.terminal).astype(
                np.int32
            ),
            "knock_out": write_expressions(problem.ending),
            "summaries": write_expressions(problem.hints),
        }
        | ({} if table.stock is None else {"stock": write_stock(table.stock)})
        | ({} if table.conditions is None else {"conditions": {"rewards": table.conditions}})
    )


def _write_schedule(schedule: Schedule) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "stages": schedule.stages,
        "stages_per_year": schedule.stages_per_year,
        "stage": schedule.stage,
        "start": schedule.start and _written(schedule.start),
        "end": schedule.end and _written(schedule.end),
        "dates": schedule.listed and list(map(_written, schedule.listed)),
        "clock": write_clock(schedule.clock),
    }
    if schedule.contract is not None:
        fields["contract"] = _write_schedule(schedule.contract) | {"waiting": schedule.waiting}
    return fields


def read_problem(record: Record) -> Problem:
    market = _read_market(record.record("market"), record.integer("stages", least=1, most=MAX_STAGES))
    schedule = _read_schedule(record, market)
    ending = read_expressions(record.record("knock_out"), schedule.stages)
    summaries = read_expressions(record.record("summaries"), schedule.stages)
    for key, roots, most in (("knock_out", ending, 1), ("summaries", summaries, MAX_SUMMARIES)):
        if len(roots) > most:
            raise record.refuse(key, f"must have at most {most} roots")
    table = _read_table(record, schedule.stages)
    problem = Compiled(
        market_of(market), schedule, state_space(table), ending[0] if ending else None, tuple(summaries)
    )
    if record.integer("variables") != problem.dimension:
        raise record.refuse("variables", f"must be {problem.dimension}, as the market has that many")
    return Problem(market, problem)


def _read_schedule(record: Record, market: Process) -> Schedule:
    if record.version == 1:
        return schedule_for(market, Calendar(record["stages"], record["stages_per_year"], record["start"]))
    if (stated := record.extra("contract")) is None:
        return _stated_schedule(record)
    contract = replace(_stated_schedule(stated), today=_moment(record.place("start"), record["start"]))
    if contract.is_dated and contract.past < contract.stages:
        waiting = stated.integer("waiting")
        found = contract.from_today(waits_in_one=waiting <= 1)
        if (found.stages, found.waiting) == (record.integer("stages"), waiting):
            return found
    raise record.refuse("contract", "must give the problem's stages, from its start on")


def _stated_schedule(record: Record) -> Schedule:
    clock, stages = saved_clock(record.record("clock")), record.integer("stages")
    start, end = (
        (record[key] and _moment(record.place(key), record[key])) or None for key in ("start", "end")
    )
    if record["dates"] is None:
        plain = Calendar(stages, record["stages_per_year"], stage=record["stage"]).schedule()
        schedule = replace(plain, start=start, end=end, clock=clock)
    else:
        listed = tuple(_moment(record.place("dates"), each) for each in record.items("dates"))
        if len(listed) != stages:
            raise record.refuse("dates", "must have one for each stage")
        schedule = Schedule(stages, None, listed[0], None, listed, end, clock)
    if (schedule.lengths(stages) <= 0).any():
        raise record.refuse("end" if record["dates"] is None else "dates", "must give every stage a length")
    return schedule


def _written(moment: dt.datetime) -> str:
    """A time with no offset ends in "/2" if it is the second of two that share it."""
    return moment.isoformat() + ("/2" if moment.fold and moment.tzinfo is None else "")


def _moment(field: str, text: object) -> dt.datetime:
    written = checks.instance(field, text, str)
    return as_moment(field, written.removesuffix("/2")).replace(fold=written.endswith("/2"))


def _read_market(record: Record, stages: int) -> Process:
    kind, names = MARKETS[record.choice("kind", MARKETS)], record.texts("names")
    market = kind.loaded(record, names, stages)
    if market.names != names:
        raise record.refuse("names", f"must be {list(market.names)}")
    return market


def _read_table(record: Record, stages: int) -> Transitions:
    states = _read_names(record, "states", MAX_STATES)
    actions = _read_names(record, "actions", MAX_ACTIONS + 1)
    rewards = read_expressions(record.record("rewards"), stages)
    windows = record.array("windows", np.uint8, None, stages)
    if (windows > 1).any():
        raise record.refuse("windows", "must hold 0 and 1 only")
    rows, quantities = record.record("transitions"), record.record("quantities")
    source = rows.places("source", None, len(states))
    if len(source) > MAX_ACTIONS + MAX_STATES:
        raise rows.refuse("source", f"must have at most {MAX_ACTIONS + MAX_STATES:,} rows")
    names = quantities.texts("names")
    amounts = quantities.array("amounts", np.float64, len(names), len(source))
    terminal = record.places("terminal", len(states), len(rewards), least=_FORBIDDEN_END)
    stock, conditions = record.extra("stock"), record.extra("conditions")
    return Transitions(
        states=states,
        actions=actions,
        initial=record.integer("initial", most=len(states) - 1),
        source=source,
        action=rows.places("action", len(source), len(actions)),
        target=rows.places("target", len(source), len(states)),
        reward=rows.places("reward", len(source), len(rewards)),
        window=rows.places("window", len(source), len(windows)),
        windows=windows.astype(bool),
        rewards=tuple(rewards),
        terminal=np.where(terminal == _FORBIDDEN_END, FORBIDDEN, terminal).astype(np.int32),
        quantities=dict(zip(names, amounts, strict=True)),
        conditions=None
        if conditions is None
        else conditions.places("rewards", len(rewards), len(rewards), least=-1),
        stock=None if stock is None else read_stock(stock, stages, len(source), len(rewards)),
    )


def _read_names(record: Record, key: str, most: int) -> tuple[Name, ...]:
    def tupled(value: object, depth: int = 0) -> object:
        if isinstance(value, list) and depth < 16:  # as_name refuses what is deeper
            return tuple(tupled(part, depth + 1) for part in value)
        return value

    listed, place = record.items(key), record.place(key)
    names = tuple(as_name(place, tupled(each)) for each in listed[:most])
    if not listed or len(set(names)) != len(listed):
        raise record.refuse(key, f"must be 1 to {most:,} names, all different")
    return names
