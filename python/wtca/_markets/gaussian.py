"""What processes with correlated normal noise share."""

from collections.abc import Sequence

import numpy as np

from wtca import _core
from wtca._expressions.graph import Expression, apply, combination, operation
from wtca._expressions.program import compile_program
from wtca._markets.span import Dynamics, Span
from wtca._runtime import checks
from wtca._runtime.algebra import times
from wtca._runtime.checks import Floats

_ROUNDING = 1e-9
_MOST_EIGENVECTORS = 400  # of more prices, they take seconds to find
_MAX_DEVIATION = 10.0  # of a log price over the horizon: beyond it, prices leave single precision's range


def correlation_and_root(value: object, count: int) -> tuple[Floats, Floats]:
    """The matrix, from one number for every pair or from a matrix, and its `root_of`."""
    matrix = _symmetric(value, count)
    return matrix, root_of(matrix)


def _symmetric(value: object, count: int) -> Floats:
    given = checks.array("correlation", value, ndim=(0, 2), least=-1 - _ROUNDING, most=1 + _ROUNDING)
    if given.ndim == 0:
        if count > 1 and given < -1 / (count - 1) - _ROUNDING:
            rule = f"must be at least {-1 / (count - 1):.4g} for {count} prices, to be positive semidefinite"
            raise checks.refuse("correlation", value, rule)
        return np.where(np.eye(count, dtype=bool), 1.0, given)
    if given.shape != (count, count):
        raise checks.refuse("correlation", value, f"must be one number, or a {count} by {count} matrix")
    if np.abs(given - given.T).max() > _ROUNDING or np.abs(np.diag(given) - 1).max() > _ROUNDING:
        raise checks.refuse("correlation", value, "must be symmetric, with 1 on its diagonal")
    return given


def root_of(correlation: Floats) -> Floats:
    """L with L Lᵀ = correlation. The largest factors come first, where Sobol points are best."""
    count = len(correlation)
    pairs = correlation[~np.eye(count, dtype=bool)]
    if not pairs.any():
        return np.eye(count)
    if count > 16 and pairs[0] > 0 and (pairs == pairs[0]).all():  # two shocks a price, not `count`
        return np.hstack(
            [np.full((count, 1), np.sqrt(pairs[0])), np.sqrt(max(1 - pairs[0], 0)) * np.eye(count)]
        )
    if count > _MOST_EIGENVECTORS:
        return _pivoted_root(correlation)
    variances, directions = _core.eigensystem(correlation)
    if variances[-1] < -_ROUNDING * count:
        rule = f"must be positive semidefinite, but has the eigenvalue {variances[-1]:.3g}"
        raise checks.refuse("correlation", correlation, rule)
    kept = variances > 1e-12
    root: Floats = directions[:, kept] * np.sqrt(variances[kept])
    return root


def _pivoted_root(correlation: Floats) -> Floats:
    """Cholesky's method, always on the price with the most variance left."""
    factors, left, rank = np.zeros_like(correlation), np.ones(len(correlation)), 0
    while rank < len(left) and left[pivot := left.argmax()] > _ROUNDING:
        column = correlation[pivot] - times(factors[:rank, pivot], factors[:rank])
        factors[rank] = column / np.sqrt(left[pivot])
        left, rank = left - factors[rank] ** 2, rank + 1
    if np.abs(times(factors[:rank].T, factors[:rank]) - correlation).max() > _ROUNDING * len(left):
        raise checks.refuse("correlation", correlation, "must be positive semidefinite")
    return factors[:rank].T


def check_spread(field: str, value: object, deviation: float) -> None:
    if deviation > _MAX_DEVIATION:
        rule = f"gives a log price the deviation {deviation:.3g} by the last stage, and the limit is 10"
        raise checks.refuse(field, value, rule + "; write 20% as 0.2")


def gaussian_dynamics(
    span: Span, initial: Floats, means: Sequence[Expression], loadings: Floats, lognormal: int
) -> Dynamics:
    """w'[i] = means[i] · exp(e_i − Var e_i / 2) for i < lognormal, else means[i] + e_i; e = loadings · z.

    `loadings` is (stages or 1, variables, shocks).
    """
    shocks = [operation("shock", index=j) for j in range(loadings.shape[2])]
    noises = []
    for i in range(len(initial)):
        used = np.flatnonzero(loadings[:, i].any(axis=0))
        weights = loadings[:, i, used]
        drift = -0.5 * (weights**2).sum(axis=1) if i < lognormal else 0.0
        noise = combination([shocks[j] for j in used], weights, drift)
        noises.append(apply("exp", noise) if i < lognormal else noise)
    deviation = float(np.sqrt((loadings**2).sum())) if loadings.shape[:2] == (1, 1) else 0.0
    core = _core.gaussian_process(
        initial,
        compile_program(means, span.horizon, dimension=len(initial)),
        compile_program(noises, span.horizon, shocks=len(shocks)),
        lognormal,
        deviation,
    )
    return Dynamics(initial, core)
