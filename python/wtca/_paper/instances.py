"""The paper's instances, with the parameters of its Tables 1 and 5."""

import datetime as dt
import functools
import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wtca import problems
from wtca._solver.markets.forward_curve import ForwardCurve
from wtca._solver.markets.gbm import GBM
from wtca._solver.modelling.problem import Problem
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError

WHERE = (
    "the ethanol markets are the authors' own files, which carry no licence and are not shipped: get the "
    "folder Ethanol_InputFile of github.com/BoYang4869/LSM-and-PO-for-Merchant-Energy-Production and name "
    "it with --data"
)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_LOADINGS_SHAPE = (3, 12, 69, 23)  # commodity, calendar month, factor, months to delivery from 1
_FACTORS = 8
_MAX_BYTES = 10**7


@dataclass(frozen=True)
class Instance:
    name: str
    build: Callable[[], Problem]
    fingerprint: str = ""  # of whatever the name does not settle


def barrier_option(stages: int, assets: int, spot: float, stages_per_year: float = 12) -> Problem:
    market = GBM(spot=[spot] * assets, vol=0.2, rate=0.05)
    return problems.bermudan(
        market, "max-call", strike=100, barrier=170, stages=stages, stages_per_year=stages_per_year
    )


def barrier_instances(stages: int) -> list[Instance]:
    return [
        Instance(f"barrier-{stages}-{assets}-{spot}", functools.partial(barrier_option, stages, assets, spot))
        for assets in (4, 8, 16)
        for spot in (90, 100, 110)
    ]


def _numbers(path: Path, header: list[int], count: int) -> Floats:
    """The `count` numbers after the header, all separated by white space."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file; {WHERE}")
        with path.open("rb") as file:
            numbers = np.array([float(word) for word in file.read(_MAX_BYTES).split()])
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: must hold numbers only; {WHERE}") from None
    if numbers[: len(header)].tolist() != header or len(numbers) != len(header) + count:
        start = " ".join(map(str, header))
        raise InputError(f"{path}: must hold {start} and then {count:,} numbers; {WHERE}")
    return checks.array(str(path), numbers[len(header) :])


def _plant(month: int, stages: int, discount: float, curves: Floats, loadings: Floats) -> Problem:
    """`curves` is (3, maturities from 0), and `loadings` is (3, 12, maturities from 1, factors)."""
    if stages > 24:  # maturities 12 to 23 stand in for 24 to 35
        curves = np.concatenate([curves, curves[:, 12:]], axis=1)
        loadings = np.concatenate([loadings, loadings[:, :, 11:]], axis=2)
    prices = dict(zip(("ethanol", "corn", "gas"), curves, strict=True))
    return problems.ethanol(
        ForwardCurve(prices, loadings, rate=-12 * math.log(discount)),
        output=8.33,
        corn_per_gallon=0.36,
        gas_per_gallon=0.035,
        production_cost=2.25,
        suspension_cost=0.5208,
        mothballed_cost=0.02917,
        mothballing_cost=0.5,
        reactivation_cost=2.5,
        stages=stages,
        stages_per_year=12,
        start=dt.date(2011, month, 1),
    )


def ethanol_instances(stages: int, folder: Path) -> list[Instance]:
    """One for each month of 2011, over 24 or 36 stages. Every file is read and checked now."""
    raw = _numbers(folder / "priceModelCalibInputFile.txt", [12, 23, 3, 1], math.prod(_LOADINGS_SHAPE))
    loadings = raw.reshape(_LOADINGS_SHAPE)[:, :, :_FACTORS].transpose(0, 1, 3, 2)
    instances = []
    for month, word in enumerate(_MONTHS, 1):
        path = folder / f"priceModelInitCondnInputFile_{word}.txt"
        numbers = checks.array(str(path), _numbers(path, [23, 1, 3, 1], 1 + 3 * 24), above=0)
        build = functools.partial(_plant, month, stages, numbers[0], numbers[1:].reshape(3, 24), loadings)
        name = f"ethanol{'' if stages == 24 else stages}-2011-{month:02}"
        instances.append(Instance(name, build, hashlib.sha256(raw.tobytes() + numbers.tobytes()).hexdigest()))
    return instances
