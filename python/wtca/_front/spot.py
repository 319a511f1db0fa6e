"""`calibrate_spot`: from a history of spot prices to a market."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from wtca._datatools.calibration.diagnostics import diagnose
from wtca._datatools.calibration.grid import on_grid
from wtca._datatools.calibration.series import read_series
from wtca._datatools.calibration.spot import SpotFit, fit_spot
from wtca._datatools.tables.choices import Choices
from wtca._datatools.tables.sources import as_tables
from wtca._solver.markets.market import market_of
from wtca._solver.runtime import checks


@dataclass(frozen=True, eq=False, repr=False)
class SpotCalibration(SpotFit):
    """A market fitted to a history of spot prices. `market` builds it, and `write` stores it.

    Whichever `model` that is, `curves`, `speed`, `vol`, `form` and `spikes` make a `MeanReverting`.
    """

    def report(self, path: str | os.PathLike[str], *, title: str = "Calibration report") -> None:
        """Write one self-contained HTML page, which sets the history beside the model's paths."""
        from wtca._datatools.calibration.page import write_fit

        if self._prices is None:
            raise checks.InputError("a report needs the history, which only `calibrate_spot` keeps")
        diagnosis = diagnose(on_grid(self._prices), market_of(self.market()))
        notes = list(dict.fromkeys([*self.notes, *diagnosis.notes()]))
        write_fit(self._facts(), notes, diagnosis, path, title)


def calibrate_spot(
    history: object,
    *,
    form: str | None = None,
    by_month: bool = False,
    column: str | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    date_column: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> SpotCalibration:
    """Fit a market to a history of spot prices.

    history: a path, a DataFrame or a Series with dates and prices, or a list of those that follow one
        another. The dates need not be evenly spaced.
    form: "scores" for a market of normal scores, which has shapes, spikes and negative prices. "log" or
        "arithmetic" for mean reversion of the log price or of the price. The default is "scores" for prices
        within the day and for daily ones that differ by weekday; else "log", unless some are negative.
    by_month: give each calendar month its own level. Scores get a season by themselves if it predicts.

    The other choices are those of `read_curves`.
    """
    checks.choice("form", "log" if form is None else form, ("log", "arithmetic", "scores"))
    by_month = checks.instance("by_month", by_month, bool)
    choices = Choices(column, where, timezone, date_column, stamps, date_order, decimal)
    return SpotCalibration(
        **vars(fit_spot(read_series(as_tables("history", history, choices)), form, by_month))
    )
