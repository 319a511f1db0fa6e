"""From a problem file to a problem."""

import os
from collections.abc import Callable
from pathlib import Path

from wtca import _checks, problems
from wtca._problem import Problem
from wtca._problem_file._market import market_section, read_market
from wtca._problem_file._section import Section, keys_of, located
from wtca._problem_file._toml import read_toml
from wtca.problems._ethanol import COMMODITIES

_KINDS: dict[str, tuple[str, Callable[..., Problem]]] = {  # the table of its terms, and its builder
    "bermudan": ("option", problems.bermudan),
    "ethanol": ("plant", problems.ethanol),
    "storage": ("storage", problems.storage),
    "swing": ("swing", problems.swing),
    "switching": ("switching", problems.switching),
}
_SCHEDULE = {"stages": True, "stages_per_year": True, "start": False}
_TOP = {"kind": True, **_SCHEDULE, "market": False}


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """The problem that a TOML file describes. Paths inside the file are relative to it."""
    path = Path(_checks.path("path", path, "a problem file"))
    top = Section(path, "", read_toml(path))
    if "kind" not in top.values:
        top.check_keys(dict.fromkeys([*_TOP, *(table for table, _ in _KINDS.values())], False))
    kind = top.choice("kind", _KINDS)
    table, build = _KINDS[kind]
    keys = keys_of(build, *_TOP)
    homes = dict.fromkeys(keys, f"move it under [{table}]") | dict.fromkeys(
        _TOP, "move it above the first [table]"
    )
    top.check_keys(dict.fromkeys([*_TOP, table], False), homes)
    terms = top.table(table)
    terms.check_keys(keys, homes)
    prices = market_section(top)
    named = [terms.values["commodity"]] if "commodity" in terms.values else []
    market = read_market(prices, COMMODITIES if kind == "ethanol" else named, homes)
    schedule = {key: top.require(key) for key, needed in _SCHEDULE.items() if needed or key in top.values}
    with located(top, terms, prices):
        return build(market, **schedule, **terms.values)
