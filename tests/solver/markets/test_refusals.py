"""Bad parameters of curves, jumps, variance and short rates are refused by name."""

import pandas as pd
import pytest

import wtca
from market_cases import JUMPS, SPIKES, put

HESTON = {"variance": 0.04, "speed": 1, "level": 0.04, "vol_of_variance": 0.5, "correlation": 0.5}
GOOD = {
    wtca.GBM: {"spot": 100, "vol": 0.2},
    wtca.Heston: {"spot": 100, **HESTON},
    wtca.HullWhite: {"speed": 0.1, "vol": 0.01},
    wtca.MeanReverting: {"forward": 100, "speed": [5, 0], "vol": [0.3, 0.1]},
}
BAD = [
    (wtca.GBM, "rate", "absent.csv", "no such file"),
    (wtca.GBM, "rate", [[1, 4]], "write 4% as 0.04"),
    (wtca.GBM, "rate", [[2, 0.04], [1, 0.04]], "rising"),
    (wtca.GBM, "rate", [["2020-01-01", 0.04]], "from the date of stage 0"),
    (wtca.GBM, "rate", pd.DataFrame({"years": [1], "swap": [0.04]}), "bootstrapped"),
    (wtca.GBM, "rate", pd.DataFrame({"years": [0, 1], "df": [0.99, 0.9]}), "must be 1"),
    (wtca.GBM, "vol", "absent.csv", "no such file"),
    (wtca.GBM, "vol", [[0.5, 0.4], [1, 0.2]], "falls from 0.5 years to 1 years"),
    (wtca.GBM, "vol", [[1, -0.2]], "at least 0"),
    (wtca.GBM, "cash_dividends", 2.5, "pairs"),
    (wtca.GBM, "cash_dividends", [[0.5, -1]], "at least 0"),
    (wtca.GBM, "cash_dividends", [[0.5 + i / 1000, 0.1] for i in range(70)], "the limit is 63"),
    (wtca.GBM, "jumps", {"per_year": 1}, "mean is missing"),
    (wtca.GBM, "jumps", JUMPS | {"size": 1}, "size"),
    (wtca.GBM, "jumps", JUMPS | {"deviation": float("nan")}, "deviation"),
    (wtca.GBM, "jumps", JUMPS | {"per_year": 1000}, "use shorter stages"),
    (wtca.Heston, "variance", -0.01, "at least 0"),
    (wtca.Heston, "correlation", 1.1, "at most 1"),
    (wtca.Heston, "steps_per_year", 0, "above 0"),
    (wtca.Heston, "steps_per_year", 1000, "the limit is 100"),
    (wtca.HullWhite, "vol", 1, "100 basis points are 0.01"),
    (wtca.HullWhite, "speed", -0.1, "at least 0"),
    (wtca.MeanReverting, "weights", [0, 1], "put another factor first"),
    (wtca.MeanReverting, "vol", {"by_month": [0.3] * 11}, "12 values"),
    (wtca.MeanReverting, "spikes", SPIKES | {"mean": 30}, "arithmetic"),
]


@pytest.mark.parametrize(("kind", "key", "value", "rule"), BAD, ids=[f"{each[1]}: {each[3]}" for each in BAD])
def test_a_bad_parameter_is_refused_by_name(kind, key, value, rule):
    with pytest.raises(wtca.InputError, match=f"^{key}.*{rule}"):
        put(kind(**GOOD[kind] | {"rate": 0.03, key: value}))


def test_a_dated_input_needs_a_start():
    market = wtca.GBM(100, 0.2, 0.03, cash_dividends=[["2026-06-01", 1]])
    with pytest.raises(wtca.InputError, match="start is missing: cash_dividends has dates"):
        wtca.problems.bermudan(market, "put", strike=100, stages=3, stages_per_year=4)


def test_a_bond_belongs_to_a_hull_white_market():
    model = wtca.Model(wtca.GBM(100, 0.2, 0.03), ["on"], stages=2, stages_per_year=1)
    with pytest.raises(wtca.InputError, match="this market does not have"):
        model.action("hold", "on", reward=wtca.HullWhite(0.1, 0.01, 0.03).bond(1))


def test_means_that_lie_in_paths_too_rare_to_draw_are_warned_of():
    with pytest.warns(wtca.InputWarning, match="^jumps: .* too rare"):
        put(wtca.GBM(100, 0.2, 0.03, jumps=JUMPS | {"mean": 2}))
    with pytest.warns(wtca.InputWarning, match="^vol: .* too rare"):
        wtca.problems.bermudan(wtca.HullWhite(0, 0.05, 0.03), "call", strike=0, stages=31, stages_per_year=1)


@pytest.mark.parametrize(
    ("vol", "rate", "message"),
    [
        (32, 0.03, "vol = 32.0: .* write 32% as 0.32"),
        ([[0.5, 32], [1, 27]], 0.03, "vol at 0.5 years = 32.0: .* write 32% as 0.32"),
        (0.2, 4, "rate = 4.0: .* write 4% as 0.04"),
    ],
)
def test_a_figure_in_per_cent_is_refused_with_its_fix(vol, rate, message):
    with pytest.raises(wtca.InputError, match=message):
        wtca.GBM(100, vol, rate)
