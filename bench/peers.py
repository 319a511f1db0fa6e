"""Compares with NumPy and with QuantLib, in one run: python bench/peers.py [numpy] [quantlib] [--quick]"""

import functools
import math
import os
import sys
import time
import timeit

import instances
import numpy as np
import QuantLib as ql
from numpy_expectation import NumpyExpectation
from parts import chosen_parts
from tables import header, row
from threadpoolctl import threadpool_limits

import wtca
from wtca import _core
from wtca._solver.fitting.values import values_of
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import running

PATHS, DRAWS = 100_000, 500  # the paper's evaluation
STAGE = 12  # where the inner expectation is timed
STDERR = 0.02


def paper_values(instance: instances.Instance) -> wtca.ValueFunction:
    return wtca.fit(instances.load(instance), wtca.LSM(4096), basis=wtca.Fourier(15))


def simulated(instance: instances.Instance, paths: int) -> tuple[Floats, float]:
    """The prices (paths, assets) that are alive at STAGE, and the share of all expectations on live paths."""
    market = instance["market"]
    steps = np.random.default_rng(0).normal(
        *log_return(instance), (instance["stages"] - 1, paths, market["assets"])
    )
    steps[0] = 0
    prices = market["spot"] * np.exp(steps.cumsum(axis=0))
    alive = np.maximum.accumulate(prices.max(axis=2)) < instance["option"]["barrier"]
    return prices[STAGE, alive[STAGE]], float(alive.mean())


def log_return(instance: instances.Instance) -> tuple[float, float]:
    """A stage's mean and deviation."""
    market, years = instance["market"], 1 / instance["stages_per_year"]
    return (market["rate"] - market["vol"] ** 2 / 2) * years, market["vol"] * math.sqrt(years)


def seconds_a_draw(
    instance: instances.Instance, values: wtca.ValueFunction, paths: int
) -> tuple[float, float]:
    """The engine's and NumPy's, for the same features at the same states. Stops if their answers differ."""
    features, assets = values_of(values).features[STAGE + 1], instance["market"]["assets"]
    thetas = 2 * np.pi * features.ridges[1:] * features.scale[:assets, None]
    offsets = 2 * np.pi * features.ridges[0] - features.centre[:assets] @ thetas
    option = instance["option"]
    rival = NumpyExpectation(offsets, thetas, *log_return(instance), option["strike"], option["barrier"])
    w = np.resize(simulated(instance, 2 * paths)[0], (paths, assets)).astype(np.float32)
    with running(0, 1) as run, threadpool_limits(1, "blas"):

        def engine(states: Floats, draws: int) -> Floats:
            inner, key = _core.Inner(draws, _core.Sampling.PLAIN), run.key(_core.Purpose.EVALUATION)
            return values_of(values).basis.expected(STAGE, states, inner, key, run.team)

        columns = np.ascontiguousarray(w.T, dtype=float)
        theirs = rival(w[:8], 2**16, 8)
        theirs[:, 1] = (theirs[:, 1] - features.centre[-1] * theirs[:, 0]) * features.scale[-1]
        np.testing.assert_allclose(theirs, engine(columns[:, :8], 2**16).T, atol=0.03)
        calls = [functools.partial(engine, columns, DRAWS)]
        calls += [functools.partial(rival, w, DRAWS, block) for block in (8, 16, 32, 64)]
        times = [[timeit.timeit(call, number=1, timer=time.process_time) for call in calls] for _ in range(5)]
    best = np.min(times, axis=0) / (paths * DRAWS)
    return float(best[0]), float(best[1:].min())


def against_numpy(quick: bool) -> None:
    header("The inner expectation, on one thread", "Assets", "wtca, ns a draw", "NumPy, ns a draw", "Ratio")
    cases = {assets: instances.barrier(assets=assets) for assets in (4, 16)}
    values = {assets: paper_values(instance) for assets, instance in cases.items()}
    rates = {}
    for assets, instance in cases.items():
        ours, rates[assets] = seconds_a_draw(instance, values[assets], 64 if quick else 2048)
        row(assets, f"{1e9 * ours:.1f}", f"{1e9 * rates[assets]:.1f}", f"{rates[assets] / ours:.1f}")

    paths = 2048 if quick else PATHS
    seconds = {}
    for threads in (1, 2):
        start = time.perf_counter()
        wtca.evaluate(
            values[4], paths=paths, inner=DRAWS, sampling="plain", closed_form=False, threads=threads
        )
        seconds[threads] = time.perf_counter() - start
    title = f"Evaluating barrier-36-4-90: {paths:,} paths, {DRAWS} inner draws, 17 features"
    header(title, "Program", "Threads", "Seconds", "Against wtca on 1 thread", "Against wtca on 2")
    every = rates[4] * paths * (cases[4]["stages"] - 1) * DRAWS
    for name, threads, taken in [
        *(("wtca, both bounds", threads, taken) for threads, taken in seconds.items()),
        ("NumPy, one expectation at every path and stage (scaled up)", 1, every),
        ("NumPy, skipping knocked-out paths (scaled up)", 1, every * simulated(cases[4], 20_000)[1]),
    ]:
        row(name, threads, f"{taken:.2f}", f"{taken / seconds[1]:.1f}", f"{taken / seconds[2]:.1f}")


def quantlib_max_call(
    instance: instances.Instance, stderr: float, calibration: int, antithetic: bool
) -> wtca.Estimate:
    market, steps = instance["market"], instance["stages"] - 1
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, 2025)
    days = ql.Thirty360(ql.Thirty360.BondBasis)  # every month is a twelfth of a year
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market["spot"])),
        *(
            ql.YieldTermStructureHandle(ql.FlatForward(today, market[key], days))
            for key in ("dividend", "rate")
        ),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), market["vol"], days)),
    )
    months = 12 // instance["stages_per_year"]
    option = ql.BasketOption(
        ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, instance["option"]["strike"])),
        ql.BermudanExercise([today + ql.Period(months * t, ql.Months) for t in range(1, steps + 1)]),
    )
    engine = ql.MCAmericanBasketEngine(
        ql.StochasticProcessArray([process] * market["assets"], np.eye(market["assets"]).tolist()),
        "pseudorandom",
        timeSteps=steps,
        antitheticVariate=antithetic,
        requiredTolerance=stderr,
        seed=1,
        nCalibrationSamples=calibration,
        polynomOrder=2,
    )
    option.setPricingEngine(engine)
    return wtca.Estimate(option.NPV(), option.errorEstimate())


def against_quantlib(quick: bool) -> None:
    instance, stderr = instances.max_call(5), 0.3 if quick else STDERR
    start = time.process_time()
    result = wtca.solve(instances.load(instance), gap=0.02 if quick else 0.002, threads=1)
    ours = time.process_time() - start
    title = f"max-call-5 to a standard error of {stderr}, on one thread"
    header(title, "Program", "Lower", "Upper", "CPU seconds", "Against wtca")
    row("wtca", result.lower, result.upper, f"{ours:.2f}", 1)
    for antithetic in (False, True):
        start = time.process_time()
        lower = quantlib_max_call(instance, stderr, 1000 if quick else 25_000, antithetic)
        theirs = time.process_time() - start
        name = f"QuantLib {ql.__version__}" + ", antithetic" * antithetic
        row(name, lower, "none", f"{theirs:.2f}", f"{theirs / ours:.1f}")


PARTS = {"numpy": against_numpy, "quantlib": against_quantlib}


def main() -> None:
    # These hold OpenBLAS to one kernel, perhaps a slow one, and it has read them by now.
    if [os.environ.pop(name) for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE") if name in os.environ]:
        os.execv(sys.executable, sys.orig_argv)
    names, quick = chosen_parts(__doc__, PARTS)
    print(f"wtca on {_core.isa()}; NumPy {np.__version__}")
    for part in names:
        PARTS[part](quick)


if __name__ == "__main__":
    main()
