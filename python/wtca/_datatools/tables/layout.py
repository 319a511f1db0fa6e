"""Finding the table in a grid of cells: below any title, without rows of units, empty rows and columns."""

import datetime as dt
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from wtca._datatools.tables.dates import is_date
from wtca._datatools.tables.numbers import is_missing, is_number
from wtca._datatools.tables.products import parse_product
from wtca._datatools.tables.table import DATE_NAMES, Column, Table, Unsaved
from wtca._solver.runtime.checks import InputError, Ints, shown
from wtca._solver.series.clocks import format_time
from wtca._solver.series.names import folded

MAX_ROWS = 2_200_000
MAX_CELLS = 25_000_000
MAX_COLUMNS = 20_000
_MAX_TITLE_ROWS = 100
_CHUNK_CELLS = 50_000
_CHUNK_ROWS = 128  # so few objects live at once that the garbage collector seldom runs
_DISTINCT_ROWS = 20_000
_REMARKS = re.compile(r"(?:remark|note|comment)s?")
_ERROR = re.compile(r"#[A-Z/0]+[!?]")  # a formula's, such as #DIV/0!
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^ ]{1,4} ?/ ?[^ ]{1,6}|[kmg]wh?|eur|usd|gbp|[$€£%]|[ymdh]{2,4}[-./:].*", re.IGNORECASE
)
# What a spreadsheet would run as a formula, after any apostrophes that already guard it.
FORMULA = re.compile(r"'*[=+\-@]")

Grid: TypeAlias = Iterable[tuple[int, Sequence[object]]]  # line numbers, and cells
_Row: TypeAlias = tuple[int, list[object]]


def check_size(source: str, rows: int, columns: int, cells: int | None = None) -> None:
    if rows > MAX_ROWS or (cells or rows * columns) > MAX_CELLS or columns > MAX_COLUMNS:
        limit = f"{MAX_ROWS:,} rows, {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns"
        raise InputError(f"{source}: has more than the limit of {limit}; keep only what is needed")


def clean(cell: object) -> object:
    """Text without stray spaces or the apostrophe that guards a formula; None if nothing is left."""
    if not isinstance(cell, str) or isinstance(cell, Unsaved):
        return cell
    text = (cell if cell.isascii() else cell.replace("\u200b", "").replace("\ufeff", "")).strip()
    return (text[1:] if text.startswith("'") and FORMULA.match(text) else text) or None


def filled_rows(source: str, grid: Grid) -> Iterator[_Row]:
    """The rows that are neither empty nor comments, without their trailing empty cells."""
    count = 0
    for rows, (line, raw) in enumerate(grid):
        check_size(source, rows, len(raw), count := count + len(raw) + 1)
        cells = [clean(cell) for cell in raw]
        while cells and cells[-1] is None:
            cells.pop()
        if cells and not _is_comment(cells[0]):
            yield line, cells


def _is_comment(cell: object) -> bool:
    return isinstance(cell, str) and cell.startswith("# ")


def _is_value(cell: object) -> bool:
    return is_number(cell) or is_date(cell) or isinstance(cell, Unsaved)


def _has_failed(cells: Sequence[object]) -> bool:
    """Data that failed must not pass for a part of the header."""
    return all(is_missing(cell) or _ERROR.fullmatch(str(cell)) for cell in cells)


def _names_columns(cells: list[object], below: list[object]) -> bool:
    """Whether values in a row are names: maturities (date,1,2,3), or deliveries above dated rows."""
    if _is_value(cells[0]) or len(cells) < 2:
        return False
    names = [cell for cell in cells[1:] if cell is not None]
    counts = list(map(str, names)) in ([str(k + start) for k in range(len(names))] for start in (0, 1))
    deliveries = all(is_date(cell) and (not is_number(cell) or len(names) > 1) for cell in names)
    return (counts and folded(str(cells[0])) in (*DATE_NAMES, "maturity")) or (
        deliveries and len(below) > 1 and is_date(below[0]) and not is_date(below[1])
    )


def _header_position(source: str, rows: list[_Row], unit: str) -> int:
    """Of the rows of names above the data: a familiar one, not of units, the widest, the last."""
    top = [[cell for cell in cells if cell is not None] for _, cells in rows]
    several = any(len(cells) > 1 for cells in top[-2:])
    candidates = []
    for position, cells in enumerate(top):
        values = list(map(_is_value, cells))
        if _has_failed(cells):
            continue
        below = top[position + 1] if position + 1 < len(top) else []
        whole = rows[position][1]
        if (
            not any(values)
            or _names_columns(cells, below)
            or (len(whole) == len(cells) + 1 and _names_columns(whole, below))
        ):
            familiar = any(values) or any(folded(str(cell)) in (*DATE_NAMES, "maturity") for cell in cells)
            familiar = familiar and len(cells) > 1 if several else folded(str(cells[0])) == "price"
            units = 2 * sum(bool(_UNIT.fullmatch(str(cell))) for cell in cells) >= len(cells)
            candidates.append((familiar, len(cells) > 1 and not units, len(set(map(str, cells))), position))
        elif (
            sum(values) > 1
            or (values[0] and (len(cells) > 1 or not several))
            or (len(cells) > 1 and parse_product(cells[0]))
        ):
            break
    if not candidates:
        raise InputError(
            f"{source}, {unit} {rows[0][0]}: {shown(rows[0][1])} is not a header; "
            "put a row of column names, such as delivery,price, above the data"
        )
    return max(candidates)[-1]


def _matrix_names(cells: list[object]) -> tuple[list[object], bool] | None:
    """The names of a matrix's columns, and whether its first row holds them: as counts, or as dates."""
    names = [str(cell).removesuffix(".0") for cell in cells[1:] if is_number(cell)]
    if not _is_value(cells[0]):  # beside a label, they may come in any order
        names.sort(key=lambda name: (len(name), name))
    counts = any(names == [str(k + start) for k in range(len(names))] for start in (0, 1, 2))
    if (len(names) > 1 and counts) or (
        len(cells) > 2 and all(is_date(cell) and not is_number(cell) for cell in cells[1:])
    ):
        return cells, True
    if len(cells) > 1 and all(map(is_number, cells[1:])) and _is_value(cells[0]):
        return [f"price_{c}" if is_number(cell) else "date" for c, cell in enumerate(cells)], False
    return None


def find_table(
    source: str, grid: Grid, unit: str, usual_mark: str | None, *, text: bool = False, matrix: bool = False
) -> Table:
    """The table among the rows of a file.

    `text` says that every cell is a string. A `matrix` needs no words above its numbers.
    """
    grid = iter(grid)
    top = list(itertools.islice(filled_rows(source, grid), _MAX_TITLE_ROWS + 2))
    if not top:
        raise InputError(f"{source}: is empty; it needs a header and rows of data")
    if matrix and (found := _matrix_names(top[0][1])):
        columns, lines = _columns(source, found[0], itertools.chain(top[found[1] :], grid), unit, text)
        return tidied(_without_filler(Table(source, tuple(columns), lines, unit, usual_mark)))
    position = _header_position(source, top, unit)
    names, first = top[position][1], position + 1
    # More rows of names, such as units, may follow. Only above dated rows: elsewhere one may be a stage's.
    data = next(
        (r for r in range(first, len(top)) if any(map(_is_value, top[r][1])) or _has_failed(top[r][1])), first
    )
    if data < len(top) and any(
        (is_date(cell) and not is_number(cell)) or parse_product(cell) for cell in top[data][1]
    ):
        first = data
    more = [cells for _, cells in top[position + 1 : first]]
    above = top[position - 1][1] if position else []
    if len(above) == len(names) > 2 and len(set(map(str, names))) < len(names):
        names, more = above, [names, *more]
    remarks = [
        " ".join(str(cell) for cell in cells[1:] if cell is not None)
        for cells in itertools.zip_longest(names, *more)
    ]
    names = [*names, *[None] * (len(remarks) - len(names))]
    if len(set(map(str, names))) < len(names):  # several levels of names, such as a field and a ticker
        names = [name and f"{name} {remark}" for name, remark in zip(names, remarks, strict=True)]
    columns, lines = _columns(source, names, itertools.chain(top[first:], grid), unit, text)
    columns = [replace(column, remark=remark) for column, remark in zip(columns, remarks, strict=True)]
    return tidied(_without_filler(Table(source, tuple(columns), lines, unit, usual_mark)))


class _Cells:
    """A column as it is read. A cell that repeats is held once, unless nothing has repeated for long."""

    def __init__(self, text: bool) -> None:
        self._text = text
        self._known: defaultdict[Any, int] = defaultdict(itertools.count().__next__)
        self._codes: list[int] = []
        self._rest: list[Any] = []

    def add(self, cells: Sequence[object]) -> None:
        keys = cells if self._text else [(type(cell), cell) for cell in cells]  # True is not 1
        if len(self._known) == len(self._codes) > _DISTINCT_ROWS:
            self._rest += keys
        else:
            self._codes += map(self._known.__getitem__, keys)

    def column(self, name: object) -> Column:
        keys = [*self._known, *self._rest]
        codes = np.concatenate([self._codes, np.arange(len(self._known), len(keys))]).astype(np.int32)
        return named_column(name, _clean_texts(keys) if self._text else [clean(k[1]) for k in keys], codes)


def _clean_texts(texts: list[Any]) -> list[object]:
    whole = "".join(filter(None, texts))
    if whole.isascii() and "'" not in whole:
        return [(text and text.strip()) or None for text in texts]
    return list(map(clean, texts))


def _columns(
    source: str, names: list[object], grid: Grid, unit: str, text: bool
) -> tuple[list[Column], Ints]:
    width, grid = len(names), iter(grid)
    columns = [_Cells(text) for _ in names]
    lines: list[int] = []
    while chunk := list(itertools.islice(grid, min(_CHUNK_ROWS, _CHUNK_CELLS // width + 1))):
        places, rows = zip(*chunk, strict=True)
        if max(map(len, rows)) > width:
            _check_width(source, names, chunk, unit)
        lines += places
        check_size(source, len(lines), width)
        by_column = itertools.zip_longest(names, *rows)
        for column, cells in zip(columns, by_column, strict=False):
            column.add(cells[1:])
    return list(map(_Cells.column, columns, names)), np.array(lines, dtype=np.int32)


def _check_width(source: str, names: list[object], rows: Grid, unit: str) -> None:
    width = len(names)
    wide = (row for row in rows if any(cell not in ("", None) for cell in row[1][width:]))
    for line, cells in filled_rows(source, wide):
        if len(cells) > width:
            raise InputError(
                f"{source}, {unit} {line}: {shown(cells)} has {len(cells)} cells under the header "
                f"{shown(names)}; name every column, part cells by commas, semicolons or tabs, "
                "and put quotes around numbers that hold the separator"
            )


def named_column(name: object, values: list[object], codes: Ints) -> Column:
    text = "" if name is None else format_time(name) if isinstance(name, dt.datetime) else str(name)
    return Column(" ".join(text.split()), values, codes)


def _without_filler(table: Table) -> Table:
    """Without empty rows and comments, nor the lines of plain text that can end a dated table."""
    filled = np.zeros(len(table), dtype=np.int32)
    for column in table.columns:
        filled += column.mapped(lambda cell: cell is not None, bool) if None in column.values else 1
    first = table.columns[0]
    kept = filled > 0
    if any(isinstance(cell, str) and "#" in cell for cell in first.values):
        kept &= ~first.mapped(_is_comment, bool)
    if len(table.columns) > 1 and is_date(first.first):
        for row in np.flatnonzero(kept)[::-1][:_MAX_TITLE_ROWS].tolist():
            is_words = isinstance(first[row], str) and len(str(first[row]).split()) > 1
            if filled[row] > 1 or not is_words or _is_value(first[row]):
                break
            kept[row] = False
    return table if kept.all() else table.take(kept)


def tidied(table: Table) -> Table:
    """Without remarks, or unnamed columns that are empty or only count the rows."""
    if not len(table):
        raise InputError(
            f"{table.source}: has no rows of data under the header {shown(list(table.header))}; add them"
        )
    kept = [each for c, each in enumerate(table.columns) if each.name or not _is_padding(each, c)]
    kept = [each for each in kept if not _REMARKS.fullmatch(folded(each.name))]
    if not kept:
        raise InputError(f"{table.source}: has no named column of data; add a header")
    seen = set()
    for name in (each.name for each in kept):
        if folded(name) in seen:
            raise InputError(f"{table.source}: two columns are named {shown(name)}; rename or remove one")
        seen.add(folded(name))
    return replace(table, columns=tuple(kept))


def _is_padding(column: Column, place: int) -> bool:
    counts = place == 0 and any(
        all(str(column[row]) == str(row + start) for row in range(len(column.codes))) for start in (0, 1)
    )
    return counts or all(cell is None for cell in column.values)
