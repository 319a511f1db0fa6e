"""How a call runs: its threads, its seed, its deadline, and its progress on a terminal."""

import contextlib
import contextvars
import math
import time
from collections.abc import Callable, Iterator

from wtca import _core
from wtca._solver.runtime import checks
from wtca._solver.runtime.notes import warn
from wtca._solver.runtime.progress import Bar
from wtca._solver.runtime.threads import thread_count

_watcher = contextvars.ContextVar[Callable[[float], None] | None]("watcher", default=None)


_PACE_SECONDS = 0.5  # of work, before its pace counts


class OutOfTimeError(Exception):
    """Ends work that the call can do without. `Run.optional` catches it."""


class Run:
    """What every step of one call shares."""

    def __init__(self, seed: int, threads: int | None, bar: Bar) -> None:
        self.seed = checks.integer("seed", seed, most=2**64 - 1)
        self.show = _watcher.get() or bar.show  # takes the share of the work done
        self._cutoff = [math.inf]  # of optional work; the team's watcher shares it, and does not hold the run
        self.team = self._team(wanted := thread_count(threads))
        self.threads = self.team.threads
        if self.threads < wanted:
            warn(f"the system would not start {wanted} threads, so this call runs on {self.threads}")
        self.deadline = math.inf  # on the clock of time.perf_counter
        self._bar, self._in_step = bar, False
        self._limit: tuple[float, float] | None = None  # the call's seconds, and the latest that it may end

    def _team(self, threads: int) -> _core.Team:
        show, cutoff = self.show, self._cutoff

        def watch(share: float) -> None:
            show(share)
            if time.perf_counter() > cutoff[0]:
                raise OutOfTimeError

        return _core.Team(threads, watch)

    def recover(self) -> None:
        """After an interruption, which ends a team for good."""
        self.team = self._team(self.threads)
        self._bar.close()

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
    def optional(self) -> Iterator[None]:
        """The block is dropped at the deadline, or as soon as its pace shows that it will miss it."""
        outer, self._cutoff[0] = self._cutoff[0], min(self._cutoff[0], self.deadline)
        try:
            yield
        except OutOfTimeError:
            self.team = self._team(self.threads)
        finally:
            self._cutoff[0] = outer

    def keep_to(self, seconds: float | None, spent: float) -> None:
        """The whole call's limit. Work that cannot be dropped, and will pass it by far, is refused."""
        if seconds is not None:
            self.deadline = time.perf_counter() + seconds - spent
            self._limit = seconds, self.deadline + max(0.1 * seconds, 1)

    def check_pace(self, seconds: float, done: float, size: Callable[[], str]) -> None:
        """Of work that has taken `seconds` for the share `done`. `size` describes the problem."""
        if seconds < _PACE_SECONDS or done <= 0:
            return
        rest, now = seconds * (1 - done) / done, time.perf_counter()
        if self._cutoff[0] < math.inf:
            if now + 0.7 * rest > self._cutoff[0]:
                raise OutOfTimeError
        elif self._limit and rest > 1 and now + rest > self._limit[1]:
            rule = (
                f"is too short for {size()}: the smallest fit alone takes about {seconds + rest:,.0f} s. "
                f"Allow {3 * (seconds + rest):,.0f} s, or use fewer stages or states"
            )
            raise checks.refuse("time_limit", self._limit[0], rule)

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
