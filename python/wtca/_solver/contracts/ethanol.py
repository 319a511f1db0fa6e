"""The ethanol plant of Soheili, Nadarajah and Yang: produce, suspend, mothball, reactivate or abandon."""

from collections.abc import Iterable
from typing import Literal

from wtca._solver.markets.market import Process
from wtca._solver.modelling.contract import Contract
from wtca._solver.modelling.model import Model, schedule_for
from wtca._solver.modelling.problem import Problem
from wtca._solver.modelling.terms import amount, price_of, term
from wtca._solver.runtime import checks
from wtca._solver.series.schedule import Calendar, When

COMMODITIES = ("ethanol", "corn", "gas")


def ethanol(
    market: Process,
    *,
    output: float,
    corn_per_gallon: float,
    gas_per_gallon: float,
    production_cost: object,
    suspension_cost: object,
    mothballed_cost: object,
    mothballing_cost: object,
    reactivation_cost: object,
    salvage: object = 0.0,
    initial: Literal["operational", "mothballed"] = "operational",
    stages: int | None = None,
    stages_per_year: float | None = None,
    start: When | None = None,
    end: When | None = None,
    stage: str | None = None,
    timezone: str | None = None,
    dates: Iterable[When] | None = None,
    today: When | None = None,
) -> Problem:
    """A plant that turns corn and gas into ethanol, in a market with prices of those three names.

    Producing earns `output · (ethanol − corn_per_gallon · corn − gas_per_gallon · gas) − production_cost`.
    `suspension_cost` and `mothballed_cost` are paid each stage; mothballing and reactivation, once each time.
    The plant is "operational" or "mothballed", at first as in `initial`, and is "abandoned" for `salvage` by
    the last stage.
    Each cost, and `salvage`, may change by stage or by date.
    """
    schedule = schedule_for(
        market, Calendar(stages, stages_per_year, start, end, stage, timezone, dates, today)
    )
    fuel, corn, gas = (price_of(market, "the plant's commodity", name) for name in COMMODITIES)
    margin = (
        fuel
        - amount("corn_per_gallon", corn_per_gallon, least=0) * corn
        - amount("gas_per_gallon", gas_per_gallon, least=0) * gas
    )
    profit = amount("output", output, least=0) * margin - term(
        "production_cost", production_cost, schedule, least=0
    )
    states = running, idle, abandoned = "operational", "mothballed", "abandoned"
    model = Model(market, states, stages=schedule, initial=checks.choice("initial", initial, states[:2]))
    early = range(schedule.stages - 1)
    model.action("produce", running, reward=profit, stages=early, quantities={"output": output})
    for action, source, target, field, cost in (
        ("suspend", running, running, "suspension_cost", suspension_cost),
        ("mothball", running, idle, "mothballing_cost", mothballing_cost),
        ("stay", idle, idle, "mothballed_cost", mothballed_cost),
        ("reactivate", idle, running, "reactivation_cost", reactivation_cost),
    ):
        model.action(action, source, target, reward=-term(field, cost, schedule, least=0), stages=early)
    for source in (running, idle):
        model.action("abandon", source, abandoned, reward=term("salvage", salvage, schedule))
    return model.build()


CONTRACT = Contract("ethanol", "plant", ethanol, COMMODITIES)
