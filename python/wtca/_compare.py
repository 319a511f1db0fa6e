"""Methods side by side: equal time to fit, the same evaluation paths, and the paper's two measures."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from wtca import _checks
from wtca._bases import Basis, Fourier
from wtca._bounds import Estimate, Sizes, final_bounds
from wtca._checks import InputError
from wtca._methods import LSM, PO, WTCA, Method
from wtca._policy import rolling_intrinsic
from wtca._problem import Problem
from wtca._running import Run, running, stopwatch
from wtca._solve import METHODS, PAPER_METHODS, PAPER_SIZES, check_fit
from wtca._text_table import TextTable

INTRINSIC = "rolling-intrinsic"
DEFAULT_METHODS = ("wtca", "po", "lsm", "lsm-classic")
REGRESSED = " (regressed)"
GREEDY = " (greedy)"
_ENDLESS = 10**12  # iterations, so that only the clock ends a descent
_SIZES = Sizes(16_384, 256)
_LSM_NUMBERS = 10**8  # held for one stage, when LSM takes as many paths as there is time for


@dataclass(frozen=True)
class Entry:
    """One method's bounds. `seconds` is the time that its fit took, and `iterations` is 0 if it has none."""

    name: str
    lower: Estimate
    upper: Estimate | None
    seconds: float
    iterations: int
    stopped_by: str


@dataclass(frozen=True)
class Comparison:
    """Bounds on common paths. `comparison["wtca"]` is that method's entry."""

    entries: tuple[Entry, ...]
    paths: int
    inner: int

    def __getitem__(self, name: str) -> Entry:
        by_name = {entry.name: entry for entry in self.entries}
        return by_name[_checks.choice("name", name, by_name)]

    @property
    def best_upper(self) -> float:
        return min(entry.upper.mean for entry in self.entries if entry.upper is not None)

    def excess(self, name: str) -> float | None:
        """(upper − best upper) / |best upper|, or None for a policy with no upper bound."""
        upper = self[name].upper
        return None if upper is None else self._share(upper.mean - self.best_upper)

    def optimality_gap(self, name: str) -> float:
        """The paper's measure: (best upper − lower) / |best upper|."""
        return self._share(self.best_upper - self[name].lower.mean)

    def _share(self, difference: float) -> float:
        # A best upper bound of exactly 0 leaves only the difference itself to measure by.
        return difference / (abs(self.best_upper) or abs(difference) or 1.0)

    def to_dict(self) -> dict[str, Any]:
        """What `wtca compare --json` prints."""
        entries = [
            asdict(entry)
            | {"excess": self.excess(entry.name), "optimality_gap": self.optimality_gap(entry.name)}
            for entry in self.entries
        ]
        return {"methods": entries, "best_upper": self.best_upper, "paths": self.paths, "inner": self.inner}

    def __str__(self) -> str:
        header = ["method", "upper", "lower", "above best upper", "optimality gap", "fit (s)", "iterations"]
        rows = [
            [
                entry.name,
                str(entry.upper or ""),
                str(entry.lower),
                "" if (excess := self.excess(entry.name)) is None else f"{excess:.2%}",
                f"{self.optimality_gap(entry.name):.2%}",
                f"{entry.seconds:.1f}",
                f"{entry.iterations:,}" if entry.iterations else "",
            ]
            for entry in self.entries
        ]
        return f"{TextTable(header, rows)}\n\n{self.paths:,} common paths, {self.inner:,} inner draws"


def endless(method: Method) -> Method:
    """If it is a descent, it goes on until its time is up."""
    if isinstance(method, WTCA | PO):
        return replace(method, descent=replace(method.descent, iterations=_ENDLESS))
    return method


def _is_unanchored(method: Method | None) -> bool:
    return isinstance(method, WTCA) and method.anchor == 0


def measure(
    problem: Problem, name: str, method: Method, basis: Basis | None, seconds: float, sizes: Sizes, run: Run
) -> list[Entry]:
    """Fits and evaluates.

    PO gives a second entry, whose penalty too comes from the regressed weights. WTCA with no anchor may take
    its policy from the regression step, so it gives a second entry with the greedy policy of its own weights.
    """
    clock = stopwatch()
    with run.within(seconds):
        values = method._fit(problem, basis, run)
    effort = clock(), values.history[-1].iterations if values.history else 0, values.stopped_by
    variants = {name: values}
    if isinstance(method, PO):
        variants[name + REGRESSED] = replace(values, _penalty=values._weights)
    if _is_unanchored(method):
        variants[name + GREEDY] = replace(values, _weights=values._penalty)
    bounds = {label: final_bounds(each, sizes, run) for label, each in variants.items()}
    return [Entry(label, each.lower, each.upper, *effort) for label, each in bounds.items()]


def _named(name: str, problem: Problem, paper: bool) -> Method | None:
    """None stands for the rolling intrinsic policy."""
    method = (PAPER_METHODS if paper else METHODS).get(_checks.choice("method", name, [*METHODS, INTRINSIC]))
    if isinstance(method, LSM) and not paper:
        widest = problem._dimension + max(stage.valued for stage in problem._stages)
        return replace(method, paths=max(_LSM_NUMBERS // (widest + 64), 1))
    return method and endless(method)


def _contestants(methods: object, problem: Problem, paper: bool) -> dict[str, Method | None]:
    pairs: list[tuple[Any, Any]]
    if isinstance(methods, Mapping):
        pairs = list(methods.items())
    elif isinstance(methods, Iterable) and not isinstance(methods, str):
        pairs = [
            (type(each).__name__.lower() if isinstance(each, Method) else each, each) for each in methods
        ]
    else:
        raise _checks.refuse("methods", methods, "must be a list of methods, or a dict of them by name")
    chosen = {}
    taken: set[str] = set()
    for name, each in pairs:
        method = each if isinstance(each, Method) else _named(each, problem, paper)
        if isinstance(each, WTCA | PO) and each.descent.iterations is None:
            method = endless(each)
        names = {_checks.instance("a method's name", name, str), name + REGRESSED * isinstance(method, PO)}
        names.add(name + GREEDY * _is_unanchored(method))
        if names & taken:
            raise InputError(f"methods: two are called {min(names & taken)!r}; name them in a dict")
        chosen[name] = method
        taken |= names
    if not any(chosen.values()):
        raise _checks.refuse("methods", methods, "must hold a method that gives an upper bound")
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
    check_fit(problem, basis)
    paper = _checks.choice("protocol", protocol, (None, "paper")) is not None
    chosen = _contestants(methods, problem, paper)
    seconds = _checks.number("seconds", seconds, above=0)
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
                entries[name] = measure(problem, name, method, basis, seconds, sizes, run)
    return Comparison(tuple(entry for name in chosen for entry in entries[name]), sizes.paths, sizes.inner)
