"""The scripts in examples/, against independent values."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

import wtca
from contracts import assert_brackets, bounds, optimum, reverting_grid

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(monkeypatch):
    """Runs a script on one thread, and gives its variables and its result."""
    results, solve = [], wtca.solve

    def recorded(problem, **options):
        results.append(solve(problem, threads=1, **options))
        return results[-1]

    monkeypatch.setattr(wtca, "solve", recorded)
    return lambda name: (runpy.run_path(str(EXAMPLES / name)), results[-1])


def test_the_battery_reaches_one_percent_and_matches_dynamic_programming(run):
    script, result = run("battery.py")
    x, transitions = reverting_grid(8760 / 6, 1100, 1 / 8760, nodes=301)

    def moves(t, state):
        (held, used), price = state, script["forward"][t] + x
        yield 0, state
        if held < 4:
            yield -price / 0.9, (held + 1, used)
        if held > 0 and used < 8:
            yield price - 2, (held - 1, used + 1)

    values = optimum(moves, (0, 0), 48, transitions, math.exp(-0.04 / 8760), lambda s: None if s[0] else 0.0)
    assert min(script["forward"]) < 0
    assert result.relative_gap <= 0.01
    assert_brackets(result, values[len(x) // 2], width=0.01, error=1e-4)


def test_the_heston_put_matches_quantlib_finite_differences(run):
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    flat = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (0.05, 0)]
    process = ql.HestonProcess(*flat, ql.QuoteHandle(ql.SimpleQuote(100)), 0.06, 2, 0.06, 0.3, -0.6)
    exercise = ql.BermudanExercise([today + 30 * month for month in range(1, 7)])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 105), exercise)
    option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), 90, 200, 50))
    assert_brackets(run("heston.py")[1], option.NPV(), width=0.01, error=2e-3)  # the error is Euler's bias


def test_the_swing_with_jumps_matches_dynamic_programming(run):
    x, dt = np.linspace(-1, 4, 501), 1 / 365
    means, deviation = x[:, None] * math.exp(-60 * dt), 1.2 * math.sqrt(dt)
    density = (1 - 15 * dt) * norm.pdf(x, means, deviation)
    density += 15 * dt * norm.pdf(x, means + 0.5, math.hypot(deviation, 0.2))

    def moves(t, taken):
        return [(0, taken)] + [(40 * np.exp(x) - 42, taken + 1)] * (taken < 5)

    values = optimum(moves, 0, 30, density / density.sum(axis=1, keepdims=True), math.exp(-0.04 * dt))
    assert_brackets(run("jumps.py")[1], values[100], width=0.02, error=2e-4)


def test_the_plant_lies_between_a_fixed_plan_and_free_switching(run):
    script, result = run("plant.py")
    modes = {"off": 0, "on": script["spread"]}
    free = bounds(wtca.problems.switching(script["market"], modes=modes, stages=30, stages_per_year=365))
    always_on = -8 - 3 + 5 * np.exp(-0.04 * np.arange(1, 30) / 365).sum()
    assert always_on < result.lower.mean <= result.upper.mean < free.lower.mean
    assert result.relative_gap <= 0.01


def test_the_hedged_store_locks_in_its_intrinsic_value():
    script = runpy.run_path(str(EXAMPLES / "hedged_storage.py"))
    year = script["backtest"](EXAMPLES / "futures-history.csv", 2024, 2024).loc[2024]
    assert year["intrinsic"] <= min(year["rolling intrinsic"], year["promised"])
    prices = 3 + np.cos(np.arange(30) * np.pi / 6 + np.pi)
    still = np.array([prices[t : t + 13] for t in range(12)])
    promised, earned = script["operate"](still, 2024, np.zeros((1, 12, 1)))
    assert earned == pytest.approx(promised)
