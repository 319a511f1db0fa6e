"""Mistakes that give a plausible number which is no bound. docs/theory/bounds.md lists them.

The price here is drawn afresh at each stage, and the value function is exact. So the penalty cancels every
reward, and what is left of a path's sum is the inner draws' error alone: any misuse shows at full size.
"""

import numpy as np
import pytest

import wtca
from known_values import altered, assert_bracketed, collecting, quick_fit, stopping, stopping_value
from wtca import _core
from wtca._solver.fitting.values import values_of

NOISE = wtca.StepProcess({"x": 0}, lambda w, z, dt: {"x": z[0] * z[0] - 1}, 0, shocks=1)  # mean 0, variance 2
STAGES = 9


@pytest.mark.parametrize(
    ("sampling", "inner"), [("plain", 1), ("plain", 64), ("antithetic", 4), ("sobol", 8)]
)
@pytest.mark.parametrize("stages", [2, STAGES])
def test_the_policy_does_not_see_the_penaltys_draws(sampling, inner, stages):
    """Every bet is fair. A policy that saw those draws would bet on their error, and earn the upper bound."""
    model = wtca.Model(NOISE, ["long", "short"], stages=stages, stages_per_year=1)
    for source, sign in (("long", 1), ("short", -1)):
        for target in ("long", "short"):
            model.action(target, source, target, reward=sign * NOISE.price)
    values = quick_fit(model.build(), wtca.Hinges(0))
    exact = [
        w - np.eye(1, w.shape[1]) * (w @ values_of(values).basis(t, np.zeros((1, 1))))
        for t, w in enumerate(values_of(values).policy.weights)
    ]
    values = altered(values, weights=exact, penalty=exact)  # V = ±x: the fit's own error is taken out
    bounds = wtca.evaluate(values, paths=16_384, inner=inner, sampling=sampling, threads=1)
    assert abs(bounds.lower.mean) < 4 * bounds.lower.stderr
    assert bounds.upper.mean > 8 * bounds.lower.stderr  # the bias that there would be


@pytest.mark.parametrize("paths", [4096, 65_536])
def test_the_standard_error_counts_batches_not_paths(paths):
    """The 32 paths of a batch share their error. Batches and stages do not."""
    values = quick_fit(collecting(NOISE, NOISE.price, stages=STAGES), wtca.Hinges(0))
    bounds = wtca.evaluate(values, paths=paths, inner=16, sampling="plain", threads=1)
    variance = 2 / 16 * (1 / 32 + STAGES - 2)  # stage 0 pools the draws of a batch's paths
    for bound in (bounds.lower, bounds.upper):
        assert bound.stderr == pytest.approx(np.sqrt(variance / (paths / 32)), rel=0.25)
        assert abs(bound.mean) < 4 * bound.stderr


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_standard_errors_match_the_spread_over_seeds(sampling):
    """The quick form of bench/errors.py. Over 100 seeds a spread is known to 7%."""
    market = wtca.GBM(100, 0.3, 0.05)
    problem = stopping(market, wtca.maximum(market.price - 100, 0), stages=4, knock_out=market.price >= 140)
    value = stopping_value(lambda s: np.maximum(s - 100, 0), 100, 0.3, 0.05, stages=4, barrier=140)
    values = quick_fit(problem)
    runs = [
        wtca.evaluate(values, paths=2048, inner=16, sampling=sampling, seed=seed, threads=1)
        for seed in range(100)
    ]
    for name in ("lower", "upper", "gap"):
        means, errors = np.transpose([(getattr(run, name).mean, getattr(run, name).stderr) for run in runs])
        assert means.std(ddof=1) == pytest.approx(np.sqrt((errors**2).mean()), rel=0.25), name
    held = [
        run.lower.mean - 1.96 * run.lower.stderr <= value <= run.upper.mean + 1.96 * run.upper.stderr
        for run in runs
    ]
    assert np.mean(held) >= 0.91


def test_a_regressed_continuation_value_does_not_enter_the_penalty():
    """On 32 points and a linear basis, classic LSM has continuation values that are far off."""
    market = wtca.GBM(36, 0.2, 0.06)
    problem = stopping(market, wtca.maximum(40 - market.price, 0))
    values = wtca.fit(problem, wtca.LSM(32, classic=True), basis=wtca.Hinges(0), threads=1)
    value = stopping_value(lambda s: np.maximum(40 - s, 0), 36, 0.2, 0.06)
    assert_bracketed(wtca.evaluate(values, paths=16_384, threads=1), value)


@pytest.mark.parametrize("method", ["auto", "lsm"])
def test_the_reported_bounds_come_from_paths_that_chose_nothing(method):
    market = wtca.GBM(36, 0.2, 0.06)
    problem = stopping(market, wtca.maximum(40 - market.price, 0), stages=3)
    result = wtca.solve(problem, method, paths=2048, inner=32, seed=5, threads=1)
    again = wtca.evaluate(result.values, paths=2048, inner=32, seed=5, threads=1)
    assert (result.lower, result.upper) == (again.lower, again.upper)
    assert all(each.validation.upper != result.upper for each in result.rounds)


def test_purposes_seeds_and_stages_have_independent_shocks(team):
    process = collecting(wtca.GBM(1, 0.2, 0), 1, stages=3)._compiled.dynamics.core
    draws = [
        process.step(t, np.ones((1, 4096)), _core.Key(seed, purpose), team)[0]
        for seed in (0, 1, 2**64 - 1)
        for purpose in _core.Purpose.__members__.values()
        for t in (0, 1)
    ]
    assert np.abs(np.corrcoef(draws) - np.eye(len(draws))).max() < 4.5 / 64
    assert len(np.unique(draws)) > 0.95 * np.size(draws)  # nor is one stream another, shifted


@pytest.mark.parametrize("bandwidth", [None, 1.6e13])
def test_cosines_that_never_vary_leave_a_deterministic_value_exact(isa, bandwidth):
    market = wtca.GBM([100, 90], 0, 0.05)
    option = stopping(market, wtca.maximum(wtca.maximum(market.prices) - 95, 0))
    bounds = wtca.evaluate(quick_fit(option, wtca.Fourier(15, bandwidth)), paths=64, inner=512)
    assert [bounds.lower.mean, bounds.upper.mean] == pytest.approx([100 - 95 * np.exp(-0.0625)] * 2, abs=1e-3)


@pytest.mark.parametrize("bandwidth", [1e-9, 1e-7, 1e-5])
def test_rounding_does_not_move_the_mean_of_cosines_that_hardly_vary(isa, bandwidth):
    """With no choice to make, the upper bound is the value plus the penalty, whose weights here are huge."""
    market = wtca.GBM([100, 100], 0.2, 0.05)
    values = quick_fit(collecting(market, market.prices[0], stages=3), wtca.Fourier(30, bandwidth))
    random = np.random.default_rng(0)
    penalty = [weights.copy() for weights in values_of(values).policy.weights]
    for weights in penalty[1:]:
        weights[:, -30:] += random.normal(0, 1e-3 / bandwidth, 30)
    assert_bracketed(wtca.evaluate(altered(values, penalty=penalty), paths=8192, inner=512), 300)
