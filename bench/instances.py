"""Writes the standard instances as problem files: python bench/instances.py FOLDER

barrier-*     the options of Soheili, Nadarajah and Yang (arXiv 2603.12636), named by stages, assets and spot
max-call-*    the usual symmetric max-calls, named by assets
uneven-*      our own max-calls, with volatilities from 0.1 to 0.6, named by assets
put           a Bermudan put with 50 exercise dates
storage-daily, swing-daily    made-up contracts on made-up markets
"""

import argparse
import itertools
import json
import tempfile
from pathlib import Path
from typing import Any

import wtca

Instance = dict[str, Any]  # the tables of a problem file

CURVE = "storage-daily-curve.csv"
_PRICES = (
    4.0,
    4.05,
    4.1,
    4.2,
    4.25,
    4.25,
    4.3,
    4.5,
    4.8,
    4.95,
    4.9,
    4.7,
)  # made up: monthly, from April 2025


def barrier(stages: int = 36, assets: int = 4, spot: float = 90) -> Instance:
    return {
        "kind": "bermudan",
        "stages": stages,
        "stages_per_year": 12,
        "option": {"payoff": "max-call", "strike": 100, "barrier": 170},
        "market": {"model": "gbm", "assets": assets, "spot": spot, "vol": 0.2, "rate": 0.05},
    }


def max_call(assets: int, **market: Any) -> Instance:
    usual = {"model": "gbm", "assets": assets, "spot": 100, "vol": 0.2, "rate": 0.05, "dividend": 0.1}
    return {
        "kind": "bermudan",
        "stages": 10,
        "stages_per_year": 3,
        "option": {"payoff": "max-call", "strike": 100},
        "market": usual | market,
    }


def uneven(assets: int, correlation: float = 0) -> Instance:
    vols = [round(0.1 + 0.5 * i / (assets - 1), 4) for i in range(assets)]
    return max_call(assets, vol=vols, correlation=correlation)


def put() -> Instance:
    return {
        "kind": "bermudan",
        "stages": 51,
        "stages_per_year": 50,
        "option": {"payoff": "put", "strike": 40},
        "market": {"model": "gbm", "spot": 36, "vol": 0.2, "rate": 0.06},
    }


def storage(capacity: int = 60, stages: int = 365, **market: Any) -> Instance:
    rates = {"max_injection": 1, "max_withdrawal": 2, "injection_cost": 0.02, "withdrawal_cost": 0.01}
    return {
        "kind": "storage",
        "stages": stages,
        "stages_per_year": 365,
        "storage": {"capacity": capacity, "volume_step": 1, "initial": 0, "final": 0} | rates,
        "market": {"model": "mean-reverting", "speed": 6, "vol": 0.8, "rate": 0.04} | market,
    }


def swing() -> Instance:
    return {
        "kind": "swing",
        "stages": 90,
        "stages_per_year": 365,
        "swing": {"strike": 20, "volume_step": 1, "max_per_stage": 2, "min_total": 40, "max_total": 100},
        "market": {"model": "mean-reverting", "forward": 20, "speed": 4, "vol": 0.7, "rate": 0.03},
    }


def standard() -> dict[str, Instance]:
    barriers = itertools.product((36, 100), (4, 8, 16), (90, 100, 110))
    return {
        **{"barrier-{}-{}-{}".format(*sizes): barrier(*sizes) for sizes in barriers},
        **{f"max-call-{assets}": max_call(assets) for assets in (2, 5, 10, 50, 100, 500)},
        **{f"uneven-{assets}": uneven(assets) for assets in (3, 5, 10)},
        **{f"uneven-{n}-correlated": uneven(n, rho) for n, rho in ((3, -0.3), (5, 0.5), (10, 0.3))},
        "put": put(),
        "storage-daily": {"start": "2025-04-01"} | storage(curves=CURVE),
        "swing-daily": swing(),
    }


def toml(instance: Instance) -> str:
    lines = []
    for key, value in instance.items():
        if isinstance(value, dict):
            lines.append(f"\n[{key}]\n{toml(value)}".rstrip())
        else:
            lines.append(f"{key} = {json.dumps(value)}")
    return "\n".join(lines) + "\n"


def write(folder: Path, instances: dict[str, Instance]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rows = [f"{2025 + m // 12}-{m % 12 + 1:02}-01,{price}\n" for m, price in enumerate(_PRICES, start=3)]
    (folder / CURVE).write_text("delivery,price\n" + "".join(rows))
    for name, instance in instances.items():
        (folder / f"{name}.toml").write_text(toml(instance))


def load(instance: Instance) -> wtca.Problem:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), {"instance": instance})
        return wtca.load_problem(Path(folder, "instance.toml"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    target = parser.parse_args().folder
    write(target, standard())
    print(f"Wrote {len(standard())} problem files to {target}")
