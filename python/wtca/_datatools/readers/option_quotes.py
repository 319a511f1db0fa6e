"""Tables of implied volatilities, with a row for each option."""

from dataclasses import dataclass

import numpy as np

from wtca._datatools.readers.term_structures import in_plain_units
from wtca._datatools.tables.dates import is_date
from wtca._datatools.tables.sources import as_table
from wtca._datatools.tables.stamps import read_stamps
from wtca._datatools.tables.table import Table, words_of
from wtca._datatools.tables.timeline import read_products
from wtca._solver.runtime.checks import Floats, InputError, Longs, Mask, suggestion
from wtca._solver.series.axes import ByTenor
from wtca._solver.series.clocks import SECOND, YEAR
from wtca._solver.series.pillars import paired_pillars
from wtca._solver.series.time_series import TimeSeries

MAX_QUOTES = 2000
_VOL_WORDS = {"vol", "vols", "volatility", "iv"}
_KINDS = {"normal": "normal", "bachelier": "normal", "black": "black", "lognormal": "black"}


@dataclass(frozen=True, eq=False)
class OptionQuotes:
    table: Table
    expiry: int  # the columns of those
    vol: int

    @classmethod
    def of(cls, value: object) -> "OptionQuotes":
        table = as_table("quotes", value)
        if len(table) > MAX_QUOTES:
            raise InputError(f"{table.source}: has {len(table):,} quotes, and the limit is {MAX_QUOTES:,}")
        vols = [c for c, name in enumerate(table.header) if words_of(name) & _VOL_WORDS]
        if len(vols) != 1:
            raise InputError(
                f"{table.source}: needs a row for each option, and one column named vol, normal_vol or "
                f"black_vol; {suggestion('vol', table.header)}"
            )
        expiry = table.find("expiry", "expiration", "expiry_date")
        return cls(table, table.require("expiry") if expiry is None else expiry, vols[0])

    @property
    def kind(self) -> str | None:
        """It is "normal" or "black", if the column's name says so."""
        return next(
            (_KINDS[word] for word in sorted(words_of(self.table.header[self.vol])) if word in _KINDS), None
        )

    def names(self, other: int | None) -> list[str]:
        """By the expiry, that other column and the strike."""
        columns = [self.table.columns[c] for c in (self.expiry, other, self._strike) if c is not None]
        cells = ([each[row] for each in columns] for row in range(len(self.table)))
        return [
            " ".join(str(cell).removesuffix(" 00:00:00") for cell in row if cell is not None) for row in cells
        ]

    @property
    def _strike(self) -> int | None:
        return next((c for c, name in enumerate(self.table.header) if "strike" in words_of(name)), None)

    def _plain(self, column: int, *, allow_empty: bool = False) -> Floats:
        """A name such as "vol (%)" or "vol_bp" gives the unit."""
        values = self.table.numbers([column], allow_empty=allow_empty)
        series = TimeSeries("quotes", values, ByTenor(np.zeros(0)), (self.table.header[column],))
        return np.asarray(in_plain_units(self.table, series).values[:, 0])

    def vols(self) -> Floats:
        self.refuse_where((vols := self._plain(self.vol)) <= 0, self.vol, "must be above 0")
        return vols

    def strikes(self) -> Floats:
        """NaN for at the money."""
        column = self._strike
        return np.full(len(self.table), np.nan) if column is None else self._plain(column, allow_empty=True)

    def years(self, column: int) -> Floats:
        """Of a column of tenors, such as 18M, or of numbers of years."""
        cells, found = self.table.columns[column], []
        for row in range(len(self.table)):
            try:
                axis = paired_pillars("", [cells[row]], np.zeros((1, 1)), ("",)).axis
            except InputError:
                axis = None
            if not isinstance(axis, ByTenor):
                raise self.table.refuse(
                    row, column, "must be a tenor above 0, such as 18M, or a number of years"
                )
            found.append(axis.years[0])
        return np.array(found)

    def expiries(self, today: int) -> Longs:
        """In local time."""
        if not is_date(self.table.columns[self.expiry].first):
            return today + np.rint(self.years(self.expiry) * YEAR / SECOND).astype(np.int64) * SECOND
        ticks = read_stamps(self.table, self.expiry)[0].local
        self.refuse_where(ticks <= today, self.expiry, "must be after today; remove the row")
        return ticks

    def deliveries(self, column: int) -> tuple[Longs, Longs]:
        """When each starts and ends, in local time."""
        line = read_products(self.table, column)
        assert line.ends is not None
        return line.starts.local, line.ends.local

    def refuse_where(self, wrong: Mask, column: int, rule: str) -> None:
        if wrong.any():
            raise self.table.refuse(wrong.argmax(), column, rule)
