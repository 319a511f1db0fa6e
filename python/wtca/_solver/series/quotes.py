"""From quotes for deliveries, which may overlap, to a curve whose mean over each delivery is its quote.

Time is cut at every start and end, and each piece in two if some quotes are for peak hours. The shortest
delivery goes first, and gives one price to those of its pieces that have none yet. A quote that finds none
left is met by the least change that keeps all before it. If no change can, it must agree with them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import dot, times
from wtca._solver.runtime.checks import Floats, InputError, Ints, Longs, Mask
from wtca._solver.series.clocks import DAY, HOUR, Clock, weekdays

BASE, PEAK, OFF_PEAK = 0, 1, 2
MAX_OVERLAPPING = 1000
_AGREEMENT = 1e-3  # relative, on top of rounding: exchanges weigh by hours, by days or by months
_ROUNDING = 1e-12
# Takes a quote that those before it determine: its place, by how much it differs, and those others.
_Check: TypeAlias = Callable[[int, Floats, list[int]], None]


@dataclass(frozen=True, eq=False)
class Products:
    """The quotes that a curve was made from. Its rows are linear in them."""

    names: tuple[str, ...]  # as in the user's table
    weights: Floats | None = None  # (rows, quotes): each row's derivative; None if each row is one quote

    @property
    def rows(self) -> int:
        return len(self.names if self.weights is None else self.weights)


@dataclass(frozen=True, eq=False)
class Quotes:
    source: str
    labels: Sequence[str] | None  # the quotes as messages name them, if not by their times
    starts: Longs  # in local time
    ends: Longs
    loads: Ints  # BASE, PEAK or OFF_PEAK
    prices: Floats  # (quotes, commodities)
    peak_hours: tuple[float, float] = (8, 20)  # on Monday to Friday
    names: tuple[str, ...] | None = None  # for hedges

    def pieces(self, clock: Clock) -> tuple[Longs, Longs, Floats]:
        """The real times at which the curve's pieces start and end, and their prices."""
        return self._pieces(clock, self.prices, self._check_agrees)

    def products(self, clock: Clock) -> Products | None:
        """A quote that the others determine moves no price."""
        if self.names is None:
            return None
        weights = self._pieces(clock, np.eye(len(self.names)), lambda *_: None)[2]
        return Products(self.names, np.where(np.abs(weights) > _ROUNDING, weights, 0))

    def _pieces(self, clock: Clock, quotes: Floats, check: _Check) -> tuple[Longs, Longs, Floats]:
        if len(self.starts) > MAX_OVERLAPPING:
            raise InputError(
                f"{self.source}: has {len(self.starts):,} quotes that overlap or differ by hour; "
                f"the limit is {MAX_OVERLAPPING:,}"
            )
        edges = np.unique([self.starts, self.ends])
        cuts = np.unique(np.concatenate([edges, self._peak_edges(edges)])) if self.loads.any() else edges
        hours, days = cuts[:-1] % DAY / HOUR, weekdays(cuts[:-1])
        peak = self.loads.any() & (days < 5) & (self.peak_hours[0] <= hours) & (hours < self.peak_hours[1])
        cell = 2 * (np.searchsorted(edges, cuts[:-1], side="right") - 1) + peak
        real = clock.real(cuts)
        sizes = np.bincount(cell, np.diff(real), 2 * len(edges) - 2).astype(np.float64)
        begins, sides = np.repeat(edges[:-1], 2), np.tile([OFF_PEAK, PEAK], len(edges) - 1)
        covers = (self.starts[:, None] <= begins) & (begins < self.ends[:, None]) & (sizes > 0)
        covers &= (self.loads[:, None] == BASE) | (self.loads[:, None] == sides)
        if not covers.any(axis=1).all():
            raise InputError(
                f"{self.source}: {self._label(covers.any(axis=1).argmin())} has no hours of delivery"
            )
        prices = self._solved(covers, sizes, quotes, check)[cell]
        kept = ~np.isnan(prices[:, 0]) & (np.diff(real) > 0)
        return real[:-1][kept], real[1:][kept], prices[kept]

    def _peak_edges(self, edges: Longs) -> Longs:
        days = np.arange(edges[0] // DAY, edges[-1] // DAY + 1) * DAY
        checks.integer(f"{self.source}: the days that peak quotes span", len(days), most=40_000)
        cuts = (days[weekdays(days) < 5, None] + (np.array(self.peak_hours) * HOUR).astype(np.int64)).ravel()
        return np.asarray(cuts[(edges[0] < cuts) & (cuts < edges[-1])])

    def _label(self, i: int | np.integer[Any]) -> str:
        load = ("", " peak", " off-peak")[self.loads[i]]
        return (
            f"{Clock().format_time(self.starts[i])} to {Clock().format_time(self.ends[i])}{load}"
            if self.labels is None
            else self.labels[int(i)]
        )

    def _solved(self, covers: Mask, sizes: Floats, quotes: Floats, check: _Check) -> Floats:
        """(cells, commodities); NaN where nothing is quoted."""
        shares = covers * sizes / times(covers.astype(np.float64), sizes)[:, None]
        order = np.lexsort((self.loads == BASE, self.ends - self.starts))
        prices, priced = np.zeros((len(sizes), quotes.shape[1])), np.zeros(len(sizes), dtype=bool)
        for i in order:
            if (free := covers[i] & ~priced).any():
                prices[free] = (quotes[i] - times(shares[i], prices)) / shares[i, free].sum()
                priced |= free
        # Gram-Schmidt, in the inner product that weighs a cell by its hours.
        roots = np.sqrt(np.maximum(sizes, 1))
        basis, rank = np.zeros_like(shares), 0
        for place, i in enumerate(order):
            direction = shares[i] / roots
            size = dot(direction, direction)
            for _ in range(2):
                direction = direction - times(times(basis[:rank], direction), basis[:rank])
            miss = quotes[i] - times(shares[i], prices)
            if (left := dot(direction, direction)) < 1e-12 * size:
                check(i, miss, [j for j in order[:place] if (covers[j] & covers[i]).any()])
                continue
            basis[rank], rank = direction / math.sqrt(left), rank + 1
            if np.abs(miss).max() > _ROUNDING * np.abs(quotes[i]).max():
                prices += np.outer(direction / roots / left, miss)
        return np.where(priced[:, None], prices, np.nan)

    def _check_agrees(self, i: int, miss: Floats, others: list[int]) -> None:
        digit = next((10.0**-k for k in (2, 3) if np.allclose(self.prices.round(k), self.prices, 0, 1e-9)), 0)
        if (wrong := np.abs(miss) > _AGREEMENT * np.abs(self.prices[i]) + digit).any():
            quote, names = self.prices[i, wrong.argmax()], ", ".join(self._label(j) for j in others[:12])
            verb = "gives" if len(others) == 1 else "give"
            raise InputError(
                f"{self.source}: {self._label(i)} is quoted at {quote:g}, but {names} "
                f"{verb} {quote - miss[wrong.argmax()]:.6g} for that delivery; "
                "correct one, or remove it"
            )
