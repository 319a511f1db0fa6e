"""The inputs of a market that greeks are taken to, and the market with one of them moved."""

import datetime as dt
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from wtca._solver.markets.span import Span
from wtca._solver.runtime.checks import Floats, Longs
from wtca._solver.series.clocks import format_time
from wtca._solver.series.curves import Curves, blend, products_of

Label: TypeAlias = str | tuple[str, int | float | dt.datetime]
_M = TypeVar("_M", covariant=True)  # a market


@dataclass(frozen=True)
class Input(Generic[_M]):
    label: Label
    size: float  # what a relative bump is a share of
    moved: Callable[[float], _M]  # the market with this amount added to the input


@dataclass(frozen=True, eq=False)
class QuoteMoves:
    """How the rows of a curve move with its quotes. Each entry is one row's derivative to one quote."""

    names: tuple[str, ...]
    quotes: Longs
    rows: Longs
    weights: Floats

    def shared(self, by_row: Floats) -> Floats:
        """By the chain rule, from derivatives to the rows to those to the quotes, along the first axis."""
        found = np.zeros((len(self.names), *by_row.shape[1:]))
        np.add.at(found, self.quotes, (self.weights * by_row[self.rows].T).T)
        return found

    def mean(self, by_row: Floats) -> Floats:
        """Over the rows that each quote moves, by how much it moves them. It is 1 if there are none."""
        sizes = replace(self, weights=np.abs(self.weights))
        totals = sizes.shared(np.ones_like(by_row))
        return np.asarray(np.divide(sizes.shared(by_row), totals, out=np.ones_like(totals), where=totals > 0))


class CurveRows(Generic[_M]):
    """The rows of a market's curves that a problem uses, in buckets that move together.

    `rebuilt` gives the market on other curves. `beyond` counts the deliveries used after the last stage.
    """

    def __init__(
        self,
        curves: Curves,
        rebuilt: Callable[[Curves], _M],
        lognormal: bool,
        span: Span,
        beyond: int,
        bucket: int,
    ) -> None:
        self.curves, self._rebuilt, self.lognormal = curves, rebuilt, lognormal
        self.blend = blend(curves, span.schedule, span.priced + beyond)
        used = np.unique(self.blend.rows).tolist()
        self.buckets = [used[first : first + bucket] for first in range(0, len(used), bucket)]
        # With no zone, the two hours of an autumn night have one label, so they move together.
        by_label: dict[Label, list[int]] = {}
        for b, rows in enumerate(self.buckets):
            by_label.setdefault(self.label(0, b), []).extend(rows)
        self.buckets = list(by_label.values())
        self.bucket_of = np.zeros(len(curves.prices), dtype=np.int64)
        for b, rows in enumerate(self.buckets):
            self.bucket_of[rows] = b

    def label(self, commodity: int, bucket: int) -> Label:
        row = self.buckets[bucket][0]
        return self.curves.names[commodity], row if self.curves.dates is None else self.curves.dates[row]

    def inputs(self, sizes: Floats) -> list[Input[_M]]:
        """`sizes` is for prices that can be 0 or less. Others move by a share of the bucket's lowest."""
        return [
            Input(
                self.label(c, b),
                float(self.curves.prices[rows, c].min() if self.lognormal else sizes[c]),
                functools.partial(self._moved, rows, c),
            )
            for c in range(len(self.curves.names))
            for b, rows in enumerate(self.buckets)
        ]

    @functools.cached_property
    def quotes(self) -> QuoteMoves:
        """The table's products, or else the buckets."""
        if (products := products_of(self.curves)) is None:
            firsts, dates = [rows[0] for rows in self.buckets], self.curves.dates
            names = tuple(f"stage {row}" if dates is None else format_time(dates[row]) for row in firsts)
            rows = np.concatenate(self.buckets)
            return QuoteMoves(names, self.bucket_of[rows], rows, np.ones(len(rows)))
        if products.weights is None:
            rows = np.arange(products.rows)
            return QuoteMoves(products.names, rows, rows, np.ones(len(rows)))
        rows, quotes = np.nonzero(products.weights)
        return QuoteMoves(products.names, quotes, rows, products.weights[rows, quotes])

    def quote_names(self, commodity: int) -> list[str]:
        names = self.curves.names
        return [f"{names[commodity]} {name}" if len(names) > 1 else name for name in self.quotes.names]

    def quote_inputs(self, commodity: int, size: float) -> list[Input[_M]]:
        """For each quote that moves a row in use. Its size is as in `inputs`, for the row that moves most."""
        quotes, found = self.quotes, []
        for q, name in enumerate(self.quote_names(commodity)):
            rows, weights = quotes.rows[quotes.quotes == q], quotes.weights[quotes.quotes == q]
            if np.isin(rows, self.blend.rows).any():
                sizes = (self.curves.prices[rows, commodity] if self.lognormal else size) / np.abs(weights)
                moved = functools.partial(self._moved, rows, commodity, weights=weights)
                found.append(Input(name, float(sizes.min()), moved))
        return found

    def mean_by_row(self, by_stage: Floats) -> Floats:
        """Over the stages that each row is in. A row that is not in use takes its neighbour's."""
        blend, count = self.blend, len(self.curves.prices)
        used, totals = np.unique(blend.rows), np.bincount(blend.rows, blend.shares)
        means = np.bincount(blend.rows, blend.shares * by_stage[blend.stages])[used] / totals[used]
        return np.interp(np.arange(count), used, means)

    def _moved(self, rows: list[int] | Longs, column: int, by: float, weights: Floats | float = 1) -> _M:
        prices = np.array(self.curves.prices)
        prices[rows, column] += by * weights
        return self._rebuilt(replace(self.curves, prices=prices))
