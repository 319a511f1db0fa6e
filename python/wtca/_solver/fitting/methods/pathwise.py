"""The regression step: fit a value function to the pathwise upper values U_t(x) of another."""

from dataclasses import replace

from wtca import _core
from wtca._solver.fitting.methods.regression import least_squares
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.running import Run

MAX_ROWS = 200_000  # of a stock's weights over all stages: a descent holds every stage of its paths at once


def check_descent(problem: Compiled, what: str) -> None:
    if problem.knots is not None and (rows := sum(problem.valued)) > MAX_ROWS:
        raise InputError(
            f"{what} takes at most {MAX_ROWS:,} knots over all stages, and this stock has {rows:,}: "
            "use auto or lsm, or fewer stages"
        )


def pathwise_moments(values: Values, paths: int, inner: int, run: Run) -> list[_core.PathwiseMoments]:
    check_descent(values.problem, "the regression step")
    run.report("regressing")
    key = run.key(_core.Purpose.TRAINING).part(-1)
    return _core.pathwise_moments(values.recursion, values.penalty, paths, _core.Inner(inner), key, run.team)


def regressed(values: Values, paths: int, inner: int, run: Run) -> Values:
    """The regressed weights give the policy. The penalty stays as it was."""
    moments = pathwise_moments(values, paths, inner, run)
    weights = [
        least_squares(features.core(), _core.Moments(sums.gram, sums.cross)).weights
        for sums, features in zip(moments, values.features, strict=True)
    ]
    return replace(values, weights=weights)
