"""Flags that several subcommands take, and the readers of their values."""

import argparse

from wtca._runtime import checks
from wtca._runtime.notes import warn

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


def add_protocol(group: argparse._ActionsContainer) -> None:
    group.add_argument("--protocol", choices=["paper"], help="the paper's basis, starts and sample sizes")


def add_sizes(group: argparse._ActionsContainer) -> None:
    group.add_argument("--paths", type=count, metavar="N", help="paths of the evaluation")
    group.add_argument("--inner", type=count, metavar="N", help="inner draws for each stage of a path")


def add_seed_and_threads(group: argparse._ActionsContainer) -> None:
    group.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    group.add_argument("--threads", type=int, metavar="N", help="default: every core")
