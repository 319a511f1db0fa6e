"""The entry points: `fit` a value function, or `solve` for a policy with both bounds."""

from dataclasses import replace
from typing import Literal

from wtca import _checks, _core
from wtca._auto import Search, Target
from wtca._bases import Basis, Fourier
from wtca._bounds import Sizes, final_bounds
from wtca._cluster import Cluster, connected
from wtca._methods import ALP, LSM, PO, WTCA, Method
from wtca._methods._pathwise import regressed
from wtca._problem import Problem
from wtca._result import Result, Seconds
from wtca._running import running, stopwatch
from wtca._values import ValueFunction

METHODS: dict[str, Method] = {
    "wtca": WTCA(),
    "po": PO(),
    "alp": ALP(),
    "lsm": LSM(),
    "lsm-classic": LSM(50_000, classic=True),
}
PAPER_METHODS: dict[str, Method] = METHODS | {
    "wtca": WTCA(start=None, anchor=0),
    "po": PO(start=None),
    "lsm": LSM(50_000),
}
PAPER_SIZES = Sizes(100_000, 500, "plain", closed_form=False)


def check_fit(problem: Problem, basis: Basis | None, time_limit: float | None = None) -> None:
    _checks.instance("problem", problem, Problem)
    if basis is not None:
        _checks.instance("basis", basis, Basis)  # type: ignore[type-abstract]
    if time_limit is not None:
        _checks.number("time_limit", time_limit, above=0)


def _method(method: Method | str, named: dict[str, Method]) -> Method | None:
    """None stands for `auto`."""
    if isinstance(method, Method | type):
        return _checks.instance("method", method, Method)  # type: ignore[type-abstract]
    return named.get(_checks.choice("method", method, ["auto", *named]))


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
    check_fit(problem, basis, time_limit)
    chosen = _method(method, METHODS)
    with running(seed, threads) as run, run.within(time_limit):
        if chosen is None:
            return Search(problem, basis, Target(), None, None, run).automatic().values
        return chosen._fit(problem, basis, run)


def regress(
    values: ValueFunction, *, paths: int = 32_768, inner: int = 32, seed: int = 0, threads: int | None = None
) -> ValueFunction:
    """The regression step: a new policy, fitted to the pathwise upper values. The penalty stays as it was."""
    _checks.instance("values", values, ValueFunction)
    sizes = Sizes(paths, inner)
    with running(seed, threads) as run:
        return regressed(values, sizes.paths, sizes.inner, run)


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
) -> Result:
    """A policy, with a lower and an upper bound on the optimal value.

    `gap` asks for a relative gap (0.0005 is 0.05%) and `absolute_gap` for one in money; meeting either is
    enough. With neither, the effort is fixed and modest. `time_limit` is in seconds. `paths` and `inner` fix
    the sizes of the evaluation. `protocol="paper"` uses the paper's basis, starts and sample sizes.
    A `cluster` (a `distributed.Client` or a scheduler's address) takes the final evaluation.

    Without a time limit, the same seed gives the same result on any number of threads.
    """
    seconds = stopwatch()
    check_fit(problem, basis, time_limit)
    target = Target(gap, absolute_gap)
    Sizes(2 if paths is None else paths, 1 if inner is None else inner)
    paper = _checks.choice("protocol", protocol, (None, "paper")) is not None
    chosen = _method("wtca" if paper and method == "auto" else method, PAPER_METHODS if paper else METHODS)
    if paper and target:
        raise _checks.InputError(
            "a target gap needs a growing basis, and the paper's protocol fixes it: drop one"
        )
    with running(seed, threads) as run, run.within(time_limit), connected(cluster) as workers:
        if paper:
            sizes = replace(PAPER_SIZES, paths=paths or PAPER_SIZES.paths, inner=inner or PAPER_SIZES.inner)
            search = Search(problem, basis or Fourier(), target, sizes.paths, sizes.inner, run, sizes)
        else:
            search = Search(problem, basis, target, paths, inner, run)
        plan = search.automatic() if chosen is None else search.by_method(chosen)
        fitted = seconds()
        bounds = final_bounds(plan.values, plan.sizes, run, workers)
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
        rounds=tuple(search.rounds),
        values=plan.values,
    )
