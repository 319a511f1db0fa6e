"""Calibrations to options, against volatilities that QuantLib implies from known parameters."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import wtca

ql = pytest.importorskip("QuantLib")
pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
TODAY = "2026-01-02"
RATES = [[1, 0.02], [5, 0.03], [30, 0.04]]
GRID = [(1, 2), (1, 10), (2, 5), (5, 1), (5, 10), (10, 2), (10, 10), (3, 3)]


def swaption_quotes(engine, column="vol", offset=0.0):
    """Every period is 365 days, so that both libraries count the same years."""
    ql.Settings.instance().evaluationDate = today = ql.Date(2, 1, 2026)
    days, calendar = ql.Actual365Fixed(), ql.NullCalendar()
    dates, factors = [today + 365 * y for y, _ in RATES], [math.exp(-y * r) for y, r in RATES]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve([today, *dates], [1, *factors], days))
    index = ql.IborIndex(
        "rate", ql.Period(365, ql.Days), 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days, curve
    )
    rows = []
    for expiry, tenor in GRID:
        schedule = ql.Schedule([today + 365 * y for y in range(expiry, expiry + tenor + 1)])
        bonds = [curve.discount(date) for date in schedule]
        forward = (bonds[0] - bonds[-1]) / sum(bonds[1:])
        swap = ql.VanillaSwap(ql.Swap.Payer, 1, schedule, forward + offset, days, schedule, index, 0, days)
        option = ql.Swaption(swap, ql.EuropeanExercise(schedule[0]))
        option.setPricingEngine(engine(curve))
        terms = forward + offset, forward
        if column == "black_vol":
            vol = ql.blackFormulaImpliedStdDev(
                ql.Option.Call, *terms, option.NPV() / sum(bonds[1:])
            ) / math.sqrt(expiry)
        else:
            vol = ql.bachelierBlackFormulaImpliedVol(
                ql.Option.Call, *terms, expiry, option.NPV() / sum(bonds[1:])
            )
        rows.append(
            {"expiry": f"{expiry}Y", "tenor": tenor, column: vol} | ({"strike": terms[0]} if offset else {})
        )
    return pd.DataFrame(rows)


def one_factor(curve):
    return ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.07, 0.009))


@pytest.mark.parametrize(
    ("column", "offset"), [("vol", 0), ("black_vol", 0), ("normal_vol", 0.01), ("vol", -0.01)]
)
def test_hull_white_is_recovered(column, offset):
    fit = wtca.calibrate_options(
        swaption_quotes(one_factor, column, offset), wtca.HullWhite(0.3, 0.02, RATES), today=TODAY
    )
    assert (fit.market.speed[0], fit.market.vol[0]) == pytest.approx((0.07, 0.009), rel=1e-4)
    assert np.abs(fit.errors / fit.quoted).max() < 1e-5
    assert "| 1Y 10" in str(fit)


def test_two_factors_are_recovered():
    quotes = swaption_quotes(
        lambda curve: ql.G2SwaptionEngine(ql.G2(curve, 0.03, 0.01, 0.5, 0.008, -0.6), 7, 200)
    )
    fit = wtca.calibrate_options(
        quotes, wtca.HullWhite([0.05, 1], 0.01, RATES, correlation=-0.6), today=TODAY
    )
    assert [*fit.market.speed, *fit.market.vol] == pytest.approx([0.03, 0.5, 0.01, 0.008], rel=1e-3)


def test_a_vol_by_date_meets_each_quote_and_the_solver_agrees(tmp_path):
    (path := tmp_path / "vols.csv").write_text(
        "Expiry;Tenor;Vol (bp)\n2027-01-02;3Y;95\n2028-01-02;2Y;85,5\n"
    )
    start = wtca.HullWhite(0.05, [[TODAY, 0.01], ["2027-01-02", 0.01]], 0.03)
    fit = wtca.calibrate_options(path, start, today=TODAY, hold="speed")
    assert fit.fitted == pytest.approx([0.0095, 0.00855])
    periods, rate = pd.date_range("2028-01-02", periods=3, freq="365D"), math.expm1(0.03)
    terms = {"side": "payer", "notional": 1, "fixed_rate": rate, "periods": periods, "exercises": periods[:1]}
    value = wtca.solve(wtca.problems.swaption(fit.market, today=TODAY, **terms), threads=1).lower.mean
    annuity = math.exp(-0.09) + math.exp(-0.12)
    assert value == pytest.approx(annuity * 0.00855 * math.sqrt(2 / (2 * math.pi)), rel=1e-3)


@pytest.mark.parametrize(("form", "vol"), [("log", 0.8), ("arithmetic", 2.4)])
def test_a_mean_reverting_market_is_recovered_from_options_on_days(form, vol):
    process, rows = ql.OrnsteinUhlenbeckProcess(2.5, vol), []
    for expiry, delivery in ((30, 30), (30, 120), (180, 190), (360, 400)):
        deviation = process.stdDeviation(0, 0, expiry / 365) * process.expectation(
            0, 1, (delivery - expiry) / 365
        )
        dates = [str(np.datetime64(TODAY) + days) for days in (expiry, delivery)]
        rows.append([*dates, deviation / math.sqrt(expiry / 365)])
    quotes = pd.DataFrame(rows, columns=["expiry", "delivery", "vol"])
    market = wtca.calibrate_options(quotes, wtca.MeanReverting(3, 1, 0.3, 0, form=form), today=TODAY).market
    assert (market.speed[0], market.vol[0]) == pytest.approx((2.5, vol), rel=1e-5)


def test_an_option_on_a_quarter_has_the_volatility_of_its_mean():
    """The reference averages each day's expected price over normal quantiles of the factor."""
    curve = pd.DataFrame({"product": ["Jul-26", "Aug-26", "Sep-26"], "gas": [2, 3, 5]})
    quotes = pd.DataFrame({"expiry": ["2026-06-25"], "delivery": ["Q3-26"], "vol (%)": [55]})
    fit = wtca.calibrate_options(quotes, wtca.MeanReverting(curve, 3, 0.5, 0), today=TODAY, hold=["speed"])
    years, z = 174 / 365, norm.ppf((np.arange(20_000)[:, None] + 0.5) / 20_000)
    deviations = (
        fit.market.vol[0] * math.sqrt(-math.expm1(-6 * years) / 6) * np.exp(-3 * np.arange(6, 98) / 365)
    )
    futures = (np.repeat([2, 3, 5], [31, 31, 30]) * np.exp(deviations * z - deviations**2 / 2)).mean(axis=1)
    forward, value = futures.mean(), np.maximum(futures - futures.mean(), 0).mean()
    implied = ql.blackFormulaImpliedStdDev(ql.Option.Call, forward, forward, value) / math.sqrt(years)
    assert implied == pytest.approx(0.55, rel=0.003)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vol": [0.25]}, "name the column vol_bp or black_vol"),
        ({"vol": [0]}, "must be above 0"),
        ({"tenor": ["soon"]}, "must be a tenor"),
        ({"expiry": ["2025-06-01"]}, "must be after today"),
        ({"black_vol": [0.2]}, "one column named vol"),
        ({"strike": [3]}, "write 4% as 0.04"),
    ],
)
def test_refusals(change, message):
    quotes = pd.DataFrame({"expiry": ["1y"], "tenor": ["5y"], "vol": [0.008]} | change)
    with pytest.raises(wtca.InputError, match=message):
        wtca.calibrate_options(quotes, wtca.HullWhite(0.1, 0.01, 0.03), today=TODAY)


def test_warnings_and_other_markets():
    quotes, rates = (
        pd.DataFrame({"expiry": ["1y", "1y"], "tenor": [5, 5], "vol": [0.008, 0.02]}),
        wtca.HullWhite(0.1, 0.01, 0.03),
    )
    with pytest.warns(wtca.InputWarning, match="settle only 1 of the 2"):
        wtca.calibrate_options(quotes[:1], rates, today=TODAY)
    with pytest.warns(wtca.InputWarning, match="misses 1y 5 by"):
        wtca.calibrate_options(quotes, rates, today=TODAY, hold="speed")
    with pytest.raises(wtca.InputError, match="must be a HullWhite or a MeanReverting"):
        wtca.calibrate_options(quotes, wtca.GBM(1, 0.2, 0), today=TODAY)
