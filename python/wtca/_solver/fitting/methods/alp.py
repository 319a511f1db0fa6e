"""ALP and the LP form of WTCA, on a fixed sample, by constraint generation.

ALP:    minimise V̂_0 subject to Δ_t(β, w) ≤ 0 at every sampled w
WTCA:   minimise V̂_0 + Σ_t γ^t mean Δ_t(β, w), with no smoothing

Their optima depend on the sample and bound nothing. The bounds come from evaluating the weights on fresh
paths.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wtca import _core
from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bases.hinges import Hinges
from wtca._solver.fitting.bounds import MAX_INNER
from wtca._solver.fitting.methods.constraints import Constraints, Form, Rows, sampled_points
from wtca._solver.fitting.methods.gurobi import gurobipy, solve_with_gurobi
from wtca._solver.fitting.methods.interior import interior_estimate
from wtca._solver.fitting.methods.linear import Backend, solve_with_highs
from wtca._solver.fitting.methods.lsm import FOR_DESCENT, PILOT_FIT, Sweep, timed_sweep
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.values import Checkpoint, Values
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.running import Run, stopwatch

MAX_WEIGHTS = 20_000
MAX_NUMBERS = 2 * 10**8  # in the sample
_DEFAULT_BASIS = Hinges(8)  # a solve takes time nearly cubic in the features
_WHITENING_RIDGE = 1e-4  # added to each variance, so that no direction is stretched by more than 100
_ROUNDING = 1e-7  # a variance that the features' single precision alone can cause
_PATHS_PER_FEATURE = 4  # a stage needs this many live paths for its features' weights to move
_FIRST_ROWS, _NEW_ROWS = 0.3, 0.5  # for each weight: in the first relaxation, and added by each separation
# A relaxation's solution overshoots, so points between it and the incumbent are often better. These shares of
# the way are tried as incumbents, and the second list's give violated rows (in-out separation).
_LINE_SEARCH, _SEPARATION = (1.0, 0.5, 0.2, 0.05), (1.0, 0.2)


@dataclass(frozen=True)
class _Program(Method):
    paths: int = 1024
    inner: int = 128
    rounds: int = 40
    tolerance: float = 1e-3
    radius: float = 1.0
    solver: Literal["highs", "gurobi"] = "highs"

    def __post_init__(self) -> None:
        for name, most in {"paths": 10**7, "inner": MAX_INNER, "rounds": 10**9}.items():
            object.__setattr__(self, name, checks.integer(name, getattr(self, name), least=1, most=most))
        checks.number("tolerance", self.tolerance, least=1e-9, most=1)
        checks.number("radius", self.radius, above=0, most=1e6)
        checks.choice("solver", self.solver, ("highs", "gurobi"))


@dataclass(frozen=True)
class ALP(_Program):
    """Approximate linear programming on the constraints of `paths` paths, with `inner` draws an expectation.

    Each of at most `rounds` rounds solves a relaxation and adds the constraints that it violates most, until
    the best feasible weights are within `tolerance` of the optimum. That and `radius` are shares of the
    values' size. No whitened weight moves further than `radius` from a rough regression. `solver` is "highs"
    or "gurobi".

    V̂_0 alone leaves most weights undecided, so the objective adds `relevance` times the mean of V̂ over
    stages, states and sampled points. With 0 it is the paper's.
    """

    relevance: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("relevance", self.relevance, least=0, most=1e6)


@dataclass(frozen=True)
class WTCALP(_Program):
    """WTCA on a fixed sample and with no smoothing, as a linear program. The options are those of `ALP`.

    It has a variable for each path and stage, and it overfits a small sample: it is for checking `WTCA` on
    small problems.
    """

    paths: int = 256


def _solve(
    method: _Program, form: Form, relevance: float, problem: Compiled, basis: Basis | None, run: Run
) -> Values:
    if problem.space.has_grid:
        raise InputError(
            "a linear program needs finite states alone, and this problem has a continuous stock or a budget"
        )
    if problem.table.conditions is not None:
        raise InputError("a linear program cannot take actions with conditions: choose another method")
    if method.solver == "gurobi":
        gurobipy()
    with run.within(run.seconds_left() / 2):
        pilot = timed_sweep(PILOT_FIT, problem, basis or _DEFAULT_BASIS, run, FOR_DESCENT)
    constraints = _constraints(method, pilot, form, relevance, run)
    backend = solve_with_gurobi if method.solver == "gurobi" else solve_with_highs
    weights, stopped_by, history = generate(constraints, backend, method.rounds, method.tolerance, run)
    function = pilot.values.policy.with_weights(weights)
    return pilot.values.with_both(function, method=form.value, stopped_by=stopped_by, history=history)


def _constraints(method: _Program, pilot: Sweep, form: Form, relevance: float, run: Run) -> Constraints:
    values, problem = pilot.values, pilot.values.problem
    _check_size(values, method.paths)
    run.report("sampling constraints")
    key = run.key(_core.Purpose.DESCENT)
    sample = _core.FixedSample(values.policy, method.paths, _core.Inner(method.inner), key, run.team)
    points = [sampled_points(sample, t) for t in range(problem.horizon)]
    whiteners = [_whitener(gram) for gram in pilot.grams]
    radii = [np.full(len(at.phi), float(method.radius)) for at in points]
    for at, transform in zip(points, whiteners, strict=True):
        # With too few points the weights would run to the corners of the box, so only the constant moves.
        if at.alive * method.paths < min(_PATHS_PER_FEATURE * len(transform), method.paths / 2):
            transform[1 if len(at.mass) else 0 :] = 0
    scale = pilot.size
    constraints = Constraints(
        problem, points, values.policy.weights, whiteners, radii, scale, form, relevance
    )
    centre = constraints.feasible(values.policy.weights)  # so that the box holds a solution
    for box, lifted, fitted in zip(radii, centre, values.policy.weights, strict=True):
        box[0] += np.abs(lifted - fitted).max(initial=0) / scale
    return replace(constraints, centre=centre)


@fit_by.register
def _fit_alp(method: ALP, problem: Compiled, basis: Basis | None, run: Run) -> Values:
    count = sum(stage.valued for stage in problem.space.stages)
    return _solve(method, Form.ALP, method.relevance / max(count, 1), problem, basis, run)


@fit_by.register
def _fit_wtca(method: WTCALP, problem: Compiled, basis: Basis | None, run: Run) -> Values:
    return _solve(method, Form.WTCA, 0.0, problem, basis, run)


def _whitener(gram: Floats) -> Floats:
    """W, whose rows give the constant and then the other features' principal components.

    Rows are 0 where features are collinear: a linear program would profit from their rounding errors.
    """
    sizes = np.sqrt(np.diag(gram))[1:]
    sizes, mean = np.where(sizes > 0, sizes, 1), gram[0, 1:]
    variances, axes = _core.eigensystem((gram[1:, 1:] - np.outer(mean, mean)) / np.outer(sizes, sizes))
    gains = (variances > _ROUNDING) / np.sqrt(np.abs(variances) + _WHITENING_RIDGE)
    transform = np.eye(len(gram))
    transform[1:, 1:] = gains[:, None] * axes.T / sizes
    transform[1:, 0] = times(-transform[1:, 1:], mean)
    return transform


def _check_size(values: Values, paths: int) -> None:
    problem = values.problem
    if (count := sum(each.size for each in values.policy.weights)) > MAX_WEIGHTS:
        raise InputError(
            f"the linear program has {count:,} weights (stages × states × features); the limit is "
            f"{MAX_WEIGHTS:,}: use a smaller basis or another method"
        )
    width = max(len(stage.moves) for stage in problem.space.stages) * 3 + sum(
        problem.dimension + 2 * len(stage.coefficients) + 4 * features.size
        for stage, features in zip(problem.space.stages, values.features, strict=True)
    )
    if paths * width > MAX_NUMBERS:
        raise checks.refuse("paths", paths, f"must be at most {MAX_NUMBERS // width:,} for this problem")


def generate(
    constraints: Constraints, backend: Backend, rounds: int, tolerance: float, run: Run
) -> tuple[list[Floats], str, tuple[Checkpoint, ...]]:
    """Constraint generation: the best feasible weights, why it stopped, and each round's objective."""
    seconds, history = stopwatch(), []
    best = constraints.centre
    if constraints.form is Form.ALP:
        best = constraints.feasible(interior_estimate(constraints, run))
    least = constraints.objective(best)
    rows = constraints.tightest(best, _FIRST_ROWS)
    stopped_by = "rounds"
    for done in range(rounds):
        run.report("solving the linear program", done / rounds)
        program = constraints.program(rows)
        solution = backend(program, run) if run.seconds_left() > 0 else None
        if solution is None:
            stopped_by = "time limit"
            break
        relaxed, incumbent = constraints.weights(solution), best
        for share in _LINE_SEARCH:
            trial = [old + share * (new - old) for old, new in zip(incumbent, relaxed, strict=True)]
            if share in _SEPARATION:
                rows = _joined(rows, constraints.tightest(trial, _NEW_ROWS))
            trial = constraints.feasible(trial)
            if (objective := constraints.objective(trial)) < least:
                best, least = trial, objective
        history.append(Checkpoint(done + 1, seconds(), least))
        # With no row left to add, what remains of the distance is the back end's own tolerance.
        distance = least - constraints.relaxed_objective(program, solution)
        if distance <= tolerance * constraints.scale or sum(map(len, rows)) == len(program.limits):
            stopped_by = "completed"
            break
    return best, stopped_by, tuple(history)


def _joined(rows: Rows, more: Rows) -> Rows:
    return [np.union1d(old, new) for old, new in zip(rows, more, strict=True)]
