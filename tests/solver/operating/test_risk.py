"""`Result.risk`, against solving again with moved inputs, closed forms and QuantLib."""

import dataclasses
import math

import numpy as np
import pandas as pd
import pytest

import wtca

P = wtca.problems
pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
QUOTES = {"Mar-26": 2.85, "Apr-26": 2.6, "May-26": 2.62, "Q2-26": 2.66, "Q3-26": 2.9, "Win-26": 3.7}
YEAR = {"start": "2026-04-01", "end": "2027-04-01", "stage": "1mo"}


def table(quotes):
    return pd.DataFrame({"product": list(quotes), "price": list(quotes.values())})


def store(quotes=QUOTES, vol=0.7, today="2026-02-10", **terms):
    market = wtca.MeanReverting(table(quotes), speed=3, vol=vol, rate=0.05)
    terms = {"capacity": 20, "max_injection": 5, "max_withdrawal": 8, "volume_step": 1, "final": 0} | terms
    return P.storage(market, today=today, **YEAR, **terms)


def solved(problem):
    return wtca.solve(problem, threads=1)


def value(problem):
    return solved(problem).lower.mean


def assert_near(found, right, share=0.0, money=0.0):
    assert abs(found.mean - right) <= 4 * found.stderr + share * abs(right) + money


@pytest.fixture(scope="module")
def result():
    return solved(store())


@pytest.fixture(scope="module")
def risk(result):
    return result.risk(threads=1)


@pytest.mark.parametrize("name", QUOTES)
def test_a_hedge_is_the_derivative_to_its_quote(risk, name):
    up, down = (value(store(QUOTES | {name: QUOTES[name] + by})) for by in (0.02, -0.02))
    assert_near(risk.hedges[name], (up - down) / 0.04, money=0.03)


def test_a_stores_greeks_agree_with_solving_again(result, risk):
    assert_near(risk.vega["price"], (value(store(vol=0.72)) - value(store(vol=0.68))) / 0.04, 0.02)
    assert_near(risk.theta, (value(store(today="2026-02-17")) - value(store(today="2026-02-03"))) / 14, 0.1)
    sides = sum(value(store({name: q + by for name, q in QUOTES.items()})) for by in (0.3, -0.3))
    assert_near(risk.gamma["price"], (sides - 2 * result.lower.mean) / 0.3**2, 0.2)
    july = [[["2026-01-01", 0.7], ["2026-07-01", vol], ["2026-08-01", 0.7]] for vol in (0.8, 0.6)]
    assert_near(
        risk.vega_by_period["2026-07-01"], (value(store(vol=july[0])) - value(store(vol=july[1]))) / 0.2, 0.05
    )


@pytest.mark.parametrize("jumps", [False, True])
def test_the_volumes_offset_a_fixed_delivery(jumps):
    """Peak and base quotes overlap, and two quotes have one name. A reward that can jump takes bumps."""
    quotes = pd.DataFrame({"product": ["Apr-26", "Q2-26", "Q2-26"], "load": ["base", "base", "peak"]})
    market = wtca.MeanReverting(quotes.assign(price=[50, 55, 70]), speed=3, vol=0.01, rate=0.1)
    model = wtca.Model(market, ["on"], today="2025-04-01", start="2026-04-01", end="2026-07-01", stage="1d")
    model.action("take", "on", reward=24 * market.price + ((market.price > 1e6) if jumps else 0))
    risk = wtca.solve(model.build(), wtca.LSM(256), paths=64, threads=1).risk(threads=1)
    hours = 24 * 91
    expected = {"Apr-26": 0, "Q2-26 base": -hours, "Q2-26 peak": 0}
    assert risk.volumes == pytest.approx(expected, abs=0.01 * hours)
    assert risk.hedges["Q2-26 base"].mean == pytest.approx(hours * math.exp(-0.1 * 1.125), rel=0.01)


def test_hedges_keep_their_names_when_saved(result, risk, tmp_path):
    result.save(tmp_path / "saved")
    assert wtca.load_result(tmp_path / "saved").risk(threads=2) == risk


def test_other_curves_name_their_hedges_by_product_date_or_stage():
    def names(curve):
        swing = P.swing(
            wtca.MeanReverting(curve, 3, 0.5, 0), strike=3, max_per_stage=1, commodity="gas", **stages
        )
        return list(wtca.solve(swing, wtca.LSM(64), paths=64, threads=1).risk(threads=1).hedges)

    stages = {"start": "2026-04-01", "stages": 2, "stage": "1mo"}
    assert names(pd.DataFrame({"contract": ["Apr-26", "May-26"], "gas": [3, 3]})) == ["Apr-26", "May-26"]
    assert (
        names(pd.DataFrame({"gas": [3, 3]}, pd.to_datetime(["2026-04-01", "2026-05-01"])))[1] == "2026-05-01"
    )
    assert names({"gas": [3, 3], "oil": [9, 9]})[1:3] == ["gas stage 1", "oil stage 0"]


def test_a_bermudan_puts_greeks_agree_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    today, days = ql.Date(2, 1, 2026), ql.Actual365Fixed()
    dates = [today + 28 * k for k in range(1, 14)]

    def peer(vol=0.25, later=0):
        ql.Settings.instance().evaluationDate = now = today + later
        process = ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(38)),
            ql.YieldTermStructureHandle(ql.FlatForward(now, 0.06, days)),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(now, ql.NullCalendar(), vol, days)),
        )
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 40), ql.BermudanExercise(dates))
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 400, 400))
        return option.NPV(), option.delta(), option.gamma()

    put = P.bermudan(
        wtca.GBM(38, 0.25, 0.06), "put", strike=40, today="2026-01-02", dates=[d.ISO() for d in dates]
    )
    risk, (_, delta, gamma) = solved(put).risk(threads=1), peer()
    assert_near(risk.hedges["price"], delta, 0.002)
    assert_near(risk.gamma["price"], gamma, 0.02)
    assert_near(risk.vega["price"], (peer(0.26)[0] - peer(0.24)[0]) / 0.02, 0.005)
    assert_near(risk.theta, (peer(later=1)[0] - peer(later=-1)[0]) / 2, 0.02)
    assert sum(each.mean for each in risk.vega_by_period.values()) == pytest.approx(
        risk.vega["price"].mean, rel=0.05
    )
    assert risk.gamma["price"].stderr < 0.03 * gamma


def test_a_european_swaptions_greeks_agree_with_quantlib():
    ql = pytest.importorskip("QuantLib")

    def peer(rate=0.03, vol=0.01, years=2.0):
        """A payer of one period is a put on a bond."""
        curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), rate, ql.Actual365Fixed()))
        return 103 * ql.HullWhite(curve, 0.1, vol).discountBondOption(
            ql.Option.Put, 1 / 1.03, years, years + 1
        )

    terms = {"side": "payer", "notional": 100, "fixed_rate": 0.03, "periods": ["2027-01-01", "2028-01-01"]}
    risk = solved(P.swaption(wtca.HullWhite(0.1, 0.01, 0.03), today="2025-01-01", **terms)).risk(threads=1)
    assert_near(risk.hedges["rate"], (peer(0.0301) - peer(0.0299)) / 2e-4, 0.005)
    assert_near(risk.gamma["rate"], (peer(0.031) + peer(0.029) - 2 * peer()) / 1e-6, 0.03)
    assert_near(risk.vega["short_rate"], (peer(vol=0.0101) - peer(vol=0.0099)) / 2e-4, 0.005)
    assert_near(risk.theta, peer(years=2 - 1 / 365) - peer(), 0.02)


def test_futures_have_a_vega_for_each_factor():
    def call(sizes):
        market = wtca.ForwardCurve([3.0] * 7, np.ones((1, 6, 2)) * sizes, 0)
        return P.bermudan(market, "call", strike=3, first_exercise=6, stages=7, stages_per_year=12)

    risk = solved(call([0.4, 0.3])).risk(threads=1)
    deviation = 0.5 * math.sqrt(0.5)
    both = 3 * math.exp(-(deviation**2) / 8) / math.sqrt(2 * math.pi) * deviation
    assert_near(risk.vega["factor_1"], both * 0.64, 0.02)
    assert_near(risk.vega["factor_2"], both * 0.36, 0.02)


def test_a_market_gives_only_the_figures_that_it_has():
    chain = wtca.MarkovChain([30, 40], [[0.5, 0.5], [0.5, 0.5]], 0)
    empty = wtca.Risk({}, {}, {}, None, {}, {})
    assert solved(P.bermudan(chain, "call", strike=35, stages=3, stages_per_year=12)).risk() == empty
    still = solved(store(vol=0)).risk(threads=1)
    assert (still.gamma, still.vega, still.vega_by_period) == ({}, {}, {})
    assert still.theta.mean == pytest.approx(
        0.05 / 12 * (1 + 19 / 28) / 50 * wtca.intrinsic(store(vol=0)), rel=0.02
    )


CHANGES = {
    "time": {"today": "2026-03-20"},
    "curve": {"quotes": QUOTES | {"Win-26": 3.8}},
    "volatility": {"vol": 0.75},
    "position": {"initial": 4},
}


@pytest.mark.parametrize("cause", CHANGES)
def test_one_change_explains_itself(result, cause):
    later = solved(store(**CHANGES[cause]))
    change, found = later.lower.mean - result.lower.mean, later.risk(since=result, threads=1).explain
    expected = dict.fromkeys([*CHANGES, "unexplained"], 0) | {"total": change, cause: change}
    assert dataclasses.asdict(found) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("step", [1, None])
def test_all_changes_inside_the_contract_from_a_saved_result(step, tmp_path):
    terms = {
        "today": "2026-05-20",
        "initial": 7,
        "volume_step": step,
        "vol": {"by_month": np.linspace(0.4, 0.9, 12)},
    }
    solved(store(**terms)).save(tmp_path / "saved")
    earlier, steps = wtca.load_result(tmp_path / "saved"), {}
    before = earlier.lower.mean
    for cause, change in (CHANGES | {"time": {"today": "2026-08-01"}}).items():
        terms |= change
        later = solved(store(**terms))
        steps[cause], before = later.lower.mean - before, later.lower.mean
    found = dataclasses.asdict(later.risk(since=earlier, threads=1).explain)
    assert found == pytest.approx(steps | {"total": sum(steps.values()), "unexplained": 0}, abs=5e-3)


def test_time_passes_over_dated_rates_and_volatilities():
    def put(today, pillars):
        market = wtca.GBM(38, [[d, 0.3 - 2 * r] for d, r in pillars], pillars)
        return solved(P.bermudan(market, "put", strike=40, today=today, **YEAR))

    pillars = [["2026-03-01", 0.02], ["2026-09-01", 0.03], ["2027-09-01", 0.04]]
    found = put("2026-05-15", pillars[1:]).risk(since=put("2026-01-01", pillars), threads=1).explain
    assert found.time == pytest.approx(found.total, abs=1e-4)


def test_a_position_that_has_no_plan_left_counts_as_time():
    earlier, later = (
        wtca.solve(store(today="2026-12-01", initial=20), paths=2048, threads=1),
        wtca.solve(store(today="2027-03-01", initial=5), paths=2048, threads=1),
    )
    with pytest.warns(wtca.InputWarning, match="counts as time"):
        found = later.risk(since=earlier, threads=1).explain
    assert found.time == pytest.approx(found.total)


def test_another_problem_explains_nothing(result):
    with pytest.raises(wtca.InputError, match="which is after"):
        solved(store(today="2026-01-01")).risk(since=result)
    with pytest.raises(wtca.InputError, match="gbm market"):
        solved(P.bermudan(wtca.GBM(3, 0.2, 0), "put", strike=3, **YEAR)).risk(since=result)
    with pytest.raises(wtca.InputError, match="another contract"):
        solved(P.bermudan(result.problem.market, "put", strike=3, **YEAR | {"end": "2026-08-01"})).risk(
            since=result
        )


def swaption(today):
    market, periods = (
        wtca.HullWhite(0.1, 0.01, [[1, 0.02], [9, 0.03]]),
        pd.date_range("2026-03", periods=5, freq="YS"),
    )
    return P.swaption(market, side="payer", notional=100, fixed_rate=0.03, periods=periods, start=today)


def asian(today):
    so_far = 99 if today > YEAR["start"] else None
    return P.bermudan(
        wtca.GBM(100, 0.3, 0.03), "put", strike=100, averaged_from=0, mean_so_far=so_far, today=today, **YEAR
    )


def heston(today):
    market = wtca.Heston(100, 0.05, 2, 0.04, 0.6, -0.6, 0.03)
    return P.bermudan(market, "put", strike=100, today=today, **YEAR | {"end": "2026-08-01"})


@pytest.mark.parametrize("build", [swaption, asian, heston])
def test_a_later_date_alone_is_all_time(build):
    found = solved(build("2026-05-03")).risk(since=solved(build("2026-01-10")), threads=1).explain
    assert (found.curve, found.volatility, found.position) == pytest.approx((0, 0, 0), abs=1e-4)


def test_a_price_beside_a_barrier_has_a_hedge():
    put = P.bermudan(wtca.GBM(30, 0.2, 0), "put", strike=30, barrier=30.05, stages=2, stages_per_year=1)
    assert_near(solved(put).risk(threads=1).hedges["price"], -math.erfc(0.1 / math.sqrt(2)) / 2, 0.01)
