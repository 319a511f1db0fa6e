"""What a policy offers at any level of a stock, from Python and from the command."""

import json
import pickle

import numpy as np
import pytest

import wtca
from wtca import problems
from wtca._cli import main

CURVE = np.array([30.0, 20, 25, 50, 40, 20, 60, 35, 30])
MONTHS = {"stages": 8, "stages_per_year": 12}
BATTERY = """
kind = "battery"
stages = 6
stages_per_year = 8760

[battery]
capacity = 2
power = 1
max_cycles = 1

[market]
model = "mean-reverting"
form = "arithmetic"
forward = 60
speed = 1460
vol = 1350
rate = 0
"""


def market(curve=CURVE, vol=0.7):
    return wtca.MeanReverting({"gas": curve}, speed=4, vol=vol, rate=0)


def solved(problem, paths=256):
    return wtca.solve(problem, wtca.LSM(4 * paths), paths=paths, inner=16, threads=1)


def store(prices, initial=0):
    terms = {"capacity": 4, "max_injection": 1.3, "max_withdrawal": 1.7, "injection_cost": 2}
    return problems.storage(prices, initial=initial, **terms, **MONTHS)


@pytest.fixture(scope="module")
def result():
    return solved(store(market()), 1024)


def test_the_marginal_value_is_the_slope_of_the_value_in_the_level():
    known = market(CURVE[::-1], vol=0)
    low, high = (wtca.intrinsic(store(known, level)) for level in (2.0, 2.1))
    policy = solved(store(known, 2.05), 32).policy
    assert policy.marginal_value(0, 2.05) == pytest.approx((high - low) / 0.1, rel=0.01)


def test_a_bid_curve_falls_is_the_action_and_turns_at_the_triggers(result):
    policy = result.policy
    prices, amounts = policy.bid_curve(4, 0.5, between=(10, 200), points=33)
    assert (np.diff(amounts) <= 1e-9).all()
    assert amounts[[0, -1]] == pytest.approx([1.3, -0.5])
    assert amounts[::4] == pytest.approx([policy.action(4, 0.5, price) for price in prices[::4]])
    buy, sell = policy.triggers(4, 0.5, between=(10, 200))
    assert (buy.below, buy.above, sell.above) == ("injection", "hold", "withdrawal")
    assert (np.sign(amounts) == 1 * (prices < buy.price) - (prices >= sell.price)).all()


def test_a_simulation_earns_the_lower_bound_and_its_quantities_add_up(result):
    simulation = result.policy.simulate(paths=4000, threads=1)
    assert simulation.profit.mean == pytest.approx(result.lower.mean, abs=4 * simulation.profit.stderr)
    moved = simulation.quantities["injection"] - simulation.quantities["withdrawal"]
    assert simulation.quantities["level"] == pytest.approx(moved.cumsum())


def test_a_delta_matches_a_finite_difference_of_new_solutions(result):
    up, down = (solved(store(market(CURVE + h * (np.arange(9) == 4))), 1024).lower.mean for h in (1, -1))
    delta = result.policy.deltas(paths=4096, inner=16, threads=1)["gas", 4]
    assert delta.mean == pytest.approx((up - down) / 2, abs=4 * delta.stderr + 0.03)


def test_a_tie_between_two_pieces_of_a_reward_is_no_trigger():
    prices = wtca.MeanReverting({"power": [30] * 9, "rain": [2] * 9}, speed=[4, 4], vol=[0.5, 0.9], rate=0.03)
    terms = {"capacity": 8, "initial": 4, "max_release": 3, "min_release": 1, "shortfall_cost": 9}
    problem = problems.reservoir(
        prices, price="power", inflow="rain", turbine=[[2, 2], [3, 2.5]], end_price="spot", **terms, **MONTHS
    )
    policy = solved(problem, 64).policy
    for t in range(1, 8):
        names = [each.above for each in policy.triggers(t, 4, "power")]
        assert len(names) == len(set(names))
        assert "short release 1" not in names or policy.bid_curve(t, 4, "power")[1].max() > -1


def test_a_pickled_policy_answers_alike(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy.policy.action_values(3, 1.234, 44) == result.policy.action_values(3, 1.234, 44)


def test_a_stock_that_is_always_empty_is_asked_by_its_state():
    model = wtca.Model(market(), ["only"], **MONTHS)
    model.stock(most=0)
    model.action("earn", "only", reward=1)
    problem = model.build()
    assert solved(problem, 32).policy.action(0, problem.initial) == "earn"


def test_triggers_are_drawn_where_the_middle_level_is_never_feasible():
    problem = problems.swing(market(), strike=30, max_per_stage=1, min_total=8, **MONTHS)
    assert wtca.plots.triggers(solved(problem, 32)).axes


def test_the_commands_solve_ask_and_compare_a_battery(tmp_path, capsys):
    file, saved = str(tmp_path / "battery.toml"), str(tmp_path / "battery.wtca")
    (tmp_path / "battery.toml").write_text(BATTERY)
    small = ["--paths", "64", "--threads", "1"]
    assert main(["solve", file, "--method", "lsm", "--time-limit", "0.5", "--save", saved, *small]) == 0
    capsys.readouterr()
    ask = ["act", saved, "--stage", "5", "--prices", "80", "--json", "--state"]
    assert main([*ask, "1.5,0.25"]) == 0
    assert json.loads(capsys.readouterr().out)["action"] == pytest.approx(-0.5)  # all that the cycles allow
    assert main([*ask, "1.5,3"]) != 0
    assert "the budget left must be at most 1" in capsys.readouterr().err
    assert main(["compare", file, "--seconds", "0.1", *small]) == 0
    assert "lsm-classic" in capsys.readouterr().out
