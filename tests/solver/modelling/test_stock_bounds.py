"""A stock's bounds and its policy, against MILPs."""

from dataclasses import replace

import numpy as np
import pytest

import stocks
import wtca
from wtca._solver.fitting import knots
from wtca._solver.fitting.values import values_of


def built(contract, truth):
    if truth is not None:
        return contract.problem()
    with pytest.raises(wtca.InputError, match="no plan exists"):
        contract.problem()
    return None


def spoilt(values, seed, *, tangent):
    """With weights that are far off."""
    inside, rng = values_of(values), np.random.default_rng(seed)
    weights = [each + rng.normal(0, 1.5, each.shape) for each in inside.weights]
    problem = inside.problem.with_knots(replace(inside.problem.knots, tangent=tangent))
    return wtca.ValueFunction(
        values.problem, replace(inside, problem=problem, weights=weights, penalty=weights)
    )


@pytest.mark.parametrize("seed", range(60))
def test_the_best_plan_on_a_known_path_is_the_milps(seed):
    contract = stocks.draw(seed, nodes=1, stages=6, budgets=False)
    truth = contract.value()
    if problem := built(contract, truth):
        assert wtca.intrinsic(problem) == pytest.approx(truth, abs=2e-4)


@pytest.mark.parametrize("seed", range(40))
def test_bounds_hold_for_good_and_bad_weights_and_no_move_breaks_a_limit(seed):
    contract = stocks.draw(seed, nodes=2, stages=4)
    truth = contract.value()
    if not (problem := built(contract, truth)):
        return
    good = wtca.fit(problem, wtca.LSM(256), threads=1)
    tight = wtca.evaluate(good, paths=1024, threads=1)
    assert tight.gap.mean < 0.05 * abs(truth) + 1
    for values in (good, spoilt(good, seed, tangent=False), spoilt(good, seed, tangent=True)):
        bounds = wtca.evaluate(values, paths=2048, threads=1)
        assert bounds.lower.mean - 4 * bounds.lower.stderr <= truth + 2e-4
        assert bounds.upper.mean + 4 * bounds.upper.stderr >= truth - 2e-4
        assert bounds.gap.mean >= -1e-9
        check_moves(contract, wtca.Policy(values))


@pytest.mark.parametrize("seed", range(40))
def test_bounds_hold_where_a_budgets_layers_are_prices(seed, monkeypatch):
    monkeypatch.setattr(knots, "_LONG", 0)
    monkeypatch.setattr(knots, "lattice", lambda *_: None)
    contract = next(
        each
        for k in range(100)
        if (each := stocks.draw(100 * seed + k, nodes=2, stages=4)).budget and each.value() is not None
    )
    good = wtca.fit(contract.problem(), wtca.LSM(256), threads=1)
    for values in (good, spoilt(good, seed, tangent=True)):
        bounds = wtca.evaluate(values, paths=2048, threads=1)
        assert bounds.lower.mean - 4 * bounds.lower.stderr <= contract.value() + 2e-4
        assert bounds.upper.mean + 4 * bounds.upper.stderr >= contract.value() - 2e-4
        assert bounds.gap.mean >= -1e-9


def check_moves(contract, policy):
    nodes = np.array([[0, *bits] for bits in np.ndindex(2, 2, 2)])
    inflows = 0 * contract.prices if contract.inflows is None else contract.inflows
    replay = policy.run(np.stack([contract.prices[nodes], inflows[nodes]], axis=-1), threads=1)
    for path, positions, actions in zip(nodes, replay.path_states, replay.path_actions, strict=True):
        state, level, used = 0, contract.initial, 0
        for node, position, (name, amount) in zip(path, positions[1:], actions, strict=True):
            a = next(a for a in contract.actions if (a.source, a.name) == (state, name))
            assert -1e-9 <= a.way * amount <= a.rate(level) + 1e-9
            assert a.above is None or contract.prices[node] > a.above
            reached = contract.kept * level + inflows[node] + amount
            level = np.atleast_1d(position)[int(contract.states > 1)]
            assert level == pytest.approx(
                reached if contract.inflows is None else min(reached, stocks.CAPACITY), abs=1e-9
            )
            assert 0 <= level <= stocks.CAPACITY
            state, used = a.target, used + a.uses + a.uses_per_unit * abs(amount)
        assert contract.final[0] <= level <= contract.final[1]
        assert contract.budget is None or used <= contract.budget + 1e-9


@pytest.mark.parametrize("seed", range(18))
def test_on_a_lattice_the_bounds_meet_at_the_value_of_the_continuous_contract(seed):
    contract = stocks.whole(seed, nodes=2, stages=4)
    truth, values = contract.value(), wtca.fit(contract.problem(), wtca.LSM(256), threads=1)
    assert values_of(values).problem.knots.lattice
    bounds = wtca.evaluate(values, paths=256, threads=1)
    assert (bounds.lower.mean, bounds.upper.mean) == pytest.approx((truth, truth), abs=2e-3)
    rough = wtca.evaluate(bad := spoilt(values, seed, tangent=False), paths=2048, threads=1)
    assert rough.lower.mean - 4 * rough.lower.stderr <= truth <= rough.upper.mean + 4 * rough.upper.stderr
    check_moves(contract, wtca.Policy(bad))


@pytest.mark.parametrize("seed", range(18))
def test_the_best_plan_under_a_budget_is_the_milps_on_a_lattice_and_no_less_off_it(seed):
    contract = stocks.whole(seed, nodes=1, stages=6)
    assert wtca.intrinsic(contract.problem()) == pytest.approx(contract.value(), abs=2e-4)
    leaky = replace(contract, kept=0.97)
    assert wtca.intrinsic(leaky.problem()) >= leaky.value() - 2e-4


def test_the_best_plan_under_a_budget_is_exact_where_the_contract_is_convex():
    contract = stocks.whole(1, nodes=1, stages=6)
    flat = {"source": 0, "target": 0, "fixed": 0, "uses": 0, "scale": 1}
    actions = tuple(replace(a, **flat) for a in contract.actions[:2])
    convex = replace(contract, kept=0.97, prices=np.array([9.0]), end_price=0, states=1, actions=actions)
    assert convex.value() < replace(convex, budget=None).value() - 1
    assert wtca.intrinsic(convex.problem()) == pytest.approx(convex.value(), abs=2e-4)


@pytest.mark.parametrize("method", [wtca.WTCA, wtca.PO])
@pytest.mark.parametrize("seed", [0, 2, 5, 7])
def test_a_descent_from_zero_brings_a_stocks_upper_bound_near_its_value(method, seed):
    contract = stocks.draw(seed, nodes=2, stages=4)
    truth, problem = contract.value(), contract.problem()
    values = wtca.fit(problem, method(start=None, descent=wtca.Descent(600, batch=32)), threads=1)
    bounds = wtca.evaluate(values, paths=4096, threads=1)
    zeros = [0 * each for each in values_of(values).weights]
    blind = wtca.ValueFunction(problem, replace(values_of(values), weights=zeros, penalty=zeros))
    assert bounds.lower.mean - 4 * bounds.lower.stderr <= truth <= bounds.upper.mean + 4 * bounds.upper.stderr
    assert bounds.gap.mean < max(
        0.5 * wtca.evaluate(blind, paths=4096, threads=1).gap.mean, 0.02 * abs(truth)
    )


@pytest.mark.parametrize("seed", range(6))
def test_replanning_earns_the_best_plan_on_a_known_path_and_no_more_than_the_value_otherwise(seed):
    known, unknown = (stocks.whole(seed, nodes, stages=4) for nodes in (1, 2))
    assert wtca.rolling_intrinsic(known.problem(), paths=2).mean == pytest.approx(known.value(), abs=2e-4)
    rolled = wtca.rolling_intrinsic(unknown.problem(), paths=2000)
    assert wtca.intrinsic(unknown.problem()) - 4 * rolled.stderr <= rolled.mean + 2e-4
    assert rolled.mean <= unknown.value() + 4 * rolled.stderr + 2e-4
