"""Least squares Monte Carlo. Its backward sweep is in cpp/methods/lsm.hpp."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import Expression, node_of
from wtca._solver.fitting.bases.basis import Basis, placement_for
from wtca._solver.fitting.bases.hinges import Hinges
from wtca._solver.fitting.bounds import MAX_INNER
from wtca._solver.fitting.methods.fixed_design import FixedDesign
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.space import StateSpace
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.memory import memory_limit
from wtca._solver.runtime.running import Run, stopwatch

MAX_NUMBERS = 10**9  # held for one stage's training points
_TIMING_PATHS = 1024  # of the first sweep under a deadline, which shows how many there is time for
_LEAST_GROWTH = 1.5  # of the paths, that is worth another sweep
_TIME_USED = 0.9  # of what is left, since a sweep's time is not quite linear in its paths
_FIT_PER_PILOT = 7  # about how much longer the smallest fit takes than the pilot that places its nodes


@dataclass(frozen=True)
class Sweep:
    """A backward pass, with what a descent that starts from it needs to know."""

    values: Values
    grams: list[Floats]  # E[φ_t φ_tᵀ] among the paths that are alive, if they were asked for
    size: float  # in money: the root mean square of the values fitted
    error: float  # and of the residuals


@dataclass(frozen=True)
class SweepOptions:
    """What the package chooses for a sweep, beside the user's options. cpp/methods/lsm.hpp describes them."""

    start: Values | None = None
    weighting: _core.Weighting = _core.Weighting.EQUAL
    relative: _core.RelativeErrors = field(default_factory=_core.RelativeErrors)
    keeps_grams: bool = False


PLAIN, FOR_DESCENT = SweepOptions(), SweepOptions(keeps_grams=True)


@dataclass(frozen=True)
class LSM(Method):
    """Least squares Monte Carlo on `paths` training points a stage.

    By default it regresses later, with `inner` draws for each conditional expectation. `classic=True`
    regresses the continuation value instead, and uses no inner draws. `solver="gurobi"` solves the least
    squares problems as quadratic programs.
    """

    paths: int = 24_000
    inner: int = 32
    classic: bool = False
    solver: Literal["numpy", "gurobi"] = "numpy"

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", checks.integer("paths", self.paths, least=1, most=10**8))
        object.__setattr__(self, "inner", checks.integer("inner", self.inner, least=1, most=MAX_INNER))
        checks.instance("classic", self.classic, bool)
        checks.choice("solver", self.solver, ("numpy", "gurobi"))


PILOT_FIT = LSM(4096, inner=16)  # places the features and finds the scale of a fit that starts from zero


@fit_by.register
def _(method: LSM, problem: Compiled, basis: Basis | None, run: Run) -> Values:
    return timed_sweep(method, with_nodes(problem, 1, run), basis or Hinges(), run).values


class _NodePilot:
    def __init__(self, problem: Compiled, run: Run, design: FixedDesign | None) -> None:
        self._problem, self._run, self._design = problem, run, design
        self.core, self.initial, self.discounts = problem.core, problem.dynamics.initial, problem.discounts

    def values(self, space: StateSpace) -> Floats:
        with self._run.followed_by(_FIT_PER_PILOT):
            problem = self._problem.with_space(space)
            if self._design is None:
                fit = backward_sweep(LSM(64, 8), problem, Hinges(6, 4), self._run).values
            else:
                fit = self._design.pilot(problem, self._run)
        return times(fit.policy.weights_at(1), fit.basis(1, self.initial[:, None]))


def with_nodes(
    problem: Compiled, fineness: int, run: Run, most_nodes: float = np.inf, design: FixedDesign | None = None
) -> Compiled:
    """The problem as a fit needs it. The arguments are those of `StateSpace.refined`."""
    return problem.with_space(problem.space.refined(fineness, _NodePilot(problem, run, design), most_nodes))


@functools.singledispatch
def nodes_for(method: Method, problem: Compiled, fineness: int, run: Run) -> Compiled:
    """The problem with the nodes that this method takes at that fineness."""
    return with_nodes(problem, fineness, run)


@functools.singledispatch
def grown(method: Method, least: LSM) -> Method | None:
    """The method with at least those samples, or None if it has none that can grow."""
    return None


@grown.register
def _(method: LSM, least: LSM) -> Method:
    return replace(method, paths=max(method.paths, least.paths), inner=max(method.inner, least.inner))


def timed_sweep(
    method: LSM, problem: Compiled, basis: Basis, run: Run, options: SweepOptions = PLAIN
) -> Sweep:
    """Under a deadline, sweeps of growing size find how many paths there is time for."""
    paths = method.paths if run.deadline == np.inf else min(_TIMING_PATHS, method.paths)
    seconds = stopwatch()
    sweep = backward_sweep(replace(method, paths=paths), problem, basis, run, options)
    with run.optional():
        while paths < method.paths:
            more = int(min(_TIME_USED * paths * run.seconds_left() / seconds(), method.paths))
            if more < min(_LEAST_GROWTH * paths, method.paths):
                break
            seconds = stopwatch()
            sweep, paths = backward_sweep(replace(method, paths=more), problem, basis, run, options), more
    if paths == method.paths:
        return sweep
    return replace(sweep, values=replace(sweep.values, stopped_by="time limit"))


def backward_sweep(
    method: LSM, problem: Compiled, basis: Basis, run: Run, options: SweepOptions = PLAIN
) -> Sweep:
    widest = problem.dimension + problem.most_valued
    if method.paths * widest > MAX_NUMBERS:
        raise checks.refuse(
            "paths", method.paths, f"must be at most {MAX_NUMBERS // widest:,} for this problem"
        )
    placement = placement_for(basis, problem, run)
    _check_memory(problem, 1 + len(placement.summaries) + placement.ridges)
    settings = _core.LsmOptions(
        training=_core.TrainingOptions(
            method.paths, 1.0 if method.classic else placement.spread, placement.jitter
        ),
        inner=method.inner,
        regression=_core.Regression.CLASSIC if method.classic else _core.Regression.LATER,
        weighting=options.weighting,
        relative=options.relative,
        keeps_grams=options.keeps_grams,
        solver=_gurobi_solver() if method.solver == "gurobi" else None,
    )
    start, importance = _warm_start(options.start, placement.summaries), problem.importance(run)
    run.report("regressing")
    with run.paced(problem.size):
        done = _core.least_squares_monte_carlo(
            problem.core_space,
            problem.basis(placement.summaries),
            placement.placer,
            settings,
            start,
            importance,
            run.key(_core.Purpose.TRAINING),
            run.team,
        )
    function, size = done.values, done.size or 1.0
    values = Values(
        problem, placement.summaries, function, function, "lsm-classic" if method.classic else "lsm"
    )
    return Sweep(values, done.grams, size, max(done.error, 1e-6 * size))


def _gurobi_solver() -> Callable[[Floats, Floats], Floats]:
    from wtca._solver.fitting.methods.gurobi import solve_normal_equations

    return solve_normal_equations


def _warm_start(start: Values | None, summaries: list[Expression]) -> _core.WarmStart:
    """Each of its summaries is the same expression, or else the one in its place if they are as many."""
    if start is None:
        return _core.WarmStart(None, [])
    places = {node_of(each).key: i for i, each in enumerate(summaries)}
    alike = len(summaries) == len(start.summaries)
    moved = [
        places.get(node_of(each).key, i if alike else len(summaries))
        for i, each in enumerate(start.summaries)
    ]
    return _core.WarmStart(start.basis, moved)


def weight_bytes(problem: Compiled, features: int) -> int:
    return 8 * int(problem.valued.sum()) * features


def _check_memory(problem: Compiled, features: int) -> None:
    if (needed := weight_bytes(problem, features)) > (limit := memory_limit()):
        raise checks.InputError(
            f"the weights for {problem.size()} take {needed / 1e9:,.1f} GB with {features} features, and "
            f"this process has {limit / 1e9:,.1f} GB; use fewer stages, states or hinges"
        )
