"""Limits on a stock's move that depend on its level: straight lines on bands of levels, by stage."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from wtca._solver.modelling.terms import MAX_AMOUNT, each_stage, flow_rows, pairs
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import TimeSeries, as_series, for_each_stage

# Levels just below a step, within this share of the largest level, are ruled out. Every band is then a closed
# interval, so each level has one rate and the maximum over levels is attained.
_SLIVER = 1e-9


@dataclass(frozen=True, eq=False)
class Limit:
    """A piecewise-linear function of the level, for each stage.

    A table's rows are [level, amount]. It is constant beyond its ends, and a repeated level is a step.
    """

    tables: list[Floats]
    by_stage: Longs  # into tables

    @classmethod
    def flat(cls, amounts: Floats) -> "Limit":
        """One amount for each stage."""
        distinct, by_stage = np.unique(amounts, return_inverse=True)
        return cls([np.array([[0, each]], dtype=float) for each in distinct], by_stage)

    @property
    def is_flat(self) -> bool:
        """Whether it is the same at every level."""
        return all(len(table) == 1 for table in self.tables)

    def extremes(self) -> tuple[Floats, Floats]:
        """Each stage's least and largest amount, over all levels."""
        least, most = np.array([(table[:, 1].min(), table[:, 1].max()) for table in self.tables]).T
        return least[self.by_stage], most[self.by_stage]

    def __neg__(self) -> "Limit":
        return Limit([table * [1, -1] for table in self.tables], self.by_stage)

    def stepped(self) -> "Limit":
        """With each point's amount held up to the next point's level."""
        steps = [
            np.column_stack([np.repeat(t[:, 0], 2)[1:], np.repeat(t[:, 1], 2)[:-1]]) for t in self.tables
        ]
        return Limit(steps, self.by_stage)

    def scaled(self, factors: Floats) -> "Limit":
        """Times each stage's factor."""
        return self._changed(lambda table, factor: table * [1, factor], factors)

    def capped(self, caps: Floats) -> "Limit":
        """At most each stage's cap."""
        return self._changed(_capped, caps)

    def _changed(self, change: Callable[[Floats, float], Floats], by: Floats) -> "Limit":
        values, value_of = np.unique(by, return_inverse=True)
        kinds, by_stage = np.unique(self.by_stage * len(values) + value_of, return_inverse=True)
        return Limit(
            [change(self.tables[k // len(values)], values[k % len(values)]) for k in kinds], by_stage
        )


def _capped(table: Floats, cap: float) -> Floats:
    points = [table[0]]
    for a, b in itertools.pairwise(table):
        if a[0] < b[0] and (a[1] - cap) * (b[1] - cap) < 0:
            points.append(np.array([a[0] + (b[0] - a[0]) * (cap - a[1]) / (b[1] - a[1]), cap]))
        points.append(b)
    return np.minimum(points, [np.inf, cap])


def limit_of(
    field: str, value: object, schedule: Schedule, *, least: float = -MAX_AMOUNT, is_flow: bool = False
) -> Limit:
    """From a number or [level, amount] pairs, or from a time series of those."""
    if isinstance(value, Limit):
        return value
    series = None if _is_by_level(value) else as_series(field, value)
    if series is None and not _is_by_level(value) and checks.array(field, value, ndim=(0, 1, 2)).ndim == 1:
        amounts = checks.array(field, value, least=least, most=MAX_AMOUNT)
        if len(amounts) != schedule.stages:
            rule = f"[date, rate] pairs, or {schedule.stages:,} numbers: one for each stage"
            raise checks.refuse(field, value, f"must be a number, [inventory, rate] pairs, {rule}")
        return Limit.flat(amounts)
    series = series or for_each_stage(field, [value])
    rows = flow_rows(series, schedule) if is_flow else series.rows(schedule)
    used, rows = np.unique(rows, return_inverse=True)
    distinct: dict[bytes, tuple[int, Floats]] = {}
    tables = (_table(field, series.values[row], least) for row in used)
    places = np.array([distinct.setdefault(t.tobytes(), (len(distinct), t))[0] for t in tables])
    return Limit([table for _, table in distinct.values()], places[rows])


def _is_by_level(value: object) -> bool:
    return isinstance(value, Mapping) and list(value) == ["by_level"]


def _table(field: str, value: object, least: float) -> Floats:
    if isinstance(value, Mapping) and _is_by_level(value):
        given = checks.array(f"{field}.by_level", value["by_level"], ndim=(2,), least=least, most=MAX_AMOUNT)
    else:
        given = checks.array(field, value, ndim=(0, 1, 2), least=least, most=MAX_AMOUNT)
    if given.ndim < 2:
        if given.size > 1:
            raise checks.refuse(field, value, "must be a number or [inventory, rate] pairs, for each date")
        return np.array([[0, given.item()]])
    if given.shape[1] != 2 or (np.diff(given[:, 0]) < 0).any():
        raise checks.refuse(field, given, "must be [level, amount] pairs, by rising inventory or level")
    return given


def rate_limit(field: str, value: object, schedule: Schedule, top: float, *, is_flow: bool = False) -> Limit:
    """A rate whose bare pairs go by stage. With `by_level`, each holds from its level up to the next."""
    if not _is_by_level(value):
        value = as_series(field, value) or value
    if not isinstance(value, TimeSeries | Mapping):
        given = checks.array(field, value, ndim=(0, 1, 2))
        if (
            given.ndim == 2 and len(given) > 1 and given.shape[1] == 2 and given[-1, 0] <= top
        ):  # may be levels
            note = "pairs of numbers are read as [stage, value]"
            how = "write { by_stage = [...] }, or for a rate by level { by_level = [...] }"
            if given[-1, 0] >= schedule.stages or (given[:, 0] % 1).any():
                raise checks.refuse(field, given, f"{note}, and these are no stages; {how}")
            warn(f"{field}: {note}, and not by level; {how}")
        return Limit.flat(each_stage(field, value, schedule, least=0, is_flow=is_flow))
    limit = limit_of(field, value, schedule, least=0, is_flow=is_flow)
    for table in limit.tables:
        if pairs(field, table, "level")[0][-1] > top:
            raise checks.refuse(field, table, f"must have levels up to the capacity, {top:g}")
    return limit.stepped()


def _line(table: Floats, x: float) -> tuple[float, float]:
    """The intercept and the slope of the piece that starts at or before x."""
    k = int(np.searchsorted(table[:, 0], x, side="right"))
    if k in (0, len(table)):
        return table[max(k - 1, 0), 1], 0.0
    (x0, v0), (x1, v1) = table[k - 1], table[k]
    slope = (v1 - v0) / (x1 - x0)
    return v0 - slope * x0, slope


def bands_between(least: Floats, most: Floats, low: float, high: float) -> Floats:
    """(bands, 6) over the levels from `low` to `high`: from, to, and each limit's intercept and slope."""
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
