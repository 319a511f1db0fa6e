"""Finding the table in a grid of cells: below any title, without rows of units, empty rows and columns."""

import datetime as dt
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from wtca._datatools.tables.dates import is_date, unix_time
from wtca._datatools.tables.numbers import is_missing, is_number
from wtca._datatools.tables.products import parse_product
from wtca._datatools.tables.table import DATE_NAMES, Column, Table, is_unsaved
from wtca._solver.runtime.checks import InputError, Ints, shown
from wtca._solver.series.clocks import format_time
from wtca._solver.series.names import folded

MAX_ROWS = 2_200_000
MAX_CELLS = 25_000_000
MAX_COLUMNS = 20_000
_MAX_TITLE_ROWS = 100
_VALUED_TITLE_ROWS = 3  # so many rows at the top may have several numbers or dates, and yet be a title
_CHUNK_CELLS = 50_000
_CHUNK_ROWS = 128  # so few objects live at once that the garbage collector seldom runs
_DISTINCT_ROWS = 20_000
_REMARKS = re.compile(r"(?:remark|note|comment)s?")
_ERROR = re.compile(r"#[A-Z/0]+[!?]")  # a formula's, such as #DIV/0!
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^ ]{1,4} ?/ ?[^ ]{1,6}|[kmg]wh?|eur|usd|gbp|[$€£%]|[ymdh]{2,4}[-./:].*", re.IGNORECASE
)
_KEY_NAMES = (*DATE_NAMES, "stage", "years", "tenor", "maturity", "term", "expiry", "scenario", "commodity")
_FEWEST_HOURS = 23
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
    if not isinstance(cell, str):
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


def is_value(cell: object) -> bool:
    return is_number(cell) or is_date(cell) or is_unsaved(cell)


def _has_failed(cells: Sequence[object]) -> bool:
    """Data that failed must not pass for a part of the header."""
    return all(is_missing(cell) or _ERROR.fullmatch(str(cell)) for cell in cells)


def is_time(cell: object) -> bool:
    """Whether it is a date, a product or a Unix time, where nothing else says so: 202504 is a number."""
    is_day = is_date(cell) and (not is_number(cell) or len(str(cell)) == 8)
    return is_day or unix_time(cell) is not None or bool(parse_product(cell))


def _names_columns(cells: list[object], below: list[object]) -> bool:
    """Whether values in a row are names: maturities (date,1,2,3), hours, or deliveries above dated rows."""
    products = sum(parse_product(cell) is not None for cell in cells)
    if products > 2 and not any(map(is_number, cells)) and not any(map(parse_product, below)):
        return True
    if is_value(cells[0]) or len(cells) < 2:
        return False
    names = [cell for cell in cells[1:] if is_value(cell)]
    counts = list(map(str, names)) in ([str(k + start) for k in range(len(names))] for start in (0, 1))
    deliveries = 2 * len(names) >= len(cells) - 1 and all(
        is_date(cell) and (not is_number(cell) or len(names) > 1) for cell in names
    )
    is_familiar, is_dated = folded(str(cells[0])) in DATE_NAMES, len(below) > 1 and is_date(below[0])
    return (
        (counts and (is_familiar or folded(str(cells[0])) == "maturity" or len(names) >= _FEWEST_HOURS))
        or (is_dated and deliveries and not is_date(below[1]))
        or (len(names) == len(cells) - 1 > 1 and all(map(is_time, names)) and not any(map(is_time, below)))
        or (is_dated and is_familiar and not any(map(is_time, cells)))  # a place may have a number
    )


def names_for(rows: Sequence[Sequence[object]]) -> list[object]:
    """For rows with no header. What their cells do not show is named as in a spreadsheet: "column E"."""
    first, width = rows[0], max(map(len, rows))
    names: list[object] = [f"column {_letters(c)}" for c in range(width)]
    times = [c for c, cell in enumerate(first) if is_time(cell)]
    if _starts_with_a_day(first):
        names[:3], times = ["year", "month", "day"], [0, 1, 2]
    elif len(times) > 1 and _follow_on(rows, *times[:2]):
        names[times[0]], names[times[1]] = "start", "end"
    elif times:
        names[times[0]] = "date"
        if len(times) > 1 and len(rows) > 1 and first[times[0]] in rows[1]:  # a curve for each date
            names[times[1]] = "delivery"
    numbers = [c for c, cell in enumerate(first) if c not in times and is_number(cell)]
    if len(numbers) == 1:
        names[numbers[0]] = "price"
    return names


def _follow_on(rows: Sequence[Sequence[object]], start: int, end: int) -> bool:
    """Whether most rows end as another starts."""
    starts, ends = ({row[c] for row in rows if len(row) > end} for c in (start, end))
    return 2 * len(starts & ends) >= max(len(starts), len(ends))


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _starts_with_a_day(cells: Sequence[object]) -> bool:
    day = "-".join(map(str, cells[:3]))
    return len(cells) > 3 and bool(re.fullmatch(r"(?:19|20)\d\d-\d\d?-\d\d?", day)) and is_date(day)


def _start_with_no_header(top: list[_Row]) -> int | None:
    """Where dated rows of numbers start, if only single cells stand above them."""
    start = next((r for r, (_, cells) in enumerate(top) if sum(c is not None for c in cells) > 1), len(top))
    pair = [cells for _, cells in top[start : start + 2]]
    kinds = [[(is_time(cell), is_number(cell)) for cell in cells] for cells in pair]
    if len(pair) < 2 or kinds[0] != kinds[1] or (False, True) not in kinds[0]:
        return None
    above = top[start - 1][1] if start else [""]
    if len(above) == len(pair[0]) or re.search("[,;\t]", str(above[0])):  # ",gas", or another separator
        return None
    return start if any(map(is_time, pair[0])) or _starts_with_a_day(pair[0]) else None


def _are_units(cells: list[object]) -> bool:
    return all(cell is None or _UNIT.fullmatch(str(cell)) or str(cell) in "-–—" for cell in cells)


def _stands_over(cells: list[object], below: list[object]) -> bool:
    """Whether a row with no date has a name for each cell of the dated row below it."""
    is_named = not is_value(cells[0]) and not any(map(is_time, cells))
    return is_named and len(cells) == len(below) > 1 and any(map(is_time, below))


def _header_position(source: str, rows: list[_Row], unit: str) -> int:
    """Of the rows of names above the data: a familiar one, not of units, the widest, the last."""
    top = [[cell for cell in cells if cell is not None] for _, cells in rows]
    several = any(len(cells) > 1 for cells in top[-2:])
    candidates: list[tuple[bool, bool, int, int]] = []
    for position, cells in enumerate(top):
        values = list(map(is_value, cells))
        if _has_failed(cells):
            continue
        below = top[position + 1] if position + 1 < len(top) else []
        whole, is_first = rows[position][1], all(len(rows[each[-1]][1]) == 1 for each in candidates)
        if (
            not any(values)
            or _names_columns(cells, below)
            or (len(whole) == len(cells) + 1 and _names_columns(whole, below))
            or (is_first and _stands_over(whole, below))
        ):
            familiar = any(values) or any(folded(str(cell)) in (*DATE_NAMES, "maturity") for cell in cells)
            familiar = familiar and len(cells) > 1 if several else folded(str(cells[0])) == "price"
            units = 2 * sum(bool(_UNIT.fullmatch(str(cell))) for cell in cells) >= len(cells)
            candidates.append((familiar, len(cells) > 1 and not units, len(set(map(str, cells))), position))
        elif (
            (sum(values) > 1 and not (is_first and position < _VALUED_TITLE_ROWS and not values[0]))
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
    if not is_value(cells[0]):  # beside a label, they may come in any order
        names.sort(key=lambda name: (len(name), name))
    counts = any(names == [str(k + start) for k in range(len(names))] for start in (0, 1, 2))
    if (len(names) > 1 and counts) or (
        len(cells) > 2 and all(is_date(cell) and not is_number(cell) for cell in cells[1:])
    ):
        return cells, True
    if len(cells) > 1 and all(map(is_number, cells[1:])) and is_value(cells[0]):
        return [f"price_{c}" if is_number(cell) else "date" for c, cell in enumerate(cells)], False
    return None


def _is_title(cells: list[object], width: int) -> bool:
    """A row of words, and perhaps a value, that is too short to be a header."""
    return width > 1 and not is_number(cells[0]) and 2 * len(cells) <= width + 1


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

    def table(names: list[object], header: int, first: int, remarks: Sequence[str] = ()) -> Table:
        columns, lines = _columns(source, names, itertools.chain(top[first:], grid), unit, text)
        for c, remark in enumerate(remarks):
            columns[c] = replace(columns[c], remark=remark)
        title = tuple(cell for _, cells in top[:header] for cell in cells if cell is not None)
        return tidied(_without_filler(Table(source, tuple(columns), lines, unit, usual_mark, title=title)))

    if matrix:
        width = len(top[min(len(top), _MAX_TITLE_ROWS) - 1][1])
        start = next((r for r, (_, cells) in enumerate(top) if not _is_title(cells, width)), 0)
        if found := _matrix_names(top[start][1]):
            return table(found[0], start, start + found[1])
    elif (headless := _start_with_no_header(top)) is not None:
        return table(names_for([cells for _, cells in top[headless:]]), headless, headless)
    position = _header_position(source, top, unit)
    names, first = top[position][1], position + 1
    # More rows of names, such as units, may follow. Only above dated rows: elsewhere one may be a stage's.
    is_keyed = not names[0] or folded(str(names[0])) in _KEY_NAMES or any(map(is_time, top[-1][1]))
    if is_keyed and len(names) > 1 and first < len(top) and _are_units(top[first][1]):
        first += 1
    data = next(
        (r for r in range(first, len(top)) if any(map(is_value, top[r][1])) or _has_failed(top[r][1])), first
    )
    if data < len(top) and any(map(is_time, top[data][1])):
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
    return table(names, position, first, remarks)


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


def listed_column(name: str, cells: Sequence[object], remark: str = "") -> Column:
    column = _Cells(text=False)
    column.add(cells)
    return replace(column.column(name), remark=remark)


def _without_filler(table: Table) -> Table:
    """Without empty rows and comments, nor the lines of plain text that can end a dated table."""
    filled = np.zeros(len(table), dtype=np.int32)
    for column in table.columns:
        filled += column.mapped(lambda cell: cell is not None, bool) if None in column.values else 1
    first = table.columns[0]
    kept = filled > 0
    if any(isinstance(cell, str) and "#" in cell for cell in first.values):
        kept &= ~first.mapped(_is_comment, bool)
    is_dated = is_date(first.first) or first.name == "year" or any(is_time(e.first) for e in table.columns)
    if len(table.columns) > 1 and is_dated:
        for row in np.flatnonzero(kept)[::-1][:_MAX_TITLE_ROWS].tolist():
            cells = [each[row] for each in table.columns if each[row] is not None]
            has_words = any(isinstance(cell, str) and re.search(r"\s|^\W+$", cell) for cell in cells)
            is_short = len(cells) <= max(len(table.columns) // 3, 1)
            if not (has_words and is_short) or is_value(cells[0]) or any(map(is_time, cells)):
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
