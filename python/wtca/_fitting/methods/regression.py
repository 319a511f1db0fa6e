"""Least squares. The core sets up the normal equations and solves small ones; NumPy or Gurobi, the rest."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from wtca import _core
from wtca._runtime.checks import Floats

LinearSolver: TypeAlias = Callable[[Floats, Floats], Floats]  # x from positive definite A and B, with A x = B
_SMALL = 128  # features; up to here, calling NumPy costs more than its solver saves


def least_squares(
    features: _core.Features, sums: _core.Moments, solver: LinearSolver | None = None
) -> _core.Fit:
    equations = _core.NormalEquations(features, sums)
    if solver is None and features.size <= _SMALL:
        return equations.solve()
    return equations.fit(np.asarray((solver or np.linalg.solve)(equations.matrix, equations.right), float))
