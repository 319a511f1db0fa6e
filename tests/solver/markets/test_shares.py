"""Implied volatilities, cash dividends and Merton's jumps, against closed forms and QuantLib."""

import numpy as np
import pytest
import QuantLib as ql

import wtca
from known_values import assert_solved
from market_answers import (
    DAYS,
    NEGATIVE,
    RISING,
    TODAY,
    after,
    black_put,
    bounds_of,
    curve,
    day,
    discount,
    merton_put,
    option_value,
    paid_at_last,
)
from market_cases import DIVIDENDS, JUMPS, UNEVEN

VOLS = {after(50): 0.35, after(200): 0.28, after(400): 0.26}
YEARS = 330 / 365


def european(market, payoff="put", strike=100):
    return wtca.problems.bermudan(market, payoff, strike=strike, dates=UNEVEN, first_exercise=UNEVEN[-1])


@pytest.mark.parametrize("rate", [RISING, NEGATIVE])
def test_a_european_put_has_the_variance_between_two_implied_vols(rate):
    variance = np.interp(330, [200, 400], [0.28**2 * 200, 0.26**2 * 400]) / 365
    factor = discount(rate, UNEVEN[-1])
    value = factor * black_put(100 * np.exp(-0.02 * YEARS) / factor, 100, variance)
    assert_solved(bounds_of(european(wtca.GBM(100, VOLS, rate, dividend=0.02))), value, 0.001)


def test_vols_that_change_inside_a_stage_keep_the_assets_correlation_at_each_instant():
    first, second = np.array([0.5, 0.1]), np.array([0.1, 0.4])  # forward vols of each half year
    market = wtca.GBM(
        100, {0.5: first.tolist(), 1: np.sqrt((first**2 + second**2) / 2).tolist()}, 0.03, correlation=0.8
    )
    variance = sum(a**2 + b**2 - 1.6 * a * b for a, b in (first, second)) / 2
    problem = wtca.problems.bermudan(market, "spread-put", strike=0, stages=2, stages_per_year=1)
    assert_solved(bounds_of(problem), black_put(100, 100, variance), 0.002)


@pytest.mark.parametrize(
    ("side", "strike", "rate"), [("call", 85, RISING), ("put", 110, 0.08), ("call", 100, NEGATIVE)]
)
def test_dividends_between_stages_and_on_one_match_finite_differences(side, strike, rate):
    dates = sorted([*UNEVEN, after(59), after(249)])
    vols = ql.BlackVolTermStructureHandle(
        ql.BlackVarianceCurve(day(TODAY), [*map(day, VOLS)], [*VOLS.values()], DAYS)
    )
    process = ql.BlackScholesProcess(ql.makeQuoteHandle(100.0), curve(rate), vols)
    paid = ql.DividendVector([*map(day, DIVIDENDS)], [*DIVIDENDS.values()])
    exercises = [date for date in dates[1:] if date not in DIVIDENDS]
    value = option_value(ql.FdBlackScholesVanillaEngine(process, paid, 660, 600), side, strike, exercises)
    market = wtca.GBM(100, VOLS, rate, cash_dividends=DIVIDENDS)
    problem = wtca.problems.bermudan(market, side, strike=strike, dates=dates, exercises=exercises)
    assert_solved(bounds_of(problem), value, 0.003, slack=0.001)


def test_a_stage_sees_the_price_after_that_days_dividend_and_todays_is_past():
    market = wtca.GBM(100, 0, 0, cash_dividends={TODAY: 50, after(20): 1, after(21): 2, after(331): 8})
    policy = wtca.Policy(wtca.fit(european(market), wtca.LSM(256)))
    assert [policy.expected_prices(t)["price"] for t in range(5)] == pytest.approx([100, 99, 97, 97, 97])


def test_a_dividend_takes_no_more_than_there_is():
    assert_solved(
        bounds_of(european(wtca.GBM(100, 0.2, 0, cash_dividends={after(60): 1000}))), 100, 0, slack=1e-6
    )


@pytest.mark.parametrize(
    ("per_year", "mean", "deviation"), [(0.05, -0.9, 0.45), (1, 0.1, 0), (40, -0.01, 0.04), (0, 1, 1)]
)
def test_a_european_put_matches_mertons_series(per_year, mean, deviation):
    market = wtca.GBM(100, 0.15, 0.05, jumps={"per_year": per_year, "mean": mean, "deviation": deviation})
    value = merton_put(100, 100, 0.15, 0.05, YEARS, per_year, mean, deviation)
    assert_solved(bounds_of(european(market)), value, 0.005)


@pytest.mark.parametrize("asset", range(3))
def test_each_of_several_assets_jumps_by_its_own_law(asset):
    terms = {"per_year": [3, 0, 1], "mean": [-0.2, 0.5, 0.3], "deviation": [0.1, 0.2, 0.3]}
    market = wtca.GBM(100, 0.15, 0.05, assets=3, correlation=0.5, jumps=terms)
    problem = paid_at_last(market, wtca.maximum(100 - market.prices[asset], 0), dates=UNEVEN[::4])
    value = merton_put(100, 100, 0.15, 0.05, YEARS, *(each[asset] for each in terms.values()))
    assert_solved(bounds_of(problem, paths=16_384, inner=64), value, 0.006)


def test_the_mean_price_is_the_forward_with_jumps_and_dividends():
    market = wtca.GBM(100, VOLS, RISING, cash_dividends=DIVIDENDS, jumps=JUMPS)
    value = 100 - sum(amount * discount(RISING, date) for date, amount in DIVIDENDS.items())
    problem = paid_at_last(market, market.price, dates=UNEVEN)
    assert_solved(bounds_of(problem), value, 0.002)
    assert wtca.intrinsic(problem) == pytest.approx(value)
