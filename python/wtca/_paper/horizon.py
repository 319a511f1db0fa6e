"""The horizon study: what it costs WTCA and PO, each by PS-BCD and by SGD, to reach a fixed tolerance.

The option's life stays at three years, and its exercise dates multiply. With more monthly stages instead,
nearly every path would be knocked out before the added ones, which would then cost nothing and change
nothing.
"""

import functools
import math
from dataclasses import replace
from typing import Any

from wtca._paper.fits import checkpoints, paper_descent
from wtca._paper.instances import barrier_option
from wtca._paper.outcome import Outcome, Panel
from wtca._paper.settings import Settings, conditions
from wtca._paper.store import Store
from wtca._solver.fitting.bases.fourier import Fourier
from wtca._solver.fitting.bounds import Sizes, validate
from wtca._solver.fitting.methods.lsm import LSM
from wtca._solver.fitting.methods.method import fit_by
from wtca._solver.fitting.methods.po import PO
from wtca._solver.fitting.methods.wtca import WTCA
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import Run
from wtca._solver.runtime.text_table import TextTable

_YEARS = 3
_MOST = Sizes(2048, 32)  # for each of some hundreds of evaluations
_REFERENCE = LSM(4096)
_GROWTH = 1.5


def _option(stages: int) -> Compiled:
    return compiled(barrier_option(stages, 4, 90, stages / _YEARS))


def _reference(stages: int, sizes: Sizes, run: Run) -> float:
    return validate(fit_by(_REFERENCE, _option(stages), Fourier(), run), sizes, run).upper.mean


def _race(
    stages: int, method: WTCA | PO, target: float, seconds: float, sizes: Sizes, run: Run
) -> dict[str, Any]:
    """The crossing is interpolated between the checkpoints on either side of it, in log iterations."""
    trace: list[tuple[float, float]] = []
    for solver in checkpoints(_option(stages), method, seconds, _GROWTH, run):
        trace.append((solver.core.iterations, validate(solver.values(""), sizes, run).upper.mean))
        if trace[-1][1] <= target:
            break
    done, upper = trace[-1]
    iterations = done
    if upper <= target and len(trace) > 1:
        before, above = trace[-2]
        iterations = math.ceil(before * (done / before) ** ((above - target) / (above - upper)))
    effort = solver.core.effort
    slowest, coupled = float(effort.stages.max()) / done, effort.coupled / done
    return {
        "reached": upper <= target,
        "iterations": iterations,
        "seconds": solver.history[-1].seconds * iterations / done,
        "slowest_block_ms": 1e3 * slowest,
        "coupled_ms": 1e3 * coupled,
        "core_per_stage_seconds": (slowest + coupled) * iterations,
        "last_upper": upper,
    }


def _row(r: dict[str, Any]) -> list[str]:
    more = "" if r["reached"] else "> "
    return [
        r["method"],
        str(r["stages"]),
        f"{more}{r['iterations']:,}",
        f"{more}{r['seconds']:.2f}",
        f"{r['slowest_block_ms']:.3f}",
        f"{r['coupled_ms']:.3f}",
        f"{more}{r['core_per_stage_seconds']:.3f}",
        f"{100 * (r['last_upper'] / r['reference'] - 1):+.2f}",
    ]


def horizon_study(settings: Settings, store: Store, run: Run) -> Outcome:
    seconds = settings.budget("horizon")
    sizes = Sizes(min(settings.sizes.paths, _MOST.paths), min(settings.sizes.inner, _MOST.inner))
    solvers = {
        f"{name} {solver}": replace(method, descent=replace(method.descent, blocks=blocks))  # type: ignore[arg-type]
        for name, method in ((name, paper_descent(name)) for name in ("wtca", "po"))
        for solver, blocks in (("PS-BCD", "stages"), ("SGD", "single"))
    }
    records = []
    for name, method in solvers.items():
        for stages in settings.horizons:
            reference = store.recall(
                f"horizon {stages} reference",
                {"method": _REFERENCE, "sizes": sizes},
                functools.partial(_reference, stages, sizes, run),
            )
            target = reference * (1 + settings.tolerance)
            result = store.recall(
                f"horizon {stages} {name}",
                {"method": method, "target": target, "seconds": seconds, "sizes": sizes},
                functools.partial(_race, stages, method, target, seconds, sizes, run),
            )
            records.append({"method": name, "stages": stages, "reference": reference, **result})

    def panel(key: str, label: str, reached: bool = True) -> Panel:
        kept = [r for r in records if r["reached"] or not reached]
        series = {name: [(r["stages"], r[key]) for r in kept if r["method"] == name] for name in solvers}
        return Panel("stages", label, series, "log")

    header = ["method", "stages", "iterations", "seconds", "slowest block (ms)", "coupled (ms)"]
    table = TextTable([*header, "a core a stage (s)", "last upper vs reference %"], list(map(_row, records)))
    notes = (
        f"The barrier option on 4 assets at 90, with a life of {_YEARS} years and more and more exercise "
        "dates. Each descent starts from zero with the paper's basis, and runs until its upper bound is "
        f"within {settings.tolerance:.2%} of the reference, that of regress-later LSM with the same basis "
        f"on the same paths. > marks one that had not got there in {seconds:g} seconds; the plots of cost "
        "leave it out. The slowest block is the busiest stage's work in an iteration, and coupled is PO's "
        "recursion through all stages. With a core for each stage, an iteration would take their sum, "
        f"simulation and synchronisation aside. {conditions(sizes, run)}"
    )
    panels = [
        panel("iterations", "iterations to the tolerance"),
        panel("seconds", "seconds to the tolerance"),
        panel("slowest_block_ms", "slowest stage block, ms an iteration", reached=False),
    ]
    return Outcome("Horizon study", notes, {"Cost to reach the tolerance": table}, records, panels)
