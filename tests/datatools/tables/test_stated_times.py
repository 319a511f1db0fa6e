"""What a table or a user states about its times is obeyed: zones, ends, repeated hours and spacings."""

import functools
import random

import numpy as np
import pandas as pd
import pytest

import wtca
from downloads import BERLIN, CHICAGO, number_in_day, periods, stage_prices, utc, wander, write
from histories import hours, power

pytestmark = pytest.mark.filterwarnings("ignore:.*The (dates|times) are:wtca.InputWarning")
HELSINKI = "Europe/Helsinki"


def assert_read(curves, rows):
    assert list(map(utc, curves.dates)) == [utc(start) for start, _, _ in rows]
    assert curves.prices[:, 0].tolist() == [price for _, _, price in rows]


@pytest.mark.parametrize(
    "choices", [{}, {"stamps": "end"}, {"date_column": "GMTIntervalEnd"}, {"date_column": "Interval"}]
)
def test_two_columns_may_both_be_the_end(tmp_path, choices):
    rows = periods(CHICAGO, "2024-02-13", 30)
    lines = [f"{b:%F %R},{utc(b):%F %R},{p}" for _, b, p in rows]
    path = write(tmp_path, "Interval,GMTIntervalEnd,LMP", *lines)
    assert_read(wtca.read_curves(path, timezone=CHICAGO, **choices), rows)


@pytest.mark.parametrize("timezone", [None, HELSINKI, "Europe/Paris", "UTC"])
@pytest.mark.parametrize("day", ["2024-01-13", "2024-03-30", "2024-10-26"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("MTU (CET/CEST),Price", "{0:%F %R} - {1:%F %R},{2}"),
        ("Time (Europe/Berlin),Price", "{0:%F %R},{2}"),
        ("Date,Hour (CET),Price", "{0:%F},{0.hour},{2}"),
        ("Time,Price", "{0:%F %R %Z},{2}"),
        ("Time,Time Zone,Price", "{0:%F %R,%Z},{2}"),
    ],
)
def test_a_zone_that_the_table_names_is_obeyed(tmp_path, header, row, day, timezone):
    rows = periods(BERLIN, day, 60)
    path = write(tmp_path, header, *(row.format(*each) for each in rows))
    assert_read(wtca.read_curves(path, timezone=timezone), rows)


@pytest.mark.parametrize("header", ["Time (EST)", "Time (UTC-5)"])
def test_standard_time_may_run_through_the_spring_change(tmp_path, header):
    rows = periods("Etc/GMT+5", "2024-03-09", 72)
    path = write(tmp_path, f"{header},Price", *(f"{a:%F %R},{p}" for a, _, p in rows))
    assert_read(wtca.read_curves(path, timezone="America/New_York"), rows)


def test_standard_letters_in_summer_get_a_note_whose_advice_works(tmp_path):
    rows = periods("Etc/GMT+5", "2024-07-09", 48)
    path = write(tmp_path, "Time (EST),Price", *(f"{a:%F %R},{p}" for a, _, p in rows))
    assert "--timezone Etc/GMT+5" in " ".join(wtca.calibrate_spot(path).notes)
    assert_read(wtca.read_curves(path, timezone="Etc/GMT+5"), rows)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Hour,Repeated Hour Flag,Price", lambda a: f"{a:%F},{a.hour + 1},{'NY'[a.fold]}"),
        ("Date,HourEnding,DSTFlag,Price", lambda a: f"{a:%F},{a.hour + 1:02}:00,{'NY'[a.fold]}"),
        ("Time,is_dst,Price", lambda a: f"{a:%F %R},{bool(a.dst())}"),
        ("Date,Hour,Price", lambda a: f"{a:%F},{a.hour + 1}{['', '*'][a.fold]}"),
        ("Time,Price", lambda a: f"{a:%F %R %Z}"),
    ],
)
def test_a_mark_on_the_repeated_hour_is_obeyed_in_a_shuffled_file(tmp_path, header, row, seed):
    rows = periods(CHICAGO, "2024-11-02", 49)
    lines = random.Random(seed).sample([f"{row(a)},{p}" for a, _, p in rows], len(rows))
    assert_read(wtca.read_curves(write(tmp_path, header, *lines), timezone=CHICAGO), rows)


def _peak_hour(market):
    model = wtca.Model(market, ["on"], start="2026-06-10", stages=24, stage="1h", timezone=BERLIN)
    model.action("sell", "on", reward=market.price)
    policy = wtca.Policy(wtca.fit(model.build(), wtca.LSM(64, 4), basis=wtca.Hinges(2, 0), threads=1))
    return np.argmax([policy.expected_prices(t)["price"] for t in range(24)])


def _peaked_history(folder, start, zone=BERLIN):
    dates = hours(4, start, tz=BERLIN)
    prices = wander(len(dates)) + 60 * (dates.hour == 18) + 20 * np.sin(np.pi * dates.hour / 24) ** 2
    return write(
        folder, "time,price", *(f"{a},{p}" for a, p in zip(dates.tz_convert(zone), prices, strict=True))
    )


@pytest.mark.parametrize("form", ["scores", "arithmetic"])
def test_a_forecast_from_offsets_follows_the_clocks(tmp_path, form):
    fit = wtca.calibrate_spot(_peaked_history(tmp_path, "2025-10-13"), form=form)
    assert _peak_hour(fit.market()) == 18


def test_one_offset_alone_asks_for_the_zone(tmp_path):
    fit = wtca.calibrate_spot(_peaked_history(tmp_path, "2026-01-05"))
    assert "--timezone" in " ".join(fit.notes)
    with pytest.warns(wtca.InputWarning, match="calibrate it with its `timezone`"):
        _peak_hour(fit.market())


def test_a_shape_fitted_in_utc_stays_in_utc_on_a_quoted_curve(tmp_path):
    fit = wtca.calibrate_spot(_peaked_history(tmp_path, "2026-05-04", "UTC"))
    assert _peak_hour(fit.market(curves=pd.DataFrame({"product": ["Q2-26"], "price": [50]}))) == 18


def _hours_then_quarters(days):
    """Eleven days, of which the first are by the hour; and the same with each hour written four times."""
    fine = (power(hours(2, "2025-09-22", freq="15min", tz=BERLIN)[: 96 * 11]) + 60).round(2)
    kept = (fine.index.minute == 0) | (np.arange(len(fine)) >= 96 * days)
    return fine[kept], fine.where(kept).ffill()


@pytest.mark.parametrize("days", [2, 9])
def test_hours_and_then_quarters_are_each_hour_four_times(days):
    mixed, even = _hours_then_quarters(days)
    battery = functools.partial(wtca.problems.battery, capacity=2, power=1)
    ours, plain = (wtca.backtest(battery, each, window="1w", threads=1) for each in (mixed, even))
    assert (ours.profit, ours.perfect_foresight) == (plain.profit, plain.perfect_foresight)
    assert (ours.history.prices, ours.history.spacing) == (len(mixed), "15min")
    assert "changes from 1h to 15min" in ours.notes[0]
    assert "no price" not in " ".join(ours.notes)


@pytest.mark.filterwarnings("error::wtca.InputWarning")
def test_a_curve_whose_spacing_shortens_has_no_holes():
    mixed, even = _hours_then_quarters(2)
    assert stage_prices(mixed, stages=288, stage="15min") == pytest.approx(even.iloc[:288].tolist())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Interval End,Price", lambda a, b, minutes: f"{b:%F %R}"),
        ("Date,Period,Price", lambda a, b, minutes: f"{a:%F},{number_in_day(a, minutes)}"),
    ],
)
def test_ends_and_numbered_periods_follow_a_change_of_spacing(tmp_path, header, row):
    parts = {60: periods(BERLIN, "2025-09-29", 48), 15: periods(BERLIN, "2025-10-01", 192, 15)}
    lines = [f"{row(a, b, minutes)},{p}" for minutes, rows in parts.items() for a, b, p in rows]
    assert_read(wtca.read_curves(write(tmp_path, header, *lines), timezone=BERLIN), parts[60] + parts[15])


@pytest.mark.parametrize(
    ("date", "order", "meant"),
    [
        ("01.02.2025", "mdy", "2025-01-02"),
        ("25.02.01", "ymd", "2025-02-01"),
        ("25-Feb-01", "ymd", "2025-02-01"),
    ],
)
def test_a_chosen_order_of_day_and_month_is_obeyed(tmp_path, date, order, meant):
    curves = wtca.read_curves(write(tmp_path, "date,price", f"{date},1"), date_order=order)
    assert f"{curves.dates[0]:%F}" == meant


def test_ends_are_obeyed_beside_peak_hours(tmp_path):
    path = write(tmp_path, "date,base,peak", "2026-01-31,50,60", "2026-02-28,40,50", "2026-03-31,30,40")
    assert f"{wtca.read_curves(path, stamps='end', peak_hours=(8, 20)).dates[0]:%F}" == "2026-01-01"


@pytest.mark.parametrize(
    ("lines", "choices"),
    [
        (["price", "1", "2"], {"timezone": BERLIN}),
        (["product,price", "Q1-26,1"], {"stamps": "end"}),
        (["from,to,price", "2026-01-01,2026-02-01,1"], {"stamps": "end"}),
    ],
)
def test_a_choice_that_can_have_no_effect_gets_a_warning(tmp_path, lines, choices):
    with pytest.warns(wtca.InputWarning, match=f"`{next(iter(choices))}` has no effect"):
        wtca.read_curves(write(tmp_path, *lines), **choices)
