"""Closed-form expectations, where some coordinates of the next state are jointly normal.

Any sum of those is normal too, so the core knows the mean of a hinge of it. The exponential of one has the
mean exp(m + s²/2).
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wtca import _core
from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression, apply, combination, linear_form, node_of
from wtca._solver.expressions.program import compile_program
from wtca._solver.runtime.checks import Floats


@dataclass(frozen=True, eq=False)
class Law:
    """coordinates at t + 1 = means(w_t) + loadings[t] · z, given that there is no jump."""

    coordinates: list[Expression]  # variables of the state, or their logs
    means: list[Expression]
    loadings: Floats  # (stages or 1, coordinates, shocks)
    state: list[Expression]  # w_t, with coordinate i in the place of variable i
    # By their keys, the means of other variables of the state.
    others: Mapping[bytes, Expression] = field(default_factory=dict)

    @functools.cached_property
    def _places(self) -> dict[bytes, int]:
        return {node_of(each).key: i for i, each in enumerate(self.coordinates)}

    def with_known(self, variables: list[Expression], steps: list[Expression]) -> "Law":
        """With more coordinates, which are known a stage ahead."""
        loadings = np.pad(self.loadings, ((0, 0), (0, len(steps)), (0, 0)))
        return Law(
            self.coordinates + variables, self.means + steps, loadings, self.state + variables, self.others
        )

    def _normal(self, summary: Expression, horizon: int) -> tuple[Expression, Floats] | None:
        """Its mean and its (stages or 1, shocks) loadings, if it is a sum of coordinates."""
        terms, coefficients = linear_form(summary)
        if any(term.key not in self._places for term in terms):
            return None
        places, weights = [self._places[term.key] for term in terms], _next_rows(coefficients, horizon)
        loadings = (weights[:, 1:, None] * self.loadings[:, places]).sum(axis=1)
        return combination([self.means[i] for i in places], weights[:, 1:], weights[:, 0]), loadings

    def mean(self, summary: Expression, horizon: int) -> Expression | None:
        """Of any sum of coordinates, exponentials of their sums, and variables whose logs are coordinates."""
        terms, coefficients = linear_form(summary)
        means = []
        for term in terms:
            if term.key in self._places:
                means.append(self.means[self._places[term.key]])
                continue
            if term.key in self.others:
                means.append(self.others[term.key])
                continue
            exponent = term.operands[0] if term.op == "exp" else apply("log", Expression(term))
            if (normal := self._normal(exponent, horizon)) is None:
                return None
            means.append(apply("exp", normal[0] + staged((normal[1] ** 2).sum(axis=1) / 2)))
        weights = _next_rows(coefficients, horizon)
        return combination(means, weights[:, 1:], weights[:, 0])

    def of(self, summaries: Sequence[Expression], horizon: int, dimension: int) -> _core.SummaryLaw | None:
        """None unless every summary's mean is known."""
        means = []
        for summary in summaries:
            if (mean := self.mean(summary, horizon)) is None:
                return None
            means.append(mean)
        normals = [self._normal(summary, horizon) for summary in summaries]
        stages = max((len(each[1]) for each in normals if each), default=1)
        loadings = np.zeros((stages, len(summaries), self.loadings.shape[2]))
        for i, normal in enumerate(normals):
            loadings[:, i] = 0 if normal is None else normal[1]
        program = compile_program(means, horizon, dimension=dimension)
        return _core.SummaryLaw(program, list(loadings), [each is not None for each in normals])


def _next_rows(by_stage: Floats, horizon: int) -> Floats:
    """Row t is that of stage t + 1."""
    return (
        by_stage if len(by_stage) == 1 else by_stage[np.minimum(np.arange(1, horizon + 1), len(by_stage) - 1)]
    )
