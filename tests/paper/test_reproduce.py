import csv
import subprocess
import sys
from pathlib import Path
from statistics import fmean

import numpy as np
import pytest

from wtca import tune
from wtca._cli import main
from wtca._front.compare import measure
from wtca._paper.instances import barrier_instances, ethanol_instances
from wtca._paper.outcome import can_plot
from wtca._paper.published import published
from wtca._solver.modelling.problem import compiled

TINY = "--quick --paths 64 --inner 8 --threads 1 --seconds 0.01 --seconds tuning=0.01"
ONE_CASE = "--experiments table2 --cases barrier-36-4-90"


def run(out, flags):
    return main(["reproduce", "--out", str(out), *TINY.split(), *flags.split()])


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def authors_files(tmp_path):
    """Made-up markets in the authors' format. Each number tells its own place."""
    folder = tmp_path / "data"
    folder.mkdir()
    c, m, f, k = np.indices((3, 12, 69, 23))
    loadings = 0.01 * (c + 1) + 1e-3 * m + 1e-4 * f + 1e-6 * (k + 1)
    numbers = "\r\n".join(f"{each:.6f}" for each in loadings.flat)
    (folder / "priceModelCalibInputFile.txt").write_text(f"12 23 3 1\r\n{numbers}")
    for i, month in enumerate(
        ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    ):
        prices = np.add.outer([2.6 + 0.01 * i, 6, 4], 0.001 * np.arange(24))
        text = "23 1 3 1 0.999 " + " ".join(map(str, prices.flat))
        (folder / f"priceModelInitCondnInputFile_{month}.txt").write_text(text)
    return folder


def test_the_restated_figures_give_the_papers_own_averages(authors_files):
    tables = [
        barrier_instances(36),
        barrier_instances(100),
        *(ethanol_instances(n, authors_files) for n in (24, 36)),
    ]
    gaps = [
        100 * fmean(published(each.name).optimality_gap("paper WTCA") for each in table) for table in tables
    ]
    assert gaps == pytest.approx([1.7, 2.6, 7.5, 6.2], abs=0.06)


def test_the_longer_plant_repeats_maturities_12_to_23(authors_files):
    problem = ethanol_instances(36, authors_files)[2].build()
    maturities = np.r_[0:24, 12:24]
    np.testing.assert_allclose(problem.market._curves.prices[:, 0], 2.62 + 0.001 * maturities)
    np.testing.assert_allclose(problem.market._loadings.values[1, 4, :, 7], 0.0247 + 1e-6 * maturities[1:])
    assert problem.market._loadings.values.shape == (3, 12, 35, 8)
    assert (problem.stages, compiled(problem).schedule.start.month, compiled(problem).discounts[0]) == (
        36,
        3,
        pytest.approx(0.999),
    )


def test_a_table_resumes_merges_methods_and_never_mixes_settings(tmp_path, monkeypatch, capsys):
    fits = []
    monkeypatch.setattr("wtca._paper.fits.measure", lambda *args: fits.append(args[1]) or measure(*args))
    assert run(tmp_path, f"{ONE_CASE} --methods lsm") == 0
    first = rows(tmp_path / "table2.csv")[0]
    both = f"{ONE_CASE} --methods lsm,lsm-classic --seconds lsm-classic=0.02"
    assert run(tmp_path, both) == 0
    assert fits == ["lsm", "lsm-classic"]
    lsm, classic, paper = rows(tmp_path / "table2.csv")
    assert (lsm["upper"], lsm["budget"], classic["budget"]) == (first["upper"], "0.01", "0.02")
    assert (paper["method"], paper["upper"]) == ("paper LSM", "34.09")
    assert (tmp_path / "table2.md").read_text(encoding="utf-8") in capsys.readouterr().out
    assert (tmp_path / "table2.png").exists() == can_plot()

    monkeypatch.setattr("wtca._paper.outcome.can_plot", lambda: False)
    damaged = next((tmp_path / "measurements").glob("barrier*classic*"))
    damaged.write_text(damaged.read_text().replace('"mean": ', '"mean": 1'))
    run(tmp_path, both)
    for change in ("--seed 1", "--paths 32", "--sampling plain", "--seconds 0.011"):
        run(tmp_path, f"{ONE_CASE} --methods lsm {change}")
    assert fits[2:] == ["lsm-classic"] + ["lsm"] * 4


def test_a_table_fits_every_instance_with_what_validation_chose(tmp_path, monkeypatch):
    tunings, fits = [], []
    monkeypatch.setattr(
        "wtca._paper.choices.tune", lambda *a, **k: tunings.append(tune(*a, **k)) or tunings[-1]
    )
    monkeypatch.setattr("wtca._paper.fits.measure", lambda *args: fits.append(args[2:4]) or measure(*args))
    for _ in range(2):
        assert run(tmp_path, "--experiments table2 --cases barrier-36-[48]-90 --methods wtca") == 0
    smoothings, bandwidths = tunings
    assert [len(each.trials) for each in tunings] == [4, 4]
    assert [method.smoothing for method, _ in fits] == [smoothings.best.smoothing] * 2
    four, eight = (basis.bandwidth for _, basis in fits)
    assert four == pytest.approx(bandwidths.best.bandwidth)
    assert eight == pytest.approx(four / 2**0.5, rel=0.1)  # twice the assets, and twice the variance
    first = rows(tmp_path / "table2.csv")[0]
    assert float(first["bandwidth_factor"]) == pytest.approx(four / smoothings.best.bandwidth)


@pytest.mark.slow
def test_the_study_of_the_greedy_policy_runs(authors_files):
    script = Path(__file__).parents[2] / "bench" / "greedy.py"
    done = subprocess.run([sys.executable, script, authors_files, "--quick"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert sum(line.startswith("| ") for line in done.stdout.splitlines()) == 29


def test_an_ethanol_table_is_measured_again_when_its_data_changes(tmp_path, authors_files):
    flags = f"--experiments table4 --cases *-01 --methods lsm-classic --data {authors_files}"
    uppers = []
    for _ in range(2):
        assert run(tmp_path, flags) == 0
        uppers.append(float(rows(tmp_path / "table4.csv")[0]["upper"]))
        path = authors_files / "priceModelInitCondnInputFile_Jan.txt"
        path.write_text(path.read_text().replace(" 2.6", " 3.6"))
    assert uppers[1] - uppers[0] == pytest.approx(23 * 8.33, rel=0.1)  # a dollar more a gallon


def test_the_studies_write_their_rows(tmp_path):
    budgets = "--seconds figure1=0.01 --seconds horizon=0.01 --seconds basis=0.01"
    flags = "--experiments figure1,horizon,basis --horizons 3,6 --tolerance 90% --counts 1,2 --methods lsm"
    assert run(tmp_path, f"{flags} {budgets}") == 0
    assert {row["method"] for row in rows(tmp_path / "figure1.csv")} == {"wtca", "po", "po (regressed)"}
    assert [row["features"] for row in rows(tmp_path / "basis.csv")] == ["1", "2"]
    horizon = rows(tmp_path / "horizon.csv")
    assert len({(row["method"], row["stages"]) for row in horizon}) == 8
    for row in horizon:
        assert (row["reached"] == "True") == (float(row["last_upper"]) <= 1.9 * float(row["reference"]))
        assert (float(row["coupled_ms"]) > 0) == row["method"].startswith("po")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--experiments table2,table4", "github.com/BoYang4869"),
        ("--data nowhere", "there is no such file"),
        ("--experiments table5", "did you mean"),
        ("--methods wcta", "did you mean 'wtca'"),
        ("--seconds wtca=-1", "must be above 0"),
        ("--seconds table2=1", "is not known"),
        ("--cases barrier-37*", "matches no instance"),
        ("--horizons 1", "must be at least 3"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, flags, message):
    assert run(tmp_path / "out", flags) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("text", ["", "23 1 3 1 0.999 2.5", "23 1 3 1 x", "23 1 3 1" + " nan" * 73])
def test_a_damaged_market_file_is_named(tmp_path, capsys, authors_files, text):
    (authors_files / "priceModelInitCondnInputFile_Dec.txt").write_text(text)
    assert run(tmp_path / "out", f"--data {authors_files}") == 2
    assert "InputFile_Dec.txt" in capsys.readouterr().err
