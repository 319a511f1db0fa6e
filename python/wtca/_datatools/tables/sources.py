"""A table from a file, which is told by its content, or from a pandas object, without importing pandas."""

import functools
import gzip
import io
import os
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from wtca._datatools.tables.choices import Choices
from wtca._datatools.tables.delimited import read_delimited
from wtca._datatools.tables.layout import check_size, clean, find_table, named_column, tidied
from wtca._datatools.tables.markup import html_rows, parse_xml
from wtca._datatools.tables.nested import nested_table, parse_json
from wtca._datatools.tables.parts import one_table
from wtca._datatools.tables.plain_times import with_plain_times, with_title_date
from wtca._datatools.tables.stamps import with_one_date_order
from wtca._datatools.tables.table import Column, Table
from wtca._datatools.tables.text import decode, read_bytes
from wtca._datatools.tables.totals import without_totals
from wtca._datatools.tables.workbook import read_sheets, repacked
from wtca._solver.runtime.checks import InputError, refuse, shown
from wtca._solver.series.readers import is_pandas

MAX_UNPACKED_BYTES = 512 * 2**20  # of all the archives in one file
MAX_MEMBERS = 5000
MAX_ARCHIVE_DEPTH = 3  # workbooks in archives in an archive
MAX_NESTED_BYTES = 64 * 2**20  # JSON and XML take some twenty times their size in memory
_ZIP, _GZIP, _XLS, _PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1\x15"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_NO_DATA = re.compile(r"(?:^|/)(?:\.|__MACOSX|read_?me|licen[cs]e)|\.(?:pdf|md|docx?|png|jpe?g|xsd)$", re.I)
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{\]"]|-?[\d.]+\s*,))')
_MARKUP = re.compile(r"\s*<[?!\w]")


def is_table(value: object) -> bool:
    """Whether `as_table` takes values of this type."""
    return isinstance(value, Table | str | os.PathLike) or is_pandas(value)


def as_table(field: str, value: object, choices: Choices | None = None, *, matrix: bool = False) -> Table:
    """A `matrix` needs no words above its numbers."""
    if isinstance(value, Table):
        return value if choices is None else value.narrowed(choices)
    if is_pandas(value):
        table = with_plain_times(_from_pandas(field, value))
    elif isinstance(value, str | os.PathLike):
        table = _File(choices or Choices(), matrix).table(os.fspath(value), read_bytes(value))
    else:
        raise refuse(field, value, "must be the path of a table, or a pandas DataFrame")
    return as_table(field, table if matrix else without_totals(table), choices)


def as_tables(field: str, value: object, choices: Choices | None) -> list[Table]:
    """One table, or each of a list."""
    if isinstance(value, list | tuple) and value:
        return with_one_date_order([as_table(f"{field}[{i}]", e, choices) for i, e in enumerate(value)])
    return [as_table(field, value, choices)]


@dataclass
class _File:
    """The reading of one file, with all that is packed in it."""

    choices: Choices
    matrix: bool
    unpacked: int = 0  # bytes
    members: int = 0

    def table(self, source: str, data: bytes, depth: int = 0) -> Table:
        if data.startswith((_ZIP, _GZIP)):
            members = self._unpack(source, data, depth)
            if _WORKBOOK_MEMBERS & set(members):
                return self._workbook(source, repacked(members))
            names = [name for name in sorted(members) if not _NO_DATA.search(name)]
            if not names:
                raise InputError(f"{source}: holds no table, only {shown(list(members))}")
            places = {name: str(PurePosixPath(source, name)) for name in names}
            files = {n: functools.partial(self.table, places[n], members[n], depth + 1) for n in names}
            return one_table(source, "file", files, self.choices)
        if data.startswith(_XLS):
            return self._workbook(source, data)
        if data.startswith(b"\x93NUMPY"):
            rule = "pass numpy.load of it in Python, or use numpy.savetxt"
            raise InputError(f"{source}: is a NumPy file; {rule}")
        if data.startswith(_PARQUET):
            return self._timed(_from_parquet(source, data))
        return self._timed(self._from_text(source, decode(source, data, guess=True)))

    def _timed(self, table: Table) -> Table:
        table = with_plain_times(table)
        return table if self.matrix else with_title_date(table)

    def _from_rows(self, source: str, rows: Sequence[Sequence[object]], *, text: bool = False) -> Table:
        return find_table(source, enumerate(rows, 1), "row", None, text=text, matrix=self.matrix)

    def _workbook(self, source: str, data: bytes) -> Table:
        def table(name: str) -> Table:
            place = source if len(sheets) == 1 else f"{source}, sheet {name!r}"
            return self._timed(self._from_rows(place, sheets[name]))

        sheets = read_sheets(source, data)
        return one_table(source, "sheet", {n: functools.partial(table, n) for n in sheets}, self.choices)

    def _from_text(self, source: str, text: str) -> Table:
        is_markup = bool(_MARKUP.match(text)) and (
            "</" in text or "/>" in text or "<?xml" in text
        )  # not <DATE>,<CLOSE>
        if not is_markup and not _JSON.match(text):
            return read_delimited(source, text, self.matrix)
        if len(text) > MAX_NESTED_BYTES:
            limit = f"the limit of {MAX_NESTED_BYTES:,} bytes for JSON and XML"
            raise InputError(f"{source}: is larger than {limit}; download it in parts")
        if is_markup and all(re.search(rf"<(?:{tag})[\s>]", text, re.I) for tag in ("table", "t[dh]|cell")):
            return self._from_rows(source, html_rows(source, text), text=True)
        if is_markup and re.search("<html", text[:1000], re.I):
            raise InputError(f"{source}: is a web page with no table, not the data; download it again")
        return nested_table(source, (parse_xml if is_markup else parse_json)(source, text))

    def _unpack(self, source: str, data: bytes, depth: int) -> dict[str, bytes]:
        try:
            if data.startswith(_GZIP):
                self._count(source, depth, 1, int.from_bytes(data[-4:], "little"))  # the size that it states
                content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_UNPACKED_BYTES + 1)
                self._count(source, depth, 0, len(content) - int.from_bytes(data[-4:], "little"))
                return {"": content}
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                files = [each for each in archive.infolist() if not each.is_dir()]
                self._count(source, depth, len(files), sum(each.file_size for each in files))
                return {each.filename: archive.open(each).read(each.file_size + 1) for each in files}
        except InputError:
            raise
        except Exception as error:  # a damaged archive can fail anywhere in zipfile and its codecs
            rule = f"is not a readable xlsx workbook or archive ({shown(str(error))}); save it again"
            raise InputError(f"{source}: {rule}") from None

    def _count(self, source: str, depth: int, members: int, size: int) -> None:
        self.members, self.unpacked = self.members + members, self.unpacked + size
        if depth >= MAX_ARCHIVE_DEPTH or self.members > MAX_MEMBERS or self.unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source}: unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes, "
                f"{MAX_MEMBERS:,} files or {MAX_ARCHIVE_DEPTH} levels; save only what is needed, as CSV"
            )


def _from_parquet(source: str, data: bytes) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"{source}: is a Parquet file, which needs: pip install 'wtca[parquet]'") from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        about = file.metadata
        check_size(source, about.num_rows, about.num_columns)
        if sum(about.row_group(g).total_byte_size for g in range(about.num_row_groups)) > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES:,} bytes")
        if any(pyarrow.types.is_nested(each.type) for each in file.schema_arrow):
            raise ValueError("it has nested columns")
        frame, columns = file.read(use_threads=False), []
        for name, cells in zip(frame.column_names, frame.columns, strict=True):
            is_index = name.startswith("__index_level_")  # pandas' name for one that has none
            if not (is_index and pyarrow.types.is_integer(cells.type)):
                coded = cells.combine_chunks()
                coded = coded.cast(coded.type.value_type) if hasattr(coded, "dictionary") else coded
                coded = coded.dictionary_encode(null_encoding="encode")
                values = [clean(cell) if cell == cell else None for cell in coded.dictionary.to_pylist()]
                columns.append(named_column(None if is_index else name, values, np.array(coded.indices)))
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{source}: is not a readable Parquet table ({shown(str(error))})") from None
    return tidied(Table(source, tuple(columns), np.arange(len(frame), dtype=np.int32)))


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
