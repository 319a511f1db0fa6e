"""A market's state with functions of the path after it: y_(t+1) = f(w_t, y_t).

They take no shocks, so the market keeps its paths, its closed forms and its sensitivities.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wtca._solver.expressions.graph import (
    Expression,
    Node,
    from_nodes,
    node_of,
    substitute,
    to_nodes,
    variable,
    walk,
)
from wtca._solver.expressions.memory import NAMES, memories_in
from wtca._solver.expressions.program import MAX_VARIABLES, compile_program, with_stages
from wtca._solver.markets.market import Market
from wtca._solver.markets.prices import Prices, as_prices, by_name
from wtca._solver.markets.span import Dynamics, Forecast, Span
from wtca._solver.markets.summaries import Payoffs, Summaries, moving, state_summaries
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError


class Memory:
    """The `memory` nodes under `roots`, as the variables from `first` on. There may be none."""

    def __init__(self, roots: Sequence[Expression], market: Market, span: Span, first: int) -> None:
        self._market, self._span, self.first, nodes = market, span, first, memories_in(roots)
        self._places = {node.key: first + k for k, node in enumerate(nodes)}
        self._variables = list(map(variable, self._places.values()))
        self._initial = np.array([node.constants[0, 0] for node in nodes])
        self._steps = [self._resolved(node.operands, self._places[node.key])[0] for node in nodes]
        kinds = [NAMES[node.index] for node in nodes]
        self.names = [
            f"{kind}_{kinds[: k + 1].count(kind)}" if kinds.count(kind) > 1 else kind
            for k, kind in enumerate(kinds)
        ]

    def _resolved(self, roots: Sequence[Expression], own: int) -> list[Expression]:
        (graph, places), none = to_nodes(roots), np.zeros((1, 0))
        indices = [own if node.op == "previous" else self._places.get(node.key) for node in walk(roots)]
        built = from_nodes(
            flat if index is None else ("state", [], none, index)
            for flat, index in zip(graph, indices, strict=True)
        )
        return [built[place] for place in places]

    def resolved(self, roots: list[Expression]) -> list[Expression]:
        """With its nodes as variables."""
        return self._resolved(roots, MAX_VARIABLES) if self.names else roots

    def _steps_on_state(self) -> list[Expression]:
        return self._market.resolved(with_stages(self._steps, self._span.horizon), self._span)

    def dynamics(self, market: Dynamics) -> Dynamics:
        if not self.names:
            return market
        if market.extended is None:
            raise InputError(f"a {self._market.title} cannot have a running value; use another market")
        checks.integer(
            "the market's variables and the running values", self.first + len(self.names), most=MAX_VARIABLES
        )
        steps, initial = self._steps_on_state(), np.r_[market.initial, self._initial]
        law = market.law and market.law.with_known(self._variables, steps)
        return Dynamics(initial, market.extended(initial, steps), law, market.discount)

    def forecast(self) -> Forecast:
        """Each function follows the expected prices."""
        market = self._market.forecast(self._span)
        if not self.names:
            return market

        def leaf(node: Node) -> Expression:
            if node.op == "state" and node.index >= self.first:
                return variable(len(market.step) + node.index - self.first)
            return market.at_expected([Expression(node)])[0]

        def at_expected(roots: list[Expression]) -> list[Expression]:
            return substitute(with_stages(self.resolved(roots), self._span.horizon), leaf)

        step = market.step + at_expected(self._steps)
        return Forecast(market.enter + self._variables, step, at_expected, False, market.discount)

    def summaries(self, payoffs: Payoffs) -> Summaries:
        if not self.names:
            return self._market.summaries(payoffs)
        whole = replace(payoffs, signals=self.resolved(payoffs.signals), ending=self.resolved(payoffs.ending))
        if payoffs.normal is not None:
            return state_summaries(whole)
        parts = self._market_parts(whole.signals + whole.ending + self._steps)
        own = Payoffs(self.first, parts, [], np.eye(len(parts)), None, lambda: payoffs.pilot()[: self.first])
        ridged = whole.indices() + self._variables + self._market.summaries(own).ridged
        return Summaries(ridged, whole.nonlinear)

    def _market_parts(self, roots: list[Expression]) -> list[Expression]:
        """The largest parts that depend on the market's own variables alone."""
        mixed: dict[bytes, Node] = {}
        for node in walk(roots):
            if (node.op == "state" and node.index >= self.first) or any(
                arg.key in mixed for arg in node.args
            ):
                mixed[node.key] = node
        parts = roots + [part for node in mixed.values() for part in node.operands]
        return moving([part for part in parts if node_of(part).key not in mixed])

    def reader(self) -> Prices:
        market = self._market.reader(self._span, self.first)
        return (
            _Remembered(market, self.names, self._initial, self._steps_on_state()) if self.names else market
        )


class _Remembered(Prices):
    """A question gives each function by name, as it was before that stage. A path determines them."""

    def __init__(self, market: Prices, names: list[str], initial: Floats, steps: list[Expression]) -> None:
        super().__init__(market.names, market.lognormal, market.span)
        self.whole_curves = market.whole_curves
        self._market, self._initial, self._steps = market, initial, steps
        self._own = [f"{name}_so_far" if name in market.names else name for name in names]

    def _split(self, prices: object, ndim: int) -> tuple[Mapping[Any, Any], Floats]:
        named = by_name(prices) or {}
        if missing := [name for name in self._own if name not in named]:
            raise InputError(
                f"prices: {missing[0]!r} is missing; this problem depends on the path, so give the prices by "
                f"name, with {checks.shown(self._own)} as they were before that stage"
            )
        own = [as_prices(f"prices[{name!r}]", named[name], (ndim,)).ravel() for name in self._own]
        if len({len(each) for each in own}) > 1:
            raise InputError(f"prices: {checks.shown(self._own)} must be equally long")
        return self._others(named), np.array(own)

    def _others(self, named: Mapping[Any, Any]) -> Mapping[Any, Any]:
        return {name: value for name, value in named.items() if name not in self._own}

    def point(self, t: int, prices: object) -> Floats:
        others, own = self._split(prices, 0)
        return np.vstack([self._market.point(t, others), own])

    def points(self, t: int, prices: object) -> Floats:
        others, own = self._split(prices, 1)
        if (w := self._market.points(t, others)).shape[1] != own.shape[1]:
            raise InputError(f"prices: {checks.shown(self._own)} must be as long as the prices")
        return np.vstack([w, own])

    def paths(self, paths: object) -> Iterator[Floats]:
        y, step = self._initial[:, None], None
        for t, w in enumerate(
            self._market.paths(self._others(paths) if isinstance(paths, Mapping) else paths)
        ):
            yield (state := np.vstack([w, np.broadcast_to(y, (len(y), w.shape[1]))]))
            step = step or compile_program(self._steps, self.span.horizon, dimension=len(state))
            y = step(t, state)

    def shown(self, t: int, w: Floats) -> dict[str, Any]:
        count = len(self._own)
        return self._market.shown(t, w[:-count]) | dict(zip(self._own, w[-count:].tolist(), strict=True))

    def columns(self, w: Floats) -> dict[str, Floats]:
        count = len(self._own)
        return self._market.columns(w[:-count]) | dict(zip(self._own, w[-count:], strict=True))

    def settled(self, t: int, w: Floats) -> Floats:
        count = len(self._own)
        return np.vstack([self._market.settled(t, w[:-count]), w[-count:]])
