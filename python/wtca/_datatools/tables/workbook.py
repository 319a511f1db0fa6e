"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from wtca._datatools.tables.layout import filled_rows, find_table
from wtca._datatools.tables.table import Table, Unsaved
from wtca._solver.runtime.checks import InputError, shown

MAX_UNPACKED_BYTES = 256 * 2**20
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >]")


def _visible_sheets(source: str, data: bytes) -> dict[str, list[tuple[int, list[object]]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = f"the limit of {MAX_UNPACKED_BYTES:,} bytes"
            raise InputError(f"{source}: unpacks to more than {limit}; save the one sheet as CSV")
        computes = any(
            _FORMULA_TAG.search(archive.read(name)) for name in archive.namelist() if "sheet" in name
        )
    # One reading gives a cell's saved value, and another its formula.
    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
        for values in (True, False)[: 1 + computes]
    ]
    sheets = {}
    for twins in zip(*(book.worksheets for book in books), strict=True):
        if twins[0].sheet_state == "visible":
            for sheet in twins:
                sheet.reset_dimensions()  # some writers record a wrong size
            rows = map(_with_unsaved, *(each.iter_rows() for each in twins)) if computes else twins[0].values
            sheets[twins[0].title] = list(filled_rows(source, enumerate(rows, 1)))
    return sheets


def _with_unsaved(values: Sequence[Any], formulas: Sequence[Any]) -> list[object]:
    """A formula that gave empty text has the type of text. One never worked out has that of a number."""
    return [
        Unsaved(formula.coordinate)
        if formula.data_type == "f" and cell.value is None and cell.data_type == "n"
        else cell.value
        for cell, formula in zip(values, formulas, strict=True)
    ]


def read_workbook(source: str, data: bytes, matrix: bool = False) -> Table:
    """The table on the one visible sheet that holds one. Formulas give the values last saved."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = _visible_sheets(source, data)
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail anywhere in zipfile, zlib, XML or openpyxl
        cause = shown(str(error))
        raise InputError(f"{source}: is not a readable xlsx workbook ({cause}); save it again") from None
    sheets = {title: rows for title, rows in sheets.items() if rows}
    tables = {
        title: rows
        for title, rows in sheets.items()
        if len(rows) > 1 and any(len(cells) > 1 or not isinstance(cells[0], str) for _, cells in rows)
    }
    if len(tables) > 1:
        raise InputError(
            f"{source}: has tables on the sheets {shown(list(tables))}; hide or remove all but one"
        )
    return find_table(source, next(iter((tables or sheets).values()), []), "row", None, matrix=matrix)
