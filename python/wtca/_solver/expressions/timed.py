"""A time series inside an expression, until a schedule says which value each stage takes."""

import hashlib
import io
import pickle
from collections.abc import Sequence

import numpy as np

from wtca._solver.expressions.graph import Expression, Node, operation, substitute, walk
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import Series


class _Timed(Node):
    __slots__ = ("series",)

    def __init__(self, series: Series) -> None:
        super().__init__("timed", (), np.zeros((1, 0)), 0)
        pickler = pickle.Pickler(content := io.BytesIO())
        pickler.fast = True  # with no memo, equal series give equal bytes
        pickler.dump(series)
        self.series, self.key = series, hashlib.sha1(content.getvalue()).digest()


def timed(series: Series) -> Expression:
    return Expression(_Timed(series))


def series_in(roots: Sequence[Expression]) -> list[Series]:
    return [node.series for node in walk(roots) if isinstance(node, _Timed)]


def on_schedule(roots: Sequence[Expression], schedule: Schedule) -> list[Expression]:
    """With each time series as a number for each stage."""

    def leaf(node: Node) -> Expression:
        if not isinstance(node, _Timed):
            return Expression(node)
        return operation("linear", (), node.series.numbers()[node.series.rows(schedule)] + 0.0)

    return substitute(roots, leaf) if series_in(roots) else list(roots)
