"""A linear program, and its solution by HiGHS."""

import atexit
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.running import Run

_POLL_SECONDS = 0.05
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost · x subject to matrix x ≤ limits and low ≤ x ≤ high."""

    cost: Floats
    matrix: Any  # scipy.sparse.csr_matrix
    limits: Floats
    low: Floats
    high: Floats


Backend: TypeAlias = Callable[[LinearProgram, Run], Floats | None]  # None if the deadline came first


_exiting = threading.Event()
_running: dict[threading.Thread, Callable[[], None]] = {}  # each solver's thread, and what stops it


def _stop(thread: threading.Thread, cancel: Callable[[], None]) -> None:
    """Cancels again until the solver ends, since one that is starting may miss it. Ctrl-C is ignored."""
    while thread.is_alive():
        with contextlib.suppress(KeyboardInterrupt):
            cancel()
            thread.join(_POLL_SECONDS)


@atexit.register
def _stop_all() -> None:
    """A solver that a daemon thread started would abort the process when it next called into Python."""
    _exiting.set()
    for thread, cancel in _running.copy().items():
        _stop(thread, cancel)


def _sleep_if_exiting() -> None:
    """A daemon thread must neither start a solver nor report its cancellation while Python exits."""
    if _exiting.is_set() and threading.current_thread().daemon:
        threading.Event().wait()


def interruptibly(work: Callable[[], _T], run: Run, cancel: Callable[[], None]) -> _T:
    """Solvers do not look for Ctrl-C, so `work` runs on a thread while this one waits.

    However the wait ends, the solver has stopped by the time this returns or raises.
    """
    outcome: Future[_T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=attempt, daemon=True)
    try:
        _running[thread] = cancel
        _sleep_if_exiting()
        thread.start()
        while not wait([outcome], _POLL_SECONDS).done:
            run.show(0)
    finally:
        if not outcome.done():
            _stop(thread, cancel)
        _running.pop(thread, None)
    _sleep_if_exiting()
    return outcome.result()


def _interior_point_solver(highspy: Any) -> str:
    """IPX. From HiGHS 1.12 it has its own name, and "ipm" means HiPO wherever that is installed."""
    return "ipx" if (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR) >= (1, 12) else "ipm"


def solve_with_highs(program: LinearProgram, run: Run) -> Floats | None:
    import highspy

    lp, matrix = highspy.HighsLp(), program.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.low, program.high
    lp.row_lower_, lp.row_upper_ = np.full(len(program.limits), -np.inf), program.limits
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    # The programs are feasible and bounded, so a failure is numerical: try the other algorithm.
    for algorithm in (_interior_point_solver(highspy), "simplex"):
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        # Both algorithms are serial, but HiGHS would start a worker thread for every second core.
        options: dict[str, Any] = {"output_flag": False, "presolve": "off", "solver": algorithm, "threads": 1}
        for name, value in (options | {"time_limit": max(run.seconds_left(), 1e-3)}).items():
            highs.setOptionValue(name, value)
        highs.HandleUserInterrupt = True
        highs.passModel(lp)
        interruptibly(highs.run, run, highs.cancelSolve)
        status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
        if status == statuses.kOptimal:
            return np.array(highs.getSolution().col_value, dtype=float)
        if run.seconds_left() <= 0 or status == statuses.kTimeLimit:
            return None
    reason = highs.modelStatusToString(status)
    raise InputError(f"HiGHS could not solve the linear program ({reason}); use a smaller basis")
