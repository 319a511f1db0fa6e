"""Finds the few functions of the state that a problem's value depends on."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wtca._solver.expressions.functions import MAX_RANK, largest, weighted_sum
from wtca._solver.expressions.graph import (
    Expression,
    Node,
    distinct,
    node_of,
    operation,
    variable,
    variables_in,
    walk,
)
from wtca._solver.expressions.program import compile_program
from wtca._solver.runtime.algebra import leading_axes, principal_axes
from wtca._solver.runtime.checks import Floats

MAX_RAW = 12  # a state of up to this many variables is its own summary
COMPONENTS = 6
_LEADERS = 4  # order statistics that are kept beside the kernel counts
# Kernel bandwidths, in units of the mean distance from the largest value to the others.
_WIDTHS = (0.5, 1.2, 3.0)
_TRAIT_WIDTHS = (0.3, 0.8, 2.0)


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

    @property
    def jumping(self) -> list[Expression]:
        """The signals that a condition switches. No hinge of smooth summaries can follow them."""

        def switches(node: Node) -> bool:
            return (
                node.op in ("where", "less", "less_equal")
                and not (node.args[0] if node.op == "where" else node).is_fixed
            )

        return [signal for signal in self.signals if any(map(switches, walk([signal])))]

    def indices(self, traits: Floats | None = None) -> list[Expression]:
        """What the rewards are made of: their sums of several prices, and their order statistics.

        With `traits`, (traits, variables), kernel counts stand for all but the largest few of many.
        """
        found: list[Expression] = []
        for node in walk([*self.signals, *self.ending]):
            moving = [arg for arg in node.args if not arg.is_fixed]
            if len(moving) > 1 and node.op == "rank":
                # Of n candidates, a few more than log2 n have a fair chance to become the largest.
                count = min(len(moving), MAX_RANK, node.index + 2 + round(1.5 * np.log2(len(moving))))
                owners = [variables_in([each]) for each in node.operands]
                alike = traits is not None and not np.ptp(traits, axis=1).any()
                few = len(moving) <= (count if alike else MAX_RAW)
                if traits is None or few or any(len(each) != 1 for each in owners):
                    found += largest(node.operands, count)
                    continue
                own = traits[:, [min(each) for each in owners]]
                leaders = largest(node.operands, min(count, node.index + _LEADERS))
                found += leaders + _kernel_counts(leaders[node.index], node.operands, own, self.pilot())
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


def _kernel_counts(
    leader: Expression, rivals: list[Expression], traits: Floats, pilot: Floats
) -> list[Expression]:
    """Kernel counts of the values near the largest, and the same weighted by each trait that differs."""
    program = compile_program([leader, *rivals], 1, dimension=len(pilot))
    values = np.nan_to_num(program(0, pilot), posinf=0, neginf=0)
    reach = float(np.abs(values[0] - values[1:]).mean()) or 1.0
    weights = [(width, np.ones(len(rivals))) for width in _WIDTHS]
    for trait in traits[np.ptp(traits, axis=1) > 1e-9]:
        weights += [(width, (trait - trait.mean()) / trait.std()) for width in _TRAIT_WIDTHS]
    return [operation("crowd", [leader, *rivals], np.r_[1 / (w * reach), each][None]) for w, each in weights]


def moving(expressions: list[Expression]) -> list[Expression]:
    """Each that depends on the market, once."""
    return distinct(each for each in expressions if not node_of(each).is_fixed)


def state_summaries(
    payoffs: Payoffs, *, ranks_say_all: bool = False, traits: Floats | None = None
) -> Summaries:
    """For any market. `traits` are those of `Payoffs.indices`."""
    if payoffs.dimension == 1:
        return Summaries([variable(0)])  # alone, so that its expectations have a closed form
    if payoffs.normal is not None:
        return Summaries(payoffs.normal, [variable(i) for i in sorted(variables_in(payoffs.signals))])
    directions = [each for each in payoffs.directions() if node_of(each).op == "linear"]
    indices = payoffs.indices(traits) + directions[:COMPONENTS] + payoffs.jumping[:COMPONENTS]
    return Summaries(indices + ([] if ranks_say_all else _coordinates(payoffs)), payoffs.nonlinear)


def _coordinates(payoffs: Payoffs) -> list[Expression]:
    state = [variable(i) for i in range(payoffs.dimension)]
    if payoffs.dimension <= MAX_RAW:
        return state
    pilot = np.nan_to_num(payoffs.pilot(), posinf=0, neginf=0)
    components = leading_axes(pilot.T - pilot.mean(axis=1), COMPONENTS)
    used = [variable(i) for i in sorted(variables_in(payoffs.signals))]
    return (used if len(used) <= MAX_RAW else []) + [weighted_sum(state, each) for each in components]
