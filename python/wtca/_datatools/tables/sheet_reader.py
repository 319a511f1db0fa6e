"""A program that reads a workbook from its standard input, and writes its visible sheets' rows, pickled.

It is a process of its own, since calamine ends the process where it cannot allocate a sheet: for a damaged
size, or for two cells that lie far apart. Its arguments are the most cells and the most bytes of memory.
"""

import contextlib
import io
import pickle
import sys

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def main(cells_left: int, memory: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), {}
    for about in book.sheets_metadata:
        if about.visible == SheetVisibleEnum.Visible and about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            last_row, last_column = sheet.end or (0, 0)
            if (cells_left := cells_left - (last_row + 1) * (last_column + 1)) < 0:
                sys.exit(f"its sheets span over {int(sys.argv[1]):,} cells")
            sheets[about.name] = [
                [int(cell) if type(cell) is float and cell.is_integer() else cell for cell in row]
                for row in sheet.to_python(skip_empty_area=False)
            ]
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
