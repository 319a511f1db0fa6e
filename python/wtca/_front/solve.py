"""The entry points: `fit` a value function and `evaluate` it, or `solve` for a policy with both bounds."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from wtca import _core
from wtca._front.result import Result
from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bases.fourier import Fourier
from wtca._solver.fitting.bounds import FEWEST_GROUPS, Bounds, Sampling, Sizes, final_bounds
from wtca._solver.fitting.effort.controller import Controller
from wtca._solver.fitting.effort.model import Target
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.methods.named import NAMES, PAPER_SIZES, named_method
from wtca._solver.fitting.methods.pathwise import regressed
from wtca._solver.fitting.values import ValueFunction, Values, values_of
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import Problem, compiled
from wtca._solver.operating.solution import Seconds
from wtca._solver.runtime import checks
from wtca._solver.runtime.cluster import Cluster, connected
from wtca._solver.runtime.progress import on_terminal
from wtca._solver.runtime.running import Run, running, stopwatch

_PARTING_SECONDS = 1.5


def checked_problem(problem: Problem, basis: Basis | None, time_limit: float | None = None) -> Compiled:
    inside = compiled(problem)
    if basis is not None:
        checks.instance("basis", basis, Basis)
    if time_limit is not None:
        checks.number("time_limit", time_limit, above=0)
    return inside


def _method(method: Method | str, paper: bool = False) -> Method | None:
    """None stands for `auto`."""
    if isinstance(method, Method | type):
        return checks.instance("method", method, Method)
    return (
        None
        if checks.choice("method", method, ["auto", *NAMES]) == "auto"
        else named_method(method, paper=paper)
    )


def fit(
    problem: Problem,
    method: Method | str = "auto",
    *,
    basis: Basis | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> ValueFunction:
    """A value function for the problem. `evaluate` turns it into bounds."""
    inside = checked_problem(problem, basis, time_limit)
    chosen = _method(method)
    with running(seed, threads) as run, run.within(time_limit):
        if chosen is None:
            return ValueFunction(
                problem, Controller(inside, basis, Target(), None, None, run).automatic().values
            )
        return ValueFunction(problem, fit_by(chosen, inside, basis, run))


def regress(
    values: ValueFunction, *, paths: int = 32_768, inner: int = 32, seed: int = 0, threads: int | None = None
) -> ValueFunction:
    """The regression step: a new policy, fitted to the pathwise upper values. The penalty stays as it was."""
    fitted, sizes = values_of(values), Sizes(paths, inner)
    with running(seed, threads) as run:
        return ValueFunction(values.problem, regressed(fitted, sizes.paths, sizes.inner, run))


def evaluate(
    values: ValueFunction,
    *,
    paths: int = 16_384,
    inner: int = 256,
    sampling: Sampling = "sobol",
    closed_form: bool = True,
    seed: int = 0,
    threads: int | None = None,
    cluster: Cluster = None,
) -> Bounds:
    """Both bounds for a value function, on `paths` paths that no fit has seen.

    Conditional expectations take `inner` draws, unless the market has a closed form for them. Fewer draws
    loosen the bounds, and never make them wrong. With `closed_form=False`, only a Markov chain's are exact.
    A `cluster` (a `distributed.Client` or a scheduler's address) takes the work, and gives the same result.
    """
    fitted, sizes = values_of(values), Sizes(paths, inner, sampling, closed_form)
    with running(seed, threads) as run, connected(cluster) as workers:
        return final_bounds(fitted, sizes, run, workers)


def _start_of(start: object, problem: Compiled, method: Method | None) -> tuple[Values, Bounds | None]:
    if method is not None:
        raise checks.InputError("start: only the method `auto` takes one; drop it, or the method")
    values = values_of(
        start.values if isinstance(start, Result) else checks.instance("start", start, ValueFunction)
    )
    ours, theirs = problem.market, values.problem.market
    if (ours.kind, ours.names) != (theirs.kind, theirs.names):
        raise checks.refuse(
            "start", list(theirs.names), f"is for another market than {checks.shown(list(ours.names))}"
        )
    rounds = start.rounds if isinstance(start, Result) else ()
    own = [each.validation for each in rounds if each.features == values.most_features]
    return values, own[-1] if own else None


@contextlib.contextmanager
def _best_so_far(controller: Controller, run: Run) -> Iterator[None]:
    """After Ctrl-C on a terminal, shows bounds from a short evaluation before the interruption goes on."""
    try:
        yield
    except KeyboardInterrupt:
        if (best := controller.best) is not None and on_terminal():
            run.recover()
            print("\nBounds for the best fit so far (Ctrl-C again skips them):", file=sys.stderr, flush=True)
            paths = int(min(max(_PARTING_SECONDS / best.seconds_per_path, 16), 65_536))
            bounds = final_bounds(
                best.values, Sizes(paths, best.bounds.inner, fewest_groups=FEWEST_GROUPS), run
            )
            run.recover()
            print(bounds, file=sys.stderr, flush=True)
        raise


def solve(
    problem: Problem,
    method: Method | str = "auto",
    *,
    gap: float | None = None,
    absolute_gap: float | None = None,
    time_limit: float | None = None,
    basis: Basis | None = None,
    protocol: Literal["paper"] | None = None,
    paths: int | None = None,
    inner: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    cluster: Cluster = None,
    start: Result | ValueFunction | None = None,
) -> Result:
    """A policy, with a lower and an upper bound on the optimal value.

    `gap` asks for a relative gap (0.0005 is 0.05%) and `absolute_gap` for one in money; meeting either is
    enough. With neither, the effort is fixed and modest. `time_limit` is in seconds. `paths` and `inner` fix
    the sizes of the evaluation. `protocol="paper"` uses the paper's basis, starts and sample sizes.
    A `cluster` (a `distributed.Client` or a scheduler's address) takes the final evaluation.
    `start` is an earlier result for a like problem, such as yesterday's: `auto` then starts from its hinges.

    Without a time limit, the same seed gives the same result on any number of threads.
    """
    seconds = stopwatch()
    inside = checked_problem(problem, basis, time_limit)
    target = Target(gap, absolute_gap)
    Sizes(2 if paths is None else paths, 1 if inner is None else inner)
    paper = checks.choice("protocol", protocol, (None, "paper")) is not None
    chosen = _method("wtca" if paper and method == "auto" else method, paper)
    if paper and target:
        raise checks.InputError(
            "a target gap needs a growing basis, and the paper's protocol fixes it: drop one"
        )
    warm = None if start is None else _start_of(start, inside, chosen)
    with running(seed, threads) as run, connected(cluster) as workers:
        run.keep_to(time_limit, seconds())
        if paper:
            sizes = replace(PAPER_SIZES, paths=paths or PAPER_SIZES.paths, inner=inner or PAPER_SIZES.inner)
            controller = Controller(inside, basis or Fourier(), target, sizes.paths, sizes.inner, run, sizes)
        else:
            controller = Controller(inside, basis, target, paths, inner, run)
        with _best_so_far(controller, run):
            plan = controller.automatic(warm) if chosen is None else controller.by_method(chosen)
            fitted = seconds()
            bounds = final_bounds(plan.values, plan.sizes, run, workers, in_time=paths is None and not paper)
    total = seconds()
    return Result(
        **vars(bounds),
        method="auto" if chosen is None else plan.values.method.removesuffix("+regression"),
        kept=plan.values.method,
        stopped_by=plan.reason(bounds, target),
        seed=run.seed,
        threads=run.threads,
        isa=_core.isa(),
        seconds=Seconds(fitted, total - fitted, total),
        rounds=tuple(controller.rounds),
        values=ValueFunction(problem, plan.values),
    )
