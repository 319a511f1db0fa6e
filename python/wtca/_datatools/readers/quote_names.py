"""The names by which hedges refer to a table's quotes."""

from collections import Counter

import numpy as np

from wtca._datatools.readers.long_table import LongTable
from wtca._datatools.tables.dates import as_text, is_date
from wtca._datatools.tables.timeline import product_column
from wtca._solver.series.clocks import DAY, HOUR, Clock
from wtca._solver.series.curves import Curves, with_names
from wtca._solver.series.quotes import MAX_OVERLAPPING

_LOADS = ("base", "peak", "off-peak")


def quote_names(quotes: LongTable) -> tuple[str, ...]:
    """Each product as the table writes it, or else its first date. Those that share a name also say more."""
    columns = {id(each.table): product_column(each.table) for each in quotes.sources}
    names = []
    for i, ((table, keys, _), row, _) in enumerate(map(quotes.cell, range(len(quotes)))):
        column = columns[id(table)]
        cell = table.columns[keys[0] if column is None else column][row]
        is_named = column is not None or (len(keys) == 1 and not is_date(cell))
        names.append(as_text(cell) if is_named else Clock().format_time(quotes["start"][i]))
    for more in (
        [f" {_LOADS[load]}" for load in quotes["load"].tolist()]
        if quotes["load"].any()
        else [""] * len(names),
        [f" to {end.date()}" for end in Clock().moments(quotes["end"])],
        [f" ({i + 1})" for i in range(len(names))],
    ):
        counts = Counter(names)
        names = [name + text if counts[name] > 1 else name for name, text in zip(names, more, strict=True)]
    return tuple(names)


def named_as_written(curves: Curves, long: LongTable) -> Curves:
    """Rows of a day or more take the text of their dates, such as Apr-26, where one column holds those."""
    starts, firsts = np.unique(long["start"], return_index=True)
    if len(starts) > MAX_OVERLAPPING or (np.diff(starts) < DAY - HOUR).any():
        return curves
    cells = [
        table.columns[keys[0]][row] for (table, keys, _), row, _ in map(long.cell, firsts) if len(keys) == 1
    ]
    names = tuple(dict.fromkeys(cell for cell in cells if isinstance(cell, str)))
    return with_names(curves, names) if len(names) == len(starts) else curves
