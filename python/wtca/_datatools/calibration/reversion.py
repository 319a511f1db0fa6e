"""Mean reversion by maximum likelihood.

The price, or its log, is y = level + X with dX = −speed·X dt + vol dW. Over a step of dt years, exactly,

    X' = φ·X + vol·√v·Z,    φ = exp(−speed·dt),    v = (1 − φ²) / (2·speed).

For a given speed the levels follow by weighted least squares, which leaves a search in one dimension. Steps
of one length between the same two levels enter only by a few sums, so that search takes no longer for more of
them.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wtca import _core
from wtca._solver.runtime.algebra import dot, times
from wtca._solver.runtime.checks import Floats, InputError, Longs


@dataclass(frozen=True)
class Reversion:
    speed: float
    levels: Floats  # of each group of dates
    vol: float
    cost: float  # minus the log likelihood, but for a constant
    speed_stderr: float = math.nan
    at_limit: Literal["slow", "fast", None] = None  # if the likelihood has no peak in the range searched


def unit_variance(speed: float, years: Floats) -> Floats:
    """v: the variance of X after `years`, for vol = 1."""
    return -np.expm1(-2 * speed * years) / (2 * speed)


class _Steps:
    def __init__(self, y: Floats, years: Floats, groups: Longs) -> None:
        lengths, kinds = np.unique(years, return_inverse=True)
        size, self._centre = int(groups.max()) + 1, float(y.mean())
        keys, places = np.unique((kinds * size + groups[:-1]) * size + groups[1:], return_inverse=True)
        self._years = lengths[keys // size**2]
        self._before, self._after = np.eye(size)[keys // size % size], np.eye(size)[keys % size]
        x, d = y[:-1] - self._centre, np.diff(y)
        self._n = np.bincount(places).astype(np.float64)
        self._x, self._d = (np.bincount(places, each) / self._n for each in (x, d))
        x, d = x - self._x[places], d - self._d[places]
        self._xx, self._xd, self._dd = (np.bincount(places, each) for each in (x * x, x * d, d * d))

    def fit(self, speed: float) -> Reversion:
        """The most likely levels and vol at this speed."""
        pull, variance, n = -np.expm1(-speed * self._years), unit_variance(speed, self._years), self._n
        design, target = self._after - self._before + pull[:, None] * self._before, self._d + pull * self._x
        weighted = design.T * n / variance
        levels = _core.solve_positive(times(weighted, design), times(weighted, target)[:, None])[:, 0]
        squares = (
            n * (target - times(design, levels)) ** 2 + self._dd + 2 * pull * self._xd + pull**2 * self._xx
        )
        cost = (
            n.sum() * math.log(max(float((squares / variance).sum() / n.sum()), 1e-300))
            + dot(np.log(variance), n)
        ) / 2
        # A ratio of sums. The likelihood's own mean of ratios is too high where weekends are quiet.
        return Reversion(
            speed, levels + self._centre, math.sqrt(max(squares.sum(), 0) / dot(variance, n)), cost
        )


def most_likely(y: Floats, years: Floats, groups: Longs) -> Reversion:
    """`years` are the lengths of the steps, and `groups` number the levels of the dates."""
    from scipy.optimize import minimize_scalar

    if np.ptp(y) <= 1e-12 * np.abs(y).max():
        raise InputError("history: the price never changes, so it has no volatility to fit")
    steps = _Steps(y, years, groups)

    def cost(log_speed: float) -> float:
        return steps.fit(math.exp(log_speed)).cost

    # From a tenth of a reversion in the whole history to five in a step.
    grid = np.linspace(math.log(0.1 / years.sum()), math.log(5 / np.median(years)), 30)
    best = int(np.argmin([cost(each) for each in grid]))
    if best in (0, len(grid) - 1):
        return replace(
            steps.fit(speed := math.exp(grid[best])), speed_stderr=speed, at_limit="fast" if best else "slow"
        )
    found = minimize_scalar(cost, bounds=(grid[best - 1], grid[best + 1]), options={"xatol": 1e-8}).x
    curvature = (cost(found - 0.01) - 2 * cost(found) + cost(found + 0.01)) / 0.01**2
    return replace(
        steps.fit(math.exp(found)), speed_stderr=math.exp(found) / math.sqrt(max(curvature, 1e-12))
    )
