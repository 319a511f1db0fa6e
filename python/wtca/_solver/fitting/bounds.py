"""The evaluator: any value function's lower and upper bound, on fresh paths."""

import contextlib
import itertools
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from wtca import _core
from wtca._solver.fitting.values import Values
from wtca._solver.runtime import checks, markup
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.cluster import Workers
from wtca._solver.runtime.notes import warn
from wtca._solver.runtime.running import Run, running, stopwatch

Sampling: TypeAlias = Literal["sobol", "antithetic", "plain"]
BATCH = 32  # the paths in a full batch: kLanes in the core
MAX_INNER = 2**20
MAX_PATHS = 10**10
_GROUPS = 64  # are enough for a standard error
_POOLED_GROUPS = 256  # make it exact enough to plan by
_ONE_GROUP = 0.7  # of all the variance: more in one group means a rare event
_SINGLE, _DOUBLE = 2.0**-25, 1e-13  # relative roundings: of one number, and of a long sum
_MOST_SHARING = 64
FEWEST_GROUPS = 16  # that a deadline leaves
_SAMPLINGS = {
    "sobol": _core.Sampling.SOBOL,
    "antithetic": _core.Sampling.ANTITHETIC,
    "plain": _core.Sampling.PLAIN,
}


def percent(share: float) -> str:
    """Three digits, so that a small gap does not read as none."""
    return np.format_float_positional(round(100 * share, 9) + 0.0, 3, fractional=False, trim="-") + "%"


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo mean and its standard error."""

    mean: float
    stderr: float

    def __str__(self) -> str:
        if self.stderr <= 1e-9 * abs(self.mean):
            return f"{self.mean:.9g} (on every path)"  # which says nothing of the paths not drawn
        decimals = 1 - int(np.floor(np.log10(self.stderr)))  # two digits of the error
        if decimals > 10:
            return f"{self.mean:.6g} ± {self.stderr:.2g}"
        return f"{self.mean:,.{max(decimals, 0)}f} ± {self.stderr:,.{max(decimals, 0)}f}"


@dataclass(frozen=True)
class Bounds:
    """The optimal value lies between `lower`, which the policy earns, and `upper`, up to sampling error.

    `gap` is their difference on the same paths, and `relative_gap` is gap / |upper|.
    """

    lower: Estimate
    upper: Estimate
    gap: Estimate
    relative_gap: float
    paths: int
    inner: int

    def __str__(self) -> str:
        return f"lower  {self.lower}\nupper  {self.upper}\ngap    {self.gap}  ({percent(self.relative_gap)})"

    def _repr_html_(self) -> str:
        return markup.table(bound_rows(self))


def bound_rows(bounds: Bounds) -> list[markup.Row]:
    return [
        ("Lower bound", bounds.lower, "what the policy earns"),
        ("Upper bound", bounds.upper, "what no policy can beat"),
        ("Gap", bounds.gap, f"{percent(bounds.relative_gap)} of the upper bound"),
    ]


@dataclass(frozen=True)
class Sizes:
    """How to evaluate: the paths, and the inner draws for each of their stages."""

    paths: int
    inner: int
    sampling: Sampling = "sobol"
    closed_form: bool = True
    fewest_groups: int = _GROUPS  # with inner draws, fewer are quicker and give a rougher standard error
    pooled: bool = False  # whether batches form few, large groups, in which their inner draws' errors cancel

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", checks.integer("paths", self.paths, least=2, most=MAX_PATHS))
        object.__setattr__(self, "inner", checks.integer("inner", self.inner, least=1, most=MAX_INNER))
        checks.choice("sampling", self.sampling, _SAMPLINGS)
        checks.instance("closed_form", self.closed_form, bool)

    @property
    def core_inner(self) -> _core.Inner:
        return _core.Inner(self.inner, _SAMPLINGS[self.sampling], self.closed_form)

    def grouping(self, values: Values) -> _core.Grouping:
        if not values.penalty.needs_draws(self.core_inner):
            return _core.Grouping(self.paths)
        return _core.Grouping(self.paths, self.sharing, self.fewest_groups)

    @property
    def sharing(self) -> int:
        """The batches in a group, at least."""
        batches = self.paths // (_POOLED_GROUPS * BATCH)
        whole = self.inner >= 16 and self.inner.bit_count() == 1  # parts of runs would all err alike
        return min(2 ** batches.bit_length() // 2, _MOST_SHARING) if self.pooled and batches and whole else 1


def group_sums(values: Values, sizes: Sizes, key: _core.Key, run: Run, groups: range | None = None) -> Floats:
    """(groups, 3): each group's paths, and its sums of lower and of upper. Groups are independent."""
    grouping = sizes.grouping(values)
    groups = range(grouping.groups) if groups is None else groups
    return _core.evaluate(
        values.greedy,
        values.penalty,
        values.problem.importance(run),
        sizes.core_inner,
        key,
        grouping,
        groups.start,
        groups.stop,
        run.team,
    )


def estimate(counts: Floats, sums: Floats) -> Estimate:
    """Paths of one group share inner draws, so the standard error is taken over groups."""
    mean = sums.sum() / counts.sum()
    variance = ((sums - mean * counts) ** 2).sum() * len(counts) / (len(counts) - 1)
    return Estimate(float(mean), float(np.sqrt(variance) / counts.sum()))


def bounds_from(sums: Floats, sizes: Sizes) -> Bounds:
    counts, lowers, uppers = sums.T
    lower, upper, gap = (estimate(counts, each) for each in (lowers, uppers, uppers - lowers))
    # An upper bound of exactly 0 leaves only the lower bound to measure by.
    relative = gap.mean / (abs(upper.mean) or abs(lower.mean)) if upper.mean != lower.mean else 0.0
    return Bounds(lower, upper, gap, relative, int(counts.sum()), sizes.inner)


def _final_sums(shared: tuple[Values, Sizes, int], groups: range) -> Floats:
    """One task of a cluster."""
    values, sizes, seed = shared
    with running(seed, 1) as run:
        return group_sums(values, sizes, run.key(_core.Purpose.EVALUATION), run, groups)


def _sums_on_workers(values: Values, sizes: Sizes, run: Run, workers: Workers) -> Floats:
    groups = sizes.grouping(values).groups
    count = min(groups, max(64, 4 * workers.threads()))
    edges = [groups * i // count for i in range(count + 1)]
    parts = [range(*pair) for pair in itertools.pairwise(edges)]
    sums = np.empty((groups, 3))
    with contextlib.closing(workers.map(_final_sums, (values, sizes, run.seed), parts, run.show)) as tasks:
        for i, outcome in tasks:
            if isinstance(outcome, Exception):
                raise outcome
            sums[edges[i] : edges[i + 1]] = outcome
    return sums


def _sums_in_time(values: Values, sizes: Sizes, key: _core.Key, run: Run) -> Floats:
    """The groups in their order, for as long as there is time. Only the clock decides, never a figure."""
    groups = sizes.grouping(values).groups
    parts, done, count = [], 0, min(FEWEST_GROUPS, groups)
    while count > 0:
        seconds = stopwatch()
        parts.append(group_sums(values, sizes, key, run, range(done, done + count)))
        done += count
        run.report("evaluating", done / groups)
        affordable = run.seconds_left() / seconds() * count
        count = int(min(max(affordable / 4, min(affordable, FEWEST_GROUPS)), groups - done))
    return np.vstack(parts)


def _warn_if_rare(values: Values, sums: Floats, run: Run) -> None:
    """A standard error knows nothing of what no path has met, and little of what only one or two have."""
    counts, _, uppers = sums.T
    mean = uppers.sum() / counts.sum()
    squares = (uppers - mean * counts) ** 2
    if not uppers.any() and values.problem.signals and values.most_features > 1:  # the market moves
        warn(
            f"none of the {counts.sum():,.0f} paths earned anything. If a rare event would pay, these bounds "
            "miss it: take more paths"
        )
    elif len(sums) >= _GROUPS and squares.max() > max(_ONE_GROUP * squares.sum(), (1e-3 * uppers.sum()) ** 2):
        warn(
            "the bounds' errors rest on very few paths, so a rare event matters here and the errors may be "
            "too small: take more paths"
        )
    elif values.problem.importance(run).is_active:
        warn(
            "the value lies in rare events, so paths were steered to those that a search found. An event "
            "that it missed is in neither the bounds nor their errors"
        )


def _in_single_precision(bound: Estimate) -> Estimate:
    """Inner draws are summed in single precision.

    Where paths differ at all, its rounding is the least error.
    """
    size = abs(bound.mean)
    return (
        replace(bound, stderr=max(bound.stderr, _SINGLE * size)) if bound.stderr > _DOUBLE * size else bound
    )


def final_bounds(
    values: Values, sizes: Sizes, run: Run, workers: Workers | None = None, *, in_time: bool = False
) -> Bounds:
    """On the evaluation paths, which nothing else may use. `in_time` stops at the run's deadline."""
    run.report("evaluating")
    key = run.key(_core.Purpose.EVALUATION)
    if workers is not None:
        sums = _sums_on_workers(values, sizes, run, workers)
    elif in_time and run.deadline < np.inf:
        sums = _sums_in_time(values, sizes, key, run)
    else:
        sums = group_sums(values, sizes, key, run)
    _warn_if_rare(values, sums, run)
    bounds = bounds_from(sums, sizes)
    if not values.penalty.needs_draws(sizes.core_inner):
        return bounds
    return replace(bounds, lower=_in_single_precision(bounds.lower), upper=_in_single_precision(bounds.upper))


def validate(values: Values, sizes: Sizes, run: Run) -> Bounds:
    """On the validation paths, which make choices and are never reported as the result."""
    run.report("validating")
    return bounds_from(group_sums(values, sizes, run.key(_core.Purpose.VALIDATION), run), sizes)
