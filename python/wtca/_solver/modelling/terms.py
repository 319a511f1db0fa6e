"""The terms that contracts share: a named price, amounts of money, and values that change with the stage."""

import numbers
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression
from wtca._solver.markets.market import Process
from wtca._solver.markets.span import evenly
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.axes import ByStage
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import Series, TimeSeries, as_series, for_each_stage

MAX_AMOUNT = 10**15
_UNEVEN = 1.5  # a ratio of two stages' lengths that months and changes of the clocks stay below


def amount(field: str, value: object, *, least: float = -MAX_AMOUNT) -> float:
    return checks.number(field, value, least=least, most=MAX_AMOUNT)


def checked_market(market: object) -> Process:
    return checks.instance("market", market, Process)  # type: ignore[type-abstract]


def price_of(market: Process, field: str, name: object) -> Expression:
    """The price of that name, in any letter case. A market's only price needs no name."""
    names = checked_market(market).names
    if name is None and len(names) == 1:
        return market.price
    if name is None:
        raise InputError(f"{field} is missing: the market has several prices; {checks.suggestion('', names)}")
    folded = {each.casefold(): each for each in names}
    if not isinstance(name, str) or name.casefold() not in folded:
        raise checks.refuse(field, name, f"is no price of the market; {checks.suggestion(name, names)}")
    return market[name if name in names else folded[name.casefold()]]


def names_a_price(market: Process, value: object) -> bool:
    """Of a term that may be a price of the market or the path of a table, such as "inflow.csv"."""
    if not isinstance(value, str):
        return False
    is_path = bool(os.path.splitext(value)[1]) or os.path.isfile(value)
    return not is_path or value.casefold() in (name.casefold() for name in market.names)


def pairs(field: str, table: Floats, what: str) -> tuple[Floats, Floats]:
    """The two columns of a list of [`what`, value] pairs."""
    if table.shape[1] != 2 or (np.diff(table[:, 0]) <= 0).any():
        raise checks.refuse(field, table, f"must be [{what}, value] pairs, by rising {what}")
    return table[:, 0], table[:, 1]


def each_stage(
    field: str,
    value: object,
    schedule: Schedule,
    *,
    least: float = -MAX_AMOUNT,
    most: float = MAX_AMOUNT,
    is_flow: bool = False,
) -> Floats:
    """(stages,), from one number, one for each stage, or values that hold from a stage or a date on."""
    if isinstance(value, numbers.Real) and not is_flow:
        return np.full(schedule.stages, checks.number(field, value, least=least, most=most))
    series = as_series(field, value) or _plain_series(field, value, schedule, least, most)
    values = series.numbers(least=least, most=most)
    if values.shape[1] != 1:
        raise checks.refuse(field, value, "must have one number for each date")
    return np.take(values[:, 0], flow_rows(series, schedule) if is_flow else series.rows(schedule))


def _plain_series(field: str, value: object, schedule: Schedule, least: float, most: float) -> Series:
    given, stages = checks.array(field, value, ndim=(0, 1, 2)), schedule.stages
    if given.ndim == 2:
        firsts, values = pairs(field, given, "stage")
        if firsts[0] != 0 or firsts[-1] >= stages or (firsts % 1).any():
            raise checks.refuse(field, given, f"must start at stage 0 and name stages up to {stages - 1}")
        return TimeSeries(field, values, ByStage(firsts))
    if given.ndim == 1 and len(given) != stages:
        rule = f"must be one number, {stages:,} numbers (one for each stage), or [stage, value] or"
        raise checks.refuse(field, given, f"{rule} [date, value] pairs")
    return for_each_stage(field, checks.array(field, given, least=least, most=most).reshape(-1))


def flow_rows(series: Series, schedule: Schedule) -> Longs:
    """Each stage's row of an amount that flows in a stage. Long and short stages should not share one."""
    rows = series.rows(schedule)
    if schedule.listed is None or (isinstance(series.axis, ByStage) and len(series.values) > 1):
        return rows
    days = 365 * schedule.lengths(schedule.stages)
    shortest = np.full(len(series.values), np.inf)
    np.minimum.at(shortest, rows, days)
    for t in np.flatnonzero(days > _UNEVEN * shortest[rows]):
        if not (isinstance(value := series.values[rows[t]], numbers.Real) and value == 0):
            warn(
                f"{series.field}: is an amount for each stage, so stages of {shortest[rows[t]]:.3g} and "
                f"{days[t]:.3g} days get the same. For a rate by the day, give a number for each stage: "
                "the rate times its days"
            )
            break
    return rows


def term(
    field: str, value: object, schedule: Schedule, *, least: float = -MAX_AMOUNT, most: float = MAX_AMOUNT
) -> Expression:
    """`each_stage` as an expression, for use in a reward."""
    return staged(evenly(each_stage(field, value, schedule, least=least, most=most)))


def stages_where(allowed: NDArray[np.bool_]) -> range | tuple[Any, ...]:
    """A mask as `Model.action` takes it. A range is the quickest form."""
    found = np.flatnonzero(allowed)
    if len(found) and found[-1] - found[0] == len(found) - 1:
        return range(found[0], found[-1] + 1)
    return tuple(found.tolist())


def floors_under(
    field: str, value: object, other: str, ceilings: Floats, schedule: Schedule, *, is_flow: bool = False
) -> Floats:
    """A term by stage that lies from 0 up to the term `other`."""
    floors = each_stage(field, value, schedule, least=0, is_flow=is_flow)
    if (crossed := floors > ceilings).any():
        t = crossed.argmax()
        raise checks.refuse(
            field, float(floors[t]), f"must be at most {other}, which is {ceilings[t]:g} at stage {t}"
        )
    return floors


def end_price_of(value: object, spot: Expression) -> Expression | float:
    if isinstance(value, str):
        if value != "spot":
            raise checks.refuse("end_price", value, 'must be a number or "spot"')
        return spot
    return value if isinstance(value, Expression) else amount("end_price", value)
