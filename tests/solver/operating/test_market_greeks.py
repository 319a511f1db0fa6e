"""Deltas by curve point, and vegas, against finite differences of closed forms."""

import numpy as np
import pytest
import QuantLib as ql

import wtca
from market_answers import (
    RISING,
    TODAY,
    after,
    black_put,
    bond_put,
    discount,
    fitted,
    heston_model,
    merton_put,
    option_value,
    paid_at_last,
)
from market_cases import JUMPS, UNEVEN

DATES = [after(days) for days in (0, 300, 1000, 2000)]


def slope(value, step=1e-5):
    return (value(step) - value(-step)) / (2 * step)


def assert_near(found, expected, share=0.03, slack=1e-6):
    assert found.mean == pytest.approx(expected, abs=4 * found.stderr + 0.002 * abs(expected) + slack)
    assert found.stderr <= share * abs(expected) + slack


def by_point(deltas):
    return {key[1].date(): delta for key, delta in deltas.items() if key[0] == "rate"}


def put_policy(market, dates=UNEVEN):
    return wtca.Policy(fitted(paid_at_last(market, wtca.maximum(100 - market.price, 0), dates=dates)))


def test_a_share_on_curves_has_deltas_to_each_zero_rate_and_a_parallel_vega():
    def value(spot=100, rate=RISING, shift=0):
        variance = np.interp(330, [100, 400], [(0.3 + shift) ** 2 * 100, (0.25 + shift) ** 2 * 400]) / 365
        factor = discount(rate, UNEVEN[-1])
        return factor * black_put(spot / factor, 100, variance)

    policy = put_policy(wtca.GBM(100, {after(100): 0.3, after(400): 0.25}, RISING))
    deltas = policy.deltas()
    assert_near(deltas["price"], slope(lambda by: value(spot=100 + by)))
    assert list(by_point(deltas)) == list(RISING)
    for date, delta in by_point(deltas).items():
        assert_near(delta, slope(lambda by, date=date: value(rate=RISING | {date: RISING[date] + by})))
    assert_near(policy.vega()["price"], slope(lambda by: value(shift=by)))


def test_implied_vols_with_a_period_of_no_variance_have_a_vega():
    assert put_policy(wtca.GBM(100, {0.25: 0.4, 1: 0.2}, 0)).vega(paths=256)["price"].mean > 0


def test_a_share_with_no_risk_has_deltas_to_its_curve():
    market = wtca.GBM(100, 0, RISING)
    policy = wtca.Policy(
        fitted(paid_at_last(market, 120 - market.price, dates=[TODAY, after(50), after(400)]))
    )
    assert_near(by_point(policy.deltas())[after(400)], -120 * 400 / 365 * discount(RISING, after(400)))


def test_greeks_under_jumps_match_mertons_series():
    def value(spot=100, vol=0.2):
        return merton_put(spot, 100, vol, 0.03, 330 / 365, **JUMPS)

    policy = put_policy(wtca.GBM(100, 0.2, 0.03, jumps=JUMPS))
    assert_near(policy.deltas()["price"], slope(lambda by: value(spot=100 + by)))
    assert_near(policy.vega()["price"], slope(lambda by: value(vol=0.2 + by)))


def test_hestons_vegas_match_the_analytic_ones():
    def value(vol=0, long_run_vol=0, vol_of_variance=0):
        model = heston_model((0.2 + vol) ** 2, 2, (0.25 + long_run_vol) ** 2, 0.5 + vol_of_variance, -0.6)
        return option_value(ql.AnalyticHestonEngine(model), "put", 100, [after(200)])

    vegas = put_policy(wtca.Heston(100, 0.2**2, 2, 0.25**2, 0.5, -0.6, 0), [TODAY, after(200)]).vega(
        paths=512
    )
    assert list(vegas) == ["vol", "long_run_vol", "vol_of_variance"]
    for name, vega in vegas.items():
        assert_near(vega, slope(lambda by, name=name: value(**{name: by}), 1e-4), slack=0.01)


@pytest.mark.parametrize("close", [{}, {after(999): 0.038, after(1001): 0.038}], ids=["apart", "days apart"])
def test_an_option_on_a_bond_has_deltas_by_curve_point_and_a_vega_for_each_factor(close):
    zeros, vols = dict(sorted((RISING | close).items())), np.array([0.012, 0.008])

    def value(rate=zeros, vols=vols):
        return bond_put(rate, [0.05, 0.5], lambda _: vols, -0.3, DATES[-1], after(3500), 0.87)

    market = wtca.HullWhite([0.05, 0.5], vols, zeros, correlation=-0.3)
    policy = wtca.Policy(
        fitted(paid_at_last(market, wtca.maximum(0.87 - market.bond(after(3500)), 0), dates=DATES))
    )
    for date, delta in by_point(policy.deltas()).items():
        assert_near(
            delta,
            slope(lambda by, date=date: value(zeros | {date: zeros[date] + by})),
            slack=0.002,
        )
    for unit, vega in zip(np.eye(2), policy.vega().values(), strict=True):
        assert_near(vega, slope(lambda by, unit=unit: value(vols=vols + by * unit)), slack=0.01)


def test_a_flat_short_rate_and_a_chain_on_a_curve_have_rate_deltas():
    flat = wtca.Policy(fitted(paid_at_last(wtca.HullWhite(0.1, 0.01, 0.03), 1, dates=DATES)))
    assert_near(flat.deltas()["rate"], -2000 / 365 * discount(0.03, DATES[-1]))
    chain = wtca.MarkovChain([1, 3], [[0.5, 0.5]] * 2, [[2, 0.03]])
    policy = wtca.Policy(fitted(paid_at_last(chain, chain.price, stages=3, stages_per_year=1)))
    assert_near(policy.deltas()["rate", 2], -4 * np.exp(-0.06))


def test_factors_with_weights_and_vols_by_date_have_a_parallel_vega_each():
    vols, weights = np.array([[0.5, 0.2], [0.3, 0.1]]), np.array([0.8, 1.5])

    def value(shift):
        return black_put(100, 100, (((vols + shift) * weights) ** 2).sum(axis=1) @ [110 / 365, 220 / 365])

    by_date = dict(zip([TODAY, after(110)], vols.tolist(), strict=True))
    policy = put_policy(wtca.MeanReverting(100, [0, 0], by_date, 0, weights=weights))
    for unit, vega in zip(np.eye(2), policy.vega().values(), strict=True):
        assert_near(vega, slope(lambda by, unit=unit: value(by * unit)))
