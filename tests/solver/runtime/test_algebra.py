"""The core's linear algebra, against NumPy's."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wtca
from wtca._solver.markets.gaussian import root_of
from wtca._solver.runtime.algebra import inverse_root, leading_axes, principal_axes, times

seeded = settings(derandomize=True, deadline=None, max_examples=30)
sizes = st.integers(1, 150)


@seeded
@given(sizes, st.integers(0, 300), sizes)
def test_products(rows, depth, columns):
    random = np.random.default_rng(depth)
    a, b, v = (
        random.normal(size=(rows, depth)),
        random.normal(size=(depth, columns)),
        random.normal(size=columns),
    )
    for factors in [(a, b), (a, b, v), (v, b.T), (v, v)]:
        np.testing.assert_allclose(times(*factors), functools.reduce(np.matmul, factors), atol=1e-10)


@seeded
@given(sizes)
def test_the_inverse_root_is_choleskys(size):
    rows = np.random.default_rng(size).normal(size=(2 * size + 3, size))
    expected = np.linalg.inv(np.linalg.cholesky(rows.T @ rows))
    np.testing.assert_allclose(inverse_root(rows.T @ rows), expected, atol=1e-10)
    assert inverse_root(-rows.T @ rows) is None


@seeded
@given(st.integers(8, 60), st.integers(8, 60))
def test_axes_are_singular_vectors(height, width):
    random = np.random.default_rng([height, width])
    rows = (random.normal(size=(height, 5)) * 0.5 ** np.arange(5)) @ random.normal(size=(5, width))
    _, values, vectors = np.linalg.svd(rows)
    found, axes = principal_axes(rows)
    np.testing.assert_allclose(found, np.r_[values[:5], np.zeros(len(found) - 5)], atol=1e-9)
    for each in (axes[:3], leading_axes(rows, 3)):
        np.testing.assert_allclose(np.abs(each @ vectors[:3].T), np.eye(3), atol=1e-6)


@pytest.mark.parametrize("rank", [3, 450])
def test_a_large_correlation_matrix_has_a_root_or_is_refused(rank):
    correlation = np.corrcoef(np.random.default_rng(0).normal(size=(410, rank)))
    root = root_of(correlation)
    np.testing.assert_allclose(root @ root.T, correlation, atol=1e-8)
    correlation[:3, :3] = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    with pytest.raises(wtca.InputError, match="must be positive semidefinite"):
        wtca.GBM(1, 0.2, 0, correlation=correlation, assets=410)
