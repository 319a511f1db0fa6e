"""Finding the table in a grid of cells: below any title, without empty rows and columns."""

import re
from collections.abc import Iterable, Sequence

from wtca._data.tables.dates import is_date
from wtca._data.tables.numbers import is_missing, is_number
from wtca._data.tables.table import DATE_NAMES, Table, folded
from wtca._runtime.checks import InputError, shown

MAX_CELLS = 5_000_000
MAX_COLUMNS = 20_000
_MAX_TITLE_ROWS = 100
_REMARKS = re.compile(r"(?:remark|note|comment)s?")
_ERROR = re.compile(r"#[A-Z/0]+[!?]")  # a formula's, such as #DIV/0!
# What a spreadsheet would run as a formula, after any apostrophes that already guard it.
FORMULA = re.compile(r"'*[=+\-@]")

Row = tuple[int, list[object]]  # a line number, and cells


def check_size(source: str, cells: int, columns: int) -> None:
    if cells > MAX_CELLS or columns > MAX_COLUMNS:
        limit = f"{MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns"
        raise InputError(f"{source}: has more than the limit of {limit}; keep only what is needed")


def clean(cell: object) -> object:
    """Text without stray spaces or the apostrophe that guards a formula; None if nothing is left."""
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\u200b", "").replace("\ufeff", "").strip()
    return (text[1:] if text.startswith("'") and FORMULA.match(text) else text) or None


def filled_rows(source: str, grid: Iterable[tuple[int, Sequence[object]]]) -> list[Row]:
    """The rows that are neither empty nor comments, without their trailing empty cells."""
    rows, count = [], 0
    for line, raw in grid:
        count += len(raw) or 1
        check_size(source, count, len(raw))
        cells = [clean(cell) for cell in raw]
        while cells and cells[-1] is None:
            cells.pop()
        if cells and not str(cells[0]).startswith("# "):
            rows.append((line, cells))
    return rows


def _header_position(source: str, rows: list[Row], unit: str) -> int:
    """Of the rows of names above the first data: the last that has a familiar name, else the widest."""
    top = [[cell for cell in cells if cell is not None] for _, cells in rows[: _MAX_TITLE_ROWS + 2]]
    several = any(len(cells) > 1 for cells in top[-2:])
    candidates = []
    for position, cells in enumerate(top):
        values = [is_number(cell) or is_date(cell) for cell in cells]
        familiar = any(folded(str(cell)) in (*DATE_NAMES, "maturity") for cell in cells)
        numbered = not values[0] and [str(cell) for cell in cells[1:]] in (
            [str(k + start) for k in range(len(cells) - 1)] for start in (0, 1)
        )
        if all(is_missing(cell) or _ERROR.fullmatch(str(cell)) for cell in cells):
            continue  # data that failed, which must not pass for a header below a title
        if not any(values) or (numbered and familiar):  # date,1,2,3 names maturities
            familiar = familiar and len(cells) > 1 if several else folded(str(cells[0])) == "price"
            candidates.append((familiar, len(cells), position))
        elif sum(values) > 1 or (values[0] and (len(cells) > 1 or not several)):
            break
    if not candidates:
        raise InputError(
            f"{source}, {unit} {rows[0][0]}: {shown(rows[0][1])} is not a header; "
            "put a row of column names, such as delivery,price, above the data"
        )
    return max(candidates)[-1]


def find_table(source: str, rows: list[Row], unit: str, usual_mark: str | None) -> Table:
    """The table among the filled rows of a file."""
    if not rows:
        raise InputError(f"{source}: is empty; it needs a header and rows of data")
    position = _header_position(source, rows, unit)
    return under_header(source, rows[position][1], rows[position + 1 :], unit, usual_mark)


def under_header(
    source: str, names: Sequence[object], rows: list[Row], unit: str = "row", usual_mark: str | None = "."
) -> Table:
    """`rows` under `names`, without remarks, or unnamed columns that are empty or only count the rows."""
    header = ["" if name is None else " ".join(str(name).split()) for name in names]
    if not rows:
        raise InputError(f"{source}: has no rows of data under the header {shown(header)}; add them")
    check_size(source, len(header) * len(rows), len(header))
    for line, cells in rows:
        if len(cells) > len(header):
            raise InputError(
                f"{source}, {unit} {line}: {shown(cells)} has {len(cells)} cells under the header "
                f"{shown(header)}; name every column, part cells by commas, semicolons or tabs, "
                "and put quotes around numbers that hold the separator"
            )
        cells.extend([None] * (len(header) - len(cells)))
    kept = [c for c, name in enumerate(header) if name or not _is_padding([row[c] for _, row in rows], c)]
    kept = [c for c in kept if not _REMARKS.fullmatch(folded(header[c]))]
    if not kept:
        raise InputError(f"{source}: has no named column of data; add a header")
    seen = set()
    for name in (header[c] for c in kept):
        if folded(name) in seen:
            raise InputError(f"{source}: two columns are named {shown(name)}; rename or remove one")
        seen.add(folded(name))
    body = [[cells[c] for c in kept] for _, cells in rows]
    return Table(source, tuple(header[c] for c in kept), body, [line for line, _ in rows], unit, usual_mark)


def _is_padding(cells: list[object], column: int) -> bool:
    counts = column == 0 and any(
        all(str(cell) == str(row) for row, cell in enumerate(cells, start)) for start in (0, 1)
    )
    return counts or all(cell is None for cell in cells)
