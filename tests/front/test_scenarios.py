"""Markets fitted to scenarios of a known market, beside that market's own answers."""

import contextlib
import functools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import wtca
from damage import damaged
from histories import scenarios
from wtca._cli import main

TERMS = {"capacity": 3, "volume_step": 1, "max_injection": 1, "max_withdrawal": 1}
MONTHS = pd.date_range("2026-01-01", periods=12, freq="MS")
FEW = scenarios(60, 12).round(4)


@functools.cache
def many():
    return scenarios(4000, 12)


def solved(market, **terms):
    store = wtca.problems.storage(market, **TERMS, stages=12, stages_per_year=12, **terms)
    return wtca.solve(store, wtca.LSM(2000), paths=2048, threads=1)


def test_the_bounds_and_the_held_back_profit_are_near_the_true_value():
    truth, fit = solved(wtca.MeanReverting(20, 6, 0.6, 0)), wtca.calibrate_scenarios(many())
    check = fit.check(solved(fit.market()))
    assert (fit.paths, check.paths) == (3000, 1000)
    assert check.lower.mean == pytest.approx(truth.lower.mean, rel=0.04)
    assert check.held_back.mean == pytest.approx(truth.lower.mean, abs=3 * check.held_back.stderr)
    assert "not for the model that made them" in " ".join(str(check).split())
    assert not any("misses something" in note for note in check.notes)


def test_the_paths_held_back_do_not_touch_the_fit():
    held = np.isin(FEW[:, 5], wtca.calibrate_scenarios(FEW).held_back[:, 5, 0])
    changed = np.where(held[:, None] & (np.arange(12) > 0), 3 * FEW, FEW)
    first, second = (solved(wtca.calibrate_scenarios(each).market()) for each in (FEW, changed))
    assert held.sum() == 15
    assert first.lower == second.lower


def test_a_market_that_misses_the_scenarios_says_so():
    """One path in ten is wild throughout, which no regression on scores sees."""
    draws = np.random.default_rng(0).standard_normal((2000, 12))
    wild = np.random.default_rng(1).random((2000, 1)) < 0.1
    fit = wtca.calibrate_scenarios(50 + np.where(wild, 20, 0.01) * draws * (np.arange(12) > 0))
    put = wtca.problems.swing(
        fit.market(), strike=50, volume_step=1, max_per_stage=1, max_total=1, stages=12, stages_per_year=12
    )
    check = fit.check(wtca.solve(put, wtca.LSM(2000), paths=2048, threads=1))
    assert any("misses something" in note for note in check.notes)


def test_two_prices_keep_their_correlation():
    gas = many()[:1500]
    power = np.sqrt(gas * many()[1500:3000]) * 1.02
    fit = wtca.calibrate_scenarios({"power": power, "gas": gas})
    market = fit.market()
    model = wtca.Model(market, ["plant"], stages=12, stages_per_year=12)
    model.action("run", "plant", reward=market["power"] - market["gas"])
    model.action("rest", "plant")
    result = wtca.solve(model.build(), wtca.LSM(2000), paths=2048, threads=1)
    assert result.lower.mean == pytest.approx(np.maximum(power - gas, 0).sum(axis=1).mean(), rel=0.03)


def _long():
    rows = pd.DataFrame(FEW, columns=MONTHS).rename_axis(index="scenario", columns="date").stack()
    return rows.rename("price").reset_index()


LAYOUTS = {
    "a row for each date": lambda: pd.DataFrame(FEW.T, MONTHS).add_prefix("path ").to_csv(index_label="date"),
    "a row for each stage": lambda: pd.DataFrame(FEW.T).add_prefix("s").to_csv(index_label="stage"),
    "a row for each scenario": lambda: pd.DataFrame(FEW).add_prefix("t").to_csv(index_label="scenario"),
    "dates across": lambda: pd.DataFrame(FEW, columns=MONTHS.date).to_csv(index_label="scenario"),
    "a row for each pair": lambda: _long().to_csv(index=False),
    "pairs by date": lambda: _long().sort_values(["date", "scenario"]).to_csv(index=False),
    "semicolons": lambda: "\ufeff" + _long().to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n"),
    "as pandas saves it": lambda: pd.DataFrame(FEW).to_csv(),
    "the same, a column for each path": lambda: pd.DataFrame(FEW.T).to_csv(index=False),
    "dates and no header": lambda: pd.DataFrame(FEW.T, MONTHS).to_csv(header=False),
    "spaces": lambda: pd.DataFrame(FEW).to_csv(index=False, header=False, sep=" ", float_format="%.18e"),
    "no header": lambda: pd.DataFrame(FEW).to_csv(index=False, header=False),
    "no header, a column for each path": lambda: pd.DataFrame(FEW.T).to_csv(index=False, header=False),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reads_as_the_array_does(layout, tmp_path):
    (tmp_path / "paths.csv").write_bytes(LAYOUTS[layout]().encode())
    ours, plain = wtca.calibrate_scenarios(tmp_path / "paths.csv"), wtca.calibrate_scenarios(FEW)
    assert np.array_equal(ours.held_back, plain.held_back)
    assert np.array_equal(ours.curves.prices, plain.curves.prices)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (FEW[:10], "at least 40 paths"),
        (np.where(FEW[3, 4] == FEW, np.nan, FEW), "scenarios"),
        ({"a": FEW, "b": FEW[:50]}, "the same paths and stages"),
        (_long().drop(index=17), "each needs every stage"),
        (_long().assign(weight=1), "'weight' looks like a summary or a weight"),
        (pd.DataFrame(FEW.T, MONTHS).assign(mean=20), "'mean' looks like"),
        (np.ones((50, 3, 9)), "at most 8"),
    ],
)
def test_bad_scenarios_are_refused(given, message):
    with pytest.raises(wtca.InputError, match=message):
        wtca.calibrate_scenarios(given)


def test_a_problem_on_other_stages_than_the_scenarios_is_refused():
    market = wtca.calibrate_scenarios(_long()).market()
    with pytest.raises(wtca.InputError, match="12"):
        wtca.problems.storage(market, **TERMS, stages=14, stages_per_year=12)
    with pytest.raises(wtca.InputError, match="the scenarios' dates"):
        wtca.problems.storage(market, **TERMS, start="2026-01-01", stages=12, stage="1w")


def test_the_command_reports_the_held_back_profit_apart(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    _long().to_csv("paths.csv", index=False)
    terms = "".join(f"{key} = {value}\n" for key, value in TERMS.items())
    head = 'kind = "storage"\nstages = 12\nstages_per_year = 12\n[storage]\n'
    (tmp_path / "store.toml").write_text(head + terms)
    assert main(["solve", "store.toml", "--scenarios", "paths.csv", "--json", "--save", "store.wtca"]) == 0
    printed = json.loads(capsys.readouterr().out)
    fit = wtca.calibrate_scenarios(FEW)
    replay = wtca.load_result("store.wtca").policy.run(fit.held_back[:, :, 0])
    assert printed["held_back"] == pytest.approx({**vars(replay.profit), "paths": 15})
    assert printed["lower"]["mean"] <= printed["upper"]["mean"]


def _latent(kept):
    z = np.random.default_rng(0).standard_normal((2000, 12))
    for t in range(1, 12):
        z[:, t] = kept * z[:, t - 1] + np.sqrt(1 - kept**2) * z[:, t]
    return z


@pytest.mark.parametrize(
    "prices",
    [
        np.maximum(30 * _latent(0), 0),
        np.where(_latent(0) > 1.3, 40, 20),
        np.clip(30 + 20 * _latent(0.8), 10, 45),
    ],
    ids=["a floor", "two levels", "a floor and a cap"],
)
def test_tied_prices_keep_their_probability(prices, tmp_path):
    prices = np.where(np.arange(12) > 0, prices, 20)
    fit = wtca.calibrate_scenarios(prices)
    swing = wtca.problems.swing(
        fit.market(), strike=30, volume_step=1, max_per_stage=1, stages=12, stages_per_year=12
    )
    result = wtca.solve(swing, wtca.LSM(500), paths=1024, threads=1)
    fitted = np.maximum(prices - 30, 0).sum() - np.maximum(fit.held_back - 30, 0).sum()
    assert result.lower.mean == pytest.approx(fitted / fit.paths, rel=0.015)
    result.save(tmp_path / "swing.wtca")
    saved = wtca.load_result(tmp_path / "swing.wtca")
    assert saved.policy.run(fit.held_back[:9]).profit == result.policy.run(fit.held_back[:9]).profit


def test_tied_prices_keep_their_persistence():
    """On two levels, a store of one unit earns the spread at every switch from low to high."""
    high = np.cumsum(np.random.default_rng(0).random((2000, 12)) < 0.1 * (np.arange(12) > 0), axis=1) % 2
    fit = wtca.calibrate_scenarios(20.0 + 20 * high)
    store = wtca.problems.storage(fit.market(), **TERMS | {"capacity": 1}, stages=12, stages_per_year=12)
    check = fit.check(wtca.solve(store, wtca.LSM(1000), paths=1024, threads=1))
    truth = 20 * (np.diff(high) > 0).sum(axis=1).mean()
    assert check.lower.mean == pytest.approx(truth, rel=0.08)
    assert check.held_back.mean == pytest.approx(truth, abs=3 * check.held_back.stderr)


def _wide():
    return pd.DataFrame(FEW).add_prefix("t")


def _summed(frame):
    frame.loc["Mean"], frame.loc["P90"] = frame.mean(), frame.quantile(0.9)
    return frame


EXTRAS = {
    "stages sorted as text": lambda: _wide().sort_index(axis=1).to_csv(index_label="scenario"),
    "bare numbers sorted as text": lambda: pd.DataFrame(FEW).rename(columns=str).sort_index(axis=1).to_csv(),
    "rows sorted as text": lambda: _wide().T.add_prefix("s").sort_index().to_csv(),
    "months from October": lambda: (
        pd.DataFrame(FEW, columns=np.roll(range(1, 13), 3)).add_prefix("month ").to_csv()
    ),
    "spot first": lambda: _wide().rename(columns={"t0": "spot"}).to_csv(index=False),
    "id": lambda: _wide().set_axis(np.arange(60) * 7 + 1000).to_csv(index_label="id"),
    "draw": lambda: _wide().to_csv(index_label="draw"),
    "a counter of any name": lambda: _wide().assign(lauf=range(1, 61)).to_csv(index=False),
    "an index of stages": lambda: pd.DataFrame(FEW.T).add_prefix("path").to_csv(index_label="index"),
    "pairs by id": lambda: _long().rename(columns={"scenario": "id"}).to_csv(index=False),
    "summary rows": lambda: _summed(_wide()).to_csv(index_label="scenario"),
    "summary rows with no label": lambda: _summed(_wide()).to_csv(),
    "summary rows under dates": lambda: _summed(pd.DataFrame(FEW, columns=MONTHS.date)).to_csv(
        index_label="path"
    ),
    "paths named like percentiles": lambda: _wide().rename(index="P{}".format).to_csv(index_label="scenario"),
}


@pytest.mark.parametrize("layout", EXTRAS)
def test_labels_give_the_order_and_summaries_are_no_prices(layout, tmp_path):
    (tmp_path / "paths.csv").write_text(EXTRAS[layout]())
    ours, plain = wtca.calibrate_scenarios(tmp_path / "paths.csv"), wtca.calibrate_scenarios(FEW)
    assert np.array_equal(ours.held_back, plain.held_back)
    assert np.array_equal(ours.curves.prices, plain.curves.prices)


@pytest.mark.parametrize(
    ("given", "choices"),
    [
        (_wide().assign(**{"Prob.": np.linspace(0, 1 / 30, 60)}), {}),
        (_wide().assign(w=np.linspace(0, 1 / 30, 60)), {}),
        (pd.DataFrame(FEW, columns=MONTHS).assign(scenario_weight=np.linspace(1, 2, 60)), {}),
        (_long().assign(weight=lambda rows: rows.scenario + 1), {"column": "price"}),
        (pd.DataFrame(FEW.T, [*(f"t{t}" for t in range(11)), "probability"]), {}),
        (pd.DataFrame(FEW.T, MONTHS).assign(P90=25), {}),
    ],
)
def test_weights_and_columns_that_are_no_paths_are_refused(given, choices):
    with pytest.raises(wtca.InputError, match=r"weight|not numbered as the stages"):
        wtca.calibrate_scenarios(given, **choices)


@pytest.mark.filterwarnings("ignore::wtca.InputWarning")
@pytest.mark.parametrize(
    "layout", ["a row for each pair", "summary rows", "rows sorted as text", "dates across"]
)
def test_damage_gives_only_refusals(layout, tmp_path):
    @settings(max_examples=20, derandomize=True, deadline=None, database=None)
    @given(damaged((LAYOUTS | EXTRAS)[layout]().encode()))
    def check(data):
        (tmp_path / "paths.csv").write_bytes(data)
        with contextlib.suppress(wtca.InputError):
            wtca.calibrate_scenarios(tmp_path / "paths.csv")

    check()
