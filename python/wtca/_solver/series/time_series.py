"""Values that change with time, the forms in which users write them, and their values on a schedule."""

import contextlib
import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeAlias, TypeVar

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.axes import Axis, ByCalendar, ByDate, ByStage, ByTenor, Overlap
from wtca._solver.series.clocks import as_dates, is_moment
from wtca._solver.series.curves import Curves, as_curves, axis_of
from wtca._solver.series.names import folded, positions_of
from wtca._solver.series.readers import is_pandas, is_table, readers
from wtca._solver.series.schedule import Schedule

KEYS = ("by_stage", "by_month", "by_hour")
_MAX_ROWS = 10**6
_A = TypeVar("_A", bound=Axis | ByTenor, covariant=True)


@dataclass(frozen=True, eq=False)
class TimeSeries(Generic[_A]):
    field: str  # the argument that it was given as
    values: Any  # a row for each time: numbers, or for a limit on a move also tables by level
    axis: _A
    names: tuple[str, ...] = ()  # of the columns, if they have any

    def __repr__(self) -> str:
        return f"<{', '.join(self.names) or 'values'} at {len(self.values):,} times>"

    def numbers(self, **limits: float) -> Floats:
        """(rows, columns)."""
        values = checks.array(self.field, self.values, ndim=(1, 2), **limits)
        return values.reshape(len(values), -1)

    def for_each(self, names: Sequence[str], what: str) -> Self:
        """With a column for each name. Columns go by name if they have those names, and else in order."""
        values, own = self.numbers(), list(map(folded, self.names))
        if values.shape[1] not in (1, len(names)):
            rule = f"give one, or one for each of the {len(names)} {what}s"
            raise InputError(f"{self.field}: has {values.shape[1]} columns; {rule}")
        if sorted(own) == sorted(wanted := list(map(folded, names))):
            values = values[:, positions_of(self.field, names, self.names)]
        elif any(name in own and (len(own) == 1 or own[i] != name) for i, name in enumerate(wanted)):
            warn(
                f"{self.field}: the columns {checks.shown(list(self.names))} name only some of "
                f"{checks.shown(list(names))}, so their names are not used; give a column for each {what}"
            )
        return replace(self, values=np.broadcast_to(values, (len(values), len(names))), names=tuple(names))

    def overlap(self: "Series", schedule: Schedule, count: int, needed: int | None = None) -> Overlap:
        """With the first `count` stages. The rows must suit the first `needed`, by default all of those."""
        found = self.axis.overlap(self.field, schedule, count)
        self.axis.check(self.field, schedule, count if needed is None else needed)
        return found

    def rows(self: "Series", schedule: Schedule) -> Longs:
        """The row that holds as each stage starts. A value that none takes gets a warning."""
        pieces = self.overlap(schedule, schedule.stages + 1, schedule.stages)
        rows = pieces.rows[pieces.firsts]
        inside = np.flatnonzero(pieces.stages < schedule.stages - (not schedule.has_end))
        stages, held = pieces.stages[inside], pieces.rows[inside]
        for piece in np.flatnonzero((held != rows[stages]) & (held != rows[stages + 1])):
            row, t = held[piece], stages[piece]
            # Months and hours must all be listed, so only a value of their own can be lost.
            if isinstance(self.axis, ByCalendar) and any(
                np.array_equal(self.values[row], self.values[other]) for other in rows[t : t + 2]
            ):
                continue
            warn(
                f"{self.field}: no stage starts while the value of {self.axis.label(row)} holds, so it has "
                "no effect: a stage takes only the value at its start. Use shorter stages, or give a value "
                "for each stage"
            )
            break
        return rows[:-1]

    def staged(self: "Series", schedule: Schedule) -> "TimeSeries[ByStage]":
        """A row for each stage and for the end, and one more for each change inside a stage."""
        pieces = self.overlap(schedule, schedule.stages + 1, max(schedule.stages - 1, 1))
        values = self.numbers()[pieces.rows]
        changes = np.r_[True, (values[1:] != values[:-1]).any(axis=1)]
        changes[pieces.firsts] = True
        starts = (pieces.stages + pieces.elapsed)[changes]
        return TimeSeries(self.field, values[changes], ByStage(starts), self.names)


Series: TypeAlias = TimeSeries[Axis]  # each of its values holds for a period


def for_each_stage(field: str, values: Any) -> TimeSeries[ByStage]:
    return TimeSeries(field, values, ByStage(np.arange(len(values), dtype=np.float64)))


def numbers_of(given: Floats | TimeSeries[Any]) -> Floats:
    return given.numbers() if isinstance(given, TimeSeries) else given


def has_dates(value: Any) -> bool:
    """Of a pandas object."""
    return len(value) > 0 and (
        isinstance(value.index[0], dt.date)
        or hasattr(value.index[0], "start_time")
        or (value.ndim == 2 and readers().has_date_column(value))
    )


def is_timed_table(value: object) -> bool:
    """A pandas object with no dates is only an array."""
    return has_dates(value) if is_pandas(value) else isinstance(value, Curves) or is_table(value)


@contextlib.contextmanager
def refusals_naming(field: str) -> Iterator[None]:
    """A reader's refusals name the table. This adds the argument."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(field) else f"{field}: {error}") from None


def are_pairs(items: Sequence[object]) -> bool:
    return all(isinstance(each, list | tuple) and len(each) == 2 for each in items)


def as_series(field: str, value: object) -> Series | None:
    """None if it does not change with time, as far as its form shows."""
    if isinstance(value, TimeSeries) and isinstance(value.axis, Axis):
        return replace(value, field=field)
    if isinstance(value, Mapping) and len(value) == 1 and str(key := next(iter(value))).startswith("by_"):
        if key == "by_level":
            raise checks.refuse(field, value, "cannot depend on the level; only a limit on a move can")
        return _keyed(field, checks.choice(f"{field}: the key", key, KEYS), value[key])
    if is_timed_table(value) and not isinstance(value, list | tuple):
        with refusals_naming(field):
            curves = as_curves(field, value)
        axis = axis_of(curves)
        if isinstance(axis, ByDate) and is_pandas(value):
            axis = replace(axis, source="pandas")
        return TimeSeries(field, curves.prices, axis, curves.names)
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    first = pairs[0] if isinstance(pairs, list | tuple) and pairs else None
    if not (isinstance(first, list | tuple) and first and is_moment(first[0])):
        return None
    pairs = checks.listed(field, pairs, _MAX_ROWS)
    if not are_pairs(pairs):
        raise checks.refuse(field, value, "must be [date, value] pairs")
    dates = as_dates(field, [date for date, _ in pairs])
    return TimeSeries(field, [each for _, each in pairs], ByDate(dates))


def _keyed(field: str, key: str, value: object) -> Series:
    place = f"{field}.{key}"
    items = checks.listed(place, value, _MAX_ROWS)
    if key != "by_stage":
        axis, first = (ByCalendar("month"), "January") if key == "by_month" else (ByCalendar("hour"), "00:00")
        if len(items) != axis.size:
            raise checks.refuse(place, value, f"must be {axis.size} values, from {first} on")
        return TimeSeries(field, items, axis)
    if not items or not are_pairs(items):
        raise checks.refuse(place, value, "must be [stage, value] pairs")
    starts = np.array([checks.integer(f"{place}: a stage", stage) for stage, _ in items], dtype=np.float64)
    if starts[0] != 0 or (np.diff(starts) <= 0).any():
        raise checks.refuse(place, value, "must start at stage 0, and rise")
    return TimeSeries(field, [each for _, each in items], ByStage(starts))
