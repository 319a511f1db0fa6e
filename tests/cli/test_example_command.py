from pathlib import Path

import numpy as np
import pytest

import wtca
from contracts import bounds
from histories import month_starts, monthly_history, spot_history
from wtca._cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_solves(path):
    result = bounds(wtca.load_problem(path), training=1500, paths=256)
    assert result.lower.mean > 0
    assert result.relative_gap < 0.05


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_each_example_is_the_one_in_the_repository_and_solves(name):
    assert main(["example", name]) == 0
    assert all(path.read_bytes() == (EXAMPLES / path).read_bytes() for path in Path().iterdir())
    assert_solves(f"{name}.toml")


@pytest.mark.parametrize("existing", ["storage.toml", "storage-curve.csv"])
def test_nothing_is_overwritten(capsys, existing):
    Path(existing).write_text("mine")
    assert main(["example", "storage"]) == 2
    assert f"{existing}: exists already" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(existing, "mine")]


def calibrate(*histories):
    monthly_history().to_csv("gas.csv")
    monthly_history(name="CL", seed=1).to_csv("oil.csv")
    np.exp(spot_history(month_starts(10), speed=4, vol=1)).to_csv("spot.csv")
    assert main(["calibrate", *histories, "--out", "my market"]) == 0


@pytest.mark.parametrize(
    ("name", "histories"),
    [("storage", "gas.csv"), ("storage", "gas.csv oil.csv"), ("swing", "spot.csv"), ("put", "gas.csv")],
)
def test_an_example_solves_as_written_on_a_calibrated_market(name, histories):
    calibrate(*histories.split())
    assert main(["example", name, "--market", "my market"]) == 0
    assert 'market = "my market/market.toml"' in Path(f"{name}.toml").read_text()
    assert_solves(f"{name}.toml")


@pytest.mark.parametrize(("folder", "message"), [("my market", "does not suit"), ("other", "no such file")])
def test_an_unsuitable_market_leaves_no_file(capsys, folder, message):
    calibrate("gas.csv")
    assert main(["example", "ethanol", "--market", folder]) == 2
    assert message in capsys.readouterr().err
    assert not Path("ethanol.toml").exists()


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*-history.csv")))
def test_each_history_is_the_one_in_the_repository_and_is_never_overwritten(name):
    target = Path(f"{name}.csv")
    assert main(["example", name, "--market", "gas"]) == 2
    assert main(["example", name]) == 0
    assert target.read_bytes() == (EXAMPLES / target).read_bytes()
    target.write_text("mine")
    assert (main(["example", name]), target.read_text()) == (2, "mine")
