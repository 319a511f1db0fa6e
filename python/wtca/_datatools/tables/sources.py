"""A table from a path or from a pandas object, which is recognised without importing pandas."""

import os
from typing import Any

import numpy as np

from wtca._datatools.tables.choices import Choices
from wtca._datatools.tables.delimited import read_delimited
from wtca._datatools.tables.layout import check_size, clean, named_column, tidied
from wtca._datatools.tables.table import Column, Table
from wtca._datatools.tables.text import decode, read_bytes
from wtca._datatools.tables.workbook import read_workbook
from wtca._solver.runtime.checks import InputError, refuse
from wtca._solver.series.readers import is_pandas


def is_table(value: object) -> bool:
    """Whether `as_table` takes values of this type."""
    return isinstance(value, Table | str | os.PathLike) or is_pandas(value)


def as_table(field: str, value: object, choices: Choices | None = None, *, matrix: bool = False) -> Table:
    table = _whole(field, value, matrix)
    return table if choices is None else table.narrowed(choices)


def _whole(field: str, value: object, matrix: bool) -> Table:
    """The table in a file (told by its content, not its name), a DataFrame or a Series."""
    if isinstance(value, Table):
        return value
    if is_pandas(value):
        return _from_pandas(field, value)
    if not isinstance(value, str | os.PathLike):
        raise refuse(field, value, "must be the path of a CSV or xlsx file, or a pandas DataFrame")
    source, data = os.fspath(value), read_bytes(value)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(source, data, matrix)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source}: is an xls or a password-protected workbook; save it as plain xlsx or CSV"
        )
    if data.startswith(b"\x93NUMPY"):
        raise InputError(f"{source}: is a NumPy file; pass numpy.load of it in Python, or use numpy.savetxt")
    text = decode(source, data)
    del data
    return read_delimited(source, text, matrix)


def _from_pandas(field: str, value: Any) -> Table:
    frame = value if value.ndim == 2 else value.to_frame("price" if value.name is None else value.name)
    check_size(field, *frame.shape)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    columns = [frame.iloc[:, c] for c in range(frame.shape[1])]
    if names == list(range(len(names))):  # pandas' own numbering
        names = ["price"] if len(names) == 1 else [f"price_{c}" for c in names]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if (index.name is not None or index.dtype.kind not in "iu") and index.name not in names:
            names.insert(0, index.name)
            columns.insert(0, index.to_series())
    # Rows count from 0, as iloc does. A row of NaN is kept, to be refused: dropping it would shift stages.
    rows = np.arange(len(frame), dtype=np.int32)
    return tidied(Table(field, tuple(map(_column, names, columns)), rows))


def _column(name: object, series: Any) -> Column:
    if str(series.dtype).startswith("period"):
        series = series.dt.start_time
    values = [
        None if empty else clean(cell) for cell, empty in zip(series.tolist(), series.isna(), strict=True)
    ]
    return named_column(name, values, np.arange(len(values), dtype=np.int32))


def as_tables(field: str, value: object, choices: Choices | None) -> list[Table]:
    """One table, or each of a list."""
    if isinstance(value, list | tuple) and value:
        return [as_table(f"{field}[{i}]", each, choices) for i, each in enumerate(value)]
    return [as_table(field, value, choices)]
