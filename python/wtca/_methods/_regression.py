"""Least squares and whitening from a Gram matrix, with its columns scaled to unit size."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from wtca._checks import Floats

# Features are computed in single precision. Directions that are this small a share of the scaled Gram
# matrix hold only rounding, or nothing at all, and get no weight.
_RANK_TOLERANCE = 1e-11

Solver: TypeAlias = Callable[[Floats, Floats], Floats]  # x from positive definite A and B, with A x = B


def _scaled(gram: Floats) -> tuple[Floats, Floats]:
    sizes = np.sqrt(np.diag(gram))
    sizes = np.where(sizes > 0, sizes, 1)
    return gram / np.outer(sizes, sizes), sizes


def least_squares(gram: Floats, cross: Floats, penalties: Floats, solver: Solver | None = None) -> Floats:
    """(targets, features): the β that minimises |Φβ − y|² + Σ penalties · β², from ΦᵀΦ and Φᵀy."""
    scaled, sizes = _scaled(gram + np.diag(penalties))
    scaled[np.diag_indices_from(scaled)] += _RANK_TOLERANCE
    solution = (solver or np.linalg.solve)(scaled, cross / sizes[:, None])
    return np.ascontiguousarray((solution / sizes[:, None]).T, dtype=float)


def whitener(gram: Floats, ridge: float) -> Floats:
    """W with W · gram · Wᵀ close to the identity, but shrunk in directions below `ridge`."""
    scaled, sizes = _scaled(gram)
    scaled[np.diag_indices_from(scaled)] += ridge
    transform: Floats = np.linalg.inv(np.linalg.cholesky(scaled)) / sizes
    transform[:, np.diag(gram) <= 0] = 0
    return transform
