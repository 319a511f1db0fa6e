"""Tables of values by date or by tenor: zero rates, discount factors, implied volatilities, dividends."""

from collections.abc import Mapping
from typing import Any

from wtca._datatools.readers.curve_tables import curves_in
from wtca._datatools.tables.dates import is_date
from wtca._datatools.tables.numbers import is_number, parse_number
from wtca._datatools.tables.price_columns import numeric_columns, refuse_yields
from wtca._datatools.tables.sources import as_table
from wtca._datatools.tables.stamps import date_columns
from wtca._solver.series.pillars import Pillars, dated_pillars, paired_pillars
from wtca._solver.series.units import warn_if_not_years


def term_structure_in(field: str, value: object) -> Pillars:
    if isinstance(value, Mapping):
        return dated_pillars(field, curves_in(field, value))
    table = as_table(field, value)
    refuse_yields(table)
    column = table.find("years", "tenor", "maturity", "term")
    if column is None or is_date(table.columns[column].first):
        return dated_pillars(field, curves_in(field, table))
    others = numeric_columns(table, [column, *date_columns(table)])
    cells = [table.columns[column][row] for row in range(len(table))]
    times = [cell if (years := parse_number(cell, ".")) is None else years for cell in cells]
    curve = paired_pillars(field, times, table.numbers(others), tuple(table.header[c] for c in others))
    if column != table.find("years"):
        warn_if_not_years(field, times)
    return curve


def has_date_column(frame: Any) -> bool:
    return any(is_date(each) and not is_number(each) for each in frame.iloc[0])
