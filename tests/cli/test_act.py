"""`wtca act` gives the policy's own answer."""

import json

import numpy as np
import pytest

from solved import solved
from wtca._cli import main


@pytest.fixture
def act(tmp_path, capsys):
    def run(name, *arguments):
        solved(name).save(tmp_path / "saved.wtca")
        status = main(["act", str(tmp_path / "saved.wtca"), *arguments])
        out, err = capsys.readouterr()
        return status, out, err

    return run


def check(outcome, name, *question):
    status, out, err = outcome
    answer, policy = json.loads(out), solved(name).policy
    assert (status, err) == (0, "")
    assert answer["stage"] == question[0]
    assert answer["action"] == policy.action(*question)
    assert {each["action"]: each["value"] for each in answer["action_values"]} == policy.action_values(
        *question
    )
    return answer


def test_with_no_flags_it_answers_for_stage_0(act):
    assert check(act("gbm", "--json"), "gbm", 0, "alive")["date"] is None


@pytest.mark.parametrize("prices", [["120", "90"], ["b=90", "a=120"]])
def test_prices_in_order_or_by_name(act, prices):
    outcome = act("gbm", "--json", "--stage", "2", "--state", "alive", "--prices", *prices)
    check(outcome, "gbm", 2, "alive", [120, 90])


def test_a_negative_price(act):
    outcome = act("arithmetic", "--json", "--stage", "1", "--state", "alive", "--prices", "-2.5")
    check(outcome, "arithmetic", 1, "alive", -2.5)


@pytest.mark.parametrize("state", ["level,1", "('level', 1.0)", "(level, 1)"])
def test_a_date_within_a_stage_and_a_tuple_as_the_state(act, state):
    outcome = act("mean-reverting", "--json", "--date", "2025-06-30", "--state", state, "--prices", "3", "0")
    assert check(outcome, "mean-reverting", 2, ("level", 1), [3, 0])["date"] == "2025-06-01"


def test_a_curve_file_is_read_from_the_stages_date(act, tmp_path):
    rows = "date,gas,power\n2025-12-01,1,1\n2026-01-01,26,61\n2026-02-01,27,50\n2026-03-01,25,44\n"
    (tmp_path / "today.csv").write_text(rows)
    curves = ["--curves", str(tmp_path / "today.csv")]
    outcome = act("forward-curve", "--json", "--date", "2026-01-01", "--state", "off", *curves)
    check(outcome, "forward-curve", 2, "off", np.array([[61, 26], [50, 27], [44, 25]]))


def test_the_text_at_the_last_stage_has_the_payoff(act):
    assert act("gbm", "--stage", "3", "--state", "alive", "--prices", "112.5", "90")[1] == (
        "Action at stage 3 in state alive: exercise\n\n"
        "action    worth  against the best\n"
        "exercise   12.5                 0\n"
        "wait          0             -12.5\n"
    )


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("gbm", "--stage 4", "--stage = 4: must be at most 3"),
        ("gbm", "--stage 1", "--state is missing"),
        ("gbm", "--stage 1 --state alive", "--prices is missing"),
        ("gbm", "--state aliv", "did you mean 'alive'?"),
        ("gbm", "--state (((", "--state = '(((': is not known"),
        ("gbm", "--prices 1,5 2", "must be numbers with a decimal point"),
        ("gbm", "--prices a=100 a=90", "must name every price once"),
        ("gbm", "--prices a=100 90", "must name every price once"),
        ("gbm", "--prices 100", "must be a number for each of"),
        ("gbm", "--prices nan 1", "must be finite"),
        ("gbm", "--prices 200 90", "knock the problem out"),
        ("gbm", "--date 2025-01-01", "have no dates; use --stage"),
        ("gbm", "--curves today.csv", "needs a forward-curve market"),
        ("mean-reverting", "--date 2025-09-01", "must be from 2025-04-01, and before 2025-09-01"),
        ("mean-reverting", "--date 2025-03-31", "must be from 2025-04-01"),
        ("mean-reverting", "--date today", "must be a date such as"),
        ("forward-curve", "--prices 50 24", "needs whole curves"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(act, name, flags, message):
    status, out, err = act(name, *flags.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(("date", "noted"), [("2025-06-01", False), ("2025-06-30", True)])
def test_the_text_says_when_the_decision_is_that_of_an_earlier_date(act, date, noted):
    status, _, err = act("mean-reverting", "--date", date, "--state", "level,1", "--prices", "3", "0")
    assert (status, "this is the decision of 2025-06-01" in err) == (0, noted)
