"""A policy is asked, and run, by date."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import wtca
from downloads import BERLIN, certain, policy_of, write

pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
PRICES = pd.Series([1.0, 2, 3, 4], pd.date_range("2026-03-28", periods=4, tz=BERLIN))


def seller(market=None, **schedule):
    """Its cash flows are the prices that it is shown."""
    market = market or certain([5, 6, 7, 8])
    model = wtca.Model(market, ["on"], **schedule)
    model.action("wait", "on")
    model.action("sell", "on", reward=market.price)
    return policy_of(model.build())


@pytest.fixture(scope="module")
def policy():
    return seller(start="2026-03-28", stages=4, stage="1d", timezone=BERLIN)


@pytest.mark.parametrize(
    "when", ["2026-03-30", dt.date(2026, 3, 30), "2026-03-30T23:59", "2026-03-29T22:00Z", PRICES.index[2]]
)
def test_a_date_names_the_stage_it_falls_in(policy, when):
    assert policy.expected_prices(when) == {"price": 7}
    assert policy.action(when, "on", 7.0) == "sell"


@pytest.mark.parametrize(
    "path",
    [
        PRICES[::-1],
        PRICES.tz_convert("UTC"),
        PRICES.tz_localize(None),
        {"price": PRICES[::-1]},
        [PRICES[::-1], PRICES],
        pd.concat([PRICES.shift(-4, "D") * 9, PRICES]),
    ],
)
def test_a_dated_path_is_matched_by_date(policy, path):
    assert policy.run(path).path_cash_flows[0, :4] == pytest.approx([1, 2, 3, 4])


def test_a_finer_path_in_a_file_is_averaged(policy, tmp_path):
    hours = pd.date_range("2026-03-28", "2026-04-01", freq="h", tz=BERLIN, inclusive="left")
    path = write(tmp_path, "time,price", *(f"{each:%F %R},{i}" for i, each in enumerate(hours)))
    assert policy.run(path).cash_flows[:4] == pytest.approx([11.5, 35, 58.5, 82.5])


@pytest.mark.parametrize(
    ("path", "message"), [(PRICES[1:], "after stage 0"), (PRICES[:3], "cover 3 of the 4")]
)
def test_a_late_or_short_path_is_refused(policy, path, message):
    with pytest.raises(wtca.InputError, match=message):
        policy.run(path)


def test_stages_without_dates_refuse_a_path_of_another_spacing():
    with pytest.raises(wtca.InputError, match="1h apart"):
        seller(stages=4, stage="1d").run(PRICES.resample("h").ffill())


def test_results_carry_their_dates_into_pandas(policy):
    simulation, replay = policy.simulate(paths=2), policy.run(PRICES)
    assert simulation.dates == replay.dates == policy.problem.dates
    for frame, flows in ((simulation.to_pandas(), [5, 6, 7, 8]), (replay.to_pandas(), [1, 2, 3, 4])):
        assert list(frame.index[:4]) == list(PRICES.index)
        assert str(frame.index.tz) == BERLIN
        assert frame["cash_flow"].tolist() == pytest.approx([*flows, 0])


def test_remaining_curves_are_matched_from_the_stage_asked():
    curve = pd.Series([5.0, 6, 7, 8], pd.date_range("2026-01-01", periods=4, freq="MS"))
    policy = seller(wtca.ForwardCurve(curve, np.full((1, 4, 1), 0.2), rate=0), stages=3, stage="1mo")
    values = policy.action_values("2026-02-01", "on", curve * 1.25)
    assert values["sell"] - values["wait"] == pytest.approx(7.5)
