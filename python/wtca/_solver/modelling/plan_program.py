"""The best plan of a stock with a budget on one known path, as a mixed-integer program for HiGHS.

Each segment s has a choice y_s in {0, 1}, the level l_s before it and its amount m_s, both 0
unless it is chosen. Choices and levels flow from stage to stage through the states.
"""

from typing import NamedTuple

import numpy as np

from wtca._solver.modelling.stock import Stock
from wtca._solver.runtime.checks import Floats, Longs

MOST_SEGMENTS = 4000  # beyond this the program takes over a few seconds
_MOST_NODES = 500  # of the branch-and-bound tree: a count, so that the answer never depends on the clock
_STEP_MARGIN = 1e-6  # of the largest level: a band that ends at a step stays clear of it by HiGHS's tolerance


class Segments(NamedTuple):
    """PricedSegment of cpp/control/stock/known_path.hpp, field by field."""

    stage: Floats
    from_state: Floats
    to_state: Floats
    low: Floats
    high: Floats
    least: Floats
    least_slope: Floats
    most: Floats
    most_slope: Floats
    uses: Floats
    uses_per_unit: Floats
    reward: Floats
    price: Floats
    inflow: Floats


def best_plan_value(stock: Stock, states: Longs, s: Segments) -> float | None:
    """`states` counts those of each stage. None unless HiGHS proves a plan to be the best."""
    from scipy import optimize, sparse

    t, count, unit = s.stage.astype(np.int64), len(s.stage), stock.largest_level or 1.0
    low, high = (np.r_[each, 0][t] / unit for each in (stock.terms.low, stock.terms.high))
    kept, inflow = np.r_[stock.terms.kept, 1][t], s.inflow / unit
    ends_at_step = np.r_[
        (s.low[1:] - s.high[:-1] > 0) & (s.low[1:] - s.high[:-1] < _STEP_MARGIN * unit), False
    ]
    top = np.maximum(s.high / unit - _STEP_MARGIN * ends_at_step, s.low / unit)

    def each(y: Floats | float, level: Floats | float, amount: Floats | float) -> sparse.csr_matrix:
        """A row for each segment, with those coefficients on its own variables."""
        return sparse.hstack(
            [sparse.diags(np.broadcast_to(c, count).astype(float)) for c in (y, level, amount)]
        )

    def summed(rows: Longs, total: int) -> sparse.csr_matrix:
        return sparse.csr_matrix((np.ones(count), (rows, np.arange(count))), (total + 1, count))[:total]

    at_least_zero = [
        each(-s.low / unit, 1, 0),
        each(top, -1, 0),
        each(-s.least / unit, -s.least_slope, 1),
        each(s.most / unit, s.most_slope, -1),
        each(inflow - low, kept, 1),
        each(high - inflow, -kept, -1),
    ]
    first = np.r_[0, np.cumsum(states)]
    leaving = summed(first[t] + s.from_state.astype(np.int64), first[-1])
    entering = summed(first[t + 1] + s.to_state.astype(np.int64), first[-1])
    start = np.eye(1, first[-1])[0]
    periods = summed(np.searchsorted(stock.renewals, t, side="right") - 1, len(stock.renewals))
    choices = leaving.dot(each(1, 0, 0)) - entering.dot(each(1, 0, 0))
    levels = leaving.dot(each(0, 1, 0)) - entering.dot(each(inflow, kept, 1))
    most_used = stock.most_used()
    used = periods.dot(each(s.uses, 0, s.uses_per_unit * unit)) / most_used
    gains = np.r_[s.reward, np.zeros(count), -s.price * unit]
    money = np.abs(gains).max() or 1.0
    solved = optimize.milp(
        -gains / money,
        integrality=np.arange(3 * count) < count,
        bounds=optimize.Bounds(
            np.repeat([0, -np.inf, -np.inf], count), np.repeat([1, np.inf, np.inf], count)
        ),
        constraints=[
            optimize.LinearConstraint(sparse.vstack(at_least_zero), 0),
            optimize.LinearConstraint(choices, start, start),
            optimize.LinearConstraint(levels, start * stock.initial / unit, start * stock.initial / unit),
            optimize.LinearConstraint(used, ub=stock.terms.budget[stock.renewals] / most_used),
        ],
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-8},
    )
    return float(-solved.fun * money) if solved.status == 0 else None
