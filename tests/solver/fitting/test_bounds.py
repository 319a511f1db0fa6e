"""Both bounds against exact values."""

import numpy as np
import pytest

import finite
import wtca
from known_values import (
    altered,
    assert_bracketed,
    assert_solved,
    barrier_max_call,
    collecting,
    quick_fit,
    shaken,
    stopping,
    stopping_value,
)
from wtca._solver.fitting.values import values_of

DESCENT = wtca.Descent(30, batch=32, inner=8)
START = wtca.LSM(1024, inner=8)


@pytest.mark.parametrize("seed", range(64))
def test_on_a_chain_the_bounds_meet_under_lsm_and_hold_for_any_weights(seed):
    case = finite.varied(seed)
    values = quick_fit(case.problem)
    assert_solved(wtca.evaluate(values, paths=256, threads=1), case.value, share=0, slack=1e-5)
    for size in (0.05, 3.0):
        bounds = wtca.evaluate(shaken(values, seed, size), paths=2048, seed=seed, threads=1)
        assert_bracketed(bounds, case.value, slack=1e-5)


@pytest.mark.parametrize("seed", [0, 3, 21, 63])
def test_the_optimal_policy_earns_the_optimal_value_whatever_the_penalty(seed):
    case = finite.varied(seed)
    values = quick_fit(case.problem)
    values = altered(values, penalty=values_of(shaken(values, seed, 0.2)).penalty.weights)
    lower = wtca.evaluate(values, paths=32_768, threads=1).lower
    assert abs(lower.mean - case.value) < 4 * lower.stderr < 0.05


@pytest.mark.parametrize(
    "sizes",
    [{"stages": 1}, {"stages": 2}, {"states": 1}, {"nodes": 1}, {"nodes": 33}, {"states": 9}],
    ids=str,
)
def test_chains_of_awkward_sizes_are_solved(sizes):
    for seed in (0, 3, 63):
        case = finite.varied(seed, **sizes)
        bounds = wtca.evaluate(quick_fit(case.problem, paths=2048), paths=100, threads=1)
        assert_solved(bounds, case.value, share=1e-6, slack=1e-5)


@pytest.mark.parametrize("sampling", ["plain", "antithetic", "sobol"])
@pytest.mark.parametrize("inner", [1, 7, 64])
def test_sampled_bounds_bracket_a_barrier_call_for_any_weights(sampling, inner):
    market = wtca.GBM(100, 0.3, 0.05)
    values = quick_fit(stopping(market, wtca.maximum(market.price - 100, 0), knock_out=market.price >= 140))
    value = stopping_value(lambda s: np.maximum(s - 100, 0), 100, 0.3, 0.05, barrier=140)
    for size in (0.0, 0.3):
        bounds = wtca.evaluate(shaken(values, 1, size), paths=4096, inner=inner, sampling=sampling, threads=1)
        assert_bracketed(bounds, value, slack=1e-4)


@pytest.mark.parametrize("closed_form", [True, False])
def test_a_bermudan_put_is_solved_on_every_instruction_set(isa, closed_form):
    market = wtca.GBM(36, 0.2, 0.06)
    values = quick_fit(stopping(market, wtca.maximum(40 - market.price, 0)), wtca.Hinges(24), 4096)
    bounds = wtca.evaluate(values, paths=2048, closed_form=closed_form, threads=1)
    value = stopping_value(lambda s: np.maximum(40 - s, 0), 36, 0.2, 0.06)
    assert_solved(bounds, value, share=1e-3, slack=4e-5)


@pytest.mark.parametrize(
    "method",
    [
        wtca.LSM(4096, inner=16),
        wtca.LSM(4096, classic=True),
        wtca.WTCA(START, descent=DESCENT),
        wtca.PO(START, descent=DESCENT),
    ],
    ids=["lsm", "lsm-classic", "wtca", "po"],
)
def test_every_method_prices_a_put_on_a_geometric_mean(method):
    # The geometric mean of two prices is itself a geometric Brownian motion.
    market = wtca.GBM([90, 110], [0.2, 0.4], 0.05, correlation=0.5)
    first, second = market.prices
    problem = stopping(market, wtca.maximum(100 - wtca.sqrt(first * second), 0))
    variance = (0.2**2 + 0.4**2 + 2 * 0.5 * 0.2 * 0.4) / 4
    dividend = (0.2**2 + 0.4**2) / 4 - variance / 2
    value = stopping_value(
        lambda s: np.maximum(100 - s, 0), 9900**0.5, variance**0.5, 0.05, dividend=dividend
    )
    values = wtca.fit(problem, method, basis=wtca.Hinges(8), threads=1)
    assert_solved(wtca.evaluate(values, paths=2048, inner=128, threads=1), value, share=0.02, slack=1e-4)


@pytest.mark.parametrize(
    "method", [START, wtca.WTCA(START, descent=DESCENT), wtca.PO(START, descent=DESCENT)]
)
def test_no_volatility_gives_the_deterministic_optimum(method):
    curve = np.array([3.0, 2.0, 5.0, 4.5, 1.0, 6.0])
    market = wtca.MeanReverting(curve, speed=1, vol=0, rate=0.2)
    model = wtca.Model(market, ["empty", "full"], stages=6, stages_per_year=4)
    model.action("wait", "empty")
    model.action("wait", "full")
    model.action("buy", "empty", "full", reward=-market.price)
    model.action("sell", "full", "empty", reward=market.price)
    value = np.maximum(np.diff(curve * np.exp(-0.05 * np.arange(6))), 0).sum()  # it takes every rise
    bounds = wtca.evaluate(wtca.fit(model.build(), method, threads=1), paths=64, threads=1)
    assert_solved(bounds, value, share=0, slack=1e-9)


def test_a_knock_out_is_for_good_and_takes_the_terminal_value():
    market = wtca.MeanReverting([1.0, 2.0, 9.0, 1.0, 1.0], speed=1, vol=0, rate=0)
    model = wtca.Model(market, ["on"], stages=4, stages_per_year=1)
    model.action("collect", "on", reward=market.price)
    model.terminal_value("on", 100)
    assert_solved(wtca.evaluate(quick_fit(model.build()), paths=64, threads=1), 113, share=0, slack=1e-9)
    model.knock_out(market.price > 5)
    assert_solved(wtca.evaluate(quick_fit(model.build()), paths=64, threads=1), 3, share=0, slack=1e-9)


def test_bounds_hold_where_single_precision_loses_a_summary():
    # Single precision is spaced 8 apart near 1e8.
    market = wtca.StepProcess({"x": 1e8}, lambda w, z, dt: {"x": w["x"] + 4 * z[0]}, 0, shocks=1)
    change = market.price - 1e8
    values = quick_fit(collecting(market, change**2, stages=3, summaries=[change]))
    assert_solved(wtca.evaluate(values, paths=8192, inner=16, threads=1), 16 + 32, share=0.1)


def test_bounds_hold_where_single_precision_meets_a_barrier_that_the_paths_miss():
    market = wtca.StepProcess({"x": 1}, lambda w, z, dt: {"x": w["x"] + (z[0] > 0)}, 0, shocks=1)
    values = quick_fit(collecting(market, 1, stages=2, knock_out=market.price >= 2 + 1e-9))
    assert_solved(wtca.evaluate(values, paths=8192, inner=16, threads=1), 2, share=0.02)


def test_bounds_hold_where_a_summary_is_sometimes_not_a_number():
    market = wtca.GBM(100, 0.4, 0)
    summaries = [market.price, wtca.log(market.price - 90), 1 / (market.price - 100)]
    values = quick_fit(collecting(market, market.price, stages=4, summaries=summaries))
    assert_solved(wtca.evaluate(values, paths=2048, inner=16, threads=1), 400, share=0.01)


@pytest.mark.parametrize("hinges", [0, 1, 2, 8])
def test_a_price_that_seldom_moves_can_be_fitted(hinges):
    market = wtca.StepProcess({"x": 1}, lambda w, z, dt: {"x": w["x"] + (z[0] > 2.5)}, 0, shocks=1)
    values = quick_fit(collecting(market, market.price, stages=3), wtca.Hinges(hinges))
    assert_solved(wtca.evaluate(values, paths=512, threads=1), 3 + 3 * 0.00620967, share=1e-3)


@pytest.mark.parametrize("paths", [2, 3, 33, 127, 129, 2049, 32_801])
def test_every_path_is_counted_once(paths):
    values = quick_fit(collecting(wtca.GBM(1, 0.2, 0), 1, stages=1))
    bounds = wtca.evaluate(values, paths=paths, threads=1)
    assert (bounds.lower, bounds.upper, bounds.paths) == (wtca.Estimate(1, 0), wtca.Estimate(1, 0), paths)
    assert bounds.relative_gap == 0


def test_the_gap_is_the_difference_of_the_bounds_and_more_draws_narrow_it():
    values = quick_fit(barrier_max_call())
    few, many = (wtca.evaluate(values, paths=2048, inner=n, threads=1) for n in (4, 128))
    assert many.gap.mean == pytest.approx(many.upper.mean - many.lower.mean)
    assert many.relative_gap == pytest.approx(many.gap.mean / many.upper.mean)
    assert 0 < many.gap.mean < few.gap.mean / 3


@pytest.mark.parametrize(("assets", "spot"), [(4, 160), (8, 150)])
def test_near_a_barrier_a_first_look_with_few_draws_costs_the_policy_nothing(assets, spot):
    market = wtca.GBM(spot, 0.2, 0.05, assets=assets)
    option = wtca.problems.bermudan(
        market, "max-call", strike=100, barrier=170, stages=12, stages_per_year=100
    )
    values = wtca.fit(option, wtca.LSM(4096), basis=wtca.Hinges(24))
    # From 64 draws on, the policy looks with 16 first.
    without, looking = (wtca.evaluate(values, paths=16_384, inner=inner).gap for inner in (63, 64))
    assert looking.mean < without.mean + 2 * without.stderr
