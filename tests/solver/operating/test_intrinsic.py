"""Intrinsic value against a linear program, and rolling intrinsic against enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import finite
import wtca
from known_values import altered
from policies import (
    CURVE,
    MARKETS,
    MONTHLY,
    RATE,
    agrees,
    black_call,
    fitted,
    futures,
    put,
    store,
    stored,
    strip,
)
from wtca._solver.fitting.values import values_of

DISCOUNTS = np.exp(-RATE * np.arange(6) / 12)


def storage_lp(prices):
    """The value of `store`'s best plan."""
    n = len(prices)
    levels = np.hstack([np.tri(n), -np.tri(n)])
    costs = np.concatenate([prices + 0.02, 0.01 - prices]) * np.tile(DISCOUNTS[:n], 2)
    room = [3] * n + [0] * n
    bounds = [(0, 1)] * n + [(0, 2)] * n
    plan = linprog(costs, np.vstack([levels, -levels]), room, levels[-1:], [0], bounds)
    return -plan.fun


@pytest.mark.parametrize("kind", MARKETS)
def test_the_intrinsic_value_of_storage_is_its_linear_program(kind):
    chain = MARKETS["chain"]()
    expected = {
        "gbm": 3 * np.exp((RATE + 0.2) * np.arange(6) / 12),
        "chain": np.array([np.linalg.matrix_power(chain.transitions, t)[0] @ [2, 3, 5] for t in range(6)]),
        "step": np.full(6, 3.0),
    }.get(kind, CURVE)
    assert wtca.intrinsic(store(MARKETS[kind]())) == pytest.approx(storage_lp(expected))


def test_a_step_process_is_planned_on_its_mean_not_its_median():
    value = wtca.intrinsic(strip(MARKETS["step"](), strike=2))
    assert value == pytest.approx(DISCOUNTS.sum(), abs=0.05)  # the median gives 0.3 less


@pytest.mark.parametrize("market", [futures(vol=0), wtca.MeanReverting(CURVE, 4, 0, RATE)])
def test_with_no_volatility_every_value_is_intrinsic(market):
    problem, exact = store(market), storage_lp(CURVE)
    result = wtca.solve(problem, wtca.LSM(200), paths=64, inner=8, threads=1)
    assert result.split.intrinsic == pytest.approx(exact)
    assert result.split.extrinsic.mean == pytest.approx(0, abs=1e-5)
    assert wtca.rolling_intrinsic(problem, paths=40, threads=1).mean == pytest.approx(exact)
    assert result.policy.simulate(paths=5, threads=1).profits == pytest.approx([exact] * 5)


def rolled_on_chain(case):
    """The exact value of rolling intrinsic, from the best of all plans at every stage, state and node."""
    first = case.prices[:, 0]

    def plans(t, x, law, alive):
        """(value, first move) of every plan, where `law` gives the expected prices."""
        prices = law @ case.prices
        alive = alive and (case.barrier is None or prices[0] < case.barrier)
        if t == case.stages:
            return [] if x in case.forbidden else [(alive * (case.terminal[x] @ [1, prices[0]]), None)]
        point = replace(case, prices=prices[None])
        return [
            (alive * reward[0] + case.discount * rest, name)
            for name, y, reward in point.moves(t, x)
            for rest, _ in plans(t + 1, y, law @ case.transitions, alive)
        ]

    nodes = range(len(first))
    value = {x: case.alive * (case.terminal[x, 0] + case.terminal[x, 1] * first) for x in range(case.states)}
    for t in reversed(range(case.stages)):
        after, value = value, {x: np.zeros(len(first)) for x in case.values[t]}
        for x, node in itertools.product(value, np.flatnonzero(case.alive)):
            best = max(plans(t, x, np.eye(len(nodes))[node], True), key=lambda plan: plan[0])[1]
            y, reward = next((y, r) for name, y, r in case.moves(t, x) if name == best)
            value[x][node] = reward[node] + case.discount * case.transitions[node] @ after[y]
    return max(plans(0, 0, np.eye(len(nodes))[0], True), key=lambda plan: plan[0])[0], value[0][0]


@pytest.mark.parametrize("seed", [0, 3, 22, 45, 63])
def test_on_a_chain_both_values_are_those_of_enumeration(seed):
    case = finite.varied(seed, stages=4)
    intrinsic, rolled = rolled_on_chain(case)
    assert wtca.intrinsic(case.problem) == pytest.approx(intrinsic)
    assert agrees(wtca.rolling_intrinsic(case.problem, paths=20_000, threads=1), rolled, 1e-9)


def test_rolling_a_strip_of_calls_earns_blacks_value():
    deviations = 0.8 * np.sqrt(-np.expm1(-8 * np.arange(1, 6) / 12) / 8)
    exact = DISCOUNTS[1:] @ black_call(CURVE[1:], 3.2, deviations)[0]
    assert agrees(wtca.rolling_intrinsic(strip(MARKETS["log"]()), paths=20_000, threads=1), exact)


@pytest.mark.parametrize("kind", ["futures", "log", "arithmetic", "two factors", "chain"])
def test_the_hedged_estimate_has_the_mean_of_the_plain_one_and_less_error(kind):
    """A knock-out that never happens turns the hedge off. The means agree if forecasts are martingales."""
    market = MARKETS[kind]()

    def trader(knocks_out):
        model = wtca.Model(market, [0, 1], **MONTHLY)
        for name, source, target in (("wait", 0, 0), ("buy", 0, 1), ("hold", 1, 1), ("sell", 1, 0)):
            model.action(name, source, target, reward=(source - target) * market.price)
        if knocks_out:
            model.knock_out(market.price > 1e6)
        return wtca.rolling_intrinsic(model.build(), paths=50_000, threads=1)

    hedged, plain = trader(False), trader(True)
    assert agrees(plain, hedged.mean)
    assert hedged.stderr < plain.stderr


@pytest.mark.parametrize("kind", MARKETS)
def test_rolling_lies_between_the_intrinsic_value_and_the_upper_bound(kind):
    rolled = wtca.rolling_intrinsic(stored(kind).problem, paths=4000, threads=1)
    upper = wtca.evaluate(stored(kind).values, paths=512, inner=32, threads=1).upper
    assert wtca.intrinsic(stored(kind).problem) - 4 * rolled.stderr - 1e-9 <= rolled.mean
    assert rolled.mean <= upper.mean + 4 * (upper.stderr + rolled.stderr)


@pytest.mark.parametrize("paths", [50, 450, 2100])
def test_it_takes_the_evaluators_paths_on_any_number_of_threads(paths):
    """With one action and no penalty, both are plain means of the same rewards."""
    market = wtca.GBM(3, 0.4, RATE)
    model = wtca.Model(market, ["on"], **MONTHLY)
    model.action("earn", "on", reward=wtca.sqrt(market.price))
    values = fitted(model.build(), 200).values
    plain = altered(values, penalty=[0 * weights for weights in values_of(values).penalty.weights])
    lower = wtca.evaluate(plain, paths=paths, inner=1, seed=5, threads=1).lower
    one, two = (wtca.rolling_intrinsic(values.problem, paths=paths, seed=5, threads=n) for n in (1, 2))
    assert one == two
    assert one.mean == pytest.approx(lower.mean, rel=1e-12)


def test_rewards_by_stage_with_a_terminal_value_in_the_arithmetic_form():
    market = wtca.MeanReverting([*CURVE, 3.0], 4, 2.0, RATE, form="arithmetic")
    model = wtca.Model(market, ["on"], **MONTHLY)
    model.action("earn", "on", reward=abs(market.price - wtca.by_stage(np.arange(6))))
    model.terminal_value("on", market.price)
    exact = DISCOUNTS @ abs(CURVE - np.arange(6)) + 3 * np.exp(-RATE / 2)
    assert wtca.intrinsic(model.build()) == pytest.approx(exact)


def test_an_options_intrinsic_value_is_its_best_payoff_on_the_forward():
    assert wtca.intrinsic(put().problem) == pytest.approx(2)


def test_refusals():
    with pytest.raises(wtca.InputError, match="must be a Problem"):
        wtca.rolling_intrinsic(put())
    with pytest.raises(wtca.InputError, match="paths = 1: must be at least 2"):
        wtca.rolling_intrinsic(put().problem, paths=1)
