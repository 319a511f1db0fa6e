"""Discount curves in every form and market, and a short rate in the user's own process."""

import numpy as np
import pandas as pd
import pytest

import wtca
from known_values import assert_solved
from market_answers import RISING, TODAY, after, bounds_of, discount, fitted, paid_at_last
from market_cases import UNEVEN

MARKETS = {
    "gbm": lambda rate: wtca.GBM(100, 0.2, rate),
    "heston": lambda rate: wtca.Heston(100, 0.04, 1, 0.04, 0.3, 0, rate),
    "hull-white": lambda rate: wtca.HullWhite(0.1, 0, rate),
    "mean-reverting": lambda rate: wtca.MeanReverting(20, 2, 0.3, rate),
    "forward-curve": lambda rate: wtca.ForwardCurve([3] * 6, np.full((1, 12, 5, 1), 0.3), rate),
    "markov-chain": lambda rate: wtca.MarkovChain([1, 2], [[0.5, 0.5]] * 2, rate),
    "step": lambda rate: wtca.StepProcess({"x": 0}, lambda _, z, dt: {"x": z[0]}, rate, shocks=1),
}


@pytest.mark.parametrize("name", MARKETS)
def test_every_market_discounts_on_the_calendar(name):
    problem = paid_at_last(MARKETS[name](RISING), 1, stages=6, stage="1mo", start=TODAY)
    value = discount(RISING, TODAY.replace(month=6))
    assert_solved(bounds_of(problem, paths=32, inner=4), value, 1e-6, slack=1e-7)
    assert wtca.intrinsic(problem) == pytest.approx(value)


def test_every_form_of_a_curve_gives_the_same_discount(tmp_path):
    years, zeros = np.array([100, 400]) / 365, np.array([0.01, 0.025])
    (tmp_path / "tenors.csv").write_text("tenor,zero_rate\n100d,0.01\n400d,0.025\n")
    forms = [
        tmp_path / "tenors.csv",
        np.column_stack([years, zeros]).tolist(),
        [[str(after(100)), 0.01], [str(after(400)), 0.025]],
        pd.DataFrame({"years": [0, *years], "discount_factor": [1, *np.exp(-years * zeros)]}),
        pd.Series(zeros, pd.to_datetime([after(100), after(400)]), name="zero_rate"),
    ]
    values = [wtca.intrinsic(paid_at_last(MARKETS["gbm"](rate), 1, dates=UNEVEN)) for rate in forms]
    assert values == pytest.approx([discount(RISING, UNEVEN[-1])] * len(forms))


def test_a_short_curve_goes_on_at_its_last_forward_rate_with_a_warning():
    with pytest.warns(wtca.InputWarning, match="rate: the curve ends after 2 years, and 4 are needed"):
        problem = paid_at_last(MARKETS["gbm"]([[1, 0.01], [2, 0.02]]), 1, stages=5, stages_per_year=1)
    assert wtca.intrinsic(problem) == pytest.approx(np.exp(-0.04 - 2 * 0.03))


@pytest.mark.parametrize(("short_rate", "rate"), [("r", None), (lambda state: state["r"] - 0.01, 0.01)])
def test_a_short_rate_that_walks_gives_the_lognormal_mean(short_rate, rate):
    def step(state, z, dt):
        return {"r": state["r"] + 0.04 * wtca.sqrt(dt) * z[0]}

    days = np.array([0, 300, 1000, 1200, 2500])
    market = wtca.StepProcess({"r": 0.03}, step, rate, shocks=1, short_rate=short_rate)
    problem = paid_at_last(market, 1, dates=[after(int(each)) for each in days])
    variance = 0.04**2 * np.diff(days) @ (days[-1] - days[1:]) ** 2 / 365**3
    value = np.exp(-0.03 * days[-1] / 365 + variance / 2)
    assert_solved(bounds_of(problem), value, 0.001)
    for found in (
        wtca.Policy(fitted(problem)).simulate(paths=8000).profit,
        wtca.rolling_intrinsic(problem, paths=8000),
    ):
        assert found.mean == pytest.approx(value, abs=4 * found.stderr)
