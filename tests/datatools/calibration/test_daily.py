"""Factors for daily gas, fitted to histories whose parameters are known."""

import functools

import numpy as np
import pandas as pd
import pytest

import wtca
from histories import futures, nearbys, reverting, trading_days

SHORT, SPEED, LONG = 0.45, 2.0, 0.15
AHEAD = np.arange(1, 19)


@functools.cache
def history():
    dates = trading_days(8)
    loadings = np.column_stack([SHORT * np.exp(-SPEED * AHEAD / 12), np.full(len(AHEAD), LONG)])
    return nearbys(dates, futures(dates, loadings), count=17)


def spot(speed, vol):
    dates = pd.date_range("2000-01-01", "2007-12-01")
    steps = np.full(len(dates) - 1, 1 / 365)
    factors = [(speed, vol), (SPEED, SHORT), (1e-6, LONG)]
    return pd.Series(3 * np.exp(sum(reverting(steps, *each, k) for k, each in enumerate(factors))), dates)


@functools.cache
def fitted():
    return wtca.calibrate_curves(history(), daily=True)


def test_the_factors_are_recovered():
    found = fitted().to_dict()
    assert found["speed"][0] == pytest.approx(SPEED, rel=0.15)
    assert found["vol"][:2] == pytest.approx([SHORT, LONG], rel=0.15)
    assert found["vol"][2] < 0.02  # there is no season
    assert any("no fast factor" in note for note in found["notes"])


def test_a_daily_option_has_the_volatility_of_the_futures():
    """One day's delivery a year on, against Black's formula at the true variance."""
    from scipy.stats import norm

    market = fitted().market(curves=3.0)
    model = wtca.Model(market, ["held"], dates=["2008-01-01", "2009-01-01"])
    model.action("hold", "held", reward=wtca.maximum(market.price - 3, 0))
    deviation = np.sqrt(SHORT**2 * (1 - np.exp(-2 * SPEED)) / (2 * SPEED) + LONG**2)
    value = wtca.solve(model.build(), wtca.LSM(2000), paths=4096, threads=1).lower.mean
    assert value == pytest.approx(3 * (2 * norm.cdf(deviation / 2) - 1), rel=0.06)


@pytest.mark.parametrize(("speed", "vol"), [(60, 1.5), (200, 2.5)])
def test_the_fast_factor_is_recovered_from_spot_prices(speed, vol):
    found = wtca.calibrate_curves(history(), daily=True, spot=spot(speed, vol)).to_dict()
    assert found["speed"][0] == pytest.approx(speed, rel=0.25)
    assert found["vol"][0] == pytest.approx(vol, rel=0.12)


def test_a_season_in_the_volatility_is_found():
    dates = trading_days(8)
    loadings = np.column_stack([SHORT * np.exp(-6 * AHEAD / 12), np.full(len(AHEAD), 0.05)])
    prices = futures(dates, loadings, season=lambda month: 1 + 0.5 * np.cos(np.pi * month / 6))
    weights = wtca.calibrate_curves(nearbys(dates, prices), daily=True).to_dict()["weights"]["by_month"]
    assert weights[0][0] > 1.8 * weights[6][0]


def test_a_daily_store_is_valued_from_the_folder(tmp_path):
    fitted().write(tmp_path / "gas", rate=0.03)
    terms = "capacity = 10\nmax_injection = 1\nmax_withdrawal = 1\nvolume_step = 1\n"
    head = (
        'kind = "storage"\nstart = 2008-02-01\nend = 2008-03-15\nstage = "1d"\nmarket = "gas/market.toml"\n'
    )
    (tmp_path / "store.toml").write_text(f"{head}[storage]\n{terms}")
    result = wtca.solve(wtca.load_problem(tmp_path / "store.toml"), wtca.LSM(512), paths=256, threads=1)
    assert result.split.intrinsic < result.lower.mean <= result.upper.mean


@pytest.mark.parametrize(
    ("options", "message"),
    [({"daily": True, "factors": 2}, "factors"), ({"daily": True, "spot": -spot(60, 1)}, "spot")],
)
def test_what_does_not_suit_a_daily_fit_is_refused(options, message):
    with pytest.raises(wtca.InputError, match=message):
        wtca.calibrate_curves(history(), **options)
