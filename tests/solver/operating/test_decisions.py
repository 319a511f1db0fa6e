"""Actions, their values and triggers, against exact dynamic programming and closed forms."""

import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import finite
import wtca
from policies import CURVE, MARKETS, RATE, black_call, fitted, futures, put, store, stored, strip


@pytest.mark.parametrize("seed", [0, 7, 21, 42, 63])
def test_action_values_on_a_chain_are_those_of_dynamic_programming(seed):
    case = finite.varied(seed)
    policy, asked = fitted(case.problem), 0
    states, nodes = {0}, [0]
    for t in range(case.stages):
        after = case.values[t + 1]
        for x in states:
            exact = {
                name: reward + case.discount * case.transitions @ after[y]
                for name, y, reward in case.moves(t, x)
                if y in after
            }
            for node in nodes:
                expected = {name: q[node] for name, q in exact.items()}
                assert policy.action_values(t, x, case.prices[node]) == pytest.approx(expected, abs=1e-4)
                assert policy.action(t, x, {"node": node}) == max(expected, key=expected.get)
                asked += 1
        states = {y for x in states for _, y, _ in case.moves(t, x) if y in after}
        nodes = np.flatnonzero(case.alive)
    assert asked > case.stages


def european_put(spot):
    """With one month to go."""
    forward = spot * np.exp(RATE / 12)
    return np.exp(-RATE / 12) * (black_call(forward, 40, 0.2 / np.sqrt(12))[0] - forward + 40)


def test_waiting_one_stage_before_expiry_is_worth_a_european_put():
    for spot in (35, 39, 43):
        expected = {"continue": european_put(spot), "exercise": max(40 - spot, 0)}
        assert put().action_values(11, "alive", spot) == pytest.approx(expected, abs=0.01)


def test_the_trigger_one_stage_before_expiry_is_where_exercise_equals_the_european_put():
    (trigger,) = put().triggers(11, "alive")
    assert (trigger.below, trigger.above) == ("exercise", "continue")
    assert trigger.price == pytest.approx(brentq(lambda s: european_put(s) - 40 + s, 30, 40), abs=0.05)


def test_a_strip_of_calls_is_triggered_at_its_strike_however_the_curve_moves():
    policy = fitted(strip(futures()))
    for move in ("spot", "curve"):
        (trigger,) = policy.triggers(5, 0, move=move)
        assert (trigger.price, trigger.below, trigger.above) == (pytest.approx(3.2), 0, 1)


def test_moving_the_spot_alone_finds_the_spread_to_the_last_future():
    policy = stored("futures")
    break_even = np.exp(-RATE / 12) * (3.6 - 0.01) - 0.02
    (trigger,) = policy.triggers(4, 0, prices=[3.0, 3.6])
    assert (trigger.price, trigger.below, trigger.above) == (pytest.approx(break_even, abs=0.02), 1, 0)
    assert policy.triggers(4, 0, prices=[3.0, 3.6], move="curve") == []


@pytest.mark.parametrize("kind", ["log", "arithmetic", "two factors", "futures"])
def test_the_action_changes_at_each_trigger_as_it_says(kind):
    policy = stored(kind)
    triggers = policy.triggers(2, 2)
    assert len(triggers) >= 2
    for trigger in triggers:
        for shift, action in ((-1e-4, trigger.below), (1e-4, trigger.above)):
            prices = policy.expected_prices(2)
            spot = trigger.price + shift
            prices["price"] = [spot, *prices["price"][1:]] if kind == "futures" else spot
            assert policy.action(2, 2, prices) == action


def test_a_chain_is_triggered_at_the_first_node_of_the_new_action():
    policy = fitted(strip(MARKETS["chain"]()))
    assert policy.triggers(3, 0) == [wtca.Trigger(5.0, 0, 1)]
    assert policy.triggers(1, 0) == []  # the high-price node cannot be reached yet
    assert policy.triggers(3, 0, between=(10, 11)) == []


def test_a_knock_out_is_no_trigger():
    assert [each.above for each in put(barrier=44).triggers(6, "alive", between=(25, 60))] == ["continue"]


def test_the_named_price_moves_and_the_other_stays():
    market = wtca.GBM([50, 30], 0.3, RATE, names=["power", "fuel"])
    policy = fitted(wtca.problems.bermudan(market, "spread-call", strike=5, stages=3, stages_per_year=1))
    at = {"power": 50, "fuel": 30}
    assert policy.triggers(2, "alive", "power", prices=at)[0].price == pytest.approx(35)
    assert policy.triggers(2, "alive", "fuel", prices=at)[0].price == pytest.approx(45)
    with pytest.raises(wtca.InputError, match="name the one that moves"):
        policy.triggers(2, "alive")


@pytest.mark.parametrize("kind", ["log", "arithmetic", "two factors"])
def test_a_mean_reverting_price_is_expected_at_its_curve(kind):
    assert [stored(kind).expected_prices(t)["price"] for t in range(6)] == pytest.approx(CURVE)


def test_expected_prices_of_the_other_markets():
    assert stored("gbm").expected_prices(3)["price"] == pytest.approx(3 * np.exp((RATE + 0.2) / 4))
    assert stored("futures").expected_prices(2)["price"] == pytest.approx(CURVE[2:])
    assert stored("chain").expected_prices(2)["price"] == pytest.approx(0.5 * 2.5 + 0.5 * 3.3)
    assert stored("step").expected_prices(5)["spot"] == pytest.approx(3, rel=0.01)


def test_a_result_keeps_one_policy_which_survives_pickling():
    result = wtca.solve(store(futures()), wtca.LSM(500), basis=wtca.Hinges(4), paths=64, inner=8, threads=1)
    assert result.policy is result.policy
    copy = pickle.loads(pickle.dumps(result.policy))
    assert copy.action_values(1, 1, CURVE[1:]) == result.policy.action_values(1, 1, CURVE[1:])
