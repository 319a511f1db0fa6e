"""Deltas and vegas: central differences of the lower bound, on common random numbers, with no new fit.

The policy's loss against the optimum is of second order in the errors of its triggers. So is the loss from
keeping its weights in a market that has moved a little, and that part cancels between the two sides.
"""

from dataclasses import replace

import numpy as np

from wtca import _checks, _core
from wtca._bounds import Estimate, Sizes, estimate, group_sums
from wtca._checks import Floats, InputError
from wtca._policy._bumps import Input, Label, curve_rows, spot_inputs, volatility_inputs
from wtca._policy._exposures import exposures, is_continuous
from wtca._policy._rule import KNOCKED_OUT, Rule
from wtca._policy._simulation import market_paths
from wtca._problem import Problem
from wtca._processes import GBM, ForwardCurve, Process, StepProcess
from wtca._running import Run

MAX_INPUTS = 2000
_DEVIATIONS = 0.2  # a price's bump, in one stage's deviations: the fit has seen prices that far off
_LEAST, _MOST = 1e-4, 0.01  # as shares of the price; inner draws are in single precision
_VOL_BUMP, _THIN_VOL_BUMP = 0.02, 0.002
_RISKLESS = 1e-7  # with no risk, the fit has seen one path only, and must not be led off it


class _Frozen(Problem):
    """A problem in a moved market, with its first move fixed.

    A bump must not change that move: the hedge is that of the action which is taken today.
    """

    def __init__(self, problem: Problem, market: Process, move: int) -> None:
        vars(self).update(vars(problem))
        self._market, self._dynamics = market, market._dynamics(problem._span)
        stage, signals = problem._stages[0], problem._program(problem._signals)
        first = _core.Stage(stage.moves[[move]], stage.coefficients, stage.valued, stage.next_states)
        knocks_out = problem._knock_out is not None
        if knocks_out and signals(0, self._dynamics.initial[:, None])[-1, 0] != 0:
            raise InputError("the bump carries today's prices past the knock-out: give a smaller `bump`")
        stages = [first, *problem._core_stages[1:]]
        self._core = _core.Problem(self._dynamics.core, stages, signals, knocks_out, problem._discount)


def _slopes(rule: Rule, inputs: list[Input], bump: float, sizes: Sizes, run: Run) -> dict[Label, Estimate]:
    problem = rule.problem
    move = int(rule.moves(0, 0, problem._dynamics.initial[:, None], run)[0])
    if move == KNOCKED_OUT:
        return {each.label: Estimate(0.0, 0.0) for each in inputs}

    def sums(market: Process) -> Floats:
        values = replace(rule.values, problem=_Frozen(problem, market, move))
        return group_sums(values, sizes, range(sizes.groups), run.key(_core.Purpose.EVALUATION), run)

    slopes = {}
    for i, each in enumerate(inputs):
        run.report("revaluing", i / len(inputs))
        step = bump * each.size
        up, down = sums(each.moved(step)), sums(each.moved(-step))
        slopes[each.label] = estimate(up[:, 0], (up[:, 1] - down[:, 1]) / (2 * step))
    return slopes


def _is_thin(market: Process) -> bool:
    """Whether it may have fewer shocks than prices.

    The fit has then seen only a slice of the states, and can be far out just beside it: bumps must be tiny.
    """
    if isinstance(market, GBM):
        return len(market._root.T) < len(market.names)
    if isinstance(market, StepProcess):
        return market.shocks < len(market.names)
    return isinstance(market, ForwardCurve)


def _scales(problem: Problem, run: Run) -> tuple[Floats, float]:
    """A typical magnitude for each price, and a bump that suits their movement in one stage."""
    count = len(problem.market.names)
    paths = market_paths(problem, 256, run.key(_core.Purpose.PILOT), run)
    stages = [(np.abs(w[:count]).mean(axis=1), (w - w[:, :1])[:count].std(axis=1)) for w in paths]
    sizes, deviations = np.array(stages).transpose(1, 0, 2)
    size = np.where(sizes.any(axis=0), sizes.mean(axis=0), 1.0)
    if not deviations.any():
        return size, _RISKLESS
    if _is_thin(problem.market):
        return size, _LEAST
    return size, float(np.clip(_DEVIATIONS * (deviations[1] / size).max(), _LEAST, _MOST))


def _checked(bump: float | None) -> float | None:
    return None if bump is None else _checks.number("bump", bump, least=1e-9, most=0.5)


def deltas(rule: Rule, bucket: int, bump: float | None, sizes: Sizes, run: Run) -> dict[Label, Estimate]:
    problem, bump = rule.problem, _checked(bump)
    rows = curve_rows(problem, _checks.integer("bucket", bucket, least=1))
    if rows is not None and bump is None and is_continuous(problem):
        return exposures(rule, rows, sizes.paths, run)
    magnitudes, suited = _scales(problem, run)
    inputs = spot_inputs(problem.market, magnitudes) if rows is None else rows.inputs(magnitudes)
    if len(inputs) > MAX_INPUTS:
        broken = f"leaves {len(inputs):,} rows to bump, and the limit is {MAX_INPUTS:,}; take more together"
        raise _checks.refuse("bucket", bucket, broken)
    return _slopes(rule, inputs, bump or suited, sizes, run)


def vegas(rule: Rule, bump: float | None, sizes: Sizes, run: Run) -> dict[str, Estimate]:
    market = rule.problem.market
    bump = _checked(bump) or (_THIN_VOL_BUMP if _is_thin(market) else _VOL_BUMP)
    slopes = _slopes(rule, volatility_inputs(market), bump, sizes, run)
    return {str(name): slope for name, slope in slopes.items()}
