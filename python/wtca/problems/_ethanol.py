"""The ethanol plant of Soheili, Nadarajah and Yang: produce, suspend, mothball, reactivate or abandon."""

import datetime as dt

from wtca._markets.market import Process
from wtca._modelling.contract import Contract
from wtca._modelling.model import Model
from wtca._modelling.problem import Problem
from wtca._modelling.terms import amount, price_of, stage_count

COMMODITIES = ("ethanol", "corn", "gas")


def ethanol(
    market: Process,
    *,
    output: float,
    corn_per_gallon: float,
    gas_per_gallon: float,
    production_cost: float,
    suspension_cost: float,
    mothballed_cost: float,
    mothballing_cost: float,
    reactivation_cost: float,
    stages: int,
    stages_per_year: float,
    salvage: float = 0.0,
    start: dt.date | str | None = None,
) -> Problem:
    """A plant that turns corn and gas into ethanol, in a market with prices of those three names.

    Producing earns `output · (ethanol − corn_per_gallon · corn − gas_per_gallon · gas) − production_cost`.
    `suspension_cost` and `mothballed_cost` are paid each stage; mothballing and reactivation, once each time.
    The plant starts "operational", may be "mothballed", and is "abandoned" for `salvage` by the last stage.
    """
    fuel, corn, gas = (price_of(market, "the plant's commodity", name) for name in COMMODITIES)
    margin = (
        fuel
        - amount("corn_per_gallon", corn_per_gallon, least=0) * corn
        - amount("gas_per_gallon", gas_per_gallon, least=0) * gas
    )
    profit = amount("output", output, least=0) * margin - amount("production_cost", production_cost, least=0)
    states = running, idle, abandoned = "operational", "mothballed", "abandoned"
    model = Model(market, states, stages=stages, stages_per_year=stages_per_year, start=start)
    early = range(stage_count(stages) - 1)
    model.action("produce", running, reward=profit, stages=early, quantities={"output": output})
    for action, source, target, field, cost in (
        ("suspend", running, running, "suspension_cost", suspension_cost),
        ("mothball", running, idle, "mothballing_cost", mothballing_cost),
        ("stay", idle, idle, "mothballed_cost", mothballed_cost),
        ("reactivate", idle, running, "reactivation_cost", reactivation_cost),
    ):
        model.action(action, source, target, reward=-amount(field, cost, least=0), stages=early)
    for source in (running, idle):
        model.action("abandon", source, abandoned, reward=amount("salvage", salvage))
    return model.build()


CONTRACT = Contract("ethanol", "plant", ethanol, COMMODITIES)
