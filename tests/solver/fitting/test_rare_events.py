"""Importance sampling, against Black's formula. With no interest, early exercise is worth nothing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import wtca
from policies import black_call
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import running

pytestmark = pytest.mark.filterwarnings("ignore::wtca.InputWarning")


def call(strike, deviation=0.2, forward=100):
    return black_call(forward, strike, deviation)[0]


def put(strike, deviation=0.2, forward=100):
    return strike / forward * call(forward**2 / strike, deviation, forward)


def claim(market, payoff, stages=7, *, early=False, knock_out=None):
    model = wtca.Model(market, ["held", "done"], stages=stages, stages_per_year=stages - 1)
    model.action("hold", "held", stages=range(stages - 1))
    model.action("take", "held", "done", reward=payoff, stages=range(0 if early else stages - 1, stages))
    if knock_out is not None:
        model.knock_out(knock_out)
    return model.build()


def uses_importance_sampling(problem):
    with running(0, 1) as run:
        return compiled(problem).importance(run).is_active


def assert_resolved(bounds, value, error):
    assert bounds.lower.mean - 4 * bounds.lower.stderr <= value <= bounds.upper.mean + 4 * bounds.upper.stderr
    assert 0 < bounds.upper.stderr < error * value


@pytest.mark.parametrize(("strike", "gap", "error"), [(60, 0.03, 0.05), (46, 0.05, 0.05), (35, 0.5, 0.1)])
def test_a_far_put_has_bounds_of_its_own_size(strike, gap, error):
    market = wtca.GBM(100, 0.2, 0)
    result = wtca.solve(claim(market, wtca.maximum(strike - market.price, 0), early=True))
    assert_resolved(result, put(strike), error)
    assert result.relative_gap < gap


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(3, 6), st.sampled_from([-1, 1]), st.integers(2, 9), st.sampled_from([2000, 4096, 5001]))
def test_any_far_option_is_resolved(distance, side, stages, paths):
    market, strike = wtca.GBM(100, 0.2, 0), 100 * np.exp(0.2 * side * distance)
    values = wtca.fit(claim(market, wtca.maximum(side * (market.price - strike), 0), stages), "auto")
    assert_resolved(wtca.evaluate(values, paths=paths), (call if side > 0 else put)(strike), 0.5)


def test_events_on_both_sides_and_in_several_assets_are_found():
    market = wtca.GBM([100] * 3, 0.2, 0)
    a, b, _ = market.prices
    payoff = wtca.maximum(45 - a, 0) + wtca.maximum(a - 240, 0) + wtca.maximum(b - 240, 0)
    assert_resolved(wtca.solve(claim(market, payoff)), put(45) + 2 * call(240), 0.1)


def test_a_rare_loss_beside_a_sure_gain_and_a_knock_out():
    market = wtca.GBM([100, 100], 0.2, 0)
    a, b = market.prices
    result = wtca.solve(claim(market, -wtca.maximum(46 - a, 0), 2, knock_out=b > 100 * np.exp(0.18)))
    assert result.lower.mean == pytest.approx(-put(46) * norm.cdf(1), abs=4 * result.lower.stderr)
    assert result.lower.stderr < 0.1 * put(46)
    assert uses_importance_sampling(claim(market, 5 - wtca.maximum(46 - a, 0)))


def test_only_rare_events_get_importance_sampling_and_threads_change_nothing():
    market = wtca.GBM(100, 0.2, 0)
    assert not uses_importance_sampling(claim(market, wtca.maximum(80 - market.price, 0)))
    assert not uses_importance_sampling(claim(market, 1))
    one, three = (wtca.solve(claim(market, wtca.maximum(46 - market.price, 0)), threads=n) for n in (1, 3))
    assert (one.lower, one.upper) == (three.lower, three.upper)


def test_importance_sampling_is_announced():
    market = wtca.GBM(100, 0.2, 0)
    with pytest.warns(wtca.InputWarning, match="steered"):
        wtca.solve(claim(market, wtca.maximum(60 - market.price, 0)))


@pytest.mark.parametrize("stage", [1, 5])
def test_an_early_event_is_found_beside_a_late_one(stage):
    market, deviation = wtca.GBM(100, 0.2, 0), 0.2 * np.sqrt(stage / 24)
    strikes = np.zeros(25)
    strikes[[stage, 24]] = 100 * np.exp(-4.5 * deviation), 40
    model = wtca.Model(market, ["on"], stages=25, stages_per_year=24)
    model.action("earn", "on", reward=wtca.maximum(wtca.by_stage(strikes) - market.price, 0))
    assert_resolved(wtca.solve(model.build()), put(strikes[stage], deviation) + put(40), 0.1)


def test_more_events_than_lanes_are_all_weighted():
    market = wtca.GBM([100] * 40, 0.2, 0)
    payoff = sum(wtca.maximum(40 - price, 0) for price in market.prices)
    assert_resolved(wtca.solve(claim(market, payoff, 3)), 40 * put(40), 0.1)


def test_batches_of_one_path_get_importance_sampling_too():
    market = wtca.GBM([100, 100], 0.2, 0)
    a, b = market.prices
    values = wtca.fit(claim(market, wtca.maximum(46 - a, 0), 2, knock_out=b > 100 * np.exp(0.18)))
    means = [wtca.evaluate(values, paths=100, seed=seed).lower.mean for seed in range(30)]
    assert np.mean(means) == pytest.approx(put(46) * norm.cdf(1), rel=0.15)


def test_a_rare_jump_is_not_hidden_by_importance_sampling():
    chance, fall, deviation = 1e-4, -1.5, 0.1
    market = wtca.GBM(100, 0.2, 0, jumps={"per_year": chance, "mean": fall, "deviation": deviation})
    value = put(42) + chance * put(42, np.hypot(0.2, deviation), 100 * np.exp(fall + deviation**2 / 2))
    assert_resolved(wtca.solve(claim(market, wtca.maximum(42 - market.price, 0), 4)), value, 0.5)


def test_no_drift_leads_to_where_the_reward_is_not_defined():
    market = wtca.MeanReverting(100, 0.01, 18, 0, form="arithmetic")
    assert not uses_importance_sampling(claim(market, wtca.maximum(5.5 - wtca.sqrt(market.price), 0)))
    assert uses_importance_sampling(claim(market, wtca.maximum(5.5**2 - market.price, 0)))


def test_an_error_of_zero_is_never_printed():
    assert str(wtca.Estimate(20.0, 0.0)) == "20 (on every path)"


CRASHES = {
    "uniform below": lambda z, p: wtca.normal_cdf(z) < p,
    "uniform above": lambda z, p: wtca.normal_cdf(z) >= 1 - p,
    "normal above": lambda z, p: z > norm.isf(0.1 / 200),
}


@pytest.mark.parametrize("form", CRASHES)
def test_a_rare_crash_in_a_users_step_is_conditioned_on(form):
    def step(state, z, dt):
        crash = CRASHES[form](z[0], 0.1 * dt) * (-0.9 + 0.3 * z[2])
        drift = 0.03 - 0.02 - 0.1 * np.expm1(-0.9 + 0.045)
        return {"s": state["s"] * wtca.exp(drift * dt + 0.2 * wtca.sqrt(dt) * z[1] + crash)}

    merton = wtca.GBM(50, 0.2, 0.03, jumps={"per_year": 0.1, "mean": -0.9, "deviation": 0.3})
    own, known = (
        wtca.solve(
            wtca.problems.bermudan(market, "put", strike=48, stages=51, stages_per_year=200), gap=0.002
        )
        for market in (wtca.StepProcess({"s": 50}, step, rate=0.03, shocks=3), merton)
    )
    assert own.stopped_by == "gap"
    assert own.lower.mean == pytest.approx(known.lower.mean, rel=0.004)
