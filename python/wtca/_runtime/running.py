"""How a call runs: its threads, its seed, its deadline, and its progress on a terminal."""

import contextlib
import contextvars
import functools
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from wtca import _core
from wtca._runtime import checks
from wtca._runtime.progress import Bar

MAX_THREADS = 1024
_watcher = contextvars.ContextVar[Callable[[float], None] | None]("watcher", default=None)


def thread_count(threads: int | None) -> int:
    """By default, every core that this process may use."""
    if threads is None:
        threads = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        limit = os.environ.get("OMP_NUM_THREADS", "")
        threads = int(limit) if limit.isdecimal() and int(limit) > 0 else threads
    threads = checks.integer("threads", threads, least=1, most=MAX_THREADS)
    return threads if _core.has_openmp() else 1


@functools.cache
def _pools() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


class _OneBlasThread:
    """NumPy's results differ by BLAS thread count, and its idle threads would spin on the core's cores.

    The limit is the whole process's, so it holds until the last of any overlapping calls has ended.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = _pools().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


class Run:
    """What every step of one call shares."""

    def __init__(self, seed: int, threads: int | None, bar: Bar) -> None:
        self.seed = checks.integer("seed", seed, most=2**64 - 1)
        self.threads = thread_count(threads)
        self.show = _watcher.get() or bar.show  # takes the share of the work done
        self.team = _core.Team(self.threads, self.show)
        self.deadline = math.inf  # on the clock of time.perf_counter
        self._bar = bar

    def key(self, purpose: _core.Purpose) -> _core.Key:
        return _core.Key(self.seed, purpose)

    def report(self, label: str, share: float | None = None) -> None:
        self._bar.label, self._bar.share = label, share

    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    @contextlib.contextmanager
    def within(self, seconds: float | None) -> Iterator[None]:
        """Brings the deadline forward for a part of the call."""
        outer = self.deadline
        self.deadline = outer if seconds is None else min(outer, time.perf_counter() + seconds)
        try:
            yield
        finally:
            self.deadline = outer


@contextlib.contextmanager
def running(seed: int, threads: int | None) -> Iterator[Run]:
    _core.isa()  # refuses a bad WTCA_ISA before any work
    with one_blas_thread, contextlib.closing(Bar()) as bar:
        yield Run(seed, threads, bar)


@contextlib.contextmanager
def watched_by(watcher: Callable[[float], None]) -> Iterator[None]:
    """Calls on this thread report to `watcher` and show no bar. It ends a call by raising."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def stopwatch() -> Callable[[], float]:
    """A function that gives the seconds since now."""
    start = time.perf_counter()
    return lambda: time.perf_counter() - start
