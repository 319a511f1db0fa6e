"""What every method returns: V̂_t(x, w) = Σ_b β[t, x, b] φ_(t,b)(w)."""

import functools
from dataclasses import dataclass, fields
from typing import Any

from wtca import _core
from wtca._solver.expressions.graph import Expression
from wtca._solver.fitting.bases.basis import Features
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import Problem
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats


@dataclass(frozen=True)
class Checkpoint:
    """A moment of a descent. `objective` is a mean over training batches, and is no bound."""

    iterations: int
    seconds: float
    objective: float


@dataclass(frozen=True, eq=False)
class Values:
    problem: Compiled
    method: str
    summaries: list[Expression]
    features: list[Features]
    weights: list[Floats]  # (valued states, features) for each stage: the policy's
    penalty: list[Floats]  # the same for the penalty, which may come from another fit
    stopped_by: str = "completed"
    history: tuple[Checkpoint, ...] = ()

    @functools.cached_property
    def basis(self) -> _core.Basis:
        basis = self.problem.basis(self.summaries)
        for t, features in enumerate(self.features):
            basis.set_features(t, features.core())
        return basis

    @functools.cached_property
    def policy(self) -> _core.Policy:
        return _core.Policy(self.basis, self.weights)

    @functools.cached_property
    def stock_policy(self) -> _core.StockPolicy:
        return _core.StockPolicy(self.basis, self.problem.core_knots, self.weights)

    @functools.cached_property
    def stock_penalty(self) -> _core.StockPolicy:
        if self.penalty is self.weights:
            return self.stock_policy
        return _core.StockPolicy(self.basis, self.problem.core_knots, self.penalty)

    @functools.cached_property
    def recursion(self) -> _core.Recursion:
        return _core.Recursion(self.basis, None if self.problem.knots is None else self.problem.core_knots)

    @property
    def most_features(self) -> int:
        return max(stage.size for stage in self.features)

    def __reduce__(self) -> tuple[Any, ...]:
        return Values, tuple(getattr(self, each.name) for each in fields(self))


class ValueFunction:
    """A fitted value function: it gives the policy, and the penalty of the upper bound.

    `method` names what made it, `stopped_by` why that ended, and `history` how a descent went.
    """

    def __init__(self, problem: Problem, values: Values) -> None:
        self._values = values
        self.problem, self.method = problem, values.method
        self.stopped_by, self.history = values.stopped_by, values.history

    def __repr__(self) -> str:
        return (
            f"<wtca.ValueFunction by {self.method}, with up to {self._values.most_features} features a stage>"
        )


def values_of(function: object) -> Values:
    """The package's side of a user's value function."""
    return checks.instance("values", function, ValueFunction)._values  # noqa: SLF001
