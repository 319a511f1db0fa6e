"""Forward curves, from files, pandas objects or arrays."""

import datetime as dt
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wtca._data.curve_dates import rows_held, spelt
from wtca._data.record import Record
from wtca._data.schedule import Schedule, as_moment
from wtca._data.tables.sources import as_table, is_table
from wtca._data.tables.table import Table, folded
from wtca._runtime import checks
from wtca._runtime.checks import Floats, InputError


def commodity_names(field: str, names: object, count: int) -> tuple[str, ...]:
    if not isinstance(names, tuple | list) or not all(isinstance(n, str) and n.strip() for n in names):
        raise checks.refuse(field, names, "must be a name for each commodity, as text")
    if len(names) != count or len(set(map(folded, names))) != count:
        raise checks.refuse(field, names, f"must be {count} different names, one for each commodity")
    return tuple(names)


def positions_of(field: str, wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each wanted name is among `names`, in any letter case."""
    positions = {folded(name): position for position, name in enumerate(names)}
    for name in wanted:
        if not isinstance(name, str) or folded(name) not in positions:
            hint = checks.suggestion(name, names)
            raise InputError(f"{field}: there is no commodity {checks.shown(name)}; {hint}")
    return [positions[folded(name)] for name in wanted]


@dataclass(frozen=True)
class Curves:
    """Today's prices for later delivery: one row a date or, without dates, one row a stage."""

    names: tuple[str, ...]
    prices: Floats  # (rows, commodities)
    dates: tuple[dt.datetime, ...] | None = None

    def __post_init__(self) -> None:
        prices = checks.array("curves", self.prices, ndim=(2,))
        object.__setattr__(self, "prices", prices)
        object.__setattr__(self, "names", commodity_names("curves.names", self.names, prices.shape[1]))
        if self.dates is not None:
            dates = tuple(as_moment("curves.dates", date) for date in self.dates)
            if len(dates) != len(prices) or any(a >= b for a, b in itertools.pairwise(dates)):
                rule = f"must be {len(prices)} rising dates, one for each row of prices"
                raise checks.refuse("curves.dates", list(map(spelt, dates)), rule)
            object.__setattr__(self, "dates", dates)

    def dated(self, schedule: Schedule) -> Schedule:
        """The schedule, starting on the first row's date unless it has a start of its own."""
        return schedule if schedule.start or self.dates is None else replace(schedule, start=self.dates[0])

    def by_stage(self, schedule: Schedule, count: int) -> Floats:
        """(count, commodities): the prices for delivery at the first `count` stages."""
        if self.dates is None:
            if len(self.prices) < count:
                raise InputError(
                    f"curves: {len(self.prices):,} rows are too few for {count:,} stages; "
                    "give one row a stage, date the rows, or use fewer stages"
                )
            return self.prices[:count]
        stages = self.dated(schedule).dates(count)
        return self.prices[rows_held(self.dates, stages, schedule.stages_per_year == 12)]

    def select(self, field: str, names: Sequence[str]) -> "Curves":
        """The curves of these commodities, in this order and under these spellings."""
        names = (names,) if isinstance(names, str) else tuple(checks.listed(field, names, 10_000))
        return Curves(names, self.prices[:, positions_of(field, names, self.names)], self.dates)


def as_curves(field: str, value: object) -> Curves:
    """Curves from a path, a DataFrame, a Series, a mapping from names to prices, or an array."""
    if isinstance(value, Curves):
        return value
    if is_table(value):
        return _curves_from_table(as_table(field, value))
    if isinstance(value, Mapping):
        return _curves_from_mapping(field, value)
    prices = checks.array(field, value, ndim=(1, 2))
    prices = prices.reshape(len(prices), -1)
    count = prices.shape[1]
    return Curves(("price",) if count == 1 else tuple(f"price_{c}" for c in range(count)), prices)


def _curves_from_table(table: Table) -> Curves:
    dated, staged = table.date_column(), table.find("stage")
    columns = [c for c in range(len(table.header)) if c not in (dated, staged)]
    if not columns:
        raise InputError(f"{table.source}: has no prices; add a column for each commodity")
    for column in columns:
        if not table.header[column]:
            raise table.refuse(0, column, "is in a column with no name; name it or remove it")
    names = tuple(table.header[column] for column in columns)
    if dated is not None:
        dates, rows = table.by_date(dated)
        return Curves(names, table.numbers(columns)[rows], tuple(dates))
    if staged is not None:
        stages = table.numbers([staged])[:, 0]
        rows = np.argsort(stages, kind="stable").tolist()
        for stage, row in enumerate(rows):
            if stages[row] != stage:
                raise table.refuse(row, staged, f"should be {stage}; number the stages 0, 1, 2, ...")
        return Curves(names, table.numbers(columns)[rows])
    for row in range(1, len(table.rows)):
        if table.lines[row] != table.lines[row - 1] + 1 and len(table.header) == 1:
            rule = "follows an empty row, which may be a missing price; fill it in or remove it"
            raise table.refuse(row, 0, rule)
    return Curves(names, table.numbers(columns))


def _curves_from_mapping(field: str, value: Mapping[object, object]) -> Curves:
    names = commodity_names(field, list(value), len(value))
    parts = [as_curves(f"{field}[{name!r}]", value[name]) for name in names]
    if not parts:
        raise checks.refuse(field, value, "must hold the prices of at least one commodity")
    for name, part in zip(names, parts, strict=True):
        if part.prices.shape != (len(parts[0].prices), 1) or part.dates != parts[0].dates:
            rule = f"must be one column of prices, with the length and dates of {names[0]!r}"
            raise checks.refuse(f"{field}[{name!r}]", value[name], rule)
    return Curves(names, np.hstack([part.prices for part in parts]), parts[0].dates)


def write_curves(curves: Curves) -> dict[str, Any]:
    dates = None if curves.dates is None else [date.isoformat() for date in curves.dates]
    return {"prices": curves.prices, "dates": dates}


def saved_curves(record: Record, names: tuple[str, ...]) -> Curves:
    dates = None if record["dates"] is None else record.moments("dates")
    return Curves(names, record.array("prices", np.float64, None, len(names)), dates)
