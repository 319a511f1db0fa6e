"""A penalty has mean zero only if each expectation is the mean of what the process really steps."""

import numpy as np
import pytest

import wtca
from known_values import assert_bracketed, quick_fit, shaken
from market_answers import TODAY, bounds_of
from market_cases import CASES, JUMPS, UNEVEN, put
from wtca import _core
from wtca._solver.fitting.values import values_of

KEY = _core.Key(0, _core.Purpose.PILOT)
DRAWS = 2**16


def hinted(hints, market=None):
    """With hints that change by stage, and a terminal value."""
    vols = {0.2: [0.3, 0.15], 2: [0.22, 0.25]}
    market = market or wtca.GBM([100, 90], vols, 0.04, correlation=0.4)
    first, second = market.prices
    model = wtca.Model(market, ["alive", "done"], dates=UNEVEN)
    model.action("wait", "alive")
    model.action("swap", "alive", "done", reward=first - second)
    model.terminal_value("alive", 0.1 * second)
    model.summaries(hints(wtca.log(first), wtca.log(second), wtca.by_stage([1, 0.5, 2, -1, 0.3])))
    return model.build()


def normal_hints(a, b, weight):
    return [a - weight * b + weight, b]


def two_prices():
    curves, weights = (
        {"a": [100, 95, 105, 100, 99, 101], "b": [90] * 6},
        {TODAY: [1, 1], UNEVEN[2]: [0.5, -2]},
    )
    return wtca.MeanReverting(curves, [5, 0], [0.6, 0.2], 0.03, correlation=-0.5, weights=weights)


PROBLEMS = CASES | {
    "one price that jumps": lambda: put(wtca.GBM(100, {0.2: 0.3, 1: 0.2}, 0.03, jumps=JUMPS)),
    "normal hints": lambda: hinted(normal_hints),
    "normal hints and jumps": lambda: hinted(normal_hints, wtca.GBM([100, 90], 0.2, 0.03, jumps=JUMPS)),
    "normal hints on factors": lambda: hinted(normal_hints, two_prices()),
    "a lognormal hint": lambda: hinted(lambda a, b, weight: [wtca.exp(a - weight * b / 9), b]),
}
EXACT = ["swaption", "factors", "normal hints", "normal hints on factors"]


@pytest.mark.parametrize("name", PROBLEMS)
def test_expected_features_are_the_mean_over_plain_steps(name, team):
    values = values_of(quick_fit(PROBLEMS[name]()))
    problem = values.problem
    w = problem.dynamics.initial[:, None]
    for t in range(problem.horizon - 1):
        stepped = problem.dynamics.core.step(t, np.repeat(w, DRAWS, axis=1), KEY, team)
        phi = values.basis(t + 1, stepped)
        found = values.basis.expected(t, w, _core.Inner(DRAWS), KEY, team)[:, 0]
        np.testing.assert_array_less(
            np.abs(found - phi.mean(axis=1)), 5 * phi.std(axis=1) / DRAWS**0.5 + 2e-4
        )
        w = stepped[:, :1]


@pytest.mark.parametrize("name", EXACT)
def test_gaussian_factors_need_no_inner_draws(name):
    values = quick_fit(PROBLEMS[name]())
    few, many = (wtca.evaluate(values, paths=64, inner=inner, threads=1) for inner in (1, 64))
    assert few.upper == many.upper


@pytest.mark.parametrize("name", PROBLEMS)
def test_bounds_hold_under_bad_weights(name):
    problem = PROBLEMS[name]()
    good = bounds_of(problem, paths=1024, inner=32)
    bad = wtca.evaluate(
        shaken(quick_fit(problem), 0, 0.003 * good.upper.mean), paths=4096, inner=8, threads=1
    )
    slack = good.gap.mean / 2 + 4 * max(good.lower.stderr, good.upper.stderr) + 1e-9
    assert_bracketed(bad, (good.lower.mean + good.upper.mean) / 2, slack)
