"""Terms that change by date, against brute force at known prices and against closed forms."""

import datetime as dt
import functools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import wtca
from downloads import BERLIN, certain, write
from wtca import problems

pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
DAYS = [dt.date(2026, 1, 1) + dt.timedelta(t) for t in range(13)]
DAILY = {"start": DAYS[0], "end": DAYS[-1], "stage": "1d"}
STORE = {"capacity": 4, "volume_step": 1, "max_injection": 1, "max_withdrawal": 1}


def prices(seed):
    return np.random.default_rng(seed).uniform(1, 9, 12).tolist()


def best(start, moves, rate=0.0):
    """`moves(t, state)` gives each reward and next state."""

    @functools.cache
    def value(t, state):
        if t == 12:
            return 0.0
        worths = (reward + math.exp(-rate / 365) * value(t + 1, to) for reward, to in moves(t, state))
        return max(worths, default=-math.inf)

    return value(0, start)


@pytest.mark.parametrize("seed", range(5))
def test_a_store_with_rates_ratchets_capacity_costs_and_outages_by_date(seed):
    spot = prices(seed)

    def moves(t, level):
        up = 0 if t in (2, 3) else 2 if t < 5 else 3 if level < 2 else 1
        down = 0 if t in (2, 3) else 1 if t == 9 else 2
        for v in range(-down, up + 1):
            if 0 <= level + v <= (5 if t < 8 else 3):
                yield -v * spot[t] - max(v, 0) * (0.1 if t < 6 else 0.7), level + v

    store = problems.storage(
        certain(spot, 0.5),
        volume_step=1,
        capacity={DAYS[0]: 5, DAYS[8]: 3},
        max_injection=[[DAYS[0], 2], [DAYS[5], [[0, 3], [2, 1]]]],
        max_withdrawal=2,
        injection_cost=pd.Series([0.7, 0.1], pd.to_datetime([DAYS[6], DAYS[0]])),
        outages=[{"start": DAYS[2], "end": DAYS[4]}, {"start": 9, "end": "2026-01-11", "max_withdrawal": 1}],
        **DAILY,
    )
    expected = best(0, moves, 0.5)
    assert wtca.intrinsic(store) == pytest.approx(expected)
    result = wtca.solve(store, wtca.LSM(100), paths=64, inner=2, threads=1)
    assert (result.lower.mean, result.upper.mean) == pytest.approx((expected, expected), rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_swing_in_a_file_with_a_table_of_limits(tmp_path, seed):
    spot = prices(seed)

    def moves(t, total):
        for v in range(min(2 if t < 7 else 1, 6 - total) + 1):
            yield v * (spot[t] - (4 if t < 3 else 5)), total + v

    write(tmp_path, "date,least,most", "2026-01-01,0,2", "2026-01-08,0,1")
    path = write(
        tmp_path,
        *(
            'kind = "swing"',
            "start = 2026-01-01",
            "end = 2026-01-13",
            'stage = "1d"',
            f'timezone = "{BERLIN}"',
        ),
        *("[swing]", "strike = [[2026-01-01, 4], [2026-01-04, 5]]", "volume_step = 1", "max_total = 6"),
        'max_per_stage = { file = "table.csv", column = "most" }',
        *("[market]", 'model = "mean-reverting"', f"forward = {spot}", "speed = 1", "vol = 0", "rate = 0"),
        name="swing.toml",
    )
    assert wtca.intrinsic(wtca.load_problem(path)) == pytest.approx(best(0, moves))


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_with_costs_by_date(seed):
    spot = prices(seed)

    def moves(t, on):
        yield 0 if t < 10 else -2, False
        yield spot[t] - (4 if t < 6 else 6) - (not on) * (1 if t < 4 else 3), True

    plant = problems.switching(
        certain(spot),
        modes={
            "off": {"2026-01-01": 0, "2026-01-11": -2},
            "on": {"constant": [[DAYS[0], -4], [DAYS[6], -6]], "weights": {"price": 1}},
        },
        costs={"off": {"on": [[DAYS[0], 1], [DAYS[4], 3]]}, "on": {"off": 0}},
        **DAILY,
    )
    assert wtca.intrinsic(plant) == pytest.approx(best(False, moves))


def test_an_ethanol_plant_with_a_cost_by_month():
    market = wtca.GBM(spot=[10, 1, 1], vol=0, rate=0, names=["ethanol", "corn", "gas"])
    plant = problems.ethanol(
        market,
        **dict.fromkeys(["output", "corn_per_gallon", "gas_per_gallon", "suspension_cost"], 1),
        **dict.fromkeys(["mothballed_cost", "mothballing_cost", "reactivation_cost"], 50),
        production_cost={"by_month": [3, 20, 5] + [0] * 9},
        dates=["2026-01-01", "2026-02-10", "2026-03-05", "2026-04-01"],
    )
    assert wtca.intrinsic(plant) == pytest.approx(5 - 1 + 3)


def test_one_exercise_date_and_a_stepped_strike_give_black_scholes():
    put = problems.bermudan(
        wtca.GBM(spot=50, vol=0.3, rate=0.04),
        "put",
        strike=[["2026-01-01", 90], ["2026-06-01", 55]],
        exercises=["2026-08-08"],
        dates=["2026-01-01", "2026-01-20", "2026-08-08", "2026-12-01"],
    )
    years = 219 / 365
    spread, strike = 0.3 * math.sqrt(years), 55 * math.exp(-0.04 * years)
    d = math.log(50 / strike) / spread + spread / 2
    exact = strike * norm.cdf(spread - d) - 50 * norm.cdf(-d)
    lower = wtca.solve(put, wtca.LSM(2000), paths=4096, inner=16, threads=1).lower
    assert lower.mean == pytest.approx(exact, abs=4 * lower.stderr + 1e-3)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"exercises": ["2026-01-13"]}, "end a stage later"),
        ({"exercises": ["2026-01-02T12:00"]}, "no stage starts then"),
        ({"first_exercise": "2026-02-01"}, "is after the last stage"),
        ({"strike": [["2026-01-02", 5]]}, "add a value that holds from the start"),
    ],
)
def test_dates_that_fit_no_stage_are_refused(terms, message):
    with pytest.raises(wtca.InputError, match=message):
        problems.bermudan(certain(1.0), "put", **{"strike": 5} | terms, **DAILY)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"capacity": 20, "max_injection": [[0, 1], [10, 0], [15, 1]]}, "11 to 20 are out of reach.*outages"),
        ({"outages": [("2025-01-01", "2025-02-01")]}, "has no effect"),
        ({"outages": [("2026-01-02T12:00", "2026-01-05")]}, "covers a part of a stage"),
        ({"injection_cost": {"2026-01-01": 0, "2026-01-02T03:00": 1, "2026-01-02T09:00": 0}}, "no effect"),
    ],
)
def test_terms_that_are_probably_not_meant_get_a_warning(terms, message):
    with pytest.warns(wtca.InputWarning, match=message):
        problems.storage(certain(1.0), **STORE | terms, **DAILY)


def test_an_outage_may_name_the_second_of_two_like_hours():
    store = problems.storage(
        certain([5, 5, 1, 0, 5, 5]),
        **STORE,
        outages=[("2024-10-27T02:00+01:00", "2024-10-27T03:00")],
        start="2024-10-27",
        end="2024-10-27T05:00",
        stage="1h",
        timezone=BERLIN,
    )
    assert wtca.intrinsic(store) == pytest.approx(4)
