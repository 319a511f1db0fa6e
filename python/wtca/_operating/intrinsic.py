"""The intrinsic value and the rolling intrinsic policy. cpp/core/intrinsic.hpp has the method."""

from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._expressions.graph import node_of
from wtca._expressions.program import compile_program
from wtca._fitting.bounds import Estimate
from wtca._modelling.compiled import Compiled
from wtca._modelling.problem import Problem, compiled
from wtca._operating.simulation import sample_mean
from wtca._runtime import checks
from wtca._runtime.checks import InputError
from wtca._runtime.running import running

MAX_PATHS = 10**7
MAX_PLANNED = 2**22  # states and rewards over all stages: each takes 256 bytes a thread


@dataclass(frozen=True)
class Split:
    """`intrinsic` is what the best fixed plan earns on today's expected prices; `extrinsic` is the rest."""

    intrinsic: float
    extrinsic: Estimate

    def __str__(self) -> str:
        return f"intrinsic  {self.intrinsic:,.6g}\nextrinsic  {self.extrinsic}"


def _planning(problem: Compiled) -> tuple[_core.Problem, _core.Program, bool]:
    """The problem on expected prices, the way into its state, and whether plans' values are martingales."""
    size = sum(len(stage.states) + len(stage.coefficients) for stage in problem.by_stage)
    checks.integer("the states and rewards of all stages, for an intrinsic plan", size, most=MAX_PLANNED)
    forecast = problem.market.forecast(problem.span)
    ending, horizon, dimension = problem.ending, problem.horizon, len(forecast.step)
    process = _core.step_process(
        np.zeros(dimension), compile_program(forecast.step, horizon, dimension=dimension)
    )
    signals, ended = forecast.at_expected(problem.signals), forecast.at_expected(ending)
    linear = all(node_of(signal).op in ("state", "lookup") for signal in problem.signals)
    return (
        problem.core_on(process, dimension, signals, ended, forecast.discount),
        compile_program(forecast.enter, horizon, dimension=problem.dimension),
        linear and forecast.exact and not ending,
    )


def intrinsic(problem: Problem) -> float:
    """The value of the best fixed plan, if prices turn out as they are expected today."""
    inside = compiled(problem)
    forecast, enter, _ = _planning(inside)
    if (stock := inside.table.stock) is not None:
        if stock.has_budget:
            raise InputError("the intrinsic value is not computed for a problem with a budget")
        return _core.plan_value(
            forecast, inside.core_stock, enter(0, inside.dynamics.initial[:, None])[:, 0], 0
        )
    return _core.intrinsic_value(inside.core, forecast, enter)


def rolling_intrinsic(
    problem: Problem, *, paths: int = 1024, seed: int = 0, threads: int | None = None
) -> Estimate:
    """The value of making the best fixed plan anew at every stage, and taking its first action.

    It is a lower bound that needs no fit, on the paths of `evaluate` with the same `paths` and `seed`. Time
    grows with the square of the number of stages.
    """
    inside = compiled(problem).without_stock("the rolling intrinsic policy")
    grouping = _core.Grouping(checks.integer("paths", paths, least=2, most=MAX_PATHS))
    with running(seed, threads) as run:
        forecast, enter, martingale = _planning(inside)
        run.report("planning")
        key = run.key(_core.Purpose.EVALUATION)
        profits, hedged = _core.rolling_intrinsic(inside.core, forecast, enter, grouping, key, run.team)
    return sample_mean(hedged if martingale else profits)
