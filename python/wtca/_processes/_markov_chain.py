"""A finite Markov chain. Its one state variable is the index of the current node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wtca import _checks, _core
from wtca._checks import Floats
from wtca._graph import Expression, from_nodes, to_nodes, variable
from wtca._processes._process import MAX_PRICE, MAX_VARIABLES, Dynamics, Forecast, Process, Span

_MAX_EXPECTATIONS = 2**24  # nodes times stages


class MarkovChain(Process):
    """Prices that take finitely many values. Expectations over it are exact.

    `values` has a price, or a row of prices, for each node. `transitions[i][j]` is the probability of a step
    from node i to node j, and `initial` is the node at stage 0.
    """

    def __init__(
        self,
        values: ArrayLike,
        transitions: ArrayLike,
        rate: float,
        *,
        initial: int = 0,
        names: Sequence[str] | None = None,
    ) -> None:
        given = _checks.array("values", values, ndim=(1, 2), least=-MAX_PRICE, most=MAX_PRICE)
        nodes = _checks.integer("the number of nodes", len(given), most=MAX_VARIABLES)
        self.values = given.reshape(nodes, -1)
        self.transitions = _checks.array("transitions", transitions, ndim=(2,), least=0, most=1)
        if self.transitions.shape != (nodes, nodes):
            raise _checks.refuse("transitions", transitions, f"must be a {nodes} by {nodes} matrix")
        sums = self.transitions.sum(axis=1)
        worst = int(np.argmax(np.abs(sums - 1)))
        if abs(sums[worst] - 1) > 1e-9:
            rule = f"must add up to 1, not {sums[worst]:.10g}"
            raise _checks.refuse(f"transitions[{worst}]", self.transitions[worst], rule)
        self.initial = _checks.integer("initial", initial, most=nodes - 1)
        super().__init__(names, self.values.shape[1], rate)

    @property
    def prices(self) -> tuple[Expression, ...]:
        """The prices at the current node, in the order of `names`."""
        return tuple(Expression("lookup", [variable(0)], column[None]) for column in self.values.T)

    def _arguments(self) -> dict[str, Any]:
        return {
            field: getattr(self, field) for field in ("values", "transitions", "rate", "initial", "names")
        }

    def _dynamics(self, span: Span) -> Dynamics:
        return Dynamics(np.array([float(self.initial)]), _core.markov_chain(self.transitions, self.initial))

    def _forecast(self, span: Span) -> Forecast:
        """y = node + nodes · (stages ahead), which indexes a table of expected prices."""
        nodes = len(self.values)
        _checks.integer(
            "nodes times stages, for expected prices", nodes * span.horizon, most=_MAX_EXPECTATIONS
        )

        def ahead(prices: Floats) -> Floats:
            rows = [prices[0]]
            for _ in range(span.horizon - 1):
                rows.append((self.transitions * rows[-1]).sum(axis=1))
            return np.concatenate(rows)[None]

        def at_expected(roots: list[Expression]) -> list[Expression]:
            graph, places = to_nodes(roots)
            built = from_nodes((op, args, ahead(c) if op == "lookup" else c, i) for op, args, c, i in graph)
            return [built[place] for place in places]

        return Forecast([variable(0)], [variable(0) + nodes], at_expected)
