"""Deltas and vegas against finite differences on a grid, and against closed forms."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.stats import norm

import wtca
from policies import (
    CURVE,
    MARKETS,
    RATE,
    agrees,
    black_call,
    fitted,
    futures,
    put,
    store,
    stored,
    strip,
    walk,
)

YEARS = np.arange(1, 6) / 12
DISCOUNTS = np.exp(-RATE * YEARS)
SIZES = {"paths": 4096, "inner": 32, "threads": 1}


def quantlib_put(spot, vol=0.2):
    today, count = ql.Date(1, 1, 2025), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    exercise = ql.BermudanExercise([today + 30 * month for month in range(1, 13)])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 40), exercise)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 360, 800))
    return option


@pytest.mark.parametrize("spot", [38.0, 44.0])
def test_a_bermudan_puts_delta_and_vega_are_quantlibs(spot):
    delta, vega = put(spot).deltas(**SIZES)["price"], put(spot).vega(paths=6144, threads=1)["price"]
    assert agrees(delta, quantlib_put(spot).delta(), 1e-3)
    assert agrees(vega, (quantlib_put(spot, 0.201).NPV() - quantlib_put(spot, 0.199).NPV()) / 0.002, 0.02)
    assert delta.stderr < 0.002
    assert vega.stderr < 0.1


def test_a_bump_does_not_change_todays_action():
    trigger = put(35.0).triggers(0, "alive", between=(32, 38))[0].price
    policy = put(trigger - 0.1)
    assert policy.action(0, "alive") == "exercise"
    assert policy.action(0, "alive", 1.01 * (trigger - 0.1)) == "continue"
    assert policy.deltas(bump=0.01, **SIZES)["price"].mean == pytest.approx(-1)


def test_a_barrier_delta_counts_the_change_in_the_chance_of_a_knock_out():
    market = wtca.GBM(100, 0.3, 0.0)
    terms = {"strike": 90, "barrier": 115, "stages": 2, "stages_per_year": 4, "first_exercise": 1}
    policy = fitted(wtca.problems.bermudan(market, "call", **terms))
    digital = norm.pdf(np.log(100 / 115) / 0.15 - 0.075) / (100 * 0.15)
    exact = black_call(100, 90, 0.15)[1] - black_call(100, 115, 0.15)[1] - 25 * digital
    delta = policy.deltas(**SIZES)["price"]
    assert agrees(delta, exact, 1e-3)
    assert delta.stderr < 0.01


def check_strip(policy, deviations, names):
    """Returns the strip's derivative by a factor on all its volatilities."""
    _, deltas, vegas = black_call(CURVE[1:], 3.2, deviations)
    found = policy.deltas(**SIZES)
    assert list(found) == names
    for estimate, exact in zip(found.values(), [0, *(DISCOUNTS * deltas)], strict=True):
        assert agrees(estimate, exact, 2e-3)
        assert estimate.stderr < 0.02
    return DISCOUNTS @ (vegas * deviations)


def test_a_strip_on_futures_has_blacks_deltas_and_vega():
    policy = fitted(strip(futures()))
    variances = 0.4**2 * (0.36 + 0.64 * np.exp(-np.arange(5))) / 12
    vega = check_strip(policy, np.sqrt(np.cumsum(variances)), [("price", row) for row in range(6)])
    assert agrees(policy.vega(**SIZES)["price"], vega, 1e-3)


def test_a_strip_on_a_mean_reverting_price_has_blacks_deltas_and_vega():
    curve = pd.Series(CURVE, pd.date_range("2025-01-01", periods=6, freq="MS"), name="gas")
    policy = fitted(strip(wtca.MeanReverting(curve, 4, 0.8, RATE)))
    names = [("gas", dt.datetime(2025, month, 1)) for month in range(1, 7)]
    vega = check_strip(policy, 0.8 * np.sqrt(-np.expm1(-8 * YEARS) / 8), names)
    assert agrees(policy.vega(**SIZES)["gas"], vega / 0.8, 1e-3)


def test_a_strip_on_a_flat_curve_at_zero_has_bacheliers_delta():
    policy = fitted(strip(wtca.MeanReverting(0.0, 4, 2.0, RATE, form="arithmetic"), strike=0.3))
    exact = DISCOUNTS @ norm.cdf(-0.3 / (2 * np.sqrt(-np.expm1(-8 * YEARS) / 8)))
    assert agrees(policy.deltas(**SIZES)["price"], exact, 2e-3)


def test_a_step_process_has_a_delta_to_its_start():
    exact = DISCOUNTS @ black_call(3, 3.2, 0.4 * np.sqrt(YEARS))[1]
    assert agrees(fitted(strip(walk())).deltas(**SIZES)["spot"], exact, 2e-3)


def test_an_exchange_option_has_margrabes_deltas():
    market = wtca.GBM([50, 48], [0.3, 0.2], RATE, correlation=0.5, names=["a", "b"])
    terms = {"strike": 0, "stages": 3, "stages_per_year": 2, "first_exercise": 2}
    policy = fitted(wtca.problems.bermudan(market, "spread-call", **terms))
    value, delta, vega = black_call(50, 48, np.sqrt(0.07))
    deltas, vegas = policy.deltas(**SIZES), policy.vega(**SIZES)
    assert agrees(deltas["a"], delta, 1e-3)
    assert agrees(deltas["b"], (value - 50 * delta) / 48, 1e-3)
    assert agrees(vegas["a"], vega * 0.2 / np.sqrt(0.07), 0.01)
    assert agrees(vegas["b"], vega * 0.05 / np.sqrt(0.07), 0.01)


def test_with_no_volatility_the_deltas_are_the_plans_discounted_volumes():
    policy = fitted(store(futures(vol=0)), 200)
    sold = np.array([-1, -1, -1, 1, 2, 0]) * [1, *DISCOUNTS]
    assert [each.mean for each in policy.deltas(paths=8, threads=1).values()] == pytest.approx(sold, abs=1e-6)
    bumped = policy.deltas(bump=1e-6, paths=8, threads=1)
    assert [each.mean for each in bumped.values()] == pytest.approx(sold, abs=1e-6)
    together = policy.deltas(bucket=4, paths=8, threads=1)
    assert list(together) == [("price", 0), ("price", 4)]
    assert [each.mean for each in together.values()] == pytest.approx([sold[:4].sum(), sold[4:].sum()])


def test_a_stores_deltas_times_its_curve_add_up_to_its_value():
    """Value is homogeneous of degree 1 in the curve once costs are 0, so Σ F · delta is the value."""
    policy = fitted(store(MARKETS["futures"](), injection_cost=0, withdrawal_cost=0))
    deltas = list(policy.deltas(**SIZES).values())
    lower = wtca.evaluate(policy.values, **SIZES).lower
    error = sum(price * each.stderr for price, each in zip(CURVE, deltas, strict=True))
    assert CURVE @ [each.mean for each in deltas] == pytest.approx(lower.mean, abs=error)


@pytest.mark.parametrize("kind", ["futures", "log", "arithmetic"])
def test_a_stores_deltas_are_the_same_by_simulation_and_by_bumping(kind):
    simulated = stored(kind).deltas(bucket=2, **SIZES)
    bumped = stored(kind).deltas(bucket=2, bump=1e-4 if kind == "futures" else 0.01, **SIZES)
    assert list(simulated) == list(bumped)
    for label, delta in bumped.items():
        assert agrees(delta, simulated[label].mean, 4 * simulated[label].stderr)
        assert delta.stderr < 0.05


def test_a_digital_on_a_curve_has_the_delta_of_its_jump():
    market = futures()
    model = wtca.Model(market, ["on"], stages=2, stages_per_year=12)
    model.action("wait", "on", stages=[0])
    model.action("collect", "on", reward=market.price > 3, stages=[1])
    deviation = 0.4 / np.sqrt(12)
    exact = DISCOUNTS[0] * norm.pdf(np.log(2.9 / 3) / deviation - deviation / 2) / (2.9 * deviation)
    delta = fitted(model.build()).deltas(paths=65_536, inner=32, threads=1)["price", 1]
    assert agrees(delta, exact)
    assert delta.stderr < exact / 5


def test_a_reward_on_a_later_future_is_a_delta_to_its_own_delivery():
    market = futures({"gas": CURVE, "oil": 2 * CURVE}, count=2)
    model = wtca.Model(market, ["on"], stages=2, stages_per_year=12)
    model.action("sell ahead", "on", reward=5 * market.future(3, "oil"))
    deltas = fitted(model.build(), 200).deltas(**SIZES)
    assert [label for label, delta in deltas.items() if delta.mean] == [("oil", 3), ("oil", 4)]
    assert deltas["oil", 3].mean == pytest.approx(5)
    assert agrees(deltas["oil", 4], 5 * DISCOUNTS[0])


def test_each_factor_has_its_vega():
    assert list(stored("two factors").vega(paths=64, inner=8, threads=1)) == ["factor_1", "factor_2"]


def test_with_no_volatility_a_put_exercised_at_expiry_has_a_delta_of_minus_one():
    assert put(30.0, 0.0, first_exercise=12).deltas(paths=8, threads=1)["price"].mean == pytest.approx(-1)


def test_an_option_that_starts_knocked_out_has_no_delta():
    assert put(barrier=30).deltas(threads=1) == {"price": wtca.Estimate(0, 0)}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stored("chain").deltas(), "MarkovChain has no deltas"),
        (lambda: stored("step").vega(), "StepProcess has no volatility"),
        (lambda: put(vol=0).vega(), "needs a volatility above 0"),
        (lambda: put().deltas(bucket=2), "needs a market with a forward curve"),
        (lambda: put().deltas(bump=0), "bump = 0"),
        (lambda: put(barrier=38.1).deltas(), "past the knock-out"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(wtca.InputError, match=message):
        call()
