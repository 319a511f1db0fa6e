"""Are the standard errors honest?  Run:  python bench/errors.py [--seeds 400] [--threads N]

Each problem is fitted once and evaluated under many seeds; the last row repeats a whole search. The spread of
each bound over the seeds should match its reported standard error within 20%, and the 95% interval should
hold the known value at least 91% of the time. The exit status is 1 if either fails. The problems are made up.
"""

import argparse
import sys
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

import wtca

Floats = NDArray[np.float64]
STAGES, RATE = 6, 0.05
TERMS = {"strike": 100, "stages": STAGES, "stages_per_year": 4}


def quadrature(
    payoff: Callable[[Floats], Floats], vol: float, dividend: float, barrier: float = 1e4
) -> float:
    """A quarterly Bermudan option on one price that starts at 100, by dynamic programming on a grid."""
    deviation, drift = vol / 2, (RATE - dividend - vol**2 / 2) / 4
    span = np.log(barrier / 100)
    step = span / (np.ceil(1000 * span / deviation) + 0.5)  # the barrier falls midway between two nodes
    prices = 100 * np.exp(step * np.arange(-20_000, 20_001))
    kernel = np.exp(-0.5 * ((step * np.arange(-8000, 8001) - drift) / deviation) ** 2)
    values = np.zeros_like(prices)
    for _ in range(STAGES):
        held = np.exp(-RATE / 4) * fftconvolve(values, kernel[::-1] / kernel.sum(), "same")
        values = np.maximum(payoff(prices), held) * (prices < barrier)
    return float(values[20_000])


def cases() -> Iterator[tuple[str, wtca.Problem, float, str]]:
    def put(prices: Floats) -> Floats:
        return np.maximum(100 - prices, 0)

    one = wtca.GBM(100, 0.3, RATE)
    yield "put, closed form", wtca.problems.bermudan(one, "put", **TERMS), quadrature(put, 0.3, 0), "sobol"
    barrier = wtca.problems.bermudan(one, "call", barrier=150, **TERMS)
    value = quadrature(lambda prices: np.maximum(prices - 100, 0), 0.3, 0, 150)
    for sampling in ("sobol", "antithetic", "plain"):
        yield f"barrier call, {sampling}", barrier, value, sampling
    # The geometric mean of three independent prices moves as one price with a dividend.
    three = wtca.GBM([100] * 3, 0.3, RATE)
    first, second, third = three.prices
    model = wtca.Model(three, ["held", "done"], stages=STAGES, stages_per_year=4)
    model.action("hold", "held")
    model.action(
        "exercise", "held", "done", reward=wtca.maximum(100 - (first * second * third) ** (1 / 3), 0)
    )
    yield "geometric put, sobol", model.build(), quadrature(put, 0.3 / 3**0.5, 0.3**2 / 3), "sobol"


def table(runs: list[wtca.Bounds]) -> tuple[Floats, Floats]:
    """The means and the standard errors, (runs, 3): of lower, upper and the gap."""
    both = np.array([[(each.mean, each.stderr) for each in (r.lower, r.upper, r.gap)] for r in runs])
    return both[..., 0], both[..., 1]


def trials(seeds: int, threads: int | None) -> Iterator[tuple[str, float, list[wtca.Bounds], Floats]]:
    """With the ratios of the spread to the standard error."""
    for name, problem, value, sampling in cases():
        values = wtca.fit(problem, wtca.LSM(12_000), basis=wtca.Hinges(16), threads=threads)
        sizes = {"paths": 2048, "inner": 32, "sampling": sampling}
        runs = [wtca.evaluate(values, **sizes, seed=k, threads=threads) for k in range(seeds)]
        means, errors = table(runs)
        yield name, value, runs, means.std(axis=0, ddof=1) / np.sqrt((errors**2).mean(axis=0))
    # Each search has a policy of its own, with its own true bounds. So it is set beside a second evaluation.
    runs = [wtca.solve(problem, gap=3e-4, seed=k, threads=threads) for k in range(seeds)]
    twins = [
        wtca.evaluate(each.values, paths=each.paths, inner=each.inner, seed=seeds + k, threads=threads)
        for k, each in enumerate(runs)
    ]
    (ours, errors), (theirs, others) = table(runs), table(twins)
    met = sum(each.stopped_by == "gap" for each in runs)
    ratios = np.sqrt((((ours - theirs) / np.hypot(errors, others)) ** 2).mean(axis=0))
    yield f"geometric put, `solve(gap=0.0003)`, met {met} times", value, runs, ratios


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    print("| Problem | Value | Spread / error: lower | upper | gap | Interval holds the value |")
    print("|---|---|---|---|---|---|")
    honest = True
    for name, value, runs, ratios in trials(options.seeds, options.threads):
        means, errors = table(runs)
        held = np.mean(
            (means[:, 0] - 1.96 * errors[:, 0] <= value) & (value <= means[:, 1] + 1.96 * errors[:, 1])
        )
        print(f"| {name} | {value:.5f} | " + " | ".join(f"{r:.2f}" for r in ratios) + f" | {held:.1%} |")
        honest &= bool(np.abs(ratios[:2] - 1).max() <= 0.2 and held >= 0.91)
    return 0 if honest else 1


if __name__ == "__main__":
    sys.exit(main())
