"""Every way to give prices means the same, and every wrong one is refused by name."""

import contextlib
import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wtca
from policies import CURVE, MARKETS, RATE, fitted, futures, put, store, stored

MONTHS = pd.date_range("2025-04-01", periods=6, freq="MS")
CURVES = pd.DataFrame({"gas": CURVE, "oil": 20 * CURVE[::-1]}, index=MONTHS)


@functools.cache
def pair():
    market = wtca.GBM([50, 30], 0.3, RATE, names=["power", "fuel"])
    return fitted(wtca.problems.bermudan(market, "spread-call", strike=15, stages=3, stages_per_year=2))


@functools.cache
def dated():
    return fitted(store(futures(CURVES, count=2), commodity="gas"))


def test_spot_prices_by_position_and_by_name():
    named = {"fuel": 28, "power": 55}
    for prices in (named, pd.Series(named), np.array([55.0, 28.0]), pd.Series([55, 28])):
        assert pair().action_values(1, "alive", prices) == pair().action_values(1, "alive", [55, 28])
    assert pair().action_values(1, "alive", named)["exercise"] == 12
    assert pair().action_values(0, "alive") == pair().action_values(0, "alive", [50, 30])


def test_curves_by_position_by_name_and_by_date(tmp_path):
    rest = CURVES.iloc[2:]
    CURVES.to_csv(tmp_path / "curves.csv", index_label="delivery")
    forms = [
        rest[["oil", "gas"]],
        CURVES,
        CURVES.reset_index(drop=True).iloc[2:],
        dict(CURVES.items()),
        rest.to_dict("list"),
        np.vstack([rest, [[9, 9]]]),
        tmp_path / "curves.csv",
    ]
    for prices in forms:
        assert dated().action_values(2, 1, prices) == dated().action_values(2, 1, rest.to_numpy())


def test_one_curve_as_a_dated_series():
    policy = fitted(store(futures(CURVES[["gas"]])))
    assert policy.action_values(2, 1, pd.Series(CURVE, MONTHS)) == policy.action_values(2, 1, CURVE[2:])


def test_a_slow_factor_raises_the_value_of_holding_gas():
    low, high = (stored("two factors").action_values(1, 1, [3, slow])[0] for slow in (-0.1, 0.1))
    assert high > low + 0.1


def test_paths_by_position_and_by_name():
    paths = np.array([[[50, 30], [90, 20], [60, 30]], [[50, 30], [45, 30], [70, 30]]])
    profits = pair().run(paths, threads=1).profits
    assert pair().run({"fuel": paths[..., 1], "power": paths[..., 0]}).profits.tolist() == profits.tolist()
    frame = pd.DataFrame(paths[1, :, ::-1], columns=["fuel", "power"])
    assert pair().run(frame).profits == pair().run(paths[1]).profits == profits[1]
    assert profits[1] == pytest.approx(25 * np.exp(-RATE))


def test_one_path_as_a_series_with_dates_as_text():
    series = pd.Series(CURVE, MONTHS.strftime("%Y-%m"))
    assert stored("log").run(series).profits == stored("log").run(CURVE).profits


def test_nodes_with_one_price_must_be_named():
    policy = fitted(store(wtca.MarkovChain([3, 3, 9], [[0.5, 0.5, 0], [0.1, 0, 0.9], [1, 0, 0]], RATE)))
    with pytest.raises(wtca.InputError, match=r"the nodes \[0, 1\].*'node'"):
        policy.action(4, 0, 3)
    assert [policy.action(4, 0, {"node": node}) for node in (0, 1)] == [0, 1]
    with pytest.raises(wtca.InputError, match="two nodes have the price 3"):
        policy.triggers(4, 0)
    assert policy.run({"node": [0, 0, 0, 0, 1, 2]}).path_actions[0, 4] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wtca.Policy(3), "must be a ValueFunction"),
        (lambda: put().action(13, "alive", 40), "stage = 13: must be at most 12"),
        (lambda: put().action(1, "alve", 40), "did you mean 'alive'"),
        (lambda: put().action(0, "exercised"), r"no feasible plan .* stage 0, only in \['alive'\]"),
        (lambda: stored("log").action(5, 3, 3.0), "no feasible plan .* stage 5"),
        (lambda: put().action(1, "alive"), "prices are missing"),
        (lambda: put().action(1, "alive", 0), "'price' at stage 1 = 0.0: must be above 0"),
        (lambda: put().action(1, "alive", np.nan), "must be finite"),
        (lambda: put().action(1, "alive", [40, 41]), r"a number for each of \['price'\]"),
        (lambda: put(barrier=44).action(1, "alive", 45), "knock the problem out at stage 1"),
        (lambda: pair().action(1, "alive", {"power": 50}), "'fuel' is missing"),
        (lambda: pair().action(1, "alive", {"power": 50, "fual": 1}), "did you mean 'fuel'"),
        (lambda: stored("two factors").action(1, 0, 3.0), "factor_2"),
        (lambda: stored("futures").action(1, 0, 3.0), "5 deliveries from the spot on, but has 1"),
        (lambda: dated().action(1, 0, CURVE), r"must be \(deliveries, 2\)"),
        (lambda: dated().action(1, 0, CURVES.iloc[3:]), "2025-05"),
        (lambda: dated().action(1, 0, -CURVES), "must be above 0"),
        (lambda: stored("chain").action(2, 0, 2.5), "the prices of no node"),
        (lambda: stored("chain").action(1, 0, 5), "cannot be at node 2 at stage 1"),
        (lambda: stored("chain").action(2, 0, {"node": 0.5}), "whole numbers"),
        (lambda: put().run(np.ones((4, 12))), "needs 13 stages"),
        (lambda: put().run([[1] * 13, [1] * 12 + [-1]]), "stage 12 of path 1 = -1.0"),
        (lambda: pair().run(np.ones((5, 3, 3))), "must have the prices"),
        (lambda: pair().run({"power": np.ones(3), "fuel": np.ones(4)}), r"must be \(3,\)"),
        (lambda: put().run(np.ones(13)).profit, "one path has no standard error"),
        (lambda: put().simulate(paths=1), "must be at least 2"),
        (lambda: put().simulate(paths=10**9), "to fit in memory"),
        (lambda: put().triggers(1, "alive", between=(40, 30)), "the lower first"),
        (lambda: put().triggers(1, "alive", between=(-1, 30)), "must be above 0"),
        (lambda: put().triggers(1, "alive", move="curve"), "needs a ForwardCurve"),
        (lambda: stored("chain").triggers(1, 0, prices=2), "must be left out"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(wtca.InputError, match=message):
        call()


ANYTHING = st.recursive(
    st.floats() | st.floats(1, 5) | st.integers(0, 3) | st.none(),
    lambda inner: (
        st.lists(inner, max_size=7)
        | st.dictionaries(st.sampled_from(["price", "spot", "node", "factor_2", 0]), inner, max_size=2)
    ),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from(list(MARKETS)), ANYTHING)
def test_any_prices_get_finite_values_or_a_refusal(kind, prices):
    with contextlib.suppress(wtca.InputError):
        assert np.isfinite(list(stored(kind).action_values(4, 1, prices).values())).all()
    with contextlib.suppress(wtca.InputError):
        assert np.isfinite(stored(kind).run([prices] * 6, threads=1).profits).all()
