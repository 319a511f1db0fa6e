"""Checks that an expression was built from the prices of the market that it is used in.

A price is only an index into the state, so another market would read it as one of its own.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from wtca._solver.expressions.graph import Expression, node_of, sources_of, variables_in, walk
from wtca._solver.markets.market import Market, Process, market_of
from wtca._solver.markets.span import Span
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.series.schedule import Schedule

_LARGEST_BUMP = 2.0  # prices that differ by more than this factor today are of two commodities


class Owner:
    """The market of one problem."""

    def __init__(self, process: Process, schedule: Schedule) -> None:
        self._process, self._schedule = process, schedule
        self._equal: dict[Process, bool] = {process: True}
        self._moved: set[Process] = set()

    def own(self, field: str, expression: Expression) -> Expression:
        """The expression, with no sources. An equal market passes, and a moved one gets a warning."""
        sources = [each for each in sources_of(expression) if isinstance(each, Process)]
        for other in sources:
            if other not in self._equal:
                self._equal[other] = self._is_equal(market_of(other))
            if self._equal[other]:
                continue
            mixed = any(not same(market_of(other), market_of(each)) for each in sources if each is not other)
            if mixed or not self._stands_for(other, expression):
                raise InputError(
                    f"{field}: uses a price that this market does not have. It is from another market, "
                    f"{other!r}, and the problem is on {self._process!r}; put all the prices in one market"
                )
            if other not in self._moved:
                self._moved.add(other)
                warn(
                    f"{field}: was built from another market that has the same names, and is read at the "
                    "prices of this problem's market; build it from that market"
                )
        return Expression(node_of(expression))

    def _is_equal(self, other: Market) -> bool:
        """A saved result holds its market as fitted to the stages, so the two are also compared so."""
        own = market_of(self._process)
        if type(own) is not type(other) or own.names != other.names:
            return False
        try:
            return same(own, other) or same(own.on(self._schedule), other.on(self._schedule))
        except InputError:
            return False

    def _stands_for(self, process: Process, expression: Expression) -> bool:
        """Whether the expression's prices mean the same in both markets, as they do in a scenario."""
        own, other = market_of(self._process), market_of(process)
        used = sorted(variables_in([expression]))
        if any(own.meaning(i) != other.meaning(i) for i in used):
            return False
        if type(own) is not type(other) and any(node.op == "bond" for node in walk([expression])):
            return False
        if process in self._moved or not (own.quotes_prices and other.quotes_prices):
            return True
        spots = [i for i in used if i < len(own.names)]
        try:
            ours, theirs = (self._today(each)[spots] for each in (own, other))
        except InputError:  # its data do not cover these stages
            return False
        return bool((np.maximum(abs(ours), abs(theirs)) / _LARGEST_BUMP >= abs(ours - theirs)).all())

    def _today(self, market: Market) -> Floats:
        stages = self._schedule.stages
        return market.on(self._schedule).dynamics(Span(self._schedule, stages, stages, 0)).initial


def same(a: object, b: object) -> bool:
    """Equality of markets and of their parts."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)  # type: ignore[arg-type]
    if isinstance(a, Expression) and isinstance(b, Expression):
        return node_of(a).key == node_of(b).key
    if dataclasses.is_dataclass(a) and type(a) is type(b):
        names = [each.name for each in dataclasses.fields(a) if each.compare]
        return all(same(getattr(a, name), getattr(b, name)) for name in names)
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return same(list(a.items()), list(b.items()))
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return bool(a == b)
