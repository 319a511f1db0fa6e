"""Finds the few functions of the state that a problem's value depends on."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from wtca import _core
from wtca._checks import Floats
from wtca._expressions import MAX_RANK, largest, weighted_sum
from wtca._graph import Expression, is_fixed, substitute, variable, variables_in, walk
from wtca._problem import Problem
from wtca._processes import GBM, ForwardCurve, MarkovChain
from wtca._running import Run

_MAX_RAW = 12  # a state of up to this many variables is its own summary
_MAX_NODES = 512  # a chain of up to this many nodes gets a complete basis
_MAX_SUMMARIES = 40
_COMPONENTS = 6
_BUCKETS = (0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 24, 36, 60, 2000)  # months to delivery: finer near the spot


@dataclass(frozen=True)
class Summaries:
    ridged: list[Expression]  # hinges are functions of these, the most important first
    linear: list[Expression] = field(default_factory=list)  # these are only features themselves


def pilot_states(problem: Problem, run: Run) -> Floats:
    """(variables, points): a small sample of the state at half the horizon, knocked out or not."""
    w = np.repeat(problem._dynamics.initial[:, None], 1024, axis=1)
    for t in range(problem._horizon // 2):
        w = problem._dynamics.core.step(t, w, run.key(_core.Purpose.PILOT), run.team)
    return w


def summaries_of(problem: Problem, run: Run) -> Summaries:
    payoffs = [signal for signal in problem._signals if signal._op != "state"]
    market = problem.market
    if problem._summaries:
        found = Summaries(list(problem._summaries), problem._signals)
    elif isinstance(market, MarkovChain):
        nodes = len(market.values)
        if nodes <= _MAX_NODES:
            return Summaries([], [Expression("lookup", [variable(0)], row[None]) for row in np.eye(nodes)])
        found = Summaries([*market.prices, variable(0)], payoffs)
    elif problem._dimension == 1:
        return Summaries([variable(0)])  # alone, so that its expectations have a closed form
    elif isinstance(market, ForwardCurve):
        found = _of_curves(problem, len(market.names))
    else:
        found = Summaries(_of_state(problem, run), payoffs)
    ridged = _distinct(found.ridged)[: max(_MAX_SUMMARIES, len(problem._summaries))]
    return Summaries(ridged, _distinct(ridged + found.linear)[len(ridged) :][: 3 * _MAX_SUMMARIES])


def _distinct(expressions: list[Expression]) -> list[Expression]:
    return list({each._key: each for each in expressions if not is_fixed(each)}.values())


def _ending(problem: Problem) -> list[Expression]:
    return [] if problem._knock_out is None else [problem._knock_out]


def _indices(problem: Problem) -> list[Expression]:
    """What the rewards are made of: their sums of several prices, and the leaders of what they rank."""
    found: list[Expression] = []
    for node in walk([*problem._signals, *_ending(problem)]):
        moving = [arg for arg in node._args if not is_fixed(arg)]
        if len(moving) > 1 and node._op == "rank":
            # A value depends on the candidates that can still take the lead, a few more than log2 n of n.
            count = min(len(moving), MAX_RANK, node._index + 2 + round(1.5 * np.log2(len(moving))))
            found += largest(node._args, count)
        elif len(moving) > 1 and node._op in ("linear", "multiply", "divide"):
            found.append(node)
    return found


def _reward_directions(problem: Problem) -> list[Expression]:
    """Sums of the signals that span all rewards: one margin, say, in place of three prices."""
    distinct = {id(stage): stage.coefficients[:, 1:] for stage in problem._stages}
    rows = np.vstack(list(distinct.values()))
    rows = rows[rows.any(axis=1)]
    if not len(rows):
        return []
    _, sizes, directions = np.linalg.svd(rows / np.abs(rows).max(axis=1, keepdims=True), full_matrices=False)
    kept = directions[sizes > 1e-9 * sizes[0]]
    return (
        list(problem._signals)
        if len(kept) == rows.shape[1]
        else [weighted_sum(problem._signals, d) for d in kept]
    )


def _of_state(problem: Problem, run: Run) -> list[Expression]:
    directions = [each for each in _reward_directions(problem) if each._op == "linear"]
    indices = _indices(problem) + directions[:_COMPONENTS]
    state = [variable(i) for i in range(problem._dimension)]
    if _is_symmetric(problem):
        return indices
    if problem._dimension <= _MAX_RAW:
        return indices + state
    pilot = np.nan_to_num(pilot_states(problem, run), posinf=0, neginf=0)
    components = np.linalg.svd(pilot - pilot.mean(axis=1, keepdims=True), full_matrices=False)[0]
    used = [variable(i) for i in sorted(variables_in(problem._signals))]
    return (
        indices
        + (used if len(used) <= _MAX_RAW else [])
        + [weighted_sum(state, component) for component in components.T[:_COMPONENTS]]
    )


def _is_symmetric(problem: Problem) -> bool:
    """Whether the assets move alike and count only through their ranks: the sorted prices then say all."""
    if not (isinstance(problem.market, GBM) and problem.market._is_exchangeable()):
        return False
    prices = [price._key for price in problem.market.prices]
    negated = [(-price)._key for price in problem.market.prices]
    roots = [*problem._signals, *_ending(problem)]
    singles = {*prices, *negated}
    return not any(root._key in singles for root in roots) and all(
        node._op == "rank" and [arg._key for arg in node._args] in (prices, negated)
        for node in walk(roots)
        if node._key not in singles and any(arg._key in singles for arg in node._args)
    )


def _of_curves(problem: Problem, commodities: int) -> Summaries:
    """What the rewards would be at later deliveries, by bucket, and the level of each curve."""
    length = problem._dimension // commodities
    directions = _distinct(_indices(problem)[:_COMPONENTS] + _reward_directions(problem))
    reach = max(variables_in(directions), default=0) // commodities

    def later(first: int, last: int) -> list[Expression]:
        """The directions on the futures averaged over deliveries first..last−1. Expired futures are 0."""
        months = range(first, min(last, length - reach))

        def average(leaf: Expression) -> Expression:
            futures = [variable(leaf._index + k * commodities) for k in months]
            return weighted_sum(futures, np.full(len(months), 1 / len(months)))

        return substitute(directions, average) if months else []

    ridged = [each for first, last in itertools.pairwise(_BUCKETS) for each in later(first, last)]
    used = sorted({i % commodities for i in variables_in([*directions, *_ending(problem)])})
    if len(used) > 1 or problem._knock_out is not None:
        curves = [[variable(k * commodities + c) for k in range(length)] for c in used]
        ridged += [weighted_sum(curve, np.ones(length)) for curve in curves]
    return Summaries(ridged)
