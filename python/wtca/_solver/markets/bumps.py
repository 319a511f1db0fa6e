"""The inputs of a market that greeks are taken to, and the market with one of them moved."""

import datetime as dt
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from wtca._solver.markets.span import Span
from wtca._solver.runtime.checks import Floats
from wtca._solver.series.curves import Curves, blend

Label: TypeAlias = str | tuple[str, int | float | dt.datetime]
_M = TypeVar("_M", covariant=True)  # a market


@dataclass(frozen=True)
class Input(Generic[_M]):
    label: Label
    size: float  # what a relative bump is a share of
    moved: Callable[[float], _M]  # the market with this amount added to the input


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

    def _moved(self, rows: list[int], column: int, by: float) -> _M:
        prices = np.array(self.curves.prices)
        prices[rows, column] += by
        return self._rebuilt(replace(self.curves, prices=prices))
