"""The regression step: fit a value function to the pathwise upper values U_t(x) of another."""

from dataclasses import replace

from wtca import _core
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.running import Run

MAX_GRID_NODES = 200_000  # over all stages: a descent holds every stage of its paths at once


def check_nodes(problem: Compiled, what: str) -> None:
    """Refuses a grid that is too large. Finite states are the user's own, and have no such limit."""
    if problem.space.has_grid and (nodes := int(problem.valued.sum())) > MAX_GRID_NODES:
        raise InputError(
            f"{what} takes at most {MAX_GRID_NODES:,} knots over all stages, and this stock has {nodes:,}: "
            "use auto or lsm, or fewer stages"
        )


def regressed(values: Values, paths: int, inner: int, run: Run) -> Values:
    """The regressed weights give the policy. The penalty stays as it was."""
    check_nodes(values.problem, "the regression step")
    run.report("regressing")
    key = run.key(_core.Purpose.TRAINING).part(-1)
    return replace(
        values, policy=_core.regress_upper_values(values.penalty, paths, _core.Inner(inner), key, run.team)
    )
