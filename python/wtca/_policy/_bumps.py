"""The inputs of a market that greeks are taken to, and the market with one of them moved."""

import datetime as dt
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from wtca import _checks
from wtca._checks import Floats, InputError
from wtca._market_data import Curves
from wtca._problem import Problem
from wtca._processes import GBM, ForwardCurve, MeanReverting, Process, StepProcess

Label: TypeAlias = str | tuple[str, int | dt.datetime]


@dataclass(frozen=True)
class Input:
    label: Label
    size: float  # what a relative bump is a share of
    moved: Callable[[float], Process]  # the market with this amount added to the input


def _with(market: Process, **changes: object) -> Process:
    return type(market)(**(market._arguments() | changes))  # type: ignore[arg-type]


def _entry_moved(market: Process, field: str, i: int, by: float) -> Process:
    values = np.array(getattr(market, field))
    values[i] += by
    return _with(market, **{field: values})


def _rows_moved(market: Process, field: str, rows: list[int], column: int, by: float) -> Process:
    curves: Curves = market._arguments()[field]
    prices = np.array(curves.prices)
    prices[rows, column] += by
    return _with(market, **{field: replace(curves, prices=prices)})


def _start_moved(market: StepProcess, name: str, by: float) -> Process:
    return _with(market, initial=market.initial | {name: market.initial[name] + by})


def _loadings_scaled(market: ForwardCurve, commodity: int, by: float) -> Process:
    values = np.array(market._loadings.values)
    values[commodity] *= 1 + by
    return _with(market, loadings=replace(market._loadings, values=values))


def _rows_used(problem: Problem, curves: Curves, beyond: int) -> list[int]:
    numbered = Curves(("row",), np.arange(len(curves.prices))[:, None] * 1.0, curves.dates)
    return [int(row) for row in np.unique(problem._span.curve(numbered, beyond))]


def _curve_inputs(
    problem: Problem, field: str, beyond: int, bucket: int, sizes: Floats | None
) -> list[Input]:
    """`sizes` is for prices that can be 0 or less. Others move by a share of the bucket's lowest."""
    curves: Curves = problem.market._arguments()[field]
    used = _rows_used(problem, curves, beyond)
    buckets = [used[first : first + bucket] for first in range(0, len(used), bucket)]
    return [
        Input(
            (name, rows[0] if curves.dates is None else curves.dates[rows[0]]),
            float(curves.prices[rows, c].min() if sizes is None else sizes[c]),
            functools.partial(_rows_moved, problem.market, field, rows, c),
        )
        for c, name in enumerate(curves.names)
        for rows in buckets
    ]


def price_inputs(problem: Problem, bucket: int, sizes: Floats) -> list[Input]:
    """`sizes` holds a typical magnitude for each of the market's names."""
    market = problem.market
    if isinstance(market, ForwardCurve):
        return _curve_inputs(problem, "curves", problem._span.reach // len(market.names), bucket, None)
    if isinstance(market, MeanReverting) and isinstance(market._forward, Curves):
        return _curve_inputs(problem, "forward", 0, bucket, None if market.form == "log" else sizes)
    if bucket != 1:
        raise _checks.refuse("bucket", bucket, "needs a market with a forward curve")
    if isinstance(market, MeanReverting):
        level = float(market._arguments()["forward"])
        size = level if market.form == "log" else sizes[0]
        return [Input(market.names[0], size, lambda by: _with(market, forward=level + by))]
    if isinstance(market, GBM):
        return [
            Input(name, market.spot[i], functools.partial(_entry_moved, market, "spot", i))
            for i, name in enumerate(market.names)
        ]
    if isinstance(market, StepProcess):
        return [
            Input(name, abs(market.initial[name]) or sizes[i], functools.partial(_start_moved, market, name))
            for i, name in enumerate(market.names)
        ]
    raise InputError("a MarkovChain has no deltas: its prices cannot move by a small amount")


def volatility_inputs(problem: Problem) -> list[Input]:
    """Those that are not 0: a policy fitted without a source of risk cannot respond to it."""
    market = problem.market
    if isinstance(market, ForwardCurve):
        inputs = [
            Input(
                name, float(market._loadings.values[c].any()), functools.partial(_loadings_scaled, market, c)
            )
            for c, name in enumerate(market.names)
        ]
    elif isinstance(market, GBM | MeanReverting):
        factors = [f"factor_{i + 1}" for i in range(len(market.vol))]
        names = market.names if len(market.names) == len(factors) else factors
        inputs = [
            Input(name, market.vol[i], functools.partial(_entry_moved, market, "vol", i))
            for i, name in enumerate(names)
        ]
    else:
        raise InputError(f"a {type(market).__name__} has no volatility to move, so it has no vega")
    if not any(each.size for each in inputs):
        raise InputError("vega needs a volatility above 0: this policy was fitted to a market with no risk")
    return [each for each in inputs if each.size]
