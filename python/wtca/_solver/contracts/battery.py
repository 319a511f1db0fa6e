"""A battery that trades at the spot price S. A change m in the stored energy earns

m > 0:  −m · S / charge_efficiency
m < 0:  |m| · discharge_efficiency · (S − wear_cost)
"""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from wtca._solver.expressions.functions import maximum, staged
from wtca._solver.expressions.graph import Expression, lift
from wtca._solver.markets.market import Process
from wtca._solver.markets.span import evenly
from wtca._solver.modelling.bands import Limit, rate_limit
from wtca._solver.modelling.contract import Contract
from wtca._solver.modelling.model import ONLY, AmountModel, schedule_for
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.stock_draft import Period, final_levels
from wtca._solver.modelling.stock_space import NeedsBudgetError
from wtca._solver.modelling.terms import (
    MAX_AMOUNT,
    amount,
    each_stage,
    end_price_of,
    floors_under,
    names_a_price,
    price_of,
    term,
)
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.schedule import Calendar, Schedule, When
from wtca._solver.series.units import USUAL_LOSSES, warn_if_percent

_HOURS = 8760  # in a year


def battery(
    market: Process,
    *,
    capacity: float,
    power: object,
    charge_power: object = None,
    charge_efficiency: float = 1,
    discharge_efficiency: float = 1,
    wear_cost: object = 0,
    self_discharge: float = 0,
    min_charge: object = 0,
    max_charge: object = None,
    initial: float | Sequence[float] = 0,
    final: float | Sequence[float] | None = None,
    end_price: float | Literal["spot"] | Expression = 0,
    max_cycles: float | None = None,
    cycles_per: Period | None = None,
    reserve_price: object = None,
    reserve_power: object = None,
    commodity: str | None = None,
    stages: int | None = None,
    stages_per_year: float | None = None,
    start: When | None = None,
    end: When | None = None,
    stage: str | None = None,
    timezone: str | None = None,
    dates: Iterable[When] | None = None,
    today: When | None = None,
) -> Problem:
    """A store of `capacity` MWh. In a stage it charges or discharges, never both.

    `power` is in MW at the meter, either way unless `charge_power` is given. `wear_cost` is for each MWh
    sold. `self_discharge` is the share of the charge lost in a day. `min_charge` and `max_charge` are in MWh,
    and hold after each stage's move. The powers, the wear and those limits may change with time, as a
    storage's terms do. `final` is the charge required at the end, or [least, most]; each MWh left is worth
    `end_price`.

    A power may be {"by_level": [charge, MW] pairs}: each holds from that charge, as a stage starts, up to the
    next.

    A cycle draws `capacity` from the store. `max_cycles` holds in all, or for each `cycles_per`: "day",
    "month" or "year". Where some have been used before `today`, `initial` is (charge, cycles left).

    Power that a stage does not use either way earns `reserve_price` for each MW and hour, up to
    `reserve_power`. That price is a number, changes with time, or names one of the market's. The reserve is
    never called.

    A state is the charge, or (charge, cycles left). An action is the change in the charge.
    The quantities "bought" and "sold" are in MWh at the meter.
    """
    price = price_of(market, "commodity", commodity)
    schedule = schedule_for(
        market, Calendar(stages, stages_per_year, start, end, stage, timezone, dates, today)
    )
    full = checks.number("capacity", capacity, above=0, most=MAX_AMOUNT)
    into = checks.number("charge_efficiency", charge_efficiency, least=0.01, most=1)
    out = checks.number("discharge_efficiency", discharge_efficiency, least=0.01, most=1)
    hours = np.round(_HOURS * schedule.lengths(schedule.stages), 12)
    selling = rate_limit("power", power, schedule, full)
    buying = selling if charge_power is None else rate_limit("charge_power", charge_power, schedule, full)
    lost = checks.number("self_discharge", self_discharge, least=0, most=1)
    warn_if_percent("self_discharge", lost, USUAL_LOSSES)
    most = each_stage("max_charge", full if max_charge is None else max_charge, schedule, least=0, most=full)
    if cycles_per is not None and max_cycles is None:
        raise InputError("cycles_per needs max_cycles")

    charge, cycles_left = _position(initial, max_cycles)
    model = AmountModel(market, schedule)
    model.stock(
        initial=checks.number("initial", charge, least=0, most=full),
        least=floors_under("min_charge", min_charge, "max_charge", most, schedule),
        most=most,
        kept=(1 - lost) ** (hours / 24),
        final=None if final is None else final_levels(final, 0, full),
        end_price=end_price_of(end_price, price),
    )
    if max_cycles is not None:
        checks.choice("cycles_per", cycles_per, (None, "day", "month", "year"))
        model.budget(amount("max_cycles", max_cycles, least=0), per=cycles_per, initial=cycles_left)
    held = np.zeros_like(hours)
    fee: Expression = lift(0, "reserve_price")
    if reserve_price is not None:
        if not (selling.is_flat and buying.is_flat):
            raise InputError("reserve_price: needs powers that do not depend on the level")
        spare = np.minimum(selling.extremes()[1], buying.extremes()[1])
        if reserve_power is not None:
            spare = np.minimum(spare, each_stage("reserve_power", reserve_power, schedule, least=0))
        held, fee = spare * hours, _fee(market, reserve_price, schedule)
    elif reserve_power is not None:
        raise InputError("reserve_power needs reserve_price")
    wear = term("wear_cost", wear_cost, schedule, least=0)
    # `metered` is the MWh that pass the meter for each MWh added to the charge, so it is below 0 for a sale.
    for name, quantity, metered, megawatts, paid in (
        ("charge", "bought", 1 / into, buying, price),
        ("discharge", "sold", -out, selling, price - wear),
    ):
        limit, still, each = megawatts.scaled(hours), Limit.flat(0 * hours), paid * abs(metered)
        segments = [(name, still, limit, lift(0), each)]
        if held.any():  # each MWh beyond `free` gives up one of the reserve, and its fee
            largest = limit.extremes()[1]
            free = Limit.flat(largest - held)
            segments = [
                (name, still, free, staged(evenly(held)) * fee, each),
                (f"{name} fast", free, limit, staged(evenly(largest)) * fee, each + fee * metered),
            ]
        for part, near, far, reward, unit_price in segments:
            ends = [end.scaled(np.full_like(hours, 1 / metered)) for end in (near, far)]
            model.action(
                part,
                ONLY,
                reward=reward,
                move=(ends[0], ends[1]) if metered > 0 else (ends[1], ends[0]),
                price=unit_price,
                quantities={quantity: abs(metered)},
                uses_per_unit=0 if max_cycles is None or metered > 0 else 1 / full,
            )
    try:
        return model.build()
    except NeedsBudgetError:
        raise InputError(
            "max_cycles: a battery that has spent its cycles cannot discharge, "
            "so neither final nor a falling "
            f"max_charge may force it to. Write final = [least, {most[-1]:g}], or give an end_price instead"
        ) from None


def _position(initial: float | Sequence[float], max_cycles: float | None) -> tuple[object, float | None]:
    if not isinstance(initial, list | tuple):
        return initial, None
    if len(initial) != 2 or max_cycles is None:
        raise checks.refuse(
            "initial", initial, "must be the charge or, with max_cycles, [charge, cycles left]"
        )
    return initial[0], initial[1]


def _fee(market: Process, given: object, schedule: Schedule) -> Expression:
    if names_a_price(market, given):
        return maximum(price_of(market, "reserve_price", given), 0)
    return term("reserve_price", given, schedule, least=0)


CONTRACT = Contract("battery", "battery", battery)
