"""Functions of the path so far, such as a running mean.

A `memory` node is y_t, where y_0 is its constant and y_(t+1) is its operand at stage t. Inside the operand,
the leaf `previous` stands for y_t. A problem adds each such y to its market's state.
"""

from collections.abc import Callable, Sequence

import numpy as np

from wtca._solver.expressions.graph import (
    Expression,
    Node,
    Value,
    lift,
    node_of,
    operation,
    sourced,
    sources_of,
    walk,
)
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError

NAMES = ("running", "mean", "strike")  # by a node's index: what a policy's questions call it
PREVIOUS = operation("previous")
_MAX_INITIAL = 1e15


class _Argument:
    """The source of what one step was handed."""


def memory(name: str, step: Callable[[Expression], Value], initial: float) -> Expression:
    """y_t, which the prices before stage t determine."""
    following = lift(step(sourced(PREVIOUS, own := _Argument())), "step's result")
    sources = sources_of(following) - {own}
    if any(isinstance(each, _Argument) for each in sources):
        raise InputError("step: uses the argument of another step; build one running value after the other")
    return sourced(operation("memory", [following], np.array([[initial]]), NAMES.index(name)), *sources)


def running(step: Callable[[Expression], Value], initial: float) -> Expression:
    """A function of the path so far. At each stage it is `step` of its value at the stage before.

    `step` takes and returns an expression, and may use the stage's prices and `by_stage`. `initial` is the
    value before today. So `running(lambda top: maximum(top, market.price), 0)` is the highest price so far.
    """
    if not callable(step):
        raise checks.refuse("step", step, "must be a function of the value at the stage before")
    start = checks.number("initial", initial, least=-_MAX_INITIAL, most=_MAX_INITIAL)
    return lift(step(memory("running", step, start)))


def memories_in(roots: Sequence[Expression]) -> list[Node]:
    return [node for node in walk(roots) if node.op == "memory"]


def replaced(roots: Sequence[Expression], new: Callable[[Node], Node]) -> list[Expression]:
    """With `new` of each node, whose operands have been replaced already. Nothing is simplified."""
    built: dict[bytes, Node] = {}
    for node in walk(roots):
        built[node.key] = new(
            Node(node.op, [built[arg.key] for arg in node.args], node.constants, node.index)
        )
    return [Expression(built[node_of(root).key]) for root in roots]
