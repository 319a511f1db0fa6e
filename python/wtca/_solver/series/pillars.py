"""Term structures: zero rates, discount factors, implied volatilities and dividends, counted from today.

Their values belong to points in time, the pillars, and do not hold for the periods between those.
"""

import datetime as dt
import numbers
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.series.axes import ByDate, ByTenor
from wtca._solver.series.clocks import as_dates, is_date
from wtca._solver.series.curves import Curves, dates_of
from wtca._solver.series.names import folded
from wtca._solver.series.readers import is_pandas, readers
from wtca._solver.series.record import Record
from wtca._solver.series.saved_dates import saved_dates, write_dates
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import TimeSeries, are_pairs, is_timed_table, refusals_naming
from wtca._solver.series.units import warn_if_not_years

Pillars: TypeAlias = TimeSeries[ByDate | ByTenor]  # its values are (pillars, columns)
# Continuously compounded. A curve has the one column zero_rate or discount_factor.
Rate: TypeAlias = float | Pillars

_RATES = ("zero_rate", "zero_rates", "zero", "rate", "spot_rate")
_FACTORS = ("discount_factor", "discount_factors", "discount", "df")
_TENOR = re.compile(r"(\d+(?:[.,]\d+)?) ?(?:(d|w|m|y)[a-z]*)? ?", re.IGNORECASE)
_NIGHTS = {"on": "1d", "overnight": "1d", "tn": "2d", "sn": "3d", "sw": "1w"}  # the money market's names
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}


def years_to(curve: Pillars, schedule: Schedule) -> Floats:
    """From stage 0 to each pillar."""
    if isinstance(curve.axis, ByTenor):
        return curve.axis.years
    years = schedule.years_to(curve.field, curve.axis.dates)
    if years[0] < 0 or years[-1] == 0:
        rule = "must be counted from the date of stage 0, with later dates only"
        raise InputError(f"{curve.field}: has a value for {curve.axis.label(0)}; the curve {rule}")
    return years


def time_of(curve: Pillars, row: int) -> dt.datetime | float:
    return curve.axis.dates[row] if isinstance(curve.axis, ByDate) else float(curve.axis.years[row])


def accrued(years: Floats, totals: Floats, at: Floats) -> Floats:
    """Linear from 0 through each total, and on at the last slope."""
    knots, values = np.r_[0, years[years > 0]], np.r_[0, totals[years > 0]]
    slope = (values[-1] - values[-2]) / (knots[-1] - knots[-2])
    return np.asarray(np.interp(at, knots, values) + slope * np.maximum(at - knots[-1], 0))


def warn_if_short(curve: Pillars, schedule: Schedule, needed: float) -> None:
    last = years_to(curve, schedule)[-1]
    if len(curve.values) > 1 and needed > last + 7 / 365:
        warn(
            f"{curve.field}: the curve ends after {last:.3g} years, and {needed:.3g} are needed; "
            "it goes on as in its last period"
        )


def as_pillars(field: str, value: object) -> Pillars | None:
    """From a table, or from pairs or a mapping of times to values. None for plain numbers."""
    if isinstance(value, TimeSeries) and isinstance(value.axis, ByDate | ByTenor):
        return replace(value, field=field, values=value.numbers())
    if isinstance(value, Curves):
        return dated_pillars(field, value)
    is_frame = is_pandas(value) and getattr(value, "ndim", 0) == 2
    if is_frame or (is_timed_table(value) and not isinstance(value, list | tuple)):
        with refusals_naming(field):
            return readers().term_structure_in(field, value)
    if _is_series_by_tenor(value):
        series: Any = value
        is_named = field == "rate" and isinstance(series.name, str)
        with refusals_naming(field):
            return readers().term_structure_in(field, series if is_named else series.rename(field))
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not (isinstance(pairs, list | tuple) and pairs and isinstance(pairs[0], list | tuple)):
        return None
    if not are_pairs(pairs):
        raise checks.refuse(field, value, "must be [date, value] or [years, value] pairs")
    values = checks.array(field, [each for _, each in pairs], ndim=(1, 2)).reshape(len(pairs), -1)
    times = [time for time, _ in pairs]
    curve = paired_pillars(field, times, values, (field,) * len(values.T))
    if all(isinstance(time, numbers.Real) for time in times) and times != sorted(times):
        raise checks.refuse(f"{field}: the times", times, "must be rising, and come first in each pair")
    warn_if_not_years(field, times)
    return curve


def _is_series_by_tenor(value: Any) -> bool:
    """Any other Series with no dates is an array."""
    if not is_pandas(value) or not len(value):
        return False
    is_named = folded(str(value.index.name)) in ("years", "tenor", "maturity", "term", "expiry")
    return is_named or all(map(is_tenor, value.index))


def dated_pillars(field: str, curves: Curves) -> Pillars:
    if (dates := dates_of(curves)) is None:
        raise InputError(f"{field}: the table needs a column of dates, or one named years or tenor")
    return TimeSeries(field, curves.prices, ByDate(dates), curves.names)


def paired_pillars(field: str, times: list[object], values: Floats, names: tuple[str, ...]) -> Pillars:
    if is_date(times[0]):
        return TimeSeries(field, values, ByDate(as_dates(field, times)), names)
    years = np.array([_tenor(f"{field}: a time", each) for each in times])
    order = np.argsort(years, kind="stable")
    if (np.diff(years[order]) == 0).any() or not years.max():
        raise checks.refuse(f"{field}: the times", times, "must differ from each other, and lie ahead")
    return TimeSeries(field, values[order], ByTenor(years[order]), names)


def _tenor_parts(text: str) -> list[tuple[str, str]]:
    """The numbers and units of a tenor such as "6m", "1Y6M" or "O/N". There are none if it is no tenor."""
    text = _NIGHTS.get(text.strip().casefold().replace("/", ""), text.strip())
    parts = _TENOR.findall(text)
    return [] if _TENOR.sub("", text) or (len(parts) > 1 and not all(unit for _, unit in parts)) else parts


def is_tenor(value: object) -> bool:
    """Whether it is text with a unit of time."""
    return isinstance(value, str) and any(unit for _, unit in _tenor_parts(value))


def _tenor(field: str, given: object) -> float:
    years: Any = given
    if isinstance(given, str) and (parts := _tenor_parts(given)):
        years = sum(float(count.replace(",", ".")) * _YEARS[unit.lower() or "y"] for count, unit in parts)
    if isinstance(years, bool) or not isinstance(years, int | float | np.number) or not 0 <= years <= 1000:
        rule = 'must be a date, a number of years up to 1,000, or a tenor such as "6m" or "91d"'
        raise checks.refuse(field, given, rule)
    return float(years)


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


def has_zero_rates(curve: Pillars) -> bool:
    return curve.names[0] == _RATES[0]


def zero_rates(curve: Pillars, schedule: Schedule) -> Pillars:
    if has_zero_rates(curve):
        return curve
    years = years_to(curve, schedule)[:, None]
    if (np.abs(curve.values[years == 0] - 1) > 1e-9).any():
        raise checks.refuse("rate: today's discount_factor", curve.values[0, 0], "must be 1")
    return replace(curve, values=-np.log(curve.values) / np.where(years > 0, years, 1), names=_RATES[:1])


def write_pillars(curve: Pillars) -> dict[str, Any]:
    return {
        "values": np.array(curve.values),
        "names": list(curve.names),
        "dates": write_dates(curve.axis.dates) if isinstance(curve.axis, ByDate) else None,
        "tenors": curve.axis.years if isinstance(curve.axis, ByTenor) else None,
    }


def saved_pillars(record: Record) -> Pillars:
    names = tuple(checks.instance(record.place("names"), each, str) for each in record.items("names"))
    values, dates = record.array("values", np.float64, None, len(names)), saved_dates(record, "dates")
    if not values.size or (dates is not None and len(dates) != len(values)):
        raise record.refuse("values", "must have a row for each time")
    if dates is not None:
        return TimeSeries(record.place("values"), values, ByDate(dates), names)
    tenors = record.array("tenors", np.float64, len(values)).tolist()
    return paired_pillars(record.place("tenors"), tenors, values, names)


def write_rate(rate: Rate) -> float | dict[str, Any]:
    return write_pillars(rate) if isinstance(rate, TimeSeries) else rate


def saved_rate(record: Record) -> Rate:
    return saved_pillars(record.record("rate")) if isinstance(record["rate"], dict) else record.number("rate")
