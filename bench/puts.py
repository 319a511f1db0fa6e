"""A book of Bermudan puts, beside QuantLib: python bench/puts.py [coarse] [fine] [--quick]

Both run on one thread, and each builds its own problems inside the time. QuantLib's finite differences take
the coarsest grid that brings every put of the book within the accuracy, which only the known values can tell.
"""

import itertools
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from parts import chosen_parts
from tables import header, row

import wtca

STRIKE = 100
TODAY = ql.Date(2, 1, 2026)
RUNS = 3


class Put(NamedTuple):
    spot: float
    vol: float
    rate: float
    dates: int
    days_between: int


def book(count: int) -> list[Put]:
    rng = np.random.default_rng(0)
    schedules = itertools.cycle([(12, 30), (24, 30), (26, 7), (52, 7), (12, 91)])
    return [
        Put(rng.uniform(85, 110), rng.uniform(0.15, 0.45), rng.uniform(0.01, 0.08), *next(schedules))
        for _ in range(count)
    ]


def ours(put: Put, gap: float) -> wtca.Result:
    problem = wtca.problems.bermudan(
        wtca.GBM(put.spot, put.vol, put.rate),
        "put",
        strike=STRIKE,
        first_exercise=1,
        stages=put.dates + 1,
        stages_per_year=365 / put.days_between,
    )
    return wtca.solve(problem, gap=gap, threads=1)


def theirs(put: Put, steps: int, points: int) -> float:
    days = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.makeQuoteHandle(put.spot),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, put.rate, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), put.vol, days)),
    )
    dates = [TODAY + put.days_between * (k + 1) for k in range(put.dates)]
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), ql.BermudanExercise(dates))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, points))
    return float(option.NPV())


def coarsest(puts: list[Put], values: list[float], accuracy: float) -> tuple[int, int]:
    """Time steps and points. The sizes tried are a factor of √2 apart."""
    sizes = [round(10 * 2 ** (k / 2)) for k in range(17)]
    order = list(range(len(puts)))
    for steps, points in sorted(itertools.product(sizes, sizes), key=lambda grid: grid[0] * grid[1]):
        missed = next(
            (i for i in order if abs(theirs(puts[i], steps, points) / values[i] - 1) > accuracy), None
        )
        if missed is None:
            return steps, points
        order.sort(key=lambda i: i != missed)  # it is likely to fail first on the next grid too
    raise SystemExit("no grid reaches that accuracy")


def seconds(call: Callable[[Put], object], puts: list[Put]) -> float:
    start = time.process_time()
    for put in puts:
        call(put)
    return (time.process_time() - start) / len(puts)


def compare(accuracy: float, quick: bool) -> None:
    puts = book(2 if quick else 60)
    known = [ours(put, accuracy / 10) for put in puts]
    grid = coarsest(puts, [(each.lower.mean + each.upper.mean) / 2 for each in known], accuracy)
    met = sum(ours(put, accuracy).stopped_by == "gap" for put in puts)
    pairs = [
        (seconds(lambda put: ours(put, accuracy), puts), seconds(lambda put: theirs(put, *grid), puts))
        for _ in range(RUNS)
    ]
    mine, rival = (1e3 * statistics.median(each) for each in zip(*pairs, strict=True))
    header(f"{len(puts)} puts to {accuracy:.3%}", "wtca, ms each", "Met", "QuantLib, ms", "Its grid", "Ratio")
    row(f"{mine:.2f}", met, f"{rival:.2f}", " × ".join(map(str, grid)), f"{mine / rival:.2f}")


PARTS = {"coarse": 1e-3, "fine": 2e-5}

if __name__ == "__main__":
    names, quick = chosen_parts(__doc__, PARTS)
    ql.Settings.instance().evaluationDate = TODAY
    for part in names:
        compare(PARTS[part], quick)
