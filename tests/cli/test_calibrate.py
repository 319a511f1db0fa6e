import errno
import itertools
import os
import tomllib

import numpy as np
import pytest

from histories import month_starts, monthly_history, spot_history
from wtca._cli import main


@pytest.fixture(autouse=True)
def _histories(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monthly_history().to_csv("curves.csv")
    monthly_history(name="", seed=1).set_axis(range(1, 13), axis=1).to_csv("oil.csv", index_label="date")
    np.exp(spot_history(month_starts(10), speed=4, vol=1)).to_csv("spot.csv")


@pytest.mark.parametrize(
    ("arguments", "model", "printed"),
    [
        ("curves.csv", "forward-curve", "variance explained"),
        ("curves.csv oil.csv --factors 3 --by-month", "forward-curve", "3, by calendar month"),
        ("curves.csv oil.csv --expiry-day oil=20 --expiry-day ng=27", "forward-curve", "market: NG, oil"),
        ("spot.csv --form arithmetic", "mean-reverting", "(arithmetic)"),
        ("curves.csv --column NG01", "mean-reverting", "(log): NG01"),
    ],
)
def test_the_layout_chooses_the_model(tmp_path, capsys, arguments, model, printed):
    assert main(["calibrate", *arguments.split(), "--out", "market", "--rate", "0.04"]) == 0
    market = tomllib.loads((tmp_path / "market" / "market.toml").read_text())["market"]
    assert (market["model"], market["rate"]) == (model, 0.04)
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("curves.csv --out .", "would overwrite the history"),
        ("curves.csv --out spot.csv", "cannot be made a folder"),
        ("curves.csv --out market --rate 4", "rate = 4.0: must be at most 1"),
        ("curves.csv --form log", "--form does not apply"),
        ("spot.csv --factors 2", "--factors does not apply"),
        ("curves.csv --expiry-day soon", "must be one day of the month"),
        ("curves.csv --expiry-day ng=20 --expiry-day ng=25", "a second day"),
        ("curves.csv --column NG01 --column NG02 --form log", 'must be "scores"'),
        ("curve.csv", "did you mean 'curves.csv'"),
    ],
)
def test_bad_arguments_exit_with_2_and_write_nothing(tmp_path, capsys, arguments, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["calibrate", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("call", "failing"), [("fsync", 1), ("fsync", 2), *(("replace", k) for k in range(6))]
)
def test_a_failure_while_writing_leaves_the_old_folder_whole(tmp_path, monkeypatch, capsys, call, failing):
    def fail(*arguments, real=getattr(os, call), calls=itertools.count()):  # noqa: B008
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    assert main(["calibrate", "curves.csv", "--out", "market"]) == 0
    before = {path: path.read_bytes() for path in (tmp_path / "market").iterdir()}
    monkeypatch.setattr(os, call, fail)
    assert main(["calibrate", "oil.csv", "--out", "market", "--rate", "0.03"]) == 2
    assert "No space left" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in (tmp_path / "market").iterdir()} == before
