"""The choice of effort: targets, deadlines, warm starts and interruptions. Time is a made-up clock."""

import functools
import re
import sys
import warnings

import numpy as np
import pytest

import wtca
from wtca import _core
from wtca._cli import main
from wtca._solver.expressions.graph import operation, variable
from wtca._solver.expressions.program import compile_program
from wtca._solver.fitting.bounds import Sizes, bounds_from, group_sums
from wtca._solver.fitting.effort import fits
from wtca._solver.fitting.effort.controller import Controller
from wtca._solver.fitting.methods import lsm
from wtca._solver.fitting.values import values_of
from wtca._solver.runtime import running as runtime
from wtca._solver.runtime.running import running

VALUE = 13.9017  # of `max_call()`: Andersen and Broadie (2004) give 13.902 from a lattice


def max_call(spot=100, stages=10, assets=2, **market):
    market = wtca.GBM([spot] * assets, **{"vol": 0.2, "rate": 0.05, "dividend": 0.1} | market)
    return wtca.problems.bermudan(market, "max-call", strike=100, stages=stages, stages_per_year=3)


@functools.cache
def solved():
    return wtca.solve(max_call(), gap=3e-4, threads=1)


@pytest.fixture
def clock(monkeypatch):
    """It moves only with the work: by the training points of all stages, and by the paths evaluated."""
    now = [0.0]
    monkeypatch.setattr(runtime, "clock", lambda: now[0])

    sweep, evaluate = lsm.backward_sweep, _core.evaluate

    def fitting(method, problem, basis, run, *options):
        for stage in range(problem.stages):
            now[0] += 2e-5 * method.paths
            run._watcher(stage / problem.stages)  # as the core does while it works
        return sweep(method, problem, basis, run, *options)

    def evaluating(*arguments):
        sums = evaluate(*arguments)
        now[0] += 2e-4 * sums[:, 0].sum()
        return sums

    monkeypatch.setattr(lsm, "backward_sweep", fitting)
    monkeypatch.setattr(fits, "backward_sweep", fitting)
    monkeypatch.setattr(_core, "evaluate", evaluating)
    return now


def test_a_target_is_met_and_the_bounds_hold_the_known_value():
    result = solved()
    assert result.stopped_by == "gap"
    assert max(result.gap.mean, 3 * result.upper.stderr) <= 3e-4 * result.upper.mean
    assert result.lower.mean - 4 * result.lower.stderr < VALUE < result.upper.mean + 4 * result.upper.stderr


def test_threads_do_not_change_a_search():
    other = wtca.solve(max_call(), gap=3e-4, threads=5)
    assert (other.lower, other.upper, other.paths) == (solved().lower, solved().upper, solved().paths)


def test_pooled_draws_leave_the_mean_and_an_honest_error_that_is_smaller():
    values = values_of(wtca.fit(max_call(stages=2)))  # here the inner draws make most of the error
    assert [Sizes(65_536, inner, pooled=True).sharing for inner in (4, 16, 100)] == [1, 8, 1]

    def lowers(pooled):
        sizes = Sizes(131_072, 16, pooled=pooled)
        for seed in range(24):
            with running(seed, 1) as run:
                key = run.key(_core.Purpose.EVALUATION)
                lower = bounds_from(group_sums(values, sizes, key, run), sizes).lower
            yield lower.mean, lower.stderr

    (means, errors), (plain, larger) = (np.transpose(list(lowers(each))) for each in (True, False))
    assert means.mean() == pytest.approx(plain.mean(), abs=4 * np.hypot(errors, larger).mean() / 24**0.5)
    assert 0.6 < means.std(ddof=1) / errors.mean() < 1.5
    assert errors.mean() < 0.75 * larger.mean()


@pytest.mark.parametrize("limit", [2, 5, 12])
def test_a_limit_is_kept_and_used_while_the_target_is_unmet(clock, limit):
    result = wtca.solve(max_call(), gap=1e-7, time_limit=limit, inner=64, threads=1)
    assert result.stopped_by == "time limit"
    assert 0.7 * limit <= result.seconds.total <= 1.1 * limit
    assert result.lower.mean - 4 * result.lower.stderr < VALUE < result.upper.mean + 4 * result.upper.stderr


def test_a_limit_is_kept_when_the_machine_slows_down(clock, monkeypatch):
    monkeypatch.setattr(runtime, "clock", lambda: clock[0] + 4 * max(clock[0] - 3, 0))
    assert wtca.solve(max_call(), gap=1e-7, time_limit=20, inner=64, threads=1).seconds.total <= 22


def test_a_problem_too_large_for_its_limit_is_refused_early_with_advice_that_works(monkeypatch):
    """The clock follows the sweep's own progress, as if it took 100 s."""
    now = [0.0]
    monkeypatch.setattr(runtime, "clock", lambda: now[0])
    problem = max_call(stages=2000, rate=0.001, vol=0.02)
    with runtime.watched_by(lambda share: now.__setitem__(0, max(now[0], 100 * share))):
        with pytest.raises(wtca.InputError, match=r"time_limit = 2: is too short for 2,000 stages") as caught:
            wtca.solve(problem, time_limit=2, threads=1)
        assert now[0] < 50
        advice, now[0] = float(re.search(r"Allow (\d+) s", str(caught.value))[1]), 0
        assert advice == pytest.approx(300, rel=0.02)
        assert wtca.solve(problem, "lsm", basis=wtca.Hinges(4, 0), time_limit=advice, paths=64, inner=4).paths


def test_a_problem_too_large_for_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(lsm, "memory_limit", lambda: 1000)
    with pytest.raises(wtca.InputError, match="the weights for 10 stages of up to 1 states"):
        wtca.solve(max_call())


@pytest.mark.parametrize("stages", [10, 8])
def test_a_warm_start_meets_the_target_with_its_first_fit(stages):
    problem = max_call(101, stages)
    warm, cold = (wtca.solve(problem, gap=3e-4, start=start, threads=1) for start in (solved(), None))
    assert warm.stopped_by == "gap"
    assert {each.features for each in warm.rounds} == {solved().rounds[-1].features}
    assert warm.lower.mean == pytest.approx(cold.lower.mean, abs=5e-4 * cold.lower.mean)


def test_hinges_that_are_taken_over_stay_the_same_functions():
    before, after = (
        values_of(each).features[4]
        for each in (solved().values, wtca.solve(max_call(108), start=solved(), paths=64).values)
    )

    def kinks(features):
        slopes = features.ridges[1:] * features.scale[:2, None]
        return np.vstack([features.ridges[0] - features.centre[:2] @ slopes, slopes])

    ours, theirs = kinks(before), kinks(after)
    mirrored = np.eye(3)[:, :1] - ours  # the same hinge, but for a line
    same = [np.isclose(each, theirs, atol=1e-3).all(axis=0) for each in (ours, mirrored)]
    assert np.any(same, axis=0).mean() > 0.8


def test_a_start_that_does_not_suit_is_refused():
    with pytest.raises(wtca.InputError, match="another market"):
        wtca.solve(max_call(assets=3), start=solved())
    with pytest.raises(wtca.InputError, match="brings its own basis"):
        wtca.solve(max_call(), basis=wtca.Fourier(), start=solved())
    with pytest.raises(wtca.InputError, match="only the method `auto`"):
        wtca.solve(max_call(), "po", start=solved())


def test_the_command_starts_from_a_saved_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["example", "battery"]) == 0
    command = ["solve", "battery.toml", "--gap", "0.5%", "--save", "battery.wtca"]
    assert main(command) == 0
    before = wtca.load_result("battery.wtca")
    assert main([*command, "--start", "battery.wtca"]) == 0
    assert wtca.load_result("battery.wtca").lower.mean == pytest.approx(before.lower.mean, rel=0.005)


@pytest.mark.parametrize("terminal", [True, False])
def test_ctrl_c_on_a_terminal_shows_the_best_bounds_so_far(terminal, monkeypatch, capsys):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Controller, "_plan", interrupted)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with pytest.raises(KeyboardInterrupt):
        wtca.solve(max_call(), gap=0.002, threads=1)
    assert ("lower  13." in capsys.readouterr().err) == terminal


def test_bounds_that_no_path_has_touched_come_with_a_warning():
    put = wtca.problems.bermudan(wtca.GBM(100, 0.2, 0.05), "put", strike=20, stages=4, stages_per_year=4)
    with pytest.warns(wtca.InputWarning, match="none of the 8,192 paths earned anything"):
        wtca.solve(put)


def test_bounds_that_rest_on_one_path_come_with_a_warning():
    market = wtca.StepProcess({"z": 0}, lambda state, z, dt: {"z": z[0]}, 0, shocks=1)
    model = wtca.Model(market, ["held"], stages=2, stages_per_year=1)
    model.action("hold", "held", reward=1e4 * (market.price > 3.7) + market.price**2)
    values = wtca.fit(model.build(), wtca.LSM(64))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(8):
            wtca.evaluate(values, paths=8192, inner=8, seed=seed)
    assert any("very few paths" in str(each.message) for each in caught)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        wtca.evaluate(solved().values)


def test_a_crowd_is_its_formula(isa):
    points, constants = np.random.default_rng(0).normal(size=(6, 50)), np.array([[0.4, 1, -2, 0.5, 3, 1]])
    program = compile_program([operation("crowd", list(map(variable, range(6))), constants)], 1, dimension=6)
    expected = constants[0, 1:] @ np.maximum(1 + 0.4 * (points[1:] - points[0]), 0) ** 4
    assert program(0, points)[0] == pytest.approx(expected)


def test_crowds_steady_the_bounds_on_many_unequal_assets():
    market = wtca.GBM([100] * 40, np.linspace(0.1, 0.4, 40), 0.05, dividend=0.1)
    errors = []
    for hint in (None, wtca.largest(market.prices, 10)):
        model = wtca.Model(market, ["held", "done"], stages=5, stages_per_year=2)
        model.action("hold", "held")
        model.action("exercise", "held", "done", reward=wtca.maximum(market.prices) - 100)
        if hint:
            model.summaries(hint)
        errors.append(wtca.solve(model.build(), paths=2048, inner=256, threads=1).upper.stderr)
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("method", ["auto", "lsm"])
@pytest.mark.parametrize("effort", [{"time_limit": sys.float_info.max}, {"absolute_gap": 1e-200}])
def test_extreme_limits_and_targets_give_a_european_puts_value(method, effort):
    put = wtca.problems.bermudan(wtca.GBM(100, 0.2, 0), "put", strike=100, stages=2, stages_per_year=1)
    assert wtca.solve(put, method, paths=64, **effort).lower.mean == pytest.approx(7.9656, abs=0.01)


def test_a_start_too_large_for_the_limit_gives_way_to_a_small_fit(clock):
    large = wtca.fit(max_call(), wtca.LSM(256), basis=wtca.Hinges(128, 0))
    result = wtca.solve(max_call(), time_limit=3, start=large, threads=1)
    assert result.seconds.total <= 3.3
    assert result.rounds[0].features < 30


def test_a_descent_that_overruns_gives_way_to_the_fit_that_it_started_from(monkeypatch):
    """The clock stands still until the descent starts, and then leaps past the limit."""
    from wtca._solver.fitting.methods import smoothed
    from wtca._solver.runtime import running

    now, begin = [0.0], smoothed.solver_for

    def leap(method, sweep, run):
        now[0] = 100.0
        run._watcher(0)  # as the core does while it works, though only every 50 ms
        return begin(method, sweep, run)

    monkeypatch.setattr(running, "clock", lambda: now.__setitem__(0, now[0] + 1e-4) or now[0])
    monkeypatch.setattr(smoothed, "solver_for", leap)
    slow = wtca.PO(wtca.LSM(1024), descent=wtca.Descent(batch=4096))
    values = wtca.fit(max_call(), slow, time_limit=10)
    assert (values.method, values.stopped_by) == ("lsm", "time limit")


@pytest.mark.parametrize("paths", [16, 64, 96, 500, 512, 5000])
def test_an_evaluation_cut_short_still_has_16_groups(paths):
    assert wtca._core.Grouping(paths, 1, 16).groups >= 16
