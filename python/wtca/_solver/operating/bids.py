"""The monotone bid curve that gives up least value against the policy.

The best amount need not fall as the price rises. A high price also raises the expected later prices, in some
markets by more than itself, and far from the training sample the features extrapolate. An exchange takes
monotone curves only, so this solves

    minimise Σ_i P(price i) · regret_i(a_i)   subject to   a_0 ≥ a_1 ≥ …

over the amounts that are some move's best at some price, by dynamic programming.
"""

from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._solver.modelling.space import KNOCKED_OUT
from wtca._solver.operating.outlook import PROBABILITIES
from wtca._solver.operating.rule import Rule
from wtca._solver.runtime.checks import Floats, InputError, Mask
from wtca._solver.runtime.notes import warn
from wtca._solver.runtime.running import Run
from wtca._solver.series.clocks import HOUR, YEAR

_MOST_PRICES = 256  # in the dynamic program, whose time is quadratic in them
_ROUNDING = 1e-9  # of the largest amount
_LEAST_PROBABILITY = 1e-7  # so that prices beyond the quantiles still get their best amounts, where they can
_LEAST_SLOPE = 0.02  # of a move's median: the value is flat at an interior optimum, but falls away from it


@dataclass(frozen=True, eq=False)
class _Moves:
    """Each of a state's moves at its best amount. The arrays are (moves, prices), by rising price."""

    allowed: Mask
    amounts: Floats
    values: Floats  # the reward plus the continuation value
    slopes: Floats  # |∂ value / ∂ amount|


def bid_amounts(rule: Rule, t: int, x: _core.State, w: Floats, i: int, run: Run) -> Floats:
    """The amounts to bid from position x, at each of the `market_states` w, in which price i rises."""
    stage = rule.space.stages[t]
    policy = rule.decide(t, x, w, run)
    amounts, alive = policy.amounts.copy(), np.flatnonzero(policy.moves != KNOCKED_OUT)
    if len(alive) < 2 or not np.ptp(amounts[alive]):
        return amounts
    moves = np.flatnonzero(stage.moves[:, 0] == x.discrete)
    places = np.unique(np.linspace(0, len(alive) - 1, _MOST_PRICES).round().astype(np.int64))
    grid, rewards = alive[places], rule.problem.table.rewards
    paid = [rewards[each] for each in rule.space.unit_prices[stage.rows[moves]]]
    unit_prices = rule.problem.program(paid)(t, w[:, grid])[: len(moves)]
    sign = _direction(unit_prices)
    bought = sign * amounts[alive]
    if np.diff(bought).max() <= _ROUNDING * np.abs(bought).max():
        return amounts

    each = [rule.decide(t, x, w[:, grid], run, move) for move in moves.tolist()]
    options = _Moves(
        allowed=np.array([best.moves for best in each]) != KNOCKED_OUT,
        amounts=sign * np.array([best.amounts for best in each]),
        values=np.array([best.values for best in each]),
        slopes=np.abs(np.array([best.marginal_values for best in each]) - unit_prices),
    )
    chosen = _least_regret(options, _probabilities(w[i, grid], rule.outlook.quantiles[t, i]))
    if chosen is None:
        warn(f"bid_curve: the actions' conditions allow no monotone curve at stage {t}; this is the policy's")
        return amounts
    # A price between two of the grid keeps the policy's amount, as far as those two allow.
    every = np.arange(len(alive))
    before, after = np.searchsorted(places, every, "right") - 1, np.searchsorted(places, every)
    amounts[alive] = sign * np.minimum.accumulate(np.clip(bought, chosen[after], chosen[before])) + 0.0
    return amounts


def in_megawatts(rule: Rule, t: int, x: _core.State, w: Floats, i: int, amounts: Floats, run: Run) -> Floats:
    """What those amounts sell at the meter, for each hour of the stage. The rest is as in `bid_amounts`.

    A move's unit price rises with price i by the MWh that it buys for each unit. Where moves differ in that,
    as charging and discharging do, an amount belongs to the move whose own best amounts come nearest.
    """
    stage = rule.space.stages[t]
    moves = np.flatnonzero(stage.moves[:, 0] == x.discrete)
    paid = [rule.problem.table.rewards[each] for each in rule.space.unit_prices[stage.rows[moves]]]
    ends = w[:, [0, 0]]
    ends[i] = 0, 1
    bought = np.diff(rule.problem.program(paid)(t, ends)[: len(moves)])[:, 0]
    if not bought.any():
        raise InputError(f"no move at stage {t} trades at {rule.reader.names[i]!r}, so it has no bids in MW")
    distances = []
    for move in moves.tolist():
        best = rule.decide(t, x, w, run, move)
        own = best.amounts[best.moves != KNOCKED_OUT]
        distances.append(np.maximum(own.min(initial=np.inf) - amounts, amounts - own.max(initial=-np.inf)))
    hours = rule.problem.span.lengths[t] * YEAR / HOUR
    return np.asarray(-amounts * bought[np.argmin(distances, axis=0)] / hours + 0.0)


def market_states(rule: Rule, t: int, w: Floats, i: int, widths: float = 1) -> Floats:
    """With what follows from the price. A price far beyond the fit says no more of later ones than its edge.

    Far is by so many `widths` of the stage's usual range. Prices that other stages reach get no warning.
    """
    ranges, prices = rule.outlook.ranges[:, i], w[i]
    low, high = ranges[t]
    near = w.copy()
    near[i] = np.clip(prices, low - widths * (high - low), high + widths * (high - low))
    beyond = (near[i] != prices) & ((prices < ranges.min()) | (prices > ranges.max()))
    if low < high and beyond.any():
        warn(
            f"between = ({prices[0]:g}, {prices[-1]:g}): goes far beyond the prices that the policy was "
            f"fitted on, about {low:.4g} to {high:.4g} at stage {t}. The bids out there extrapolate the fit"
        )
    settled = rule.reader.settled(t, near)
    settled[i] = prices
    return settled


def _direction(unit_prices: Floats) -> int:
    """1 if adding to the stock pays the price, and −1 if it earns the price, as in a swing.

    It is 0 for what is not bid for, such as an inflow.
    """
    signs = set(np.sign(unit_prices[:, -1] - unit_prices[:, 0]).tolist()) - {0}
    return int(signs.pop()) if len(signs) == 1 else 0


def _probabilities(prices: Floats, quantiles: Floats) -> Floats:
    """Of the cell around each price."""
    edges = np.interp(np.arange(len(prices) + 1), np.arange(len(prices)) + 0.5, prices)
    return np.asarray(np.diff(np.interp(edges, quantiles, PROBABILITIES)) + _LEAST_PROBABILITY)


def _least_regret(moves: _Moves, probabilities: Floats) -> Floats | None:
    """Amounts that never rise, or None if the moves allow none.

    An amount's regret is its move's, plus a term of first order in its distance from that move's best amount.
    """
    offered = np.column_stack([moves.amounts[moves.allowed], np.nonzero(moves.allowed)[0]])
    amounts, owners = np.unique(offered, axis=0).T
    move = owners.astype(np.int64)
    values = np.where(moves.allowed, moves.values, -np.inf)
    slopes = np.where(moves.allowed, moves.slopes, 0)
    slopes += _LEAST_SLOPE * np.median(slopes, axis=1, keepdims=True)
    regrets = (values.max(axis=0) - values)[move] + slopes[move] * np.abs(
        amounts[:, None] - moves.amounts[move]
    )
    amounts, firsts = np.unique(amounts, return_index=True)
    # totals[k, i] becomes the least cost of prices i and up, with amount k at price i.
    totals = np.minimum.reduceat(regrets, firsts) * probabilities
    for i in reversed(range(len(probabilities) - 1)):
        totals[:, i] += np.minimum.accumulate(totals[:, i + 1])
    if not np.isfinite(totals[:, 0].min()):
        return None
    path = [len(amounts) - 1]
    for column in totals.T:
        path.append(int(column[: path[-1] + 1].argmin()))
    return np.asarray(amounts[path[1:]])
