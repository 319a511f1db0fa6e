"""Each market goes through all that a user does with a result."""

import functools
import pickle

import numpy as np
import pytest

import wtca
from market_cases import CASES

EVERY_CASE = pytest.mark.parametrize("name", CASES)


@functools.cache
def solved(name):
    return wtca.solve(
        CASES[name](),
        wtca.LSM(1024, inner=16),
        basis=wtca.Hinges(8, passes=3),
        paths=1024,
        inner=16,
        threads=1,
    )


@EVERY_CASE
def test_saving_and_pickling_keep_every_digit(name, tmp_path):
    result = solved(name)
    result.save(tmp_path / "result.wtca")
    loaded = wtca.load_result(tmp_path / "result.wtca")
    assert loaded == result
    assert loaded.problem.dates == result.problem.dates
    copies = (
        result.values,
        loaded.values,
        pickle.loads(pickle.dumps(result.values)),
        pickle.loads(pickle.dumps(loaded.values)),
    )
    first, *others = (wtca.evaluate(values, paths=64, inner=8, threads=1) for values in copies)
    assert others == [first] * 3


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("chain", "futures")])
def test_the_action_changes_at_each_trigger(name):
    policy = solved(name).policy
    price, state, prices = policy.problem.market.names[0], policy.problem.initial, policy.expected_prices(2)
    for trigger in policy.triggers(2, state, price):
        step = 1e-4 * abs(trigger.price)
        sides = [policy.action(2, state, prices | {price: trigger.price + by}) for by in (-step, step)]
        assert sides == [trigger.below, trigger.above]


@EVERY_CASE
def test_simulation_and_planning_agree_with_the_bounds(name):
    result = solved(name)
    profit = result.policy.simulate(paths=2000, threads=1).profit
    assert profit.mean == pytest.approx(
        result.lower.mean, abs=4 * np.hypot(profit.stderr, result.lower.stderr)
    )
    rolling = wtca.rolling_intrinsic(result.problem, paths=512, threads=1)
    assert rolling.mean <= result.upper.mean + 4 * np.hypot(rolling.stderr, result.upper.stderr) + 1e-9
    assert np.isfinite(result.split.intrinsic)


@pytest.mark.parametrize(
    "name", ["dividends", "jumps", "heston", "spikes", "arithmetic-spikes", "short-rate", "scores", "paths"]
)
def test_a_replay_of_the_expected_prices_earns_no_more_than_the_intrinsic_value(name):
    policy = solved(name).policy
    rows = [policy.expected_prices(t) for t in range(policy.problem.stages)]
    replay = policy.run({key: [row[key] for row in rows] for key in rows[0]})
    assert replay.profits[0] <= wtca.intrinsic(policy.problem) + 1e-9


@EVERY_CASE
def test_greeks_are_finite_and_survive_saving(name, tmp_path):
    solved(name).save(tmp_path / "result.wtca")
    for greek in ["deltas"] + ["vega"] * (name not in ("chain", "short-rate")):
        first, second = (
            getattr(result.policy, greek)(paths=64, inner=8, threads=1)
            for result in (solved(name), wtca.load_result(tmp_path / "result.wtca"))
        )
        assert first == second
        assert first
        assert np.isfinite([each.mean for each in first.values()]).all()


@EVERY_CASE
@pytest.mark.slow
def test_the_report_is_written(name, tmp_path):
    solved(name).report(tmp_path / "report.html")
    assert "<svg" in (tmp_path / "report.html").read_text()
