"""Rows that sum up the others."""

import re

from wtca._datatools.tables.day_parts import TITLE_DATE, is_by_period
from wtca._datatools.tables.layout import is_time
from wtca._datatools.tables.numbers import is_missing
from wtca._datatools.tables.table import Table
from wtca._solver.runtime.checks import shown
from wtca._solver.runtime.notes import warn

_TOTAL = re.compile(
    r"(?:(?:grand|daily|monthly|sub) ?)?(?:totals?|sum|summe|gesamt|average|avg|mean|median|count"
    r"|min|minimum|max|maximum|(?:base|peak|off.?peak)(?: ?load| \d)?)[.:]?",
    re.IGNORECASE,
)


def without_totals(table: Table) -> Table:
    """Those that have a word such as Total in place of their date or hour, or in front of an empty one."""
    times = [each for each in table.columns if is_time(each.first) and each.name != TITLE_DATE]
    for column in times[:1] or [each for each in table.columns if is_by_period(each)][:1]:
        first = table.columns[0]
        if words := {str(cell) for cell in (*column.values, *first.values) if _is_total(cell)}:
            totals = column.mapped(_is_total, bool)
            totals |= first.mapped(_is_total, bool) & column.mapped(is_missing, bool)
            if totals.any() and not totals.all():
                warn(f"{table.source}: the rows {shown(sorted(words))} sum up the others, and are left out")
                return table.take(~totals)
    return table


def _is_total(cell: object) -> bool:
    return isinstance(cell, str) and cell[0] > "9" and bool(_TOTAL.fullmatch(cell))
