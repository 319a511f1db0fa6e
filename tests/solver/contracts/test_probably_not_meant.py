"""Terms that are legal but probably not meant get a warning, and their right forms the right value."""

import numpy as np
import pandas as pd
import pytest

import wtca
from downloads import BERLIN, certain, write
from wtca import problems

pytestmark = pytest.mark.filterwarnings("error::wtca.InputWarning")
MONTH = {"start": "2026-06-01", "stages": 30, "stage": "1d"}
HOURS = {"start": "2026-06-01", "stages": 48, "stage": "1h"}
BUSINESS_DAYS = {"dates": pd.bdate_range("2026-06-01", periods=10), "end": "2026-06-15"}


def series(start, periods, freq, value=5.0):
    return pd.Series(value, pd.date_range(start, periods=periods, freq=freq))


def warns(message):
    return pytest.warns(wtca.InputWarning, match=message)


def sale(market, reward, **schedule):
    model = wtca.Model(market, ["on"], **schedule)
    model.action("sell", "on", reward=reward)
    return model.build()


DATED = {
    "inflow": lambda x: problems.reservoir(certain(9), capacity=9, max_release=9, inflow=x, **MONTH),
    "strike": lambda x: problems.swing(certain(9), strike=x, max_per_stage=1, **MONTH),
    "rate": lambda x: problems.storage(certain(9), capacity=9, max_injection=x, max_withdrawal=1, **MONTH),
    "power": lambda x: problems.battery(certain(9), capacity=9, power=x, **MONTH),
    "by_stage": lambda x: sale(certain(9), wtca.by_stage(x), **MONTH),
    "vol": lambda x: sale(wtca.MeanReverting(9, 1, x, 0, form="arithmetic"), 1, **MONTH),
    "weights": lambda x: sale(wtca.MeanReverting(9, 1, 0.1, 0, weights=x), 1, **MONTH),
}


@pytest.mark.parametrize("term", DATED)
def test_every_dated_term_is_checked_for_its_end_and_for_holes(term):
    whole, build = series("2026-06-01", 30, "D"), DATED[term]
    for short in (whole[:3], whole[:3].to_dict(), series("2025-01-01", 12, "MS")):
        with warns("the last value is for"):
            build(short)
    with warns("no value between 2026-06-10 and 2026-06-21"):
        build(whole.drop(whole.index[10:20]))
    with warns("ends before stage 0, so its rows are taken as the stages in order"):
        build(series("2025-06-01", 30, "D"))
    for clean in (whole, whole[:1], [["2026-01-01", 4], ["2026-02-01", 5], ["2026-03-01", 6]]):
        build(clean)


def test_an_hourly_reserve_price_with_last_years_dates():
    with warns("reserve_price: the last value is for 2025-06-07 23:00"):
        problems.battery(
            certain(9), capacity=1, power=1, reserve_price=series("2025-06-01", 168, "h"), **HOURS
        )


@pytest.mark.parametrize(
    ("schedule", "per", "periods"),
    [
        ({"start": "2026-06-01", "stages": 4, "stage": "1w"}, "day", 28),
        ({"stages": 4, "stage": "1w"}, "day", 28),
        (BUSINESS_DAYS, "day", 14),
        ({"start": "2026-01-01", "stages": 4, "stage": "3mo"}, "month", 12),
        ({"start": "2026-03-27T06:00", "stages": 4, "stage": "1d", "timezone": BERLIN}, "day", 4),
        (HOURS, "day", 2),
    ],
)
def test_a_stage_gets_the_budget_of_every_period_that_it_lasts(schedule, per, periods):
    terms = {"capacity": 1, "power": 1, "initial": 1, "max_cycles": 0.01, "cycles_per": per}
    battery = problems.battery(certain(100), **terms, **schedule)
    assert wtca.intrinsic(battery) == pytest.approx(periods, rel=1e-3)


def test_a_rate_on_stages_of_unlike_lengths():
    def store(rate, **more):
        terms = {"capacity": 20, "initial": 20, "max_injection": 0, "max_withdrawal": rate}
        return problems.storage(certain(1), **terms, **more, **BUSINESS_DAYS)

    for more in ({}, {"volume_step": 1}):
        with warns("max_withdrawal: is an amount for each stage, so stages of 1 and 3 days"):
            store(1, **more)
    with warns("inflow: is an amount for each stage"):
        problems.reservoir(certain(1), capacity=9, max_release=[5] * 10, inflow=1, **BUSINESS_DAYS)
    assert wtca.intrinsic(store([1, 1, 1, 1, 3] * 2)) == pytest.approx(14)


def test_values_by_month_or_hour_that_no_stage_takes():
    tariff = {"by_hour": [1] * 8 + [3] * 12 + [1] * 4}
    autumn = {"start": "2026-10-25", "end": "2026-10-26", "stage": "15min", "timezone": BERLIN}
    assert wtca.intrinsic(sale(certain(1), wtca.by_stage(tariff), **autumn)) == 4 * (13 + 36)
    with warns("the value of 08:00 holds, so it has no effect"):
        DATED["strike"](tariff)
    with warns("the value of month 2 holds"):
        sale(certain(1), wtca.by_stage({"by_month": range(12)}), start="2026-01-01", stages=4, stage="3mo")


TAPER = [[0, 8], [6, 6], [9, 2.5]]


def test_a_power_by_level(tmp_path):
    path = write(
        tmp_path,
        *('kind = "battery"', "stages = 3", 'stage = "15min"', "[battery]", "capacity = 12", "initial = 5"),
        *("power = 1", f"charge_power = {{ by_level = {TAPER} }}", "end_price = 1"),
        *("[market]", 'model = "gbm"', "spot = 1e-9", "vol = 0", "rate = 0"),
        name="battery.toml",
    )
    # From 5, at 8 MW to 7, and then twice at 6 MW.
    assert wtca.intrinsic(wtca.load_problem(path)) == pytest.approx(10, rel=1e-3)
    with warns(r"charge_power: pairs of numbers are read as \[stage, value\].*by_level"):
        problems.battery(certain(1), capacity=10, power=8, charge_power=TAPER, **HOURS)
    problems.battery(certain(1), capacity=10, power=8, charge_power={"by_stage": TAPER}, **HOURS)
    with pytest.raises(wtca.InputError, match=r"wear_cost .* cannot depend on the level"):
        problems.battery(certain(1), capacity=10, power=8, wear_cost={"by_level": TAPER}, **HOURS)


def test_a_release_and_a_withdrawal_by_level():
    terms, rate = {"capacity": 10, "initial": 10, "stages": 3, "stage": "1d"}, {"by_level": [[0, 1], [7, 4]]}
    # The best is to stop at 7, where the higher rate still holds.
    lake = problems.reservoir(certain(1), max_release=rate, inflow=0, **terms)
    store = problems.storage(certain(1), max_injection=0, max_withdrawal=rate, volume_step=1, **terms)
    assert (wtca.intrinsic(lake), wtca.intrinsic(store)) == pytest.approx((8, 8), rel=1e-3)
    with warns("max_release: pairs of numbers"):
        problems.reservoir(certain(1), max_release=[[0, 1], [2, 4]], inflow=0, **terms)


@pytest.mark.parametrize("freq", ["ME", "BME", "QE", "W"])
def test_a_curve_dated_at_the_ends_of_its_periods(freq):
    ends = series("2026-01-01", 30, freq)
    with warns("the dates are the ends of .*first day of its period"):
        sale(certain(ends), 1, **MONTH)
    with warns("strike: the dates are the ends of"):
        DATED["strike"](ends)
    with pytest.raises(wtca.InputError, match="first day of its period"):
        sale(certain(ends), 1, start="2026-01-01", stages=3, stage="1d")
    sale(certain(ends), 1, dates=ends.index[:5])


def test_futures_dated_at_month_ends():
    market = wtca.ForwardCurve(series("2026-01-01", 12, "ME"), np.full((1, 11, 1), 0.2), 0)
    with warns("the dates are the ends of months"):
        sale(market, 1, start="2026-03-01", stages=3, stage="1mo")


SWAP = {"side": "payer", "notional": 1, "periods": ["2027-01-01", "2028-01-01"], "start": "2026-01-01"}
YEAR = {"stages": 3, "stage": "6mo"}
UNITS = [
    (lambda: sale(certain(1, [[0.5, 0.25], [1, 0.45], [2, 0.6]]), 1, **YEAR), "write 0.6% as 0.006"),
    (lambda: sale(certain(1, -0.5), 1, **YEAR), "write -0.5% as -0.005"),
    (lambda: certain(1, pd.DataFrame({"term": [91, 365, 730], "zero_rate": 0.03})), 'as "730d"'),
    (lambda: certain(1, pd.DataFrame({"tenor": [3, 6, 12, 24], "zero_rate": 0.03})), '"24m"'),
    (lambda: wtca.GBM(9, [[30, 0.2], [90, 0.2]], 0), "vol: the times, up to 90, are read as years"),
    (lambda: problems.swaption(wtca.HullWhite(0.1, 0.01, 0.03), fixed_rate=0.75, **SWAP), "as 0.0075"),
    (lambda: sale(wtca.GBM(9, 15, 0), 1, **HOURS), "vol: 15 is read as 1500%"),
    (lambda: sale(wtca.GBM(9, 0.2, 0, dividend=1.5), 1, **YEAR), "dividend: 1.5 is read as 150%"),
    (lambda: sale(wtca.Heston(9, 4, 1, 0.04, 0.3, 0, 0), 1, **YEAR), "variance: 4 is read as 400%"),
    (lambda: problems.battery(certain(1), capacity=1, power=1, self_discharge=0.5, **YEAR), "as 0.005"),
    (lambda: wtca.GBM(9, 0.2, 0, correlation=0.5), "has no effect"),
    (lambda: wtca.GBM(9, pd.DataFrame({"years": [1], "b": 0.2, "c": 0.3}), 0, names=["a", "b"]), "only some"),
    (lambda: wtca.Model(certain(1), ["on"], **YEAR).budget([1, 2, 3]), "with no `per`"),
]


@pytest.mark.parametrize(("build", "message"), UNITS)
def test_other_units_and_choices_with_no_effect(build, message):
    with warns(message):
        build()


def test_a_long_curve_in_years_and_high_rates_as_discount_factors_are_clean():
    sale(certain(1, [[years, 0.03] for years in (1, 2, 3, 5, 6, 10, 12, 30, 60)]), 1, **YEAR)
    sale(certain(1, pd.DataFrame({"years": [1, 2], "discount_factor": [0.7, 0.5]})), 1, **YEAR)
