"""Each process has the law that it states."""

import pickle

import numpy as np
import pytest
from scipy import stats

import wtca
from known_values import assert_solved, collecting, quick_fit
from wtca import _core

PATHS = 20_000
CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])


def simulate(market, stages, team, reward=1, **schedule):
    """(stages, variables, paths)."""
    model = wtca.Model(market, ["on"], stages=stages, **{"stages_per_year": 4} | schedule)
    model.action("collect", "on", reward=reward)
    dynamics = pickle.loads(pickle.dumps(model.build()))._compiled.dynamics
    w = [np.repeat(dynamics.initial[:, None], PATHS, axis=1)]
    for t in range(stages - 1):
        w.append(dynamics.core.step(t, w[-1], _core.Key(0, _core.Purpose.SIMULATION), team))
    return np.array(w)


def assert_mean(samples, mean):
    errors = samples.std(axis=-1) / np.sqrt(PATHS)
    assert (np.abs(samples.mean(axis=-1) - mean) <= 4.5 * errors + 1e-9).all()


def assert_covariance(samples, covariance):
    centred = samples - samples.mean(axis=1, keepdims=True)
    assert_mean(centred[:, None] * centred[None], covariance)


def test_shocks_are_independent_standard_normals(isa, team):
    market = wtca.StepProcess(dict(a=0, b=0, c=0), lambda w, z, dt: dict(zip(w, z, strict=True)), 0, shocks=3)
    z = simulate(market, 4, team)[1:].reshape(9, -1)
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3
    assert_covariance(z, np.eye(9))
    assert_mean(z**4, 3)
    assert_mean(z * np.roll(z, 1, axis=1), 0)  # between neighbouring paths


@pytest.mark.parametrize(
    ("assets", "given"), [(3, CORRELATION), (3, 0.0), (3, 1.0), (3, -0.5), (17, 0.4)], ids=range(5)
)
def test_gbm_grows_at_the_rate_less_the_dividend_with_its_covariance(team, assets, given):
    spot, vol, dividend = (np.linspace(*ends, assets) for ends in ((50, 150), (0.1, 0.5), (0, 0.1)))
    prices = simulate(wtca.GBM(spot, vol, 0.05, dividend=dividend, correlation=given), 4, team)[-1]
    assert_mean(prices, spot * np.exp((0.05 - dividend) * 0.75))
    assert_covariance(np.log(prices), np.where(np.eye(assets), 1, given) * np.outer(vol, vol) * 0.75)


def test_futures_are_martingales_with_the_loadings_of_their_month_and_maturity(team):
    random = np.random.default_rng(0)
    curves, loadings = random.uniform(2, 5, (7, 2)), random.normal(0, 0.3, (2, 12, 6, 3))
    market = wtca.ForwardCurve(curves, loadings, 0.05)
    reward = market.future(2, market.names[1])
    futures = simulate(market, 5, team, reward, stages_per_year=12, start="2025-11-01").reshape(5, 7, 2, -1)
    for t in range(1, 5):
        assert_mean(futures[t, : 7 - t], curves[t:])
        returns = np.log(futures[t, : 7 - t] / futures[t - 1, 1 : 8 - t]).reshape(-1, PATHS)
        used = loadings[:, (10 + t - 1) % 12, : 7 - t].transpose(1, 0, 2).reshape(-1, 3)
        assert_covariance(returns, used @ used.T / 12)


def test_a_strip_of_futures_is_worth_its_discounted_curve():
    curves = np.array([3.0, 4.0, 2.0, 5.0, 6.0, 1.0])
    market = wtca.ForwardCurve(curves, np.full((1, 12, 5, 2), 0.3), 0.12)
    values = quick_fit(collecting(market, market.future(2), stages=4, stages_per_year=12))
    value = curves[2:] @ np.exp(-0.01 * np.arange(4))
    assert_solved(wtca.evaluate(values, paths=512, threads=1), value, share=1e-3, slack=1e-5)


def factor_covariance(speed, vol, correlation, years):
    total = np.add.outer(speed, speed)
    return correlation * np.outer(vol, vol) * (1 - np.exp(-total * years)) / total


@pytest.mark.parametrize("form", ["log", "arithmetic"])
@pytest.mark.parametrize("factors", [1, 3])
def test_a_mean_reverting_price_has_the_curve_for_its_mean_and_forgets_at_its_speeds(team, form, factors):
    curve, speed, vol = (
        [3.0, 5.0, 2.0, 4.0],
        np.array([3, 0.2, 9])[:factors],
        np.array([0.7, 0.2, 1])[:factors],
    )
    correlation = CORRELATION[:factors, :factors]
    prices = simulate(wtca.MeanReverting(curve, speed, vol, 0, form=form, correlation=correlation), 4, team)[
        :, 0
    ]
    assert_mean(prices, curve)
    early, late = (factor_covariance(speed, vol, correlation, years) for years in (0.25, 0.75))
    across = (early * np.exp(-speed * 0.5)).sum()
    levels = np.log(prices) if form == "log" else prices
    assert_covariance(levels[[1, 3]], [[early.sum(), across], [across, late.sum()]])


def test_several_mean_reverting_prices_have_their_covariance(team):
    curves, speed, vol = {"a": [3, 5, 2], "b": [1, 1, 2], "c": [9, 8, 7]}, [3, 0.2, 9], [0.7, 0.2, 1]
    prices = simulate(wtca.MeanReverting(curves, speed, vol, 0, correlation=CORRELATION), 3, team)[-1]
    assert_mean(prices, [2, 2, 7])
    assert_covariance(np.log(prices), factor_covariance(speed, vol, CORRELATION, 0.5))


def test_with_no_speed_a_mean_reverting_price_is_a_random_walk(team):
    prices = simulate(wtca.MeanReverting(-2, 0, 3, 0, form="arithmetic"), 5, team)[-1]
    assert_mean(prices, -2)
    assert_covariance(prices, 9)


def test_a_chain_steps_by_its_matrix_and_never_where_it_is_zero(isa, team):
    transitions = np.array([[0, 0.3, 0.7, 0], [0.5, 0, 0, 0.5], [0.01, 0.09, 0.9, 0], [0, 0, 0, 1]])
    nodes = simulate(wtca.MarkovChain([5, 6, 7, 8], transitions, 0, initial=1), 5, team)[:, 0].astype(int)
    assert (transitions[nodes[:-1], nodes[1:]] > 0).all()
    assert_mean(1.0 * (nodes[-1] == np.arange(4)[:, None]), np.linalg.matrix_power(transitions, 4)[1])


def test_a_users_step_gets_the_state_the_shocks_the_stage_and_its_length(team):
    def step(w, z, dt):
        return {"sum": w["sum"] + w["x"], "x": w["x"] + wtca.by_stage([4, 8, 0]) * dt + wtca.sqrt(dt) * z[1]}

    last = simulate(wtca.StepProcess({"x": 1, "sum": 0}, step, 0, shocks=2), 3, team)[-1]
    assert_mean(last, [4, 3])
    assert_covariance(last, [[0.5, 0.25], [0.25, 0.25]])
