import tomllib

import numpy as np
import pandas as pd
import pytest

from histories import month_starts, reverting, spot_history, trading_days
from wtca import calibrate_spot
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.curves import as_curves

DAYS = pd.date_range("2000-01-01", periods=4000)


def test_even_steps_give_the_least_squares_autoregression():
    x = spot_history(DAYS[:1000], speed=20, vol=3) + 10
    (slope, intercept), errors = np.polyfit(x[:-1], x[1:], 1, cov=True)
    result = calibrate_spot(x, form="arithmetic")
    speed, level = -365.25 * np.log(slope), intercept / (1 - slope)
    residuals = x.to_numpy()[1:] - intercept - slope * x.to_numpy()[:-1]
    assert result.speed == pytest.approx(speed, rel=1e-5)
    assert result.speed_stderr == pytest.approx(365.25 * errors[0, 0] ** 0.5 / slope, rel=0.01)
    assert result.vol == pytest.approx(residuals.std() * np.sqrt(2 * speed / (1 - slope**2)), rel=1e-5)
    forecast = level + (x.iloc[-1] - level) * slope ** np.arange(100)
    np.testing.assert_allclose(result.curves.prices[:100, 0], forecast, rtol=1e-5)


@pytest.mark.parametrize("form", ["log", "arithmetic"])
def test_known_parameters_are_recovered_from_uneven_dates(form):
    x = spot_history(trading_days(16), speed=12, vol=0.8)
    result = calibrate_spot(4 * np.exp(x) if form == "log" else x - 0.1, form=form)
    assert result.speed == pytest.approx(12, abs=4 * np.sqrt(2 * 12 / 16))
    assert result.vol == pytest.approx(0.8, rel=4 / np.sqrt(len(x)))
    level = (np.log(result.levels / 4) - 0.8**2 / 48) if form == "log" else result.levels + 0.1
    np.testing.assert_allclose(level, 0, atol=4 * 0.8 / 12 / np.sqrt(16))


def test_quiet_weekends_do_not_inflate_the_volatility():
    dates = pd.bdate_range("2000-01-01", periods=5000)
    x = pd.Series(reverting(np.full(4999, 7 / 5 / 365.25), speed=6, vol=0.8), dates)
    assert calibrate_spot(x, form="arithmetic").vol == pytest.approx(0.8, rel=4 / np.sqrt(2 * 5000))


def test_the_log_curve_is_the_mean_of_simulated_prices():
    history = np.exp(spot_history(month_starts(40), speed=2, vol=1))
    result = calibrate_spot(history)
    level = np.log(result.levels[0]) - result.vol**2 / (4 * result.speed)
    x, rng = np.full(40_000, np.log(history.iloc[-1])), np.random.default_rng(0)
    for _ in range(200):  # Euler steps over one year
        x += result.speed * (level - x) / 200 + result.vol * rng.standard_normal(len(x)) / 200**0.5
    assert result.curves.prices[0, 0] == pytest.approx(history.iloc[-1])
    assert result.curves.prices[12, 0] == pytest.approx(np.exp(x).mean(), abs=4 * np.exp(x).std() / 200)


def test_by_month_recovers_seasonal_levels():
    dates, levels = month_starts(100), 5 + np.cos(np.arange(12) * np.pi / 6)
    history = spot_history(dates, speed=4, vol=0.5) + levels[dates.month - 1]
    result = calibrate_spot(history, form="arithmetic", by_month=True)
    np.testing.assert_allclose(result.levels, levels, atol=4 * 0.5 / np.sqrt(2 * 4 * 100))
    np.testing.assert_allclose(result.curves.prices[48:60, 0], result.levels, atol=1e-4)
    assert result.speed == pytest.approx(4, abs=4 * result.speed_stderr)


@pytest.mark.parametrize("scale", [1e-4, 1e8])
def test_the_unit_of_price_does_not_matter(scale):
    x = spot_history(DAYS[:300], speed=20, vol=3)
    plain, scaled = (calibrate_spot(each, form="arithmetic") for each in (x, scale * x))
    assert (scaled.speed, scaled.vol / scale) == pytest.approx((plain.speed, plain.vol), rel=1e-5)


def test_a_random_walk_and_missing_prices_are_reported():
    x = spot_history(DAYS[:300], speed=1e-6, vol=1)
    x.iloc[5] = np.nan
    notes = calibrate_spot(x, form="arithmetic").notes
    assert "1 dates with no price" in notes[0]
    assert "random walk" in notes[1]


def test_the_written_folder_reads_back_exactly(tmp_path):
    history = spot_history(month_starts(10), speed=4, vol=1).to_frame().assign(other=1)
    result = calibrate_spot(history, form="arithmetic", column="Gas")
    market = tomllib.loads(result.write(tmp_path).read_text())["market"]
    curves = as_curves("curves", tmp_path / market.pop("curves"))
    assert market == dict(
        model="mean-reverting", form="arithmetic", speed=result.speed, vol=result.vol, rate=0
    )
    np.testing.assert_array_equal(curves.prices, result.curves.prices)
    assert curves.dates == tuple(pd.date_range("1910-01-01", "1915-01-01", freq="MS"))


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        ([3, 4] * 5, {}, "has 10 prices; at least 12"),
        ([3] * 20, {}, "never changes"),
        ([3, 4] * 10, {}, "too fast to measure"),
        (np.exp(np.arange(20) ** 1.5 / 100), {}, "no mean reversion"),
        ([3, -1] * 10, {"form": "log"}, "row 1: price = -1: .* use the arithmetic form"),
        ([3, 4] * 10, {"form": "logs"}, "did you mean 'log'"),
        ([3, 4] * 10, {"by_month": True}, "0 prices in February"),
        ([3, 4] * 10, {"column": "prise"}, "did you mean 'price'"),
    ],
)
def test_bad_histories_are_refused(prices, options, message):
    with pytest.raises(InputError, match=message):
        calibrate_spot(pd.Series(prices, DAYS[: len(prices)]), **options)
