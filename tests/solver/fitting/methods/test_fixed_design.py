"""Splines on a fixed design, which `auto` takes for one price with up to three Gaussian factors."""

import math
import pickle
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import wtca
from wtca import _core
from wtca._solver.fitting.methods import fixed_design
from wtca._solver.fitting.methods.lsm import with_nodes
from wtca._solver.fitting.values import values_of
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import running

P = wtca.problems
MARKETS = {
    "one factor": lambda: wtca.MeanReverting(20, speed=4, vol=0.6, rate=0.03),
    "correlated": lambda: wtca.MeanReverting(20, speed=[12, 1], vol=[0.7, 0.25], correlation=0.4, rate=0.03),
    "arithmetic": lambda: wtca.MeanReverting(20, speed=[12, 1], vol=[14, 5], rate=0, form="arithmetic"),
    "three": lambda: wtca.MeanReverting(20, speed=[25, 5, 0.5], vol=[0.9, 0.4, 0.15], rate=0.03),
    "seasonal": lambda: wtca.MeanReverting(
        20, speed=[12, 1], vol=[["2026-01-01", [0.9, 0.2]], ["2026-05-01", [0.4, 0.3]]], rate=0.03
    ),
}


def has_splines(result):
    return any(each.shape == _core.Shape.SPLINE for each in values_of(result.values).features)


def on_design(problem, threads=None):
    """On the schedule of a long horizon, which takes three axes too."""
    with running(0, threads) as run, mock.patch.object(fixed_design, "LONG_HORIZON", 0):
        design = fixed_design.fixed_design(compiled(problem), run)
        intervals, fineness = design.levels[2]
        values = design.fit(with_nodes(compiled(problem), fineness, run), intervals, run)
    assert any(each.splines for each in values.features)
    return wtca.ValueFunction(problem, values)


def swing(market):
    return P.swing(
        market, strike=20, max_per_stage=1, max_total=4, stages=12, stages_per_year=12, start="2026-01-01"
    )


def tree_put(spot, vol, rate, dates, years, steps_between=150):
    """The mean of two binomial trees, one step a date apart, whose errors partly cancel."""
    values = []
    for between in (steps_between, steps_between + 1):
        n, dt = dates * between, years / (dates * between)
        up = math.exp(vol * math.sqrt(dt))
        p = (math.exp(rate * dt) - 1 / up) / (up - 1 / up)
        v = np.zeros(n + 1)
        for k in range(n, 0, -1):
            if k % between == 0:
                v = np.maximum(v, 100 - spot * up ** np.arange(-k, k + 1, 2.0))
            v = math.exp(-rate * dt) * (p * v[1:] + (1 - p) * v[:-1])
        values.append(v[0])
    return np.mean(values)


@pytest.mark.parametrize("seed", range(6))
def test_a_random_put_agrees_with_a_binomial_tree(seed):
    rng = np.random.default_rng(seed)
    spot, vol, rate, dates = (
        rng.uniform(80, 115),
        rng.uniform(0.15, 0.6),
        rng.uniform(0, 0.1),
        rng.integers(5, 30),
    )
    put = P.bermudan(
        wtca.GBM(spot, vol, rate),
        "put",
        strike=100,
        first_exercise=1,
        stages=dates + 1,
        stages_per_year=dates,
    )
    result = wtca.solve(put, gap=1e-4, seed=seed, threads=1)
    assert has_splines(result)
    assert result.relative_gap < 1e-4
    assert result.lower.mean == pytest.approx(tree_put(spot, vol, rate, dates, 1), rel=4e-4)


def test_a_call_far_out_of_the_money_is_worth_its_european_value():
    call = P.bermudan(wtca.GBM(322, 0.25, 0.01), "call", strike=2000, stages=251, stages_per_year=50)
    with pytest.warns(UserWarning, match="rare events"):
        result = wtca.solve(call, gap=0.01)
    d = (math.log(322 / 2000) + 0.05) / (0.25 * 5**0.5) + 0.25 * 5**0.5 / 2
    european = 322 * stats.norm.cdf(d) - 2000 * math.exp(-0.05) * stats.norm.cdf(d - 0.25 * 5**0.5)
    assert result.stopped_by == "gap"
    assert result.lower.mean == pytest.approx(european, rel=0.01)


def test_a_put_with_1460_dates_reaches_a_basis_point():
    put = P.bermudan(wtca.GBM(36, 0.2, 0.06), "put", strike=40, stages=1461, stages_per_year=365)
    result = wtca.solve(put, gap=1e-4)
    assert result.stopped_by == "gap"
    assert result.lower.mean == pytest.approx(0.4 * tree_put(90, 0.2, 0.06, 1460, 4, 4), rel=2e-4)


@pytest.mark.parametrize("name", MARKETS)
def test_splines_and_hinges_bound_the_same_value(name):
    problem = swing(MARKETS[name]())
    ours, theirs = wtca.evaluate(on_design(problem), paths=2048), wtca.solve(problem, wtca.LSM(4000))
    assert not has_splines(theirs)
    assert ours.relative_gap < 0.01
    for low, high in ((ours.lower, theirs.upper), (theirs.lower, ours.upper)):
        assert low.mean <= high.mean + 4 * math.hypot(low.stderr, high.stderr)


@pytest.mark.parametrize("name", MARKETS)
def test_the_closed_form_is_the_mean_of_draws(name):
    values = on_design(swing(MARKETS[name]()))
    exact, drawn = (wtca.evaluate(values, paths=512, inner=512, closed_form=each) for each in (True, False))
    assert exact.lower != drawn.lower
    assert drawn.lower.mean == pytest.approx(exact.lower.mean, rel=1e-3)


def test_threads_and_pickling_change_nothing():
    problem = swing(MARKETS["three"]())
    one, two = (on_design(problem, threads) for threads in (1, 2))
    copy = pickle.loads(pickle.dumps(one))
    assert wtca.evaluate(one, paths=64) == wtca.evaluate(two, paths=64) == wtca.evaluate(copy, paths=64)


def test_a_reward_that_is_undefined_far_out_falls_back_on_hinges():
    """Paths stay above 0, which is 6.5 deviations away. The grid for this gap reaches beyond."""
    market = wtca.MeanReverting(6.5, speed=0, vol=1, rate=0, form="arithmetic")
    model = wtca.Model(market, ["on"], stages=2, stages_per_year=1, initial="on")
    model.action("take", "on", "on", reward=wtca.maximum(wtca.sqrt(market.price) - 2.5, 0))
    result = wtca.solve(model.build(), gap=1e-7, paths=512)
    mean = stats.norm(6.5).expect(lambda s: math.sqrt(s) - 2.5, lb=6.25) + math.sqrt(6.5) - 2.5
    assert not has_splines(result)
    assert result.lower.mean == pytest.approx(mean, rel=1e-3)


def test_a_start_from_a_finer_fit_costs_nothing():
    problem = swing(MARKETS["correlated"]())
    cold, warm = (wtca.solve(problem, gap=0.01, start=each) for each in (None, wtca.solve(problem)))
    assert [each.features for each in warm.rounds] == [each.features for each in cold.rounds]


@pytest.mark.parametrize("name", ["correlated", "three"])
def test_a_moved_volatility_keeps_the_closed_form(name):
    values = values_of(on_design(swing(MARKETS[name]())))
    for each in values.problem.market.volatility_inputs():
        moved = values.moved_to(values.problem.moved(each.moved(0.02 * each.size), 0))
        assert not moved.penalty.needs_draws(_core.Inner(16))
