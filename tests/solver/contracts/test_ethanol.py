import numpy as np
import pytest

import wtca
from contracts import STEPS, assert_exact, chain_optimum
from wtca.problems import ethanol

PLANT = {
    "output": 8,
    "corn_per_gallon": 0.4,
    "gas_per_gallon": 0.03,
    "production_cost": 2,
    "suspension_cost": 0.7,
    "mothballed_cost": 0.05,
    "mothballing_cost": 0.2,
    "reactivation_cost": 0.3,
}
PRICES = np.array([[4.0, 6.0, 2.3], [3.0, 5.5, 2.4], [5.0, 5.0, 2.7]])  # gas, corn, ethanol


@pytest.mark.parametrize("changes", [{}, {"salvage": 3}, {"suspension_cost": 0.01}, {"salvage": -1}])
def test_the_plant_matches_dynamic_programming(changes):
    plant = PLANT | {"salvage": 0} | changes

    def moves(t, state):
        yield plant["salvage"] * (state != "gone"), "gone"
        if t < 7 and state == "running":
            yield 8 * PRICES @ [-0.03, -0.4, 1] - 2, state
            yield -plant["suspension_cost"], state
            yield -0.2, "idle"
        if t < 7 and state == "idle":
            yield from [(-0.05, state), (-0.3, "running")]

    market = wtca.MarkovChain(PRICES, STEPS, rate=0.1, initial=1, names=["Gas", "Corn", "Ethanol"])
    assert_exact(ethanol(market, **plant, stages=8, stages_per_year=1), chain_optimum(moves, "running", 8))


def test_a_market_without_corn_is_refused():
    with pytest.raises(wtca.InputError, match="'corn'"):
        ethanol(wtca.GBM(2, 0.2, 0, names=["ethanol", "maize", "gas"]), **PLANT, stages=8, stages_per_year=1)
