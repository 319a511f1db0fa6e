"""How a call runs: its threads, its seed, its deadline, and its progress on a terminal."""

import contextlib
import contextvars
import math
import time
from collections.abc import Callable, Iterator

from wtca import _core
from wtca._runtime import checks
from wtca._runtime.notes import warn
from wtca._runtime.progress import Bar
from wtca._runtime.threads import thread_count

_watcher = contextvars.ContextVar[Callable[[float], None] | None]("watcher", default=None)


class Run:
    """What every step of one call shares."""

    def __init__(self, seed: int, threads: int | None, bar: Bar) -> None:
        self.seed = checks.integer("seed", seed, most=2**64 - 1)
        self.show = _watcher.get() or bar.show  # takes the share of the work done
        self.team = _core.Team(wanted := thread_count(threads), self.show)
        self.threads = self.team.threads
        if self.threads < wanted:
            warn(f"the system would not start {wanted} threads, so this call runs on {self.threads}")
        self.deadline = math.inf  # on the clock of time.perf_counter
        self._bar, self._in_step = bar, False

    def key(self, purpose: _core.Purpose) -> _core.Key:
        return _core.Key(self.seed, purpose)

    def report(self, label: str, share: float | None = None) -> None:
        if not self._in_step:
            self._bar.label, self._bar.share = label, share

    @contextlib.contextmanager
    def step(self, label: str, share: float) -> Iterator[None]:
        """A part of a longer job, whose own parts are not reported."""
        self.report(label, share)
        self.show(share)
        self._in_step = True
        try:
            yield
        finally:
            self._in_step = False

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
    with contextlib.closing(Bar()) as bar:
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
