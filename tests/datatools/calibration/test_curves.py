import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest

from histories import futures, month_starts, monthly_history, nearbys, trading_days, two_factors
from wtca._datatools.calibration.curves import calibrate_curves
from wtca._solver.markets.loadings import as_loadings
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.curves import as_curves

TRUE = two_factors()


def covariance(result, month=0):
    loadings = result.loadings.values[:, month].reshape(-1, len(result.explained))
    return loadings @ loadings.T


def by_contract(dates, prices, listed=lambda delivery: True):
    deliveries = pd.date_range(dates[0], periods=prices.shape[1], freq="MS")
    rows = [
        (date, deliveries[m], prices[d, m])
        for d, date in enumerate(dates)
        for m in range(d + 1, d + 13)
        if listed(deliveries[m])
    ]
    return pd.DataFrame(rows, columns=["date", "delivery", "price"])


@pytest.mark.parametrize(
    ("options", "day"),
    [
        ({}, None),
        ({"expiry": lambda delivery: pd.offsets.BDay().rollback(delivery - pd.Timedelta(days=10))}, 20),
    ],
    ids=["gas", "expiry near day 20"],
)
def test_daily_nearbys_recover_the_covariance_through_rolls_and_holidays(options, day):
    dates = trading_days(8)
    result = calibrate_curves(nearbys(dates, futures(dates, TRUE), **options), expiry_day=day, factors=2)
    tolerance = 4 * np.sqrt(2 * 2 / result.steps)  # four standard errors; uneven steps count for half
    np.testing.assert_allclose(covariance(result), TRUE @ TRUE.T, rtol=tolerance)
    assert result.explained[-1] > 0.99  # a wrong roll would leave the seasons in the returns


def test_with_a_spot_column_monthly_curves_recover_every_maturity():
    dates = month_starts(100)
    prices = futures(dates, TRUE)
    result = calibrate_curves(nearbys(dates, prices).assign(NG00=np.diag(prices)))
    np.testing.assert_allclose(covariance(result), TRUE @ TRUE.T, rtol=4 * np.sqrt(3 / 1200))
    eigenvalues = np.linalg.eigvalsh(TRUE.T @ TRUE)
    np.testing.assert_allclose(result.explained, [eigenvalues[1] / eigenvalues.sum(), 1], atol=0.01)
    assert (result.notes, result.curves.dates[0]) == ((), dates[-1])


def test_all_factors_give_the_sample_covariance_of_same_contract_returns():
    history = monthly_history()
    returns = np.log(history.to_numpy()[1:, :-1] / history.to_numpy()[:-1, 1:])
    result = calibrate_curves(history, factors=12)
    np.testing.assert_allclose(covariance(result)[1:, 1:], 12 * np.cov(returns.T), rtol=0.01)
    np.testing.assert_allclose(result.loadings.values[:, :, 0], result.loadings.values[:, :, 1], atol=1e-12)
    assert "maturity 1 has no return in 100%" in result.notes[0]
    assert result.curves.dates[0] == dt.datetime(1906, 2, 1)
    np.testing.assert_array_equal(result.curves.prices[:, 0], history.iloc[-1])


def test_month_ends_give_what_the_next_days_give():
    dates = month_starts(6)
    history = nearbys(dates, futures(dates, TRUE))
    early = calibrate_curves(history.set_axis(dates - pd.Timedelta(days=1)), by_month=True)
    late = calibrate_curves(history, by_month=True)
    np.testing.assert_allclose(early.loadings.values, late.loadings.values)
    assert early.curves.dates == late.curves.dates


def test_by_month_finds_the_volatile_month():
    dates = month_starts(100)
    prices = futures(dates, TRUE, season=lambda month: 3 if month == 2 else 1)
    result = calibrate_curves(nearbys(dates, prices), by_month=True)
    vols = np.linalg.norm(result.loadings.values[0, :, 3], axis=1) / np.linalg.norm(TRUE[3])
    np.testing.assert_allclose(vols, [1, 3, *[1] * 10], rtol=4 / np.sqrt(2 * 100))


def test_commodities_together_recover_their_correlation():
    dates = month_starts(50)
    gas = nearbys(dates, futures(dates, np.tile([0.5, 0], (12, 1))), "gas")
    oil = nearbys(dates, futures(dates, np.tile([0.6 * 0.04, 0.8 * 0.04], (12, 1))), "oil")
    result = calibrate_curves([gas, oil])
    matrix = covariance(result)[5::12, 5::12]
    assert matrix[0, 1] / np.sqrt(matrix[0, 0] * matrix[1, 1]) == pytest.approx(0.6, abs=4 * 0.64 / 600**0.5)
    assert result.explained[0] > 0.99, "so only the rule for each commodity keeps oil's own factor"
    assert min(result.explained_by_commodity.values()) > 0.99
    np.testing.assert_array_equal(calibrate_curves(gas.join(oil)).loadings.values, result.loadings.values)


def test_a_row_for_each_contract_gives_what_nearbys_give():
    dates = month_starts(6)
    prices = futures(dates, TRUE)
    rows = by_contract(dates, prices).assign(commodity="NG", volume=7).sample(frac=1, random_state=0)
    long, wide = calibrate_curves(rows), calibrate_curves(nearbys(dates, prices))
    np.testing.assert_allclose(long.loadings.values, wide.loadings.values)
    assert (long.curves.names, long.curves.dates) == (wide.curves.names, wide.curves.dates)


def test_unlisted_months_are_interpolated_and_reported():
    dates = month_starts(6)
    prices = futures(dates, np.full((12, 1), 0.3))
    sparse = calibrate_curves(by_contract(dates, prices, lambda delivery: delivery.month in (3, 5, 7, 9, 12)))
    full = calibrate_curves(by_contract(dates, prices))
    np.testing.assert_allclose(sparse.loadings.values, full.loadings.values[0, 0, 0, 0])
    march, april, may = sparse.curves.prices[:3, 0]
    assert april == pytest.approx((march + may) / 2)
    assert "returns are interpolated" in str(sparse.notes)
    assert "prices of the last curve are interpolated" in str(sparse.notes)


def test_a_hole_in_the_history_is_left_out_and_reported():
    history = monthly_history()
    history.iloc[10] = np.nan
    result = calibrate_curves(history)
    assert result.steps == 70
    assert "1 steps are left out" in str(result)


def test_rolls_on_other_dates_than_the_rule_are_refused():
    dates = trading_days(1)
    history = nearbys(dates, futures(dates, TRUE), expiry=lambda delivery: delivery - pd.Timedelta(days=15))
    with pytest.raises(InputError, match=r"from 2000-01-14 to 2000-01-18 .* do not roll as the expiry rule"):
        calibrate_curves(history)


@pytest.mark.parametrize("by_month", [False, True])
def test_the_written_folder_reads_back_exactly(tmp_path, by_month):
    result = calibrate_curves([monthly_history(name="=gas"), monthly_history(seed=1)], by_month=by_month)
    path = result.write(tmp_path / "new" / "market", rate=0.04)
    assert tomllib.loads(path.read_text()) == {
        "market": {"model": "forward-curve", "curves": "curves.csv", "loadings": "loadings.csv", "rate": 0.04}
    }
    curves = as_curves("curves", path.with_name("curves.csv"))
    assert (curves.names, curves.dates) == (("=gas", "NG"), result.curves.dates)
    np.testing.assert_array_equal(curves.prices, result.curves.prices)
    loadings = as_loadings("loadings", path.with_name("loadings.csv"), curves.names)
    np.testing.assert_array_equal(loadings.values, result.loadings.values)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda h: h[:5], {}, "has 5 usable dates"),
        (lambda h: h[::3], {}, "has 0 usable steps"),
        (lambda h: h[:30], {"by_month": True}, "has 3 steps in January"),
        (lambda h: h, {"factors": 13}, "factors = 13: must be at most 12"),
        (lambda h: h, {"factors": 0}, "factors = 0"),
        (lambda h: h, {"expiry_day": 32}, "expiry_day = 32"),
        (lambda h: h, {"expiry_day": {"NGG": 20}}, "did you mean 'NG'"),
        (lambda h: h.assign(NG03=-1), {}, "row 0: NG03 = -1: must be above 0"),
        (lambda h: h.assign(volume=1), {}, "'volume' is not a numbered contract"),
        (lambda h: h.assign(ng1=1), {}, "are the same contract"),
        (lambda h: h.drop(columns="NG01"), {}, "number them 1, 2"),
        (lambda h: h.reset_index(drop=True), {}, "no column of dates"),
        (lambda h: h * 0 + 3, {}, "never change"),
        (lambda h: [h, 2 * h], {}, "'NG' is also in"),
    ],
)
def test_bad_histories_are_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        calibrate_curves(change(monthly_history(3)), **options)
