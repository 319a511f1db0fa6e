"""The scripts that produce the published tables."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

BENCH = Path(__file__).parents[1] / "bench"


def run(script, *arguments):
    return subprocess.run([sys.executable, BENCH / script, *arguments], capture_output=True, text=True)


def test_cases_tells_a_valid_result_from_an_invalid_one_and_from_a_failure(tmp_path):
    assert run("instances.py", tmp_path).returncode == 0
    files = [tmp_path / f"{name}.toml" for name in ("max-call-2", "uneven-3", "absent")]
    # The first interval holds the known value, 13.90. The second is far below the European value.
    (tmp_path / "reference.csv").write_text("case,low,high\nmax-call-2,13.87,13.92\nuneven-3,1,2\n")
    flags = ["--method", "lsm", "--paths", "256", "--threads", "1", "--reference", tmp_path / "reference.csv"]
    done = run("cases.py", *files, *flags)
    rows = [line.strip("| ").split(" | ") for line in done.stdout.splitlines() if line.startswith("| ")]
    assert [(row[0], row[-1]) for row in rows[1:]] == [
        ("max-call-2", "yes"),
        ("uneven-3", "NO"),
        ("absent", "failed"),
    ]
    assert done.returncode == 1


@pytest.mark.slow
def test_markets_runs_every_part():
    done = run("markets.py", "--quick")
    assert done.returncode == 0, done.stderr
    names = [line.split(" | ")[0].strip("| ") for line in done.stdout.splitlines() if line.startswith("| ")]
    assert names == ["Case", "mild", "Case", "dividend-call", "swaption", "Case", "dividend-call"]


@pytest.mark.slow
def test_reading_writes_histories_that_are_read_whole(tmp_path):
    reading = runpy.run_path(str(BENCH / "reading.py"))
    for layout in reading["HEADERS"]:
        assert reading["measure"](tmp_path / "history.csv", layout, 500).startswith(f"| {layout} | 500 |")


@pytest.mark.slow
def test_stocks_runs_every_part():
    done = run("stocks.py", "--quick")
    assert done.returncode == 0, done.stderr
    assert sum(line.startswith("| ") for line in done.stdout.splitlines()) == 7


def test_puts_finds_a_grid_on_which_quantlib_agrees():
    done = run("puts.py", "coarse", "--quick")
    assert done.returncode == 0, done.stderr
    assert sum(line.startswith("| ") for line in done.stdout.splitlines()) == 2
