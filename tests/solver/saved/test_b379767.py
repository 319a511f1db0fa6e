"""Every kind of result that release 0.2.0 can write opens whole, and answers as it did there.

b379767/make.py wrote the files and their answers. Never write them again: users hold files like these.
"""

import functools
import json
from pathlib import Path

import numpy as np
import pytest

import wtca
from members import unpack

FOLDER = Path(__file__).parent / "b379767"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
INNER = 16_384
each_file = pytest.mark.parametrize("name", ANSWERS)
pytestmark = pytest.mark.filterwarnings("ignore:the value lies in rare events")

# What each file must hold, in the terms of `traits`. A minus sign says that it must not.
KINDS = {
    "lattice": "level lattice -budget",
    "lattice-budget": "level lattice amounts -periods",
    "lattice-daily-budget": "level lattice amounts periods",
    "lattice-swing": "level lattice",
    "lattice-states": "level lattice amounts states conditions",
    "whole": "level -lattice -tangent -budget",
    "tangent": "level tangent -budget",
    "tangent-po": "level tangent penalty",
    "step-ratchets": "level ratchets -slopes",
    "linear-ratchets": "level ratchets slopes",
    "amounts": "level amounts tangent -lattice -periods",
    "amounts-daily": "level amounts tangent periods -lattice",
    "amounts-states": "level amounts states -tangent -lattice",
    "priced-tangent": "level priced tangent -periods",
    "priced-daily": "level priced periods",
    "priced-whole": "level priced states -tangent",
    "priced-long": "level priced tangent",
    "budget-alone": "budget states -level",
    "stock-states": "level states conditions -budget -lattice",
    "market-inflow": "level inflow",
    "known-inflow": "level -inflow",
    "stock-knock-out": "level knock-out",
    "stock-po": "level penalty",
    "stock-fourier": "level cosine",
    "conditions": "conditions -level -budget",
    "knock-out": "knock-out -level",
    "po": "penalty -level",
    "wtca-regression": "penalty",
    "fourier": "cosine -level",
}


@functools.cache
def traits(name):
    """From the manifest and the arrays, as docs/reference/saved-format.md gives them."""
    manifest, arrays = unpack(FOLDER / f"{name}.wtca")
    problem, values = manifest["problem"], manifest["values"]
    found = {
        problem["market"]["kind"]: True,
        "states": len(problem["states"]) > 1,
        "conditions": "conditions" in problem,
        "knock-out": problem["knock_out"]["roots"],
        "penalty": values["penalty_weights"],
        "cosine": any(stage["shape"] == "cosine" for stage in values["stages"]),
    }
    if stock := problem.get("stock"):
        knots, by_stage = values["knots"], arrays[stock["by_stage"]]
        periods = (by_stage[:, 4] >= 0).sum()
        found |= {
            "level": by_stage[:, 1].any(),
            "inflow": stock["inflow"] >= 0,
            "ratchets": (np.diff(arrays[stock["spans"]]) > 1).any(),
            "slopes": arrays[stock["bands"]][:, [3, 5]].any(),
            "budget": periods > 0,
            "periods": periods > 1,
            "priced": periods > 0 and knots["priced"],
            "amounts": periods > 0 and not knots["priced"],
            "lattice": knots["lattice"],
            "tangent": knots["tangent"],
        }
    return {trait for trait, holds in found.items() if holds}


@functools.cache
def loaded(name):
    return wtca.load_result(FOLDER / f"{name}.wtca")


def tupled(value):
    return tuple(map(tupled, value)) if isinstance(value, list) else value


def flat(names):
    return [part for each in names for part in (each if isinstance(each, tuple | list) else [each])]


def near(answer, least):
    """Within a few times the change that other inner draws made to it."""
    return pytest.approx(answer["value"], abs=max(2 * answer["noise"], least))


def size(name):
    return abs(ANSWERS[name]["evaluation"]["upper"][0])


@pytest.mark.parametrize("name", KINDS)
def test_a_file_is_of_the_kind_that_its_name_says(name):
    assert [
        each for each in KINDS[name].split() if (each.lstrip("-") in traits(name)) == (each[0] == "-")
    ] == []


def test_the_files_cover_every_market_and_method():
    markets = {
        "gbm",
        "heston",
        "hull-white",
        "mean-reverting",
        "forward-curve",
        "scores",
        "markov-chain",
        "step",
    }
    assert markets <= set().union(*map(traits, ANSWERS))
    methods = {"lsm", "lsm-classic", "wtca", "wtca+regression", "po", "alp", "wtca-lp"}
    assert {each["saved"]["kept"] for each in ANSWERS.values()} == methods
    assert ANSWERS["importance-sampling"]["importance_sampling"]
    assert {path.stem for path in FOLDER.glob("*.wtca")} == set(ANSWERS)


@each_file
def test_the_saved_figures_and_the_problem_are_as_they_were(name):
    result, answers = loaded(name), ANSWERS[name]
    assert {key: result.to_dict()[key] for key in answers["saved"]} == answers["saved"]
    assert [[each.method, each.features, each.validation.upper.mean] for each in result.rounds] == answers[
        "rounds"
    ]
    history = [[each.iterations, each.objective] for each in result.values.history]
    np.testing.assert_equal(history, answers["history"])
    for key, value in answers["problem"].items():
        assert getattr(result.problem, key) == tupled(value)
    assert [date.isoformat() for date in result.problem.dates or ()] == answers["dates"]


@each_file
def test_questions_get_the_same_answers_also_after_saving_again(name, tmp_path):
    loaded(name).save(tmp_path / "again.wtca")
    for result in (loaded(name), wtca.load_result(tmp_path / "again.wtca")):
        policy = wtca.Policy(result.values, inner=INNER)
        for each in ANSWERS[name]["questions"]:
            asked = each["stage"], tupled(each["state"]), each["prices"]
            values = policy.action_values(*asked)
            assert sorted(values.values()) == near(each["action_values"], 5e-4 * size(name))
            if "level" not in traits(name):
                assert set(values) == set(tupled(each["actions"]))
            else:
                slope = each["marginal_value"]
                assert policy.marginal_value(*asked) == near(slope, 2e-3 * abs(slope["value"]) + 1e-9)


@pytest.mark.parametrize("name", [name for name in ANSWERS if "bid_curve" in ANSWERS[name]["questions"][0]])
def test_bid_curves_that_were_monotone_are_as_they_were(name):
    policy = wtca.Policy(loaded(name).values, inner=INNER)
    for each in ANSWERS[name]["questions"]:
        curve = each["bid_curve"]
        _, amounts = policy.bid_curve(
            each["stage"], tupled(each["state"]), prices=each["prices"], **curve["asked"]
        )
        if np.diff(curve["value"]).max() < 1e-9:
            assert amounts.tolist() == near(curve, 1e-3)


@each_file
def test_a_path_is_replayed_as_it_was(name):
    """The path is one on which other inner draws changed no action."""
    answers = ANSWERS[name]["replay"]
    replay = wtca.Policy(loaded(name).values, inner=INNER).run(answers["path"], threads=1)
    assert flat(replay.path_actions[0]) == pytest.approx(flat(answers["actions"]), abs=1e-3)
    assert flat(replay.path_states[0]) == pytest.approx(flat(answers["states"]), abs=1e-3)
    assert replay.profits[0] == pytest.approx(answers["profit"], rel=1e-4, abs=1e-4 * size(name))


@each_file
def test_the_intrinsic_value_is_as_it_was(name):
    value, then, kind = wtca.intrinsic(loaded(name).problem), ANSWERS[name]["intrinsic"], traits(name)
    if "level" not in kind or "lattice" in kind:
        assert value == pytest.approx(
            then, rel=1e-6, abs=0.2 if "step" in kind else 1e-9
        )  # those are simulated
    elif "budget" not in kind:
        assert value == pytest.approx(then, rel=1e-3, abs=1e-6)
    else:  # the release gave a bound from above, in place of a plan's value
        assert 0 < value <= then * (1 + 1e-3)


@each_file
def test_a_fresh_evaluation_gives_the_same_bounds(name):
    answers = ANSWERS[name]["evaluation"]
    bounds = wtca.evaluate(loaded(name).values, **answers["sizes"])

    def allowed(estimate, then):
        return 5 * np.hypot(estimate.stderr, then[1]) + 1e-4 * size(name)

    lower, upper = answers["lower"], answers["upper"]
    assert bounds.lower.mean == pytest.approx(lower[0], abs=allowed(bounds.lower, lower))
    # A later release may tighten a stock's upper bound for the same weights.
    least = lower[0] - allowed(bounds.lower, lower) if traits(name) & {"level", "budget"} else upper[0]
    assert (
        least - allowed(bounds.upper, upper) <= bounds.upper.mean <= upper[0] + allowed(bounds.upper, upper)
    )
    if ANSWERS[name]["importance_sampling"]:
        assert bounds.upper.stderr < 4 * upper[1]
