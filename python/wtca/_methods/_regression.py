"""Least squares: the core sets up the normal equations, and NumPy or Gurobi solves them."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from wtca import _core
from wtca._checks import Floats

Solver: TypeAlias = Callable[[Floats, Floats], Floats]  # x from positive definite A and B, with A x = B


def least_squares(features: _core.Features, sums: _core.Moments, solver: Solver | None = None) -> _core.Fit:
    equations = _core.NormalEquations(features, sums)
    return equations.fit(np.asarray((solver or np.linalg.solve)(equations.matrix, equations.right), float))
