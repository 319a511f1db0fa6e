"""Terms that are means of a price over earlier stages. Each stage counts once."""

from collections.abc import Mapping

import numpy as np

from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression
from wtca._solver.expressions.memory import memory
from wtca._solver.modelling.terms import amount, term
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.schedule import Schedule

_INDEX_KEYS = ("mean_of_previous", "first", "current", "so_far")


def running_mean(
    price: Expression, counts: Longs, schedule: Schedule, field: str, so_far: object
) -> Expression:
    """Of each stage and the `counts` before it. `so_far` is the mean of those before today."""
    earlier = int(counts[schedule.past])
    if earlier and so_far is None:
        raise InputError(
            f"{field} is missing: give the mean price of the {earlier:,} stages before today that count"
        )
    if not earlier and so_far is not None:
        warn(f"{field}: has no effect, since no stage before today counts in the mean; remove it")
    share = staged(1 / (counts + 1))

    def updated(mean: Expression) -> Expression:
        return mean * (1 - share) + price * share

    return updated(memory("mean", updated, amount(field, 0 if so_far is None else so_far)))


def strike_of(strike: object, price: Expression, schedule: Schedule) -> Expression:
    """An expression, a term by date, or the mean price of the period before."""
    if isinstance(strike, Expression):
        return strike
    if not isinstance(strike, Mapping) or not set(strike) & set(_INDEX_KEYS):
        return term("strike", strike, schedule)
    for key in strike:
        checks.choice("strike: the key", key, _INDEX_KEYS)
    per = checks.choice("strike.mean_of_previous", strike.get("mean_of_previous"), ("day", "month", "year"))
    periods = schedule.periods(per)[:-1]
    known = "first" if periods[schedule.past] == periods[0] else "current"
    if known not in strike:
        which = "the first" if known == "first" else "the next decision's"
        raise InputError(f"strike.{known} is missing: give the strike in {which} {per}")
    if known == "first" and "current" in strike:
        warn(f"strike.current: has no effect in the first {per}, whose strike is `first`; remove it")
    counts = np.arange(schedule.stages) - np.searchsorted(periods, periods)
    mean = running_mean(price, counts, schedule, "strike.so_far", strike.get("so_far"))
    is_last = staged(np.append(counts[1:] == 0, False).astype(float))
    return memory(
        "strike", lambda old: old * (1 - is_last) + mean * is_last, amount(f"strike.{known}", strike[known])
    )
