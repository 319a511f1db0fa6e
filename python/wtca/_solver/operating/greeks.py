"""Deltas and vegas: central differences of the lower bound, on common random numbers, with no new fit.

The policy's loss against the optimum is of second order in the errors of its triggers. So is the loss from
keeping its weights in a market that has moved a little, and that part cancels between the two sides.
"""

import functools

import numpy as np

from wtca import _core
from wtca._solver.fitting.bounds import Estimate, Sizes, estimate, group_sums
from wtca._solver.markets.bumps import Input, Label
from wtca._solver.markets.market import Market
from wtca._solver.markets.span import Span
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.space import KNOCKED_OUT
from wtca._solver.operating.exposures import exposures, is_continuous
from wtca._solver.operating.rule import Rule
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.running import Run

MAX_INPUTS = 2000
_SCALE_PATHS = 256
_DEVIATIONS = 0.2  # a price's bump, in one stage's deviations: the fit has seen prices that far off
_LEAST, _MOST = 1e-4, 0.01  # as shares of the price; inner draws are in single precision
RATE_BUMP = 0.01  # of a rate's input, which makes it a basis point at most
_VOL_BUMP, _THIN_VOL_BUMP = 0.02, 0.002
_MOST_HALVINGS = 20
_RISKLESS = 1e-7  # with no risk, the fit has seen one path only, and must not be led off it


def _is_knocked_out(problem: Compiled) -> bool:
    return bool(problem.ending and problem.program([])(0, problem.dynamics.initial[:, None]).any())


class Revaluer:
    """The lower bound of one policy in markets that have moved a little, always on the same paths."""

    def __init__(self, rule: Rule, sizes: Sizes, run: Run) -> None:
        self._values, self._problem, self.sizes, self._run = rule.values, rule.problem, sizes, run
        start = self._problem.core_space.initial, self._problem.dynamics.initial[:, None]
        self._move = int(rule.decide(0, *start, run).moves[0])
        self.is_knocked_out = self._move == KNOCKED_OUT
        self.counts = np.ones(2)  # the paths in each independent group, as the last sums had them

    def moved(self, market: Market, span: Span | None = None) -> Compiled:
        """A bump must not change the first move: the hedge is that of the action which is taken today."""
        self._problem.importance(self._run)  # before the market moves, so that all share their paths
        return self._problem.moved(market, self._move, span)

    def sums(self, market: Market, span: Span | None = None) -> Floats:
        """Of the lower bound, for each group."""
        if self.is_knocked_out:
            return np.zeros_like(self.counts)
        moved, run = self.moved(market, span), self._run
        if _is_knocked_out(moved):
            raise InputError("the bump carries today's prices past the knock-out: give a smaller `bump`")
        sums = group_sums(self._values.moved_to(moved), self.sizes, run.key(_core.Purpose.EVALUATION), run)
        self.counts = sums[:, 0]
        return sums[:, 1]

    def safe_step(self, given: Input[Market], step: float) -> float:
        """At most `step`, and so small that neither side knocks the problem out today."""
        for _ in range(_MOST_HALVINGS if self._problem.ending and not self.is_knocked_out else 0):
            if not any(_is_knocked_out(self.moved(given.moved(by))) for by in (step, -step)):
                break
            step /= 2
        return step

    @functools.cached_property
    def base(self) -> Floats:
        return self.sums(self._problem.market)

    def slope(self, market: Market, span: Span, step: float) -> Estimate:
        """A one-sided difference."""
        change = self.sums(market, span) - self.base
        return estimate(self.counts, change / step)


def _slopes(
    rule: Rule, inputs: list[Input[Market]], bump: float, sizes: Sizes, run: Run
) -> dict[Label, Estimate]:
    revaluer, slopes = Revaluer(rule, sizes, run), {}
    for i, each in enumerate(inputs):
        run.report("revaluing", i / len(inputs))
        step = bump * each.size
        up, down = revaluer.sums(each.moved(step)), revaluer.sums(each.moved(-step))
        slopes[each.label] = estimate(revaluer.counts, (up - down) / (2 * step))
    return slopes


class Scales:
    """Each price's typical size and deviation, and a relative bump that suits their movement in one stage."""

    def __init__(self, problem: Compiled, run: Run) -> None:
        prices = problem.pilot_paths(_SCALE_PATHS, run, variables=len(problem.market.names))
        sizes, deviations = np.abs(prices).mean(axis=2), (prices - prices[..., :1]).std(axis=2)
        self.sizes: Floats = np.where(sizes.any(axis=0), sizes.mean(axis=0), 1.0)
        self.deviations: Floats = deviations.mean(axis=0)
        if not deviations.any():
            self.bump = _RISKLESS
        elif problem.market.is_thin():
            self.bump = _LEAST
        else:
            self.bump = float(np.clip(_DEVIATIONS * (deviations[1] / self.sizes).max(), _LEAST, _MOST))
        self.shows_curvature = self.bump > _LEAST  # which single precision would hide


def _checked(bump: float | None) -> float | None:
    return None if bump is None else checks.number("bump", bump, least=1e-9, most=0.5)


def deltas(rule: Rule, bucket: int, bump: float | None, sizes: Sizes, run: Run) -> dict[Label, Estimate]:
    problem, bump = rule.problem, _checked(bump)
    rows = problem.market.curve_rows(problem.span, checks.integer("bucket", bucket, least=1))
    if rows is None and bucket != 1:
        raise checks.refuse("bucket", bucket, "needs a market with a forward curve")
    points = problem.market.rate_inputs(problem.schedule)
    checks.integer("rate: the points of the curve, for deltas", len(points), most=MAX_INPUTS)
    if rows is not None and bump is None and is_continuous(problem):
        return exposures(rule, rows, sizes.paths, run) | _slopes(rule, points, RATE_BUMP, sizes, run)
    scales = Scales(problem, run)
    inputs = problem.market.spot_inputs(scales.sizes) if rows is None else rows.inputs(scales.sizes)
    if len(inputs) > MAX_INPUTS:
        broken = f"leaves {len(inputs):,} rows to bump, and the limit is {MAX_INPUTS:,}; take more together"
        raise checks.refuse("bucket", bucket, broken)
    return _slopes(rule, inputs, bump or scales.bump, sizes, run) | _slopes(
        rule, points, bump or RATE_BUMP, sizes, run
    )


def vegas(rule: Rule, bump: float | None, sizes: Sizes, run: Run) -> dict[str, Estimate]:
    market = rule.problem.market
    bump = _checked(bump) or (_THIN_VOL_BUMP if market.is_thin() else _VOL_BUMP)
    # A policy that was fitted without a source of risk cannot respond to it.
    if not (inputs := [each for each in market.volatility_inputs() if each.size]):
        raise InputError("vega needs a volatility above 0: this policy was fitted to a market with no risk")
    slopes = _slopes(rule, inputs, bump, sizes, run)
    return {str(name): slope for name, slope in slopes.items()}
