"""Features and their conditional expectations against a plain reference and quadrature."""

import numpy as np
import pytest

import wtca
from known_values import collecting
from wtca import _core
from wtca._solver.modelling.problem import compiled

KEY = _core.Key(0, _core.Purpose.PILOT)
SAMPLINGS = pytest.mark.parametrize("sampling", _core.Sampling.__members__.values(), ids=str)
EDGES = np.linspace(-9, 9, 36_001)
Z = (EDGES[1:] + EDGES[:-1]) / 2
DENSITY = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


def random_features(shape, summaries, ridges, centre=100, width=15):
    coefficients = np.random.default_rng(ridges).normal(size=(1 + summaries, ridges)).astype(np.float32)
    ones = np.ones(summaries, np.float32)
    return _core.Features(
        _core.Shape.__members__[shape.upper()], range(summaries), centre * ones, ones / width, 0, coefficients
    )


def reference(features, summaries):
    s = (summaries - features.centre[:, None]) * features.scale[:, None]
    z = features.ridges.T @ np.vstack([np.ones(s.shape[1]), s])
    hinges = np.select([z < 0, z < 1], [0, z**2 / 2], z - 0.5)
    return np.vstack(
        [np.ones(s.shape[1]), s, hinges if features.shape == _core.Shape.HINGE else np.cos(2 * np.pi * z)]
    )


def basis_of(market, features, knock_out=None):
    problem = collecting(market, 1, stages=3, knock_out=knock_out)
    basis = _core.Basis(compiled(problem).core, compiled(problem).program(list(market.prices)))
    for t in (1, 2):
        basis.set_features(t, features)
    return basis


def after_a_quarter(spot, z, vol=0.3, rate=0.04):
    return spot * np.exp((rate - vol**2 / 2) / 4 + vol / 2 * z)


@pytest.mark.parametrize("shape", ["hinge", "cosine"])
@pytest.mark.parametrize(("summaries", "ridges"), [(1, 1), (2, 15), (3, 16), (5, 33), (17, 50)])
def test_feature_kernels_match_the_reference(isa, team, shape, summaries, ridges):
    market = wtca.GBM(100, 0, 0, assets=summaries)  # it stands still
    features = random_features(shape, summaries, ridges)
    basis = basis_of(market, features, market.prices[0] > 115)
    points = np.random.default_rng(0).integers(70, 130, (summaries, 41)).astype(float)
    expected = reference(features, points) * (points[0] <= 115)
    np.testing.assert_allclose(basis(1, points), expected, atol=5e-5)
    for draws in (1, 17, 129):
        means = basis.expected(1, points, _core.Inner(draws), KEY, team)
        np.testing.assert_allclose(means, expected, atol=5e-5)


@pytest.mark.parametrize("vol", [0.01, 0.3, 2.0])
def test_the_lognormal_closed_form_matches_quadrature(isa, team, vol):
    features, spots = random_features("hinge", 1, 19, width=50 * vol), np.array([[1e-3, 60, 99, 100, 170.0]])
    basis = basis_of(wtca.GBM(100, vol, 0.04), features)
    expected = [reference(features, after_a_quarter(spot, Z, vol)[None]) @ DENSITY for spot in spots[0]]
    found = basis.expected(1, spots, _core.Inner(1), KEY, team)
    np.testing.assert_allclose(found.T, expected, rtol=1e-6, atol=1e-6)


def test_the_normal_closed_form_matches_quadrature(isa, team):
    features, spots = random_features("hinge", 1, 19), np.array([[-50, 80, 100, 170.0]])
    basis = basis_of(wtca.MeanReverting(100, speed=2, vol=30, rate=0, form="arithmetic"), features)
    moved = 100 + (spots.T - 100) * np.exp(-0.5) + 30 * np.sqrt((1 - np.exp(-1)) / 4) * Z
    found = basis.expected(1, spots, _core.Inner(1), KEY, team)
    expected = [reference(features, row[None]) @ DENSITY for row in moved]
    np.testing.assert_allclose(found.T, expected, rtol=1e-6, atol=1e-6)


def test_a_chains_expectation_is_its_matrix_times_the_features(isa, team):
    random = np.random.default_rng(0)
    prices, transitions = random.uniform(70, 130, 45), random.dirichlet(np.ones(45), 45)
    market, features = wtca.MarkovChain(prices, transitions, 0), random_features("hinge", 1, 5)
    basis = basis_of(market, features, market.price > 120)
    found = basis.expected(1, np.arange(45.0)[None], _core.Inner(1), KEY, team)
    alive = prices <= 120
    np.testing.assert_allclose(
        found, reference(features, prices[None]) * alive @ transitions.T * alive, atol=1e-5
    )


def estimates(basis, t, spots, inner, team, count):
    """(features, count): independent ones. Each block of 32 columns has its own draws."""
    points = np.repeat(np.array(spots, dtype=float)[:, None], 32 * count, axis=1)
    if t > 0:  # one live path a block is enough; the others start beyond the knock-out
        points[0, np.arange(32 * count) % 32 > 0] = 1e3
    return basis.expected(t, points, inner, KEY, team)[:, ::32]


@SAMPLINGS
@pytest.mark.parametrize(("t", "draws"), [(0, 5), (1, 1), (1, 2), (1, 7), (1, 131)])
def test_each_sampling_is_unbiased_for_kinks_and_jumps(team, sampling, t, draws):
    market = wtca.GBM([100, 100], 0.3, 0.04)
    features = random_features("hinge", 2, 6)
    basis = basis_of(market, features, market.prices[0] >= after_a_quarter(105, 0.6))
    # The barrier lies on an edge of the grid.
    axis = np.linspace(-5.99, 5.99, 600)
    z = np.array(np.meshgrid(axis, axis)).reshape(2, -1)
    weights = np.exp(-(z**2).sum(axis=0) / 2) * 0.02**2 / (2 * np.pi) * (z[0] < 0.6)
    exact = reference(features, after_a_quarter(np.array([[105], [90]]), z)) @ weights
    found = estimates(basis, t, [105, 90], _core.Inner(draws, sampling), team, 3000)
    assert (np.abs(found.mean(axis=1) - exact) < 4 * found.std(axis=1) / np.sqrt(3000) + 2e-5).all()


def test_sobol_draws_beat_antithetic_ones_which_beat_plain_ones(isa, team):
    market = wtca.GBM(100, 0.3, 0.04, assets=4)
    basis = basis_of(market, random_features("hinge", 4, 16), market.prices[0] > 900)
    plain, antithetic, sobol = (
        estimates(basis, 1, [100] * 4, _core.Inner(512, sampling), team, 100).var(axis=1).sum()
        for sampling in (_core.Sampling.PLAIN, _core.Sampling.ANTITHETIC, _core.Sampling.SOBOL)
    )
    assert 8 * sobol < antithetic < plain


@SAMPLINGS
def test_many_shocks_are_uncorrelated_in_the_inner_draws(team, sampling):
    market = wtca.GBM(100, 0.3, 0.04, assets=70)
    problem = collecting(market, 1, stages=3, knock_out=market.prices[0] > 900)
    shocks = [(wtca.log(price / 100) - (0.04 - 0.045) / 4) / 0.15 for price in market.prices]
    basis = _core.Basis(compiled(problem).core, compiled(problem).program([sum(shocks) ** 2 / 70]))
    basis.set_features(2, random_features("hinge", 1, 0, centre=0, width=1))
    variances = estimates(basis, 1, [100] * 70, _core.Inner(200, sampling), team, 200)[1]
    assert abs(variances.mean() - 1) < 4 * variances.std() / np.sqrt(200) < 0.1


def stepped(w, z, dt):
    return {
        name: w[name] * wtca.exp((0.04 - 0.045) * dt + 0.3 * wtca.sqrt(dt) * z[i])
        for i, name in enumerate("ab")
    }


@pytest.mark.parametrize(
    "market",
    [wtca.GBM([100, 100], 0.3, 0.04), wtca.StepProcess({"a": 100, "b": 100}, stepped, 0.04, shocks=2)],
)
def test_the_knock_outs_control_variate_keeps_the_mean_and_cuts_the_variance(isa, team, market):
    """Some of the points are far from the barrier, some near it, and one is likelier to end than not."""
    features, spots = random_features("hinge", 2, 7), np.array([[60, 90, 110, 118, 119.9]] * 2)
    basis = basis_of(market, features, wtca.maximum(market.prices) >= 120)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    exact = []
    for spot in spots[0]:
        top = (np.log(120 / spot) + 0.005 / 4) / 0.15
        z = -8 + (top + 8) * (nodes + 1) / 2
        mass = weights * (top + 8) / 2 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        grid = np.array(np.meshgrid(*[after_a_quarter(spot, z)] * 2)).reshape(2, -1)
        exact.append(reference(features, grid) @ np.outer(mass, mass).ravel())
    errors = {
        control: np.array(
            [
                basis.expected(1, spots, _core.Inner(64, control=control), KEY.part(k), team).T
                for k in range(2000)
            ]
        )
        - exact
        for control in (False, True)
    }
    assert (abs(errors[True].mean(axis=0)) < 4 * errors[True].std(axis=0) / np.sqrt(2000) + 1e-5).all()
    assert errors[True][:, 1:, 0].var() < 0.3 * errors[False][:, 1:, 0].var()


def test_a_far_barrier_does_not_lend_its_value_to_a_near_one(team):
    """The feature is 0 at the lower barrier, so no control is needed there, and none should add noise."""
    market, ones = wtca.GBM(100, 0.3, 0.04), np.ones(1, np.float32)
    features = _core.Features(_core.Shape.HINGE, [0], 86 * ones, ones / 15, 0, np.zeros((2, 0), np.float32))
    basis = basis_of(market, features, (market.price < 86) | (market.price > 157))

    def variance(control):
        inner, spot = _core.Inner(64, control=control), np.array([[100.0]])
        return np.var([basis.expected(1, spot, inner, KEY.part(k), team)[1] for k in range(4000)])

    assert variance(True) < 1.05 * variance(False)
