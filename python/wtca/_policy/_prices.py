"""From prices as users give them to the process's state w, which has a column for each path."""

import functools
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wtca import _checks
from wtca._checks import Floats, InputError
from wtca._market_data import Curves, as_curves
from wtca._problem import Problem
from wtca._processes import GBM, ForwardCurve, MarkovChain, MeanReverting
from wtca._processes._process import MAX_PRICE
from wtca._transitions import Mask

_NODE = "node"


def _by_name(value: Any) -> Mapping[Any, Any] | None:
    """A mapping, a DataFrame's columns, or a Series with labels of text. Anything else has no names."""
    if isinstance(value, Mapping):
        return value
    if not hasattr(value, "iloc"):
        return None
    labels = list(value.keys())
    if not any(isinstance(label, str) for label in labels):
        return None
    if len(set(labels)) < len(labels):
        raise _checks.refuse("the prices' labels", labels, "must all be different")
    return dict(value.items())


def _numbers(field: str, value: object, ndim: tuple[int, ...]) -> Floats:
    return _checks.array(field, value, ndim=ndim, least=-MAX_PRICE, most=MAX_PRICE)


def _stacked(field: str, named: Mapping[Any, Any], names: tuple[str, ...], ndim: tuple[int, ...]) -> Floats:
    """The named arrays, along a new last axis."""
    for name in named:
        _checks.choice(f"a name in {field}", name, names)
    if missing := [name for name in names if name not in named]:
        raise InputError(f"{field}: {missing[0]!r} is missing; give all of {_checks.shown(list(names))}")
    parts = [_numbers(f"{field}[{name!r}]", named[name], ndim) for name in names]
    for name, part in zip(names, parts, strict=True):
        if part.shape != parts[0].shape:
            rule = f"must be {parts[0].shape}, like that of {names[0]!r}"
            raise _checks.refuse(f"{field}[{name!r}].shape", part.shape, rule)
    return np.stack(parts, axis=-1)


class Spots:
    """A number for each name: the prices, and the other factors of a mean-reverting price."""

    _axes = 1  # of one price along one path

    def __init__(self, problem: Problem) -> None:
        market = problem.market
        self.problem, self.names = problem, market.names
        if isinstance(market, MeanReverting):
            self.names += tuple(f"factor_{i + 1}" for i in range(len(market.names), len(market.speed)))
        lognormal = isinstance(market, GBM | ForwardCurve) or getattr(market, "form", None) == "log"
        self.lognormal = len(market.names) * lognormal  # how many of the names must be positive

    def point(self, t: int, prices: object) -> Floats:
        """(dimension, 1)."""
        named = _by_name(prices)
        if named is None:
            given = np.atleast_1d(_numbers("prices", prices, (0, 1)))
        else:
            given = _stacked("prices", named, self.names, (0,))
        if len(given) != len(self.names):
            rule = f"must be a number for each of {_checks.shown(list(self.names))}"
            raise _checks.refuse("prices", prices, rule)
        return self._state("prices", t, given[None])

    def paths(self, paths: object) -> Iterator[Floats]:
        """(dimension, paths) for each stage of the horizon."""
        given = self._array(paths)
        for t in range(self.problem._horizon):
            yield self._state("paths", t, given[:, min(t, given.shape[1] - 1)])

    def shown(self, t: int, w: Floats) -> dict[str, Any]:
        """The reverse of `point`, for one state."""
        return dict(zip(self.names, w.tolist(), strict=True))

    def _array(self, paths: object) -> Floats:
        """(paths, stages, names), with deliveries before the names for a curve."""
        named = None if getattr(paths, "ndim", None) == 1 else _by_name(paths)  # a Series is one path
        axes, count = self._axes, len(self.names)
        if named is not None:
            given = _stacked("paths", named, self.names, (axes, axes + 1))
        else:
            given = _numbers("paths", paths, tuple(range(axes + (count > 1), axes + 3)))
            if count == 1 and given.ndim < axes + 2:
                given = given[..., None]
        if given.ndim == axes + 1:
            given = given[None]
        layout = "(paths, stages, " + "deliveries, " * (axes > 1) + "prices)"
        if given.shape[-1] != count:
            rule = f"is read as {layout}, and must have the prices {_checks.shown(list(self.names))}"
            raise _checks.refuse("paths.shape", given.shape, rule)
        self._check_stages(given.shape, layout)
        return given

    def _check_stages(self, shape: tuple[int, ...], layout: str) -> None:
        stages, priced = self.problem.stages, self.problem._span.priced
        if not priced <= shape[1] <= stages + 1:
            last = ", the last for the terminal value" * (priced > stages)
            raise _checks.refuse(
                "paths.shape", shape, f"is read as {layout}, and needs {priced:,} stages{last}"
            )

    def _state(self, field: str, t: int, given: Floats) -> Floats:
        """From (paths, names)."""
        self._check_positive(field, t, given)
        return np.ascontiguousarray(given.T)

    def _check_positive(self, field: str, t: int, given: Floats) -> None:
        prices = given[..., : self.lognormal]
        if prices.size and prices.min() <= 0:
            place = np.unravel_index(prices.argmin(), prices.shape)
            where = f"{self.names[place[-1]]!r} at stage {t}" + f" of path {place[0]}" * (field == "paths")
            raise _checks.refuse(f"{field}: {where}", prices.min(), "must be above 0 in a lognormal market")


class Futures(Spots):
    """The remaining forward curves, as (deliveries, commodities) with the spot first."""

    _axes = 2

    def point(self, t: int, prices: object) -> Floats:
        named = _by_name(prices)
        if self._is_table(prices):
            given = self._table(t, as_curves("prices", prices))
        elif named is not None:
            given = _stacked("prices", named, self.names, (0, 1)).reshape(-1, len(self.names))
        else:
            given = _numbers("prices", prices, (0, 1, 2))
            given = given.reshape(-1, 1) if given.ndim < 2 else given
        if given.shape[1] != len(self.names):
            rule = f"must be (deliveries, {len(self.names)}): the curves of {_checks.shown(list(self.names))}"
            raise _checks.refuse("prices.shape", given.shape, rule)
        return self._state("prices", t, given[None])

    def shown(self, t: int, w: Floats) -> dict[str, Any]:
        curves = w.reshape(-1, len(self.names))[: self._deliveries(t)]
        return dict(zip(self.names, curves.T.copy(), strict=True))

    def _deliveries(self, t: int) -> int:
        span = self.problem._span
        return max(span.priced + span.reach // len(self.names) - t, 1)

    def _is_table(self, prices: Any) -> bool:
        """Whether it may hold dates, which must then be read."""
        if isinstance(prices, Mapping):
            return any(self._is_table(curve) for curve in prices.values() if not isinstance(curve, Mapping))
        if not hasattr(prices, "iloc"):
            return isinstance(prices, Curves | str | os.PathLike)
        if prices.ndim == 2:
            return _by_name(prices) is not None
        return prices.index.dtype.kind not in "iu" and not set(prices.index) & set(self.names)

    def _table(self, t: int, curves: Curves) -> Floats:
        """Dated rows are matched to the stages' dates."""
        if len(self.names) > 1 or curves.names != ("price",):  # which is what a curve with no name is called
            curves = curves.select("prices", self.names)
        dates = self.problem._dates()
        if curves.dates is None or dates is None:
            return curves.prices
        return curves.by_stage(replace(self.problem._schedule, start=dates[t]), self._deliveries(t))

    def _state(self, field: str, t: int, given: Floats) -> Floats:
        """From (paths, deliveries, commodities)."""
        needed, count = self._deliveries(t), len(self.names)
        if given.shape[1] < needed:
            raise InputError(
                f"{field}: stage {t} needs the remaining curve, {needed} deliveries from the spot on, "
                f"but has {given.shape[1]}"
            )
        self._check_positive(field, t, given[:, :needed])
        w = np.zeros((self.problem._dimension // count, count, len(given)))
        # As in Span.curve, a last delivery that no reward uses repeats the one before.
        w[: len(w) - t] = given[:, np.minimum(np.arange(len(w) - t), needed - 1)].transpose(1, 2, 0)
        return w.reshape(-1, len(given))


class Nodes(Spots):
    """A Markov chain's node: by its prices, or as {"node": index}."""

    def __init__(self, problem: Problem, chain: MarkovChain) -> None:
        super().__init__(problem)
        self.chain = chain

    @functools.cached_property
    def reached(self) -> Mask:
        """(horizon, nodes)."""
        reached = np.zeros((self.problem._horizon, len(self.chain.values)), dtype=bool)
        reached[0, self.chain.initial] = True
        for t in range(1, len(reached)):
            reached[t] = self.chain.transitions[reached[t - 1]].any(axis=0)
        return reached

    def point(self, t: int, prices: object) -> Floats:
        if (node := self._indices("prices", prices, (0,))) is None:
            return super().point(t, prices)
        return self._checked("prices", t, node[None])

    def paths(self, paths: object) -> Iterator[Floats]:
        if (nodes := self._indices("paths", paths, (1, 2))) is None:
            yield from super().paths(paths)
            return
        nodes = np.atleast_2d(nodes)
        self._check_stages(nodes.shape, "(paths, stages)")
        for t in range(self.problem._horizon):
            yield self._checked("paths", t, nodes[:, min(t, nodes.shape[1] - 1)])

    def _indices(self, field: str, value: object, ndim: tuple[int, ...]) -> Floats | None:
        named = _by_name(value)
        if named is None or list(named) != [_NODE] or self.names == (_NODE,):
            return None
        field = f"{field}[{_NODE!r}]"
        nodes = _checks.array(field, named[_NODE], ndim=ndim, least=0, most=len(self.chain.values) - 1)
        if (nodes % 1).any():
            raise _checks.refuse(field, named[_NODE], "must be whole numbers")
        return nodes

    def _state(self, field: str, t: int, given: Floats) -> Floats:
        values = self.chain.values
        distinct, places = np.unique(given, axis=0, return_inverse=True)
        nodes = np.zeros(len(distinct))
        for i, prices in enumerate(distinct):  # fails at the first that is no node's, so this is short
            found = (np.abs(values - prices) <= 1e-9 * np.abs(values).max(axis=0)).all(axis=1)
            if (found & self.reached[t]).any():
                found &= self.reached[t]
            if found.sum() != 1:
                which = f"the nodes {_checks.shown(np.flatnonzero(found))}" if found.any() else "no node"
                rule = f"are the prices of {which}; give one node's prices, or {{{_NODE!r}: its index}}"
                raise _checks.refuse(f"{field} at stage {t}", prices, rule)
            nodes[i] = found.argmax()
        return self._checked(field, t, nodes[places.ravel()])

    def _checked(self, field: str, t: int, nodes: Floats) -> Floats:
        """Nothing was fitted for a node that no path visits."""
        allowed = self.reached[t, nodes.astype(int)]
        if t < self.problem._span.priced and not allowed.all():
            others = _checks.shown(np.flatnonzero(self.reached[t]))
            node = int(nodes[allowed.argmin()])
            raise InputError(f"{field}: the chain cannot be at node {node} at stage {t}, only at {others}")
        return np.array(nodes[None])


def reader_for(problem: Problem) -> Spots:
    if isinstance(problem.market, MarkovChain):
        return Nodes(problem, problem.market)
    return Futures(problem) if isinstance(problem.market, ForwardCurve) else Spots(problem)
