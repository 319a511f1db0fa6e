"""Histories of futures by delivery, and of prices within the day."""

import numpy as np
import pandas as pd
import pytest

import wtca
from downloads import BERLIN, stage_prices, wander, write

DAYS = pd.bdate_range("2025-05-05", periods=12)
MOVES = np.array(wander(12)) / wander(12)[-1]  # so that the last day's quotes are round


def test_a_column_for_each_delivery_month(tmp_path):
    lines = [f"{day:%m/%d/%Y},{60 * x},{61 * x},{62 * x}" for day, x in zip(DAYS, MOVES, strict=True)]
    fit = wtca.calibrate_curves(write(tmp_path, "PRODUCT: Oil,Nov-25,Dec-25,Jan-26", *lines))
    assert f"{fit.curves.dates[0]:%F}" == "2025-11-01"
    assert fit.curves.prices[:, 0] == pytest.approx([60, 61, 62])


def test_deliveries_a_quarter_apart_last_a_quarter(tmp_path):
    quotes = {"2025-07-01": 100, "2025-10-01": 70, "2026-01-01": 90}
    lines = [f"{day:%F},{k},{v * x}" for day, x in zip(DAYS, MOVES, strict=True) for k, v in quotes.items()]
    fit = wtca.calibrate_curves(write(tmp_path, "date,delivery,price", *lines))
    assert fit.curves.prices[:, 0] == pytest.approx(np.repeat([100, 70, 90], 3))


def by_begin_and_end(folder, name, quotes):
    def stamp(day):
        return f"{pd.Timestamp(day).tz_localize(BERLIN):%FT%T.000%z}"

    lines = [
        f"POWER;{stamp(day)};{stamp(begin)};{stamp(end)};" + f"{price * x:.2f};".replace(".", ",")
        for day, x in zip(DAYS, MOVES, strict=True)
        for begin, end, price in quotes
    ]
    return write(folder, "Identifier;TimeStamp;Begin;End;Settlement;Price", *lines, name=name)


@pytest.mark.parametrize("files", [["months"], ["quarters"], ["months", "quarters"]])
def test_the_curve_written_returns_the_last_quotes(tmp_path, files):
    quotes = {
        "months": [("2025-06-01", "2025-07-01", 70), ("2025-07-01", "2025-08-01", 75)],
        "quarters": [("2025-07-01", "2025-10-01", 80), ("2025-10-01", "2026-01-01", 95)],
    }
    fit = wtca.calibrate_curves([by_begin_and_end(tmp_path, name, quotes[name]) for name in files])
    fit.write(tmp_path / "market")
    for begin, end, price in (quote for name in files for quote in quotes[name]):
        assert stage_prices(tmp_path / "market" / "curves.csv", dates=[begin], end=end) == pytest.approx(
            [price]
        )


def hourly(prices):
    return pd.Series(prices, pd.date_range("2025-01-01", periods=len(prices), freq="h"))


def test_the_curve_keeps_the_shape_of_the_day():
    shape = 25 * np.sin(2 * np.pi * np.arange(24) / 24)
    fit = wtca.calibrate_spot(hourly(np.tile(shape, 28) + wander(672)), form="arithmetic")
    assert fit.curves.prices[25:49, 0] == pytest.approx(50 + shape, abs=2)
    assert fit.spikes is None


def test_a_spike_is_modelled_apart_and_a_form_that_cannot_hold_it_gets_a_note():
    calm = hourly(wander(672))
    spiked = calm.mask(calm.index == calm.index[300], 3000)
    fit = wtca.calibrate_spot(spiked)
    assert fit.spikes["mean"] == pytest.approx(2950, rel=0.01)
    assert fit.to_dict()["vol"] == pytest.approx(wtca.calibrate_spot(calm, form="arithmetic").vol, rel=0.05)
    assert "log form fits badly" in " ".join(wtca.calibrate_spot(spiked, form="log").notes)


def test_speed_and_vol_describe_the_whole_history_and_spikes_never_count_twice():
    calm = hourly(wander(2000))
    prices = calm + 900 * np.convolve(np.random.default_rng(1).random(2000) < 0.01, [1, 0.5])[:2000]
    fit = wtca.calibrate_spot(prices, form="arithmetic")
    slope, _ = np.polyfit(prices.iloc[:-1], prices.iloc[1:], 1)
    assert fit.speed == pytest.approx(-8766 * np.log(slope), rel=0.01)
    assert fit.vol / np.sqrt(2 * fit.speed) == pytest.approx(prices.std(), rel=0.01)
    between = wtca.calibrate_spot(calm, form="arithmetic")
    by_hand = wtca.MeanReverting(fit.curves, fit.speed, fit.vol, 0, form=fit.form, spikes=fit.spikes)
    for market in (by_hand, fit.market()):
        assert [*market.speed, *market.vol] == pytest.approx([between.speed, between.vol], rel=0.05)
    with pytest.warns(wtca.InputWarning, match="count twice"):
        wtca.MeanReverting(fit.curves, fit.speed, 1.1 * fit.vol, 0, form=fit.form, spikes=fit.spikes)


@pytest.mark.parametrize(
    ("rows", "value"),
    [(slice(-48, None), 0), (slice(-9, None), 0), (slice(99, 170), 51), (slice(7, 8), -999)],
)
def test_placeholders_get_a_warning(rows, value):
    prices = hourly(wander(400))
    prices.iloc[rows] = value
    with pytest.warns(wtca.InputWarning, match=f"The price is {value} on {len(prices.iloc[rows])} row"):
        wtca.calibrate_spot(prices, form="arithmetic")


@pytest.mark.filterwarnings("error::wtca.InputWarning")
def test_zeros_at_every_noon_are_no_placeholders():
    prices = hourly(wander(398))
    wtca.calibrate_spot(prices.mask(abs(prices.index.hour - 13) < 5, 0), form="arithmetic")
