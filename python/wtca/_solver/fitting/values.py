"""What every method returns: V̂_t(x, w) = Σ_b β[t, x, b] φ_(t,b)(w)."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from wtca import _core
from wtca._solver.expressions.graph import Expression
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
    """The core's value functions for the policy and for the penalty. They share their nodes and features."""

    problem: Compiled
    summaries: list[Expression]
    policy: _core.ValueFunction
    penalty: _core.ValueFunction
    method: str
    stopped_by: str = "completed"
    history: tuple[Checkpoint, ...] = ()

    @functools.cached_property
    def greedy(self) -> _core.GreedyPolicy:
        return _core.GreedyPolicy(self.policy)

    @property
    def basis(self) -> _core.Basis:
        return self.policy.basis

    @property
    def features(self) -> list[_core.Features]:
        return [self.basis.features(t) for t in range(self.problem.horizon)]

    @functools.cached_property
    def most_features(self) -> int:
        return self.basis.most_features()

    def with_both(self, function: _core.ValueFunction, **changes: Any) -> "Values":
        """With that function for the policy and for the penalty."""
        return replace(self, policy=function, penalty=function, **changes)

    def moved_to(self, problem: Compiled) -> "Values":
        """The same features and weights, where the market has moved."""
        space, basis = problem.core_space, problem.basis(self.summaries)
        policy = self.policy.moved_to(space, basis)
        penalty = policy if self.penalty is self.policy else policy.with_weights(self.penalty.weights)
        return replace(self, problem=problem, policy=policy, penalty=penalty)

    def __reduce__(self) -> tuple[Any, ...]:
        penalty = None if self.penalty is self.policy else self.penalty.weights
        report = {"method": self.method, "stopped_by": self.stopped_by, "history": self.history}
        return assembled, (self.problem, self.summaries, self.features, self.policy.weights, penalty, report)


def assembled(
    problem: Compiled,
    summaries: list[Expression],
    features: list[_core.Features],
    weights: list[Floats],
    penalty: list[Floats] | None,
    report: Mapping[str, Any],
) -> Values:
    """From its parts, which the core checks. `report` has the last three fields."""
    basis = problem.basis(summaries)
    for t, each in enumerate(features):
        basis.set_features(t, each)
    policy = _core.ValueFunction(problem.core_space, basis, weights)
    return Values(
        problem, summaries, policy, policy if penalty is None else policy.with_weights(penalty), **report
    )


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
