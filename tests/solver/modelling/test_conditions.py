"""Conditions on the market, a budget of starts and a knock-out, against exact dynamic programming."""

import functools

import numpy as np
import pytest

import wtca

PRICES = np.array([18.0, 29, 41, 60])
CHANCES = np.array([[0.5, 0.3, 0.15, 0.05], [0.3, 0.3, 0.3, 0.1], [0.3, 0.2, 0.3, 0.2], [0.4, 0.1, 0.2, 0.3]])
STAGES, RATE = 8, 0.3


def plant(starts=None, per=None, barrier=np.inf):
    """It cannot start at the highest price, nor stop at the lowest."""
    market = wtca.MarkovChain(PRICES, CHANCES, RATE)
    model = wtca.Model(market, ["off", "on"], stages=STAGES, stages_per_year=4)
    if starts is not None:
        model.budget(starts, per=per)
    model.action("wait", "off")
    uses = 0 if starts is None else 1
    model.action("start", "off", "on", reward=market.price - 32, when=market.price < 50, uses=uses)
    model.action("run", "on", reward=market.price - 30)
    model.action("stop", "on", "off", when=market.price > 20)
    if barrier < np.inf:
        model.knock_out(market.price > barrier)
    return model.build()


def optimum(starts=STAGES, per=None, barrier=np.inf):
    @functools.cache
    def value(t, node, on, left):
        price = PRICES[node]
        if t == STAGES or price > barrier:
            return 0
        left = starts if per and t % 4 == 0 else left
        moves = [(price - 30, True, left)] if on else [(0, False, left)]
        moves += [(0, False, left)] * bool(on and price > 20)
        moves += [(price - 32, True, left - 1)] * bool(not on and price < 50 and left)
        return max(
            reward + np.exp(-RATE / 4) * CHANCES[node] @ [value(t + 1, j, *after) for j in range(4)]
            for reward, *after in moves
        )

    return value(0, 0, False, starts)


def assert_holds(bounds, truth):
    assert bounds.lower.mean == pytest.approx(truth, abs=4 * bounds.lower.stderr + 0.02 * truth)
    assert bounds.lower.mean - 4 * bounds.lower.stderr <= truth + 1e-5
    assert bounds.upper.mean + 4 * bounds.upper.stderr >= truth - 1e-5


FEW = wtca.Descent(iterations=30)


@pytest.mark.parametrize(
    "method", [wtca.LSM(2000), wtca.WTCA(wtca.LSM(2000), descent=FEW), wtca.PO(wtca.LSM(2000), descent=FEW)]
)
def test_every_method_keeps_to_conditions(method):
    result, truth = wtca.solve(plant(), method, paths=2048, threads=1), optimum()
    assert_holds(result, truth)
    assert result.upper.mean < 1.05 * truth
    assert list(result.policy.action_values(2, "off", 60)) == ["wait"]


@pytest.mark.parametrize("closed_form", [True, False])
@pytest.mark.parametrize("terms", [(1, None), (2, None), (1, "year"), (1, "year", 50)])
def test_a_budget_of_starts_is_bounded_and_never_overspent(terms, closed_form):
    values = wtca.fit(plant(*terms), wtca.LSM(2000), threads=1)
    bounds = wtca.evaluate(values, paths=4096, inner=16, closed_form=closed_form, threads=1)
    assert_holds(bounds, optimum(*terms))
    count = STAGES + (len(terms) > 2)  # a knock-out is also tested at the end
    paths = PRICES[np.random.default_rng(0).integers(4, size=(200, count)) * (np.arange(count) > 0)]
    started = wtca.Policy(values).run(paths, threads=1).path_actions == "start"
    assert started.reshape(200, 2 if terms[1] else 1, -1).sum(axis=2).max() == terms[0]


def test_a_path_with_no_allowed_action_is_an_error():
    market = wtca.MarkovChain(PRICES, CHANCES, RATE)
    model = wtca.Model(market, ["on"], stages=STAGES, stages_per_year=4)
    model.action("run", "on", reward=market.price, when=market.price < 50)
    with pytest.raises(wtca.InputError, match="no action is allowed"):
        wtca.solve(model.build(), wtca.LSM(256), paths=64, threads=1)
