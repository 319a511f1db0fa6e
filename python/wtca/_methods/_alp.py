"""ALP and the LP form of WTCA, on a fixed sample, by constraint generation.

ALP:    minimise V̂_0 subject to Δ_t(β, w) ≤ 0 at every sampled w
WTCA:   minimise V̂_0 + Σ_t γ^t mean Δ_t(β, w), with no smoothing

Their optima depend on the sample and bound nothing. The bounds come from evaluating the weights on fresh
paths.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wtca import _checks, _core
from wtca._bases import Basis, Hinges
from wtca._bounds import MAX_INNER
from wtca._checks import Floats, InputError
from wtca._methods._constraints import Constraints, Rows, sampled_points
from wtca._methods._gurobi import gurobipy, solve_with_gurobi
from wtca._methods._interior import interior_estimate
from wtca._methods._linear import Backend, solve_with_highs
from wtca._methods._lsm import SURVEY, Sweep
from wtca._methods._method import Method
from wtca._methods._smoothed import scales
from wtca._problem import Problem
from wtca._running import Run, stopwatch
from wtca._values import Checkpoint, ValueFunction

MAX_WEIGHTS = 20_000
MAX_NUMBERS = 2 * 10**8  # in the sample
_DEFAULT_BASIS = Hinges(8)  # a solve takes time nearly cubic in the features
_WHITENING_RIDGE = 1e-4
_ROUNDING = 1e-7  # a variance that the features' single precision alone can cause
_PATHS_PER_FEATURE = 4
_FIRST_ROWS, _NEW_ROWS = 0.3, 0.5  # for each weight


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
            object.__setattr__(self, name, _checks.integer(name, getattr(self, name), least=1, most=most))
        _checks.number("tolerance", self.tolerance, least=1e-9, most=1)
        _checks.number("radius", self.radius, above=0, most=1e6)
        _checks.choice("solver", self.solver, ("highs", "gurobi"))

    def _solve(
        self, name: str, relevance: float, problem: Problem, basis: Basis | None, run: Run
    ) -> ValueFunction:
        if self.solver == "gurobi":
            gurobipy()
        with run.within(run.seconds_left() / 2):
            survey = SURVEY._timed_sweep(problem, basis or _DEFAULT_BASIS, run)
        constraints = self._constraints(survey, name != "alp", relevance, run)
        backend = solve_with_gurobi if self.solver == "gurobi" else solve_with_highs
        weights, stopped_by, history = generate(constraints, backend, self.rounds, self.tolerance, run)
        return replace(
            survey.values,
            method=name,
            _weights=weights,
            _penalty=weights,
            stopped_by=stopped_by,
            history=history,
        )

    def _constraints(self, survey: Sweep, weak: bool, relevance: float, run: Run) -> Constraints:
        values, problem = survey.values, survey.values.problem
        _check_size(values, self.paths)
        run.report("sampling constraints")
        key = run.key(_core.Purpose.DESCENT)
        sample = _core.FixedSample(values._basis, self.paths, _core.Inner(self.inner), key, run.team)
        points = [sampled_points(sample, t) for t in range(problem._horizon)]
        whiteners = [_whitener(gram) for gram in survey.grams]
        radii = [np.full(len(at.phi), float(self.radius)) for at in points]
        for at, transform in zip(points, whiteners, strict=True):
            # With too few points the weights would run to the corners of the box, so only the constant moves.
            if at.mass.sum() * self.paths < min(_PATHS_PER_FEATURE * len(transform), self.paths / 2):
                transform[1 if len(at.mass) else 0 :] = 0
        size = scales(survey)[0]
        constraints = Constraints(problem, points, values._weights, whiteners, radii, size, weak, relevance)
        centre = constraints.feasible(values._weights)  # so that the box holds a solution
        for box, lifted, fitted in zip(radii, centre, values._weights, strict=True):
            box[0] += np.abs(lifted - fitted).max(initial=0) / size
        return replace(constraints, centre=centre)


@dataclass(frozen=True)
class ALP(_Program):
    """Approximate linear programming on the constraints of `paths` paths, with `inner` draws an expectation.

    Each of at most `rounds` rounds solves a relaxation and adds the constraints that it breaks most, until
    the best feasible weights are within `tolerance` of the optimum. That and `radius` are shares of the
    values' size. No whitened weight moves further than `radius` from a rough regression. `solver` is "highs"
    or "gurobi".

    V̂_0 alone leaves most weights undecided, so the objective adds `relevance` times the mean of V̂ over
    stages, states and sampled points. With 0 it is the paper's.
    """

    relevance: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("relevance", self.relevance, least=0, most=1e6)

    def _fit(self, problem: Problem, basis: Basis | None, run: Run) -> ValueFunction:
        count = sum(stage.valued for stage in problem._stages)
        return self._solve("alp", self.relevance / max(count, 1), problem, basis, run)


@dataclass(frozen=True)
class WTCALP(_Program):
    """WTCA on a fixed sample and with no smoothing, as a linear program. The options are those of `ALP`.

    It has a variable for each path and stage, and it overfits a small sample: it is for checking `WTCA` on
    small problems.
    """

    paths: int = 256

    def _fit(self, problem: Problem, basis: Basis | None, run: Run) -> ValueFunction:
        return self._solve("wtca-lp", 0.0, problem, basis, run)


def _whitener(gram: Floats) -> Floats:
    """W, whose rows give the constant and then the other features' principal components.

    Rows are 0 where features are collinear: a linear program would profit from their rounding errors.
    """
    sizes = np.sqrt(np.diag(gram))[1:]
    sizes, mean = np.where(sizes > 0, sizes, 1), gram[0, 1:]
    variances, axes = np.linalg.eigh((gram[1:, 1:] - np.outer(mean, mean)) / np.outer(sizes, sizes))
    gains = (variances > _ROUNDING) / np.sqrt(np.abs(variances) + _WHITENING_RIDGE)
    transform = np.eye(len(gram))
    transform[1:, 1:] = gains[:, None] * axes.T / sizes
    transform[1:, 0] = -transform[1:, 1:] @ mean
    return transform


def _check_size(values: ValueFunction, paths: int) -> None:
    problem = values.problem
    if (count := sum(each.size for each in values._weights)) > MAX_WEIGHTS:
        raise InputError(
            f"the linear program has {count:,} weights (stages × states × features); the limit is "
            f"{MAX_WEIGHTS:,}: use a smaller basis or another method"
        )
    width = max(len(stage.moves) for stage in problem._stages) * 3 + sum(
        problem._dimension + 2 * len(stage.coefficients) + 4 * features.size
        for stage, features in zip(problem._stages, values._features, strict=True)
    )
    if paths * width > MAX_NUMBERS:
        raise _checks.refuse("paths", paths, f"must be at most {MAX_NUMBERS // width:,} for this problem")


def generate(
    constraints: Constraints, backend: Backend, rounds: int, tolerance: float, run: Run
) -> tuple[list[Floats], str, tuple[Checkpoint, ...]]:
    """Constraint generation: the best feasible weights, why it stopped, and each round's objective."""
    seconds, history = stopwatch(), []
    best = (
        constraints.centre if constraints.weak else constraints.feasible(interior_estimate(constraints, run))
    )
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
        # A relaxation overshoots, so points on the way to it are better, and show better rows to add.
        for share in (1.0, 0.5, 0.2, 0.05):
            trial = [old + share * (new - old) for old, new in zip(incumbent, relaxed, strict=True)]
            if share in (1.0, 0.2):
                rows = _joined(rows, constraints.tightest(trial, _NEW_ROWS))
            trial = constraints.feasible(trial)
            if (objective := constraints.objective(trial)) < least:
                best, least = trial, objective
        history.append(Checkpoint(done + 1, seconds(), least))
        # With no row left to add, what remains of the distance is the back end's own tolerance.
        distance = least - constraints.relaxed_objective(program, solution)
        if distance <= tolerance * constraints.size or sum(map(len, rows)) == len(program.limits):
            stopped_by = "completed"
            break
    return best, stopped_by, tuple(history)


def _joined(rows: Rows, more: Rows) -> Rows:
    return [np.union1d(old, new) for old, new in zip(rows, more, strict=True)]
