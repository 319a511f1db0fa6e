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


class CurveRows:
    """The rows of a market's curves that a problem uses, in buckets that move together."""

    def __init__(self, problem: Problem, field: str, bucket: int) -> None:
        market = self._market = problem.market
        self._field = field
        self.curves: Curves = market._arguments()[field]
        self.lognormal = getattr(market, "form", "log") == "log"
        beyond = problem._span.reach // len(market.names) if isinstance(market, ForwardCurve) else 0
        numbered = Curves(
            ("row",), np.arange(len(self.curves.prices), dtype=float)[:, None], self.curves.dates
        )
        self.by_stage: list[int] = problem._span.curve(numbered, beyond)[:, 0].astype(int).tolist()
        used = sorted(set(self.by_stage))
        self.buckets = [used[first : first + bucket] for first in range(0, len(used), bucket)]
        self.bucket_of = {row: place // bucket for place, row in enumerate(used)}

    def label(self, commodity: int, bucket: int) -> Label:
        row = self.buckets[bucket][0]
        return self.curves.names[commodity], row if self.curves.dates is None else self.curves.dates[row]

    def inputs(self, sizes: Floats) -> list[Input]:
        """`sizes` is for prices that can be 0 or less. Others move by a share of the bucket's lowest."""
        return [
            Input(
                self.label(c, b),
                float(self.curves.prices[rows, c].min() if self.lognormal else sizes[c]),
                functools.partial(_rows_moved, self._market, self._field, rows, c),
            )
            for c in range(len(self.curves.names))
            for b, rows in enumerate(self.buckets)
        ]


def curve_rows(problem: Problem, bucket: int) -> CurveRows | None:
    """None if the market has no curve."""
    if isinstance(problem.market, ForwardCurve):
        return CurveRows(problem, "curves", bucket)
    if isinstance(problem.market, MeanReverting) and isinstance(problem.market._forward, Curves):
        return CurveRows(problem, "forward", bucket)
    if bucket != 1:
        raise _checks.refuse("bucket", bucket, "needs a market with a forward curve")
    return None


def spot_inputs(market: Process, sizes: Floats) -> list[Input]:
    """For a market with no curve. `sizes` holds a typical magnitude for each of its names."""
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


def volatility_inputs(market: Process) -> list[Input]:
    """Those that are not 0: a policy fitted without a source of risk cannot respond to it."""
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
