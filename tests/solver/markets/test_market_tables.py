"""The table [market] gives the market that its keys give in Python, with tables beside the file."""

import pytest

import wtca
from market_answers import RISING, TODAY, after, bounds_of
from market_cases import DIVIDENDS, JUMPS, SPIKES, UNEVEN, put

VOLS = {after(50): 0.35, after(400): 0.26}
TABLES = {
    "zeros.csv": ("zero_rate", RISING),
    "vols.csv": ("vol", VOLS),
    "paid.csv": ("amount", DIVIDENDS),
    "weights.csv": ("factor_2,factor_1", {TODAY: "0.5,1", after(110): "-1,2"}),
}
MARKETS = {
    "gbm": (
        'spot = 100\nvol = "vols.csv"\ncash_dividends = "paid.csv"',
        lambda: wtca.GBM(100, VOLS, RISING, cash_dividends=DIVIDENDS),
    ),
    "heston": (
        "spot = 100\nvariance = 0.04\nspeed = 1\nlevel = 0.05\nvol_of_variance = 0.3\ncorrelation = -0.5\n"
        "jumps = { per_year = 0.8, mean = -0.2, deviation = 0.15 }\nsteps_per_year = 4",
        lambda: wtca.Heston(100, 0.04, 1, 0.05, 0.3, -0.5, RISING, jumps=JUMPS, steps_per_year=4),
    ),
    "mean-reverting": (
        'forward = 100\nspeed = [5, 0]\nvol = [[2026-01-02, [0.5, 0.1]]]\nweights = "weights.csv"\n'
        "spikes = { per_year = 6, mean = 0.25, speed = 15 }",
        lambda: wtca.MeanReverting(
            100, [5, 0], [0.5, 0.1], RISING, weights={TODAY: [1, 0.5], after(110): [2, -1]}, spikes=SPIKES
        ),
    ),
}


@pytest.mark.parametrize("model", MARKETS)
def test_a_file_gives_the_same_bounds(model, tmp_path):
    for name, (header, rows) in TABLES.items():
        (tmp_path / name).write_text(f"date,{header}\n" + "".join(f"{d},{v}\n" for d, v in rows.items()))
    keys, market = MARKETS[model]
    (tmp_path / "put.toml").write_text(
        f'kind = "bermudan"\ndates = [{", ".join(map(str, UNEVEN))}]\n[option]\npayoff = "put"\nstrike = '
        "100\n"
        f'[market]\nmodel = "{model}"\nrate = "zeros.csv"\n{keys}\n'
    )
    loaded, built = (
        bounds_of(each, 64, 16) for each in (wtca.load_problem(tmp_path / "put.toml"), put(market()))
    )
    assert loaded.upper.mean == pytest.approx(built.upper.mean, abs=0.1 * built.upper.stderr)
