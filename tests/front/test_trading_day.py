"""Forecasts, auctions and bids: against the books, linear programs, and histories whose future is changed."""

import csv
import functools
import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import wtca
from histories import hours, trading
from wtca._cli import main

IN, OUT, WEAR = 0.9, 0.95, 2
TERMS = {"capacity": 2, "power": 1, "charge_efficiency": IN, "discharge_efficiency": OUT, "wear_cost": WEAR}
BATTERY = functools.partial(wtca.problems.battery, **TERMS)
FILE = 'kind = "battery"\n[battery]\n' + "".join(f"{key} = {value}\n" for key, value in TERMS.items())
START = 168  # the first stage that is operated
HISTORY = trading(hours(2)[: START + 72])
WAYS = {
    "real time": {"column": "real_time", "forecast": "forecast"},
    "auction": {"column": "day_ahead", "forecast": "forecast", "auction": True},
    "both": {"column": "real_time", "forecast": "forecast", "day_ahead": "day_ahead"},
}


def backtest(way, history=HISTORY, contract=BATTERY, **more):
    return wtca.backtest(
        contract, history, **{"window": "1w", "refit": "1d", "threads": 1} | WAYS[way] | more
    )


usual = functools.cache(backtest)


def changed(column, stage):
    history = HISTORY.copy()
    history.loc[history.index[START + stage] :, column] = 400 - 2 * history[column].iloc[START + stage :]
    return history


def sold(moves):
    """MWh at the meter."""
    moves = np.asarray(moves, float)
    return np.where(moves > 0, -moves / IN, -moves * OUT)


def earned(moves, prices):
    return float((sold(moves) * prices - WEAR * np.maximum(sold(moves), 0)).sum())


def best(prices, wear=WEAR, initial=0):
    """With the MWh bought and sold as variables."""
    sums = np.tri(len(prices))
    levels, limits = np.hstack([IN * sums, -sums / OUT]), np.repeat([2 - initial, initial], len(prices))
    return -linprog(np.r_[prices, wear - prices], np.r_[levels, -levels], limits, bounds=(0, 1)).fun


def later(column):
    return HISTORY[column].to_numpy()[START:]


@pytest.mark.parametrize(
    ("way", "column", "stage", "safe"),
    [
        ("real time", "real_time", 30, 30),
        ("real time", "forecast", 48, 36),  # known from noon of the day before
        ("auction", "day_ahead", 24, 48),  # a day's own prices come too late for it
        ("auction", "forecast", 48, 48),
        ("both", "day_ahead", 48, 36),
    ],
)
def test_nothing_sees_the_future(way, column, stage, safe):
    ours, other = usual(way), backtest(way, changed(column, stage))
    assert other.actions[:safe] == ours.actions[:safe]
    assert other.actions[safe:] != ours.actions[safe:]
    for name in ("replanning", "on_forecast", "promised"):
        assert getattr(other.periods[0], name) == getattr(ours.periods[0], name)


def test_a_forecast_is_used_from_its_lead_on():
    ours, other = (backtest("real time", each, lead="0h") for each in (HISTORY, changed("forecast", 48)))
    assert other.actions[:48] == ours.actions[:48]
    assert other.actions[48:] != ours.actions[48:]


def test_an_auction_s_schedule_is_paid_at_the_prices_that_came():
    contract = functools.partial(BATTERY, end_price="spot", initial=1)
    result, prices = backtest("auction", contract=contract), later("day_ahead")
    assert result.states == pytest.approx(np.r_[1, 1 + np.cumsum(result.actions)], abs=1e-9)
    assert result.profit == pytest.approx(earned(result.actions, prices) + result.states[-1] * prices[-1])
    assert result.replanning == result.profit < result.perfect_foresight


def test_planning_on_an_exact_forecast_earns_nearly_all():
    result = backtest("auction", HISTORY.assign(forecast=HISTORY["day_ahead"]))
    assert result.perfect_foresight == pytest.approx(best(later("day_ahead")))
    assert min(result.on_forecast, result.profit) > 0.95 * result.perfect_foresight


def test_two_settlements_add_up(tmp_path):
    result, position, delivery = usual("both"), usual("auction").actions, usual("both").actions
    day_ahead, real_time = later("day_ahead"), later("real_time")
    assert result.profit == pytest.approx(
        sold(position) @ (day_ahead - real_time) + earned(delivery, real_time)
    )
    assert result.settlements["day_ahead"] == pytest.approx(usual("auction").profit)
    assert sum(result.settlements.values()) == pytest.approx(result.profit)
    # The program may charge and discharge at once, which pays where the spread is below 0.
    most = best(real_time) + best(day_ahead - real_time, wear=0)
    assert result.profit < 0.95 * most < result.perfect_foresight <= most
    result.write_actions(tmp_path / "actions.csv")
    assert pd.read_csv(tmp_path / "actions.csv")["position"][:-1].tolist() == pytest.approx(position)


def test_a_driver_is_learnt_and_is_no_rival():
    history = trading(hours(6)).eval("wind = 9000 - 40 * forecast")
    driven, plain = (
        backtest("auction", history, window="3w", refit="1w", forecast=each) for each in ("wind", None)
    )
    assert driven.profit > plain.profit + 0.05 * plain.perfect_foresight
    assert 0.8 < driven.promised / driven.profit < 1.2
    assert driven.on_forecast is None
    assert "on_forecast" not in driven.to_dict()


def test_a_difference_has_the_error_of_its_periods():
    result = backtest("auction", trading(hours(2)))
    leads = np.array([each.profit - each.on_forecast for each in result.periods])
    assert result.differences["on_forecast"].mean == pytest.approx(result.profit - result.on_forecast)
    assert result.differences["on_forecast"].stderr == pytest.approx(leads.std(ddof=1) * np.sqrt(7))


def test_an_auction_follows_local_days_over_a_change_of_the_clocks():
    history = trading(hours(2, "2025-03-21 05:00", tz="Europe/Berlin")[:260])
    result = backtest("auction", history)
    assert result.dates[0].isoformat() == "2025-03-29T00:00:00+01:00"
    bids = wtca.bid(BATTERY, history, **WAYS["auction"], window="1w", end="2025-03-30")
    assert len(bids.dates) == 23


def test_start_and_end_cut_the_history():
    cut = backtest("auction", trading(hours(3)), start="2025-01-08", end="2025-01-17")
    assert cut.to_dict() == backtest("auction", trading(hours(3))["2025-01-08":"2025-01-16"]).to_dict()


def test_several_prices_are_traded_together():
    def plant(market, **schedule):
        model = wtca.Model(market, ["idle"], **schedule)
        model.action("wait", "idle")
        model.action("run", "idle", reward=market["real_time"] - market["day_ahead"])
        return model.build()

    result = backtest("real time", contract=plant, column=["real_time", "day_ahead"], refit="1w")
    assert result.profit == pytest.approx(np.maximum(later("real_time") - later("day_ahead"), 0).sum())


def conditional(market, **schedule):
    model = wtca.Model(market, ["idle"], **schedule)
    model.action("wait", "idle")
    model.action("run", "idle", reward=1, when=market.price > 100)
    return model.build()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecast": "day_ahead"}, "is also a `column`"),
        ({"forecast": "wind"}, "has no column 'wind'"),
        ({"forecast": ["forecast", "fore"]}, "must be different columns"),
        ({"lead": "noon"}, "lead = 'noon'"),
        ({"start": "2030-01-01"}, "leaves 0 of the prices"),
        ({"end": "soon"}, "must be a date"),
        ({"stage": "2d"}, "at most a day"),
        ({"contract": conditional}, "no schedule can be fixed ahead"),
        ({"history": HISTORY.assign(forecast=HISTORY["forecast"][START:])}, "stand beside 0 of the recent"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(wtca.InputError, match=message):
        backtest("auction", **options)


def test_the_day_s_schedule_is_the_backtest_s_and_keeps_the_limits():
    result, options = (
        usual("auction"),
        WAYS["auction"] | {"window": "1w", "state": usual("auction").states[24]},
    )
    bids = wtca.bid(BATTERY, HISTORY, **options, end=HISTORY.index[START + 24])
    assert bids.dates == result.dates[24:48]
    assert bids.megawatts == pytest.approx(sold(result.actions[24:48]), abs=1e-6)
    assert bids.final_state == pytest.approx(result.states[48])
    assert np.abs(bids.megawatts).max() == 1
    download = HISTORY[: START + 48].assign(day_ahead=HISTORY["day_ahead"][: START + 24])
    assert wtca.bid(BATTERY, download, **options).megawatts.tolist() == bids.megawatts.tolist()


def test_a_schedule_keeps_the_cycles_that_are_left():
    contract = functools.partial(BATTERY, max_cycles=2, cycles_per="day")
    bids = wtca.bid(contract, HISTORY, **WAYS["auction"], window="1w", state=(2, 0.25))
    assert np.maximum(bids.megawatts, 0).sum() == pytest.approx(0.5 * OUT)
    assert "do not cover" in " ".join(bids.notes)
    with pytest.raises(wtca.InputError, match="no feasible plan is there"):
        wtca.bid(contract, HISTORY, **WAYS["auction"], window="1w", state=3)


def test_bid_curves_rise_from_full_charging_to_full_discharging():
    history = trading(hours(2, freq="15min"))
    bids = wtca.bid(
        BATTERY, history, **WAYS["real time"], window="1w", end="2025-01-17 09:00", state=1, threads=1
    )
    curves = pd.DataFrame({"price": bids.prices, "mw": bids.megawatts}).groupby(list(bids.dates))
    assert len(curves) == 4
    for _, curve in curves:
        assert (curve.diff()[1:] > 0).all(axis=None)
        assert curve["mw"].iloc[[0, -1]].tolist() == [-1, 1]


def test_the_commands_print_and_write_the_same(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "battery.toml").write_text(FILE)
    HISTORY[["day_ahead", "real_time"]].to_csv("prices.csv", index_label="time")
    HISTORY["forecast"].to_csv("forecast.csv", index_label="time")
    common = [
        "battery.toml",
        "prices.csv",
        "forecast.csv",
        "--forecast",
        "forecast",
        "--window",
        "1w",
        "--json",
    ]
    assert (
        main(["backtest", *common, "--day-ahead", "day_ahead", "--refit", "1d", "--report", "page.html"]) == 0
    )
    printed = json.loads(capsys.readouterr().out)
    for name in ("profit", "on_forecast", "settlements"):
        assert printed[name] == pytest.approx(getattr(usual("both"), name))
    assert all(each in (tmp_path / "page.html").read_text() for each in ("On forecast", "±", "its rivals"))
    day = ["--column", "day_ahead", "--auction", "--to", "2025-01-13", "--state", "0", "--out", "day.csv"]
    assert main(["bid", *common, *day]) == 0
    written = [float(row["mw"]) for row in csv.DictReader((tmp_path / "day.csv").read_text().splitlines())]
    assert written == [row["mw"] for row in json.loads(capsys.readouterr().out)["rows"]]
    assert written == pytest.approx(sold(usual("auction").actions[:24]), abs=1e-6)


def test_the_intrinsic_plan_earns_the_intrinsic_value():
    prices = later("day_ahead")[:48]
    market = wtca.MeanReverting(prices.tolist(), 500, 300, 0, form="arithmetic")
    plan = wtca.intrinsic_plan(BATTERY(market, stages=48, stages_per_year=8760))
    assert plan.profits[0] == pytest.approx(earned(plan.path_actions[0], prices))
    assert plan.path_prices["price"][0, :48] == pytest.approx(prices)
    assert plan.profits[0] == pytest.approx(best(prices), rel=1e-3)
    assert plan.quantities["sold"] - plan.quantities["bought"] == pytest.approx(sold(plan.path_actions[0]))
    put = wtca.problems.bermudan(
        wtca.GBM(36, vol=0.2, rate=0.06), payoff="put", strike=40, stages=4, stages_per_year=4
    )
    assert wtca.intrinsic_plan(put).profits[0] == pytest.approx(wtca.intrinsic(put))


def test_a_policy_s_bid_curve_in_megawatts_counts_the_losses():
    market = wtca.MeanReverting(50, 2000, 1000, 0, form="arithmetic")
    problem = BATTERY(market, start="2025-01-06", stages=16, stage="15min")
    policy = wtca.Policy(wtca.fit(problem, wtca.LSM(256), threads=1))
    amounts, megawatts = (policy.bid_curve(2, 0.1, unit=each)[1] for each in ("stock", "MW"))
    assert amounts.min() < 0 < amounts.max()
    assert megawatts == pytest.approx(4 * sold(amounts))
