"""A header over columns of cells, and the reading of those as numbers."""

import datetime as dt
import functools
import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from wtca._datatools.tables.choices import Choices, flag
from wtca._datatools.tables.numbers import MARKS, is_missing, is_number, parse_number, plain_numbers
from wtca._solver.runtime.checks import Floats, InputError, Ints, shown, suggestion
from wtca._solver.series.names import folded

DATE_NAMES = ("delivery", "delivery_date", "delivery_month", "date", "month", "day", "time", "year")
UNSAVED = "#UNSAVED:"  # with its address, this stands for a workbook's formula that has no saved value
_MIDNIGHT = re.compile(r"[T ]00:00(?::00(?:\.0+)?)?(?:Z|[-+][0-9:]{2,5})?$")


def is_unsaved(cell: object) -> bool:
    return isinstance(cell, str) and cell.startswith(UNSAVED)


def words_of(name: str) -> set[str]:
    """Those of "HourEnding", "hour_ending" and "Hour Ending" are alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    spaced = re.sub(r"(start|begin|end)(?=time|date)", r" \1 ", spaced)  # INTERVALENDTIME
    spaced = re.sub(r"(?<![a-z])(utc|gmt)|(?<=time|date)(utc|gmt)", r" \1\2 ", spaced)  # GMTIntervalEnd
    return set(re.findall(r"[^\W\d_]+", spaced))


@dataclass(frozen=True, eq=False)
class Column:
    """Row r holds `values[codes[r]]`, so a text that repeats need be held, and read, only once.

    Values are stripped text, None where empty, or the objects of a workbook or a DataFrame.
    """

    name: str
    values: list[object]
    codes: Ints
    remark: str = ""  # what further rows of the header say of it, such as its unit

    def __getitem__(self, row: int) -> object:
        return self.values[self.codes[row]]

    def mapped(self, read: Callable[[Any], Any], dtype: DTypeLike) -> NDArray[Any]:
        """`read` of every row's cell."""
        return np.fromiter(map(read, self.values), dtype, len(self.values))[self.codes]

    def take(self, rows: NDArray[Any]) -> "Column":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = list(itertools.compress(self.values, used.tolist()))
        return replace(self, values=values, codes=(used.cumsum(dtype=np.int32) - 1)[codes])

    @functools.cached_property
    def first(self) -> object:
        """A cell near the top that is not missing, if any is."""
        return next((each for each in self.values if not is_missing(each)), None)

    @functools.cached_property
    def variety(self) -> float:
        """The share of the top rows that are unlike all above them."""
        top = self.codes[:2000].tolist()
        return len({str(self.values[code]) for code in top}) / len(top)

    @functools.cached_property
    def has_numbers(self) -> bool:
        return any(is_number(each) or is_unsaved(each) for each in self.values[:1000])


@dataclass(frozen=True, eq=False)
class Table:
    source: str  # the file or the field, for messages
    columns: tuple[Column, ...]
    lines: Ints  # where each row is in the source
    unit: str = "row"  # what `lines` counts
    usual_mark: str | None = "."  # the decimal mark that the format implies, if it implies one
    choices: Choices = field(default_factory=Choices)
    title: tuple[object, ...] = ()  # the cells above the header
    parts: Column | None = None  # the sheet, or the file of an archive, that each row is from

    @functools.cached_property
    def header(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: NDArray[Any]) -> "Table":
        columns, parts = tuple(each.take(rows) for each in self.columns), self.parts and self.parts.take(rows)
        return replace(self, columns=columns, lines=self.lines[rows], parts=parts)

    def header_as_rows(self, name: str, columns: Sequence[int]) -> "Table":
        """The names of these columns as one column, so that dates and products in a header read as any do."""
        cells = Column(name, [self.header[c] for c in columns], np.arange(len(columns), dtype=np.int32))
        choices = replace(self.choices, date_column=None)
        return Table(self.source, (cells,), np.array(columns, dtype=np.int32) + 1, "column", choices=choices)

    def place(self, row: int | np.integer[Any]) -> str:
        place = f"{self.unit} {self.lines[row]}"
        return f"{place} of {self.parts[int(row)]!r}" if self.parts and len(self.parts.values) > 1 else place

    def refuse(self, row: int | np.integer[Any], column: int, rule: str) -> InputError:
        """The error for one cell, to be raised by the caller."""
        cell, name = self.columns[column][int(row)], self.header[column] or f"column {column + 1}"
        value = "(empty)" if cell is None else shown(str(cell) if isinstance(cell, dt.date) else cell)
        if is_unsaved(cell):
            value, rule = "(empty)", f"the formula in {str(cell).removeprefix(UNSAVED)} has no saved value"
            rule += "; open the workbook in a spreadsheet, and save it"
        return InputError(f"{self.source}, {self.place(row)}: {name} = {value}: {rule}")

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that one has."""
        places = {folded(each): c for c, each in enumerate(self.header)}
        return next((places[folded(name)] for name in names if folded(name) in places), None)

    def require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise InputError(f"{self.source}: has no column {name!r}; {suggestion(name, self.header)}")
        return column

    def chosen(self, name: str) -> int:
        """The column that a user names: in full, or by a start or else a part that no other name has."""
        if (column := self.find(name)) is not None:
            return column
        for holds in (str.startswith, str.__contains__):
            found = [
                c for c, each in enumerate(self.header) if folded(name) and holds(folded(each), folded(name))
            ]
            if len(found) > 1:
                raise InputError(
                    f"{self.source}: {name!r} fits several columns; "
                    f"{suggestion('', [self.header[c] for c in found])}"
                )
            if found:
                return found[0]
        return self.require(name)

    def narrowed(self, choices: Choices) -> "Table":
        """With these choices, and only the rows that `where` keeps."""
        table, where = self, dict(choices.where or {})
        for name, value in list(where.items()):
            if table.parts and folded(name) == table.parts.name and table.find(name) is None:
                column = table.parts
                del where[name]  # the others are columns
            else:
                column = table.columns[table.chosen(name)]
            wanted = _label(value)
            kept = column.mapped(lambda cell, wanted=wanted: _label(cell) == wanted, bool)  # type: ignore[misc]
            if not kept.any():
                labels = dict.fromkeys(str(each) for each in column.values if each is not None)
                raise InputError(
                    f"{self.source}: no row has {column.name} = {shown(value)}; {suggestion(value, labels)}"
                )
            table = table.take(kept)
        return replace(table, choices=replace(choices, where=where or None))

    def numbers(self, columns: Sequence[int], *, allow_empty: bool = False) -> Floats:
        """(rows, columns) finite numbers. Missing ones, if they are allowed, are NaN."""
        mark = self.choices.decimal or self._decimal_mark(columns)
        values = np.empty((len(self), len(columns)))
        for c, column in enumerate(self.columns[each] for each in columns):
            if (plain := plain_numbers(column.values, mark)) is not None:
                values[:, c] = plain[column.codes]
            else:
                values[:, c] = column.mapped(lambda cell: _value(cell, mark, allow_empty), np.float64)
        if len(bad := np.argwhere(np.isinf(values))):
            row, c = bad[0]
            cell, rule = self.columns[columns[c]][row], "must be a finite number; correct it or remove it"
            if is_missing(cell):
                rule = "a number is missing; fill it in"
            elif is_number(cell):
                rule = f"other numbers here have the decimal mark {mark!r}; use one mark throughout"
            raise self.refuse(row, columns[c], rule)
        return values

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        """The mark of the first number that can be read in only one way."""
        doubtful = None
        for column in columns:
            for code, cell in enumerate(self.columns[column].values):
                point, comma = (parse_number(cell, mark) for mark in MARKS)
                if (point is None) != (comma is None):
                    return "," if point is None else "."
                if point != comma and not doubtful and (self.usual_mark or "?") not in str(cell):
                    doubtful = (
                        np.argmax(self.columns[column].codes == code),
                        column,
                        f"could be {point:g} or {comma:g}",
                    )
        if doubtful:
            row, column, readings = doubtful
            raise self.refuse(
                row, column, f"is ambiguous: it {readings}; give the decimal mark, as {flag('decimal', ',')}"
            )
        return self.usual_mark or "."


def _label(cell: object) -> str:
    """As `where` compares it: a midnight is its date, and 7.0 is 7."""
    return folded(_MIDNIGHT.sub("", str(cell))).removesuffix(".0")


def _value(cell: object, mark: str, allow_empty: bool) -> float:
    """Infinity stands for what is refused."""
    value = parse_number(cell, mark)
    return value if value is not None else math.nan if allow_empty and is_missing(cell) else math.inf
