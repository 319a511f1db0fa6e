"""Schedules and clocks, against zoneinfo and closed forms."""

import datetime as dt
import math
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wtca
from downloads import BERLIN, certain, utc
from wtca._solver.series.clocks import local_ticks, zone_clock

pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
ZONES = [
    BERLIN,
    "America/Chicago",
    "Australia/Lord_Howe",
    "America/Sao_Paulo",
    "Asia/Kolkata",
    "Europe/Dublin",
]


def annuity(rate=0.0, **schedule):
    model = wtca.Model(certain(1.0, rate), ["on"], **schedule)
    model.action("earn", "on", reward=1)
    return model.build()


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(ZONES), st.integers(1990, 2060), st.sampled_from([3, 10]))
def test_a_clock_agrees_with_zoneinfo(zone, year, month):
    first = dt.datetime(year, month, 1)
    moments = [first + dt.timedelta(minutes=30 * i) for i in range(48 * 40)]
    clock, ticks, rules = zone_clock("zone", zone), np.array(list(map(local_ticks, moments))), ZoneInfo(zone)
    local = [each.replace(tzinfo=dt.UTC).astimezone(rules) for each in moments]
    assert clock.local(ticks).tolist() == list(map(local_ticks, local))
    assert clock.real(clock.local(ticks), np.array([each.fold for each in local], bool)).tolist() == list(
        ticks
    )
    assert clock.real(ticks).tolist() == [local_ticks(utc(each.replace(tzinfo=rules))) for each in moments]


@pytest.mark.parametrize(
    ("start", "end", "stages"),
    [("2024-03-31", "2024-04-01", 92), ("2024-06-01", "2024-06-02", 96), ("2024-10-27", "2024-10-28", 100)],
)
def test_short_stages_follow_real_time(start, end, stages):
    problem = annuity(start=start, end=end, stage="15min", timezone=BERLIN)
    assert problem.stages == stages
    assert set(np.diff(problem.dates)) == {dt.timedelta(minutes=15)}


@pytest.mark.parametrize(("start", "hours"), [("2024-03-30", 23), ("2024-10-26", 25)])
def test_days_follow_the_calendar_and_are_discounted_by_their_hours(start, hours):
    problem = annuity(0.9, start=start, stages=3, stage="1d", timezone=BERLIN)
    assert {each.time() for each in problem.dates} == {dt.time()}
    expected = sum(math.exp(-0.9 * each / 8760) for each in (0, 24, 24 + hours))
    assert wtca.intrinsic(problem) == pytest.approx(expected, rel=1e-10)


def test_months_keep_their_day_and_last_a_twelfth_of_a_year():
    problem = annuity(0.12, start="2024-01-31", end="2024-04-30", stage="1mo")
    assert [each.day for each in problem.dates] == [31, 29, 31, 30]
    assert wtca.intrinsic(problem) == pytest.approx(1 + math.exp(-0.01) + math.exp(-0.02))


@pytest.mark.parametrize("form", [list, pd.to_datetime, lambda days: np.array(days, "datetime64[D]")])
def test_listed_dates_are_discounted_by_their_days(form):
    problem = annuity(0.1, dates=form(["2026-01-01", "2026-01-11", "2027-01-01"]))
    assert wtca.intrinsic(problem) == pytest.approx(1 + math.exp(-1 / 365) + math.exp(-0.1))


def test_a_bare_end_takes_the_start_of_the_gas_day():
    problem = annuity(start="2026-01-01T06:00", end="2026-01-08", stage="1d")
    assert problem.dates[-1] == dt.datetime(2026, 1, 8, 6)


def test_an_end_inside_a_stage_cuts_it_short_with_a_warning():
    with pytest.warns(wtca.InputWarning, match="needs end = 2026-04-01"):
        assert annuity(start="2026-01-01", end="2026-03-31", stage="1mo").dates[-1] == dt.datetime(
            2026, 3, 31
        )


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ({"stages": 2}, "stages_per_year is missing"),
        ({"stages": 2, "stage": "1M"}, "must be a length such as"),
        ({"stages": 2, "stage": "1d", "stages_per_year": 365}, "remove one"),
        ({"end": "2026-01-01", "stage": "1d"}, "start is missing"),
        ({"start": "2026-01-02", "end": "2026-01-01", "stage": "1d"}, "must be after the start"),
        ({"start": "2026-01-01", "end": "2027-01-01", "stage": "5min"}, "105,120 stages"),
        ({"start": "2026-01-01", "end": "9000-01-01", "stage": "5min"}, "the limit is 100,000"),
        ({"dates": ["2026-01-02", "2026-01-01"]}, "must be rising"),
        ({"dates": ["2026-01-01"], "stage": "1d"}, "no use beside `dates`"),
        ({"stages": 2, "stage": "1h", "timezone": "Berlin"}, "did you mean 'Europe/Berlin'"),
        ({"stages": 2, "stage": "1h", "start": "2024-03-31T02:30", "timezone": BERLIN}, "does not exist"),
    ],
)
def test_refusals(schedule, message):
    with pytest.raises(wtca.InputError, match=message):
        annuity(**schedule)
