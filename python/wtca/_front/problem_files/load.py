"""From a problem file to a problem."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from wtca._front.problem_files.market import market_section, read_market
from wtca._front.problem_files.section import Section, keys_of, located
from wtca._front.problem_files.toml import read_toml
from wtca._solver.contracts.registry import CONTRACTS
from wtca._solver.markets.market import Process
from wtca._solver.modelling.problem import Problem
from wtca._solver.runtime import checks
from wtca._solver.series.schedule import Calendar

_SCHEDULE = [each.name for each in fields(Calendar)]
_TOP = dict.fromkeys(["kind", *_SCHEDULE, "market"], False)
# A term whose text ends so names a file.
_TABLES = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".json",
    ".xml",
    ".zip",
    ".gz",
)


class ProblemFile:
    """A contract's terms, which a caller may also put on a market or stages of its own."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        path = Path(checks.path("path", path, "a problem file"))
        self.top = top = Section(path, "", read_toml(path))
        if "kind" not in top.values:
            top.check_keys(dict.fromkeys([*_TOP, *(each.table for each in CONTRACTS.values())], False))
        self.contract = contract = CONTRACTS[top.choice("kind", CONTRACTS)]
        table, keys = contract.table, keys_of(contract.build, *_TOP)
        self._homes = dict.fromkeys(keys, f"move it under [{table}]")
        self._homes |= dict.fromkeys(_TOP, "move it above the first [table]")
        taken = {key: needed for key, needed in keys_of(contract.build).items() if key in _SCHEDULE}
        unused = dict.fromkeys(set(_SCHEDULE) - set(taken), f"a {contract.kind} sets its own stages")
        top.check_keys({"kind": True, **taken, "market": False, table: False}, self._homes | unused)
        self.terms = top.table(table)
        self.terms.check_keys(keys, self._homes)
        self.schedule = {key: top.values[key] for key in taken if key in top.values}

    def problem(self, market: Process | None = None, schedule: Mapping[str, Any] | None = None) -> Problem:
        terms, sections = self.terms, [self.top, self.terms]
        if market is None:
            sections.append(market_section(self.top))
            named = [terms.values["commodity"]] if "commodity" in terms.values else []
            market = read_market(sections[-1], self.contract.commodities or named, self._homes)
        given = {key: terms.with_paths(key, value, _TABLES) for key, value in terms.values.items()}
        with located(*sections):
            return self.contract.build(market, **(schedule or self.schedule), **given)

    def rate(self) -> object:
        """Its market's, or 0 if it has none."""
        if "market" not in self.top.values:
            return 0
        section = market_section(self.top)
        return section.with_paths("rate", section.values.get("rate", 0))

    def price_name(self) -> str | None:
        """The one price that its terms name, if they do."""
        names = (self.terms.values.get(key) for key in ("commodity", "price"))
        return next((name for name in names if isinstance(name, str)), None)


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """The problem that a TOML file describes. Paths inside the file are relative to it."""
    return ProblemFile(path).problem()
