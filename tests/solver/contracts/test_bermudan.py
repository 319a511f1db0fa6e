import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import wtca
from contracts import CHAIN, PRICES, STEPS, assert_brackets, assert_exact, black, bounds, chain_optimum
from wtca.problems import bermudan

SPOTS, VOLS, RHO, RATE = np.array([100.0, 90.0]), np.array([0.2, 0.35]), 0.4, 0.05
PAIR = wtca.GBM(SPOTS, VOLS, RATE, correlation=RHO)


def european(market, payoff, **terms):
    """Exercise after one year only."""
    return bermudan(market, payoff, stages=3, stages_per_year=2, first_exercise=2, **terms)


def test_a_put_matches_quantlib_finite_differences():
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    flat = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (0.02, 0.08)]
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, ql.Actual360()))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(45)), *flat, vol)
    exercise = ql.BermudanExercise([today + 30 * month for month in range(1, 13)])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 50), exercise)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 720, 800))
    market = wtca.GBM(45, 0.3, 0.08, dividend=0.02)
    result = bounds(bermudan(market, "put", strike=50, stages=13, stages_per_year=12))
    assert_brackets(result, option.NPV(), width=2e-3, error=2e-5)


def test_a_call_without_dividends_is_worth_its_european_value():
    result = bounds(bermudan(wtca.GBM(100, 0.3, RATE), "call", strike=110, stages=7, stages_per_year=6))
    assert_brackets(result, math.exp(-RATE) * black(100 * math.exp(RATE), 110, 0.3), width=5e-3)


@pytest.mark.parametrize("side", ["call", "put"])
@pytest.mark.parametrize(
    ("index", "weights", "strike", "of"),
    [
        ("max", None, 110, np.maximum),
        ("min", None, 85, np.minimum),
        ("basket", None, 95, lambda a, b: (a + b) / 2),
        ("basket", [2, 0.5], 250, lambda a, b: 2 * a + 0.5 * b),
        ("spread", None, 5, np.subtract),
        ("spread", [1, -1.2], -5, lambda a, b: a - 1.2 * b),
    ],
)
def test_european_payoffs_match_quadrature(index, weights, strike, of, side):
    z = np.linspace(-7, 7, 701)
    shocks = z[:, None], RHO * z[:, None] + math.sqrt(1 - RHO**2) * z
    a, b = (s * np.exp(RATE - v**2 / 2 + v * e) for s, v, e in zip(SPOTS, VOLS, shocks, strict=True))
    mass = norm.pdf(z) / norm.pdf(z).sum()
    value = math.exp(-RATE) * mass @ np.maximum((of(a, b) - strike) * (1 if side == "call" else -1), 0) @ mass
    result = bounds(european(PAIR, f"{index}-{side}", strike=strike, weights=weights))
    assert_brackets(result, value, width=0.02, error=1e-4)


def test_a_spread_struck_at_zero_is_margrabes_option():
    deviation = math.sqrt(VOLS @ VOLS - 2 * RHO * VOLS.prod())
    assert_brackets(bounds(european(PAIR, "spread-call", strike=0)), black(*SPOTS, deviation), width=0.01)


@pytest.mark.parametrize(("side", "sign"), [("call", 1), ("put", -1)])
def test_a_geometric_mean_is_lognormal(side, sign):
    weights = np.array([0.3, 0.7])
    variance = (weights * VOLS) @ [[1, RHO], [RHO, 1]] @ (weights * VOLS)
    forward = math.exp(weights @ (np.log(SPOTS) + RATE - VOLS**2 / 2) + variance / 2)
    value = math.exp(-RATE) * black(forward, 95, math.sqrt(variance), sign)
    assert_brackets(
        bounds(european(PAIR, f"geometric-{side}", strike=95, weights=weights)), value, width=0.01
    )


@pytest.mark.parametrize(
    ("payoff", "strike", "barriers"),
    [
        ("call", -2, {"barrier": 5}),
        ("put", 6, {"lower_barrier": -1}),
        ("put", 6, {"barrier": 4, "lower_barrier": 0}),
    ],
)
def test_knock_outs_match_dynamic_programming(payoff, strike, barriers):
    inside = (barriers.get("barrier", 9) > PRICES) & (barriers.get("lower_barrier", -9) < PRICES)
    pays = np.maximum(PRICES - strike if payoff == "call" else strike - PRICES, 0)
    value = np.zeros(3)
    for t in reversed(range(4)):
        value = inside * np.maximum(pays * (t >= 1), math.exp(-0.1) * STEPS @ value)
    option = bermudan(CHAIN, payoff, strike=strike, stages=4, stages_per_year=1, first_exercise=1, **barriers)
    assert_exact(option, value[1])


def test_exercise_is_possible_once_and_from_today():
    def moves(t, alive):
        return [(0, alive)] + [(np.maximum(20 - PRICES, 0), False)] * alive

    option = bermudan(CHAIN, "put", strike=20, stages=5, stages_per_year=1)
    assert (option.states, option.actions[:2]) == (("alive", "exercised"), ("continue", "exercise"))
    assert_exact(option, chain_optimum(moves, True, 5))


@pytest.mark.parametrize(
    ("payoff", "terms", "message"),
    [
        ("max-cal", {}, "did you mean 'max-call'"),
        ("put", {}, "needs one price, and the market has 2"),
        ("max-call", {"weights": [1, 1]}, "apply to basket"),
        ("basket-call", {"weights": [1, 1, 1]}, "must be 2 numbers"),
        ("geometric-call", {"weights": [1, 1]}, "add up to 1"),
        ("spread-call", {"weights": [1, 1]}, "positive, then negative"),
        ("max-call", {"barrier": 120, "lower_barrier": 130}, "must be below barrier = 120"),
        ("max-call", {"first_exercise": 4}, "first_exercise = 4: must be at most 3"),
        ("max-call", {"barrier": math.nan}, "barrier = nan: must be finite"),
    ],
)
def test_bad_terms_are_refused(payoff, terms, message):
    with pytest.raises(wtca.InputError, match=message):
        bermudan(PAIR, payoff, strike=100, stages=4, stages_per_year=12, **terms)
