"""Curves from traded products, and the prices that stages take from a curve."""

import contextlib
import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wtca
from damage import damaged
from downloads import BERLIN, periods, stage_prices, write
from wtca._datatools.tables.products import parse_product
from wtca._solver.series.clocks import Clock

pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
STRIP = ["contract,price", "Dec-25,41", "Q1-26,44", "Sum-26,35", "Win-26,42", "Cal-28,33"]


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [
        ("NGF26", "2026-01-01", "2026-02-01"),
        ("CLZ26 Comdty", "2026-12-01", "2027-01-01"),
        ("TTF Jan-26", "2026-01-01", "2026-02-01"),
        ("JLY 26", "2026-07-01", "2026-08-01"),
        ("DE Base Q3 2026", "2026-07-01", "2026-10-01"),
        ("2026-Q4", "2026-10-01", "2027-01-01"),
        ("H2-26", "2026-07-01", "2027-01-01"),
        ("Summer 26", "2026-04-01", "2026-10-01"),
        ("Win-26/27", "2026-10-01", "2027-04-01"),
        ("Gas Year 26", "2026-10-01", "2027-10-01"),
        ("CAL27", "2027-01-01", "2028-01-01"),
        ("Week 12-26", "2026-03-16", "2026-03-23"),
        ("Apr-Jun 26", "2026-04-01", "2026-07-01"),
        ("Nov25-Mar26", "2025-11-01", "2026-04-01"),
    ],
)
def test_a_name_gives_its_delivery(name, start, end):
    assert list(map(Clock().format_time, parse_product(name))) == [start, end]


@pytest.mark.parametrize("name", ["Q1-Q2 26", "Cal 26-28", "Nov-Mar 26", "Fiscal Year 26", "Sum-26/Win-26"])
def test_a_name_is_not_taken_for_its_last_part(tmp_path, name):
    with pytest.raises(wtca.InputError, match=r"line 3: .* must be a product"):
        wtca.read_curves(write(tmp_path, "contract,price", "Q1-25,1", f"{name},2"))


@pytest.mark.parametrize(
    "lines",
    [
        ["contract,price", "NGF26,1", "NGG26,2", "NGH26,3"],
        ["YEAR,MONTH,BASE", "2026,1,1", "2026,2,2", "2026,3,3"],
        ["from,to,price", "2026-01-01,2026-01-31,1", "2026-02-01,2026-02-28,2", "2026-03-01,2026-03-31,3"],
        ["from,to,price", "2026-01-01,2026-02-01,1", "2026-02-01,2026-03-01,2", "2026-03-01,2026-04-01,3"],
        ["from,to,price", "Jan-26,Jan-26,1", "Feb-26,Feb-26,2", "Mar-26,Mar-26,3"],
        [
            "start,end,price",
            "2025-12-31T23:00Z,2026-01-31T23:00Z,1",
            "2026-01-31T23:00Z,2026-02-28T23:00Z,2",
            "2026-02-28T23:00Z,2026-03-31T22:00Z,3",
        ],
    ],
)
def test_monthly_curves(tmp_path, lines):
    prices = stage_prices(write(tmp_path, *lines), start="2026-01-01", stages=3, stage="1mo", timezone=BERLIN)
    assert prices == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        (["Month,Open,High,Settle,Volume", 'JAN 26,5,6B,1,"1,200"', 'FEB 26,5,6B,2,"1,200"'], "'Settle'"),
        (["date,contract,price", "2025-12-01,Jan-26,1", "2025-12-01,Feb-26,2"], "from 'contract'"),
    ],
)
def test_a_choice_among_columns_is_told(tmp_path, lines, note):
    with pytest.warns(wtca.InputWarning, match=note):
        assert stage_prices(write(tmp_path, *lines), stages=2, stage="1mo") == pytest.approx([1, 2])


@pytest.mark.parametrize(
    "lines",
    [
        ["strip,price", "Nov 25 - Mar 26,1", "Apr 26 - Oct 26,2"],
        ["from,to,price", "2025-11,2026-03,1", "2026-04,2026-10,2"],
        ["from,to,price", "2025-11,2026-04,1", "2026-04,2026-11,2"],
    ],
)
def test_a_run_of_months_is_whole(tmp_path, lines):
    assert stage_prices(write(tmp_path, *lines), stages=12, stage="1mo") == pytest.approx([1] * 5 + [2] * 7)


def test_bare_years_are_products(tmp_path):
    path = write(tmp_path, "year,price", "2027,1", "2028,2")
    assert stage_prices(path, stages=4, stage="6mo") == pytest.approx([1, 1, 2, 2])


def test_a_gap_in_a_strip_is_refused_only_if_a_stage_needs_it(tmp_path):
    path = write(tmp_path, *STRIP)
    assert stage_prices(path, stages=16, stage="1mo") == pytest.approx([41] + [44] * 3 + [35] * 6 + [42] * 6)
    assert stage_prices(path, start="2028-01-01", stages=1, stage="1y") == pytest.approx([33])
    with pytest.raises(wtca.InputError, match="no price from 2027-04-01 to 2028-01-01"):
        stage_prices(path, stages=17, stage="1mo")


def test_quotes_that_disagree_are_named(tmp_path):
    path = write(tmp_path, "product,price", "Jan-26,100", "Feb-26,90", "Mar-26,80", "Q1-26,95")
    with pytest.raises(wtca.InputError, match=r"Q1-26 \(line 5\) is quoted at 95, but .*Jan-26.* give 90"):
        wtca.read_curves(path)


@pytest.mark.parametrize(
    "lines",
    [
        ["product,price", "Mar-26 Base,100", "Mar-26 Peak,130", "Q1-26 Base,90"],
        ["product,load,price", "Mar-26,base,100", "Mar-26,peak,130", "Q1-26,base,90"],
        ["product,base,peak", "Mar-26,100,130", "Q1-26,90,"],
    ],
)
def test_base_and_peak_each_return_their_quote(tmp_path, lines):
    hours = pd.date_range("2026-03-01", "2026-04-01", freq="h", tz=BERLIN, inclusive="left")
    prices = stage_prices(
        write(tmp_path, *lines), start="2026-03-01", stages=743, stage="1h", timezone=BERLIN
    )
    peak = (hours.day_of_week < 5) & (hours.hour >= 8) & (hours.hour < 20)
    assert (prices.mean(), prices[peak].mean()) == pytest.approx((100, 130))


def test_blocks_of_hours_keep_their_ends(tmp_path):
    def prices(*blocks):
        lines = (f"2026-01-01 {a:02}:00,2026-01-01 {b:02}:00,{p}" for a, b, p in blocks)
        return stage_prices(write(tmp_path, "start,end,price", *lines), stages=6, stage="1h")

    assert prices((0, 1, 1), (1, 2, 2), (2, 6, 3)) == pytest.approx([1, 2, 3, 3, 3, 3])
    assert prices((0, 4, 2), (1, 2, 5), (4, 6, 3)) == pytest.approx([1, 5, 1, 1, 3, 3])
    with pytest.raises(wtca.InputError, match="no price from 2026-01-01 01:00:00 to 2026-01-01 03:00:00"):
        prices((0, 1, 1), (3, 6, 2))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.sets(st.tuples(st.integers(0, 17), st.sampled_from([1, 3, 6, 12])), min_size=1), st.integers(0, 99))
def test_the_mean_over_each_delivery_is_its_quote(deliveries, seed):
    edges = pd.date_range("2026-01-01", periods=31, freq="MS", tz=BERLIN)
    hours, truth = np.diff(edges) / pd.Timedelta("1h"), np.random.default_rng(seed).uniform(20, 90, 30)
    quotes = [
        (edges[i], edges[i + n], np.average(truth[i : i + n], weights=hours[i : i + n].astype(float)))
        for i, n in sorted(deliveries)
    ]
    curves = wtca.read_curves(pd.DataFrame(quotes, columns=["start", "end", "price"]))
    for start, end, quote in quotes[:4]:
        assert stage_prices(curves, dates=[start], end=end) == pytest.approx([quote], rel=1e-6)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(damaged("\n".join([*STRIP, "Jan-26 Peak,50", "Apr-Jun 26,30", "Week 12-26,40"]).encode()))
@pytest.mark.filterwarnings("ignore::wtca.InputWarning")
def test_a_damaged_strip_gives_only_refusals(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "strip.csv"
    path.write_bytes(data)
    with contextlib.suppress(wtca.InputError):
        wtca.read_curves(path)


@pytest.mark.parametrize(
    ("spacing", "cycle", "stage", "mean"), [("6h", [10, 50, 50, 50], "1d", 40), ("30min", [10, 90], "1h", 50)]
)
def test_a_stage_takes_the_mean_of_a_finer_curve(spacing, cycle, stage, mean):
    curve = pd.Series(cycle * 3, pd.date_range("2025-01-01", periods=3 * len(cycle), freq=spacing))
    assert stage_prices(curve, stages=3, stage=stage) == pytest.approx([mean] * 3)


def test_a_hole_is_held_and_named():
    dates = [dt.datetime(2025, 1, day, hour) for day in (1, 3) for hour in range(4)]
    with pytest.warns(wtca.InputWarning, match="no price between 2025-01-01 03:00:00 and 2025-01-03"):
        prices = stage_prices(pd.Series(range(8), dates), stages=50, stage="1h")
    assert prices == pytest.approx([0, 1, 2] + [3] * 45 + [4, 5])


def test_a_spring_curve_in_local_time_needs_its_zone(tmp_path):
    lines = [f"{a:%F %R},{i}" for i, (a, _, _) in enumerate(periods(BERLIN, "2024-03-31", 7), 1)]
    path = write(tmp_path, "date,price", *lines)
    assert stage_prices(path, stages=7, stage="1h", timezone=BERLIN) == pytest.approx(range(1, 8))
    with pytest.warns(wtca.InputWarning, match="give the timezone"):
        stage_prices(path, stages=7, stage="1h")


def test_a_problem_file_makes_choices_for_its_curve(tmp_path):
    rows = periods("UTC", "2025-01-20", 4, 30)
    lines = [f"{a:%d/%m/%Y %R},{b:%d/%m/%Y %R},{i},7" for i, (a, b, _) in enumerate(rows)]
    write(tmp_path, "Period from,Period to,Import price,Export price", *lines)
    path = write(
        tmp_path,
        *('kind = "swing"', "stages = 2", 'stage = "1h"'),
        *("[swing]", "strike = 0", "volume_step = 1", "max_per_stage = 1"),
        *("[market]", 'model = "mean-reverting"', "speed = 1", "vol = 0", "rate = 0"),
        *('form = "arithmetic"', 'curves = { file = "table.csv", column = "Import" }'),
        name="problem.toml",
    )
    assert wtca.intrinsic(wtca.load_problem(path)) == pytest.approx(0.5 + 2.5)


def test_a_list_of_volatilities_is_told_from_one_for_each_month():
    with pytest.warns(wtca.InputWarning, match="12 factors.*by_month"):
        wtca.MeanReverting([3] * 12, 4, vol=[0.5] * 12, rate=0)
    wtca.MeanReverting([3] * 12, 4, vol={"by_month": [0.5] * 12}, rate=0)


def test_codes_with_one_digit_for_the_year_are_refused_as_products(tmp_path):
    with pytest.raises(wtca.InputError, match="'NGF6': must be a product such as"):
        wtca.read_curves(write(tmp_path, "contract,price", "NGF6,1", "NGG6,2"), column="price")


@pytest.mark.parametrize(
    ("names", "starts"),
    [
        ("1H26 2H26", "2026-01 2026-07"),
        ("TTF1Q26 TTF2Q26", "2026-01 2026-04"),
        ("NGJun26 NGJul26 NGAug26", "2026-06 2026-07 2026-08"),
        ("DESUM26 DEWIN26", "2026-04 2026-10"),
        ("SR1Q26 SR1U26", "2026-08 2026-09"),
        ("M10 N10", "2010-06 2010-07"),
        ("BOQ26 BOU26", "2026-08 2026-09"),
        ("M26", "2026-06"),
    ],
)
def test_names_that_look_like_month_codes_mean_what_they_say(tmp_path, names, starts):
    curves = wtca.read_curves(write(tmp_path, "contract,price", *(f"{name},1" for name in names.split())))
    assert [f"{date:%Y-%m}" for date in curves.dates] == starts.split()


@pytest.mark.parametrize(
    "names",
    ["BOM26 Jul-26", "M10 M11 M12", "Mrz26 Apr26", "WEEK26", "H10 H11", "Month10", "MTH01 MTH02", "BLK01"],
)
def test_names_that_only_look_like_month_codes_are_refused(tmp_path, names):
    with pytest.raises(wtca.InputError, match="must be a product"):
        wtca.read_curves(write(tmp_path, "contract,price", *(f"{name},1" for name in names.split())))
