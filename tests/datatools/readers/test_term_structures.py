"""Tables of rates, volatilities and other terms, as people write them."""

import numpy as np
import pandas as pd
import pytest

import wtca
from downloads import wander, write
from wtca._datatools.readers.scenario_tables import read_scenarios
from wtca._datatools.tables.choices import Choices
from wtca._solver.series.pillars import as_pillars, as_rate

YEARS, RATES = [1 / 365, 0.5, 1.5, 10], [0.021, 0.025, 0.03, 0.0375]
TENORS = ["ON", "6M", "1Y6M", "10Y"]


@pytest.mark.parametrize(
    "rows",
    [
        ["tenor,zero_rate", "ON,0.021", "6M,0.025", "1Y6M,0.03", "10Y,0.0375"],
        ["tenor,zero_rate", "10Y,0.0375", "18M,0.03", "6M,0.025", "O/N,0.021"],
        ["years;zero_rate", "0,0027397;0,021", "0,5;0,025", "1,5;0,03", "10;0,0375"],
        ["Tenor,Zero Rate (%)", "ON,2.1", "6M,2.5", "18M,3", "10Y,3.75"],
        ["Tenor,Zero Rate (%)", "ON,2.1%", "6M,2.5%", "18M,3%", "10Y,3.75%"],
        ["Tenor,Zero Rate", ",%", "ON,2.1", "6M,2.5", "18M,3", "10Y,3.75"],
        ["Pillar,Days,zero_rate_bp", "ON,1,210", "6M,182,250", "18M,547,300", "10Y,3650,375"],
        ["Zero curve", "", "Term (days),rate", "1,0.021", "182.5,0.025", "547.5,0.03", "3650,0.0375"],
    ],
)
@pytest.mark.filterwarnings("error")
def test_tables_of_zero_rates(tmp_path, rows):
    curve = as_rate(write(tmp_path, *rows))
    np.testing.assert_allclose(curve.axis.years, YEARS, rtol=1e-4)
    np.testing.assert_allclose(curve.values[:, 0], RATES)


@pytest.mark.parametrize(
    "value",
    [
        pd.Series(RATES, TENORS),
        pd.Series(RATES, TENORS, name="zero_rate")[::-1],
        pd.Series(RATES, pd.Index(YEARS, name="years")),
        pd.DataFrame({"Zero Rate (%)": 100 * np.array(RATES)}, TENORS),
        dict(zip(TENORS[::-1], RATES[::-1], strict=True)),
    ],
)
def test_objects_by_tenor(value):
    curve = as_rate(value)
    np.testing.assert_allclose([curve.axis.years, curve.values[:, 0]], [YEARS, RATES])


@pytest.mark.parametrize(
    "rows", [["expiry,vol", "6M,0.3", "1Y,0.25"], ["Expiry,Implied vol (%)", "1,25", "0.5,30"]]
)
def test_volatilities_by_expiry(tmp_path, rows):
    curve = as_pillars("vol", write(tmp_path, *rows))
    assert (curve.axis.years.tolist(), curve.values.tolist()) == ([0.5, 1], [[0.3], [0.25]])


def test_expiries_may_be_dates_and_a_series_by_asset_is_an_array(tmp_path):
    curve = as_pillars("vol", write(tmp_path, "expiry,vol (%)", "2026-06-19,30", "2026-12-18,25"))
    assert (curve.axis.dates[1].month, curve.values.tolist()) == (12, [[0.3], [0.25]])
    assert as_pillars("vol", pd.Series([0.2, 0.3], ["a", "b"])) is None


def test_a_tenor_that_comes_twice_is_refused():
    with pytest.raises(wtca.InputError, match="must differ"):
        as_rate([["12m", 0.02], ["1y", 0.03]])


@pytest.mark.parametrize("name", [51217, "51217", "2025", "1.5", "Jan-26", "2025-01-01", "NA", "Total"])
def test_a_market_is_read_back_whatever_its_price_is_called(tmp_path, name):
    fit = wtca.calibrate_spot(pd.Series(wander(60), pd.bdate_range("2024-01-01", periods=60), name=name))
    fit.write(tmp_path)
    curves = wtca.read_curves(tmp_path / "curves.csv")
    assert (curves.names, curves.prices.tolist()) == ((str(name),), fit.curves.prices.tolist())


RESERVOIR = {"capacity": 10, "initial": 0, "max_release": 3, "inflow": 1}
BATTERY = {"capacity": 50, "power": 2}
STORAGE = {"capacity": 10, "max_injection": 2, "max_withdrawal": 2}


@pytest.mark.parametrize(
    ("kind", "terms", "key"),
    [
        *(("reservoir", RESERVOIR, key) for key in ("inflow", "max_release", "capacity")),
        *(("battery", BATTERY, key) for key in ("reserve_price", "power", "wear_cost")),
        *(("storage", STORAGE, key) for key in ("max_injection", "injection_cost")),
        ("swing", {"strike": 20, "max_per_stage": 1}, "strike"),
    ],
)
def test_a_path_for_a_term_gives_its_values_by_date(tmp_path, kind, terms, key):
    def value(term):
        market = wtca.MeanReverting([20, 10, 40], speed=5, vol=0, rate=0, form="arithmetic")
        problem = getattr(wtca.problems, kind)(
            market, **terms | {key: term}, start="2026-01-01", stages=3, stage="1d"
        )
        return wtca.solve(problem, wtca.LSM(100), paths=64, inner=2, threads=1).lower.mean

    pairs = [["2026-01-01", 1], ["2026-01-02", 2], ["2026-01-03", 4]]
    assert value(str(write(tmp_path, "date,value", *(f"{d},{v}" for d, v in pairs)))) == value(pairs)


@pytest.mark.parametrize("header", [[], ["0,1,2"], ["scenario,t0,t1,t2"]])
def test_a_title_above_scenarios(tmp_path, header):
    paths = 30 * np.exp(np.random.default_rng(0).normal(0, 0.1, (200, 3)).cumsum(axis=1))
    paths[:, 0] = 30
    labels = [f"{k}," if "scenario" in str(header) else "" for k in range(200)]
    rows = [label + ",".join(map(str, row)) for label, row in zip(labels, paths, strict=True)]
    path = write(tmp_path, "Simulated prices", "Run of,2026-01-02", "", *header, *rows)
    assert read_scenarios(path, Choices()).prices[:, :, 0].tolist() == paths.tolist()
