"""Least squares Monte Carlo, backward from the last stage.

regress later:  fit V̂_t to max_a [r + γ E V̂_(t+1)], with the expectation from inner draws or a closed form
classic:        regress γ V̂_(t+1)(w_(t+1)) on φ_t(w_t) for the continuation value, then fit V̂_t to the max
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import Expression, node_of
from wtca._solver.fitting.bases.basis import ALIKE, Basis, Features, Singles, placer_for
from wtca._solver.fitting.bases.hinges import Hinges
from wtca._solver.fitting.bounds import MAX_INNER
from wtca._solver.fitting.knots import knotted
from wtca._solver.fitting.lattice import MOST_ROWS
from wtca._solver.fitting.methods.clouds import clouds_backward
from wtca._solver.fitting.methods.emphasis import EVEN, Emphasis, near_decisions
from wtca._solver.fitting.methods.gurobi import solve_normal_equations
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.methods.pathwise import MAX_ROWS
from wtca._solver.fitting.methods.regression import LinearSolver, least_squares
from wtca._solver.fitting.values import Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.memory import memory_limit
from wtca._solver.runtime.running import Run, stopwatch

_PILOT_PATHS = 1024
MAX_NUMBERS = 10**9  # held for one stage's training points


@dataclass(frozen=True)
class Sweep:
    """A backward pass, with what a descent that starts from it needs to know."""

    values: Values
    grams: list[Floats]  # E[φ_t φ_tᵀ] among the paths that are alive
    survivals: Floats  # the probability of being alive, by stage
    sizes: Floats  # the root mean square of the values fitted, by stage
    errors: Floats  # and of the residuals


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


SURVEY = LSM(4096, inner=16)  # places the features and finds the scale of a fit that starts from zero


@fit_by.register
def _(method: LSM, problem: Compiled, basis: Basis | None, run: Run) -> Values:
    return timed_sweep(method, with_knots(problem, 1, run), basis or Hinges(), run).values


def with_knots(problem: Compiled, fineness: int, run: Run, lattice_rows: int = MOST_ROWS) -> Compiled:
    """The problem as a fit needs it: a stock gets its knots."""

    def pilot(coarse: Compiled) -> Values:
        return backward_sweep(LSM(64, 8), coarse, Hinges(6, 4), run).values

    return knotted(problem, fineness, pilot, lattice_rows)


def timed_sweep(method: LSM, problem: Compiled, basis: Basis, run: Run) -> Sweep:
    """Under a deadline, growing pilots find how many paths there is time for."""
    if run.deadline == np.inf:
        return backward_sweep(method, problem, basis, run)
    seconds, paths = stopwatch(), min(_PILOT_PATHS, method.paths)
    sweep = backward_sweep(replace(method, paths=paths), problem, basis, run)
    with run.optional():
        while paths < method.paths:
            affordable = int(min(0.9 * paths * run.seconds_left() / seconds(), method.paths))
            if affordable < min(1.5 * paths, method.paths):
                break
            seconds = stopwatch()
            sweep, paths = backward_sweep(replace(method, paths=affordable), problem, basis, run), affordable
    if paths == method.paths:
        return sweep
    return replace(sweep, values=replace(sweep.values, stopped_by="time limit"))


def backward_sweep(
    method: LSM,
    problem: Compiled,
    basis: Basis,
    run: Run,
    start: Values | None = None,
    emphasis: Emphasis = EVEN,
) -> Sweep:
    """A `start` gives its hinges. Its stages are matched from the last one back."""
    widest = problem.dimension + problem.most_valued
    if method.paths * widest > MAX_NUMBERS:
        raise checks.refuse(
            "paths", method.paths, f"must be at most {MAX_NUMBERS // widest:,} for this problem"
        )
    placer, solver, horizon = placer_for(basis, problem, run), _solver(method), problem.horizon
    earlier = [] if start is None else _features_on(start, placer.summaries)
    _check_memory(problem, 1 + len(placer.summaries) + (basis.count if isinstance(basis, Hinges) else 0))
    core = problem.basis(placer.summaries)
    key, inner = run.key(_core.Purpose.TRAINING), _core.Inner(method.inner)
    idle_inner = _core.Inner(max(method.inner // 4, min(method.inner, 16)))  # no choice turns on their noise
    features = [Features()] * horizon
    weights = [np.zeros((rows, 1)) for rows in problem.valued] + [np.zeros((0, 1))]
    grams = [np.ones((1, 1))] * horizon
    survivals, sizes, errors = np.zeros((3, horizon))

    rare = problem.tilt(run).is_active
    focused = emphasis.decisions and not rare and problem.knots is None
    descends = problem.knots is None or sum(problem.valued) <= MAX_ROWS  # only a descent reads those

    def regress(
        t: int, placed: _core.Features, summaries: Singles, targets: Singles, scale: Singles = ALIKE
    ) -> Floats:
        sums = _core.moments(placed, summaries, targets, run.team, scale)
        fit, gram = least_squares(placed, sums, solver), sums.gram
        if descends:
            grams[t], sizes[t], errors[t] = gram / gram[0, 0], fit.size, fit.error
        return fit.weights

    def best_values(cloud: _core.Cloud, ahead: Floats) -> Singles:
        if problem.knots is not None:
            return _core.stock_targets(
                core, problem.core_knots, cloud, ahead, method.classic, inner, key, run.team
            )
        if method.classic:
            return _core.regressed_targets(core, cloud, ahead, run.team)
        draws = idle_inner if problem.waits[cloud.stage] else inner
        return _core.bellman_targets(core, cloud, ahead, draws, key, run.team, focused)

    spread = 1.0 if method.classic else placer.spread
    seconds = None
    for cloud in clouds_backward(problem, method.paths, spread, placer.jitter, run):
        t, seconds = cloud.stage, seconds or stopwatch()
        run.check_pace(seconds(), 1 - (t + 1) / horizon, problem.size)
        run.report("regressing", 1 - t / horizon)
        if cloud.size == 0 or len(weights[t]) == 0:
            continue
        summaries = _core.summaries_at(core, cloud, run.team)
        if method.classic:
            placed = placer.place(t, summaries, summaries[:0])
            core.set_features(t, placed)
            ahead = weights[t + 1]
            if len(ahead):
                successors = _core.successor_values(core, cloud, ahead, key, run.team)
                ahead = regress(t, placed, summaries, successors)
            targets, scale = best_values(cloud, ahead), ALIKE
        else:
            targets = best_values(cloud, weights[t + 1])
            scale = emphasis.near_usual(targets) if rare else ALIKE
            if focused:
                targets, scale = targets[:-1], near_decisions(targets[-1])
            known = earlier[t - horizon] if horizon - t < len(earlier) else None
            # With no decision between them, the next stage's hinges are the best there are.
            placed = placer.place(
                t, summaries, targets, features[t + 1] if problem.waits[t] else known, scale
            )
            core.set_features(t, placed)
        features[t], weights[t] = Features.of(placed), regress(t, placed, summaries, targets, scale)
        survivals[t] = cloud.survival
    name = "lsm-classic" if method.classic else "lsm"
    values = Values(problem, name, placer.summaries, features, weights[:-1], weights[:-1])
    return Sweep(values, grams, survivals, sizes, errors)


def _features_on(start: Values, summaries: list[Expression]) -> list[Features]:
    """Each of its summaries is the same expression, or else the one in its place if they are as many."""
    places = {node_of(each).key: i for i, each in enumerate(summaries)}
    alike = len(summaries) == len(start.summaries)
    keys = [node_of(each).key for each in start.summaries]
    moved = np.array(
        [places.get(key, i if alike else len(summaries)) for i, key in enumerate(keys)], np.int32
    )
    return [replace(each, picks=moved[each.picks]) for each in start.features]


def weight_bytes(problem: Compiled, features: int) -> int:
    """Python and the core each hold the weights."""
    return 16 * sum(problem.valued) * features


def _check_memory(problem: Compiled, features: int) -> None:
    if (needed := weight_bytes(problem, features)) > (limit := memory_limit()):
        raise checks.InputError(
            f"the weights for {problem.size()} take {needed / 1e9:,.1f} GB with {features} features, and "
            f"this process has {limit / 1e9:,.1f} GB; use fewer stages, states or hinges"
        )


def _solver(method: LSM) -> LinearSolver | None:
    if method.solver == "numpy":
        return None
    return solve_normal_equations
