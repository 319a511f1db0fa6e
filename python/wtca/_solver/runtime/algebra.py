"""The package's linear algebra, on the core.

NumPy's digits depend on how many threads its BLAS has, and that setting belongs to the user. So nothing in
the package uses `@`, `np.dot` or `np.linalg`; tests/test_layers.py holds it to that.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtca import _core
from wtca._solver.runtime.checks import Floats

_ROUNDS = 24  # of a subspace iteration


def times(first: Floats, *others: Floats) -> Floats:
    """The product of matrices and vectors, from the left."""
    for right in others:
        if first.ndim == right.ndim == 2:
            first = _core.product(first, right)
        else:
            first = np.einsum(f"{'ij'[-first.ndim :]},{'jk'[: right.ndim]}", first, right)
    return first


def dot(left: Floats, right: Floats) -> float:
    return float(times(left, right))


def inverse_root(matrix: Floats) -> Floats | None:
    """L⁻¹, where L Lᵀ = matrix and L is lower triangular. None unless the matrix is positive definite."""
    inverse = _core.inverse_root(matrix)
    return inverse if np.isfinite(inverse).all() else None


def principal_axes(rows: Floats) -> tuple[Floats, Floats]:
    """The singular values, falling, and the right singular vectors as rows.

    They come from the smaller Gram matrix, so values below 1e-7 of the largest are rounding, and are made 0.
    """
    wide = len(rows) < rows.shape[1]
    squares, vectors = _core.eigensystem(times(rows, rows.T) if wide else times(rows.T, rows))
    sizes = np.sqrt(np.where(squares > 1e-14 * squares[0], squares, 0))
    if not wide:
        return sizes, vectors.T
    return sizes, times(vectors.T, rows) / np.where(sizes > 0, sizes, np.inf)[:, None]


def leading_axes(rows: Floats, count: int) -> Floats:
    """The first `count` of `principal_axes`, in time linear in the size of `rows`."""
    axes = rows[: 2 * count]
    for _ in range(_ROUNDS):
        axes = principal_axes(times(principal_axes(times(axes, rows.T))[1], rows))[1]
    return axes[:count]


def sums_by(places: NDArray[np.integer[Any]], values: Floats, count: int) -> Floats:
    return np.bincount(places, values, count).astype(np.float64, copy=False)
