"""Limits on a stock's move that depend on its level: straight lines on bands of levels, by stage."""

import itertools
from dataclasses import dataclass

import numpy as np

from wtca._solver.modelling.flow_limits import rate_entries
from wtca._solver.modelling.terms import MAX_AMOUNT
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.series.schedule import Schedule

# Below a step, levels within this share of it are ruled out. So each level has one rate, and a best level
# exists.
_SLIVER = 1e-9


@dataclass(frozen=True, eq=False)
class Limit:
    """Each table is (points, 2): [level, amount], straight between and level beyond.

    A repeated level is a step.
    """

    tables: list[Floats]
    by_stage: Longs  # into tables

    @classmethod
    def flat(cls, amounts: Floats) -> "Limit":
        """One amount for each stage."""
        distinct, by_stage = np.unique(amounts, return_inverse=True)
        return cls([np.array([[0, each]], dtype=float) for each in distinct], by_stage)

    def __neg__(self) -> "Limit":
        return Limit([table * [1, -1] for table in self.tables], self.by_stage)

    def capped(self, caps: Floats) -> "Limit":
        """At most each stage's cap."""
        kinds, by_stage = np.unique(np.column_stack([self.by_stage, caps]), axis=0, return_inverse=True)
        return Limit([_capped(self.tables[int(k)], cap) for k, cap in kinds], by_stage.ravel())


def _capped(table: Floats, cap: float) -> Floats:
    points = [table[0]]
    for a, b in itertools.pairwise(table):
        if a[0] < b[0] and (a[1] - cap) * (b[1] - cap) < 0:
            points.append(np.array([a[0] + (b[0] - a[0]) * (cap - a[1]) / (b[1] - a[1]), cap]))
        points.append(b)
    return np.minimum(points, [np.inf, cap])


def limit_of(field: str, value: object, schedule: Schedule, *, least: float = -MAX_AMOUNT) -> Limit:
    """From a number, one for each stage, [level, amount] pairs, or [date, value] pairs of those."""
    if isinstance(value, Limit):
        return value
    entries, by_stage = rate_entries(field, value, schedule, least)
    tables = [each if each.ndim == 2 else np.array([[0, each.item()]]) for each in entries]
    for table in tables:
        if table.shape[1] != 2 or (np.diff(table[:, 0]) < 0).any():
            raise checks.refuse(field, table, "must be [level, amount] pairs, by rising level")
    return Limit(tables, by_stage)


def _line(table: Floats, x: float) -> tuple[float, float]:
    """(at zero, slope) of the piece that starts at or before x."""
    k = int(np.searchsorted(table[:, 0], x, side="right"))
    if k in (0, len(table)):
        return table[max(k - 1, 0), 1], 0.0
    (x0, v0), (x1, v1) = table[k - 1], table[k]
    slope = (v1 - v0) / (x1 - x0)
    return v0 - slope * x0, slope


def bands_between(least: Floats, most: Floats, low: float, high: float) -> Floats:
    """(bands, 6) over the levels from `low` to `high`: from, to, and each limit as a line."""
    both = [table for table in (least, most) if len(table) > 1]
    steps = {a[0] for table in both for a, b in itertools.pairwise(table) if a[0] == b[0] and a[1] != b[1]}
    inside = {x for table in both for x in table[:, 0] if low < x < high or (low < x == high and x in steps)}
    rows = []
    for start, end in itertools.pairwise([low, *sorted(inside), high]):
        to = end - _SLIVER * max(abs(low), abs(high)) if end in steps and end > start else end
        rows.append([start, max(to, start), *_line(least, start), *_line(most, start)])
    bands = np.array(rows)
    amounts = bands[:, [2, 4], None] + bands[:, [3, 5], None] * bands[:, None, :2]
    if (crossed := amounts[:, 0] - amounts[:, 1] > 1e-12 * np.abs(amounts).max()).any():
        raise InputError(f"move: the least is above the most at the level {bands[:, :2][crossed][0]:g}")
    return bands
