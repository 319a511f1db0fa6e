"""The terms that contracts share: a named price, amounts of money, and values that change with the stage."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wtca._data.schedule import MAX_STAGES
from wtca._expressions.graph import Expression
from wtca._markets.market import Process
from wtca._runtime import checks
from wtca._runtime.checks import Floats, InputError

MAX_AMOUNT = 10**15


def amount(field: str, value: object, *, least: float = -MAX_AMOUNT) -> float:
    return checks.number(field, value, least=least, most=MAX_AMOUNT)


def stage_count(stages: object) -> int:
    return checks.integer("stages", stages, least=1, most=MAX_STAGES)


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


def each_stage(field: str, value: ArrayLike, stages: int, *, least: float = -MAX_AMOUNT) -> Floats:
    """(stages,), from one number, a number for each stage, or [stage, value] pairs that hold from then on."""
    given = checks.array(field, value, ndim=(0, 1, 2), least=least, most=MAX_AMOUNT)
    if given.ndim == 2:
        firsts, values = pairs(field, given, "stage")
        if firsts[0] != 0 or firsts[-1] >= stages or (firsts % 1).any():
            raise checks.refuse(field, given, f"must start at stage 0 and name stages up to {stages - 1}")
        return values[np.searchsorted(firsts, np.arange(stages), side="right") - 1]
    if given.ndim == 1 and len(given) != stages:
        rule = f"must be one number, {stages:,} numbers (one for each stage), or [stage, value] pairs"
        raise checks.refuse(field, given, rule)
    return np.broadcast_to(given, (stages,))


def stages_where(allowed: NDArray[np.bool_]) -> range | tuple[Any, ...]:
    """A mask as `Model.action` takes it. A range is the quickest form."""
    found = np.flatnonzero(allowed)
    if len(found) and found[-1] - found[0] == len(found) - 1:
        return range(found[0], found[-1] + 1)
    return tuple(found.tolist())
