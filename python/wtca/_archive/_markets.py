"""Processes in the file: the numbers that define each kind, never the files that they were read from."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wtca._archive._expressions import read_expressions, write_expressions
from wtca._archive._record import Record
from wtca._checks import InputError
from wtca._market_data import Curves, Loadings
from wtca._processes import GBM, ForwardCurve, MarkovChain, MeanReverting, Process, StepProcess


def write_market(market: Process) -> dict[str, Any]:
    return {"names": list(market.names), "rate": market.rate} | _own_fields(market)


def _own_fields(market: Process) -> dict[str, Any]:
    if isinstance(market, GBM):
        return {
            "kind": "gbm",
            "spot": market.spot,
            "vol": market.vol,
            "dividend": market.dividend,
            "correlation": market.correlation,
        }
    if isinstance(market, MeanReverting):
        forward = market._forward
        return {
            "kind": "mean-reverting",
            "form": market.form,
            "forward": _write_curves(forward) if isinstance(forward, Curves) else forward,
            "speed": market.speed,
            "vol": market.vol,
            "correlation": market.correlation,
        }
    if isinstance(market, ForwardCurve):
        return {
            "kind": "forward-curve",
            "curves": _write_curves(market._curves),
            "loadings": market._loadings.values,
        }
    if isinstance(market, MarkovChain):
        return {
            "kind": "markov-chain",
            "values": market.values,
            "transitions": market.transitions,
            "initial": market.initial,
        }
    if isinstance(market, StepProcess):
        return {
            "kind": "step",
            "initial": np.array([market.initial[name] for name in market.names]),
            "shocks": market.shocks,
            "steps": write_expressions([market._steps[name] for name in market.names]),
        }
    raise InputError(f"the format has no market of the kind {type(market).__name__}")


def _write_curves(curves: Curves) -> dict[str, Any]:
    dates = None if curves.dates is None else [date.isoformat() for date in curves.dates]
    return {"prices": curves.prices, "dates": dates}


def read_market(record: Record, stages: int) -> Process:
    reader = _READERS[record.choice("kind", _READERS)]
    names = record.texts("names")
    market = reader(record, names, stages)
    if market.names != names:
        raise record.refuse("names", f"must be {list(market.names)}")
    return market


def _read_curves(record: Record, names: tuple[str, ...]) -> Curves:
    dates = None if record["dates"] is None else record.moments("dates")
    return Curves(names, record.array("prices", np.float64, None, len(names)), dates)


def _read_gbm(record: Record, names: tuple[str, ...], stages: int) -> Process:
    count = len(names)
    return GBM(
        record.array("spot", np.float64, count),
        record.array("vol", np.float64, count),
        record.number("rate"),
        dividend=record.array("dividend", np.float64, count),
        correlation=record.array("correlation", np.float64, count, count),
        names=names,
    )


def _read_mean_reverting(record: Record, names: tuple[str, ...], stages: int) -> Process:
    curved = isinstance(record["forward"], dict)
    speed = record.array("speed", np.float64, None)
    return MeanReverting(
        _read_curves(record.record("forward"), names) if curved else record.number("forward"),
        speed,
        record.array("vol", np.float64, len(speed)),
        record.number("rate"),
        form=record["form"],
        correlation=record.array("correlation", np.float64, len(speed), len(speed)),
    )


def _read_forward_curve(record: Record, names: tuple[str, ...], stages: int) -> Process:
    loadings = Loadings(names, record.array("loadings", np.float64, len(names), 12, None, None))
    return ForwardCurve(_read_curves(record.record("curves"), names), loadings, record.number("rate"))


def _read_markov_chain(record: Record, names: tuple[str, ...], stages: int) -> Process:
    values = record.array("values", np.float64, None, len(names))
    transitions = record.array("transitions", np.float64, len(values), len(values))
    return MarkovChain(
        values, transitions, record.number("rate"), initial=record.integer("initial"), names=names
    )


def _read_step(record: Record, names: tuple[str, ...], stages: int) -> Process:
    initial = record.array("initial", np.float64, len(names)).tolist()
    steps = read_expressions(record.record("steps"), stages)
    if len(steps) != len(names):
        raise record.refuse("steps", "must have a root for each name")
    return StepProcess(
        dict(zip(names, initial, strict=True)),
        lambda *_: dict(zip(names, steps, strict=True)),
        record.number("rate"),
        shocks=record.integer("shocks"),
    )


_READERS: dict[str, Callable[[Record, tuple[str, ...], int], Process]] = {
    "gbm": _read_gbm,
    "mean-reverting": _read_mean_reverting,
    "forward-curve": _read_forward_curve,
    "markov-chain": _read_markov_chain,
    "step": _read_step,
}
