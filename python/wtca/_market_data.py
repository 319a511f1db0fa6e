"""Forward curves and factor loadings, from files, pandas objects or arrays."""

import datetime as dt
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wtca import _checks, _curve_dates, _tables
from wtca._checks import Floats, InputError
from wtca._schedule import Schedule, as_moment


def _names(field: str, names: object, count: int) -> tuple[str, ...]:
    if not isinstance(names, tuple | list) or not all(isinstance(n, str) and n.strip() for n in names):
        raise _checks.refuse(field, names, "must be a name for each commodity, as text")
    if len(names) != count or len(set(map(_tables.key, names))) != count:
        raise _checks.refuse(field, names, f"must be {count} different names, one for each commodity")
    return tuple(names)


def _positions(field: str, wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each wanted name is among `names`, in any letter case."""
    positions = {_tables.key(name): position for position, name in enumerate(names)}
    for name in wanted:
        if not isinstance(name, str) or _tables.key(name) not in positions:
            hint = _checks.suggestion(name, names)
            raise InputError(f"{field}: there is no commodity {_checks.shown(name)}; {hint}")
    return [positions[_tables.key(name)] for name in wanted]


@dataclass(frozen=True)
class Curves:
    """Today's prices for later delivery: one row a date or, without dates, one row a stage."""

    names: tuple[str, ...]
    prices: Floats  # (rows, commodities)
    dates: tuple[dt.datetime, ...] | None = None

    def __post_init__(self) -> None:
        prices = _checks.array("curves", self.prices, ndim=(2,))
        object.__setattr__(self, "prices", prices)
        object.__setattr__(self, "names", _names("curves.names", self.names, prices.shape[1]))
        if self.dates is not None:
            dates = tuple(as_moment("curves.dates", date) for date in self.dates)
            if len(dates) != len(prices) or any(a >= b for a, b in itertools.pairwise(dates)):
                rule = f"must be {len(prices)} rising dates, one for each row of prices"
                raise _checks.refuse("curves.dates", list(map(_curve_dates.spelt, dates)), rule)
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
        return self.prices[_curve_dates.rows_held(self.dates, stages, schedule.stages_per_year == 12)]

    def select(self, field: str, names: Sequence[str]) -> "Curves":
        """The curves of these commodities, in this order and under these spellings."""
        names = (names,) if isinstance(names, str) else tuple(_checks.listed(field, names, 10_000))
        return Curves(names, self.prices[:, _positions(field, names, self.names)], self.dates)


def as_curves(field: str, value: object) -> Curves:
    """Curves from a path, a DataFrame, a Series, a mapping from names to prices, or an array."""
    if isinstance(value, Curves):
        return value
    if _tables.is_table(value):
        return _curves_from_table(_tables.as_table(field, value))
    if isinstance(value, Mapping):
        return _curves_from_mapping(field, value)
    prices = _checks.array(field, value, ndim=(1, 2))
    prices = prices.reshape(len(prices), -1)
    count = prices.shape[1]
    return Curves(("price",) if count == 1 else tuple(f"price_{c}" for c in range(count)), prices)


def _curves_from_table(table: _tables.Table) -> Curves:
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
    names = _names(field, list(value), len(value))
    parts = [as_curves(f"{field}[{name!r}]", value[name]) for name in names]
    if not parts:
        raise _checks.refuse(field, value, "must hold the prices of at least one commodity")
    for name, part in zip(names, parts, strict=True):
        if part.prices.shape != (len(parts[0].prices), 1) or part.dates != parts[0].dates:
            rule = f"must be one column of prices, with the length and dates of {names[0]!r}"
            raise _checks.refuse(f"{field}[{name!r}]", value[name], rule)
    return Curves(names, np.hstack([part.prices for part in parts]), parts[0].dates)


@dataclass(frozen=True)
class Loadings:
    """Annualised volatilities by factor. Maturity k is the months to delivery as a step starts."""

    names: tuple[str, ...]
    values: Floats  # (commodities, 12 calendar months, maturities 1..K, factors)

    def __post_init__(self) -> None:
        values = _checks.array("loadings", self.values, ndim=(4,))
        if values.shape[1] != 12:
            rule = "must be (commodities, 12 calendar months, maturities, factors)"
            raise _checks.refuse("loadings.shape", values.shape, rule)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "names", _names("loadings.names", self.names, len(values)))


def as_loadings(field: str, value: object, names: Sequence[str]) -> Loadings:
    """The loadings of `names`, in that order, from a path, a DataFrame or an array."""
    names = tuple(names)
    if isinstance(value, Loadings):
        return Loadings(names, value.values[_positions(field, names, value.names)])
    if _tables.is_table(value):
        values = _loadings_from_table(_tables.as_table(field, value), names)
    else:
        values = _checks.array(field, value, ndim=(3, 4))
        if len(values) != len(names) or (values.ndim == 4 and values.shape[1] != 12):
            shapes = f"({len(names)}, maturities, factors) or ({len(names)}, 12, maturities, factors)"
            raise _checks.refuse(f"{field}.shape", values.shape, f"must be {shapes}")
        values = values if values.ndim == 4 else values[:, None]
    return Loadings(names, np.broadcast_to(values, (len(names), 12, *values.shape[2:])))


def _loadings_from_table(table: _tables.Table, names: tuple[str, ...]) -> Floats:
    """(commodities, 1 or 12 months, maturities, factors)."""
    commodity, maturity = table.require("commodity"), table.require("maturity")
    month = table.find("month")
    values = table.numbers(_factor_columns(table, {commodity, month, maturity}))
    spellings: dict[str, str] = {}
    rows: dict[tuple[str, int, int], int] = {}

    def entry(name: str, m: int, k: int) -> str:
        return f"commodity {spellings[name]!r}, {'' if month is None else f'month {m}, '}maturity {k}"

    for r, row in enumerate(table.rows):
        if row[commodity] is None:
            raise table.refuse(r, commodity, "a name is missing; fill it in on every row")
        name = _tables.key(str(row[commodity]))
        spellings.setdefault(name, str(row[commodity]))
        m = 1 if month is None else _tables.month_number(str(row[month])) or _count(table, r, month, 12)
        index = name, m, _count(table, r, maturity, 1200)
        if (first := rows.setdefault(index, r)) != r:
            place = f"{table.source}, {table.place(r)}"
            raise InputError(f"{place}: {entry(*index)} repeats {table.place(first)}; remove one of them")
    _positions(table.source, names, list(spellings.values()))
    wanted = list(map(_tables.key, names))
    months, maturities = 1 if month is None else 12, max(k for name, _, k in rows if name in wanted)
    order = []
    for index in itertools.product(wanted, range(1, months + 1), range(1, maturities + 1)):
        if index not in rows:
            rule = f"every commodity needs maturities 1 to {maturities}" + " in all 12 months" * (months > 1)
            raise InputError(f"{table.source}: has no row for {entry(*index)}; {rule}")
        order.append(rows[index])
    return values[order].reshape(len(names), months, maturities, -1)


def _factor_columns(table: _tables.Table, others: set[int | None]) -> list[int]:
    count = len(table.header) - len(others - {None})
    expected = [f"factor_{j}" for j in range(1, max(count, 1) + 1)]
    found = {re.sub(r"^factor_?0*", "factor_", _tables.key(name)): c for c, name in enumerate(table.header)}
    for name, column in found.items():
        if column not in others and not re.fullmatch(r"factor_\d+", name):
            hint = _checks.suggestion(name, ["commodity", "month", "maturity", *expected])
            raise InputError(f"{table.source}: the column {table.header[column]!r} is not known; {hint}")
    for name in expected:
        if name not in found:
            raise InputError(f"{table.source}: has no column {name!r}; number the factors 1, 2, 3, ...")
    return [found[name] for name in expected]


def _count(table: _tables.Table, row: int, column: int, most: int) -> int:
    whole = re.fullmatch(r"([0-9]{1,4})(?:[.,]0+)?", str(table.rows[row][column]))
    if not whole or not 1 <= int(whole[1]) <= most:
        raise table.refuse(row, column, f"must be a whole number from 1 to {most}")
    return int(whole[1])
