"""The prices at which the best action changes, as one price moves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wtca._solver.modelling.space import KNOCKED_OUT
from wtca._solver.modelling.transitions import Name
from wtca._solver.runtime.checks import Floats, InputError, Ints, Mask

_POINTS = 256  # of the first grid
_PARTS = 16  # a cell in which the action changes is searched again, for a narrow band of a third action
_BISECTIONS = 20


@dataclass(frozen=True)
class Trigger:
    """The best action is `below` just under `price`, and `above` from there up."""

    price: float
    below: Name
    above: Name

    def __str__(self) -> str:
        return f"{self.below!r} below {self.price:,.6g}, {self.above!r} above"


Change = tuple[float, int, int]  # the price, and the moves below and above it
Decide = Callable[[Floats], Ints]  # the move at each column of w


def _changes(moves: Ints) -> Ints:
    return np.flatnonzero(moves[:-1] != moves[1:]).astype(np.int32)


def _listed(prices: Floats, below: Ints, above: Ints) -> list[Change]:
    """A knock-out is no action, so its edge is no trigger."""
    found = zip(prices.tolist(), below.tolist(), above.tolist(), strict=True)
    return [change for change in found if KNOCKED_OUT not in change[1:]]


def along_line(decide: Decide, base: Floats, rows: list[int], low: float, high: float) -> list[Change]:
    """Row `rows[0]` moves, and the others in proportion. A grid finds changes; bisection places them."""
    shape = base[rows] / base[rows[0]] if len(rows) > 1 else 1.0

    def moves_at(prices: Floats) -> Ints:
        w = np.repeat(base, len(prices), axis=1)
        w[rows] = shape * prices
        return decide(w)

    prices = np.linspace(low, high, _POINTS)
    cells = _changes(moves_at(prices))
    if not len(cells):
        return []
    prices = np.unique(np.linspace(prices[cells], prices[cells + 1], _PARTS + 1))
    moves = moves_at(prices)
    cells = _changes(moves)
    left, right = prices[cells], prices[cells + 1]
    for _ in range(_BISECTIONS):
        middle = (left + right) / 2
        same = moves_at(middle) == moves[cells]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    return _listed(right, moves[cells], moves[cells + 1])


def over_nodes(
    decide: Decide, prices: Floats, reached: Mask, limits: tuple[float, float] | None
) -> list[Change]:
    """A change lies at the lowest node that takes the new action."""
    low, high = limits or (-np.inf, np.inf)
    nodes = np.flatnonzero(reached & (low <= prices) & (prices <= high))
    if not len(nodes):
        return []
    nodes = nodes[np.argsort(prices[nodes], kind="stable")]
    prices, moves = prices[nodes], decide(nodes[None].astype(float))
    cells = _changes(moves)
    if len(tied := cells[prices[cells] == prices[cells + 1]]):
        raise InputError(
            f"two nodes have the price {prices[tied[0]]:g} and different actions, so that price has no "
            "triggers: ask for the action at each node"
        )
    return _listed(prices[cells + 1], moves[cells], moves[cells + 1])
