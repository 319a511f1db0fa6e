"""The two kinds of measurement: one fit under a time budget, and a descent that is read as it goes."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from wtca._front.compare import measure
from wtca._paper.instances import Instance
from wtca._paper.store import Store
from wtca._solver.fitting.bases.fourier import Fourier
from wtca._solver.fitting.bounds import Estimate, Sizes
from wtca._solver.fitting.comparison import Entry
from wtca._solver.fitting.methods.descent import Solver
from wtca._solver.fitting.methods.lsm import FOR_DESCENT, PILOT_FIT, backward_sweep
from wtca._solver.fitting.methods.method import Method
from wtca._solver.fitting.methods.named import named_method
from wtca._solver.fitting.methods.po import PO
from wtca._solver.fitting.methods.smoothed import solver_for
from wtca._solver.fitting.methods.wtca import WTCA
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import Run

_FIRST_CHECKPOINT = 16


def fitted(
    instance: Instance,
    name: str,
    method: Method,
    basis: Fourier,
    seconds: float,
    sizes: Sizes,
    store: Store,
    run: Run,
) -> list[Entry]:
    settings = {
        "data": instance.fingerprint,
        "method": method,
        "basis": basis,
        "seconds": seconds,
        "sizes": sizes,
    }
    records = store.recall(
        f"{instance.name} {name}",
        settings,
        lambda: [
            asdict(each)
            for each in measure(compiled(instance.build()), name, method, basis, seconds, sizes, run)
        ],
    )
    return [Entry(**each | {side: Estimate(**each[side]) for side in ("lower", "upper")}) for each in records]


def flat(entry: Entry) -> dict[str, Any]:
    """As a row of a CSV file."""
    assert entry.upper is not None
    return {
        "method": entry.name,
        "upper": entry.upper.mean,
        "upper_stderr": entry.upper.stderr,
        "lower": entry.lower.mean,
        "lower_stderr": entry.lower.stderr,
        "seconds": entry.seconds or None,
        "iterations": entry.iterations or None,
        "stopped_by": entry.stopped_by,
    }


def own_gap(entry: Entry) -> float:
    """In percent of the method's own upper bound."""
    assert entry.upper is not None
    return 100 * (entry.upper.mean - entry.lower.mean) / (abs(entry.upper.mean) or 1)


def paper_descent(name: str) -> WTCA | PO:
    method = named_method(name, paper=True)
    assert isinstance(method, WTCA | PO)
    return method


def checkpoints(
    problem: Compiled, method: WTCA | PO, seconds: float, growth: float, run: Run
) -> Iterator[Solver]:
    """Pauses each time the iterations have grown by that factor. Only the descent's own time counts."""
    solver = solver_for(
        method, backward_sweep(method.start or PILOT_FIT, problem, Fourier(), run, FOR_DESCENT), run
    )
    wanted, spent = _FIRST_CHECKPOINT, 0.0
    while spent < seconds:
        done = solver.core.iterations
        with run.within(seconds - spent):
            solver.advance(wanted)
        if solver.core.iterations > done:
            yield solver
        if solver.core.iterations < wanted:
            return
        wanted, spent = math.ceil(wanted * growth), solver.history[-1].seconds
