"""Random short rates reprice their curve and options on bonds, and every method discounts along the path."""

import numpy as np
import pytest

import wtca
from known_values import assert_bracketed, assert_solved, shaken
from market_answers import NEGATIVE, RISING, TODAY, after, bond_put, bounds_of, discount, fitted, paid_at_last

DATES = [after(days) for days in (0, 30, 400, 700, 2000)]
FACTORS = {
    "one": ([0.1], [0.02], 0),
    "no speed": ([0], [0.015], 0),
    "two": ([0.05, 0.8], [0.015, 0.025], -0.7),
    "three": ([0, 0.3, 2], [0.01, 0.01, 0.02], 0.3),
}
EVERY_MODEL = pytest.mark.parametrize(("speeds", "vols", "correlation"), FACTORS.values(), ids=FACTORS)


@EVERY_MODEL
@pytest.mark.parametrize("rate", [RISING, NEGATIVE, 0.03], ids=["rising", "negative", "flat"])
def test_the_curve_is_repriced_by_cash_and_by_a_later_bond(speeds, vols, correlation, rate):
    market = wtca.HullWhite(speeds, vols, rate, correlation=correlation)
    problem = paid_at_last(market, 1 + market.bond(after(3500)), dates=DATES)
    value = discount(rate, DATES[-1]) + discount(rate, after(3500))
    assert_solved(bounds_of(problem), value, 2e-4)
    assert wtca.intrinsic(problem) == pytest.approx(value)


@EVERY_MODEL
def test_a_put_on_a_bond_matches_its_closed_form(speeds, vols, correlation):
    market = wtca.HullWhite(speeds, vols, RISING, correlation=correlation)
    problem = paid_at_last(market, wtca.maximum(0.87 - market.bond(after(3500)), 0), dates=DATES)
    value = bond_put(RISING, speeds, lambda _: np.array(vols), correlation, DATES[-1], after(3500), 0.87)
    assert_solved(bounds_of(problem), value, 0.005)


def test_a_vol_by_date_and_a_bond_by_tenor():
    market = wtca.HullWhite(0.2, {TODAY: 0.03, DATES[2]: 0, DATES[3]: 0.01}, RISING)
    problem = paid_at_last(market, wtca.maximum(0.93 - market.bond(2), 0), dates=DATES)

    def vols(years):
        return 0.03 if years < 400 / 365 else 0.01 * (years > 700 / 365)

    assert_solved(bounds_of(problem), bond_put(RISING, [0.2], vols, 0, DATES[-1], after(2730), 0.93), 0.003)


def test_a_terminal_value_is_discounted_along_the_path_on_months_that_count_as_twelfths():
    market = wtca.HullWhite(0.1, 0.05, RISING)
    model = wtca.Model(market, ["on"], stages=5, stage="6mo", start=TODAY)
    model.terminal_value("on", market.bond(after(3000)))
    assert_solved(bounds_of(model.build()), discount(RISING, after(3000)), 2e-4)


def test_a_swap_at_the_swap_rate_is_worth_nothing():
    market, periods = wtca.HullWhite([0.1, 1], 0.01, RISING), [after(days) for days in (2000, 2180, 2600)]
    annuity = (180 * market.bond(periods[1]) + 420 * market.bond(periods[2])) / 365
    value = discount(RISING, periods[0]) - discount(RISING, periods[2])
    assert_solved(
        bounds_of(paid_at_last(market, market.swap_rate(periods) * annuity, dates=DATES)), value, 0.001
    )


def test_a_bond_is_worth_one_on_its_day_and_nothing_after():
    market = wtca.HullWhite(0.1, 0.02, RISING)
    values = [
        wtca.intrinsic(paid_at_last(market, market.bond(after(days)), dates=DATES)) for days in (2000, 1999)
    ]
    assert values == pytest.approx([discount(RISING, after(2000)), 0])


def bond_option():
    """A European put on a bond, with rates wild enough that the path's discount matters."""
    market = wtca.HullWhite(0.1, 0.04, RISING)
    model = wtca.Model(market, ["alive", "done"], dates=DATES)
    model.action("wait", "alive")
    model.action("give up", "alive", "done")
    model.action("sell", "alive", "done", reward=0.87 - market.bond(after(3500)), stages=[DATES[-1]])
    return model.build(), bond_put(RISING, [0.1], lambda _: 0.04, 0, DATES[-1], after(3500), 0.87)


DESCENT = wtca.Descent(iterations=60)
METHODS = {
    "lsm": (wtca.LSM(2048), 0.003),
    "lsm-classic": (wtca.LSM(8192, classic=True), 0.03),
    "wtca": (wtca.WTCA(start=wtca.LSM(2048), descent=DESCENT), 0.02),
    "po": (wtca.PO(start=wtca.LSM(2048), descent=DESCENT), 0.02),
    "alp": (wtca.ALP(paths=256), 0.05),
}


@pytest.mark.parametrize(("method", "share"), METHODS.values(), ids=METHODS)
def test_every_method_discounts_along_the_path(method, share):
    problem, value = bond_option()
    values = wtca.fit(problem, method, basis=wtca.Hinges(12, passes=3), threads=1)
    assert_solved(wtca.evaluate(values, paths=32_768, threads=1), value, share)
    assert wtca.Policy(values).action_values(0, "alive")["wait"] == pytest.approx(value, rel=2 * share)


def test_simulation_and_bad_weights_discount_along_the_path():
    problem, value = bond_option()
    values = fitted(problem)
    profit = wtca.Policy(values).simulate(paths=40_000, threads=1).profit
    assert profit.mean == pytest.approx(value, abs=4 * profit.stderr)
    assert_bracketed(wtca.evaluate(shaken(values, 1, 0.002), paths=8192, threads=1), value)


def test_a_short_rate_in_per_cent_is_warned_of():
    with pytest.warns(wtca.InputWarning, match="read as 200%; write 2% as 0.02"):
        wtca.Policy(fitted(bond_option()[0])).action(1, "alive", 2)
