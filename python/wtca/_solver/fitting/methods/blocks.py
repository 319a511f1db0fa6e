"""Partitions of the weights into blocks, and their curvature weights (Algorithm 2).

If component j of the objective touches ω_j of the n blocks, and τ blocks are drawn uniformly, then

    v_i = Σ_(j touching i) (1 + (ω_j − 1)(τ − 1) / max(1, n − 1)) · L_(j,i)
    L_(j,i) = (c_j / σ) · R²_(j,i)

where R_(j,i) bounds the norm of the part in block i of any row of A_j. The paper also multiplies L by the
number of rows, which is not needed: the softmax weights sum to 1.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from wtca._solver.fitting.values import Values
from wtca._solver.modelling.transitions import Name
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, Ints

Blocks: TypeAlias = Literal["stages", "single"] | Callable[[int, Name, int], Hashable]


def block_labels(values: Values, blocks: Blocks) -> tuple[list[Ints], int]:
    """Each weight's block, stage by stage, and the number of blocks."""
    problem = values.problem
    numbers: dict[Hashable, int] = {}

    def number(name: Hashable) -> int:
        if not isinstance(name, Hashable):
            raise checks.refuse("a block's name", name, "must be a number, text or a tuple")
        return numbers.setdefault(name, len(numbers))

    labels = [np.zeros(weights.shape, dtype=np.int32) for weights in values.weights]
    for t, table in enumerate(labels):
        if callable(blocks):
            # A stock's rows are its knots, which have only numbers.
            names: Sequence[Name] = (
                [problem.states[x] for x in problem.by_stage[t].states]
                if problem.knots is None
                else range(len(table))
            )
            for x, b in np.ndindex(table.shape):
                table[x, b] = number(blocks(t, names[x], b))
        elif table.size:
            table[:] = number(t if blocks == "stages" else 0)
    return labels, max(len(numbers), 1)


def curvature_weights(
    labels: list[Ints], count: int, tau: int, gammas: Floats, sigma: float, anchor: float, pathwise: bool
) -> Floats:
    """v for features of norm at most 1. `pathwise` means PO, which is one component."""
    touched = np.zeros((len(labels) + 1, count))
    for t, table in enumerate(labels):
        touched[t, np.unique(table)] = 1
    discounts = np.r_[1, np.cumprod(gammas)][:, None]
    if pathwise:  # a row holds γ^t (E φ_t − φ_t) for one state of each stage
        constants = (4 * discounts**2 * touched).sum(axis=0, keepdims=True) / sigma
    else:  # a row of component t holds −φ_t and γ E φ_(t+1); the anchor adds a square for each state
        states = np.array([[len(table)] for table in labels])
        constants = (
            discounts[:-1]
            * (1 / sigma + anchor * states)
            * (touched[:-1] + gammas[:, None] ** 2 * touched[1:])
        )
    omega = (constants > 0).sum(axis=1, keepdims=True)
    weights: Floats = ((1 + (omega - 1) * (tau - 1) / max(1, count - 1)) * constants).sum(axis=0)
    return np.where(weights > 0, weights, 1.0)
