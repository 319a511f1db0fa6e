"""Tables in xlsx workbooks."""

import io
import warnings
import zipfile

from wtca._data.tables.layout import Row, filled_rows, find_table
from wtca._data.tables.table import Table
from wtca._runtime.checks import InputError, shown

MAX_UNPACKED_BYTES = 256 * 2**20


def _visible_sheets(source: str, data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = f"the limit of {MAX_UNPACKED_BYTES:,} bytes"
            raise InputError(f"{source}: unpacks to more than {limit}; save the one sheet as CSV")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets = {}
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some writers record a wrong size
            sheets[sheet.title] = filled_rows(source, enumerate(sheet.iter_rows(values_only=True), 1))
    return sheets


def read_workbook(source: str, data: bytes) -> Table:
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
    return find_table(source, next(iter((tables or sheets).values()), []), "row", None)
