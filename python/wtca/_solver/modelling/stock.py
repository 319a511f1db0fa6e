"""A continuous stock and a budget, as the table of transitions holds them: cpp/stock/stock.hpp."""

import functools
import itertools
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from wtca._solver.runtime.checks import Floats, Ints, Mask

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Stock:
    """A problem with a budget alone has a stock that is always 0."""

    initial: float
    by_stage: Floats  # (stages, 5): the least and most level, the share kept, the inflow, a new budget or −1
    inflow: int  # into the rewards, where the market gives it; else −1
    overflow: bool
    by_amount: bool  # whether an amount is all that names an action
    moving: Mask  # (rows,): whether the action has a move; its quantities are then for each unit
    price: Ints  # (rows,) into the rewards
    usage: Floats  # (rows, 2): of the budget, fixed and for each unit of the signed move
    limits: Ints  # (rows,) into `spans`
    spans: Ints  # (limits, stages, 2): the first band, and the one after the last
    bands: Floats  # (bands, 6)
    end_levels: Floats  # (pieces, 2): the levels allowed after the last stage
    end_rewards: Ints  # (pieces, 2) into the rewards: what they are worth, fixed and for each unit

    @functools.cached_property
    def has_level(self) -> bool:
        return bool(self.by_stage[:, :2].any() or self.initial or self.bands[:, 2:].any())

    @property
    def totals(self) -> Floats:
        return self.by_stage[:, 4]

    @property
    def has_budget(self) -> bool:
        return bool(self.totals[0] >= 0)

    @property
    def is_flat(self) -> bool:
        """Whether no move's limits depend on the level."""
        return bool(not self.bands[:, [3, 5]].any() and np.diff(self.spans).max() == 1)

    def position(self, state: T, states: int, level: float, left: float) -> T | float | tuple[T | float, ...]:
        """As users name it: those of the three that the problem has."""
        has = states > 1, self.has_level, self.has_budget
        every: tuple[T | float, ...] = state, level, left
        parts = tuple(itertools.compress(every, has))
        return parts if len(parts) > 1 else parts[0] if parts else state

    def largest_moves(self) -> Floats:
        """(rows,): their sizes, in any stage."""
        reach = np.inf if self.inflow >= 0 else 2 * np.abs(self.by_stage[:, [0, 1, 3]]).max()
        amounts = np.abs(self.bands[:, [2, 4], None] + self.bands[:, [3, 5], None] * self.bands[:, None, :2])
        largest = [min(amounts[spans[:, 0].min() : spans[:, 1].max()].max(), reach) for spans in self.spans]
        return np.take(largest, self.limits)

    def most_used(self) -> float:
        """Of the budget, in one stage."""
        return float((self.usage[:, 0] + np.abs(self.usage[:, 1]) * self.largest_moves()).max())


@dataclass(frozen=True, eq=False)
class Knots:
    """Where a stock's value function has its weights: cpp/stock/knots.hpp."""

    counts: Ints
    levels: Floats
    layers: Floats  # (horizon, layers)
    priced: bool
    tangent: bool  # whether the penalty is
    lattice: bool = False
