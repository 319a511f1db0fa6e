"""What processes with correlated normal noise share."""

from collections.abc import Iterable, Sequence

import numpy as np

from wtca import _core
from wtca._solver.expressions.functions import staged
from wtca._solver.expressions.graph import Expression, apply, combination, lift, node_of, shock, variable
from wtca._solver.expressions.program import compile_program
from wtca._solver.markets.jumps import Shocks
from wtca._solver.markets.law import Law
from wtca._solver.markets.span import Dynamics, Span
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.notes import warn

MAX_COORDINATES = 64  # of a state whose expectations can have a closed form
_ROUNDING = 1e-9
_MOST_EIGENVECTORS = 400  # for more prices, an eigendecomposition takes seconds
_MAX_DEVIATION = 10.0  # of a log price over the horizon: beyond it, prices leave single precision's range


def correlation_and_root(value: object, count: int) -> tuple[Floats, Floats]:
    """The matrix, from one number for every pair or from a matrix, and its `root_of`."""
    matrix = _symmetric(value, count)
    return matrix, root_of(matrix)


def _symmetric(value: object, count: int) -> Floats:
    given = checks.array("correlation", value, ndim=(0, 2), least=-1 - _ROUNDING, most=1 + _ROUNDING)
    if given.ndim == 0:
        if count == 1 and abs(given) not in (0, 1):
            warn(f"correlation = {given:g}: has no effect, since the market has one price with one factor")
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
    if count > 16 and pairs[0] > 0 and (pairs == pairs[0]).all():  # one common shock, and one of its own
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
    span: Span,
    initial: Floats,
    means: Sequence[Expression],
    loadings: Iterable[Floats],
    lognormal: int,
    jumps: tuple[Sequence[Expression], Shocks] | None = None,
) -> Dynamics:
    """w'[i] = means[i] · exp(e_i − Var e_i / 2 + jump_i) for i < lognormal, else means[i] + e_i + jump_i.

    e_i = loadings[i] · z, with (stages or 1, shocks) loadings for each variable. The jumps' shocks come after
    z.
    """
    noises, kept = [], []
    for i, row in enumerate(loadings):
        if i < MAX_COORDINATES:
            kept.append(row)
        used = np.flatnonzero(row.any(axis=0))
        drift = -0.5 * (row[:, used] ** 2).sum(axis=1) if i < lognormal else 0.0
        noise = combination([shock(j) for j in used.tolist()], row[:, used], drift)
        noise = noise + jumps[0][i] if jumps else noise
        noises.append(apply("exp", noise) if i < lognormal else noise)
    shocks = jumps[1] if jumps else Shocks(kept[0].shape[1])

    def extended(start: Floats, steps: list[Expression]) -> _core.Process:
        core = _core.gaussian_process(
            start,
            compile_program([*means, *steps], span.horizon, dimension=len(start)),
            compile_program(noises + [lift(0)] * len(steps), span.horizon, shocks=shocks.count),
            lognormal,
            np.resize(np.sqrt((kept[0] ** 2).sum(axis=1)), span.horizon * (len(start) == 1)),
        )
        return shocks.given_to(core, span.horizon)

    law = _law(means, kept, lognormal) if len(initial) <= MAX_COORDINATES else None
    return Dynamics(initial, extended(initial, []), law, extended=extended)


def _law(means: Sequence[Expression], loadings: Sequence[Floats], lognormal: int) -> Law | None:
    coordinates, centres = [variable(i) for i in range(len(means))], list(means)
    for i in range(lognormal):
        mean = node_of(means[i])
        if mean.is_fixed:  # a future that has expired
            return None
        log_mean = mean.operands[0] if mean.op == "exp" else apply("log", means[i])
        coordinates[i], centres[i] = (
            apply("log", coordinates[i]),
            log_mean - staged((loadings[i] ** 2).sum(axis=1) / 2),
        )
    state = [apply("exp", variable(i)) if i < lognormal else variable(i) for i in range(len(means))]
    return Law(coordinates, centres, np.stack(np.broadcast_arrays(*loadings), axis=1), state)


def step_dynamics(span: Span, initial: Floats, steps: Sequence[Expression], shocks: Shocks) -> Dynamics:
    """For any other step: w' = steps(w, z)."""

    def extended(start: Floats, more: list[Expression]) -> _core.Process:
        program = compile_program([*steps, *more], span.horizon, dimension=len(start), shocks=shocks.count)
        return shocks.given_to(_core.step_process(start, program), span.horizon)

    return Dynamics(initial, extended(initial, []), extended=extended)
