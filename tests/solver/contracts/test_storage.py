import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import wtca
from contracts import (
    CHAIN,
    PRICES,
    assert_brackets,
    assert_exact,
    bounds,
    chain_optimum,
    optimum,
    reverting_grid,
    reverting_variance,
)
from wtca.problems import storage

CURVE = np.array([3.0, 2.8, 2.9, 3.3, 3.0, 3.8, 4.2, 3.6])
TERMS = {"capacity": 10, "volume_step": 1, "max_injection": 2, "max_withdrawal": 3}
SCHEDULE = {"stages": 8, "stages_per_year": 12}


def test_with_no_volatility_it_equals_its_linear_programme():
    discounts, held = np.exp(-0.06 * np.arange(8) / 12), np.tril(np.ones((8, 8)))
    moved, floors = np.hstack([held, -held]), np.array([1, 1, 1, 6, 6, 2, 2, 2])
    plan = linprog(
        np.concatenate([discounts * (CURVE * 1.02 + 0.03), -discounts * (CURVE * 0.99 - 0.05)]),
        A_ub=np.vstack([moved, -moved]),
        b_ub=np.concatenate([np.full(8, 10 - 4), 4 - floors]),
        A_eq=moved[-1:],
        b_eq=[3 - 4],
        bounds=[(0, 2)] * 8 + [(0, 3)] * 8,
    )
    costs = {"injection_cost": 0.03, "withdrawal_cost": 0.05, "injection_loss": 0.02, "withdrawal_loss": 0.01}
    limits = {"initial": 4, "final": 3, "min_inventory": [[0, 1], [3, 6], [5, 2]]}
    assert_exact(
        storage(wtca.MeanReverting(CURVE, 3, 0, 0.06), **TERMS, **SCHEDULE, **costs, **limits), -plan.fun
    )


def test_a_mean_reverting_store_matches_dynamic_programming_on_a_grid():
    x, transitions = reverting_grid(3, 0.7, 1 / 12)

    def moves(t, level):
        spot = CURVE[t] * np.exp(x - reverting_variance(3, 0.7, t / 12) / 2)
        for v in range(-min(3, level), min(2 if level < 5 else 1, 10 - level) + 1):
            yield -v * spot - 0.02 * max(v, 0), level + v

    value = optimum(moves, 0, 8, transitions, math.exp(-0.06 / 12), lambda level: 2.5 * level)[len(x) // 2]
    terms = TERMS | {"max_injection": [[0, 2], [5, 1]], "injection_cost": 0.02, "end_price": 2.5}
    problem = storage(wtca.MeanReverting(CURVE, 3, 0.7, 0.06), **terms, **SCHEDULE)
    assert_brackets(bounds(problem), value, width=3e-3, error=5e-5)


levels = st.integers(0, 4)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    initial=levels,
    ends=st.tuples(levels, levels).map(sorted),
    floors=st.lists(st.sampled_from([0, 0, 0, 1, 2, 3]), min_size=4, max_size=4),
    rates=st.tuples(*[st.integers(0, 3)] * 4),
    linear=st.booleans(),
    end_price=st.sampled_from([0, 1.5, "spot"]),
)
def test_any_small_contract_has_its_exact_value_or_is_refused(
    initial, ends, floors, rates, linear, end_price
):
    def rate(level, empty, full):
        return empty + (full - empty) * level / 4 if linear else full if level == 4 else empty

    def moves(t, level):
        for after in range(floors[t], 5):
            if -rate(level, *rates[2:]) <= after - level <= rate(level, *rates[:2]):
                v = (after - level) / 10
                yield -v * (PRICES * 1.1 + 0.2 if v > 0 else PRICES * 0.95 - 0.3), after

    def end(level):
        return (
            level / 10 * (PRICES if end_price == "spot" else end_price)
            if ends[0] <= level <= ends[1]
            else None
        )

    def build():
        return storage(
            CHAIN,
            capacity=0.4,
            volume_step=0.1,
            initial=initial / 10,
            final=np.divide(ends, 10),
            end_price=end_price,
            min_inventory=np.divide(floors, 10),
            max_injection=[[0, rates[0] / 10], [0.4, rates[1] / 10]],
            max_withdrawal=[[0, rates[2] / 10], [0.4, rates[3] / 10]],
            ratchets="linear-floor" if linear else "step",
            injection_cost=0.2,
            withdrawal_cost=0.3,
            injection_loss=0.1,
            withdrawal_loss=0.05,
            stages=4,
            stages_per_year=1,
        )

    if (value := chain_optimum(moves, initial, 4, end)) is None:
        with pytest.raises(wtca.InputError, match=r"^(final|min_inventory) = .* cannot be met .*stage \d"):
            build()
    else:
        assert_exact(build(), value)


def test_states_and_actions_are_named_by_volumes_as_people_type_them():
    problem = storage(CHAIN, capacity=0.3, volume_step=0.1, max_injection=0.3, max_withdrawal=0.1, **SCHEDULE)
    assert problem.states == (0, 0.1, 0.2, 0.3)
    assert problem.actions == (0, 0.1, 0.2, 0.3, -0.1)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"capacity": 10.5}, "capacity = 10.5: must be a multiple of volume_step = 1; use 10 or 11"),
        ({"max_injection": [[0, 2], [5, 1.5]]}, "max_injection = 1.5: must be a multiple"),
        ({"max_injection": [[0, 2], [10, 1]], "ratchets": "linear"}, "rate 1.9 at inventory 1.*linear-floor"),
        ({"max_injection": [[0, 2], [1, 1]], "ratchets": "linear"}, "must end at capacity = 10"),
        ({"max_withdrawal": [[2, 2], [5, 1]]}, "must start at an inventory of 0"),
        ({"max_withdrawal": [[5, 2], [0, 1]]}, "by rising inventory"),
        ({"initial": 11}, "initial = 11: must be at most capacity = 10"),
        ({"min_inventory": [[0, 0], [2, 7]]}, "min_inventory = 7: cannot be met at stage 2.* at most 6"),
        ({"max_injection": 1, "final": 9}, "final = 9: .* after stage 7.* max_injection allows at most 8"),
        ({"max_withdrawal": 1, "initial": 10, "final": 0}, "max_withdrawal leaves at least 2"),
        ({"min_inventory": 2, "final": 0}, "min_inventory leaves at least 2"),
        ({"min_inventory": [1, 2]}, "8 numbers"),
        ({"injection_loss": 2}, "injection_loss = 2: must be at most 1"),
        ({"end_price": "forward"}, 'must be a number or "spot"'),
        ({"commodity": "oil"}, "commodity = 'oil': is no price of the market"),
        ({"volume_step": 1e-9}, "use a larger step"),
        ({"volume_step": 1e-3}, "the limit is 2,000,000"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(wtca.InputError, match=message):
        storage(CHAIN, **TERMS | terms, **SCHEDULE)
