"""Files of format version 1 keep their meaning. Never write them again: users hold files like these.

answers.json has what the policies answered before they were saved. Its tolerances allow for other random
draws, as another instruction set, linear algebra library or release may make.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import wtca
from members import unpack
from wtca._solver.expressions.program import OPS
from wtca._solver.expressions.saved import _OPERANDS
from wtca._solver.fitting.values import values_of

FOLDER = Path(__file__).parent / "version-1"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


@pytest.mark.parametrize("name", ANSWERS)
def test_action_values_are_as_they_were(name):
    policy = wtca.Policy(wtca.load_result(FOLDER / f"{name}.wtca").values, inner=16_384)
    for question in ANSWERS[name]["questions"]:
        state = tuple(question["state"]) if isinstance(question["state"], list) else question["state"]
        values = policy.action_values(question["stage"], state, question["prices"])
        tolerance = 0.002 * ANSWERS[name]["upper"][0]
        assert values == pytest.approx(dict(question["action_values"]), abs=tolerance)


@pytest.mark.parametrize("name", ANSWERS)
def test_bounds_are_as_they_were(name):
    result, answers = wtca.load_result(FOLDER / f"{name}.wtca"), ANSWERS[name]
    assert [result.lower.mean, result.upper.mean] == answers["saved"]
    bounds = wtca.evaluate(result.values, paths=8192, inner=16, seed=1, threads=1)
    for estimate, (mean, stderr) in ((bounds.lower, answers["lower"]), (bounds.upper, answers["upper"])):
        assert estimate.mean == pytest.approx(mean, abs=5 * np.hypot(estimate.stderr, stderr) + 1e-5)


def test_the_files_cover_every_process_and_operation():
    """A new one needs a place in the format, and a file of its own in the newest version's folder."""
    paths = list(FOLDER.parent.glob("version-*/*.wtca"))
    markets = {type(wtca.load_result(path).problem.market) for path in paths}
    assert markets == {kind for kind in wtca.Process.__subclasses__() if kind.__module__.startswith("wtca.")}
    manifests = json.dumps([unpack(path)[0] for path in paths])
    assert set(_OPERANDS) == {*OPS, "state", "shock", "dt", "bond", "forward_rate", "memory", "previous"}
    assert [op for op in _OPERANDS if f'"op": "{op}"' not in manifests] == []


def expression_values(part, arrays, state):
    """The operations in the summaries of these two files, as docs/reference/saved-format.md gives them."""
    values, constants = [], arrays[part["constants"]]
    for node in part["nodes"]:
        row, constants = np.split(constants, [node["rows"] * node["columns"]])
        operands = [values[place] for place in node["operands"]]
        if node["op"] == "linear":
            values.append(row @ [1, *operands])
        else:
            values.append({"state": state, "rank": sorted(operands)[::-1]}[node["op"]][node["index"]])
    return np.array(values)[part["roots"]]


@pytest.mark.parametrize(("name", "state"), [("gbm", [104.0, 97.0]), ("arithmetic", [3.0])])
def test_the_manuals_formula_gives_the_engines_values(name, state):
    manifest, arrays = unpack(FOLDER / f"{name}.wtca")
    saved, engine = manifest["values"], wtca.load_result(FOLDER / f"{name}.wtca").values
    summaries = expression_values(saved["summaries"], arrays, state)
    rest = {key: arrays[saved[key]] for key in ("picks", "centres", "scales", "ridges", "policy_weights")}

    def take(key, *shape):
        taken, rest[key] = np.split(rest[key], [np.prod(shape)])
        return taken.reshape(shape)

    for t, stage in enumerate(saved["stages"]):
        count, inputs = stage["picks"], stage["ridge_inputs"]
        s = (summaries[take("picks", count)] - take("centres", count)) * take("scales", count)
        z = np.r_[1, s[:inputs]] @ take("ridges", 1 + inputs, stage["ridges"])
        hinges = np.select([z < 0, z < 1], [0, z**2 / 2], z - 0.5)
        phi = np.r_[
            1, s[stage["first_linear"] :], hinges if stage["shape"] == "hinge" else np.cos(2 * np.pi * z)
        ]
        fitted = (
            values_of(engine).policy.weights[t] @ values_of(engine).basis(t, np.array(state)[:, None])[:, 0]
        )
        assert take("policy_weights", stage["states"], len(phi)) @ phi == pytest.approx(fitted, rel=1e-3)
