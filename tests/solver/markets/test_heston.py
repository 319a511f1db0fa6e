"""Heston's model against QuantLib. The slack is for the scheme's bias."""

import pytest
import QuantLib as ql

import wtca
from known_values import assert_solved, european_put
from market_answers import (
    NEGATIVE,
    RISING,
    TODAY,
    after,
    bounds_of,
    curve,
    day,
    heston_model,
    option_value,
    paid_at_last,
)
from market_cases import DIVIDENDS, JUMPS, UNEVEN

PARAMETERS = {
    "Feller holds": (0.04, 2, 0.04, 0.3, -0.7),
    "Feller violated": (0.04, 0.5, 0.04, 1.0, -0.9),
    "positive correlation": (0.09, 2, 0.09, 1.0, 0.6),
    "fast reversion": (0.09, 10, 0.04, 1.0, -0.5),
    "no variance today": (1e-9, 3, 0.06, 0.5, 0),
    "no reversion": (0.06, 1e-6, 0.06, 0.4, -0.3),
}


def european(market, dates, strike=100):
    return wtca.problems.bermudan(market, "put", strike=strike, dates=dates, first_exercise=dates[-1])


def precisely(problem):
    return bounds_of(problem, paths=32, inner=8192)


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_european_put_over_one_long_stage_matches_the_analytic_value(name):
    model = heston_model(*PARAMETERS[name], rate=NEGATIVE, dividend=0.02)
    value = option_value(ql.AnalyticHestonEngine(model), "put", 100, [after(300)])
    market = wtca.Heston(100, *PARAMETERS[name], NEGATIVE, dividend=0.02)
    assert_solved(precisely(european(market, [TODAY, after(300)])), value, 0.002, slack=0.0005 * value)


def test_more_steps_shrink_the_bias():
    parameters = PARAMETERS["fast reversion"]
    value = option_value(ql.AnalyticHestonEngine(heston_model(*parameters)), "put", 100, [after(365)])
    markets = [wtca.Heston(100, *parameters, 0, steps_per_year=steps) for steps in (4, 12, 36)]
    coarse, finer, finest = (
        abs(precisely(european(each, [TODAY, after(365)])).lower.mean / value - 1) for each in markets
    )
    assert coarse > 4 * finer > 0.004 > 4 * finest


@pytest.mark.parametrize("correlation", [-1, -0.9, 0.5, 1])
def test_the_discounted_price_is_a_martingale_even_with_few_steps(correlation):
    market = wtca.Heston(100, 0.04, 1, 0.04, 0.5, correlation, RISING, steps_per_year=4)
    assert_solved(precisely(paid_at_last(market, market.price, dates=UNEVEN[::4])), 100, 0.0005, slack=0.002)


def test_with_no_vol_of_variance_it_is_black_and_scholes():
    problem = european(wtca.Heston(100, 0.04, 1, 0.04, 0, -0.7, 0.05), [TODAY, after(365)])
    assert_solved(precisely(problem), european_put(100, 100, 0.2, 0.05, 1), 0.001, slack=0.0005)


def test_with_jumps_it_is_bates():
    parameters = PARAMETERS["Feller holds"]
    process = ql.BatesProcess(curve(0.03), curve(0), ql.makeQuoteHandle(100.0), *parameters, *JUMPS.values())
    value = option_value(ql.BatesEngine(ql.BatesModel(process)), "put", 90, [after(300)])
    problem = european(wtca.Heston(100, *parameters, 0.03, jumps=JUMPS), [TODAY, after(300)], 90)
    assert_solved(precisely(problem), value, 0.002, slack=0.0005 * value)


def test_a_bermudan_put_with_dividends_and_feller_violated_matches_finite_differences():
    parameters, exercises = (0.04, 1.5, 0.06, 0.7, -0.7), [after(20), after(140), after(330)]
    paid = ql.DividendVector([*map(day, DIVIDENDS)], [*DIVIDENDS.values()])
    engine = ql.FdHestonVanillaEngine(heston_model(*parameters, rate=0.08), paid, 100, 150, 50)
    value = option_value(engine, "put", 105, exercises)
    market = wtca.Heston(100, *parameters, 0.08, cash_dividends=DIVIDENDS)
    problem = wtca.problems.bermudan(market, "put", strike=105, dates=UNEVEN, exercises=exercises)
    assert_solved(bounds_of(problem), value, 0.01, slack=0.001 * value)


def test_the_default_fits_stages_that_dividends_cut_unevenly_and_warns_if_it_is_too_coarse():
    market = wtca.Heston(100, 0.01, 1, 0.01, 2, -0.5, 0, cash_dividends=[[0.1, 1], [1.9, 1]])
    with pytest.warns(wtca.InputWarning, match="steps_per_year: these parameters need about 600"):
        wtca.problems.bermudan(market, "put", strike=100, stages=3, stages_per_year=1)
