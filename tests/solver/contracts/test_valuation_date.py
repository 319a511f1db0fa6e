"""`today`, against closed forms and against the same contracts written without it."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import wtca

P = wtca.problems
pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
MONTHS = pd.date_range("2026-01-01", periods=16, freq="MS")
CURVE = pd.Series(3 + 0.5 * np.cos(np.arange(16) * np.pi / 6), MONTHS)
YEAR = {"start": "2026-04-01", "end": "2027-04-01", "stage": "1mo"}
STORE = {"capacity": 4, "max_injection": 1, "max_withdrawal": 2, "final": 0}


def gas(curve=CURVE, vol=0.7):
    return wtca.MeanReverting(curve, speed=3, vol=vol, rate=0.05)


def solved(problem):
    return wtca.solve(problem, wtca.LSM(2000), paths=1024, inner=32, threads=1)


def assert_same_value(a, b):
    a, b = solved(a), solved(b)
    slack = 4 * math.hypot(a.upper.stderr, b.upper.stderr) + 1e-9
    assert a.lower.mean <= b.upper.mean + slack
    assert b.lower.mean <= a.upper.mean + slack
    assert a.relative_gap < 0.02


def black_call(forward, strike, variance):
    d = math.log(forward / strike) / math.sqrt(variance) + math.sqrt(variance) / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - math.sqrt(variance))


@pytest.mark.parametrize(
    ("today", "stages", "years"),
    [
        ("2025-04-01", {"start": "2026-04-01", "stages": 1, "stage": "1mo"}, 1),
        ("2026-02-15", {"start": "2026-04-01", "stages": 1, "stage": "1mo"}, 1.5 / 12),
        ("2026-02-15", {"start": "2026-04-01", "stages": 1, "stage": "1h"}, 45 / 365),
        ("2026-03-04", {"start": "2026-04-01", "stages": 1, "stages_per_year": 52}, 4 / 52),
        ("2026-04-16", {"start": "2026-01-01", "stages": 5, "stage": "1mo"}, 0.5 / 12),
        ("2026-05-01", {"dates": ["2026-01-01", "2026-04-01", "2026-12-01"]}, 214 / 365),
    ],
)
def test_a_european_call_runs_from_today(today, stages, years):
    call = P.bermudan(wtca.GBM(100, 0.3, 0.05), "call", strike=100, today=today, **stages)
    exact = math.exp(-0.05 * years) * black_call(100 * math.exp(0.05 * years), 100, 0.09 * years)
    assert solved(call).upper.mean == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("step", [1, None])
@pytest.mark.parametrize("model", ["reverting", "futures"])
def test_the_wait_is_an_outage_and_needs_no_prices(step, model):
    def market(curve):
        loadings = 0.6 * np.exp(-0.2 * np.arange(15))[None, :, None]
        return gas(curve) if model == "reverting" else wtca.ForwardCurve(curve, loadings, 0.05)

    terms = STORE | YEAR | {"volume_step": step}
    ahead = P.storage(market(CURVE["2026-04":]), today="2026-01-01", **terms)
    outage = P.storage(market(CURVE), outages=[(MONTHS[0], MONTHS[3])], **terms | {"start": MONTHS[0]})
    assert wtca.intrinsic(ahead) == pytest.approx(wtca.intrinsic(outage), rel=1e-9)
    assert_same_value(ahead, outage)
    assert solved(ahead).policy.action(0, 0) == 0


BY_STAGE = 0.02 * np.arange(12)
PLANT = dict.fromkeys(["output", "production_cost", "mothballing_cost", "reactivation_cost"], 0.5)
PLANT |= {"corn_per_gallon": 0.3, "gas_per_gallon": 0.1, "suspension_cost": 0.2, "mothballed_cost": 0.01}
# Each builder's terms, given a list with a number for each stage.
CONTRACTS = {
    "storage": lambda costs: STORE | {"initial": 3, "injection_cost": costs, "volume_step": 1},
    "swing": lambda costs: {"strike": 3 + costs, "max_per_stage": 1, "max_total": 6, "initial": 3},
    "reservoir": lambda costs: {"capacity": 5, "max_release": 2, "inflow": 5 * costs, "initial": 2},
    "bermudan": lambda costs: {"payoff": "put", "strike": 3.3 + costs, "lower_barrier": 1},
    "switching": lambda costs: {
        "modes": {"off": 0, "on": {"constant": costs - 3, "weights": {"price": 1}}},
        "min_stages": {"on": 3},
        "initial": ["on", 2],
    },
    "battery": lambda costs: {
        "capacity": 2,
        "power": 1,
        "wear_cost": costs,
        "self_discharge": 0.001,
        "max_cycles": 3,
        "initial": [1, 1],
    },
    "ethanol": lambda costs: PLANT | {"salvage": costs, "initial": "mothballed"},
}


@pytest.mark.parametrize("kind", CONTRACTS)
def test_inside_the_contract_the_same_terms_value_what_is_left(kind, tmp_path):
    def build(costs, **stages):
        curve = CURVE["2026-09":]
        curves = pd.DataFrame(dict.fromkeys(["ethanol", "corn", "gas"], curve))
        market = gas(curves if kind == "ethanol" else curve, vol=0)
        return getattr(P, kind)(market, **CONTRACTS[kind](costs), **YEAR | stages)

    edited = wtca.intrinsic(build(BY_STAGE[5:], start="2026-09-01"))
    assert edited > 0
    assert wtca.intrinsic(build(BY_STAGE, today="2026-09-01")) == pytest.approx(edited, rel=1e-9)
    waiting = build(BY_STAGE, today="2026-08-17")
    assert wtca.intrinsic(waiting) == pytest.approx(edited * math.exp(-0.05 * 15 / 31 / 12), rel=1e-9)
    solved(waiting).save(tmp_path / "saved")
    for copy in (wtca.load_result(tmp_path / "saved").problem, pickle.loads(pickle.dumps(waiting))):
        assert copy.dates == waiting.dates
        assert wtca.intrinsic(copy) == wtca.intrinsic(waiting)


@pytest.mark.parametrize("step", [1, None])
def test_a_swing_counts_what_it_has_taken(step):
    terms = YEAR | {"strike": 3.2, "max_per_stage": 1, "volume_step": step}
    left = P.swing(gas(), min_total=6, max_total=8, initial=3, today="2026-09-01", **terms)
    assert_same_value(left, P.swing(gas(), min_total=3, max_total=5, **terms | {"start": "2026-09-01"}))
    with pytest.warns(wtca.InputWarning, match="give it as `initial`"):
        P.swing(gas(), today="2026-09-01", **terms)
    with pytest.raises(wtca.InputError, match="min_total = 11"):
        P.swing(gas(), min_total=11, initial=3, today="2026-09-01", **terms)


def test_nothing_flows_in_or_knocks_out_during_the_wait():
    market = gas(pd.DataFrame({"power": CURVE, "water": 0 * CURVE + 1}), vol=[0, 0.2])
    terms = {"capacity": 9, "max_release": 9, "price": "power", "inflow": "water", "start": "2026-04-01"}
    lake = P.reservoir(market, stages=1, stage="1mo", today="2026-01-01", **terms)
    assert solved(lake).lower.mean == pytest.approx(3 * math.exp(-0.05 / 4), rel=2e-3)
    call = P.bermudan(gas(vol=0), "call", strike=2, barrier=3.2, today="2026-01-01", **YEAR)
    assert wtca.intrinsic(call) > 0.9


def test_a_budget_renews_as_in_the_whole_contract():
    prices = wtca.MeanReverting(np.tile([10.0, 50], 24), speed=1, vol=0, rate=0)
    terms = {"capacity": 1, "power": 1, "max_cycles": 2, "cycles_per": "day", "stages": 48, "stage": "1h"}
    terms |= {"start": "2026-01-01", "today": "2026-01-01T11:30"}
    assert wtca.intrinsic(P.battery(prices, initial=[0, 1], **terms)) == pytest.approx(3 * 40)
    with pytest.warns(wtca.InputWarning, match="cycles left"):
        assert wtca.intrinsic(P.battery(prices, **terms)) == pytest.approx(4 * 40)


def test_a_swaption_takes_today_for_its_start():
    market, periods = wtca.HullWhite(0.1, 0.01, 0.03), ["2027-01-02", "2028-01-02", "2029-01-02"]
    terms = {"side": "payer", "notional": 100, "fixed_rate": 0.03, "periods": periods}
    usual = P.swaption(market, start="2026-01-02", **terms)
    assert P.swaption(market, today="2026-01-02", **terms).dates == usual.dates
    assert P.swaption(market, today="2026-01-02", start="2027-06-01", **terms).stages == 2


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        (YEAR | {"today": "2027-03-02"}, "nothing is left"),
        (YEAR | {"today": 3}, "today = 3"),
        ({"stages": 3, "stage": "1mo", "today": "2026-01-01"}, "start is missing"),
    ],
)
def test_refusals(stages, message):
    with pytest.raises(wtca.InputError, match=message):
        P.storage(gas(3.0), **STORE, **stages)
