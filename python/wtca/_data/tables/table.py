"""A header over rows of cells, and the reading of its columns as numbers or dates."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wtca._data.tables.dates import ORDERS, is_date, parse_date
from wtca._data.tables.numbers import MARKS, is_missing, is_number, parse_number
from wtca._runtime.checks import Floats, InputError, shown, suggestion

DATE_NAMES = ("delivery", "delivery_date", "delivery_month", "date", "month", "day", "time", "year")


def folded(name: str) -> str:
    """A name as it is compared: letter case, and the kind of gap between words, do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


@dataclass(frozen=True)
class Table:
    """Cells are stripped text, None where empty, or the values of a workbook or a DataFrame."""

    source: str  # the file or the field, for messages
    header: tuple[str, ...]
    rows: Sequence[Sequence[object]]
    lines: Sequence[int]  # where each row is in the source
    unit: str = "row"  # what `lines` counts
    usual_mark: str | None = "."  # the decimal mark that the format implies, if it implies one

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def refuse(self, row: int, column: int, rule: str) -> InputError:
        """The error for one cell, to be raised by the caller."""
        cell, name = self.rows[row][column], self.header[column] or f"column {column + 1}"
        value = "(empty)" if cell is None else shown(str(cell) if isinstance(cell, dt.date) else cell)
        return InputError(f"{self.source}, {self.place(row)}: {name} = {value}: {rule}")

    def find(self, name: str) -> int | None:
        return next((c for c, each in enumerate(self.header) if folded(each) == folded(name)), None)

    def require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise InputError(f"{self.source}: has no column {name!r}; {suggestion(name, self.header)}")
        return column

    def date_column(self, besides: int | None = None) -> int | None:
        """The column that holds dates, or failing that the one whose name promises them."""
        named = [column for name in DATE_NAMES if (column := self.find(name)) is not None]
        first = self.rows[0]
        dated = [c for c, cell in enumerate(first) if is_date(cell) and (c in named or not is_number(cell))]
        ranked = [column for column in named if column in dated] + dated + named
        return next((column for column in ranked if column != besides), None)

    def numbers(self, columns: Sequence[int], *, allow_empty: bool = False) -> Floats:
        """(rows, columns) finite numbers. Missing ones, if they are allowed, are NaN."""
        mark = self._decimal_mark(columns)
        values = np.full((len(self.rows), len(columns)), np.nan)
        for r, row in enumerate(self.rows):
            for c, column in enumerate(columns):
                if (value := parse_number(row[column], mark)) is not None:
                    values[r, c] = value
                elif is_missing(row[column]):
                    if not allow_empty:
                        raise self.refuse(r, column, "a number is missing; fill it in")
                elif is_number(row[column]):
                    rule = f"other numbers here have the decimal mark {mark!r}; use one mark throughout"
                    raise self.refuse(r, column, rule)
                else:
                    raise self.refuse(r, column, "must be a finite number; correct it or remove it")
        return values

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        """The mark of the first number that can be read in only one way."""
        doubtful = None
        for r, row in enumerate(self.rows):
            for column in columns:
                point, comma = (parse_number(row[column], mark) for mark in MARKS)
                if (point is None) != (comma is None):
                    return "," if point is None else "."
                if point != comma and not doubtful and (self.usual_mark or "?") not in str(row[column]):
                    doubtful = r, column, f"could be {point:g} or {comma:g}"
        if doubtful:
            r, column, readings = doubtful
            fix = "save the numbers with no thousands separator, or with two or four decimals"
            raise self.refuse(r, column, f"is ambiguous: it {readings}; {fix}")
        return self.usual_mark or "."

    def dates(self, column: int) -> list[dt.datetime]:
        """The dates of a column, if every order of day and month that fits them all gives the same."""
        readings = []
        for order in ORDERS:
            dates = []
            for row in self.rows:
                if (date := parse_date(row[column], order)) is None:
                    break
                dates.append(date)
            readings.append(dates)
        best, *others = sorted(readings, key=len, reverse=True)
        if len(best) < len(self.rows):
            raise self.refuse(len(best), column, _date_rule(self.rows[len(best)][column]))
        for other in others:
            if len(other) == len(best) and other != best:
                r = next(r for r in range(len(best)) if best[r] != other[r])
                rule = f"is ambiguous: it could be {best[r].date()} or {other[r].date()}"
                raise self.refuse(r, column, f"{rule}; write dates as YYYY-MM-DD")
        return best

    def by_date(self, column: int) -> tuple[list[dt.datetime], list[int]]:
        """The dates in rising order, and the row of each. A date may appear only once."""
        dates = self.dates(column)
        rows = sorted(range(len(dates)), key=dates.__getitem__)
        for position in range(1, len(rows)):
            earlier, later = rows[position - 1], rows[position]
            if dates[earlier] == dates[later]:
                raise self.refuse(later, column, f"repeats {self.place(earlier)}; keep one row a date")
        return [dates[row] for row in rows], rows


def _date_rule(cell: object) -> str:
    if getattr(cell, "tzinfo", None) or re.search(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)$", str(cell)):
        return "must have no time zone; give the market's own time without one"
    if is_date(cell):
        return "has day and month in another order than the rows above; write dates as YYYY-MM-DD"
    if is_number(cell):
        return "is a number, not a date; format the column as dates, such as 2025-04-01"
    return "must be a date such as 2025-04-01; correct it or remove the row"
