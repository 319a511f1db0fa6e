"""A stock's bounds and its policy, against MILPs."""

from dataclasses import replace

import numpy as np
import pytest

import stocks
import wtca
from known_values import altered
from marks import slow_after
from wtca import _core
from wtca._solver.fitting.values import assembled, values_of
from wtca._solver.modelling import stock_grid


def built(contract, truth):
    if truth is not None:
        return contract.problem()
    with pytest.raises(wtca.InputError, match="no plan exists"):
        contract.problem()
    return None


def spoilt(values, seed, *, tangent):
    """With weights that are far off."""
    inside, rng = values_of(values), np.random.default_rng(seed)
    weights = [each + rng.normal(0, 1.5, each.shape) for each in inside.policy.weights]
    space = inside.problem.space
    if space.grid.method != _core.InnerMethod.LATTICE:
        method = _core.InnerMethod.TANGENT if tangent else _core.InnerMethod.WHOLE
        space = space.with_grid(replace(space.grid, method=method))
    parts = inside.summaries, inside.features, weights, None, {"method": "lsm"}
    return wtca.ValueFunction(values.problem, assembled(inside.problem.with_space(space), *parts))


@pytest.mark.parametrize("seed", range(90))
def test_the_best_plan_on_a_known_path_is_the_milps(seed):
    contract = stocks.draw(seed, nodes=1, stages=6, budgets=seed >= 60)
    truth = contract.value()
    if problem := built(contract, truth):
        assert wtca.intrinsic(problem) == pytest.approx(truth, abs=2e-4)


@pytest.mark.parametrize("seed", slow_after(10, range(40)))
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


@pytest.mark.parametrize("seed", slow_after(8, range(40)))
def test_bounds_hold_where_a_budgets_nodes_are_multipliers(seed, monkeypatch):
    monkeypatch.setattr(stock_grid, "_LONG_PERIOD", 0)
    monkeypatch.setattr(stock_grid, "lattice", lambda *_: None)
    contract = next(
        each
        for k in range(100)
        if (each := stocks.draw(100 * seed + k, nodes=2, stages=4)).budget and each.value() is not None
    )
    truth, good = contract.value(), wtca.fit(contract.problem(), wtca.LSM(256), threads=1)
    for values in (good, spoilt(good, seed, tangent=True)):
        bounds = wtca.evaluate(values, paths=2048, threads=1)
        assert bounds.lower.mean - 4 * bounds.lower.stderr <= truth + 2e-4
        assert bounds.upper.mean + 4 * bounds.upper.stderr >= truth - 2e-4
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
    assert values_of(values).problem.space.grid.method == _core.InnerMethod.LATTICE
    bounds = wtca.evaluate(values, paths=256, threads=1)
    assert (bounds.lower.mean, bounds.upper.mean) == pytest.approx((truth, truth), abs=2e-3)
    rough = wtca.evaluate(bad := spoilt(values, seed, tangent=False), paths=2048, threads=1)
    assert rough.lower.mean - 4 * rough.lower.stderr <= truth <= rough.upper.mean + 4 * rough.upper.stderr
    check_moves(contract, wtca.Policy(bad))


@pytest.mark.parametrize("seed", range(18))
def test_the_best_plan_under_a_budget_is_the_milps_on_a_lattice_and_off_it(seed):
    contract = stocks.whole(seed, nodes=1, stages=6)
    assert wtca.intrinsic(contract.problem()) == pytest.approx(contract.value(), abs=2e-4)
    leaky = replace(contract, kept=0.97)
    assert wtca.intrinsic(leaky.problem()) == pytest.approx(leaky.value(), abs=2e-4)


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
    zeros = [0 * each for each in values_of(values).policy.weights]
    blind = altered(values, weights=zeros, penalty=zeros)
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


def known(prices):
    return wtca.MeanReverting(prices, speed=5, vol=0, rate=0, form="arithmetic")


@pytest.mark.parametrize("stages", [4, 3000])
def test_the_intrinsic_value_under_a_budget_is_a_plans_and_no_bound(stages):
    """One start costs 100, and 6 units earn 30 each. A Lagrangian bound would share the start among more."""
    model = wtca.Model(known(30), ["off", "on"], stages=stages, stages_per_year=365)
    model.stock(most=40, initial=40, kept=0.9999)
    model.budget(6)
    model.action("wait", "off")
    model.action("start", "off", "on", reward=-100)
    model.action("burn", "on", move=(-10, 0), price=model._market.price, uses_per_unit=1)
    assert wtca.intrinsic(model.build()) == pytest.approx(80, abs=1e-4)


def test_the_intrinsic_value_of_a_long_horizon_gains_nothing_from_simplifying():
    prices = 50 + 20 * np.sin(np.arange(20_000) / 3.7)
    model = wtca.Model(market := known(prices), ["only"], stages=len(prices), stages_per_year=8760)
    model.stock(most=1)
    model.action("trade", "only", move=(-1.1, 1.1), price=market.price)
    assert wtca.intrinsic(model.build()) == pytest.approx(np.maximum(np.diff(prices), 0).sum(), rel=1e-8)


def test_conditions_that_fail_at_the_expected_prices_are_named():
    market = wtca.MarkovChain([10, 30], [[0.5, 0.5], [0.5, 0.5]], 0)
    model = wtca.Model(market, ["only"], stages=3, stages_per_year=12)
    model.action("low", "only", reward=1, when=market.price < 15)
    model.action("high", "only", reward=2, when=market.price > 25)
    result = wtca.solve(model.build(), paths=64)
    assert result.lower.mean == pytest.approx(4)
    for call in (lambda: result.split, lambda: wtca.rolling_intrinsic(result.problem, paths=2)):
        with pytest.raises(wtca.InputError, match=r"no plan on expected prices.*`when` conditions"):
            call()


def fixed_amounts(stages):
    """Seven states, whose moves are fixed amounts with no common step, beside a random inflow."""
    market = wtca.MeanReverting(
        {"power": [40] * stages, "inflow": [3] * stages}, speed=6, vol=[0.8, 1.0], rate=0
    )
    model = wtca.Model(market, range(7), stages=stages, stages_per_year=52)
    model.stock(most=100, initial=50, inflow=market["inflow"], overflow=True, end_price=30)
    for units in range(7):
        for target in range(max(units - 1, 0), min(units + 2, 7)):
            flow = -(target**0.9) * 1.37
            reward = -5 * abs(target - units)
            model.action(target, units, target, reward=reward, move=(flow, flow), price=market["power"])
        if units > 1:
            model.action("trip", units, 0, reward=-50)
    return model.build()


def test_an_inner_problem_that_grows_too_large_is_bounded_from_above():
    values = wtca.fit(fixed_amounts(30), wtca.LSM(256), basis=wtca.Hinges(8, 2), threads=1)
    bounds = wtca.evaluate(values, paths=8, threads=1)
    assert 0 <= bounds.relative_gap < 0.03


@pytest.mark.parametrize(("total", "value"), [(2.9, 1), (4.5, 1.5), (5.2, 2.5)])
def test_a_budget_between_the_multiples_of_unequal_uses(total, value):
    model = wtca.Model(wtca.MeanReverting(30, speed=5, vol=0, rate=0), ["x"], stages=3, stages_per_year=12)
    model.budget(total)
    model.action("wait", "x")
    model.action("two", "x", reward=1, uses=2, stages=[0])
    model.action("three", "x", reward=1.5, uses=3, stages=[1])
    problem = model.build()
    assert [wtca.intrinsic(problem), wtca.solve(problem).lower.mean] == pytest.approx([value, value])


def test_a_stock_with_a_limited_number_of_starts_has_a_narrow_gap():
    market = wtca.MeanReverting(30, speed=5, vol=0.6, rate=0)
    model = wtca.Model(market, ["x"], stages=12, stages_per_year=12)
    model.stock(most=6, initial=2, kept=0.99)
    model.budget(2)
    model.action("in", "x", move=(0, 1.37), price=market.price)
    model.action("out", "x", move=(-3.1, 0), price=market.price, uses=1)
    assert wtca.solve(model.build()).relative_gap < 0.04
