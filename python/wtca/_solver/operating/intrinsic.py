"""The intrinsic value and the rolling intrinsic policy: cpp/values/replanning.hpp."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import node_of, variable
from wtca._solver.expressions.program import compile_program
from wtca._solver.fitting.bounds import Estimate
from wtca._solver.fitting.methods.pathwise import check_nodes
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import Problem, compiled
from wtca._solver.modelling.space import StateSpace
from wtca._solver.operating.rule import fixed_draws
from wtca._solver.operating.simulation import Replay, replay_of, sample_mean
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, NoActionError
from wtca._solver.runtime.running import Run, running

MAX_PATHS = 10**7
MAX_PLANNED = 2**22  # states and rewards over all stages: each takes 256 bytes a thread
_PLAN_FINENESS, _ROLLING_FINENESS = (
    2,
    1,
)  # of the nodes, for one plan and for one at every stage of every path


@dataclass(frozen=True)
class Split:
    """`intrinsic` is what the best fixed plan earns on today's expected prices; `extrinsic` is the rest."""

    intrinsic: float
    extrinsic: Estimate

    def __str__(self) -> str:
        return f"intrinsic  {self.intrinsic:,.6g}\nextrinsic  {self.extrinsic}"


class Planner:
    """The problem on expected prices. It is also the pilot by which nodes for plans are placed."""

    def __init__(self, problem: Compiled, run: Run) -> None:
        size = problem.space.stages.size()
        checks.integer("the states and rewards of all stages, for an intrinsic plan", size, most=MAX_PLANNED)
        self._problem, self._run, self.discounts = problem, run, problem.discounts
        forecast, horizon = problem.memory.forecast(), problem.horizon
        dimension = len(forecast.step)
        self._step = compile_program(forecast.step, horizon, dimension=dimension)
        process = _core.step_process(np.zeros(dimension), self._step)
        signals, ending = forecast.at_expected(problem.signals), forecast.at_expected(problem.ending)
        self.core = problem.core_on(process, dimension, signals, ending, forecast.discount)
        self._enter = compile_program(forecast.enter, horizon, dimension=problem.dimension)
        self.initial = self._enter(0, problem.dynamics.initial[:, None])[:, 0]
        is_linear = all(node_of(signal).op in ("state", "lookup") for signal in problem.signals)
        self.has_martingale_plans = is_linear and forecast.exact and not problem.ending

    def with_nodes(self, fineness: int) -> Compiled:
        return self._problem.with_space(self._problem.space.refined(fineness, self))

    def policy(self, problem: Compiled) -> _core.ReplanningPolicy:
        """For the same problem with its nodes."""
        return _core.ReplanningPolicy(problem.core_space, self.core, self._enter)

    def plan(self, problem: Compiled) -> Replay:
        """For the same problem with its nodes: the best plan, on the one path of expected prices."""
        path, size = [self.initial[:, None]], len(self.initial)
        for t in range(problem.horizon - 1):
            path.append(self._step(t, path[-1]))
        same = compile_program(list(map(variable, range(size))), problem.horizon, dimension=size)
        replanning = _core.ReplanningPolicy(problem.space.core(self.core), self.core, same)
        policy = replanning.planned_once(path[0], self._run.team)
        names, forecast = problem.market.names, problem.market.forecast(problem.span)
        shown = list(forecast.shown or map(variable, range(problem.dimension)))[: len(names)]
        expected = compile_program(forecast.at_expected(shown), problem.horizon, dimension=size)

        def prices(t: int, y: Floats) -> dict[str, Floats]:
            return dict(zip(names, expected(t, y), strict=True))

        return replay_of(problem, policy, fixed_draws(1), iter(path), prices, self._run)

    def values(self, space: StateSpace) -> Floats:
        return self.policy(self._problem.with_space(space)).intrinsic(self._run.team).continuation


@contextlib.contextmanager
def _on_expected_prices() -> Iterator[None]:
    try:
        yield
    except NoActionError:
        raise InputError(
            "there is no plan on expected prices: at those prices the `when` conditions of some state's "
            "actions all fail. Give that state an action with no condition"
        ) from None


def intrinsic(problem: Problem) -> float:
    """The value of the best fixed plan, if prices turn out as they are expected today.

    It is always what some feasible plan earns. For a large stock with a budget, or one whose moves are fixed
    amounts, that is the best plan on a fine grid, which can fall a little short of the best of all.
    """
    return plan_value(compiled(problem))


def intrinsic_plan(problem: Problem) -> Replay:
    """The plan behind `intrinsic`, as one path: its states, actions, quantities and cash flows by stage.

    A continuous stock's is the best on a fine grid, so its profit can fall a little short of `intrinsic`.
    """
    with running(0, None) as run, _on_expected_prices():
        planner = Planner(compiled(problem), run)
        return planner.plan(planner.with_nodes(_PLAN_FINENESS))


def plan_value(problem: Compiled) -> float:
    with running(0, 1) as run, _on_expected_prices():
        planner = Planner(problem, run)
        if (value := problem.space.best_plan_value(planner.core, planner.initial)) is not None:
            return value
        return planner.policy(planner.with_nodes(_PLAN_FINENESS)).intrinsic(run.team).value


def rolling_intrinsic(
    problem: Problem, *, paths: int = 1024, seed: int = 0, threads: int | None = None
) -> Estimate:
    """The value of making the best fixed plan anew at every stage, and taking its first action.

    It is a lower bound that needs no fit, on the paths of `evaluate` with the same `seed`. Time grows with
    the square of the number of stages.
    """
    inside, paths = compiled(problem), checks.integer("paths", paths, least=2, most=MAX_PATHS)
    with running(seed, threads) as run, _on_expected_prices():
        planner = Planner(inside, run)
        inside = planner.with_nodes(_ROLLING_FINENESS)
        check_nodes(inside, "the rolling intrinsic policy")
        run.report("planning")
        key, hedged = run.key(_core.Purpose.EVALUATION), planner.has_martingale_plans
        return sample_mean(_core.rolling_intrinsic(planner.policy(inside), paths, hedged, key, run.team))
