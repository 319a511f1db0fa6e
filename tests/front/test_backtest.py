"""Backtests, against their own books, a linear program, and histories whose future is changed."""

import csv
import functools
import json

import numpy as np
import pytest
from scipy.optimize import linprog

import wtca
from histories import hours, power
from wtca._cli import main

EFFICIENCY = 0.9
BATTERY = functools.partial(wtca.problems.battery, capacity=2, power=1, charge_efficiency=EFFICIENCY)
HISTORY = (power(hours(2)[: 24 * 11]) + 60).round(2)
OPTIONS = {"window": "1w", "refit": "1d", "threads": 1}
FILE = f'kind = "battery"\n[battery]\ncapacity = 2\npower = 1\ncharge_efficiency = {EFFICIENCY}\n'


@functools.cache
def trial():
    return wtca.backtest(BATTERY, HISTORY, **OPTIONS)


def test_the_books_add_up_and_the_charge_is_carried_on():
    result, prices = trial(), HISTORY.to_numpy()[168:]
    moves = np.array(result.actions)
    assert np.array_equal(result.prices, prices)
    assert result.states == pytest.approx(np.r_[0, moves.cumsum()], abs=1e-9)
    assert -1e-9 <= min(result.states) <= max(result.states) <= 2 + 1e-9
    assert result.profit == pytest.approx(-(np.where(moves > 0, moves / EFFICIENCY, moves) * prices).sum())
    assert len(result.periods) == 4
    for name in ("profit", "replanning", "perfect_foresight", "promised"):
        assert sum(getattr(each, name) for each in result.periods) == pytest.approx(getattr(result, name))


def test_perfect_foresight_is_the_optimum_of_a_linear_program():
    prices = trial().prices
    sums = np.tri(len(prices))
    levels = np.hstack([EFFICIENCY * sums, -sums])
    best = linprog(
        np.r_[prices, -prices], np.r_[levels, -levels], np.repeat([2, 0], len(prices)), bounds=(0, 1)
    )
    assert trial().perfect_foresight == pytest.approx(-best.fun, rel=1e-6)
    assert 0 < trial().profit < -best.fun
    assert 0 < trial().replanning < -best.fun


@pytest.mark.parametrize("stage", [1, 23, 24, 25, 60])
def test_no_later_price_changes_an_action(stage):
    """Stage 24 is a refit, whose window must end before it."""
    changed = HISTORY.copy()
    changed.iloc[168 + stage :] = 900 - 7 * HISTORY.iloc[168 + stage :]
    ours, other = trial(), wtca.backtest(BATTERY, changed, **OPTIONS)
    assert other.actions[:stage] == ours.actions[:stage]
    assert other.actions[stage:] != ours.actions[stage:]
    whole = stage // 24
    assert [(each.replanning, each.promised) for each in other.periods[:whole]] == [
        (each.replanning, each.promised) for each in ours.periods[:whole]
    ]


@pytest.mark.filterwarnings("ignore:.*The price is 900:wtca.InputWarning")
def test_a_hole_is_not_filled_from_later_prices():
    holed = HISTORY.drop(HISTORY.index[190:195])
    changed = holed.where(holed.index < HISTORY.index[195], 900)
    first, second = (wtca.backtest(BATTERY, each, **OPTIONS) for each in (holed, changed))
    assert first.actions[:27] == second.actions[:27]
    assert first.notes


@pytest.mark.slow
def test_on_prices_of_its_own_kind_the_model_promises_what_it_earns():
    result = wtca.backtest(BATTERY, power(hours(24)), window="4w", refit="2w", threads=1)
    misses = np.array([each.promised - each.profit for each in result.periods])
    assert abs(misses.sum()) < 3 * misses.std(ddof=1) * np.sqrt(len(misses)) < 0.3 * result.profit


def test_threads_do_not_change_the_result():
    assert wtca.backtest(BATTERY, HISTORY, **OPTIONS | {"threads": 3}).to_dict() == trial().to_dict()


def test_a_daily_cycle_limit_holds_across_refits():
    contract = functools.partial(BATTERY, max_cycles=0.5, cycles_per="day")
    result = wtca.backtest(contract, HISTORY, **OPTIONS | {"refit": "36h"})
    drawn = -np.minimum(result.actions, 0).reshape(-1, 24).sum(axis=1)
    assert 0.9 < drawn.mean() <= drawn.max() <= 1 + 1e-9
    assert result.profit <= result.perfect_foresight


def test_a_swing_takes_its_total_over_the_whole_backtest():
    terms = {"strike": 200, "volume_step": 1, "max_per_stage": 1, "min_total": 10, "max_total": 12}
    result = wtca.backtest(functools.partial(wtca.problems.swing, **terms), HISTORY, **OPTIONS)
    assert sum(result.actions) == 10
    assert result.profit == pytest.approx(np.dot(result.actions, result.prices - 200))
    assert result.perfect_foresight == pytest.approx(np.sort(result.prices - 200)[-10:].sum())


def test_a_model_of_ones_own_keeps_its_names_as_text(tmp_path):
    def plant(market, **schedule):
        model = wtca.Model(market, ["=off", "<b>on"], **schedule)
        model.action("@wait", "=off")
        model.action("+start", "=off", "<b>on", reward=-20)
        model.action("<script>run", "<b>on", reward=market.price - 115)
        model.action("stop", "<b>on", "=off")
        return model.build()

    result = wtca.backtest(plant, HISTORY.rename("<script>"), **OPTIONS)
    result.write_actions(tmp_path / "actions.csv")
    result.report(tmp_path / "page.html", title="<script>")
    rows = list(csv.DictReader((tmp_path / "actions.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert {row["action"] for row in rows} == {"'@wait", "'+start", "<script>run", "stop", ""}
    assert sum(float(row["cash_flow"]) for row in rows) == pytest.approx(result.profit)
    page = (tmp_path / "page.html").read_text()
    assert "<svg" in page
    assert "<script" not in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "4w"}, "leaves nothing to operate on"),
        ({"window": "2h"}, "a fit needs at least 12"),
        ({"refit": "5min"}, "must be at least a stage"),
        ({"refit": "weekly"}, "refit = 'weekly'"),
    ],
)
def test_bad_lengths_are_refused(options, message):
    with pytest.raises(wtca.InputError, match=message):
        wtca.backtest(BATTERY, HISTORY, **OPTIONS | options)


def test_the_command_gives_the_same_figures_and_writes_its_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "battery.toml").write_text(FILE)
    HISTORY.to_csv("prices.csv", index_label="time")
    command = ["backtest", "battery.toml", "prices.csv", "--window", "1w", "--refit", "1d"]
    assert main([*command, "--json", "--actions", "actions.csv", "--report", "page.html"]) == 0
    printed = json.loads(capsys.readouterr().out)
    for name in ("profit", "replanning", "perfect_foresight", "promised"):
        assert printed[name] == pytest.approx(getattr(trial(), name))
    assert len((tmp_path / "actions.csv").read_text().splitlines()) == 98
    assert "<svg" in (tmp_path / "page.html").read_text()
    assert main([*command, "--actions", "prices.csv"]) == 2
    assert "the history" in capsys.readouterr().err


def test_a_contract_cannot_learn_later_prices_from_its_market():
    def at_the_money(market, **schedule):
        terms = {"volume_step": 1, "max_per_stage": 1, **schedule}
        total = wtca.intrinsic(wtca.problems.swing(market, strike=0, **terms))
        strikes.append(total / schedule["stages"])
        return wtca.problems.swing(market, strike=strikes[-1], **terms)

    strikes = []
    result = wtca.backtest(at_the_money, HISTORY, **OPTIONS)
    assert strikes == pytest.approx([HISTORY.iloc[:168].mean()])
    assert result.perfect_foresight == pytest.approx(np.maximum(result.prices - strikes[0], 0).sum())


def test_a_stage_that_averages_several_prices_gets_a_note():
    assert "whole stage's mean" in " ".join(wtca.backtest(BATTERY, HISTORY, stage="4h", **OPTIONS).notes)
    assert not trial().notes
