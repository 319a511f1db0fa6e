"""Small problems whose values are known without the engine, and ways to hold bounds against them."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

import wtca
from wtca._solver.fitting.values import values_of


def stopping(market, payoff, *, stages=6, knock_out=None):
    """The right to take `payoff` once, at any quarter."""
    model = wtca.Model(market, ["held", "done"], stages=stages, stages_per_year=4)
    model.action("hold", "held")
    model.action("exercise", "held", "done", reward=payoff)
    if knock_out is not None:
        model.knock_out(knock_out)
    return model.build()


def collecting(market, reward, *, stages, stages_per_year=4, summaries=(), knock_out=None):
    """No choice: `reward` comes at every stage."""
    model = wtca.Model(market, ["on"], stages=stages, stages_per_year=stages_per_year)
    model.action("collect", "on", reward=reward)
    model.summaries(summaries)
    if knock_out is not None:
        model.knock_out(knock_out)
    return model.build()


def barrier_max_call(stages=5):
    """Three assets, a knock-out and no closed form. Its value is not known."""
    market = wtca.GBM([95, 100, 105], [0.2, 0.3, 0.25], 0.05, correlation=0.3)
    best = wtca.maximum(market.prices)
    return stopping(market, wtca.maximum(best - 100, 0), stages=stages, knock_out=best >= 135)


def european_put(spot, strike, vol, rate, years):
    deviation = vol * np.sqrt(years)
    d = (np.log(spot / strike) + rate * years) / deviation + deviation / 2
    return strike * np.exp(-rate * years) * ndtr(deviation - d) - spot * ndtr(-d)


def stopping_value(payoff, spot, vol, rate, *, dividend=0.0, stages=6, barrier=np.inf):
    """The value of `stopping` on one price, by quadrature in the log price: within 1e-6 of the spot."""
    deviation, drift = vol / 2, (rate - dividend - vol**2 / 2) / 4
    step = deviation / 100
    if barrier < np.inf:  # midway between two nodes, the jump costs no order of accuracy
        step = np.log(barrier / spot) / (np.ceil(np.log(barrier / spot) / step) + 0.5)
    half = int(9 * deviation * np.sqrt(stages) / step)
    prices = spot * np.exp(step * np.arange(-half, half + 1))
    kernel = np.exp(-0.5 * ((step * np.arange(-800, 801) - drift) / deviation) ** 2)
    values = np.zeros_like(prices)
    for _ in range(stages):
        held = np.exp(-rate / 4) * np.correlate(values, kernel / kernel.sum(), "same")
        values = np.maximum(payoff(prices), held) * (prices < barrier)
    return float(values[half])


def quick_fit(problem, basis=None, paths=1024):
    return wtca.fit(problem, wtca.LSM(paths, inner=16), basis=basis or wtca.Hinges(8, passes=3), threads=1)


def shaken(values, seed, size=1.0):
    """The value function with noise on its weights, and other noise on its penalty's."""
    random = np.random.default_rng(seed)
    weights, penalty = (
        [w + size * random.normal(size=w.shape) for w in values_of(values).policy.weights] for _ in range(2)
    )
    return altered(values, weights=weights, penalty=penalty)


def assert_bracketed(bounds, value, slack=0.0):
    assert bounds.lower.mean - 4 * bounds.lower.stderr <= value + slack, (bounds, value)
    assert bounds.upper.mean + 4 * bounds.upper.stderr >= value - slack, (bounds, value)
    assert bounds.gap.mean >= 0


def assert_solved(bounds, value, share, slack=0.0):
    """The bounds hold the value, and both lie within that share of it."""
    assert_bracketed(bounds, value, slack)
    errors = np.abs([bounds.lower.mean - value, bounds.upper.mean - value])
    assert errors.max() <= share * abs(value) + slack, (bounds, value)


def altered(values, weights=None, penalty=None, **changes):
    inside = values_of(values)
    given = {"policy": weights, "penalty": penalty}
    changes |= {name: inside.policy.with_weights(each) for name, each in given.items() if each is not None}
    return wtca.ValueFunction(values.problem, replace(inside, **changes))
