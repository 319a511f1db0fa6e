"""From a problem file to a problem."""

import os
from dataclasses import fields
from pathlib import Path

from wtca._data.schedule import Calendar
from wtca._files.problems.market import market_section, read_market
from wtca._files.problems.section import Section, keys_of, located
from wtca._files.problems.toml import read_toml
from wtca._modelling.problem import Problem
from wtca._runtime import checks
from wtca.problems._registry import CONTRACTS

_SCHEDULE = [each.name for each in fields(Calendar)]
_TOP = dict.fromkeys(["kind", *_SCHEDULE, "market"], False)
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")  # a term whose text ends so names a file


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
    taken = {key: needed for key, needed in keys_of(contract.build).items() if key in _SCHEDULE}
    unused = dict.fromkeys(set(_SCHEDULE) - set(taken), f"a {contract.kind} sets its own stages")
    top.check_keys({"kind": True, **taken, "market": False, table: False}, homes | unused)
    terms = top.table(table)
    terms.check_keys(keys, homes)
    prices = market_section(top)
    named = [terms.values["commodity"]] if "commodity" in terms.values else []
    market = read_market(prices, contract.commodities or named, homes)
    schedule = {key: top.values[key] for key in taken if key in top.values}
    given = {key: terms.with_paths(key, value, _TABLES) for key, value in terms.values.items()}
    with located(top, terms, prices):
        return contract.build(market, **schedule, **given)
