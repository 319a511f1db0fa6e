"""European options with no simulation: Black's and Bachelier's formulas, and Hull and White's swaptions.

With y(T) the covariance of the factors x at the expiry T, x has mean 0 under the T-forward measure.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from wtca import _core
from wtca._solver.markets.factors import decayed
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats

# Gauss-Hermite nodes for each factor but the first, which are all but irrelevant to a swap's value.
_NODES = {1: 1, 2: 9, 3: 7}
_FEW_NODES = 2
_NEWTON_STEPS = 30
_MOST_DEVIATION = 20.0  # of a log rate, or of a rate


def _density(d: float) -> float:
    return math.exp(-d * d / 2) / math.sqrt(2 * math.pi)


def bachelier(forward: float, strike: float, deviation: float) -> float:
    """The undiscounted value of whichever of the call and the put is out of the money."""
    d = -abs(forward - strike) / deviation
    return deviation * (d * float(special.ndtr(d)) + _density(d))


def black(forward: float, strike: float, deviation: float) -> float:
    """The same for a lognormal price."""
    low, high = sorted((forward, strike))
    d = math.log(low / high) / deviation + deviation / 2
    return float(low * special.ndtr(d) - high * special.ndtr(d - deviation))


def implied_deviation(
    formula: Callable[[float, float, float], float], forward: float, strike: float, value: float
) -> float:
    """The nearest that there is, if none gives that value."""

    def excess(deviation: float) -> float:
        return formula(forward, strike, deviation) - value

    if excess(1e-12) >= 0 or excess(_MOST_DEVIATION) <= 0:
        return 0.0 if excess(1e-12) >= 0 else _MOST_DEVIATION
    return float(optimize.brentq(excess, 1e-12, _MOST_DEVIATION, xtol=1e-15))


def swaption_value(
    speed: Floats, covariance: Floats, years: Floats, flows: Floats, *, is_payer: bool
) -> float:
    """E (±(1 − Σ flows_i · exp(−B_i·x − B_i·y B_i / 2)))⁺, in money of the expiry.

    `flows` are the forward values of the fixed payments and the notional, `years` after the expiry. The
    factors are rotated so that the first moves the swap most. Given the others, it has one root, and each
    payment a closed form (Jamshidian's decomposition).
    """
    variances, axes = _core.eigensystem(covariance)
    loadings = times(decayed(speed, years[:, None]), axes * np.sqrt(np.maximum(variances, 0)))
    gradient = times(flows, loadings)
    loadings = times(loadings, _core.eigensystem(np.outer(gradient, gradient))[1])
    first, others = loadings[:, 0] * (1 if times(flows, loadings)[0] >= 0 else -1), loadings[:, 1:]
    points, weights = np.polynomial.hermite_e.hermegauss(_NODES.get(len(speed), _FEW_NODES))
    nodes = np.array(list(itertools.product(range(len(points)), repeat=len(speed) - 1)), dtype=np.int64)
    chances = (weights / weights.sum())[nodes].prod(axis=1)
    # (nodes, payments): each payment's mean, given the other factors.
    means = flows * np.exp(-(points[nodes][:, None] * others).sum(axis=2) - (others**2).sum(axis=1) / 2)
    root = np.zeros((len(nodes), 1))
    for _ in range(_NEWTON_STEPS):
        terms = means * np.exp(-first * root - first**2 / 2)
        slope = np.maximum((terms * first).sum(axis=1, keepdims=True), 1e-300)
        root = np.clip(root + (terms.sum(axis=1, keepdims=True) - 1) / slope, -40, 40)
    side = 1 if is_payer else -1
    values = special.ndtr(-side * root[:, 0]) - (means * special.ndtr(-side * (root + first))).sum(axis=1)
    return float(side * (chances * values).sum())
