"""Heston's bias, and times on each market: python bench/markets.py [bias] [quantlib] [times] [--quick]"""

import datetime as dt
import functools
import itertools
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import QuantLib as ql
from parts import chosen_parts
from scipy import fft, special, stats
from tables import header, row

import wtca
from wtca import _core
from wtca._solver.expressions.graph import variable
from wtca._solver.expressions.program import compile_program
from wtca._solver.markets.heston import Variances
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.checks import Floats

ACCURACY = 0.001  # of the value
TODAY = dt.date(2026, 1, 2)
DAYS = ql.Actual365Fixed()
ZERO_RATES = {
    dt.date(2026, 4, 2): 0.021,
    dt.date(2026, 7, 2): 0.024,
    dt.date(2027, 1, 2): 0.029,
    dt.date(2029, 1, 2): 0.035,
    dt.date(2033, 1, 2): 0.039,
    dt.date(2038, 1, 2): 0.041,
}
# Years to expiry, then the variance, speed, level, vol_of_variance and correlation. The last three are
# cases I to III of Andersen (2008).
HESTON = {
    "mild": (1, 0.04, 2, 0.04, 0.3, -0.7),
    "an index": (1, 0.04, 1.5, 0.06, 0.7, -0.7),
    "an index, a quarter": (0.25, 0.04, 1.5, 0.06, 0.7, -0.7),
    "an index, five years": (5, 0.04, 1.5, 0.06, 0.7, -0.7),
    "calm today": (0.5, 0.01, 4, 0.05, 1.0, -0.8),
    "fast reversion": (1, 0.09, 10, 0.04, 1.0, -0.5),
    "positive correlation": (1, 0.09, 2, 0.09, 1.0, 0.6),
    "heston-put": (0.25, 0.0625, 5, 0.16, 0.9, 0.1),
    "Andersen I": (10, 0.04, 0.5, 0.04, 1.0, -0.9),
    "Andersen II": (15, 0.04, 0.3, 0.04, 0.9, -0.5),
    "Andersen III": (5, 0.09, 1, 0.09, 1.0, -0.3),
}


def day(date: dt.date) -> ql.Date:
    return ql.Date(date.day, date.month, date.year)


def flat(rate: float, days: ql.DayCounter = DAYS) -> ql.YieldTermStructureHandle:
    return ql.YieldTermStructureHandle(ql.FlatForward(day(TODAY), rate, days))


def discount_curve() -> ql.YieldTermStructureHandle:
    factors = [math.exp(-rate * (date - TODAY).days / 365) for date, rate in ZERO_RATES.items()]
    return ql.YieldTermStructureHandle(
        ql.DiscountCurve([*map(day, [TODAY, *ZERO_RATES])], [1, *factors], DAYS)
    )


def heston_exactly(years: float, *parameters: float) -> float:
    """A put at the money, with a spot of 100 and no interest."""
    zero = flat(0, ql.Thirty360(ql.Thirty360.BondBasis))
    process = ql.HestonProcess(zero, zero, ql.makeQuoteHandle(100.0), *parameters)
    expiry = ql.EuropeanExercise(day(TODAY) + ql.Period(round(12 * years), ql.Months))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), expiry)
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-10, 10**6))
    return float(option.NPV())


def on_monthly_stages(years: float, *parameters: float) -> Variances:
    market = wtca.Heston(100, *parameters, rate=0)
    problem = wtca.problems.bermudan(
        market, "put", strike=100, stages=round(12 * years) + 1, stages_per_year=12
    )
    return compiled(problem).market


def smooth_normals(steps: int, paths: int, seed: int) -> Floats:
    """(steps, paths) independent normals, whose slowest waves in time come from scrambled Sobol points."""
    waves = np.random.default_rng(seed).standard_normal((steps, paths))
    waves[:32] = special.ndtri(stats.qmc.Sobol(min(steps, 32), seed=seed).random(paths).T + 2**-31)
    return fft.idct(waves, axis=0, norm="ortho")


def heston_stepped(market: Variances, years: float, steps: int, paths: int) -> wtca.Estimate:
    """The same put under the package's own step.

    Given the variances the log price is normal, so Black's formula serves. The price's mean, which the scheme
    keeps exactly, is a control variate.
    """
    step = market.step(variable(0), np.array([years / steps]), variable(1))
    program, means, slope = compile_program(step, 1, dimension=2), [], None
    for seed in range(16):
        v, mean, variance = np.full(paths, market.variance), 0, 0
        for z in smooth_normals(steps, paths, seed):
            v, move, spread = program(0, np.array([v, z]))
            mean, variance = mean + move, variance + spread
        deviation, forward = np.sqrt(np.maximum(variance, 1e-20)), np.exp(mean + variance / 2)
        puts = special.ndtr(-mean / deviation) - forward * special.ndtr(-mean / deviation - deviation)
        slope = np.polyfit(forward, puts, 1)[0] if slope is None else slope  # the first sample is for this
        means.append(100 * np.mean(puts - slope * (forward - 1)))
    return wtca.Estimate(np.mean(means[1:]), stats.sem(means[1:]))


def bias(quick: bool) -> None:
    rates = (4, 12, 24, 48)
    title = "Heston's bias on a put at the money, in % of its value, by steps a year"
    header(title, "Case", "Value", *map(str, rates), "Default on monthly stages", "Its steps a year")
    for name, case in itertools.islice(HESTON.items(), 1 if quick else None):
        years, exact, market = case[0], heston_exactly(*case), on_monthly_stages(*case)
        default = 12 * math.ceil(market.steps_per_year / 12 - 1e-9)
        found = {
            rate: heston_stepped(market, years, round(years * rate), 2**8 if quick else 2**14)
            for rate in {*rates, default}
        }
        errors = [
            f"{100 * (found[rate].mean / exact - 1):+.3f} ± {100 * found[rate].stderr / exact:.3f}"
            for rate in (*rates, default)
        ]
        row(name, f"{exact:.4f}", *errors, default)


@dataclass(frozen=True)
class Case:
    problem: Callable[[], wtca.Problem]
    value: float  # from fine grids, or from bounds far closer than ACCURACY
    rival: Callable[..., float] | None = None  # QuantLib's value on a grid: time steps, then points
    axes: int = 0  # of its grid, time included


def daily(days: int) -> ql.Exercise:
    return ql.BermudanExercise([day(TODAY) + t for t in range(1, days + 1)])


def heston_put() -> Case:
    def rival(*grid: int) -> float:
        k = 365 / 80  # QuantLib counts in whole days, so its clock is sped up until a stage is one
        scaled = (k * each for each in (0.0625, 5, 0.16, 0.9))
        process = ql.HestonProcess(flat(0.1 * k), flat(0), ql.makeQuoteHandle(10.0), *scaled, 0.1)
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 10), daily(20))
        option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), *grid))
        return float(option.NPV())

    market = wtca.Heston(10, 0.0625, 5, 0.16, 0.9, 0.1, 0.1)
    terms = {"strike": 10, "first_exercise": 1, "stages": 21, "stages_per_year": 80}
    return Case(lambda: wtca.problems.bermudan(market, "put", **terms), 0.5186, rival, 3)


def jump_put() -> Case:
    def rival(steps: int, points: int) -> float:
        """QuantLib has finite differences for jumps only in Bates's model, so its variance is held still.

        The ready-made engine's grid is too narrow for these jumps, and stays 4% off. This one covers them.
        """
        k, x = 365 / 200, math.log(100)
        v, spot = k * 0.15**2, ql.makeQuoteHandle(100.0)
        process = ql.BatesProcess(flat(0.05 * k), flat(0), spot, v, 1, v, 1e-4, 0, 0.1 * k, -0.9, 0.45)
        prices = ql.Concentrating1dMesher(x - 3, x + 0.7, points, (x, 0.02))
        mesh = ql.FdmMesherComposite(prices, ql.Uniform1dMesher(0.99 * v, 1.01 * v, 3))
        payoff = ql.FdmLogInnerValue(ql.PlainVanillaPayoff(ql.Option.Put, 100), mesh, 0)
        exercise = ql.FdmStepConditionComposite.vanillaComposite(
            ql.DividendSchedule(), daily(50), mesh, payoff, day(TODAY), DAYS
        )
        edges = ql.FdmBoundaryConditionSet()
        problem = ql.FdmSolverDesc(mesh, edges, exercise, payoff, 50 / 365, steps, 0)
        operator = ql.FdmBatesOp(mesh, process, edges, 12)
        return float(ql.Fdm2DimSolver(problem, ql.FdmSchemeDesc.Hundsdorfer(), operator).interpolateAt(x, v))

    market = wtca.GBM(100, 0.15, 0.05, jumps={"per_year": 0.1, "mean": -0.9, "deviation": 0.45})
    terms = {"strike": 100, "stages": 51, "stages_per_year": 200}
    return Case(lambda: wtca.problems.bermudan(market, "put", **terms), 3.23855, rival, 2)


def dividend_call() -> Case:
    eves = [dt.date(2026, 3, 19) + dt.timedelta(weeks=13 * i) for i in range(4)]
    exercises, paid = [*eves, dt.date(2027, 1, 15)], [eve + dt.timedelta(1) for eve in eves]
    vols = {exercises[0]: 0.34, exercises[2]: 0.27, exercises[4]: 0.25}

    def rival(*grid: int) -> float:
        implied = ql.BlackVarianceCurve(day(TODAY), [*map(day, vols)], [*vols.values()], DAYS)
        process = ql.BlackScholesProcess(
            ql.makeQuoteHandle(100.0), discount_curve(), ql.BlackVolTermStructureHandle(implied)
        )
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, 90)
        option = ql.VanillaOption(payoff, ql.BermudanExercise([*map(day, exercises)]))
        dividends = ql.DividendVector([*map(day, paid)], [2.5] * 4)
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, *grid))
        return float(option.NPV())

    market = wtca.GBM(100, vols, ZERO_RATES, cash_dividends=dict.fromkeys(paid, 2.5))
    return Case(
        lambda: wtca.problems.bermudan(market, "call", strike=90, dates=[TODAY, *exercises]),
        13.7766,
        rival,
        2,
    )


def swaption(
    market: wtca.HullWhite, years: int, value: float, engine: Callable[..., ql.PricingEngine]
) -> Case:
    periods = [TODAY.replace(year=TODAY.year + 1 + i) for i in range(years + 1)]

    def rival(*grid: int) -> float:
        curve, dates, calendar = discount_curve(), [*map(day, periods)], ql.NullCalendar()
        year = ql.Period(1, ql.Years)
        index = ql.IborIndex("", year, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, DAYS, curve)
        schedule = ql.MakeSchedule(dates[0], dates[-1], year, calendar=calendar, convention=ql.Unadjusted)
        swap = ql.VanillaSwap(ql.Swap.Payer, 1000, schedule, 0.04, DAYS, schedule, index, 0, DAYS)
        option = ql.Swaption(swap, ql.BermudanExercise(dates[:-1]))
        option.setPricingEngine(engine(curve, *grid))
        return float(option.NPV())

    terms = {"side": "payer", "notional": 1000, "fixed_rate": 0.04, "periods": periods, "start": TODAY}
    return Case(lambda: wtca.problems.swaption(market, **terms), value, rival, 1 + len(market.speed))


def swing_spikes() -> Case:
    """QuantLib's swing engine has spikes that fade within the day they start, which is another model."""
    market = wtca.MeanReverting(50, 7, 1.4, 0, spikes={"per_year": 12, "mean": 0.2, "speed": 200})
    terms = {"strike": 50, "volume_step": 1, "max_per_stage": 1, "max_total": 20}
    return Case(lambda: wtca.problems.swing(market, **terms, stages=365, stages_per_year=365), 553.2)


def cases() -> dict[str, Case]:
    return {
        "dividend-call": dividend_call(),
        "swaption": swaption(
            wtca.HullWhite(0.05, 0.01, ZERO_RATES),
            9,
            54.1505,
            lambda curve, *grid: ql.FdHullWhiteSwaptionEngine(ql.HullWhite(curve, 0.05, 0.01), *grid),
        ),
        "swaption-two-factors": swaption(
            wtca.HullWhite([0.1, 0.2], [0.01, 0.013], ZERO_RATES, correlation=-0.5),
            5,
            24.616,
            lambda curve, *grid: ql.FdG2SwaptionEngine(ql.G2(curve, 0.1, 0.01, 0.2, 0.013, -0.5), *grid),
        ),
        "heston-put": heston_put(),
        "jump-put": jump_put(),
        "swing-spikes": swing_spikes(),
    }


def storage() -> wtca.Problem:
    """A year of days and 100 levels, on a curve that is high in winter."""
    curve = 20 - 3 * np.sin(2 * np.pi * np.arange(365) / 365)
    market = wtca.MeanReverting(curve, speed=[40, 2, 0.01], vol=[1.2, 0.4, 0.15], rate=0.03)
    terms = {"capacity": 100, "volume_step": 1, "max_injection": 1, "max_withdrawal": 2, "final": 0}
    return wtca.problems.storage(market, **terms, stages=365, stages_per_year=365)


def coarsest(case: Case) -> tuple[tuple[int, ...], float]:
    """The grid with the fewest nodes that is accurate enough, even by luck, and its value.

    For 10 seconds all grids are tried, the smallest first. If none will do, all axes are refined together
    until one does, and that gives way to any accurate neighbour with fewer nodes. A grade is a factor of √2.
    """
    rival = functools.cache(case.rival)

    def sizes(grades: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(round(5 * 2 ** (grade / 2)) for grade in grades)

    def accurate(grades: tuple[int, ...]) -> bool:
        return min(grades) >= 0 and abs(rival(*sizes(grades)) / case.value - 1) <= ACCURACY

    def smaller(grades: tuple[int, ...]) -> list[tuple[int, ...]]:
        near = itertools.product(*(range(grade - 1, grade + 2) for grade in grades))
        return sorted((each for each in near if sum(each) < sum(grades)), key=sum)

    deadline = time.process_time() + 10
    every = sorted(itertools.product(range(17), repeat=case.axes), key=sum)
    in_time = itertools.takewhile(lambda _: time.process_time() < deadline, every)
    even = [(grade,) * case.axes for grade in range(14)]
    best = next(filter(accurate, itertools.chain(in_time, even)), even[-1])
    while better := next(filter(accurate, smaller(best)), None):
        best = better
    return sizes(best), rival(*sizes(best))


def median_seconds(call: Callable[..., object], *arguments: object) -> float:
    """Of processor time, in three calls."""
    taken = []
    for _ in range(3):
        start = time.process_time()
        call(*arguments)
        taken.append(time.process_time() - start)
    return statistics.median(taken)


def against_quantlib(quick: bool) -> None:
    def solved(case: Case) -> wtca.Result:
        return wtca.solve(case.problem(), gap=ACCURACY, threads=1)

    title = f"To {ACCURACY:.1%} of the value, in processor time on one thread; QuantLib {ql.__version__}"
    header(
        title,
        "Case",
        "Value",
        "wtca's bounds",
        "Seconds",
        "QuantLib",
        "Its grid",
        "Seconds",
        "wtca / QuantLib",
    )
    for name, case in itertools.islice(cases().items(), 2 if quick else None):
        if case.rival is None:
            continue
        result, ours = solved(case), median_seconds(solved, case)
        grid, value = coarsest(case)
        theirs = median_seconds(case.rival, *grid)
        reached = abs(value / case.value - 1) <= ACCURACY
        row(
            name,
            case.value,
            f"{result.lower} to {result.upper}",
            f"{ours:.3f}",
            f"{value:.5g}",
            " × ".join(map(str, grid)),
            f"{theirs:.4f}",
            f"{ours / theirs:.3g}" if reached else "QuantLib does not reach it",
        )


def times(quick: bool) -> None:
    header("To a gap, on every core", "Case", "Lower", "Upper", "Gap", "Asked", "Stopped by", "Seconds")
    problems = {name: (case.problem, ACCURACY) for name, case in cases().items()}
    problems["storage on three factors"] = storage, 0.0005
    for name, (problem, gap) in itertools.islice(problems.items(), 1 if quick else None):
        start = time.perf_counter()
        result = wtca.solve(problem(), gap=gap)
        seconds = f"{time.perf_counter() - start:.1f}"
        row(
            name,
            result.lower,
            result.upper,
            f"{result.relative_gap:.3%}",
            f"{gap:.2%}",
            result.stopped_by,
            seconds,
        )


PARTS = {"bias": bias, "quantlib": against_quantlib, "times": times}


def main() -> None:
    names, quick = chosen_parts(__doc__, PARTS)
    ql.Settings.instance().evaluationDate = day(TODAY)
    print(f"wtca on {_core.isa()}")
    for part in names:
        PARTS[part](quick)


if __name__ == "__main__":
    main()
