"""Functions of the path, against QuantLib and against the same sums made in NumPy."""

import math

import numpy as np
import pandas as pd
import pytest

import wtca

P = wtca.problems
pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
HALF_YEAR = {"start": "2026-01-01", "stages": 6, "stage": "1mo"}


def solved(problem, paths=4096):
    return wtca.solve(problem, wtca.LSM(2048), paths=paths, inner=32, threads=1)


def assert_holds(result, value, share=0.0):
    slack = 4 * result.upper.stderr + share * abs(value)
    assert result.lower.mean - slack <= value <= result.upper.mean + slack


def test_asian_options_agree_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    ql.Settings.instance().evaluationDate = today = ql.Date(2, 1, 2026)
    days, fixings = ql.Actual365Fixed(), [today + 20 + 30 * k for k in range(6)]

    def peer(engine, kind, past, spot=100.0, vol=0.3):
        process = ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(spot)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days)),
        )
        payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(fixings[-1])
        option = ql.DiscreteAveragingAsianOption(kind, *past, fixings, payoff, exercise)
        option.setPricingEngine(engine(process))
        return option.NPV()

    market, dates = wtca.GBM(100, 0.3, 0.05), [each.ISO() for each in fixings]
    terms = {"strike": 100, "averaged_from": 0, "exercises": dates[-1:], "today": "2026-01-02"}
    call = P.bermudan(market, "call", dates=["2025-11-01", "2025-12-01", *dates], mean_so_far=104, **terms)
    arithmetic = peer(ql.TurnbullWakemanAsianEngine, ql.Average.Arithmetic, (208.0, 2))
    assert_holds(solved(call), arithmetic, 0.003)  # that engine matches two moments only

    model = wtca.Model(market, ["alive"], dates=dates, today="2026-01-02")
    mean = wtca.exp(wtca.running(lambda total: total + wtca.log(market.price) / 6, 0))
    model.action("continue", "alive", stages=range(5))
    model.action("exercise", "alive", reward=wtca.maximum(mean - 100, 0), stages=[5])
    result, geometric = (
        solved(model.build()),
        (ql.AnalyticDiscreteGeometricAveragePriceAsianEngine, ql.Average.Geometric, (1.0, 0)),
    )
    assert_holds(result, peer(*geometric))
    risk = result.risk(threads=1)
    delta = (peer(*geometric, spot=101) - peer(*geometric, spot=99)) / 2
    vega = (peer(*geometric, vol=0.31) - peer(*geometric, vol=0.29)) / 0.02
    for found, right in ((risk.hedges["price"], delta), (risk.vega["price"], vega)):
        assert abs(found.mean - right) < 4 * found.stderr < 0.1 * right


MARKETS = {
    "gbm": lambda: wtca.GBM([3, 3], 0.4, 0, jumps={"per_year": 1, "mean": -0.1, "deviation": 0.1}),
    "heston": lambda: wtca.Heston(
        3, variance=0.1, speed=2, level=0.1, vol_of_variance=0.4, correlation=-0.5, rate=0
    ),
    "spikes": lambda: wtca.MeanReverting(
        3, [5, 0], [0.6, 0.2], 0, spikes={"per_year": 2, "mean": 0.1, "speed": 4}
    ),
    "futures": lambda: wtca.ForwardCurve(np.linspace(3, 4, 6), 0.5 * np.ones((1, 5, 1)), 0),
    "rates": lambda: wtca.HullWhite(0.1, 0.01, 0.0),
    "step": lambda: wtca.StepProcess({"x": 3}, lambda w, z, dt: {"x": w["x"] + z[0]}, 0, shocks=1),
}


@pytest.mark.parametrize("name", MARKETS)
def test_any_market_can_remember_its_highest_price(name, tmp_path):
    market = MARKETS[name]()
    price = market.prices[0]
    model = wtca.Model(market, ["alive", "done"], **HALF_YEAR)
    model.action("continue", "alive")
    model.action(
        "stop",
        "alive",
        "done",
        reward=wtca.running(lambda top: wtca.maximum(top, price), -9) - price,
        stages=[5],
    )
    problem = model.build()
    solved(problem, 1024).save(tmp_path / "saved")
    result = wtca.load_result(tmp_path / "saved")
    record = result.policy.simulate(paths=4000, record=True, threads=1)
    spots = record.path_prices[market.names[0]]
    spots = spots[..., 0] if name == "futures" else spots
    assert record.path_prices["running"][:, 1:] == pytest.approx(np.maximum.accumulate(spots, axis=1)[:, :-1])
    exact = spots.max(axis=1) - spots[:, -1]
    assert_holds(result, exact.mean(), 4 * exact.std() / exact.mean() / math.sqrt(len(exact)))
    assert result.relative_gap < 0.15
    assert np.array_equal(result.policy.run(record.path_prices, threads=1).profits, record.profits)
    expected = result.policy.expected_prices(5)
    fall = max(expected["running"] - np.ravel(expected[market.names[0]])[0], 0)
    assert wtca.intrinsic(problem) == pytest.approx(fall, abs=1e-4)
    assert result.policy.action(5, "alive", expected | {"running": expected["running"] + 1}) == "stop"


DAYS = pd.date_range("2026-01-01", "2026-03-31")
CURVE = pd.Series(3 + np.sin(np.arange(len(DAYS)) / 4) + np.arange(len(DAYS)) / 100, DAYS)
QUARTER = {"max_per_stage": 1, "start": "2026-01-01", "end": "2026-04-01", "stage": "1d"}
INDEXED = {"mean_of_previous": "month", "first": 2.6}


@pytest.mark.parametrize(
    "today", ["2025-12-01", "2026-01-01", "2026-02-01", "2026-02-11", "2026-02-10T12:00"]
)
def test_a_strike_is_the_mean_of_the_month_before(today):
    means, first = CURVE.resample("MS").mean(), pd.Timestamp(today).ceil("D")
    strikes = means.shift(fill_value=2.6).reindex(DAYS, method="ffill")
    strike = INDEXED | ({"current": means.iloc[0]} if first.month == 2 else {})
    strike |= {"so_far": CURVE["2026-02-01":"2026-02-10"].mean()} if first.day > 1 else {}
    swing = P.swing(
        wtca.MeanReverting(CURVE[first:], 4, 0, 0), strike=strike, initial=0, today=today, **QUARTER
    )
    assert wtca.intrinsic(swing) == pytest.approx((CURVE - strikes)[first:].clip(lower=0).sum())


def test_an_indexed_swing_keeps_its_hedges_and_its_page(tmp_path):
    def swing(march):
        curve = pd.DataFrame({"product": ["Jan-26", "Feb-26", "Mar-26"], "gas": [3, 3.1, march]})
        terms = QUARTER | {"stage": "1w", "end": "2026-03-26", "volume_step": 1, "max_total": 6}
        return solved(P.swing(wtca.MeanReverting(curve, 4, 0.8, 0.05), strike=INDEXED, **terms))

    result = swing(3.2)
    hedge = result.risk(threads=1).hedges["Mar-26"]
    assert hedge.mean == pytest.approx(
        (swing(3.3).lower.mean - swing(3.1).lower.mean) / 0.2, abs=4 * hedge.stderr + 0.03
    )
    result.report(tmp_path / "page.html")
    with pytest.raises(wtca.InputError, match="'mean' is missing"):
        result.policy.action(5, 2, 3.0)


def test_a_strike_can_be_another_price():
    market = wtca.GBM([3, 60], [0.4, 0.3], 0, names=["gas", "oil"])
    terms = {"max_per_stage": 1, "volume_step": 1, "commodity": "gas", "stages": 2, "stages_per_year": 1}
    assert_holds(
        solved(P.swing(market, strike=0.05 * market["oil"], **terms)), 3 * math.erf(0.25 / math.sqrt(2))
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"strike": {"mean_of_previous": "month"}}, "strike.first is missing"),
        ({"strike": {"mean_of_previous": "fortnight", "first": 3}}, "strike.mean_of_previous"),
        ({"strike": INDEXED | {"lag": 1}}, "strike: the key"),
        ({"strike": INDEXED, "today": "2026-02-01"}, "strike.current is missing"),
        ({"strike": INDEXED, "today": "2026-01-05"}, "strike.so_far is missing"),
    ],
)
def test_refusals_of_strikes(terms, message):
    with pytest.raises(wtca.InputError, match=message):
        P.swing(wtca.MeanReverting(3, 4, 0.5, 0), initial=0, **QUARTER, **terms)


def test_refusals_of_running_values():
    with pytest.raises(wtca.InputError, match="another step"):
        wtca.running(lambda outer: wtca.running(lambda inner: inner + outer, 0), 0)
    with pytest.raises(wtca.InputError, match="MarkovChain cannot"):
        P.bermudan(
            wtca.MarkovChain([1, 2], [[0, 1], [1, 0]], 0), "put", strike=2, averaged_from=0, **HALF_YEAR
        )


def test_the_default_fit_follows_the_kink_of_an_asian_put():
    put = P.bermudan(
        wtca.GBM(100, 0.3, 0.03), "put", strike=100, averaged_from=0, stages=13, stages_per_year=12
    )
    assert wtca.solve(put, threads=1).relative_gap < 0.01
