"""The sheets of a workbook, or the files of an archive, as one table."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from wtca._datatools.tables.choices import Choices, flag
from wtca._datatools.tables.layout import check_size, listed_column
from wtca._datatools.tables.price_columns import speaks_of_prices
from wtca._datatools.tables.table import Column, Table
from wtca._solver.runtime.checks import InputError, shown, suggestion
from wtca._solver.runtime.notes import warn
from wtca._solver.series.names import folded


def one_table(source: str, kind: str, parts: Mapping[str, Callable[[], Table]], choices: Choices) -> Table:
    """`kind` is "sheet" or "file", and `where` may choose one part by that word, as if it were a column."""
    names = list(parts)
    wanted = [folded(str(value)) for key, value in (choices.where or {}).items() if folded(key) == kind]
    priced = [name for name in names if speaks_of_prices(name)]
    if chosen := [name for name in names if folded(name) in wanted]:
        names = chosen
    elif not wanted and 0 < len(priced) < len(names):
        others, names = [name for name in names if name not in priced], priced
        warn(
            f"{source}: the {kind}s {shown(names)} are read, and not {shown(others)}; "
            f"{flag('where', f'{kind}=NAME')} chooses"
        )
    tables = [parts[name]() for name in names]
    widest = max(tables, key=lambda table: len(table.columns))
    if any(widest.find(name) is None for table in tables for name in table.header):
        raise InputError(
            f"{source}: the {kind}s {shown(names)} have different headers; "
            f"keep one by {flag('where', f'{kind}=NAME')}; {suggestion('', names)}"
        )
    lengths = list(map(len, tables))
    origin = Column(kind, list(names), np.repeat(np.arange(len(names), dtype=np.int32), lengths))
    if len(tables) == 1:
        return widest if widest.parts else replace(widest, parts=origin)
    check_size(source, sum(lengths), len(widest.columns))
    whole = replace(
        widest,
        source=source,
        columns=tuple(_stacked(column, tables) for column in widest.columns),
        lines=np.concatenate([table.lines for table in tables]),
        parts=origin,
    )
    # Parts may overlap where they agree.
    cells = np.ascontiguousarray(np.column_stack([column.codes for column in whole.columns]))
    _, firsts, places = np.unique(
        cells.view(f"V{cells[0].nbytes}").ravel(), return_index=True, return_inverse=True
    )
    return whole.take(origin.codes == origin.codes[firsts[places]])


def _stacked(model: Column, tables: list[Table]) -> Column:
    values, codes = list[object](), []
    for table in tables:
        c = table.find(model.name)
        own = Column("", [None], np.zeros(len(table), dtype=np.int32)) if c is None else table.columns[c]
        codes.append(own.codes + len(values))
        values += own.values
    distinct = listed_column(model.name, values, model.remark)
    return replace(distinct, codes=distinct.codes[np.concatenate(codes)])
