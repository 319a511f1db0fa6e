"""The terms that contracts share: a named price, amounts of money, and values that change with the stage."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression
from wtca._solver.markets.market import Process
from wtca._solver.markets.span import evenly
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.profiles import as_profile
from wtca._solver.series.schedule import Schedule

MAX_AMOUNT = 10**15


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


def pairs(field: str, table: Floats, what: str) -> tuple[Floats, Floats]:
    """The two columns of a list of [`what`, value] pairs."""
    if table.shape[1] != 2 or (np.diff(table[:, 0]) <= 0).any():
        raise checks.refuse(field, table, f"must be [{what}, value] pairs, by rising {what}")
    return table[:, 0], table[:, 1]


def each_stage(
    field: str, value: object, schedule: Schedule, *, least: float = -MAX_AMOUNT, most: float = MAX_AMOUNT
) -> Floats:
    """(stages,), from one number, one for each stage, or values that hold from a stage or a date on."""
    stages = schedule.stages
    if isinstance(value, numbers.Real):
        return np.full(stages, checks.number(field, value, least=least, most=most))
    if (profile := as_profile(field, value)) is not None:
        values = profile.numbers(least=least, most=most)
        if values.shape[1] != 1:
            raise checks.refuse(field, value, "must have one number for each date")
        return np.take(values[:, 0], profile.rows(schedule, stages))
    given = checks.array(field, value, ndim=(0, 1, 2))
    if given.ndim == 2:
        firsts, values = pairs(field, given, "stage")
        if firsts[0] != 0 or firsts[-1] >= stages or (firsts % 1).any():
            raise checks.refuse(field, given, f"must start at stage 0 and name stages up to {stages - 1}")
        return checks.array(field, values, least=least, most=most)[
            np.searchsorted(firsts, np.arange(stages), side="right") - 1
        ]
    if given.ndim == 1 and len(given) != stages:
        rule = (
            f"must be one number, {stages:,} numbers (one for each stage), or [stage, value] or [date, "
            "value] pairs"
        )
        raise checks.refuse(field, given, rule)
    return np.broadcast_to(checks.array(field, given, least=least, most=most), (stages,))


def term(
    field: str, value: object, schedule: Schedule, *, least: float = -MAX_AMOUNT, most: float = MAX_AMOUNT
) -> Expression:
    """The same, for use in a reward."""
    return staged(evenly(each_stage(field, value, schedule, least=least, most=most)))


def stages_where(allowed: NDArray[np.bool_]) -> range | tuple[Any, ...]:
    """A mask as `Model.action` takes it. A range is the quickest form."""
    found = np.flatnonzero(allowed)
    if len(found) and found[-1] - found[0] == len(found) - 1:
        return range(found[0], found[-1] + 1)
    return tuple(found.tolist())


def floors_under(field: str, value: object, other: str, ceilings: Floats, schedule: Schedule) -> Floats:
    """A term by stage that lies from 0 up to the term `other`."""
    floors = each_stage(field, value, schedule, least=0)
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
