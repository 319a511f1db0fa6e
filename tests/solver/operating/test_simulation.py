"""The policy on simulated paths and on given ones."""

import numpy as np
import pytest
from scipy.stats import norm

import finite
import wtca
from policies import CURVE, MARKETS, RATE, agrees, fitted, put, store, stored, strip


@pytest.mark.parametrize("kind", MARKETS)
def test_the_mean_profit_is_the_lower_bound_and_the_books_balance(kind):
    simulation = stored(kind).simulate(paths=4000, threads=1)
    lower = wtca.evaluate(stored(kind).values, paths=1024, inner=64, threads=1).lower
    assert agrees(simulation.profit, lower.mean, 4 * lower.stderr)
    discounts = np.exp(-RATE * np.arange(7) / 12)
    assert simulation.cash_flows @ discounts == pytest.approx(simulation.profit.mean)
    inventory = sum(level * shares for level, shares in simulation.states.items())
    injected, withdrawn = simulation.quantities["injection"], simulation.quantities["withdrawal"]
    assert np.diff(inventory) == pytest.approx(injected - withdrawn)
    assert injected == pytest.approx(simulation.actions[1])
    assert simulation.states[0][[0, -1]].tolist() == [1, 1]


@pytest.mark.parametrize("seed", [3, 15, 62])
def test_on_a_chain_the_mean_is_the_exact_value_and_knock_outs_come_at_their_exact_rate(seed):
    case = finite.varied(seed)
    simulation = fitted(case.problem).simulate(paths=20_000, threads=1)
    assert agrees(simulation.profit, case.value)
    surviving = [np.linalg.matrix_power(case.transitions * case.alive, t)[0].sum() for t in range(6)]
    assert 1 - simulation.knocked_out == pytest.approx(surviving, abs=0.015)
    assert sum(simulation.states.values()) + simulation.knocked_out == pytest.approx(np.ones(6))
    assert sum(simulation.actions.values()) == pytest.approx(1 - simulation.knocked_out[:-1])


def test_a_strip_of_calls_is_taken_with_blacks_probabilities():
    simulation = fitted(strip(wtca.GBM(3, 0.4, RATE, dividend=RATE))).simulate(paths=20_000, threads=1)
    deviations = 0.4 * np.sqrt(np.arange(1, 6) / 12)
    exact = norm.cdf(np.log(3 / 3.2) / deviations - deviations / 2)
    assert simulation.quantities["volume"] == pytest.approx([0, *exact], abs=0.015)


def test_quantiles_of_a_european_put():
    simulation = put(first_exercise=12).simulate(paths=20_000, threads=1)
    spot = 38 * np.exp(RATE - 0.02 + 0.2 * norm.ppf(0.1))
    assert simulation.quantile(0.9) == pytest.approx(np.exp(-RATE) * (40 - spot), abs=0.25)
    assert simulation.quantile(0.2) == 0
    assert "quantiles" in str(simulation)


def test_exercise_times_add_up_to_the_shares_by_stage():
    simulation = put().simulate(paths=2000, threads=1)
    times = simulation.exercise_times["exercise"]
    assert np.bincount(times[times >= 0], minlength=13) / 2000 == pytest.approx(
        simulation.actions["exercise"]
    )
    assert ((times >= 0) == (simulation.profits > 0)).all()


def test_the_seed_alone_decides_the_paths():
    one, two, other = (
        stored("futures").simulate(paths=300, seed=seed, threads=threads).profits
        for seed, threads in ((1, 1), (1, 2), (2, 1))
    )
    assert one.tolist() == two.tolist() != other.tolist()


def test_own_paths_exercise_knock_out_and_expire():
    paths = np.full((3, 13), 41.0)
    paths[0, 4:], paths[1, 2], paths[1, 3:] = 25, 45, 25
    replay = put(barrier=44).run(paths)
    assert replay.profits == pytest.approx([15 * np.exp(-RATE / 3), 0, 0])
    assert replay.exercise_times["exercise"].tolist() == [4, -1, -1]
    assert replay.path_states[:, -1].tolist() == ["exercised", None, "alive"]
    assert replay.path_actions[1, :4].tolist() == ["continue", "continue", None, None]
    assert replay.path_cash_flows[0, 4] == 15


@pytest.mark.parametrize("kind", ["log", "two factors", "futures"])
def test_a_replay_takes_the_actions_that_the_policy_names(kind):
    random = np.random.default_rng(0)
    shape = {"log": (5, 6), "two factors": (5, 6, 2), "futures": (5, 6, 6)}[kind]
    paths = random.uniform(2.5, 4, shape)
    if kind == "two factors":
        paths[..., 1] = random.normal(0, 0.1, (5, 6))
    replay = stored(kind).run(paths, threads=1)
    for p, t in np.ndindex(5, 6):
        assert replay.path_actions[p, t] == stored(kind).action(t, replay.path_states[p, t], paths[p, t])


def test_a_terminal_value_needs_its_own_price():
    policy = fitted(store(wtca.MeanReverting(3.0, 4, 0.8, RATE), final=3, end_price="spot"))
    with pytest.raises(wtca.InputError, match="needs 7 stages, the last for the terminal value"):
        policy.run(CURVE)
    assert policy.run([*CURVE, 5.0]).path_cash_flows[0, -1] == 15


def test_a_fixed_terminal_value_needs_none():
    policy = fitted(store(MARKETS["futures"](), final=3, end_price=4.0))
    assert policy.run(np.tile(CURVE, (6, 1))).path_cash_flows[0, -1] == 12


@pytest.mark.parametrize("kind", ["gbm", "futures", "two factors", "step"])
@pytest.mark.parametrize("stages", [1, 3])
def test_a_problem_that_ignores_prices_has_its_fixed_value_and_no_risk(kind, stages):
    model = wtca.Model(MARKETS[kind](), [("on", 1)], stages=stages, stages_per_year=12)
    model.action(("earn", 2), ("on", 1), reward=2)
    policy, exact = fitted(model.build(), 64), 2 * np.exp(-RATE * np.arange(stages) / 12).sum()
    assert policy.action(0, ("on", 1)) == ("earn", 2)
    assert policy.triggers(stages - 1, ("on", 1)) == []
    assert policy.simulate(paths=3, threads=1).profits == pytest.approx([exact] * 3)
    assert wtca.rolling_intrinsic(policy.problem, paths=3, threads=1).mean == pytest.approx(exact)
    for delta in policy.deltas(paths=64, threads=1).values():
        assert delta.mean == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("unit", [1e-4, 1e8])
def test_the_unit_of_money_changes_nothing(unit):
    def answers(unit):
        market = wtca.MeanReverting(CURVE * unit, 4, 0.8, RATE)
        policy = fitted(store(market, injection_cost=0.02 * unit, withdrawal_cost=0.01 * unit), 500)
        money = [each.price for each in policy.triggers(2, 2)]
        money += [policy.simulate(paths=200, threads=1).profit.mean, wtca.intrinsic(policy.problem)]
        return [
            *np.divide(money, unit),
            *(each.mean for each in policy.deltas(paths=200, threads=1).values()),
        ]

    assert answers(unit) == pytest.approx(answers(1), rel=1e-2)
