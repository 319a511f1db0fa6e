"""What every method returns: V̂_t(x, w) = Σ_b β[t, x, b] φ_(t,b)(w)."""

import functools
from dataclasses import dataclass, field, fields
from typing import Any

from wtca import _core
from wtca._bases import Features
from wtca._checks import Floats
from wtca._graph import Expression
from wtca._problem import Problem


@dataclass(frozen=True)
class Checkpoint:
    """A moment of a descent. `objective` is a mean over training batches, and is no bound."""

    iterations: int
    seconds: float
    objective: float


@dataclass(frozen=True, eq=False, repr=False)
class ValueFunction:
    """A fitted value function: it gives the policy, and the penalty of the upper bound.

    `method` names what made it, `stopped_by` why that ended, and `history` how a descent went.
    """

    problem: Problem
    method: str
    _summaries: list[Expression]
    _features: list[Features]
    _weights: list[Floats]  # (valued states, features) for each stage: the policy's
    _penalty: list[Floats]  # the same for the penalty, which may come from another fit
    stopped_by: str = "completed"
    history: tuple[Checkpoint, ...] = field(default=())

    @functools.cached_property
    def _basis(self) -> _core.Basis:
        basis = _core.Basis(self.problem._core, self.problem._program(self._summaries))
        for t, features in enumerate(self._features):
            basis.set_features(t, features.core())
        return basis

    @functools.cached_property
    def _policy(self) -> _core.Policy:
        return _core.Policy(self._basis, self._weights)

    def __reduce__(self) -> tuple[Any, ...]:
        return ValueFunction, tuple(getattr(self, each.name) for each in fields(self))

    def __repr__(self) -> str:
        size = max(features.size for features in self._features)
        return f"<wtca.ValueFunction by {self.method}, with up to {size} features a stage>"
