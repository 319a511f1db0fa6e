"""Tables of values by date or by tenor: zero rates, discount factors, implied volatilities, dividends."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wtca._datatools.readers.curve_tables import curves_in
from wtca._datatools.tables.dates import is_date
from wtca._datatools.tables.numbers import is_number
from wtca._datatools.tables.price_columns import numeric_columns, refuse_yields
from wtca._datatools.tables.sources import as_table
from wtca._datatools.tables.stamps import date_columns
from wtca._datatools.tables.table import Table, words_of
from wtca._solver.series.names import folded
from wtca._solver.series.pillars import Pillars, dated_pillars, is_tenor, paired_pillars
from wtca._solver.series.units import warn_if_not_years

_TENOR_NAMES = ("years", "tenor", "maturity", "term", "expiry", "expiration", "tenors", "time_to_maturity")
_SCALES = {
    re.compile(
        r"[\s_]*[(\[]?(?:in[ _])?(?:%|\bpercent|(?<![a-z])pct)(?: p\.?a\.?)?[)\]]?$", re.IGNORECASE
    ): 100,
    re.compile(r"[\s_]*[(\[]?(?:in[ _])?(?<![a-z])bps?[)\]]?$", re.IGNORECASE): 10_000,
}
_UNITS = {"year": "y", "years": "y", "month": "m", "months": "m", "weeks": "w", "days": "d"}


def term_structure_in(field: str, value: object) -> Pillars:
    if isinstance(value, Mapping):
        return dated_pillars(field, curves_in(field, value))
    table = as_table(field, value)
    refuse_yields(table)
    if (column := _tenor_column(table)) is None:
        return in_plain_units(table, dated_pillars(field, curves_in(field, table)))
    others = numeric_columns(table, [column, *date_columns(table)])
    others = [c for c in others if not _unit_of(table.header[c])] or others  # days beside tenors
    cells, unit = table.columns[column], _unit_of(table.header[column])
    times = [cells[row] for row in range(len(table))]
    if len(bare := np.flatnonzero(cells.mapped(is_number, bool))):
        numbers = table.take(bare)
        for row, number in zip(bare, numbers.numbers([column])[:, 0].tolist(), strict=True):
            times[row] = number if unit in (None, "y") else f"{number:f}{unit}"
    curve = paired_pillars(field, times, table.numbers(others), tuple(table.header[c] for c in others))
    if unit is None:
        warn_if_not_years(field, times)
    return in_plain_units(table, curve)


def _unit_of(name: str) -> str | None:
    """That of tenors, in a name such as "years" or "Term (days)"."""
    units = words_of(name) - set(_TENOR_NAMES[1:]) - {"in", "to", "time"}
    return _UNITS.get(units.pop()) if len(units) == 1 and folded(name) not in ("year", "month") else None


def _tenor_column(table: Table) -> int | None:
    """By its name, or else by its cells, in a table with no dates."""
    dated = [c for c in date_columns(table) if is_date(table.columns[c].first)]
    found = [table.find(name) for name in _TENOR_NAMES]
    if dated and set(found) & set(dated) and table.find(*_TENOR_NAMES[:4]) in (None, *dated):
        return None
    for c, each in enumerate(table.columns if not dated else ()):
        if _unit_of(each.name) or all(map(is_tenor, each.values)):
            found.append(c)
    return next((c for c in found if c is not None and c not in dated), None)


def in_plain_units(table: Table, curve: Pillars) -> Pillars:
    """A name or a row of units may say that the numbers are percentages, or basis points."""
    names, values = list(curve.names), np.array(curve.values)
    for c, name in enumerate(curve.names):
        column = table.columns[place] if (place := table.find(name)) is not None else None
        for unit, scale in _SCALES.items():
            if column and (unit.search(name) or unit.search(column.remark)):
                names[c] = unit.sub("", name) or name
                values[:, c] /= 1 if any(str(cell).endswith("%") for cell in column.values) else scale
    return replace(curve, values=values, names=tuple(names))


def has_date_column(frame: Any) -> bool:
    return any(is_date(each) and not is_number(each) for each in frame.iloc[0])
