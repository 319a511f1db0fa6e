"""Bid curves are monotone, and questions far outside the market's reach get a warning."""

import functools
import itertools
import warnings

import numpy as np
import pytest
from scipy.stats import norm

import wtca
from histories import hours, power
from market_cases import CASES
from wtca import _core
from wtca._cli import main
from wtca._solver.operating.policy import rule_of
from wtca._solver.runtime.running import running

pytestmark = pytest.mark.filterwarnings(
    "ignore::wtca.InputWarning", "error:.*(far outside|far beyond|no monotone curve):wtca.InputWarning"
)
MONTHS = {"stages": 4, "stages_per_year": 12}


def policy_for(problem, paths=1024):
    return wtca.Policy(wtca.fit(problem, wtca.LSM(paths, 16), basis=wtca.Hinges(8), threads=1))


def own_amounts(policy, stage, state, prices):
    with warnings.catch_warnings(action="ignore"):
        actions = [policy.action(stage, state, price) for price in prices]
    return np.array([each[1] if isinstance(each, tuple) else each for each in actions])


def momentum():
    """A price of 20 + x at stage 1 is followed by 20 + 3x for x > 0, and else by 20 + x / 4."""

    def step(state, z, dt):
        x = state["price"] - 20
        first = state["time"] < 0.5
        later = wtca.where(x > 0, 3 * x, x / 4)
        return {"price": 20 + wtca.where(first, z[0] - 0.5, later), "time": state["time"] + 1}

    return wtca.StepProcess({"price": 20, "time": 0}, step, 0, shocks=1)


def test_a_curve_is_the_best_monotone_one_by_brute_force():
    market = momentum()
    model = wtca.Model(market, ["open"], stages=3, stages_per_year=12)
    model.stock(most=2, initial=1)
    price = market["price"]
    model.action("hold", "open", stages=[0, 1])
    model.action("buy", "open", move=(0, 1), price=price + 0.3, stages=[1])
    model.action("sell", "open", move=(-1, 0), price=price - 0.05, stages=[1])
    model.action("close", "open", move=(-2, 0), price=price, stages=[2])
    policy = wtca.Policy(wtca.fit(model.build(), wtca.LSM(8000), threads=1))
    for low, high in ((17, 22), (17, 20.6), (19.3, 22)):
        prices, amounts = policy.bid_curve(1, 1, "price", between=(low, high), points=14)
        x = prices - 20
        spread = np.where(x > 0, 2 * x, -0.75 * x)
        cells = np.diff(norm.cdf(np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]], -0.5))

        def value(a, spread=spread, cells=cells):
            return cells @ (a * spread - np.where(a > 0, 0.3, -0.05) * a)

        best = max(value(np.array(a)) for a in itertools.combinations_with_replacement([1, 0, -1], len(x)))
        assert np.diff(amounts).max() <= 0
        assert value(amounts) == pytest.approx(best, abs=0.002)


@functools.cache
def battery_on_scores(**terms):
    market = wtca.calibrate_spot(power(hours(4), kept=0.95, vol=0.6)).market()
    terms = {"capacity": 2, "power": 1, "charge_efficiency": 0.9, "stages": 24, "stage": "1h"} | terms
    return policy_for(wtca.problems.battery(market, **terms), 256)


@pytest.mark.parametrize(("terms", "state"), [({}, 1.0), ({"max_cycles": 1.3}, (0.7, 0.4))])
def test_a_batterys_curves_never_rise_although_its_policy_does(terms, state):
    warnings.filterwarnings("ignore", "between")
    policy, mended = battery_on_scores(**terms), 0
    for stage in range(1, 24, 2):
        prices, amounts = policy.bid_curve(stage, state, between=(-50, 1000), points=36)
        mended += np.diff(own_amounts(policy, stage, state, prices)).max() > 1e-6
        usual, bids = policy.bid_curve(stage, state, points=12)
        if np.diff(own := own_amounts(policy, stage, state, usual)).max() < 1e-9:
            assert bids == pytest.approx(own, abs=1e-6)
        assert np.diff(amounts).max() < 1e-9
        fine = policy.bid_curve(stage, state, between=(-50, 1000), points=700)[1]
        assert np.diff(fine).max() < 1e-9
        assert -1 <= fine.min() <= fine.max() <= 0.9 + 1e-9
    assert mended > 0


@pytest.mark.parametrize(
    "name", ["dividends", "heston", "factors", "spikes", "futures", "short-rate", "scores", "paths"]
)
def test_curves_are_monotone_in_every_market(name):
    warnings.filterwarnings("ignore", "between")
    problem = CASES[name]()
    terms = {"capacity": 2, "max_injection": 0.7, "max_withdrawal": 1.1, "injection_loss": 0.01}
    monthly = {"start": problem.dates[0], "stage": "1mo", "stages": problem.stages}
    terms |= monthly if name in ("futures", "paths") else {"dates": problem.dates[: problem.stages]}
    terms["commodity"] = problem.market.names[0]
    policy = policy_for(wtca.problems.storage(problem.market, **terms), 64)
    for stage in range(1, problem.stages):
        usual = np.ravel(policy.expected_prices(stage)[terms["commodity"]])[0]
        amounts = policy.bid_curve(stage, 0.6, terms["commodity"], between=(usual / 20, usual * 5))[1]
        assert np.diff(amounts).max() < 1e-9
        assert -0.6 - 1e-9 <= amounts.min() <= amounts.max() <= 0.7 + 1e-9


def test_a_swing_takes_more_at_a_higher_price_and_an_inflow_is_not_bid_for():
    gas = wtca.MeanReverting(3, 4, 0.7, 0.04)
    policy = policy_for(wtca.problems.swing(gas, strike=3, max_per_stage=1, max_total=2, **MONTHS))
    prices, amounts = policy.bid_curve(1, 0.0, points=9)
    assert (amounts[0], amounts[-1]) == (0, 1)
    assert amounts == pytest.approx(own_amounts(policy, 1, 0.0, prices))
    market = wtca.MeanReverting({"power": [50] * 5, "rain": [20] * 5}, [4, 8], [0.6, 1.2], 0)
    terms = {"capacity": 60, "initial": 30, "max_release": 40, "price": "power", "inflow": "rain"}
    policy = policy_for(wtca.problems.reservoir(market, end_price=60, **terms, **MONTHS))
    rain, amounts = policy.bid_curve(1, 40.0, "rain", points=9)
    asked = [policy.expected_prices(1) | {"rain": each} for each in rain]
    assert amounts == pytest.approx(own_amounts(policy, 1, 40.0, asked))


def test_a_curve_keeps_to_the_conditions_or_says_that_it_cannot():
    market = wtca.MeanReverting(20, 4, 0.7, 0)
    model = wtca.Model(market, ["open"], **MONTHS)
    model.stock(most=9, initial=4, end_price=40, overflow=True)
    model.action("wait", "open", when=market.price < 21)
    model.action("buy", "open", move=(1, 1), price=market.price, when=market.price >= 21)
    with pytest.warns(wtca.InputWarning, match="allow no monotone curve"):
        prices, amounts = policy_for(model.build()).bid_curve(1, 4.0)
    assert amounts.tolist() == (prices >= 21).tolist()


def test_bids_far_beyond_the_fit_get_a_note_and_sell():
    policy = battery_on_scores()
    policy.bid_curve(5, 1.0)
    with pytest.warns(wtca.InputWarning, match=r"between = \(0, 50000\): goes far beyond"):
        curves = [policy.bid_curve(stage, 1.0, between=(0, 50_000), points=5)[1] for stage in range(24)]
    assert [each[-1] for each in curves] == pytest.approx([-1] * 24)


@pytest.mark.parametrize("name", [name for name in CASES if name != "chain"])
def test_a_markets_own_paths_get_no_warning_and_other_units_do(name):
    policy = policy_for(CASES[name](), 128)
    rule = rule_of(policy)
    with running(5, 1) as run:
        for t, w in enumerate(rule.problem.paths(2000, run.key(_core.Purpose.SIMULATION), run)):
            policy._reach.check("prices", t, w)
    usual, factor = policy.expected_prices(1), 100_000 if "spikes" in name else 100
    policy.action(1, policy.problem.initial, usual)
    for key, value in usual.items():
        with pytest.warns(wtca.InputWarning) as caught:
            policy.action(1, policy.problem.initial, usual | {key: factor * (np.abs(value) + 0.01)})
        assert any(f"prices: '{key}' = " in str(each.message) for each in caught)


def test_rare_jumps_are_within_reach_at_every_stage():
    market = wtca.MeanReverting(50, 300, 2, 0, spikes={"per_year": 20, "mean": 0.3, "speed": 2000})
    swing = wtca.problems.swing(
        market, strike=50, volume_step=1, max_per_stage=1, stages=48, stages_per_year=8760
    )
    policy = policy_for(swing, 64)
    for stage in (1, 2, 40):
        policy.action(stage, 0, {"price": 50 * np.exp(1.5), "spike": 1.5})


def test_every_kind_of_question_warns(tmp_path, capsys):
    market = wtca.MeanReverting(3, [4, 0], [0.7, 0.1], 0.04)
    store = wtca.problems.storage(market, capacity=2, max_injection=1, max_withdrawal=1, **MONTHS)
    result = wtca.solve(store, wtca.LSM(256), paths=64, threads=1)
    policy, far = result.policy, {"price": 3, "factor_2": 5}
    for ask in (
        policy.action,
        policy.action_values,
        policy.marginal_value,
        policy.triggers,
        policy.bid_curve,
    ):
        ask(1, 1.0, prices={"price": 3.5, "factor_2": 0.05})
        with pytest.warns(wtca.InputWarning, match="'factor_2' = 5 is far outside") as caught:
            ask(1, 1.0, prices=far)
        assert [each.filename for each in caught] == [__file__]
    result.save(path := str(tmp_path / "store.wtca"))
    assert main(["act", path, "--stage", "1", "--state", "1", "--prices", "300", "0"]) == 0
    assert "note: prices: 'price' = 300 is far outside" in capsys.readouterr().err


def test_a_trigger_out_of_reach_gets_a_warning_and_a_wide_search_none():
    market = wtca.GBM(100, 0.1, 0.05)
    near, far = (
        policy_for(wtca.problems.bermudan(market, "put", strike=each, **MONTHS)) for each in (100, 10)
    )
    assert len(near.triggers(3, "alive", between=(1, 1000))) == 1
    with pytest.warns(wtca.InputWarning, match="a trigger: 'price' = 10 is far outside"):
        far.triggers(3, "alive", between=(1, 1000))
