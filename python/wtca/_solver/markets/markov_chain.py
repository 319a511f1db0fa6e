"""A finite Markov chain. Its one state variable is the index of the current node."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wtca import _core
from wtca._solver.expressions.graph import Expression, from_nodes, operation, sourced, to_nodes, variable
from wtca._solver.expressions.program import MAX_VARIABLES
from wtca._solver.markets.market import FileForm, Market, Process
from wtca._solver.markets.prices import MAX_PRICE, Prices, by_name
from wtca._solver.markets.span import Dynamics, Forecast, Span
from wtca._solver.markets.summaries import Payoffs, Summaries
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Mask
from wtca._solver.series.pillars import saved_rate
from wtca._solver.series.record import Record

_MAX_EXPECTATIONS = 2**24  # nodes times stages
_MAX_COMPLETE = 512  # a chain of up to this many nodes gets a complete basis
_NODE = "node"


def _prices(values: Floats) -> list[Expression]:
    return [operation("lookup", [variable(0)], column[None]) for column in values.T]


class MarkovChain(Process):
    """Prices that take finitely many values. Expectations over it are exact.

    `values` has a price, or a row of prices, for each node. `transitions[i][j]` is the probability of a step
    from node i to node j, and `initial` is the node at stage 0.
    """

    def __init__(
        self,
        values: ArrayLike,
        transitions: ArrayLike,
        rate: object,
        *,
        initial: int = 0,
        names: Sequence[str] | None = None,
    ) -> None:
        given = checks.array("values", values, ndim=(1, 2), least=-MAX_PRICE, most=MAX_PRICE)
        nodes = checks.integer("the number of nodes", len(given), most=MAX_VARIABLES)
        self.values = given.reshape(nodes, -1)
        self.transitions = checks.array("transitions", transitions, ndim=(2,), least=0, most=1)
        if self.transitions.shape != (nodes, nodes):
            raise checks.refuse("transitions", transitions, f"must be a {nodes} by {nodes} matrix")
        sums = self.transitions.sum(axis=1)
        worst = int(np.argmax(np.abs(sums - 1)))
        if abs(sums[worst] - 1) > 1e-9:
            rule = f"must add up to 1, not {sums[worst]:.10g}"
            raise checks.refuse(f"transitions[{worst}]", self.transitions[worst], rule)
        self.initial = checks.integer("initial", initial, most=nodes - 1)
        super().__init__(names, self.values.shape[1], rate)

    @property
    def prices(self) -> tuple[Expression, ...]:
        """The prices at the current node, in the order of `names`."""
        return tuple(sourced(price, self) for price in _prices(self.values))

    def _market(self) -> Market:
        return Chain(self.names, self.rate, self.values, self.transitions, self.initial)


@dataclass(frozen=True, eq=False)
class Chain(Market):
    kind, title = "markov-chain", "MarkovChain"
    has_rare_states, has_deltas = True, False

    values: Floats  # (nodes, prices)
    transitions: Floats
    initial: int

    def meaning(self, index: int) -> object:
        """Its prices are tables by node, inside the expression."""
        return self.kind, self.values.shape, self.values.tobytes()

    def dynamics(self, span: Span) -> Dynamics:
        return Dynamics(np.array([float(self.initial)]), _core.markov_chain(self.transitions, self.initial))

    def forecast(self, span: Span) -> Forecast:
        """y = node + nodes · (stages ahead), which indexes a table of expected prices."""
        nodes = len(self.values)
        checks.integer(
            "nodes times stages, for expected prices", nodes * span.horizon, most=_MAX_EXPECTATIONS
        )

        def expectations(prices: Floats) -> Floats:
            rows = [prices[0]]
            for _ in range(span.horizon - 1):
                rows.append((self.transitions * rows[-1]).sum(axis=1))
            return np.concatenate(rows)[None]

        def at_expected(roots: list[Expression]) -> list[Expression]:
            graph, places = to_nodes(roots)
            built = from_nodes(
                (op, args, expectations(c) if op == "lookup" else c, i) for op, args, c, i in graph
            )
            return [built[place] for place in places]

        return Forecast([variable(0)], [variable(0) + nodes], at_expected, shown=_prices(self.values))

    def summaries(self, payoffs: Payoffs) -> Summaries:
        if len(self.values) <= _MAX_COMPLETE:
            return Summaries([], _prices(np.eye(len(self.values))), complete=True)
        return Summaries([*_prices(self.values), variable(0)], payoffs.nonlinear)

    def reader(self, span: Span, dimension: int) -> Prices:
        return _Nodes(self, span)

    def saved(self) -> dict[str, Any]:
        return {"values": self.values, "transitions": self.transitions, "initial": self.initial}

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        values = record.array("values", np.float64, None, len(names))
        transitions = record.array("transitions", np.float64, len(values), len(values))
        return MarkovChain(
            values, transitions, saved_rate(record), initial=record.integer("initial"), names=names
        )

    @staticmethod
    def file_form() -> FileForm:
        return FileForm(MarkovChain)


class _Nodes(Prices):
    """A Markov chain's node: by its prices, or as {"node": index}."""

    def __init__(self, chain: Chain, span: Span) -> None:
        super().__init__(chain.names, 0, span)
        self.chain = chain

    def levels(self, t: int) -> tuple[Floats, Mask]:
        return self.chain.values, self.reached[t]

    @functools.cached_property
    def reached(self) -> Mask:
        """(horizon, nodes)."""
        reached = np.zeros((self.span.horizon, len(self.chain.values)), dtype=bool)
        reached[0, self.chain.initial] = True
        for t in range(1, len(reached)):
            reached[t] = self.chain.transitions[reached[t - 1]].any(axis=0)
        return reached

    def point(self, t: int, prices: object) -> Floats:
        if (node := self._indices("prices", prices, (0,))) is None:
            return super().point(t, prices)
        return self._checked("prices", t, node[None])

    def points(self, t: int, prices: object) -> Floats:
        nodes = self._indices("prices", prices, (1,))
        return super().points(t, prices) if nodes is None else self._checked("prices", t, nodes)

    def columns(self, w: Floats) -> dict[str, Floats]:
        return super().columns(self.chain.values[w[0].astype(int)].T)

    def paths(self, paths: object) -> Iterator[Floats]:
        if (nodes := self._indices("paths", paths, (1, 2))) is None:
            yield from super().paths(paths)
            return
        nodes = np.atleast_2d(nodes)
        self._check_stages(nodes.shape, "(paths, stages)")
        for t in range(self.span.horizon):
            yield self._checked("paths", t, nodes[:, min(t, nodes.shape[1] - 1)])

    def _indices(self, field: str, value: object, ndim: tuple[int, ...]) -> Floats | None:
        named = by_name(value)
        if named is None or list(named) != [_NODE] or self.names == (_NODE,):
            return None
        field = f"{field}[{_NODE!r}]"
        nodes = checks.array(field, named[_NODE], ndim=ndim, least=0, most=len(self.chain.values) - 1)
        if (nodes % 1).any():
            raise checks.refuse(field, named[_NODE], "must be whole numbers")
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
                which = f"the nodes {checks.shown(np.flatnonzero(found))}" if found.any() else "no node"
                rule = f"are the prices of {which}; give one node's prices, or {{{_NODE!r}: its index}}"
                raise checks.refuse(f"{field} at stage {t}", prices, rule)
            nodes[i] = found.argmax()
        return self._checked(field, t, nodes[places.ravel()])

    def _checked(self, field: str, t: int, nodes: Floats) -> Floats:
        """Nothing was fitted for a node that no path visits."""
        allowed = self.reached[t, nodes.astype(int)]
        if t < self.span.priced and not allowed.all():
            others = checks.shown(np.flatnonzero(self.reached[t]))
            node = int(nodes[allowed.argmin()])
            raise InputError(f"{field}: the chain cannot be at node {node} at stage {t}, only at {others}")
        return np.array(nodes[None])
