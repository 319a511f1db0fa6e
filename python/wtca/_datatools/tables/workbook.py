"""The sheets of workbooks: xlsx, xlsb, xls and ods."""

import io
import itertools
import os
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path

from wtca._datatools.tables.layout import MAX_CELLS, filled_rows, is_value
from wtca._datatools.tables.products import parse_product
from wtca._datatools.tables.table import UNSAVED
from wtca._solver.runtime.checks import InputError

Rows = list[list[object]]
_MAX_MEMORY = 4 * 2**30  # bytes: enough for MAX_CELLS
_COVER_ROWS = 100
_COVER_VALUES = 23  # fewer than the hours of a day
# What calamine refuses, or would read as empty: an address such as $B$3, an error, and an unsaved formula.
_REWRITES = {
    b' r="$': (rb' r="\$([A-Z]+)\$?(\d+)"', rb' r="\1\2"'),
    b' t="e"': (rb' t="e"', rb' t="str"'),
    b"f>": (
        rb'<((?:\w+:)?)c r="(\w+)"(?: s="\d+"| t="n")*><\1f\b[^<]*(?:</\1f>)?(?:<\1v ?/>|<\1v></\1v>)?</\1c>',
        rb'<\1c r="\2" t="str"><\1v>' + UNSAVED.encode() + rb"\2</\1v></\1c>",
    ),
}


def repacked(members: Mapping[str, bytes]) -> bytes:
    """The workbook that these files of an archive make, as calamine needs it."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in members.items():
            for sign, (pattern, replacement) in _REWRITES.items():
                if "worksheets/" in name and name.endswith(".xml") and sign in data:
                    data = re.sub(pattern, replacement, data)
            archive.writestr(name, data)
    return packed.getvalue()


def read_sheets(source: str, data: bytes) -> dict[str, Rows]:
    """The visible ones, without covers and notes. Formulas give the values last saved."""
    program = Path(__file__).with_name("sheet_reader.py")
    done = subprocess.run(
        [sys.executable, "-P", str(program), str(MAX_CELLS), str(_MAX_MEMORY)],
        input=data,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines() or ["no cause is given"]
        cause = "it needs too much memory" if done.returncode < 0 else said[-1].split("Error: ")[-1][:100]
        raise InputError(
            f"{source}: is not a readable workbook ({cause}); save the table again, with no password"
        )
    sheets: dict[str, Rows] = pickle.loads(done.stdout)
    tops = {
        name: [cells for _, cells in itertools.islice(filled_rows(source, enumerate(rows)), _COVER_ROWS)]
        for name, rows in sheets.items()
    }
    names = (
        [name for name, top in tops.items() if not _is_cover(top)]
        or [name for name, top in tops.items() if len(top) > 1 and max(map(len, top)) > 1]
        or [name for name, top in tops.items() if top][:1]
    )
    return {name: sheets[name] for name in names} or {"": []}


def _is_cover(top: Rows) -> bool:
    """A sheet of words: it has few numbers and dates, and no row after the first starts with one."""
    firsts = (next(cell for cell in cells if cell is not None) for cells in top[1:])
    values = sum(map(is_value, itertools.chain.from_iterable(top)))
    return values < _COVER_VALUES and not any(is_value(cell) or parse_product(cell) for cell in firsts)
