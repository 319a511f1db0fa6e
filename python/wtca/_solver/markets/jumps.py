"""Poisson jumps, written so that the core can condition on there being any.

The last shock says whether anything jumps in a stage. Given that, one more picks the first of the sources
that does, whose count is then at least 1. The sources before it have none, and those after it any number.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from wtca import _core
from wtca._solver.expressions.functions import normal_cdf, staged, weighted_sum
from wtca._solver.expressions.graph import Expression, Node, lift, node_of, shock, substitute, walk
from wtca._solver.markets.market import for_each
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.record import Record

MAX_A_STAGE = 50.0  # expected jumps of one source
_RARE = 0.1  # a stage's chance of an event, below which plain draws meet it too seldom
_TAIL = 1e-11  # counts that are less likely than this are left out, as are normals beyond 6.3


class Shocks:
    """Hands out a step's independent standard normals."""

    def __init__(self, used: int = 0) -> None:
        self.count, self.chances = used, np.zeros(0)

    def draw(self) -> Expression:
        self.count += 1
        return shock(self.count - 1)

    def counts(self, field: str, expected: Floats) -> tuple[list[Expression], int]:
        """Each source's count, given that something jumps, and the most that one can have.

        `expected` is (stages or 1, sources).
        """
        from scipy import special

        if expected.max() > MAX_A_STAGE:
            rule = (
                f"gives {expected.max():.3g} jumps a stage, and the limit is {MAX_A_STAGE:g}; "
                "use shorter stages"
            )
            raise InputError(f"{field}.per_year: {rule}")
        most = max(int(np.sum(special.gammainc(np.arange(1, 200), expected.max()) > _TAIL)), 1)
        so_far = -np.expm1(-np.cumsum(expected, axis=1))  # the chance of a jump among the sources up to each
        self.chances = so_far[:, -1]
        pick = normal_cdf(self.draw()) * staged(self.chances) if expected.shape[1] > 1 else None
        counts, before = [], lift(0)
        for i, mean in enumerate(expected.T):
            reached = lift(1) if pick is None or i == expected.shape[1] - 1 else pick <= staged(so_far[:, i])
            tails = [staged(special.gammainc(k, mean)) for k in range(1, most + 1)]  # P(count ≥ k)
            uniform = normal_cdf(self.draw()) * (before + (1 - before) * tails[0])
            count = weighted_sum([uniform <= tail for tail in tails], np.ones(most))
            counts.append(count * reached * staged(1.0 * (mean > 0)))
            before = reached
        return counts, most

    def any_jump(self) -> Expression:
        """1 or 0. It must be the last shock drawn."""
        from scipy import special

        return self.draw() < staged(np.clip(special.ndtri(self.chances), -30, 30))

    def given_to(self, core: _core.Process, horizon: int) -> _core.Process:
        if len(self.chances):
            core.set_jump_chances(np.resize(self.chances, horizon))
        return core


def with_jump_last(steps: list[Expression], count: int) -> tuple[list[Expression], Shocks]:
    """A user's step, in the form that the core can condition on if it has a rare event.

    That is a shock whose only use is to be compared, as it is or through normal_cdf, with a number. It
    changes places with the last shock, and its sign if the event lies above that number.
    """
    nodes, shocks = walk(steps), Shocks(count)
    uses = Counter([arg.key for node in nodes for arg in node.args] + [node_of(each).key for each in steps])
    events = [event for node in nodes if (event := _event(node, uses)) and 0 < event.chances.max() < _RARE]
    if not events:
        return steps, shocks
    index, sign, shocks.chances = min(events, key=lambda event: event.chances.max())
    swapped = {count - 1: shock(index)} | {index: sign * shock(count - 1)}
    moved = substitute(
        steps,
        lambda leaf: swapped.get(leaf.index, Expression(leaf)) if leaf.op == "shock" else Expression(leaf),
    )
    return moved, shocks


class _Event(NamedTuple):
    shock: int
    sign: int  # it happens when sign · shock is low
    chances: Floats  # by stage, or one for all


def _event(node: Node, uses: Mapping[bytes, int]) -> _Event | None:
    """The less likely outcome of a comparison, if that is the only use of its shock."""
    if node.op not in ("less", "less_equal"):
        return None
    level, drawn = node.args if node.args[0].is_fixed else reversed(node.args)
    z = drawn.args[0] if drawn.op == "normal_cdf" else drawn
    if not level.is_fixed or z.op != "shock" or uses[z.key] > 1 or uses[drawn.key] > 1:
        return None
    below = level.constants[:, 0]
    below = np.vectorize(math.erfc)(-below / math.sqrt(2)) / 2 if z is drawn else np.clip(below, 0, 1)
    return _Event(z.index, 1, below) if below.mean() < 0.5 else _Event(z.index, -1, 1 - below)


def jump_terms(
    field: str, value: object, limits: Mapping[str, tuple[float, float]], count: int, what: str
) -> dict[str, Floats] | None:
    """Each key's number for each of `count` prices. `limits` has the least and the most of each."""
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise checks.refuse(field, value, f"must be a table with the keys {', '.join(limits)}")
    for key in value:
        checks.choice(f"{field}: the key", key, limits)
    if missing := [key for key in limits if key not in value]:
        raise InputError(f"{field}.{missing[0]} is missing: give all of {', '.join(limits)}")
    return {
        key: for_each(
            f"{field}.{key}", checks.array(f"{field}.{key}", value[key], least=least, most=most), count, what
        )
        for key, (least, most) in limits.items()
    }


def saved_terms(record: Record, key: str, names: Iterable[str], count: int) -> dict[str, Floats] | None:
    terms = record.optional(key)
    return None if terms is None else {name: terms.array(name, np.float64, count) for name in names}
