import importlib.util
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import wtca
from wtca._cli import main

PUT = """kind = "bermudan"
stages = 3
stages_per_year = 2
option = { payoff = "put", strike = 40 }
market = { model = "gbm", spot = 38, vol = 0.3, rate = 0.05 }
"""
SOLVE = ["solve", "put.toml", "--threads", "1"]


@pytest.fixture(autouse=True)
def _put(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("put.toml").write_text(PUT)


def stop_solving(monkeypatch, error):
    """Returns the options that `solve` was given."""
    options = {}

    def solve(problem, **given):
        options.update(given)
        raise error

    monkeypatch.setattr("wtca._cli.solve.solve", solve)
    return options


def test_json_is_alone_on_standard_output_and_equals_the_python_result(capsys):
    flags = [
        "--method",
        "lsm",
        "--paths",
        "1e3",
        "--inner",
        "8",
        "--seed",
        "7",
        "--json",
        "--save",
        "put.wtca",
    ]
    assert main(SOLVE + flags) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = wtca.solve(wtca.load_problem("put.toml"), "lsm", paths=1000, inner=8, seed=7, threads=1)
    assert printed | {"seconds": None} == expected.to_dict() | {"seconds": None}
    assert set(printed["seconds"]) == {"fit", "evaluate", "total"}
    assert wtca.load_result("put.wtca").lower == expected.lower


def test_a_result_is_printed_even_if_its_file_cannot_be_written(capsys, monkeypatch):
    def save(self, path):
        raise wtca.InputError("the disk is full")

    monkeypatch.setattr(wtca.Result, "save", save)
    assert main([*SOLVE, "--gap", "1%", "--save", "put.wtca"]) == 2
    out, err = capsys.readouterr()
    assert "lower" in out
    assert err == "wtca: the disk is full\n"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--gap 0.05%", {"gap": 0.0005, "method": "auto", "seed": 0}),
        (
            "--gap 0.0005 --absolute-gap 2 --time-limit 1.5",
            {"gap": 0.0005, "absolute_gap": 2, "time_limit": 1.5},
        ),
        ("--method po --protocol paper", {"method": "po", "protocol": "paper"}),
    ],
)
def test_flags_reach_solve_and_ctrl_c_exits_with_130(capsys, monkeypatch, flags, expected):
    options = stop_solving(monkeypatch, KeyboardInterrupt)
    assert main(SOLVE + flags.split()) == 130
    assert {key: options[key] for key in expected} == expected
    assert capsys.readouterr() == ("", "wtca: interrupted\n")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--save missing/put.wtca", "the folder missing does not exist"),
        ("--report .", "is a folder"),
        ("--save put.toml", "would overwrite the problem file"),
        ("--save out --report ./out", "would overwrite the file of --save"),
        ("--report put.html", "needs matplotlib"),
    ],
)
def test_outputs_are_checked_before_solving(capsys, monkeypatch, flags, message):
    stop_solving(monkeypatch, AssertionError)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert main(SOLVE + flags.split()) == 2
    assert message in capsys.readouterr().err


def test_a_bad_file_gives_one_line_and_status_2(capsys):
    Path("put.toml").write_text(PUT.replace("0.3", "-0.3"))
    assert main(SOLVE) == 2
    assert capsys.readouterr() == ("", "wtca: put.toml: market.vol = -0.3: must be at least 0\n")


@pytest.mark.parametrize("flags", ["--gap 5", "--gap nan", "--gap tight", "--paths 2.5", "--method fast"])
def test_a_bad_flag_is_named_with_status_2(capsys, flags):
    with pytest.raises(SystemExit, match=r"^2$"):
        main(SOLVE + flags.split())
    assert f"argument {flags.split()[0]}: " in capsys.readouterr().err


@pytest.mark.parametrize(("gap", "share", "noted"), [("0.5", 0.5, True), ("50%", 0.5, False)])
def test_a_gap_that_may_lack_its_percent_sign_is_obeyed_with_a_note(capsys, monkeypatch, gap, share, noted):
    options = stop_solving(monkeypatch, KeyboardInterrupt)
    main([*SOLVE, "--gap", gap])
    assert options["gap"] == share
    assert ("0.5 is read as 50%; write 0.5%" in capsys.readouterr().err) == noted


def test_the_version_is_printed(capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["--version"])
    assert capsys.readouterr().out == f"wtca {wtca.__version__}\n"


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_is_quiet_and_the_policy_is_still_saved():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "wtca", *SOLVE, "--gap", "1%", "--save", "put.wtca"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "Wrote put.wtca\n")
    assert wtca.load_result("put.wtca").problem.stages == 3


def in_shell(arguments, redirection):
    command = shlex.join([sys.executable, "-m", "wtca", *arguments])
    return subprocess.run(f"{command} {redirection}", shell=True, capture_output=True, text=True, check=False)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("redirection", "reason"), [("> /dev/full", "No space left on device"), (">&-", "it is closed")]
)
def test_output_that_cannot_be_written_gets_one_line_and_the_policy_is_still_saved(redirection, reason):
    line = f"wtca: standard output cannot be written ({reason})\n"
    done = in_shell([*SOLVE, "--gap", "1%", "--save", "put.wtca"], redirection)
    assert (done.returncode, done.stderr) == (1, "Wrote put.wtca\n" + line)
    done = in_shell(["--help"], redirection)
    assert (done.returncode, done.stderr) == (1, line)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("redirection", ["2> /dev/full", "2>&-"])
def test_notes_that_cannot_be_written_do_not_spoil_the_json(redirection):
    done = in_shell([*SOLVE, "--gap", "0.5", "--json"], redirection)
    assert (done.returncode, json.loads(done.stdout)["seed"]) == (0, 0)


@pytest.mark.parametrize("start", ["-m wtca", "bin/wtca", "bin/other"])
def test_ctrl_c_during_the_imports_ends_the_command_quietly_and_no_other_program(start, tmp_path):
    (folder := tmp_path / "bin").mkdir()
    (folder / "numpy.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    for name in ("wtca", "other"):
        (folder / name).write_text("from wtca._cli import main; main()")
    path = os.pathsep.join([str(folder), os.path.dirname(wtca.__path__[0])])
    command, environment = [sys.executable, *start.split(), *SOLVE], os.environ | {"PYTHONPATH": path}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert ((done.returncode, done.stderr) == (130, "wtca: interrupted\n")) == start.endswith("wtca")
