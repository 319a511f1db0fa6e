"""`wtca act`: what a saved policy does at a stage, a state and prices."""

import argparse
import json
from typing import Any

from wtca._cli import flags
from wtca._front.result import load_result
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import compiled
from wtca._solver.modelling.transitions import Name, as_name
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import format_time


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "act",
        help="ask a saved policy for an action",
        description="Print the policy's action and each action's value. What is left out is as at stage 0.",
    )
    parser.add_argument("saved", metavar="SAVED", help="a file from `wtca solve --save`")
    when = parser.add_mutually_exclusive_group()
    when.add_argument("--stage", type=int, metavar="N", help="counted from 0")
    when.add_argument("--date", metavar="YYYY-MM-DD", help="the stage in which this date or time falls")
    parser.add_argument(
        "--state", help="such as alive, an inventory of 40, or on,2 for a tuple such as (charge, cycles left)"
    )
    market = parser.add_mutually_exclusive_group()
    market.add_argument(
        "--prices", nargs="+", metavar="[NAME=]PRICE", help="spot prices, in the market's order or by name"
    )
    market.add_argument("--curves", metavar="FILE", help="the remaining curves of a forward-curve market")
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    result = load_result(args.saved)
    problem = compiled(result.problem)
    stage = (args.stage or 0) if args.date is None else _stage_on(args.date, problem)
    checks.integer("--stage", stage, most=problem.stages - 1)
    if args.state is None and stage > 0:
        raise InputError(f"--state is missing: say which state you are in at stage {stage}")
    state = problem.initial if args.state is None else _state(args.state, problem)
    values = result.policy.action_values(stage, state, _prices(args, problem, stage))
    ranked = sorted(values, key=lambda action: -values[action])  # stable, so ties fall as in the policy
    dates = problem.schedule.dates
    answer = {
        "stage": stage,
        "date": dates and format_time(dates[stage]),
        "state": state,
        "action": ranked[0],
        "action_values": [{"action": action, "value": values[action]} for action in ranked],
    }
    if args.date is not None and not args.json and problem.schedule.splits_a_stage("--date", args.date):
        warn(f"--date {args.date}: no stage starts then; this is the decision of {answer['date']}")
    print(json.dumps(answer, indent=2) if args.json else _text(answer))


def _stage_on(text: str, problem: Compiled) -> int:
    if problem.schedule.dates is None:
        raise checks.refuse("--date", text, "this problem's stages have no dates; use --stage")
    return problem.schedule.stage_at("--date", text)


def _state(text: str, problem: Compiled) -> Name:
    given = flags.state(text)
    if problem.initial not in problem.states:  # a state is more than its name
        return as_name("--state", given)
    for reading in (text, flags.literal(text), given, (given,)):
        if reading in problem.states:
            return problem.states[problem.states.index(reading)]
    raise checks.refuse("--state", text, f"is not known; {checks.suggestion(text, problem.states)}")


def _prices(args: argparse.Namespace, problem: Compiled, stage: int) -> object:
    curved = problem.memory.reader().whole_curves
    if args.curves is not None:
        if not curved:
            raise checks.refuse("--curves", args.curves, "needs a forward-curve market; use --prices")
        return args.curves
    if args.prices is None:
        if stage > 0:
            raise InputError(
                f"{'--curves' if curved else '--prices'} is missing: give stage {stage}'s market"
            )
        return None
    if curved:
        raise checks.refuse("--prices", args.prices, "this policy needs whole curves; use --curves FILE")
    names, signs, numbers = zip(*(text.rpartition("=") for text in args.prices), strict=True)
    try:
        prices = [float(number) for number in numbers]
    except ValueError:
        rule = "must be numbers with a decimal point and spaces between them, as 3.25 or gas=3.25"
        raise checks.refuse("--prices", args.prices, rule) from None
    if not any(signs):
        return prices
    if not all(signs) or len(set(names)) < len(names):
        raise checks.refuse("--prices", args.prices, "must name every price once, or none")
    return dict(zip(names, prices, strict=True))


def _shown(name: object) -> str:
    """Without the rounding that an amount has picked up."""
    parts = name if isinstance(name, tuple) else (name,)
    tidy = tuple(float(f"{each:.12g}") if isinstance(each, float) else each for each in parts)
    return str(tidy if isinstance(name, tuple) else tidy[0])


def _loss(amount: float) -> str:
    return f"{amount:,.0f}" if 1e3 <= abs(amount) < 1e15 else f"{amount:.4g}"


def _text(answer: dict[str, Any]) -> str:
    best = answer["action_values"][0]["value"]
    rows = [("action", "worth", "against the best")] + [
        (_shown(each["action"]), f"{each['value']:,.7g}", _loss(each["value"] - best))
        for each in answer["action_values"]
    ]
    first, second, third = (max(map(len, column)) for column in zip(*rows, strict=True))
    when = f"stage {answer['stage']}" + (f" ({answer['date']})" if answer["date"] else "")
    lines = [f"{action:<{first}}  {value:>{second}}  {loss:>{third}}" for action, value, loss in rows]
    return "\n".join([f"Action at {when} in state {answer['state']}: {_shown(answer['action'])}", "", *lines])
