"""Term structures: zero rates, discount factors and implied volatilities, counted from today."""

import datetime as dt
import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import Dates, as_dates, is_date, spelt
from wtca._solver.series.curves import Curves, dates_of
from wtca._solver.series.names import folded
from wtca._solver.series.profiles import has_dates
from wtca._solver.series.readers import is_pandas, readers
from wtca._solver.series.record import Record
from wtca._solver.series.saved_dates import saved_dates, write_dates
from wtca._solver.series.schedule import Schedule

_RATES = ("zero_rate", "zero_rates", "zero", "rate", "spot_rate")
_FACTORS = ("discount_factor", "discount_factors", "discount", "df")
_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?(?:(d|w|m|y)[a-z]*)?", re.IGNORECASE)
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}


@dataclass(frozen=True, eq=False)
class Pillars:
    """Values at dates, or at `tenors` in years from stage 0."""

    values: Floats  # (pillars, columns)
    names: tuple[str, ...]
    dates: Dates | None
    tenors: Floats | None

    def __repr__(self) -> str:
        return f"<{', '.join(self.names)} at {len(self.values):,} times>"

    def years(self, field: str, schedule: Schedule) -> Floats:
        if self.dates is None:
            return np.asarray(self.tenors)
        years = schedule.years_to(field, self.dates)
        if years[0] < 0 or years[-1] == 0:
            rule = "must be counted from the date of stage 0, with later dates only"
            raise InputError(f"{field}: has a value for {spelt(self.dates[0])}; the curve {rule}")
        return years

    def label(self, row: int) -> dt.datetime | float:
        return self.dates[row] if self.dates is not None else float(np.asarray(self.tenors)[row])

    def spelt(self, row: int) -> str:
        return spelt(self.dates[row]) if self.dates is not None else f"{self.label(row):g} years"

    def moved(self, by: Floats) -> "Pillars":
        return replace(self, values=self.values + by)


def accrued(years: Floats, totals: Floats, at: Floats) -> Floats:
    """Linear from 0 through each total, and on at the last slope."""
    knots, values = np.r_[0, years[years > 0]], np.r_[0, totals[years > 0]]
    slope = (values[-1] - values[-2]) / (knots[-1] - knots[-2])
    return np.asarray(np.interp(at, knots, values) + slope * np.maximum(at - knots[-1], 0))


def _tenor(field: str, cell: object) -> float:
    match = _TENOR.fullmatch(cell.strip()) if isinstance(cell, str) else None
    years = float(match[1]) * _YEARS[(match[2] or "y").lower()] if match else cell
    if (
        isinstance(years, bool)
        or not isinstance(years, numbers.Real | float)
        or not 0 <= float(years) <= 1000
    ):
        raise checks.refuse(
            field, cell, 'must be a date, a number of years up to 1,000, or a tenor such as "6m"'
        )
    return float(years)


def as_pillars(field: str, value: object) -> Pillars | None:
    """From a table, or from pairs or a mapping of times to values. None for plain numbers."""
    if isinstance(value, Pillars):
        return value
    if _is_table(value):
        try:
            return (
                dated_pillars(field, value)
                if isinstance(value, Curves)
                else readers().term_structure_in(field, value)
            )
        except InputError as error:
            raise InputError(str(error) if str(error).startswith(field) else f"{field}: {error}") from None
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not (isinstance(pairs, list | tuple) and pairs and isinstance(pairs[0], list | tuple)):
        return None
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise checks.refuse(field, value, "must be [date, value] or [years, value] pairs")
    values = checks.array(field, [pair[1] for pair in pairs], ndim=(1, 2)).reshape(len(pairs), -1)
    return paired_pillars(field, [pair[0] for pair in pairs], values, (field,) * len(values.T))


def _is_table(value: object) -> bool:
    if is_pandas(value):
        return getattr(value, "ndim", 0) == 2 or has_dates(value)
    return isinstance(value, str | os.PathLike | Curves) or (isinstance(value, Mapping) and "file" in value)


def dated_pillars(field: str, curves: Curves) -> Pillars:
    if curves.dates is None:
        raise InputError(f"{field}: the table needs a column of dates, or one named years or tenor")
    return Pillars(curves.prices, curves.names, dates_of(curves), None)


def paired_pillars(field: str, times: list[object], values: Floats, names: tuple[str, ...]) -> Pillars:
    if is_date(times[0]):
        return Pillars(values, names, as_dates(field, times), None)
    tenors = np.array([_tenor(f"{field}: a time", each) for each in times])
    if (np.diff(tenors) <= 0).any() or not tenors[-1]:
        raise checks.refuse(f"{field}: the times", times, "must be rising, and lie ahead")
    return Pillars(values, names, None, tenors)


# Continuously compounded. A curve has the one column zero_rate or discount_factor.
Rate: TypeAlias = float | Pillars


def as_rate(value: object) -> Rate:
    if isinstance(value, numbers.Real) or (curve := as_pillars("rate", value)) is None:
        rate = checks.number("rate", value)
        checks.no_percentage("rate", rate, 2)
        return rate
    known = [
        c for wanted in (*_FACTORS, *_RATES) for c, name in enumerate(curve.names) if folded(name) == wanted
    ]
    if not known or curve.names.count("rate") > 1:
        rule = "par yields and swap rates must be bootstrapped first"
        raise InputError(
            f"rate: has the columns {checks.shown(list(curve.names))}, "
            f"and needs one named zero_rate or discount_factor; {rule}"
        )
    values, factors = curve.values[:, known[:1]], folded(curve.names[known[0]]) in _FACTORS
    if factors:
        checks.array("rate: discount_factor", values[:, 0], above=0, most=10)
    elif (np.abs(values) > 1).any():
        raise checks.refuse("rate: zero_rate", np.abs(values).max(), "must be at most 1; write 4% as 0.04")
    elif values.min() > 0.5:
        warn(
            "rate: the values are read as zero rates of over 50%; if they are discount factors, "
            "name the column discount_factor"
        )
    return replace(curve, values=values, names=(_FACTORS[0] if factors else _RATES[0],))


def zero_rates(curve: Pillars, schedule: Schedule) -> Pillars:
    if curve.names[0] != _FACTORS[0]:
        return curve
    years = curve.years("rate", schedule)[:, None]
    if (np.abs(curve.values[years == 0] - 1) > 1e-9).any():
        raise checks.refuse("rate: today's discount_factor", curve.values[0, 0], "must be 1")
    return replace(curve, values=-np.log(curve.values) / np.where(years > 0, years, 1), names=_RATES[:1])


def write_pillars(curve: Pillars) -> dict[str, Any]:
    return {
        "values": curve.values,
        "names": list(curve.names),
        "dates": write_dates(curve.dates),
        "tenors": curve.tenors,
    }


def saved_pillars(record: Record) -> Pillars:
    names = tuple(checks.instance(record.place("names"), each, str) for each in record.items("names"))
    values, dates = record.array("values", np.float64, None, len(names)), saved_dates(record, "dates")
    if not values.size or (dates is not None and len(dates) != len(values)):
        raise record.refuse("values", "must have a row for each time")
    if dates is not None:
        return Pillars(values, names, dates, None)
    return paired_pillars(
        record.place("tenors"), record.array("tenors", np.float64, len(values)).tolist(), values, names
    )


def saved_rate(record: Record) -> Rate:
    return saved_pillars(record.record("rate")) if isinstance(record["rate"], dict) else record.number("rate")


def warn_if_short(field: str, curve: Pillars, schedule: Schedule, needed: float) -> None:
    last = curve.years(field, schedule)[-1]
    if len(curve.values) > 1 and needed > last + 7 / 365:
        warn(
            f"{field}: the curve ends after {last:.3g} years, and {needed:.3g} are needed; "
            "it goes on as in its last period"
        )
