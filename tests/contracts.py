"""Independent values of contracts: dynamic programming on a grid, and closed forms."""

import functools
import math

import numpy as np
import pytest
from scipy.stats import norm

import wtca


def bounds(problem, *, hinges=16, training=4000, paths=2048, inner=32):
    values = wtca.fit(problem, wtca.LSM(training), basis=wtca.Hinges(hinges), threads=1)
    return wtca.evaluate(values, paths=paths, inner=inner, threads=1)


def assert_brackets(result, value, *, width, error=0.0):
    """The bounds hold `value`, itself known to a relative `error`, and both lie within `width` of it."""
    low = result.lower.mean - 4 * result.lower.stderr
    high = result.upper.mean + 4 * result.upper.stderr
    assert low - error * abs(value) <= value <= high + error * abs(value)
    assert (result.lower.mean, result.upper.mean) == pytest.approx((value, value), rel=width)


def assert_exact(problem, value):
    """For a Markov chain, where the basis is complete and expectations are exact."""
    result = bounds(problem, training=500, paths=64, inner=2)
    assert (result.lower.mean, result.upper.mean) == pytest.approx((value, value), rel=1e-4, abs=1e-4)


def black(forward, strike, deviation, sign=1):
    """Black's undiscounted price of a call, or with sign −1 a put."""
    if deviation == 0:
        return max(sign * (forward - strike), 0)
    d = math.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation)))


def reverting_variance(speed, vol, years):
    return vol**2 * -np.expm1(-2 * speed * years) / (2 * speed)


def reverting_grid(speed, vol, dt, nodes=601):
    """Nodes of an Ornstein-Uhlenbeck factor, with 0 in the middle, and one step's probabilities."""
    x = np.linspace(-6, 6, nodes) * vol / math.sqrt(2 * speed)
    density = norm.pdf(x, x[:, None] * math.exp(-speed * dt), math.sqrt(reverting_variance(speed, vol, dt)))
    return x, density / density.sum(axis=1, keepdims=True)


def optimum(moves, initial, stages, transitions, discount, end=lambda state: 0.0):
    """The value at each node, or None if no plan exists.

    `moves(t, state)` yields (reward by node, next state). `end(state)` is None where no plan may end.
    """

    @functools.cache
    def expected(t, state):
        later = end(state) if t == stages else value(t, state)
        return None if later is None else discount * transitions @ (later + np.zeros(len(transitions)))

    def value(t, state):
        options = [(reward, expected(t + 1, after)) for reward, after in moves(t, state)]
        worths = [reward + later for reward, later in options if later is not None]
        return np.max(worths, axis=0) if worths else None

    return value(0, initial)


PRICES = np.array([-1.0, 2.0, 5.0])
STEPS = np.array([[0.5, 0.3, 0.2], [0.3, 0.3, 0.4], [0.4, 0.4, 0.2]])
CHAIN = wtca.MarkovChain(PRICES, STEPS, rate=0.1, initial=1)


def chain_optimum(moves, initial, stages, end=lambda state: 0.0):
    """In the market CHAIN, with one stage a year."""
    values = optimum(moves, initial, stages, STEPS, math.exp(-0.1), end)
    return None if values is None else values[1]
