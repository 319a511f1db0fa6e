"""A table from a path or from a pandas object, which is recognised without importing pandas."""

import os
import sys
from typing import Any

from wtca._data.tables.delimited import read_delimited
from wtca._data.tables.layout import check_size, clean, under_header
from wtca._data.tables.table import Table
from wtca._data.tables.text import decode, read_bytes
from wtca._data.tables.workbook import read_workbook
from wtca._runtime.checks import InputError, refuse


def is_pandas(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def is_table(value: object) -> bool:
    """Whether `as_table` takes values of this type."""
    return isinstance(value, Table | str | os.PathLike) or is_pandas(value)


def as_table(field: str, value: object) -> Table:
    """The table in a file (told by its content, not its name), a DataFrame or a Series."""
    if isinstance(value, Table):
        return value
    if is_pandas(value):
        return _from_pandas(field, value)
    if not isinstance(value, str | os.PathLike):
        raise refuse(field, value, "must be the path of a CSV or xlsx file, or a pandas DataFrame")
    source, data = os.fspath(value), read_bytes(value)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(source, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source}: is an xls or a password-protected workbook; save it as plain xlsx or CSV"
        )
    return read_delimited(source, decode(source, data))


def _from_pandas(field: str, value: Any) -> Table:
    frame = value if value.ndim == 2 else value.to_frame("price" if value.name is None else value.name)
    check_size(field, frame.size, frame.shape[1])
    names, columns = list(frame.columns), [frame.iloc[:, c] for c in range(frame.shape[1])]
    if names == list(range(len(names))):  # pandas' own numbering
        names = ["price"] if len(names) == 1 else [f"price_{c}" for c in names]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if (index.name is not None or index.dtype.kind not in "iu") and index.name not in names:
            names.insert(0, index.name)
            columns.insert(0, index.to_series())
    # Rows count from 0, as iloc does. A row of NaN is kept, to be refused: dropping it would shift stages.
    cells = zip(*map(_cells, columns), strict=True)
    rows = [(position, [clean(cell) for cell in row]) for position, row in enumerate(cells)]
    return under_header(field, names, rows)


def _cells(column: Any) -> list[object]:
    if str(column.dtype).startswith("period"):
        column = column.dt.start_time
    return [None if empty else cell for cell, empty in zip(column.tolist(), column.isna(), strict=True)]
