"""Files of format version 3 keep their meaning. Never write them again: users hold files like these.

answers.json has what they answered before they were saved.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import wtca
from members import unpack

FOLDER = Path(__file__).parent / "version-3"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


@pytest.mark.parametrize("name", ANSWERS)
def test_bounds_and_their_errors_are_as_they_were(name):
    """Any weights give valid bounds, so it is the small errors that show the splines to be read rightly."""
    assert unpack(FOLDER / f"{name}.wtca")[0]["version"] == 3
    result, answers = wtca.load_result(FOLDER / f"{name}.wtca"), ANSWERS[name]
    assert [result.lower.mean, result.upper.mean] == answers["saved"]
    bounds = wtca.evaluate(result.values, paths=8192, seed=1, threads=1)
    for estimate, (mean, stderr) in ((bounds.lower, answers["lower"]), (bounds.upper, answers["upper"])):
        assert estimate.mean == pytest.approx(mean, abs=5 * np.hypot(estimate.stderr, stderr))
        assert estimate.stderr == pytest.approx(stderr, rel=0.3)


def test_a_valuation_date_quotes_shared_factors_and_running_values_are_as_they_were():
    result = wtca.load_result(FOLDER / "indexed-swing.wtca")
    assert [str(date.date()) for date in result.problem.dates[:2]] == ["2026-02-10", "2026-04-01"]
    expected = {"henry": 2.6, "waha": 2.1, "factor_2": 0, "mean": 2.1, "strike": 2}
    assert result.policy.expected_prices("2026-04-15") == pytest.approx(expected)
    assert "waha Q2-26" in result.risk(threads=1).hedges
