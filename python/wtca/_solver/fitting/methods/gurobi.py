"""Gurobi as the back end of the linear programs and of LSM's least squares."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from wtca._solver.fitting.methods.linear import LinearProgram, interruptibly
from wtca._solver.runtime.algebra import inverse_root, times
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.running import Run


def gurobipy() -> Any:
    try:
        import gurobipy
    except ImportError:
        raise InputError(
            "solver = 'gurobi': gurobipy is not installed; run pip install 'wtca[gurobipy]', or leave "
            "solver out"
        ) from None
    return gurobipy


@contextlib.contextmanager
def _model(size: str) -> Iterator[Any]:
    """Silent, and on one thread so that results repeat. `size` describes it if the licence refuses it."""
    gp = gurobipy()
    try:
        with gp.Env(params={"OutputFlag": 0, "Threads": 1}) as env, gp.Model(env=env) as model:
            yield model
    except gp.GurobiError as error:
        if error.errno == gp.GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise InputError(
                f"solver = 'gurobi': {size} is too large for this licence (the one bundled with gurobipy "
                "allows 2,000 variables and 2,000 constraints, or 200 variables in least squares); use a "
                "full licence, a smaller basis, or leave solver out"
            ) from None
        raise InputError(f"solver = 'gurobi': {error}; check the licence, or leave solver out") from None


def _solution(model: Any, x: Any) -> Floats:
    if model.Status != gurobipy().GRB.OPTIMAL:
        raise InputError(f"solver = 'gurobi': it ended with status {model.Status}; leave solver out")
    return np.array(x.X, dtype=float)


def solve_with_gurobi(program: LinearProgram, run: Run) -> Floats | None:
    rows, columns = program.matrix.shape
    with _model(f"a linear program of {columns:,} variables and {rows:,} constraints") as model:
        x = model.addMVar(columns, lb=program.low, ub=program.high, obj=program.cost)
        model.addMConstr(program.matrix, x, "<", program.limits)
        if run.deadline < math.inf:
            model.Params.TimeLimit = max(run.seconds_left(), 1e-3)
        interruptibly(model.optimize, run, model.terminate)
        if model.Status == gurobipy().GRB.INTERRUPTED:
            raise KeyboardInterrupt
        return None if model.Status == gurobipy().GRB.TIME_LIMIT else _solution(model, x)


def solve_normal_equations(gram: Floats, cross: Floats) -> Floats:
    """X with gram · X = cross, by a quadratic program for each column b.

    With gram = L Lᵀ, it minimises |r|² subject to Lᵀx − r = L⁻¹b. Features are nearly collinear, and given
    the Gram matrix itself, whose condition number is the square of L's, Gurobi fails on the paper's ethanol
    basis.
    """
    count, inverse = len(gram), inverse_root(gram)
    if inverse is None:
        raise InputError("solver = 'gurobi': the features are collinear; leave solver out")
    solution = np.zeros_like(cross, dtype=float)
    with _model(f"a least squares problem of {count:,} features ({2 * count:,} variables)") as model:
        x, residual = model.addMVar(count, lb=-math.inf), model.addMVar(count, lb=-math.inf)
        fit = model.addMConstr(
            np.hstack([np.triu(times(inverse, gram)), -np.eye(count)]), None, "=", np.zeros(count)
        )
        model.setMObjective(np.eye(count), None, 0.0, residual, residual)
        for column, target in enumerate(times(inverse, cross).T):
            size = float(np.abs(target).max()) or 1.0  # Gurobi's tolerances are absolute
            fit.RHS = target / size
            model.optimize()
            solution[:, column] = size * _solution(model, x)
    return solution
