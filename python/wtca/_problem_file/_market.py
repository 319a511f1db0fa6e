"""The [market] table, in the problem's file or in a file of its own."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from wtca import _checks
from wtca._checks import InputError
from wtca._market_data import as_curves
from wtca._problem_file._section import Section, keys_of, located
from wtca._problem_file._toml import read_toml
from wtca._processes import GBM, ForwardCurve, MarkovChain, MeanReverting, Process
from wtca._tables import key as folded

_MODELS: dict[str, Callable[..., Process]] = {
    "gbm": GBM,
    "forward-curve": ForwardCurve,
    "mean-reverting": MeanReverting,
    "markov-chain": MarkovChain,
}


def load_market(path: Path) -> Process:
    """The market of a file that holds a [market] table."""
    return read_market(_section_in(path), (), {})


def _section_in(path: Path) -> Section:
    return Section(path, "", read_toml(path)).table("market")


def market_section(top: Section) -> Section:
    if not isinstance(name := top.values.get("market"), str):
        return top.table("market")
    path = top.beside("market", name)
    try:
        return _section_in(path)
    except InputError as error:
        raise _checks.refuse(top.field("market"), name, str(error)) from None


def read_market(section: Section, needed: Sequence[object], elsewhere: Mapping[str, str]) -> Process:
    """`needed` names the only prices that the problem uses, if any: other curves are not simulated."""
    if "model" not in section.values:
        every = {key: False for build in _MODELS.values() for key in keys_of(build)}
        section.check_keys({"model": False} | every, elsewhere)
    model = section.choice("model", _MODELS)
    keys = {"model": True} | keys_of(_MODELS[model])
    if model == "mean-reverting":
        keys |= {"curves": False, "forward": False}
    section.check_keys(keys, elsewhere)
    arguments = {key: value for key, value in section.values.items() if key != "model"}
    if model == "mean-reverting" and ("curves" in arguments) == ("forward" in arguments):
        raise InputError(
            f'{section.field("curves")} or forward: give one, as curves = "FILE" or forward = 20'
        )
    for key in ("curves", "forward", "loadings"):
        if key in arguments:
            arguments[key] = _resolved(section, key, arguments[key])
    with located(section):
        if model == "mean-reverting" and "curves" in arguments:
            arguments["forward"] = as_curves("curves", arguments.pop("curves"))
        elif model == "forward-curve":
            _narrow(arguments, needed)
        return _MODELS[model](**arguments)


def _resolved(section: Section, key: str, value: object) -> object:
    if isinstance(value, dict):
        return {name: _resolved(section, key, each) for name, each in value.items()}
    return section.beside(key, value) if isinstance(value, str) else value


def _narrow(arguments: dict[str, Any], needed: Sequence[object]) -> None:
    """A name that the curves lack is left for the builder to refuse, by its own field."""
    arguments["curves"] = curves = as_curves("curves", arguments["curves"])
    known = set(map(folded, curves.names))
    if "commodities" in arguments:
        if not isinstance(given := arguments["commodities"], list) or not given:
            raise _checks.refuse("commodities", given, "must be a list of one or more names")
    elif (
        needed
        and all(isinstance(name, str) and folded(name) in known for name in needed)
        and not isinstance(arguments["loadings"], list)  # those have no names to select by
    ):
        arguments["commodities"] = needed
