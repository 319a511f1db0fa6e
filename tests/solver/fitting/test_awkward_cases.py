"""Options at the edges of their parameters, solved with the default method and basis."""

import numpy as np
import pytest

import wtca
from known_values import assert_bracketed, assert_solved, european_put, stopping_value
from wtca import _core
from wtca._solver.fitting.values import values_of
from wtca._solver.modelling.problem import compiled


def solved(market, payoff="put", strike=100, stages=4, **terms):
    option = wtca.problems.bermudan(market, payoff, strike=strike, stages=stages, stages_per_year=4, **terms)
    return wtca.solve(option, paths=2048, threads=1)


def put_value(spot=100, vol=0.2, rate=0.05):
    return stopping_value(lambda s: np.maximum(100 - s, 0), spot, vol, rate, stages=4)


@pytest.mark.parametrize("spot", [160, 190])
def test_far_out_of_the_money_it_is_worth_the_european_value_and_never_stops_for_nothing(spot, team):
    result = solved(wtca.GBM(spot, 0.2, 0.05))
    assert result.lower.mean + 4 * result.lower.stderr >= european_put(spot, 100, 0.2, 0.05, 0.75)
    assert_bracketed(result, put_value(spot))
    assert_never_stops_for_nothing(result, np.geomspace(100, 1e4, 200)[None], team)


def test_a_max_call_far_out_of_the_money_is_worth_its_european_value(team):
    # With no dividend it is never exercised early. So far out, the two calls hardly ever both pay.
    result = solved(wtca.GBM([60, 60], 0.2, 0.05), "max-call")
    call = european_put(60, 100, 0.2, 0.05, 0.75) + 60 - 100 * np.exp(-0.05 * 0.75)
    assert_solved(result, 2 * call, share=0.3, slack=0.01 * call)
    assert_never_stops_for_nothing(result, np.random.default_rng(0).uniform(1, 100, (2, 200)), team)


def assert_never_stops_for_nothing(result, prices, team):
    draws = _core.PolicyDraws(_core.Inner(64), _core.Key(0, _core.Purpose.SIMULATION))
    for t in (0, 1, 2):
        made = values_of(result.values).greedy.decide(t, _core.State(0), prices, -1, draws, team)
        targets = compiled(result.problem).table.target[made.rows]
        assert {result.problem.states[x] for x in targets} == {result.problem.initial}


@pytest.mark.parametrize("rate", [0, -0.03])
def test_without_a_positive_rate_a_put_is_worth_the_european_one(rate):
    assert_solved(solved(wtca.GBM(100, 0.2, rate)), european_put(100, 100, 0.2, rate, 0.75), share=1e-3)


@pytest.mark.parametrize("vol", [0, 1e-9, 1e-5])
@pytest.mark.parametrize("assets", [1, 2])
def test_with_no_volatility_or_hardly_any_a_call_waits_to_the_end(vol, assets):
    result = solved(wtca.GBM([110, 90][:assets], vol, 0.05), "max-call")
    assert_solved(result, 110 - 100 * np.exp(-0.05 * 0.75), share=0, slack=1e-4 if vol else 1e-12)


@pytest.mark.parametrize("spots", [[100, 100, 100], [100, 300]])
def test_perfectly_correlated_assets_are_one_asset(spots):
    result = solved(wtca.GBM(spots, 0.2, 0.05, correlation=1), "min-put")
    assert_solved(result, put_value(), share=2e-3, slack=1e-4)


@pytest.mark.parametrize(("spot", "value"), [(90, 10), (110, 0)])
def test_one_stage_is_worth_its_payoff(spot, value):
    assert_solved(solved(wtca.GBM(spot, 0.2, 0.05), stages=1), value, share=0)


def test_knocked_out_at_the_start_it_is_worth_nothing():
    result = solved(wtca.GBM([170, 100], 0.2, 0.05), "max-call", barrier=170)
    assert (result.lower, result.upper, result.relative_gap) == (wtca.Estimate(0, 0), wtca.Estimate(0, 0), 0)


def test_knocked_out_for_sure_at_the_next_stage_it_is_exercised_at_once():
    assert_solved(solved(wtca.GBM([169, 100], 0.001, 0.2), "max-call", barrier=170), 69, share=0)


@pytest.mark.parametrize("scale", [1e-4, 1e8])
def test_the_value_scales_with_the_prices(scale):
    result = solved(wtca.GBM(100 * scale, 0.2, 0.05), strike=100 * scale)
    assert_solved(result, scale * put_value(), share=1e-3, slack=1e-4 * scale)
    # The second asset is too low ever to count.
    result = solved(wtca.GBM([100 * scale, scale], 0.3, 0.05), "max-call", 100 * scale, barrier=140 * scale)
    value = stopping_value(lambda s: np.maximum(s - 100, 0), 100, 0.3, 0.05, stages=4, barrier=140)
    assert_solved(result, scale * value, share=5e-3, slack=1e-4 * scale)
