import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wtca
from contracts import CHAIN, PRICES, STEPS, assert_exact, chain_optimum
from wtca.problems import switching

MODES = {"off": 0, "low": 0.5 * CHAIN.price - 0.6, "high": {"constant": -4, "weights": {"Price": 2}}}
REWARDS = {"off": 0, "low": 0.5 * PRICES - 0.6, "high": 2 * PRICES - 4}
modes = st.sampled_from(list(MODES))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.dictionaries(
        st.tuples(modes, modes).filter(lambda pair: pair[0] != pair[1]), st.sampled_from([0, 0.3, 2])
    ),
    st.dictionaries(modes, st.sampled_from([1, 2, 3, 50])),
    modes,
)
def test_any_small_plant_has_its_exact_value(switches, least, initial):
    def moves(t, state):
        mode, age = state
        yield REWARDS[mode], (mode, age + 1)
        for (source, target), cost in switches.items():
            if source == mode and age >= least.get(mode, 1):
                yield REWARDS[target] - cost, (target, 1)

    costs = {mode: {b: cost for (a, b), cost in switches.items() if a == mode} for mode in MODES}
    plant = switching(
        CHAIN, modes=MODES, costs=costs, min_stages=least, initial=initial, stages=5, stages_per_year=1
    )
    assert_exact(plant, chain_optimum(moves, (initial, 99), 5))


def test_free_switches_earn_the_best_mode_at_every_stage():
    best = np.maximum(np.maximum(REWARDS["low"], REWARDS["high"]), 0)
    value = sum(np.exp(-0.1 * t) * np.linalg.matrix_power(STEPS, t)[1] @ best for t in range(4))
    assert_exact(switching(CHAIN, modes=MODES, stages=4, stages_per_year=1), value)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"modes": {}}, "must map 1 to 200 names"),
        ({"modes": {"on": {"weight": {}}}}, "did you mean 'weights'"),
        ({"modes": {"on": {"weights": {"prize": 1}}}}, "did you mean 'price'"),
        ({"costs": {"off": {"hihg": 1}}}, "did you mean 'high'"),
        ({"costs": {"off": {"off": 1}}}, "staying in a mode is no switch"),
        ({"costs": {"off": 1}}, "costs.off = 1: must be a table"),
        ({"min_stages": {"low": 0}}, "min_stages.low = 0: must be at least 1"),
        ({"initial": "of"}, "did you mean 'off'"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(wtca.InputError, match=message):
        switching(CHAIN, **{"modes": MODES} | terms, stages=4, stages_per_year=1)
