"""Values that change with time: by date, by calendar month or by stage."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import Dates, as_dates, is_moment, spelt
from wtca._solver.series.curve_dates import shares
from wtca._solver.series.curves import Blend, Curves, as_curves, dates_of
from wtca._solver.series.readers import is_pandas, readers
from wtca._solver.series.schedule import Schedule

_MAX_ENTRIES = 10**6


@dataclass(frozen=True, eq=False)
class Profile:
    """Each value holds from its date, or from its stage, until the next one's.

    With neither, there are 12 months'.
    """

    field: str
    values: Sequence[Any] | Floats
    dates: Dates | None = None
    stages: Longs | None = None
    names: tuple[str, ...] = ()  # of the columns, if it came as a table
    from_series: bool = False  # so its rows can also be taken for the stages, if they are as many

    def __repr__(self) -> str:
        return (
            f"<{len(self.values):,} values by "
            f"{'date' if self.dates else 'month' if self.stages is None else 'stage'}>"
        )

    def _in_order(self, schedule: Schedule) -> bool:
        if self.dates is None or not (self.from_series and len(self.dates) == schedule.stages):
            return False
        if schedule.is_dated and self.dates.on(schedule.clock)[0] > schedule.edges(1)[0]:
            warn(
                f"{self.field}: starts on {spelt(self.dates[0])}, after stage 0, "
                "so its rows are taken as the stages in order"
            )
            return True
        return not schedule.is_dated

    def _starts(self, dates: Dates, schedule: Schedule, count: int) -> tuple[Longs, Longs]:
        edges, starts = schedule.edges(count + 1, self.field), dates.on(schedule.clock)
        if starts[0] > edges[0]:
            rule = f"its first date, {spelt(dates[0])}, is after stage 0 on {schedule.clock.spelt(edges[0])}"
            raise InputError(f"{self.field}: {rule}; add a value that holds from the start")
        return edges, starts

    def rows(self, schedule: Schedule, count: int) -> Longs:
        """Which value holds as each of the first `count` stages starts."""
        if self.stages is not None:
            # Pairs must not name a stage that is not there, and a table needs a row for each.
            if len(self.stages) < schedule.stages if self.names else self.stages[-1] > schedule.stages:
                raise InputError(
                    f"{self.field}: has values up to stage {self.stages[-1]:,}, "
                    f"but there are {schedule.stages:,} stages"
                )
            return np.searchsorted(self.stages, np.arange(count), side="right") - 1
        if self.dates is None:
            return schedule.months(count, self.field)
        if self._in_order(schedule):
            return np.minimum(np.arange(count), schedule.stages - 1)
        edges, starts = self._starts(self.dates, schedule, count)
        rows = np.searchsorted(starts, edges[:-1], side="right") - 1
        if len(skipped := np.flatnonzero(np.diff(rows) > 1)):
            lost = spelt(self.dates[rows[skipped[0]] + 1])
            warn(
                f"{self.field}: no stage starts while the value of {lost} holds, so it has no effect; "
                "use shorter stages"
            )
        return rows

    def numbers(self, **limits: float) -> Floats:
        """(values, columns)."""
        values = checks.array(self.field, self.values, ndim=(1, 2), **limits)
        return values.reshape(len(values), -1)

    def means(self, schedule: Schedule, power: int = 1) -> Floats:
        """(stages + 1, columns): over each stage's time. With the power 2, root mean squares."""
        count, values = schedule.stages + 1, self.numbers()
        if self.dates is None or not schedule.is_dated:
            return values[self.rows(schedule, count)]
        edges, starts = self._starts(self.dates, schedule, count)
        means = Blend(*shares(starts, np.r_[starts[1:], max(edges[-1], starts[-1] + 1)], edges)).of(
            values**power
        )
        return np.asarray(means ** (1 / power))


def by_stages(field: str, values: Floats) -> Profile:
    return Profile(field, values, stages=np.arange(len(values)))


def has_dates(value: Any) -> bool:
    """Of a pandas object."""
    return len(value) > 0 and (
        isinstance(value.index[0], dt.date)
        or hasattr(value.index[0], "start_time")
        or (value.ndim == 2 and readers().has_date_column(value))
    )


def as_profile(field: str, value: object) -> Profile | None:
    """None if it does not change with time, as far as its form shows."""
    if isinstance(value, Profile):
        return replace(value, field=field)
    if isinstance(value, Mapping) and list(value) in (["by_month"], ["by_stage"]):
        return _keyed(field, *next(iter(value.items())))
    tabled = isinstance(value, str | os.PathLike | Curves) or (isinstance(value, Mapping) and "file" in value)
    if tabled or (is_pandas(value) and has_dates(value)):
        try:
            curves = as_curves(field, value)
        except InputError as error:
            raise InputError(str(error) if str(error).startswith(field) else f"{field}: {error}") from None
        stages = np.arange(len(curves.prices)) if curves.dates is None else None
        return Profile(field, curves.prices, dates_of(curves), stages, curves.names, is_pandas(value))
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    first = pairs[0] if isinstance(pairs, list | tuple) and pairs else None
    if not (isinstance(first, list | tuple) and first and is_moment(first[0])):
        return None
    pairs = checks.listed(field, pairs, _MAX_ENTRIES)
    if not _are_pairs(pairs):
        raise checks.refuse(field, value, "must be [date, value] pairs")
    return Profile(field, [pair[1] for pair in pairs], as_dates(field, [pair[0] for pair in pairs]))


def _are_pairs(items: Sequence[object]) -> bool:
    return all(isinstance(each, list | tuple) and len(each) == 2 for each in items)


def _keyed(field: str, key: str, value: object) -> Profile:
    items = checks.listed(f"{field}.{key}", value, _MAX_ENTRIES)
    if key == "by_month":
        if len(items) != 12:
            raise checks.refuse(f"{field}.{key}", value, "must be 12 values, from January on")
        return Profile(field, items)
    if not items or not _are_pairs(items):
        raise checks.refuse(f"{field}.{key}", value, "must be [stage, value] pairs")
    stages = np.array([checks.integer(f"{field}.{key}: a stage", pair[0]) for pair in items])
    if stages[0] != 0 or (np.diff(stages) <= 0).any():
        raise checks.refuse(f"{field}.{key}", value, "must start at stage 0, and rise")
    return Profile(field, [pair[1] for pair in items], stages=stages)
