"""Finds the few functions of the state that a problem's value depends on."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wtca._expressions.functions import MAX_RANK, largest, weighted_sum
from wtca._expressions.graph import Expression, distinct, node_of, variable, variables_in, walk
from wtca._runtime.algebra import leading_axes, principal_axes
from wtca._runtime.checks import Floats

MAX_RAW = 12  # a state of up to this many variables is its own summary
COMPONENTS = 6


@dataclass(frozen=True)
class Summaries:
    ridged: list[Expression]  # hinges are functions of these, the most important first
    linear: list[Expression] = field(default_factory=list)  # these are only features themselves
    complete: bool = False  # they span every function of the state, and none may be dropped


@dataclass(frozen=True)
class Payoffs:
    """What a market needs to know of a problem to choose its summaries."""

    dimension: int
    signals: list[Expression]
    ending: list[Expression]  # the knock-out condition, if there is one
    coefficients: Floats  # (rewards, signals), over all stages
    normal: list[Expression] | None  # coordinates whose hinges need no inner draws, if those suit the rewards
    pilot: Callable[[], Floats]  # (variables, points): a small sample of the state

    @property
    def nonlinear(self) -> list[Expression]:
        return [signal for signal in self.signals if node_of(signal).op != "state"]

    def indices(self) -> list[Expression]:
        """What the rewards are made of: their sums of several prices, and the leaders of what they rank."""
        found: list[Expression] = []
        for node in walk([*self.signals, *self.ending]):
            moving = [arg for arg in node.args if not arg.is_fixed]
            if len(moving) > 1 and node.op == "rank":
                # A value depends on the candidates that can still take the lead, a few more than log2 n of n.
                count = min(len(moving), MAX_RANK, node.index + 2 + round(1.5 * np.log2(len(moving))))
                found += largest(node.operands, count)
            elif len(moving) > 1 and node.op in ("linear", "multiply", "divide"):
                found.append(Expression(node))
        return found

    def directions(self) -> list[Expression]:
        """Sums of the signals that span all rewards: one margin, say, in place of three prices."""
        rows = self.coefficients[self.coefficients.any(axis=1)]
        if not len(rows):
            return []
        sizes, directions = principal_axes(rows / np.abs(rows).max(axis=1, keepdims=True))
        kept = directions[sizes > 0]
        return (
            list(self.signals)
            if len(kept) == rows.shape[1]
            else [weighted_sum(self.signals, d) for d in kept]
        )


def moving(expressions: list[Expression]) -> list[Expression]:
    """Each that depends on the market, once."""
    return distinct(each for each in expressions if not node_of(each).is_fixed)


def state_summaries(payoffs: Payoffs, *, ranks_say_all: bool = False) -> Summaries:
    """For any market."""
    if payoffs.dimension == 1:
        return Summaries([variable(0)])  # alone, so that its expectations have a closed form
    if payoffs.normal is not None:
        return Summaries(payoffs.normal, [variable(i) for i in sorted(variables_in(payoffs.signals))])
    directions = [each for each in payoffs.directions() if node_of(each).op == "linear"]
    indices = payoffs.indices() + directions[:COMPONENTS]
    return Summaries(indices + ([] if ranks_say_all else _coordinates(payoffs)), payoffs.nonlinear)


def _coordinates(payoffs: Payoffs) -> list[Expression]:
    state = [variable(i) for i in range(payoffs.dimension)]
    if payoffs.dimension <= MAX_RAW:
        return state
    pilot = np.nan_to_num(payoffs.pilot(), posinf=0, neginf=0)
    components = leading_axes(pilot.T - pilot.mean(axis=1), COMPONENTS)
    used = [variable(i) for i in sorted(variables_in(payoffs.signals))]
    return (used if len(used) <= MAX_RAW else []) + [weighted_sum(state, each) for each in components]
