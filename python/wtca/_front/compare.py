"""Methods side by side: equal time to fit, and the same evaluation paths."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from wtca._front.solve import checked_problem
from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bases.fourier import Fourier
from wtca._solver.fitting.bounds import Sizes, final_bounds
from wtca._solver.fitting.comparison import Comparison, Entry
from wtca._solver.fitting.methods.lsm import LSM
from wtca._solver.fitting.methods.method import Method, fit_by
from wtca._solver.fitting.methods.named import NAMES, PAPER_SIZES, named_method
from wtca._solver.fitting.methods.po import PO
from wtca._solver.fitting.methods.wtca import WTCA
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import Problem
from wtca._solver.operating.intrinsic import rolling_intrinsic
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.running import Run, running, stopwatch

INTRINSIC = "rolling-intrinsic"
DEFAULT_METHODS = ("wtca", "po", "lsm", "lsm-classic")
REGRESSED = " (regressed)"
GREEDY = " (greedy)"
_ENDLESS = 10**12  # iterations, so that only the clock ends a descent
_SIZES = Sizes(16_384, 256)
_LSM_NUMBERS = 10**8  # held for one stage, when LSM takes as many paths as there is time for


def endless(method: Method) -> Method:
    """If it is a descent, it goes on until its time is up."""
    if isinstance(method, WTCA | PO):
        return replace(method, descent=replace(method.descent, iterations=_ENDLESS))
    return method


def _is_unanchored(method: Method | None) -> bool:
    return isinstance(method, WTCA) and method.anchor == 0


def measure(
    problem: Compiled, name: str, method: Method, basis: Basis | None, seconds: float, sizes: Sizes, run: Run
) -> list[Entry]:
    """Fits and evaluates.

    PO gives a second entry, whose penalty too comes from the regressed weights. WTCA with no anchor may take
    its policy from the regression step, so it gives a second entry with the greedy policy of its own weights.
    """
    clock = stopwatch()
    with run.within(seconds):
        values = fit_by(method, problem, basis, run)
    effort = clock(), values.history[-1].iterations if values.history else 0, values.stopped_by
    variants = {name: values}
    if isinstance(method, PO):
        variants[name + REGRESSED] = replace(values, penalty=values.policy)
    if _is_unanchored(method):
        variants[name + GREEDY] = replace(values, policy=values.penalty)
    bounds = {label: final_bounds(each, sizes, run) for label, each in variants.items()}
    return [Entry(label, each.lower, each.upper, *effort) for label, each in bounds.items()]


def _named(name: str, problem: Compiled, paper: bool) -> Method | None:
    """None stands for the rolling intrinsic policy."""
    if checks.choice("method", name, [*NAMES, INTRINSIC]) == INTRINSIC:
        return None
    method = named_method(name, paper=paper)
    if isinstance(method, LSM) and not paper:
        widest = problem.dimension + problem.with_space(problem.space.coarse()).most_valued
        return replace(method, paths=max(_LSM_NUMBERS // (widest + 64), 1))
    return endless(method)


def _contestants(methods: object, problem: Compiled, paper: bool) -> dict[str, Method | None]:
    pairs: list[tuple[Any, Any]]
    if isinstance(methods, Mapping):
        pairs = list(methods.items())
    elif isinstance(methods, Iterable) and not isinstance(methods, str):
        pairs = [
            (type(each).__name__.lower() if isinstance(each, Method) else each, each) for each in methods
        ]
    else:
        raise checks.refuse("methods", methods, "must be a list of methods, or a dict of them by name")
    chosen = {}
    taken: set[str] = set()
    for name, each in pairs:
        method = each if isinstance(each, Method) else _named(each, problem, paper)
        if isinstance(each, WTCA | PO) and each.descent.iterations is None:
            method = endless(each)
        names = {
            checks.instance("a method's name", name, str),
        }
        if isinstance(method, PO) or _is_unanchored(method):
            names.add(name + (REGRESSED if isinstance(method, PO) else GREEDY))
        if names & taken:
            raise InputError(f"methods: two are called {min(names & taken)!r}; name them in a dict")
        chosen[name] = method
        taken |= names
    if not any(chosen.values()):
        raise checks.refuse("methods", methods, "must hold a method that gives an upper bound")
    return chosen


def compare(
    problem: Problem,
    methods: Sequence[Method | str] | Mapping[str, Method | str] = DEFAULT_METHODS,
    *,
    seconds: float = 5.0,
    basis: Basis | None = None,
    protocol: Literal["paper"] | None = None,
    paths: int | None = None,
    inner: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Comparison:
    """Gives each method `seconds` to fit, then evaluates them all on the same paths.

    `methods` holds those of `solve`, as names or objects, and "rolling-intrinsic", which has a lower bound
    only. Descents run until the time is up unless their iterations are set. An LSM given by name takes as
    many paths as there is time for. `protocol="paper"` uses the paper's basis, starts and sample sizes.
    """
    inside = checked_problem(problem, basis)
    paper = checks.choice("protocol", protocol, (None, "paper")) is not None
    chosen = _contestants(methods, inside, paper)
    seconds = checks.number("seconds", seconds, above=0)
    if paper and basis is None:
        basis = Fourier()
    sizes = PAPER_SIZES if paper else _SIZES
    sizes = replace(
        sizes, paths=sizes.paths if paths is None else paths, inner=sizes.inner if inner is None else inner
    )
    entries = {}
    with running(seed, threads) as run:
        # The policy goes first: a market that it refuses should not cost the others' time.
        for name, method in sorted(chosen.items(), key=lambda pair: pair[1] is not None):
            if method is None:
                lower = rolling_intrinsic(problem, paths=sizes.paths, seed=seed, threads=threads)
                entries[name] = [Entry(name, lower, None, 0.0, 0, "completed")]
            else:
                entries[name] = measure(inside, name, method, basis, seconds, sizes, run)
    return Comparison(tuple(entry for name in chosen for entry in entries[name]), sizes.paths, sizes.inner)
