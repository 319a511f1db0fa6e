"""Saved stocks, budgets and conditions keep their meaning. Never write these files again.

stocks.json has what they answered before they were saved. Its tolerances allow for other random draws.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import wtca

FOLDER = Path(__file__).parent / "version-2"
ANSWERS = json.loads((FOLDER / "stocks.json").read_text())
pytestmark = pytest.mark.parametrize("name", ANSWERS)


def test_action_values_are_as_they_were(name, tmp_path):
    result, answers = wtca.load_result(FOLDER / f"{name}.wtca"), ANSWERS[name]
    result.save(tmp_path / "again.wtca")
    for each in (result, wtca.load_result(tmp_path / "again.wtca")):
        policy = wtca.Policy(each.values, inner=16_384)
        values = policy.action_values(answers["stage"], answers["state"], answers["prices"])
        assert list(values.values()) == pytest.approx(answers["values"], rel=0.004)


def test_bounds_are_as_they_were(name):
    result, answers = wtca.load_result(FOLDER / f"{name}.wtca"), ANSWERS[name]
    assert [result.lower.mean, result.upper.mean] == answers["saved"]
    bounds = wtca.evaluate(result.values, paths=2048, inner=16, seed=1, threads=1)
    lower, upper = bounds.lower, bounds.upper
    assert lower.mean == pytest.approx(
        answers["lower"][0], abs=5 * np.hypot(lower.stderr, answers["lower"][1])
    )
    # A later release may tighten the upper bound of the same weights.
    assert lower.mean <= upper.mean <= answers["upper"][0] + 5 * np.hypot(upper.stderr, answers["upper"][1])
