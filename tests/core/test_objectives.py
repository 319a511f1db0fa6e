"""WTCA's and PO's smoothed objectives against their definitions, and their gradients against differences."""

import numpy as np
import pytest
from scipy.special import logsumexp

import finite
import stocks
import wtca
from known_values import altered, barrier_max_call, quick_fit, shaken
from wtca import _core
from wtca._solver.fitting.values import values_of
from wtca._solver.modelling.problem import compiled

KEY = _core.Key(0, _core.Purpose.EVALUATION)
WTCA, PO = _core.Form.WTCA, _core.Form.PO


@pytest.fixture(scope="module", params=[0, 3, 28, 63, "hinges", "cosines"])
def values(request):
    if request.param in ("hinges", "cosines"):
        basis = wtca.Hinges(5) if request.param == "hinges" else wtca.Fourier(5)
        return shaken(quick_fit(barrier_max_call(4), basis), 0, 0.3)
    return shaken(quick_fit(finite.varied(request.param, stages=4).problem), 0, 0.3)


def sample_of(values, team, paths=45):
    return _core.FixedSample(values_of(values).policy, paths, _core.Inner(8), KEY, team)


def tables(values, sample):
    """By stage: alive, the rewards, V̂_t by state, and C_t by next state, each with a column for each path."""
    stages, beta = compiled(values.problem).space.stages, values_of(values).penalty.weights
    for t, stage in enumerate(stages):
        (alive, *_), rewards, phi, expected = sample.stage(t)
        here, ahead = (np.zeros((n, alive.size)) for n in (len(stage.states), stage.next_states))
        here[: stage.valued] = beta[t] @ phi
        if len(expected):
            ahead[: stages[t + 1].valued] = beta[t + 1] @ expected
        yield alive, rewards, here, ahead


def sums_of_all_sequences(values, sample):
    """(sequences, paths): Σ_t γ^t (r_t − z_t), with every feasible action sequence listed."""
    problem, gamma, by_stage = (
        values.problem,
        compiled(values.problem).discounts[0],
        list(tables(values, sample)),
    )
    sequences = [(0, 0.0)]
    for t, (_, rewards, _, ahead) in enumerate(by_stage):
        z = gamma * ((by_stage[t + 1][2] if t + 1 < len(by_stage) else 0) - ahead)
        sequences = [
            (to, total + gamma**t * (rewards[reward] - z[to]))
            for state, total in sequences
            for source, to, reward in compiled(problem).space.stages[t].moves
            if source == state
        ]
    return np.array([total for _, total in sequences])


@pytest.mark.parametrize("sigma", [1e-6, 0.3, 50.0])
def test_the_soft_recursion_is_the_log_sum_exp_over_all_action_sequences(values, sigma, team):
    sample = sample_of(values, team)
    brute = sigma * logsumexp(sums_of_all_sequences(values, sample) / sigma, axis=0).mean()
    value, _ = sample.differentiate(_core.Objective(PO, sigma), values_of(values).penalty.weights, team)
    assert value == pytest.approx(brute, rel=1e-11)


@pytest.mark.parametrize("seed", [0, 3, 28, 63])
def test_the_upper_bound_is_the_best_of_all_action_sequences(seed, team):
    values = shaken(quick_fit(finite.varied(seed, stages=4).problem), 0, 0.3)
    brute = sums_of_all_sequences(values, sample_of(values, team, 2048)).max(axis=0).mean()  # the same paths
    assert wtca.evaluate(values, paths=2048, threads=1).upper.mean == pytest.approx(brute, rel=1e-11)


@pytest.mark.parametrize(("sigma", "anchor"), [(1e-6, 0.0), (0.3, 0.0), (0.3, 2.0)])
def test_wtcas_objective_is_the_sum_of_smoothed_bellman_deviations(values, sigma, anchor, team):
    sample, gamma, total = sample_of(values, team), compiled(values.problem).discounts[0], 0.0
    for t, (alive, rewards, here, ahead) in enumerate(tables(values, sample)):
        stage = compiled(values.problem).space.stages[t]
        source, to, reward = stage.moves.T
        deviations = (rewards[reward] + gamma * ahead[to] - here[source]) / sigma
        squares = sum((sigma * logsumexp(deviations[source == x], axis=0)) ** 2 for x in range(stage.valued))
        total += gamma**t * (alive * (sigma * logsumexp(deviations, axis=0) + anchor / 2 * squares)).mean()
    value, _ = sample.differentiate(
        _core.Objective(WTCA, sigma, anchor), values_of(values).penalty.weights, team
    )
    assert value == pytest.approx(total, rel=1e-11)


@pytest.mark.parametrize(
    ("form", "anchor"), [(WTCA, 0.0), (WTCA, 0.7), (PO, 0.0)], ids=["wtca", "anchored", "po"]
)
def test_every_partial_derivative_matches_a_central_difference(values, form, anchor, team):
    sample, objective, step = sample_of(values, team), _core.Objective(form, 0.5, anchor), 1e-5
    _, gradient = sample.differentiate(objective, values_of(values).penalty.weights, team)
    assert max(np.abs(block).max(initial=0) for block in gradient) > 1e-3
    for t, block in enumerate(gradient):
        for place in np.ndindex(block.shape):
            ends = []
            for change in (step, -step):
                beta = [weights.copy() for weights in values_of(values).penalty.weights]
                beta[t][place] += change
                ends.append(sample.differentiate(objective, beta, team)[0])
            assert block[place] == pytest.approx((ends[0] - ends[1]) / (2 * step), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(("form", "anchor"), [(WTCA, 0.0), (WTCA, 0.7), (PO, 0.0)])
@pytest.mark.parametrize(("kind", "seed"), [("draw", 0), ("draw", 5), ("draw", 17), ("whole", 1)])
def test_a_stocks_gradient_matches_central_differences(kind, seed, form, anchor, team):
    values = wtca.fit(getattr(stocks, kind)(seed, nodes=2, stages=4).problem(), wtca.LSM(256))
    sample, objective = sample_of(values, team), _core.Objective(form, 0.5, anchor)
    rng = np.random.default_rng(seed)
    beta = [each + rng.normal(0, 0.3, each.shape) for each in values_of(values).penalty.weights]
    _, gradient = sample.differentiate(objective, beta, team)
    for _ in range(4):
        way = [rng.normal(size=each.shape) for each in beta]
        up, down = (
            sample.differentiate(objective, [b + step * d for b, d in zip(beta, way, strict=True)], team)[0]
            for step in (1e-6, -1e-6)
        )
        slope = sum((g * d).sum() for g, d in zip(gradient, way, strict=True))
        assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("method", [wtca.WTCA, wtca.PO])
@pytest.mark.parametrize("blocks", ["stages", "single"])
def test_a_descent_from_zero_brings_the_upper_bound_to_the_optimal_value(method, blocks):
    case = finite.draw(1, knock_out=True, terminal=True)
    values = wtca.fit(
        case.problem, method(None, descent=wtca.Descent(600, batch=32, blocks=blocks)), threads=1
    )
    unpenalised = altered(values, penalty=[0 * w for w in values_of(values).penalty.weights])
    before, after = (wtca.evaluate(each, paths=8192, threads=1).upper for each in (unpenalised, values))
    assert -4 * after.stderr <= after.mean - case.value < 0.1 * (before.mean - case.value)
