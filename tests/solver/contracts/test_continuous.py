"""Batteries, reservoirs, and storage and swing with no step: against LPs on known prices, and the lattice."""

import numpy as np
import pytest
from scipy import optimize

import wtca
from wtca import problems

PRICES = np.array([30.0, 12, 25, 55, 41, 18, 64, 35, 47, 9, 52, 38])
N = len(PRICES)
HOURS = {"stages": N, "stages_per_year": 8760}
EYE, SUMS = np.eye(N), np.tri(N)


def known(prices=PRICES):
    return wtca.MeanReverting({"price": [*prices, prices[-1]]}, speed=1, vol=0, rate=0)


def random(**options):
    return wtca.MeanReverting({"price": [*PRICES, 30]}, speed=4, vol=0.7, rate=0.04, **options)


def solved(problem, paths=64, threads=1):
    return wtca.solve(problem, wtca.LSM(4 * paths), paths=paths, inner=16, threads=threads)


def best(gains, tops, *rows):
    """Each of `rows` is (matrix, least, most)."""
    limits = [optimize.LinearConstraint(*row) for row in rows]
    return -optimize.milp(-gains, constraints=limits, bounds=optimize.Bounds(0, tops)).fun


def assert_brackets(result, truth, width):
    assert truth - width * abs(truth) <= result.lower.mean <= truth + 1e-7 * abs(truth)
    assert truth - 1e-7 * abs(truth) <= result.upper.mean <= truth + width * abs(truth)


@pytest.mark.parametrize("fee", [0, 7])
def test_a_battery_with_losses_limits_and_a_reserve_matches_an_lp(fee):
    floors, kept = np.where(np.arange(N) < 6, 0.2, 0.6), 0.7 ** (1 / 24)
    problem = problems.battery(
        known(),
        capacity=2.3,
        power=1.1,
        charge_power=0.8,
        charge_efficiency=0.9,
        discharge_efficiency=0.95,
        wear_cost=2,
        self_discharge=0.3,
        min_charge=[[0, 0.2], [6, 0.6]],
        max_charge=2.1,
        initial=1,
        end_price=20,
        **({"reserve_price": fee, "reserve_power": 0.5} if fee else {}),
        **HOURS,
    )
    # The columns are what is bought, sold and held back.
    decay, start = SUMS * kept ** np.subtract.outer(range(N), range(N)), kept ** np.arange(1, N + 1)
    level = np.hstack([0.9 * decay, -decay / 0.95, 0 * EYE])
    truth = 20 * start[-1] + best(
        np.r_[-PRICES, PRICES - 2, [fee] * N] + 20 * level[-1],
        np.repeat([0.8, 1.1, 0.5], N),
        (level, floors - start, 2.1 - start),
        (np.hstack([EYE, 0 * EYE, EYE]), 0, 0.8),
        (np.hstack([0 * EYE, EYE, EYE]), 0, 1.1),
    )
    assert wtca.intrinsic(problem) == pytest.approx(truth, rel=1e-5)
    assert_brackets(solved(problem), truth, 0.005)


@pytest.mark.parametrize(("start", "end", "hours"), [("03-28", "03-30", 23), ("10-24", "10-26", 25)])
def test_daily_cycles_follow_the_local_day_across_a_clock_change(start, end, hours):
    days = np.repeat([0, 1, 2], [2, hours, 2])
    prices = np.random.default_rng(hours).uniform(10, 60, len(days))
    prices[[0, 1, -3, -2]] = 5, 90, 95, 99  # the best hours lie at the days' edges
    problem = problems.battery(
        known(prices),
        capacity=2,
        power=1,
        initial=1,
        max_cycles=0.5,
        cycles_per="day",
        start=f"2026-{start}T22:00",
        end=f"2026-{end}T02:00",
        stage="1h",
        timezone="Europe/Berlin",
    )
    sums, by_day = np.tri(len(days)), np.equal.outer(range(3), days) * 1.0
    truth = best(
        np.r_[-prices, prices], 1, (np.hstack([sums, -sums]), -1, 1), (np.hstack([0 * by_day, by_day]), 0, 1)
    )
    result = solved(problem, paths=32)
    assert result.lower.mean == pytest.approx(truth, rel=1e-5)
    assert result.upper.mean >= truth - 1e-6
    assert by_day @ result.policy.run(prices, threads=1).quantities["sold"] == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("cost", [None, 15])
def test_a_reservoir_with_a_turbine_curve_spill_and_a_least_release_matches_an_lp(cost):
    inflow = np.array([1, 9, 7, 0, 0, 1, 0, 2, 0, 1, 0, 1.0])
    problem = problems.reservoir(
        known(),
        capacity=8,
        initial=3,
        inflow=inflow,
        min_level=0.5,
        max_release=3,
        min_release=0.7,
        shortfall_cost=cost,
        turbine=[[2, 2], [4, 3]],
        end_price=10,
        **HOURS,
    )
    # The columns are the turbine's two pieces, the spill and the shortfall.
    out, water = np.hstack([SUMS, SUMS, SUMS, 0 * EYE]), 3 + inflow.cumsum()
    truth = 10 * water[-1] + best(
        np.r_[PRICES, PRICES / 2, [0] * N, [-(cost or 0)] * N] - 10 * out[-1],
        np.repeat([2, 1, np.inf, 0.7 * bool(cost)], N),
        (out, water - 8, water - 0.5),
        (np.hstack([EYE, EYE, 0 * EYE, EYE]), 0.7, np.inf),
    )
    assert wtca.intrinsic(problem) == pytest.approx(truth, rel=1e-5)
    assert_brackets(solved(problem), truth, 0.005)


def test_a_store_with_an_outage_and_dated_costs_matches_an_lp():
    problem = problems.storage(
        known(),
        capacity=3.7,
        max_injection=1.3,
        max_withdrawal=2.1,
        injection_cost=[["2026-01-01", 1], ["2026-01-06", 4]],
        withdrawal_loss=0.02,
        outages=[{"start": "2026-01-07", "end": "2026-01-08", "max_withdrawal": 0.4}],
        final=0.9,
        start="2026-01-01",
        end="2026-01-13",
        stage="1d",
    )
    level, days = np.hstack([SUMS, -SUMS]), np.arange(N)
    truth = best(
        np.r_[-PRICES - np.where(days < 5, 1, 4), 0.98 * PRICES],
        np.r_[[1.3] * N, np.where(days == 6, 0.4, 2.1)],
        (level, 0, 3.7),
        (level[-1], 0.9, 0.9),
    )
    assert wtca.intrinsic(problem) == pytest.approx(truth, rel=1e-5)
    assert_brackets(solved(problem), truth, 0.005)


@pytest.mark.parametrize(("step", "cost"), [(None, 3), (None, 30), (0.5, 3), (0.5, 30)])
def test_a_swing_pays_for_a_shortfall_only_where_that_is_cheaper(step, cost):
    terms = {"max_per_stage": 1.5, "min_total": 11, "max_total": 14, "shortfall_cost": cost}
    problem = problems.swing(known(), strike=45, volume_step=step, **terms, **HOURS)
    ones = np.ones(N)
    rows = (np.r_[ones, 1], 11, np.inf), (np.r_[ones, 0], 0, 14)
    truth = best(np.r_[PRICES - 45, -cost], np.r_[1.5 * ones, np.inf], *rows)
    assert wtca.intrinsic(problem) == pytest.approx(truth, rel=1e-5)


MARKETS = {
    "gbm": lambda: wtca.GBM(30, 0.5, 0.04, dividend=0.1),
    "spikes": lambda: random(spikes={"per_year": 4, "mean": 0.2, "speed": 30}),
    "chain": lambda: wtca.MarkovChain([20.0, 40], [[0.7, 0.3], [0.4, 0.6]], 0.04),
}


@pytest.mark.parametrize("market", MARKETS)
def test_whole_terms_give_the_lattices_value(market):
    terms = {"capacity": 4, "initial": 1, "max_injection": 1, "max_withdrawal": 2, "final": 1}
    lattice, continuous = (
        solved(
            problems.storage(MARKETS[market](), volume_step=step, stages=6, stages_per_year=12, **terms), 512
        )
        for step in (1, None)
    )
    for a, b in ((lattice, continuous), (continuous, lattice)):
        assert a.lower.mean <= b.upper.mean + 4 * np.hypot(a.lower.stderr, b.upper.stderr) + 1e-9
    assert continuous.gap.mean <= 2 * lattice.gap.mean + 0.02 * abs(lattice.upper.mean)


def cycling(unit=1):
    return problems.battery(
        random(), capacity=2 * unit, power=unit, charge_efficiency=0.9, max_cycles=1.5, **HOURS
    )


def test_bounds_depend_on_neither_the_unit_nor_the_threads():
    plain, shared = solved(cycling()), solved(cycling(), threads=2)
    assert (plain.lower, plain.upper) == (shared.lower, shared.upper)
    for unit in (1e-4, 1e8):
        scaled = solved(cycling(unit))
        assert scaled.lower.mean / unit == pytest.approx(plain.lower.mean, rel=1e-4)
        assert scaled.upper.mean / unit == pytest.approx(plain.upper.mean, rel=1e-4)


TERMS = {
    "battery": {"capacity": 2, "power": 1},
    "reservoir": {"capacity": 8, "max_release": 3, "inflow": 1},
    "storage": {"capacity": 4, "max_injection": 1, "max_withdrawal": 1},
    "swing": {"strike": 30, "max_per_stage": 1},
}


@pytest.mark.parametrize(
    ("kind", "terms", "message"),
    [
        ("battery", {"final": 3}, "final = 3.*at most 2"),
        ("battery", {"final": [-1, 2]}, "final.*at least 0"),
        ("battery", {"final": 2, "max_charge": 1}, "final = 2.*cannot be met"),
        ("battery", {"final": 1, "max_cycles": 2}, r"max_cycles.*final = \[least, 2\]"),
        ("battery", {"max_charge": [[0, 2], [3, 1]], "max_cycles": 2}, "max_cycles.*max_charge"),
        ("battery", {"cycles_per": "day"}, "cycles_per needs max_cycles"),
        ("battery", {"reserve_power": 1}, "reserve_power needs reserve_price"),
        ("battery", {"power": 0.1, "final": 2}, "initial = 0: no plan"),
        ("reservoir", {"inflow": "price", "min_release": 1}, "shortfall_cost is missing"),
        ("reservoir", {"turbine": [[1, 1]]}, "turbine.*max_release = 3"),
        ("storage", {"final": [0, 9]}, "final.*at most 4"),
        ("storage", {"ratchets": "linear-floor"}, "ratchets.*volume_step"),
        ("swing", {"max_per_stage": 1e15}, "max_per_stage"),
        ("swing", {"shortfall_cost": -1}, "shortfall_cost"),
    ],
)
def test_bad_terms_are_refused_by_their_own_keys(kind, terms, message):
    with pytest.raises(wtca.InputError, match=message):
        getattr(problems, kind)(random(), **(TERMS[kind] | terms), **HOURS)


def _coin_battery(**terms):
    market = wtca.MarkovChain([1, 9], np.full((2, 2), 0.5), 0)
    return wtca.problems.battery(market, power=1, stages=6, stages_per_year=8760, **terms)


def test_a_budget_far_out_of_reach_keeps_the_value_between_the_bounds():
    free, limited = (wtca.solve(_coin_battery(capacity=4, **each)) for each in ({}, {"max_cycles": 1e12}))
    assert limited.lower.mean == pytest.approx(free.upper.mean)
    assert free.lower.mean <= limited.upper.mean < 1.05 * free.upper.mean
    assert limited.split.intrinsic == pytest.approx(4)


def test_a_limit_that_drowns_the_moves_is_refused():
    with pytest.raises(wtca.InputError, match="times its largest move"):
        _coin_battery(capacity=2e11)


def test_rounding_does_not_cost_the_last_use_of_a_budget():
    model = wtca.Model(wtca.MarkovChain([1], [[1]], 0), ["on"], stages=310, stages_per_year=365)
    model.budget(30)
    model.action("use", "on", reward=1, uses=0.1)
    model.action("rest", "on")
    result = wtca.solve(model.build(), wtca.LSM(32), paths=2)
    assert [result.lower.mean, result.upper.mean] == pytest.approx([300, 300])
