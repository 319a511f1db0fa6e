"""Expressions against NumPy, in the paths' double precision and the inner draws' single."""

import operator
import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import wtca
from known_values import collecting
from wtca import _core
from wtca._solver.expressions.graph import lift, variable
from wtca._solver.expressions.program import compile_program
from wtca._solver.modelling.problem import compiled

POINTS = np.random.default_rng(0).uniform(-2, 2, (3, 37))
POINTS[:, :9] = np.round(POINTS[:, :9])  # ties
X, Y = variable(0), variable(1)


def in_double(expressions, points, t=0, stages=1):
    return compile_program([lift(e) for e in expressions], stages, dimension=len(points))(t, points)


def in_single(expressions, points, team):
    """One inner draw of a process that stands still, with the expressions as linear features."""
    market = wtca.StepProcess({f"x{i}": 0 for i in range(len(points))}, lambda w, z, dt: w, 0, shocks=0)
    problem, n = collecting(market, 1, stages=3), len(expressions)
    basis = _core.Basis(compiled(problem).core, compiled(problem).program([lift(e) for e in expressions]))
    features = _core.Features(_core.Shape.HINGE, range(n), np.zeros(n), np.ones(n), 0, np.zeros((1, 0)))
    basis.set_features(2, features)
    return basis.expected(1, points, _core.Inner(1), _core.Key(0, _core.Purpose.PILOT), team)[1:]


# A case is a pair: an expression, and its values at POINTS by NumPy.
UNARY = [
    (operator.neg,) * 2,
    (abs,) * 2,
    (lambda a: a**2,) * 2,
    (lambda a: (1 + abs(a)) ** -3,) * 2,
    (lambda a: (1 + abs(a)) ** 0.3,) * 2,
    (lambda a: 1.5 ** -abs(a),) * 2,
    (lambda a: 1 - a / 3,) * 2,
    (lambda a: wtca.exp(-abs(a)), lambda a: np.exp(-abs(a))),
    (lambda a: wtca.log(0.5 + abs(a)), lambda a: np.log(0.5 + abs(a))),
    (lambda a: wtca.sqrt(0.5 + abs(a)), lambda a: np.sqrt(0.5 + abs(a))),
    (wtca.normal_cdf, ndtr),
]
BINARY = [
    *[(op, op) for op in (operator.add, operator.sub, operator.mul, lambda a, b: a / (1 + abs(b)))],
    (wtca.maximum, np.maximum),
    (wtca.minimum, np.minimum),
    (lambda a, b: wtca.weighted_sum([a, b, a], [0.5, -2, 1]), lambda a, b: 1.5 * a - 2 * b),
    (lambda a, b: wtca.largest([a, 0.5, b], 2)[1], lambda a, b: np.median([a, 0 * a + 0.5, b], axis=0)),
]
COMPARISONS = [
    (op, op) for op in (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)
]
LOGIC = [(op, op) for op in (operator.and_, operator.or_, lambda a, b: a & ~b)]


def applied(functions, *operands):
    return st.builds(
        lambda pair, *cases: tuple(f(*(case[i] for case in cases)) for i, f in enumerate(pair)),
        st.sampled_from(functions),
        *operands,
    )


LEAVES = st.sampled_from(
    [(variable(i), row) for i, row in enumerate(POINTS)]
    + [(lift(c), np.full(POINTS.shape[1], c)) for c in (0.0, 1.0, -0.7)]
)
# Only leaves are compared, so that rounding cannot turn a condition.
CONDITIONS = st.recursive(applied(COMPARISONS, LEAVES, LEAVES), lambda c: applied(LOGIC, c, c), max_leaves=3)
CASES = st.recursive(
    LEAVES | CONDITIONS.map(lambda case: (case[0], 1.0 * case[1])),
    lambda c: applied(UNARY, c) | applied(BINARY, c, c) | applied([(wtca.where, np.where)], CONDITIONS, c, c),
    max_leaves=6,
)


@settings(max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(cases=st.lists(CASES, min_size=1, max_size=3))
def test_random_expressions_match_numpy(cases, isa, team):
    expressions, expected = zip(*cases, strict=True)
    np.testing.assert_allclose(in_double(expressions, POINTS), expected, rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(in_single(expressions, POINTS, team), expected, rtol=2e-5, atol=2e-5)
    copies = pickle.loads(pickle.dumps(expressions))
    np.testing.assert_array_equal(in_double(copies, POINTS), in_double(expressions, POINTS))


@pytest.mark.parametrize(
    ("function", "reference", "points", "rtol", "atol"),
    [
        (wtca.exp, np.exp, np.linspace(-708, 708, 9999), 1e-15, 0),
        (wtca.log, np.log, np.geomspace(1e-307, 1e308, 9999), 1e-15, 0),
        (wtca.log, np.log, np.linspace(0.5, 2, 9999), 1e-15, 0),
        (wtca.sqrt, np.sqrt, np.geomspace(1e-300, 1e300, 999), 0, 0),
        (wtca.normal_cdf, ndtr, np.linspace(-40, 40, 9999), 0, 1e-14),
    ],
)
def test_elementary_functions_have_their_stated_accuracy(isa, function, reference, points, rtol, atol):
    np.testing.assert_allclose(in_double([function(X)], points[None])[0], reference(points), rtol, atol)


def test_elementary_functions_at_the_ends_of_their_range(isa):
    points = np.array([-np.inf, -1e300, -1.0, 0.0, 1e300, np.inf, np.nan])
    with np.errstate(all="ignore"):
        expected = [f(points) for f in (np.exp, np.log, np.sqrt, ndtr)]
    found = in_double([f(X) for f in (wtca.exp, wtca.log, wtca.sqrt, wtca.normal_cdf)], points[None])
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_not_a_number_passes_through_choices_unless_it_is_the_branch_not_taken(isa):
    points = np.array([[np.nan], [1.0]])
    hidden = [wtca.maximum(X, Y), wtca.minimum(Y, X), X < Y, X >= Y, X == Y, wtca.where(X, 1, 2), (X > 0) | Y]
    assert np.isnan(in_double(hidden, points)).all()
    assert in_double([wtca.where(Y, 5, X)], points).item() == 5


@pytest.mark.parametrize(("operands", "count"), [(2, 2), (7, 7), (13, 3), (50, 9), (33, 32), (200, 17)])
def test_the_largest_values_come_in_falling_order(isa, team, operands, count):
    points = np.random.default_rng(1).integers(-60, 60, (operands, 35)).astype(float)
    ranks = wtca.largest([variable(i) for i in range(operands)], count)
    expected = -np.sort(-points, axis=0)[:count]
    np.testing.assert_array_equal(in_double(ranks, points), expected)
    np.testing.assert_array_equal(in_single(ranks, points, team), expected)


@pytest.mark.parametrize(("t", "a", "b"), [(0, 1, 4), (1, 0, 9), (2, -3, 16), (3, -3, 16)])
def test_numbers_by_stage_take_their_stage_and_the_last_serves_the_terminal_value(t, a, b):
    expression = wtca.maximum(wtca.by_stage([1, 0, -3]) * X, Y) / wtca.sqrt(wtca.by_stage([4, 9, 16]))
    expected = np.maximum(a * POINTS[0], POINTS[1]) / np.sqrt(b)
    np.testing.assert_allclose(in_double([expression], POINTS, t, stages=4)[0], expected, rtol=1e-15)


def test_numpy_numbers_work_on_either_side():
    found = in_double([np.float64(2) * X - np.int32(1), np.float32(0.5) < X], POINTS)
    np.testing.assert_allclose(found, [2 * POINTS[0] - 1, POINTS[0] > 0.5], atol=1e-15)
