import itertools

import numpy as np
import pytest

import finite
import wtca
from exact_programs import Exact, flat, total
from wtca import _core
from wtca._solver.fitting.methods.descent import partition as blocks_of
from wtca._solver.fitting.methods.lsm import FOR_DESCENT, backward_sweep
from wtca._solver.fitting.methods.smoothed import descend
from wtca._solver.fitting.values import values_of
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import running

PARTITIONS = {
    "stages": "stages",
    "single": "single",
    "states": lambda stage, state, feature: state,
    "scattered": lambda stage, state, feature: (stage + feature) % 4,
}


@pytest.mark.parametrize("partition", PARTITIONS)
@pytest.mark.parametrize("form", ["wtca", "po"])
@pytest.mark.parametrize("seed", [1, 16])
def test_the_expected_separable_overapproximation_holds_at_random_points(partition, form, seed):
    """E f(β + h_S) ≤ f(β) + (τ/n) (∇f·h + Σ v_i |h_i|² / 2), over all sets S of τ blocks."""
    chain, sigma, random = finite.varied(seed), 0.3, np.random.default_rng(seed)
    values = wtca.fit(chain.problem, wtca.LSM(256), basis=wtca.Fourier(2), threads=1)
    labels = blocks_of(values_of(values), PARTITIONS[partition])
    count = _core.block_count(labels)
    objective = _core.Objective(_core.Form.PO if form == "po" else _core.Form.WTCA, sigma)
    nodes = np.arange(len(chain.prices), dtype=float)[None]
    # The weights assume features of norm at most 1, so steps are measured for φ_t over its largest norm.
    norms = [np.linalg.norm(values_of(values).basis(t, nodes), axis=0).max() for t in range(len(labels))]
    with running(seed, 1) as run:
        sample = _core.FixedSample(
            values_of(values).policy, 64, _core.Inner(1), run.key(_core.Purpose.PILOT), run.team
        )
        for tau, length in itertools.product(range(1, count + 1), (0.02, 0.3, 5)):
            v = _core.curvature_weights(compiled(chain.problem).core, labels, tau, objective)
            beta = [each + 0.2 * random.normal(size=each.shape) for each in values_of(values).policy.weights]
            h = [length * random.normal(size=each.shape) for each in beta]
            steps = [each / norm for each, norm in zip(h, norms, strict=True)]
            value, gradient = sample.differentiate(objective, beta, run.team)
            moved = [
                [
                    b + step * np.isin(label, chosen)
                    for b, step, label in zip(beta, steps, labels, strict=True)
                ]
                for chosen in itertools.combinations(range(count), tau)
            ]
            expected = np.mean([sample.differentiate(objective, each, run.team)[0] for each in moved])
            linear = value + tau / count * flat(gradient) @ flat(steps)
            assert linear - 1e-6 <= expected <= linear + tau / count * v[flat(labels)] @ flat(h) ** 2 / 2


def test_algorithm_1_to_the_letter_approaches_the_optimum_of_the_linear_program():
    chain = finite.draw(3, stages=3, states=3, nodes=6, absorbing=True)
    excesses = []
    for iterations in (100, 2000, 30_000):
        method = wtca.WTCA(
            None, smoothing=0.1, anchor=0, regress=False, descent=wtca.Descent.literal(iterations)
        )
        values = wtca.fit(chain.problem, method, basis=wtca.Fourier(0), threads=1)
        exact = Exact(chain, values)
        terms = exact.bellman_terms()
        optimum = exact.minimum(terms)[0]
        excesses.append(
            (total(terms, flat(values_of(values).policy.weights)) - optimum)
            / (total(terms, np.zeros(exact.size)) - optimum)
        )
    assert excesses[0] > excesses[1] > excesses[2] > 0
    assert excesses[2] < 0.1


def test_a_hinge_that_the_sample_hardly_reached_keeps_a_small_weight():
    market = wtca.GBM([50, 44], [0.3, 0.2], 0.04, dividend=0.04)
    margin = market.prices[0] - market.prices[1]
    states = [(mode, ore) for ore in range(7) for mode in ("closed", "open")]
    model = wtca.Model(market, states, initial=("closed", 6), stages=12, stages_per_year=4)
    for ore in range(1, 7):
        model.action("wait", ("closed", ore))
        model.action("open", ("closed", ore), ("open", ore - 1), reward=margin - 8)
        model.action("work", ("open", ore), ("open", ore - 1), reward=margin)
        model.action("close", ("open", ore), ("closed", ore), reward=-2)
    with running(0, 1) as run:
        sweep = backward_sweep(wtca.LSM(1024), compiled(model.build()), wtca.Hinges(), run, FOR_DESCENT)
        with run.within(0):  # so that PO takes few paths
            values = descend(wtca.PO(descent=wtca.Descent(iterations=5)), sweep, run)
    before, after = (
        max(abs(w).max(initial=0) for w in each.penalty.weights) for each in (sweep.values, values)
    )
    assert after < 10 * before
