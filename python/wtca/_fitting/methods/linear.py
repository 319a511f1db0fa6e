"""A linear program, and its solution by HiGHS."""

import functools
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from wtca._runtime.checks import Floats, InputError
from wtca._runtime.running import Run

_POLL_SECONDS = 0.05


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost · x subject to matrix x ≤ limits and low ≤ x ≤ high."""

    cost: Floats
    matrix: Any  # scipy.sparse.csr_matrix
    limits: Floats
    low: Floats
    high: Floats


Backend: TypeAlias = Callable[[LinearProgram, Run], Floats | None]  # None if the deadline came first


def interruptibly(work: Callable[[], Any], run: Run, cancel: Callable[[], None] | None = None) -> Any:
    """Solvers do not look for Ctrl-C, so `work` runs on a thread while this one waits.

    Without `cancel`, an interrupted solve is left to finish unseen.
    """
    outcome: Future[Any] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        while not wait([outcome], _POLL_SECONDS).done:
            run.show(0)
    except KeyboardInterrupt:
        if cancel is not None:
            cancel()
            wait([outcome])
        raise
    return outcome.result()


def solve_with_highs(program: LinearProgram, run: Run) -> Floats | None:
    from scipy.optimize import linprog

    def solve(method: Any) -> Any:
        seconds = max(run.seconds_left(), 1e-3)
        options: Any = {"presolve": False} | ({"time_limit": seconds} if seconds < math.inf else {})
        bounds: Any = np.column_stack([program.low, program.high])
        return linprog(
            program.cost, program.matrix, program.limits, bounds=bounds, method=method, options=options
        )

    # The programs are feasible and bounded, so a failure is numerical: try the other algorithm.
    for method in ("highs-ipm", "highs-ds"):
        result = interruptibly(functools.partial(solve, method), run)
        if result.status == 0:
            return np.asarray(result.x, dtype=float)
        if run.seconds_left() <= 0 or result.status == 1:
            return None
    raise InputError(f"HiGHS could not solve the linear program ({result.message}); use a smaller basis")
