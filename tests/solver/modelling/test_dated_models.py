"""Dates in a model's windows and rewards."""

import datetime as dt

import pandas as pd
import pytest

import wtca
from downloads import BERLIN, certain, policy_of


def earnings(reward=1, stages=None):
    model = wtca.Model(certain(1.0), ["a"], start="2026-01-01", end="2026-01-06", stage="1d", timezone=BERLIN)
    model.action("wait", "a")
    model.action("earn", "a", reward=reward, stages=stages)
    return policy_of(model.build()).simulate(paths=2, threads=1).cash_flows[:-1].tolist()


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        (slice("2026-01-02", "2026-01-04"), [0, 1, 1, 0, 0]),
        (slice(None, dt.date(2026, 1, 3)), [1, 1, 0, 0, 0]),
        (slice("2026-01-02T12:00", "2030-01-01"), [0, 0, 1, 1, 1]),
        (["2026-01-02", 4], [0, 1, 0, 0, 1]),
        (pd.bdate_range("2026-01-01", "2026-01-05"), [1, 1, 0, 0, 1]),
    ],
)
def test_a_window_of_dates(window, expected):
    assert earnings(stages=window) == expected


def test_an_empty_window_of_dates_gets_a_warning():
    with pytest.warns(wtca.InputWarning, match="never allowed"):
        assert earnings(stages=slice("2026-01-04", "2026-01-02")) == [0] * 5


@pytest.mark.parametrize(
    "values",
    [
        {"2026-01-01": 1, "2026-01-03": 2},
        [("2025-12-31T23:00Z", 1), ("2026-01-02T23:00Z", 2)],
        pd.Series([2, 1], pd.to_datetime(["2026-01-03", "2025-06-01"])),
        {"by_stage": [[0, 1], [2, 2]]},
    ],
)
def test_values_by_date_in_a_reward(values):
    assert earnings(3 * wtca.by_stage(values)) == [3, 3, 6, 6, 6]


def test_a_date_needs_stages_with_dates():
    model = wtca.Model(certain(1.0), ["a"], stages=3, stages_per_year=12)
    with pytest.raises(wtca.InputError, match="the stages have none"):
        model.action("earn", "a", stages=["2026-01-01"])
