"""Least squares. The core sets up the normal equations and solves them unless Gurobi is asked to."""

from collections.abc import Callable
from typing import TypeAlias

from wtca import _core
from wtca._solver.runtime.checks import Floats

LinearSolver: TypeAlias = Callable[[Floats, Floats], Floats]  # x from positive definite A and B, with A x = B


def least_squares(
    features: _core.Features, sums: _core.Moments, solver: LinearSolver | None = None
) -> _core.Fit:
    equations = _core.NormalEquations(features, sums)
    return equations.solve() if solver is None else equations.fit(solver(equations.matrix, equations.right))
