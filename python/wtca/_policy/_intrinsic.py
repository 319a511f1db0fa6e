"""The intrinsic value and the rolling intrinsic policy. cpp/core/intrinsic.hpp has the method."""

from dataclasses import dataclass

import numpy as np

from wtca import _checks, _core
from wtca._bounds import Estimate
from wtca._policy._simulation import sample_mean
from wtca._problem import Problem
from wtca._program import compile_program
from wtca._running import running

MAX_PATHS = 10**7
MAX_PLANNED = 2**22  # states and rewards over all stages: each takes 256 bytes a thread


@dataclass(frozen=True)
class Split:
    """`intrinsic` is what the best fixed plan earns on today's expected prices; `extrinsic` is the rest."""

    intrinsic: float
    extrinsic: Estimate

    def __str__(self) -> str:
        return f"intrinsic  {self.intrinsic:,.6g}\nextrinsic  {self.extrinsic}"


def _planning(problem: Problem) -> tuple[_core.Problem, _core.Program, bool]:
    """The problem on expected prices, the way into its state, and whether plans' values are martingales."""
    size = sum(len(stage.states) + len(stage.coefficients) for stage in problem._stages)
    _checks.integer("the states and rewards of all stages, for an intrinsic plan", size, most=MAX_PLANNED)
    forecast = problem.market._forecast(problem._span)
    ending = [] if problem._knock_out is None else [problem._knock_out]
    horizon, dimension = problem._horizon, len(forecast.step)
    process = _core.step_process(
        np.zeros(dimension), compile_program(forecast.step, horizon, dimension=dimension)
    )
    signals = compile_program(forecast.at_expected(problem._signals + ending), horizon, dimension=dimension)
    linear = all(signal._op in ("state", "lookup") for signal in problem._signals)
    return (
        _core.Problem(process, problem._core_stages, signals, bool(ending), problem._discount),
        compile_program(forecast.enter, horizon, dimension=problem._dimension),
        linear and forecast.exact and not ending,
    )


def intrinsic(problem: Problem) -> float:
    """The value of the best fixed plan, if prices turn out as they are expected today."""
    forecast, enter, _ = _planning(_checks.instance("problem", problem, Problem))
    return _core.intrinsic_value(problem._core, forecast, enter)


def rolling_intrinsic(
    problem: Problem, *, paths: int = 1024, seed: int = 0, threads: int | None = None
) -> Estimate:
    """The value of making the best fixed plan anew at every stage, and taking its first action.

    It is a lower bound that needs no fit, on the paths of `evaluate` with the same `paths` and `seed`. Time
    grows with the square of the number of stages.
    """
    _checks.instance("problem", problem, Problem)
    grouping = _core.Grouping(_checks.integer("paths", paths, least=2, most=MAX_PATHS))
    with running(seed, threads) as run:
        forecast, enter, martingale = _planning(problem)
        run.report("planning")
        key = run.key(_core.Purpose.EVALUATION)
        profits, hedged = _core.rolling_intrinsic(problem._core, forecast, enter, grouping, key, run.team)
    return sample_mean(hedged if martingale else profits)
