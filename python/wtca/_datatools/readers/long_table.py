"""The one form into which every layout of prices is read: a long table, with an entry for each number.

An entry says: as of `as_of`, the price of `name` for delivery from `start` to `end`, in `scenario`, is
`value`. A layout gives each of those keys by row, by column, or not at all. Curves, histories and scenarios
are then pivots of the entries.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wtca._datatools.tables.price_columns import joined_names
from wtca._datatools.tables.real_time import in_real_time, refuse_repeat
from wtca._datatools.tables.table import Table
from wtca._datatools.tables.timeline import Timeline, delivery_ends
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.series.clocks import HOUR, Clock
from wtca._solver.series.names import folded

# Times are ticks, and `start` is a stage's number where there are no dates. A key that is not given is 0.
_KEYS = {
    "as_of": np.int64,
    "scenario": np.int32,
    "start": np.int64,
    "end": np.int64,
    "load": np.int8,  # BASE, PEAK or OFF_PEAK
    "name": np.int32,  # a place in `names`
}
_CELL = {"source": np.int32, "row": np.int32, "column": np.int16}  # where the value stands, for messages
_ENTRY = np.dtype([*_KEYS.items(), ("value", np.float64), *_CELL.items()])


class Source(NamedTuple):
    table: Table
    keys: Sequence[int]  # the columns that hold keys
    values: Sequence[int]


@dataclass(frozen=True, eq=False)
class LongTable:
    entries: NDArray[Any]
    names: tuple[str, ...]
    sources: tuple[Source, ...]
    clock: Clock = Clock()  # noqa: RUF009
    notes: tuple[str, ...] = ()

    def __getitem__(self, field: str) -> NDArray[Any]:
        return np.asarray(self.entries[field])

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def headers(self) -> tuple[str, ...]:
        """Of the columns that were read in the first table, the keys first."""
        table, keys, values = self.sources[0]
        return tuple(table.header[c] for c in (*keys, *values))

    def take(self, entries: NDArray[Any]) -> "LongTable":
        return replace(self, entries=self.entries[entries])

    def cell(self, entry: int | np.integer[Any]) -> tuple[Source, int, int]:
        """Its source, row and column."""
        source, row, column = self.entries[list(_CELL)][entry].tolist()
        return self.sources[source], row, column

    def refuse_where(self, wrong: NDArray[Any], rule: str) -> None:
        """Raise the error for the first value that is `wrong`, if any is."""
        if wrong.any():
            source, row, column = self.cell(wrong.argmax())
            raise source.table.refuse(row, column, rule)

    def pivot(self, *keys: str) -> tuple[list[Longs], Floats]:
        """The rising values of each key, and an array with an axis for each. It is NaN where no entry is."""
        axes, places = zip(*(np.unique(self[key], return_inverse=True) for key in keys), strict=True)
        values = np.full(list(map(len, axes)), np.nan)
        values[places] = self["value"]
        return list(axes), values


def melt(source: Source, values: Floats, names: Sequence[str] = ("price",), /, **keys: Any) -> LongTable:
    """`values` is (rows, columns). A key is (rows, 1) if it goes by row, and (columns,) if by column."""
    entries = np.zeros(values.shape, _ENTRY)
    cells = {"value": values, "row": np.arange(len(values))[:, None], "column": source.values}
    for field, each in (keys | cells).items():
        entries[field] = each
    return LongTable(entries.ravel(), tuple(names), (source,))


def joined(parts: Sequence[LongTable], fix: str = "remove one of the two") -> LongTable:
    """In the order of the keys, each once. A table may not repeat one, and tables that overlap must agree."""
    spellings: dict[str, str] = {}
    for name in (name for part in parts for name in part.names):
        spellings.setdefault(folded(name), name)
    # NumPy copies plain bytes several times as fast as named fields.
    entries = np.concatenate([part.entries.view(f"V{_ENTRY.itemsize}") for part in parts]).view(_ENTRY)
    sources: list[Source] = []
    for part, own in zip(
        parts, np.split(entries, np.cumsum([len(each) for each in parts[:-1]], dtype=int)), strict=True
    ):
        own["name"] = np.array([list(spellings).index(folded(name)) for name in part.names])[own["name"]]
        own["source"] += len(sources)
        sources += part.sources
    keys = [key for key in _KEYS if entries[key].any()] or ["start"]
    entries = entries.take(np.lexsort([entries[key] for key in reversed(keys)]))
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    whole = LongTable(entries, tuple(spellings.values()), tuple(sources), parts[0].clock, notes)
    again = np.flatnonzero(np.all([np.diff(entries[key]) == 0 for key in keys], axis=0))
    for i in again[(whole["source"][again] == whole["source"][again + 1])][:1]:
        (source, first, _), (_, second, _) = whole.cell(i), whole.cell(i + 1)
        raise refuse_repeat(source.table, source.keys, first, second, fix)
    for i in again[whole["value"][again] != whole["value"][again + 1]][:1]:
        ((first_table, *_), first, _), ((table, *_), row, _) = whole.cell(i), whole.cell(i + 1)
        when, name = (
            whole.clock.format_time(whole["as_of"][i] or whole["start"][i]),
            whole.names[whole["name"][i]],
        )
        raise InputError(
            f"{table.source}, {table.place(row)}: has another price for {when}. {name or 'price'!r} is "
            f"also in {first_table.source}, {first_table.place(first)}, and files are read as parts of one "
            "series; remove one of the two, or rename a commodity"
        )
    return replace(whole, entries=np.delete(entries, again + 1)) if len(again) else whole


def by_period(
    lines: Sequence[Timeline], columns: Sequence[Sequence[int]], values: Sequence[Floats]
) -> LongTable:
    """Tables with a row for each period and a column for each name, in real time.

    `end` is `start` where a table states no ends.
    """
    names = joined_names([line.table for line in lines], columns)
    starts, clock, notes = in_real_time(lines)
    parts = []
    for line, own, numbers, start in zip(lines, columns, values, starts, strict=True):
        lengths = np.zeros_like(start) if line.ends is None else delivery_ends(line) - line.starts.local
        if line.ends is not None:
            lengths += HOUR * (lengths <= 0)  # the clocks went back as it ended
        source = Source(line.table, line.columns, own)
        keys = {"start": start[:, None], "end": (start + lengths)[:, None], "name": np.arange(len(own))}
        parts.append(replace(melt(source, numbers, names, **keys), clock=clock, notes=notes))
    return joined(parts)
