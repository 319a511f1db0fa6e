"""Flags that several subcommands take, and the readers of their values."""

import argparse
import ast
from dataclasses import fields
from typing import Any

from wtca._datatools.tables.choices import Choices
from wtca._datatools.tables.dates import ORDERS
from wtca._datatools.tables.numbers import MARKS
from wtca._solver.runtime import checks
from wtca._solver.runtime.notes import warn

_WIDE = 0.05  # as a fraction, so wide a target is more likely a percentage without its sign


def share(text: str) -> float:
    percent = text.endswith("%")
    try:
        value = float(text.removesuffix("%")) / (100 if percent else 1)
    except ValueError:
        value = 0
    if not 0 < value < 1:
        raise argparse.ArgumentTypeError(f"{text!r} must be above 0 and below 100%, as 0.05% or 0.0005")
    if not percent and value >= _WIDE:
        warn(f"{text} is read as {100 * value:g}%; write {text}% if you meant that")
    return value


def count(text: str) -> int:
    """Takes 1e5 too."""
    try:
        return checks.integer("", float(text), most=2**53)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must be a positive whole number") from None


def names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def literal(text: str) -> object:
    """A number, quoted text or a tuple as Python writes them. Anything else is plain text."""
    try:
        return ast.literal_eval(text.strip())
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return text.strip()


def state(text: str) -> object:
    """Such as 3.5, or on,2 for a tuple."""
    parts = tuple(map(literal, text.strip("() ").split(",")))
    return parts if len(parts) > 1 else parts[0]


def add_protocol(group: argparse._ActionsContainer) -> None:
    group.add_argument("--protocol", choices=["paper"], help="the paper's basis, starts and sample sizes")


def add_target(group: argparse._ActionsContainer) -> None:
    group.add_argument("--gap", type=share, help="the relative gap to reach, as 0.05%% or 0.0005")
    group.add_argument("--absolute-gap", type=float, metavar="MONEY", help="the gap to reach, in money")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="return the best bounds by then")


def add_sizes(group: argparse._ActionsContainer) -> None:
    group.add_argument("--paths", type=count, metavar="N", help="paths of the evaluation")
    group.add_argument("--inner", type=count, metavar="N", help="inner draws for each stage of a path")


def add_seed_and_threads(group: argparse._ActionsContainer) -> None:
    group.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    group.add_argument("--threads", type=int, metavar="N", help="default: every core")


def add_forecast(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--forecast",
        action="append",
        metavar="COLUMN",
        help="a column that is known ahead, such as a price forecast or the wind; repeat it for more",
    )


def add_trading(parser: argparse.ArgumentParser) -> None:
    """What `backtest` and `bid` share."""
    add = parser.add_argument
    add("file", metavar="FILE", help="a problem file; the history replaces its market and dates")
    add("history", nargs="+", metavar="HISTORY", help="tables of spot prices and forecasts")
    add_forecast(parser)
    add("--auction", action="store_true", help="fix each day's schedule before its prices are seen")
    add("--window", default="4w", metavar="LENGTH", help="the prices that a fit sees (default: 4w)")
    add("--stage", metavar="LENGTH", help="default: the file's, or else the history's spacing")
    add("--to", dest="end", metavar="DATE", help="leave out the history from this on")
    add_seed_and_threads(parser)
    add_choices(parser)


def trading(args: argparse.Namespace) -> dict[str, Any]:
    shared = ("forecast", "auction", "window", "stage", "end", "seed", "threads")
    return {name: getattr(args, name) for name in shared} | choices(args)


def add_choices(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to read the files, where they do not show it").add_argument
    add("--column", action="append", metavar="NAME", help="the column of prices, or the start of its name")
    add(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="keep these rows only, such as one place's; repeat it for more columns",
    )
    add("--timezone", metavar="ZONE", help="of local times, as Europe/Berlin")
    add("--date-column", metavar="NAME", help="the column of dates")
    add("--stamps", choices=("start", "end"), help="which end of its period a row's time is")
    add("--date-order", choices=ORDERS, help="of dates such as 01/02/2025")
    add("--decimal", choices=tuple(MARKS), metavar="MARK", help="the decimal mark: . or ,")


def choices(args: argparse.Namespace) -> dict[str, Any]:
    where: dict[str, str] = {}
    for text in args.where or ():
        name, sign, value = text.partition("=")
        if not (sign and name.strip()) or where.setdefault(name.strip(), value.strip()) != value.strip():
            raise checks.refuse("--where", text, "must be COLUMN=VALUE, with one value for a column")
    column = args.column[0] if args.column and len(set(args.column)) == 1 else args.column
    return {each.name: getattr(args, each.name) for each in fields(Choices)} | {
        "where": where or None,
        "column": column,
    }
