"""Factors with weights, seasonal volatilities and spikes."""

import numpy as np
import pytest
from scipy import integrate, stats

import wtca
from known_values import assert_solved
from market_answers import TODAY, after, black_put, bounds_of, fitted, paid_at_last
from market_cases import SPIKES, UNEVEN

CURVE = [50, 48, 55, 60, 52]
VOLS = {TODAY: [0.9, 0.2], UNEVEN[2]: [0.4, 0], UNEVEN[3]: [0.6, 0.3]}
WEIGHTS = {TODAY: [1, 0.3], UNEVEN[3]: [1.2, 0], UNEVEN[4]: [0.7, -1.1]}


def put_on(market, strike=52):
    return paid_at_last(market, wtca.maximum(strike - market.price, 0), dates=UNEVEN)


@pytest.mark.parametrize("speeds", [[3, 0.5], [0, 0], [40, 0]])
def test_a_put_with_weights_and_vols_by_date_matches_black(speeds):
    def variance(days):
        vols = [vols for date, vols in VOLS.items() if (date - TODAY).days <= days][-1]
        a, b = np.multiply(vols, WEIGHTS[UNEVEN[4]]) * np.exp(-np.array(speeds) * (330 - days) / 365)
        return (a**2 + b**2 - 0.6 * a * b) / 365

    market = wtca.MeanReverting(CURVE, speeds, VOLS, 0, weights=WEIGHTS, correlation=-0.3)
    value = black_put(52, 52, integrate.quad(variance, 0, 330, points=[110, 140])[0])
    assert_solved(bounds_of(put_on(market)), value, 0.005)


def test_vols_by_month_with_a_speed_of_0_add_up():
    vols = np.linspace(0.2, 0.75, 12)
    market = wtca.MeanReverting(50, 0, {"by_month": vols.tolist()}, 0)
    problem = paid_at_last(
        market, wtca.maximum(50 - market.price, 0), stages=5, stage="1mo", start="2026-11-01"
    )
    assert_solved(bounds_of(problem), black_put(50, 50, (vols[[10, 11, 0, 1]] ** 2).sum() / 12), 0.001)


@pytest.mark.parametrize(("form", "mean"), [("log", 0.2), ("arithmetic", 15)])
def test_the_forward_curve_is_the_mean_with_spikes_weights_and_vols_by_date(form, mean):
    market = wtca.MeanReverting(
        CURVE, [3, 0], VOLS, 0, form=form, weights=WEIGHTS, spikes=SPIKES | {"mean": mean}
    )
    model = wtca.Model(market, ["on"], dates=UNEVEN)
    model.action("sell", "on", reward=market.price)
    problem = model.build()
    policy = wtca.Policy(fitted(problem))
    assert policy.simulate(paths=100_000, threads=1).cash_flows[:-1] == pytest.approx(CURVE, rel=0.008)
    assert [policy.expected_prices(t)["price"] for t in range(5)] == pytest.approx(CURVE)
    assert wtca.rolling_intrinsic(problem, paths=64).mean == pytest.approx(sum(CURVE))
    assert_solved(wtca.evaluate(policy.values, paths=2048, threads=1), sum(CURVE), 0.002)


@pytest.mark.parametrize("per_year", [0.1, 4])
def test_a_put_on_spikes_that_never_fade_matches_a_poisson_mixture_of_gammas(per_year):
    expected, mean, variance = per_year * 330 / 365, 0.15, 0.2**2 * 330 / 365
    calm, sizes = 52 * np.exp(-expected * mean / (1 - mean)), np.linspace(0, 8, 8001)
    counts = np.arange(1, 40)[:, None]
    density = (stats.poisson.pmf(counts, expected) * stats.gamma.pdf(sizes, counts, scale=mean)).sum(axis=0)
    value = np.exp(-expected) * black_put(calm, 52, variance)
    value += integrate.simpson(density * black_put(calm * np.exp(sizes), 52, variance), x=sizes)
    market = wtca.MeanReverting(CURVE, 0, 0.2, 0, spikes={"per_year": per_year, "mean": mean, "speed": 0})
    assert_solved(bounds_of(put_on(market)), value, 0.005)


def test_spikes_with_no_finite_variance_are_warned_of():
    market = wtca.MeanReverting(50, 1, 0.2, 0, spikes=SPIKES | {"mean": 0.5})
    with pytest.warns(wtca.InputWarning, match=r"spikes\.mean = 0\.5: .* no finite variance"):
        paid_at_last(market, market.price, dates=[TODAY, after(1)])
