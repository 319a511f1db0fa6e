"""A market's parameters may change inside a stage. Stages with no decision then change no value."""

import datetime as dt
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize

import wtca
from known_values import assert_solved
from market_answers import RISING, TODAY, after, black_put, bond_put, bounds_of, paid_at_last
from market_cases import JUMPS

pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")


def test_a_swaption_whose_vol_falls_each_year_matches_jamshidian():
    years = [dt.date(2026 + k, 1, 2) for k in range(21)]
    vols, times = np.linspace(0.012, 0.007, 10), np.array([(each - years[0]).days / 365 for each in years])
    variance = vols**2 @ np.diff(np.exp(-0.2 * (times[10] - times[:11]))) / 0.2
    coupons = 0.03 * np.diff(times[10:]) + np.eye(10)[-1]
    b, forwards = -np.expm1(-0.1 * (times[11:] - times[10])) / 0.1, np.exp(-0.03 * (times[11:] - times[10]))
    root = optimize.brentq(lambda x: coupons @ (forwards * np.exp(-b * x - b**2 * variance / 2)) - 1, -1, 1)
    strikes = forwards * np.exp(-b * root - b**2 * variance / 2)
    exact = 1e6 * np.exp(-0.03 * times[10]) * coupons @ black_put(forwards, strikes, b**2 * variance)
    assert exact == pytest.approx(32_004, abs=1)
    swaption = wtca.problems.swaption(
        wtca.HullWhite(0.1, list(zip(years[:10], vols, strict=True)), rate=0.03),
        side="payer",
        notional=1e6,
        fixed_rate=0.03,
        periods=years[10:],
        start=years[0],
        exercises=[years[10]],
    )
    assert_solved(bounds_of(swaption), exact, 0.005)


@pytest.mark.parametrize(
    "vol", [[["2026-01-01", 1.5], ["2026-04-01", 0.6]], {"by_month": [1.5] * 3 + [0.6] * 9}]
)
def test_a_call_whose_vol_drops_before_it_expires(vol, tmp_path):
    market = wtca.MeanReverting(20, speed=10, vol=vol, rate=0)
    call = wtca.problems.bermudan(market, "call", strike=20, dates=["2026-01-01", "2026-07-15"])
    result = wtca.solve(call, wtca.LSM(2048), paths=2048, inner=128, threads=1)
    assert_solved(result, 1.0785, 0.003)
    result.save(tmp_path / "call.wtca")
    again = wtca.evaluate(wtca.load_result(tmp_path / "call.wtca").values, paths=2048, threads=1)
    assert_solved(again, 1.0785, 0.003)


def test_vega_moves_the_vol_of_every_piece():
    def exact(by):
        return black_put(20, 20, ((1.5 + by) ** 2 * 90 + (0.2 + by) ** 2 * 105) / 365)

    market = wtca.MeanReverting(20, speed=0, vol=[["2026-01-01", 1.5], ["2026-04-01", 0.2]], rate=0)
    put = wtca.problems.bermudan(market, "put", strike=20, dates=["2026-01-01", "2026-07-15"])
    vega = wtca.solve(put, wtca.LSM(2048), paths=256, threads=1).policy.vega(threads=1)["price"]
    assert vega.mean == pytest.approx((exact(1e-4) - exact(-1e-4)) / 2e-4, rel=0.02)


def random_steps(random, low, high, columns):
    days = [0, *sorted(random.choice(np.arange(1, 400), 4, replace=False).tolist())]
    return {after(day): random.uniform(low, high, columns).tolist() for day in days}


def held(steps, years):
    return np.array([each for date, each in steps.items() if (date - TODAY).days <= 365 * years][-1])


def schedules(random):
    """From today to day 300: in one stage, and with stages that hold no decision."""
    extra = sorted(random.choice(np.arange(1, 300), 3, replace=False).tolist())
    return [[after(day) for day in days] for days in ([0, 300], [0, *extra, 300])]


@pytest.mark.parametrize("seed", range(3))
def test_correlated_factors_with_vols_and_weights_by_date_match_black_on_any_stages(seed):
    random = np.random.default_rng(seed)
    vols, weights, speeds = (
        random_steps(random, 0, 0.9, 2),
        random_steps(random, 0.5, 1.5, 2),
        np.array([6, 0.3]),
    )

    def variance(s):
        a, b = held(vols, s) * held(weights, 300 / 365) * np.exp(-speeds * (300 / 365 - s))
        return a**2 + b**2 - 1.4 * a * b

    steps = [(date - TODAY).days / 365 for date in vols]
    exact = black_put(50, 50, integrate.quad(variance, 0, 300 / 365, points=steps)[0])
    market = wtca.MeanReverting(50, speeds, vols, 0, weights=weights, correlation=-0.7)
    for dates in schedules(random):
        problem = paid_at_last(market, wtca.maximum(50 - market.price, 0), dates=dates)
        assert_solved(bounds_of(pickle.loads(pickle.dumps(problem))), exact, 0.01)


@pytest.mark.parametrize("seed", range(2))
def test_a_bond_put_under_two_factors_with_vols_by_date_on_any_stages(seed):
    random = np.random.default_rng(seed)
    vols = random_steps(random, 0, 0.02, 2)
    exact = bond_put(RISING, [1.5, 0.05], lambda s: held(vols, s), -0.6, after(300), after(1500), 0.87)
    market = wtca.HullWhite([1.5, 0.05], vols, RISING, correlation=-0.6)
    for dates in schedules(random):
        problem = paid_at_last(market, wtca.maximum(0.87 - market.bond(after(1500)), 0), dates=dates)
        assert_solved(bounds_of(problem), exact, 0.01)


def test_shares_with_rates_vols_dividends_and_jumps_have_one_value_on_any_stages():
    market = wtca.GBM(
        [100, 90],
        {after(70): [0.45, 0.1], after(400): [0.25, 0.3]},
        RISING,
        correlation=0.8,
        dividend=[0.02, 0],
        cash_dividends={after(123): [5, 1]},
        jumps=JUMPS,
    )
    reward = wtca.maximum(market.prices[0] - market.prices[1], 0)
    few, many = (
        bounds_of(paid_at_last(market, reward, dates=dates), 8192).lower
        for dates in schedules(np.random.default_rng(0))
    )
    assert few.mean == pytest.approx(many.mean, abs=4 * np.hypot(few.stderr, many.stderr))
    assert few.stderr < 0.005 * few.mean


def test_what_cannot_be_integrated_gets_a_warning():
    vol = wtca.by_stage({TODAY: 0.4, after(100): 0.1})
    own = wtca.StepProcess({"x": 0}, lambda s, z, dt: {"x": s["x"] + vol * dt**0.5 * z[0]}, 0, shocks=1)
    paid_at_last(own, own.price, dates=[TODAY, after(100), after(300)])
    with pytest.warns(wtca.InputWarning, match="changes inside stage 0"):
        paid_at_last(own, own.price, dates=[TODAY, after(300)])
    spiky = wtca.MeanReverting(50, 1, 0.2, 0, spikes={"per_year": 4, "mean": 0.2, "speed": 100})
    paid_at_last(spiky, spiky.price, stages=30, stage="1d")
    with pytest.warns(wtca.InputWarning, match=r"all arrive as it ends.* 8\.34 times"):
        paid_at_last(spiky, spiky.price, stages=3, stage="1mo")
