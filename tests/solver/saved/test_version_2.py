"""Files of format version 2 keep their meaning. Never write them again: users hold files like these.

They are small fits of tests/market_cases.py. answers.json has what they answered before they were saved. Its
tolerances allow for other random draws, as another instruction set or release may make.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import wtca
from members import unpack

FOLDER = Path(__file__).parent / "version-2"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
pytestmark = pytest.mark.parametrize("name", ANSWERS)


def test_the_schedule_and_the_intrinsic_value_are_as_they_were(name):
    assert unpack(FOLDER / f"{name}.wtca")[0]["version"] == 2
    problem, answers = wtca.load_result(FOLDER / f"{name}.wtca").problem, ANSWERS[name]
    assert [date.isoformat() for date in problem.dates or ()] == answers["dates"]
    simulated = isinstance(problem.market, wtca.StepProcess)  # its expected prices are
    assert wtca.intrinsic(problem) == pytest.approx(answers["intrinsic"], abs=0.2 if simulated else 1e-9)


def test_action_values_are_as_they_were(name):
    policy = wtca.Policy(wtca.load_result(FOLDER / f"{name}.wtca").values, inner=16_384)
    for question in ANSWERS[name]["questions"]:
        values = policy.action_values(question["stage"], question["state"], question["prices"])
        tolerance = 0.004 * ANSWERS[name]["upper"][0]
        assert values == pytest.approx(dict(question["action_values"]), abs=tolerance)


def test_bounds_are_as_they_were(name):
    result, answers = wtca.load_result(FOLDER / f"{name}.wtca"), ANSWERS[name]
    assert [result.lower.mean, result.upper.mean] == answers["saved"]
    bounds = wtca.evaluate(result.values, paths=8192, inner=16, seed=1, threads=1)
    for estimate, (mean, stderr) in ((bounds.lower, answers["lower"]), (bounds.upper, answers["upper"])):
        assert estimate.mean == pytest.approx(mean, abs=5 * np.hypot(estimate.stderr, stderr) + 1e-5)
