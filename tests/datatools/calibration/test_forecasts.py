"""Forecasts and several series, on Gaussian histories whose conditional moments are known."""

import functools
import json

import numpy as np
import pandas as pd
import pytest

import wtca
from histories import hours, power, reverting
from wtca._cli import main

DATES = hours(17)[: 16 * 168 + 24]
TOMORROW = DATES[-24:]
KEPT, NOISE = 0.8, 3.0  # of the forecast's error, over an hour


def autoregression(kept, noise, seed):
    speed = -np.log(kept)
    return reverting(np.ones(len(DATES) - 1), speed, noise * np.sqrt(2 * speed / (1 - kept**2)), seed)


WIND, ERROR = autoregression(0.9, 5, 1), autoregression(KEPT, NOISE, 2)
HISTORY = pd.DataFrame({"price": 60 - WIND + ERROR, "wind": 500 + 20 * WIND}, DATES)
HISTORY.loc[TOMORROW, "price"] = np.nan
HISTORY["gas"] = 30 + 0.6 * ERROR + 0.8 * autoregression(KEPT, NOISE, 3) + 0 * HISTORY["price"]


@functools.cache
def fitted(column=("price",), forecast="wind"):
    return wtca.calibrate_spot(HISTORY, column=column, forecast=forecast)


def holding(market, reward, stages=72, stage="1h"):
    model = wtca.Model(market, ["held"], start=DATES[-25], stages=stages, stage=stage)
    model.action("hold", "held", reward=reward)
    return model.build()


def means(market, reward, **schedule):
    """By stage, on simulated paths."""
    values = wtca.fit(
        holding(market, reward, **schedule), wtca.LSM(64, 4), basis=wtca.Hinges(2, 0), threads=1
    )
    return wtca.Policy(values).simulate(paths=4000, threads=1).cash_flows[:-1]


def test_the_market_follows_tomorrow_s_driver_and_then_the_history():
    truth = 60 - WIND[-24:] + ERROR[-25] * KEPT ** np.arange(1, 25)
    curve = fitted().curves.prices[:, 0]
    assert np.abs(curve[1:25] - truth).mean() < 1.2 < 0.3 * np.abs(truth - 60).mean()
    assert curve[200:368].mean() == pytest.approx(HISTORY["price"].mean(), abs=2)
    assert fitted().to_dict()["forecast"]["steps_ahead"] == 24


def test_the_errors_size_and_persistence_are_learnt():
    market = fitted().market()
    mean, square = (means(market, each) for each in (market.price, market.price**2))
    deviations = np.sqrt(square[1:] - mean[1:] ** 2)
    assert mean == pytest.approx(fitted().curves.prices[:72, 0], abs=1)
    assert deviations[:24] == pytest.approx(NOISE * np.sqrt(np.cumsum(KEPT ** (2 * np.arange(24)))), rel=0.15)
    assert deviations[-1] == pytest.approx(HISTORY["price"].std(), rel=0.1)


def test_a_forecast_that_is_noise_is_not_trusted():
    noise = HISTORY.assign(wind=np.random.default_rng(0).permutation(WIND))
    curve = wtca.calibrate_spot(noise, column="price", forecast="wind").curves.prices[:25, 0]
    assert np.abs(curve - fitted(forecast=None).curves.prices[:25, 0]).mean() < 0.2 * HISTORY["price"].std()


@pytest.mark.parametrize("stage", ["1h", "5h"])
def test_joint_series_have_the_history_s_covariance(stage):
    market = fitted(("price", "gas"), None).market()
    price, gas = market["price"], market["gas"]
    first, second, product = (
        means(market, each, stage=stage, stages=40)[20:] for each in (price, gas, price * gas)
    )
    assert (product - first * second).mean() == pytest.approx(HISTORY["price"].cov(HISTORY["gas"]), rel=0.2)


def test_the_shocks_correlation_is_recovered():
    truth = 0.6 * NOISE / np.hypot(NOISE, 5)
    assert fitted(("price", "gas"), None).to_dict()["correlation"][0][1] == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("columns", [("price",), ("price", "gas")])
def test_the_folder_holds_the_same_market(columns, tmp_path, capsys):
    HISTORY.to_csv(tmp_path / "history.csv", index_label="time")
    flags = [word for name in columns for word in ("--column", name)] + ["--forecast", "wind", "--json"]
    assert main(["calibrate", str(tmp_path / "history.csv"), *flags, "--out", str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out)["forecast"]["columns"] == ["wind"]
    terms = '[battery]\ncommodity = "price"\ncapacity = 2\npower = 1\n'
    (tmp_path / "battery.toml").write_text(
        f'kind = "battery"\nstages = 30\nstage = "1h"\nmarket = "market.toml"\n{terms}'
    )
    built = wtca.problems.battery(
        fitted(columns).market(), commodity="price", capacity=2, power=1, stages=30, stage="1h"
    )
    ours, read = (
        wtca.solve(each, wtca.LSM(256), paths=64, threads=1)
        for each in (built, wtca.load_problem(tmp_path / "battery.toml"))
    )
    assert read.lower.mean == pytest.approx(ours.lower.mean, rel=1e-3)
    ours.save(tmp_path / "saved.wtca")
    assert wtca.intrinsic(wtca.load_result(tmp_path / "saved.wtca").problem) == pytest.approx(
        wtca.intrinsic(built)
    )


@pytest.mark.filterwarnings("ignore::wtca.InputWarning")
@pytest.mark.parametrize("kind", ["constant", "copy", "sun", "daily", "holed"])
def test_an_awkward_column_gives_a_finite_market(kind):
    dates = hours(3)
    prices = power(dates)
    other = {
        "constant": 0 * prices + 7,
        "copy": prices,
        "sun": np.maximum(-np.cos(2 * np.pi * prices.index.hour / 24), 0) * (prices + 100),
        "daily": prices.where(dates.hour == 0),
        "holed": prices.mask(dates.day % 5 == 0) ** 2,
    }[kind]
    history = pd.DataFrame({"price": prices[:-24], "other": other})
    for options in ({"column": ["price", "other"]}, {"forecast": "other"}):
        market = wtca.calibrate_spot(history, **options).market()
        battery = wtca.problems.battery(market, commodity="price", capacity=2, power=1, stages=12, stage="1h")
        result = wtca.solve(battery, wtca.LSM(256), paths=64, threads=1)
        assert -1 < result.lower.mean <= result.upper.mean < 1000


def test_another_form_is_refused():
    with pytest.raises(wtca.InputError, match='must be "scores"'):
        wtca.calibrate_spot(HISTORY, column="price", forecast="wind", form="log")


def test_a_forecast_counts_again_after_a_hole():
    holed = HISTORY.assign(wind=HISTORY["wind"].drop(TOMORROW[2:6]))
    curve = wtca.calibrate_spot(holed, column="price", forecast="wind").curves.prices
    assert curve[10:25] == pytest.approx(fitted().curves.prices[10:25], abs=1.5)
