"""A continuous stock and a budget, as the table of transitions holds them: cpp/control/stock/stock.hpp."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wtca import _core
from wtca._solver.runtime.checks import Floats, Ints, Longs, Mask

NO_BUDGET = -1


class Terms(NamedTuple):
    """Each has a number for each stage."""

    low: Floats  # the limits of the level after the move
    high: Floats
    kept: Floats  # the share of the level
    inflow: Floats  # the part that the market does not give
    budget: Floats  # that starts with the stage, or NO_BUDGET


class Bands(NamedTuple):
    """On the levels from `low` to `high`, a move is at least least + least_slope · level, and so at most."""

    low: Floats
    high: Floats
    least: Floats
    least_slope: Floats
    most: Floats
    most_slope: Floats


class Ends(NamedTuple):
    """The ranges of levels allowed after the last stage, and the rewards that they earn."""

    low: Floats
    high: Floats
    fixed: Ints
    per_unit: Ints


@dataclass(frozen=True, eq=False)
class Stock:
    """A problem with a budget alone has a stock that is always 0."""

    initial: float
    terms: Terms
    inflow: int  # into the rewards, where the market gives it; else −1
    overflow: bool
    by_amount: bool  # whether an amount is all that names an action
    moving: Mask  # (rows,): whether the action has a move; its quantities are then for each unit
    price: Ints  # (rows,) into the rewards
    uses: Floats  # (rows,): of the budget
    uses_per_unit: Floats  # (rows,): for each unit of the signed move
    limits: Ints  # (rows,) into `spans`
    spans: Ints  # (limits, stages, 2): the first band, and the one after the last
    bands: Bands
    ends: Ends

    @functools.cached_property
    def has_level(self) -> bool:
        bands, terms = self.bands, self.terms
        moves = bands.least, bands.least_slope, bands.most, bands.most_slope
        return bool(self.initial or np.any([terms.low, terms.high]) or np.any(moves))

    @property
    def has_budget(self) -> bool:
        return bool(self.terms.budget[0] >= 0)

    @property
    def renewals(self) -> Longs:
        """The stages at which a period of the budget starts."""
        return np.flatnonzero(self.terms.budget >= 0)

    @property
    def is_flat(self) -> bool:
        """Whether no move's limits depend on the level."""
        sloped = self.bands.least_slope.any() or self.bands.most_slope.any()
        return bool(not sloped and np.diff(self.spans).max() == 1)

    @functools.cached_property
    def largest_level(self) -> float:
        return float(np.abs([self.bands.low, self.bands.high]).max())

    def largest_moves(self) -> Floats:
        """(rows,): their sizes, in any stage."""
        terms, bands = self.terms, self.bands
        reach = np.inf if self.inflow >= 0 else 2 * np.abs([terms.low, terms.high, terms.inflow]).max()
        levels = np.array([bands.low, bands.high])
        limits = [bands.least + bands.least_slope * levels, bands.most + bands.most_slope * levels]
        amounts = np.abs(limits).max(axis=(0, 1))
        largest = [min(amounts[spans.min() : spans.max()].max(), reach) for spans in self.spans]
        return np.take(largest, self.limits)

    def most_used(self) -> float:
        """Of the budget, in one stage."""
        return float((self.uses + np.abs(self.uses_per_unit) * self.largest_moves()).max())


@dataclass(frozen=True, eq=False)
class Grid:
    """Where a stock's value function has its weights: cpp/control/stock/knots.hpp."""

    counts: Ints  # of knots, for each state of each stage and of the end
    knots: Floats
    axis: _core.BudgetAxis
    budget_nodes: Floats  # (horizon, nodes)
    method: _core.InnerMethod
