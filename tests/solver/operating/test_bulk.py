"""Recorded simulations, and questions about many states at once."""

import numpy as np
import pytest

import wtca

P = wtca.problems
STAGES = {"stages": 5, "stages_per_year": 12}
STORE = STAGES | {"capacity": 3, "max_injection": 1, "max_withdrawal": 2, "end_price": "spot"}
PROBLEMS = {
    "stock": lambda: P.storage(wtca.MeanReverting(3, [4, 0], [0.7, 0.2], 0.05), **STORE),
    "futures": lambda: P.storage(
        wtca.ForwardCurve([3.0] * 6, np.linspace(0.7, 0.3, 5)[None, :, None], 0), **STORE
    ),
    "chain": lambda: P.storage(wtca.MarkovChain([2, 4], [[0.6, 0.4], [0.5, 0.5]], 0), volume_step=1, **STORE),
    "barrier": lambda: P.bermudan(wtca.GBM([50, 50], 0.4, 0.05), "max-call", strike=50, barrier=60, **STAGES),
    "asian": lambda: P.bermudan(wtca.GBM(50, 0.4, 0.05), "put", strike=55, averaged_from=0, **STAGES),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_answers_in_bulk_are_those_of_the_simulation_and_of_single_questions(name):
    policy = wtca.Policy(wtca.fit(PROBLEMS[name](), wtca.LSM(1024), threads=1))
    record = policy.simulate(paths=200, record=True, seed=3, threads=1)
    assert record.profits == pytest.approx(policy.simulate(paths=200, seed=3, threads=1).profits)
    states, prices = record.path_states[:, 3], {key: each[:, 3] for key, each in record.path_prices.items()}
    actions, values = policy.decide(3, states, prices, threads=1)
    assert actions.tolist() == pytest.approx(record.path_actions[:, 3].tolist())
    for i in range(12):
        one = {key: each[i] for key, each in prices.items()}
        right = 0 if states[i] is None else max(policy.action_values(3, states[i], one).values())
        assert values[i] == pytest.approx(right, rel=1e-5)


def test_arrays_and_their_refusals():
    policy = wtca.Policy(wtca.fit(PROBLEMS["barrier"](), wtca.LSM(1024), threads=1))
    actions, values = policy.decide(4, ["alive", "alive"], [[55, 52], [55, 61]])
    assert (actions.tolist(), values.tolist()) == (["exercise", None], [5, 0])
    with pytest.raises(wtca.InputError, match="prices for 2 paths"):
        policy.decide(4, ["alive"], [[55, 52], [55, 51]])
    with pytest.raises(wtca.InputError, match="a number for each"):
        policy.decide(4, ["alive"], [[55, 52, 3]])
