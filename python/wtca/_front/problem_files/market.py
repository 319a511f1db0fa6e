"""The [market] table, in the problem's file or in a file of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from wtca._front.problem_files.section import Section, keys_of, located
from wtca._front.problem_files.toml import read_toml
from wtca._solver.markets.market import Process
from wtca._solver.markets.registry import MARKETS
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError

_MODELS = {kind: form for kind, each in MARKETS.items() if (form := each.file_form())}


def load_market(path: Path) -> Process:
    """The market of a file that holds a [market] table."""
    return read_market(_section_in(path), (), {})


def _section_in(path: Path) -> Section:
    return _formatted(Section(path, "", read_toml(path)).table("market"))


def _formatted(section: Section) -> Section:
    others = {name: key for form in _MODELS.values() for key, name in form.other_names.items()}
    return replace(section, spellings={name: key for name, key in others.items() if key in section.values})


def market_section(top: Section) -> Section:
    if not isinstance(name := top.values.get("market"), str):
        return _formatted(top.table("market"))
    path = top.beside("market", name)
    try:
        return _section_in(path)
    except InputError as error:
        raise checks.refuse(top.place("market"), name, str(error)) from None


def read_market(section: Section, needed: Sequence[object], elsewhere: Mapping[str, str]) -> Process:
    """`needed` names the only prices that the problem uses, if any: other curves are not simulated."""
    if "model" not in section.values:
        every = {key: False for form in _MODELS.values() for key in keys_of(form.build)}
        section.check_keys({"model": False} | every, elsewhere)
    form = _MODELS[section.choice("model", _MODELS)]
    either = dict.fromkeys([*form.other_names, *form.other_names.values()], False)
    section.check_keys({"model": True} | keys_of(form.build) | either, elsewhere)
    arguments = {
        form.other_names.get(key, key): section.with_paths(key, value)
        if key in (*form.paths, "rate")
        else value
        for key, value in section.values.items()
        if key != "model"
    }
    for key, name in form.other_names.items():
        if (key in section.values) == (name in section.values):
            raise InputError(f'{section.place(key)} or {name}: give one, as {key} = "FILE" or {name} = 20')
    with located(section):
        if form.narrow is not None:
            form.narrow(arguments, needed)
        return form.build(**arguments)
