"""Stocks at full size, on made-up markets: python bench/stocks.py [highs] [scaling] [--quick]"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from parts import chosen_parts
from scipy import optimize, signal, sparse
from tables import header, row

import wtca
from wtca._solver.runtime.checks import Floats

EFFICIENCY, WEAR, CYCLES_A_DAY = 0.94, 2, 450 / 365
SPEEDS, VOLS, PER_YEAR = np.array([1460, 60]), np.array([1350, 170]), 35_040


def curve(stages: int) -> Floats:
    turns = 2 * np.pi * np.arange(stages) / 96
    return 70 - 10 * np.cos(turns) - 25 * np.cos(2 * turns - 1) * (1 - 0.3 * np.cos(turns / 365))


def battery(stages: int, unit: float = 1, budget: bool = True) -> wtca.Problem:
    """1 MW and 2 MWh by the quarter-hour, on two factors."""
    return wtca.problems.battery(
        wtca.MeanReverting(curve(stages), SPEEDS, VOLS, 0, form="arithmetic"),
        capacity=2 * unit,
        power=unit,
        charge_efficiency=EFFICIENCY,
        discharge_efficiency=EFFICIENCY,
        wear_cost=WEAR,
        max_cycles=CYCLES_A_DAY * stages / 96 if budget else None,
        stages=stages,
        stages_per_year=PER_YEAR,
    )


def foresight(stages: int) -> tuple[float, float]:
    """HiGHS's value and seconds on one path. The linear program may buy and sell at once."""
    random, prices = np.random.default_rng(0), curve(stages)
    for kept, speed, vol in zip(np.exp(-SPEEDS / PER_YEAR), SPEEDS, VOLS, strict=True):
        shocks = random.normal(0, vol * np.sqrt((1 - kept**2) / (2 * speed)), stages)
        prices = prices + signal.lfilter([1], [1, -kept], shocks)
    one, zeros = sparse.identity(stages), np.zeros(stages)
    balance = sparse.hstack([-EFFICIENCY * one, one / EFFICIENCY, one - sparse.eye(stages, k=-1)])
    drawn = sparse.csr_matrix(np.r_[zeros, zeros + 1 / EFFICIENCY, zeros])
    limits = np.column_stack([np.zeros(3 * stages), np.repeat([0.25, 0.25, 2], stages)])
    start = time.perf_counter()
    found = optimize.linprog(
        np.r_[prices, WEAR - prices, zeros], drawn, [2 * CYCLES_A_DAY * stages / 96], balance, zeros, limits
    )
    return -found.fun, time.perf_counter() - start


def _solved(stages: int, unit: float, gap: float | None) -> tuple[str, float, float, float]:
    start = time.perf_counter()
    problem = battery(stages, unit, budget=gap is not None)
    if gap is None:
        result = wtca.solve(problem, wtca.LSM(256), basis=wtca.Hinges(12, 4), paths=64)
    else:
        result = wtca.solve(problem, gap=gap, threads=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return str(result.lower), result.relative_gap, time.perf_counter() - start, peak


def solved(stages: int, unit: float = 1, gap: float | None = None) -> tuple[str, float, float, float]:
    """The lower bound, the gap, the seconds and the peak MB of a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_solved, stages, unit, gap).result()


def highs(quick: bool) -> None:
    stages = 96 if quick else PER_YEAR
    (value, theirs), (lower, gap, ours, peak) = (
        foresight(stages),
        solved(stages, gap=0.05 if quick else 0.002),
    )
    header(
        f"{stages:,} quarter-hours, with a limit on cycles, on one thread",
        "Solver",
        "Value",
        "Gap",
        "Seconds",
        "Peak MB",
    )
    row("HiGHS, one path known in advance", f"{value:,.0f}", "", f"{theirs:.1f}", "")
    row("wtca", lower, f"{gap:.3%}", f"{ours:.1f} ({ours / theirs:.1f} times)", f"{peak:.0f}")


def scaling(quick: bool) -> None:
    stages = 24 if quick else PER_YEAR // 10
    header("At fixed sample sizes, with no limit on cycles", "Stages", "Unit", "Gap", "Seconds", "Peak MB")
    for count, unit in ((stages, 1), (stages, 1_234_567), (10 * stages, 1)):
        _, gap, seconds, peak = solved(count, unit)
        row(f"{count:,}", f"{unit:,}", f"{gap:.3%}", f"{seconds:.1f}", f"{peak:.0f}")


PARTS = {"highs": highs, "scaling": scaling}

if __name__ == "__main__":
    names, quick = chosen_parts(__doc__, PARTS)
    for part in names:
        PARTS[part](quick)
