"""A loaded result is the result that was saved."""

import dataclasses
import math

import numpy as np
import pytest

import wtca
from known_values import altered
from members import pack, unpack
from solved import NAMES, SIZES, solved
from wtca._solver.fitting.effort.validation import Round
from wtca._solver.fitting.values import Checkpoint


def again(result, folder):
    result.save(folder / "saved.wtca")
    return wtca.load_result(folder / "saved.wtca")


@pytest.mark.parametrize("name", NAMES)
def test_figures_names_and_bounds_are_identical(name, tmp_path):
    result = solved(name)
    loaded = again(result, tmp_path)
    assert loaded == result
    assert repr((loaded.problem.states, loaded.problem.actions)) == repr(
        (result.problem.states, result.problem.actions)
    )
    assert wtca.evaluate(loaded.values, seed=3, **SIZES) == wtca.evaluate(result.values, seed=3, **SIZES)


@pytest.mark.parametrize("name", NAMES)
def test_the_policy_acts_identically(name, tmp_path):
    result = solved(name)
    first, second = (each.policy.simulate(paths=200, threads=1) for each in (result, again(result, tmp_path)))
    assert np.array_equal(first.profits, second.profits)
    for field in ("exercise_times", "quantities"):
        np.testing.assert_equal(getattr(first, field), getattr(second, field))


@pytest.mark.parametrize("name", NAMES)
def test_saving_a_loaded_result_gives_the_same_bytes(name, tmp_path):
    again(solved(name), tmp_path).save(tmp_path / "second.wtca")
    assert (tmp_path / "second.wtca").read_bytes() == (tmp_path / "saved.wtca").read_bytes()


def test_a_penalty_of_its_own_history_and_rounds_are_kept(tmp_path):
    method = wtca.PO(start=wtca.LSM(500), descent=wtca.Descent(20, batch=16, inner=8))
    result = wtca.solve(solved("gbm").problem, method, basis=wtca.Hinges(4), seed=2**64 - 1, **SIZES)
    bounds = wtca.evaluate(result.values, **SIZES)
    result = dataclasses.replace(result, rounds=(Round("lsm", 8, 0.25, bounds),))
    loaded = again(result, tmp_path)
    assert unpack(tmp_path / "saved.wtca")[0]["values"]["penalty_weights"] is not None
    assert loaded == result
    assert loaded.values.history == result.values.history != ()
    assert wtca.evaluate(loaded.values, **SIZES) == bounds


def test_an_objective_that_overflowed_does_not_stop_the_save(tmp_path):
    values = altered(solved("gbm").values, history=(Checkpoint(1, 0.5, math.inf),))
    loaded = again(dataclasses.replace(solved("gbm"), values=values), tmp_path)
    assert math.isnan(loaded.values.history[0].objective)


def test_the_markets_files_are_not_needed(tmp_path):
    curve = tmp_path / "curve.csv"
    curve.write_text("date,gas é\n2025-01-01,3\n2025-02-01,4\n2025-03-01,3.5\n", encoding="utf-8")
    market = wtca.MeanReverting(curve, 3, 0.5, 0.02)
    model = wtca.Model(market, ["\ud800<$>", 10**30], stages=3, stages_per_year=12)
    model.action(1.0, "\ud800<$>")
    model.action((), "\ud800<$>", 10**30, reward=market.price - 3)
    result = wtca.solve(model.build(), wtca.LSM(200), basis=wtca.Hinges(4), **SIZES)
    curve.unlink()
    loaded = again(result, tmp_path)
    assert loaded.problem.market.names == ("gas é",)
    assert loaded.problem.states == ("\ud800<$>", 10**30)
    assert wtca.evaluate(loaded.values, **SIZES) == wtca.evaluate(result.values, **SIZES)


def test_rows_of_weights_may_come_in_any_order(tmp_path):
    result = solved("mean-reverting")
    result.save(tmp_path / "saved.wtca")
    manifest, arrays = unpack(tmp_path / "saved.wtca")
    states, weights = arrays["values/states.npy"], arrays["values/policy_weights.npy"]
    before = weights.copy()
    for stage in manifest["values"]["stages"]:
        rows, size = stage["states"], 1 + stage["picks"] - stage["first_linear"] + stage["ridges"]
        states[:rows] = np.roll(states[:rows], 1)
        weights[: rows * size] = np.roll(weights[: rows * size], size)
        states, weights = states[rows:], weights[rows * size :]
    assert not np.array_equal(arrays["values/policy_weights.npy"], before)
    loaded = wtca.load_result(pack(tmp_path / "rolled.wtca", manifest, arrays))
    assert wtca.evaluate(loaded.values, **SIZES) == wtca.evaluate(result.values, **SIZES)


def test_a_result_too_large_to_load_is_not_saved(tmp_path, monkeypatch):
    monkeypatch.setattr("wtca._solver.saved.container.MAX_BYTES", 1000)
    with pytest.raises(wtca.InputError, match=r"cannot be saved: .* the limit is 1,000"):
        solved("gbm").save(tmp_path / "saved.wtca")
    assert not list(tmp_path.iterdir())
