"""The core's placing of features and its least squares, against NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wtca import _core
from wtca._solver.fitting.bases.basis import Features
from wtca._solver.fitting.methods.regression import least_squares

TEAM = _core.Team(2, lambda share: None)
KEY = _core.Key(0, _core.Purpose.TRAINING)
seeded = settings(derandomize=True, deadline=None, max_examples=30)


def placed(summaries, count, targets=None, passes=0):
    targets = summaries[:0] if targets is None else targets
    return _core.HingePlacer(len(summaries), count, KEY).place(summaries, targets, passes, TEAM, None)


def scaled(features, summaries):
    return (summaries[features.picks].astype(float) - features.centre[:, None]) * features.scale[:, None]


def arguments(features, summaries):
    return features.ridges[0][:, None] + features.ridges[1:].T @ scaled(features, summaries)


def test_summaries_are_standardised_and_useless_ones_are_left_out():
    summaries = np.random.default_rng(0).normal(1e4, 30, (6, 1024)).astype(np.float32)
    summaries[1], summaries[2, -1], summaries[3, 5] = 7, np.nan, np.inf
    summaries[5] = np.arange(1024) == 9  # a payoff that is seldom above zero
    features = Features.of(_core.linear_features(summaries, 5, TEAM))
    s = scaled(features, summaries)
    assert features.picks.tolist() == [0, 4, 5]
    np.testing.assert_allclose(s.mean(axis=1), 0, atol=1e-4)
    np.testing.assert_allclose([*s[:2].std(axis=1), s[2].max()], [1, 1, 4], rtol=1e-5)


@seeded
@given(seed=st.integers(0, 1000), blocks=st.integers(1, 40), count=st.integers(1, 60), tied=st.booleans())
def test_the_hinges_of_one_summary_run_between_its_quantiles(seed, blocks, count, tied):
    summaries = np.random.default_rng(seed).normal(0, 3, (1, 32 * blocks)).astype(np.float32)
    summaries = summaries.round() if tied else summaries
    features = Features.of(placed(summaries, count))
    shares = (np.arange(count + 1) + 0.5) / (count + 1)
    levels = shares**2 / (shares**2 + (1 - shares) ** 2)
    s = np.sort(scaled(features, summaries)[0])
    knots = s[np.floor(levels * (len(s) - 1) + 0.5).astype(int)]
    knots = knots[np.r_[True, np.diff(knots) > 1e-4]]
    offsets, slopes = features.ridges.astype(float)
    ends = np.sort([-offsets / slopes, (1 - offsets) / slopes], axis=0)  # where z is 0, and 1
    np.testing.assert_allclose(ends, [knots[:-1], knots[1:]], atol=1e-5)


@pytest.mark.parametrize("k", [2, 5, 40])
def test_new_hinges_bend_among_the_points(k):
    summaries = np.random.default_rng(k).lognormal(size=(k, 2048)).astype(np.float32)
    features = Features.of(placed(summaries, 64))
    z = arguments(features, summaries)
    assert (np.abs(z - 0.5).min(axis=1) < 1e-4).all()
    assert len(np.unique(features.ridges, axis=1).T) == 64
    assert (features.ridges[0] <= 0.5).all()


@seeded
@given(
    seed=st.integers(0, 1000),
    blocks=st.integers(8, 60),
    count=st.integers(0, 35) | st.just(130),
    states=st.integers(1, 20),
)
def test_a_regression_is_weighted_and_penalised_least_squares(seed, blocks, count, states):
    random = np.random.default_rng(seed)
    summaries = random.standard_t(4, (3, 32 * blocks)).astype(np.float32)
    targets = (np.abs(summaries[0]) + random.normal(size=(states, 32 * blocks))).astype(np.float32)
    core = placed(summaries, count)
    fit = least_squares(core, _core.moments(core, summaries, targets, TEAM))

    features = Features.of(core)
    s = scaled(features, summaries)
    z = arguments(features, summaries) if count else s[:0]
    phi = np.vstack([np.ones(s.shape[1]), s, np.select([z < 0, z < 1], [0, z**2 / 2], z - 0.5)])
    roots = 1 / np.maximum(1, np.abs(s).max(axis=0) / 4)
    penalties = np.r_[np.zeros(4), 1e-4 * (features.ridges[1:] ** 2).sum(axis=0)]
    design = np.vstack([(phi * roots).T, np.diag(np.sqrt(penalties))])
    wanted = np.vstack([(targets * roots).T, np.zeros((len(phi), states))])
    weights = np.linalg.lstsq(design, wanted, rcond=None)[0]
    total = states * (roots**2).sum()
    np.testing.assert_allclose(fit.weights @ phi * roots, weights.T @ phi * roots, atol=2e-3)
    assert fit.size == pytest.approx(np.sqrt((wanted**2).sum() / total), rel=1e-5)
    assert fit.error == pytest.approx(np.sqrt(((design @ weights - wanted) ** 2).sum() / total), rel=1e-4)


def test_learning_finds_a_kink_that_drawn_hinges_miss():
    summaries = np.random.default_rng(0).normal(size=(5, 4096)).astype(np.float32)
    targets = np.maximum(summaries.sum(axis=0, keepdims=True) - 1, 0)
    drawn, learned = (
        least_squares(core, _core.moments(core, summaries, targets, TEAM)).error
        for core in (placed(summaries, 6, targets, passes) for passes in (0, 40))
    )
    assert learned < drawn / 10


def test_whitening_decorrelates_and_drops_a_feature_that_is_always_zero():
    phi = np.random.default_rng(0).normal(size=(7, 50)) * np.logspace(-4, 8, 7)[:, None]
    phi[3] = 0
    [transform] = _core.whiteners([phi @ phi.T], 1e-12, TEAM)
    np.testing.assert_allclose(transform @ phi @ phi.T @ transform.T, np.diag(np.arange(7) != 3), atol=1e-9)
    assert not transform[:, 3].any()
