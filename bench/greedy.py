"""Why WTCA's greedy policy is poor on January's plant: python bench/greedy.py Ethanol_InputFile"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tables import header, row

import wtca
from wtca import Descent, Fourier, _core
from wtca._paper.instances import ethanol_instances
from wtca._solver.fitting.methods.lsm import SweepOptions, backward_sweep
from wtca._solver.fitting.values import values_of
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import running

_SMOOTHING = 0.1
_INNER = 32


def objective(fit: wtca.ValueFunction, paths: int) -> float:
    """WTCA's, unsmoothed, on paths that are common to all fits and fresh to each."""
    values = values_of(fit)
    with running(1, None) as run:
        key = run.key(_core.Purpose.VALIDATION)
        sample = _core.FixedSample(values.policy, paths, _core.Inner(_INNER), key, run.team)
        return sample.differentiate(
            _core.Objective(_core.Form.WTCA, 1e-6, 0), values.penalty.weights, run.team
        )[0]


def variants(plant: wtca.Problem, scale: float) -> Iterator[tuple[str, wtca.ValueFunction]]:
    def descended(
        descent: Descent | None = None, basis: Fourier | wtca.Hinges | None = None, **options: Any
    ) -> wtca.ValueFunction:
        descent = descent or Descent()
        descent = replace(descent, iterations=max(int(scale * (descent.iterations or 2000)), 1))
        options = {"start": None, "anchor": 0, "regress": False, "smoothing": _SMOOTHING} | options
        return wtca.fit(plant, wtca.WTCA(descent=descent, **options), basis=basis or Fourier())

    yield "WTCA", (first := descended())
    yield "ten times the iterations", descended(Descent(20_000))
    for smoothing in (0.01, 1):
        yield f"smoothing {smoothing}", descended(smoothing=smoothing)
    for bandwidth in (0.001, 0.01, 1, 10):
        yield f"bandwidth {bandwidth}", descended(basis=Fourier(bandwidth=bandwidth))
    yield "unwhitened", descended(Descent(whiten=False))
    for radius in (1, 10):
        yield f"a box of {radius}", descended(Descent(radius=radius))
    for smoothing in (1, 10):
        literal = Descent.literal(100_000, inner=_INNER)
        yield f"Algorithm 1, smoothing {smoothing}", descended(literal, smoothing=smoothing)
    yield "48 hinges in place of the paper's basis", descended(basis=wtca.Hinges())
    yield "WTCA and the regression step", wtca.regress(first, paths=max(int(scale * 32_768), 256))
    yield (
        "zero weights",
        wtca.ValueFunction(plant, values_of(first).with_both(values_of(first).policy.zeroed())),
    )
    lsm = wtca.LSM(max(int(scale * 50_000), 512))
    yield "LSM", wtca.fit(plant, lsm, basis=Fourier())
    with running(0, None) as run:
        sweep = backward_sweep(
            lsm, compiled(plant), Fourier(), run, SweepOptions(weighting=_core.Weighting.BY_ACTION_GAP)
        )
    yield "LSM, weighted to close decisions", wtca.ValueFunction(plant, sweep.values)


def state_by_state(fits: dict[str, wtca.ValueFunction], paths: int) -> None:
    """The premium is V(operational) − V(mothballed). A plant mothballs only where it expects one below 0."""
    columns = ["V(operational)", "Its deviation", "Premium", "Its deviation", "Premium below 0", "Mothballed"]
    header("State by state", "Fit", "Stage", *columns, "Abandoned")
    for name, fit in fits.items():
        values, shares = values_of(fit), wtca.Policy(fit, inner=_INNER).simulate(paths=paths).states
        with running(1, None) as run:
            markets = list(values.problem.paths(paths, run.key(_core.Purpose.PILOT), run))
        for t in (3, 11, 19):
            operational, mothballed = values.policy.weights[t] @ values.basis(t, markets[t])
            premium = operational - mothballed
            sizes = [f"{f(each):.2f}" for each in (operational, premium) for f in (np.mean, np.std)]
            parts = (premium < 0).mean(), shares["mothballed"][t], shares["abandoned"][t]
            row(name, t, *sizes, *(f"{each:.0%}" for each in parts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the authors' ethanol files")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, only to see that it runs")
    args = parser.parse_args()
    scale, paths = (0.0005, 128) if args.quick else (1, 100_000)
    plant = ethanol_instances(24, args.data)[0].build()
    header("Variants", "Fit", "WTCA's objective", "Upper", "Lower", "Gap")
    fits = {}
    for name, fit in variants(plant, scale):
        bounds, fits[name] = wtca.evaluate(fit, paths=paths, inner=_INNER), fit
        row(
            name,
            f"{objective(fit, min(paths, 8192)):.2f}",
            bounds.upper,
            bounds.lower,
            f"{bounds.relative_gap:.1%}",
        )
    tight = wtca.fit(plant, wtca.LSM(512) if args.quick else "auto")
    state_by_state({"tight": tight, "WTCA": fits["WTCA"], "LSM": fits["LSM"]}, min(paths, 8192))


if __name__ == "__main__":
    main()
