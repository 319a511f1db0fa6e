"""The intrinsic value and the rolling intrinsic policy. cpp/core/intrinsic.hpp has the method."""

from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import node_of
from wtca._solver.expressions.program import compile_program
from wtca._solver.fitting.bases.basis import Features
from wtca._solver.fitting.bounds import Estimate
from wtca._solver.fitting.lattice import lattice
from wtca._solver.fitting.methods.lsm import with_knots
from wtca._solver.fitting.methods.pathwise import check_descent
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import Problem, compiled
from wtca._solver.operating.simulation import sample_mean, simulate
from wtca._solver.operating.stock_rule import StockRule
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import Run, running

_TOLLS = 256  # where each of many periods has its own budget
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
    return plan_value(compiled(problem))


def plan_value(problem: Compiled) -> float:
    forecast, enter, _ = _planning(problem)
    if (stock := problem.table.stock) is None:
        return _core.intrinsic_value(problem.core, forecast, enter)
    start = enter(0, problem.dynamics.initial[:, None])[:, 0]

    def value(*tolls: float) -> float:
        return _core.plan_value(forecast, problem.core_stock, start, tolls)

    if not stock.has_budget or stock.most_used() == 0:
        return value(0)
    if (knots := lattice(problem, 0)) is not None:
        return _core.lattice_plan_value(forecast, problem.with_knots(knots).core_knots, start)
    # Every toll gives a bound from above, which is convex in it.
    totals = stock.totals[stock.totals >= 0]
    scale = abs(value(0)) / max(totals.sum(), stock.most_used()) or 1.0
    if len(totals) > 1:
        return value(0, *scale * np.geomspace(1 / 64, 64, _TOLLS))
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        lambda power: value(scale * np.sinh(power)), bounds=(0, 20), options={"xatol": 1e-9}
    )
    return min(float(best.fun), value(0))


def replanning(problem: Compiled, path: Floats, run: Run) -> Values:
    """Constants that make the greedy rule the rolling intrinsic policy, on that path's first stages alone."""
    forecast, enter, _ = _planning(problem)
    knots = None if problem.knots is None else problem.core_knots
    planned = _core.planned_values(forecast, enter, knots, path, run.team)
    weights = [np.zeros((rows, 1)) for rows in problem.valued]
    for table, values in zip(weights[1:], planned, strict=False):
        table[:, 0] = values[: len(table)]
    return Values(problem, "intrinsic", [], [Features()] * problem.horizon, weights, weights)


class Planner(StockRule):
    """The rolling intrinsic policy of a stock that has its knots."""

    def __init__(self, problem: Compiled) -> None:
        super().__init__(Values(problem, "intrinsic", [], [], [], []), 1)
        check_descent(problem, "the rolling intrinsic policy")
        forecast, enter, _ = _planning(problem)
        self._planner = _core.StockPlanner(problem.core, forecast, enter, problem.core_knots)

    @property
    def core(self) -> _core.StockRule:
        return self._planner


def rolling_intrinsic(
    problem: Problem, *, paths: int = 1024, seed: int = 0, threads: int | None = None
) -> Estimate:
    """The value of making the best fixed plan anew at every stage, and taking its first action.

    It is a lower bound that needs no fit, on the paths of `evaluate` with the same `paths` and `seed`. A
    stock takes those of `simulate`. Time grows with the square of the number of stages.
    """
    inside = compiled(problem)
    grouping = _core.Grouping(checks.integer("paths", paths, least=2, most=MAX_PATHS))
    with running(seed, threads) as run:
        if inside.table.stock is not None:
            return simulate(Planner(with_knots(inside, 1, run)), paths, run).profit
        forecast, enter, martingale = _planning(inside)
        run.report("planning")
        key = run.key(_core.Purpose.EVALUATION)
        profits, hedged = _core.rolling_intrinsic(inside.core, forecast, enter, grouping, key, run.team)
    return sample_mean(hedged if martingale else profits)
