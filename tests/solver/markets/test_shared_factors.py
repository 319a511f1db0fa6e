"""Prices that share factors, against Margrabe's formula and the factors' own covariance."""

import math

import numpy as np
import pytest

import wtca

CURVES = {"henry": [3.0, 3.1, 3.4, 3.2], "waha": [2.4, 2.6, 3.1, 3.2]}
SPEED, VOL = np.array([20, 2, 0.001, 6]), np.array([0.9, 0.5, 0.2, 0.4])
STAGES = {"stages": 4, "stages_per_year": 12}


def covariance(loadings, correlation):
    pairs = np.add.outer(SPEED, SPEED)
    factors = np.outer(VOL, VOL) * -np.expm1(-pairs / 4) / pairs * np.where(np.eye(4), 1, correlation)
    return loadings @ factors @ loadings.T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", ["log", "arithmetic"])
def test_a_spread_option_has_its_closed_form(seed, form, tmp_path):
    hubs = np.array([[1.0, 1, 1, 0], [1, 1, 1, 1]])
    loadings = np.random.default_rng(seed).uniform(-1, 1, (2, 4)) if seed else hubs
    by_name = {"waha": loadings[1], "henry": loadings[0]}
    market = wtca.MeanReverting(CURVES, SPEED, VOL, 0, form=form, correlation=0.2, loadings=by_name)
    option = wtca.problems.bermudan(market, "spread-call", strike=0, first_exercise=3, **STAGES)
    wtca.solve(option, wtca.LSM(2048), paths=4096, inner=32, threads=1).save(tmp_path / "saved")
    result, exact = wtca.load_result(tmp_path / "saved"), covariance(loadings, 0.2)
    deviation = math.sqrt(exact[0, 0] + exact[1, 1] - 2 * exact[0, 1])
    value = 3.2 * math.erf(deviation / math.sqrt(8)) if form == "log" else deviation / math.sqrt(2 * math.pi)
    assert result.upper.mean == pytest.approx(value, abs=4 * result.upper.stderr)
    paths = result.policy.simulate(paths=20_000, record=True, threads=1).path_prices
    last = np.array([paths[name][:, 3] for name in CURVES])
    assert np.cov(np.log(last) if form == "log" else last) == pytest.approx(exact, abs=0.04 * exact.max())
    stated = ["factor_3", "factor_4"] if seed else ["factor_2", "factor_3"]
    expected = {"henry": 3.4, "waha": 3.1} | dict.fromkeys(stated, 0)
    assert result.policy.expected_prices(2) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("loadings", "message"),
    [
        ([[1, 1], [2, 2]], "moves only as the others do"),
        ([[1, 0]], "a list for each of"),
        ({"henry": [1, 0], "katy": [0, 1]}, "waha"),
        ([[1, 0, 0], [0, 1, 1]], "one for each factor"),
    ],
)
def test_refusals(loadings, message):
    with pytest.raises(wtca.InputError, match=message):
        wtca.MeanReverting(CURVES, [1, 2], 0.3, 0, loadings=loadings)
