"""A stock's bounds and its policy, against MILPs."""

from dataclasses import replace

import numpy as np
import pytest

import stocks
import wtca
from wtca._fitting.values import values_of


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
