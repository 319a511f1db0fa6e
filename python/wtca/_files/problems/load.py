"""From a problem file to a problem."""

import os
from pathlib import Path

from wtca._files.problems.market import market_section, read_market
from wtca._files.problems.section import Section, keys_of, located
from wtca._files.problems.toml import read_toml
from wtca._modelling.problem import Problem
from wtca._runtime import checks
from wtca.problems._registry import CONTRACTS

_SCHEDULE = {"stages": True, "stages_per_year": True, "start": False}
_TOP = {"kind": True, **_SCHEDULE, "market": False}


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """The problem that a TOML file describes. Paths inside the file are relative to it."""
    path = Path(checks.path("path", path, "a problem file"))
    top = Section(path, "", read_toml(path))
    if "kind" not in top.values:
        top.check_keys(dict.fromkeys([*_TOP, *(each.table for each in CONTRACTS.values())], False))
    contract = CONTRACTS[top.choice("kind", CONTRACTS)]
    table = contract.table
    keys = keys_of(contract.build, *_TOP)
    homes = dict.fromkeys(keys, f"move it under [{table}]") | dict.fromkeys(
        _TOP, "move it above the first [table]"
    )
    top.check_keys(dict.fromkeys([*_TOP, table], False), homes)
    terms = top.table(table)
    terms.check_keys(keys, homes)
    prices = market_section(top)
    named = [terms.values["commodity"]] if "commodity" in terms.values else []
    market = read_market(prices, contract.commodities or named, homes)
    schedule = {key: top.require(key) for key, needed in _SCHEDULE.items() if needed or key in top.values}
    with located(top, terms, prices):
        return contract.build(market, **schedule, **terms.values)
