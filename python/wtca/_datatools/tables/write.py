"""Writing CSV that spreadsheets and the table reader both read back."""

import csv
import datetime as dt
import io
import os
from collections.abc import Iterable, Sequence

from wtca._datatools.tables.layout import FORMULA
from wtca._solver.runtime import atomic
from wtca._solver.series.clocks import format_time


def _text(cell: object) -> str:
    if isinstance(cell, str):
        text = cell.strip()
        return "'" + text if FORMULA.match(text) else text
    if isinstance(cell, dt.datetime):
        return format_time(cell)
    return "" if cell is None else str(cell)


def _line(cells: Sequence[object]) -> str:
    texts = [_text(cell) for cell in cells]
    # A spreadsheet set to another delimiter would start a new cell, perhaps a formula, inside a name.
    risky = any(delimiter in text for text in texts for delimiter in ";\t|\r")
    line = io.StringIO()
    csv.writer(line, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL).writerow(
        texts
    )
    return line.getvalue()


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Numbers keep every digit; text that looks like a formula gets an apostrophe."""
    text = _line(header) + "".join(map(_line, rows))
    # Excel takes a file with no byte-order mark to be in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    atomic.write_bytes(path, csv_bytes(header, rows))
