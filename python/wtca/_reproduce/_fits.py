"""The two kinds of measurement: one fit under a time budget, and a descent that is read as it goes."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from wtca._bases import Fourier
from wtca._bounds import Estimate, Sizes
from wtca._compare import Entry, endless, measure
from wtca._methods import PO, WTCA
from wtca._methods._descent import Solver
from wtca._methods._lsm import SURVEY
from wtca._problem import Problem
from wtca._reproduce._instances import Instance
from wtca._reproduce._store import Store
from wtca._running import Run
from wtca._solve import PAPER_METHODS

_FIRST_CHECKPOINT = 16


def fitted(
    instance: Instance, name: str, basis: Fourier, seconds: float, sizes: Sizes, store: Store, run: Run
) -> list[Entry]:
    """The entries of the paper's set-up of one method."""
    method = endless(PAPER_METHODS[name])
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
            asdict(each) for each in measure(instance.build(), name, method, basis, seconds, sizes, run)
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
    method = PAPER_METHODS[name]
    assert isinstance(method, WTCA | PO)
    return method


def checkpoints(
    problem: Problem, method: WTCA | PO, seconds: float, growth: float, run: Run
) -> Iterator[Solver]:
    """Pauses each time the iterations have grown by that factor. Only the descent's own time counts."""
    solver = method._solver((method.start or SURVEY)._sweep(problem, Fourier(), run), run)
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
