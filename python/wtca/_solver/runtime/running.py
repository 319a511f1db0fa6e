"""How a call runs: its threads, its seed, its deadline, and its progress on a terminal."""

import contextlib
import contextvars
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from wtca import _core
from wtca._solver.runtime import checks
from wtca._solver.runtime.notes import warn
from wtca._solver.runtime.progress import Bar
from wtca._solver.runtime.threads import thread_count

_watcher = contextvars.ContextVar[Callable[[float], None] | None]("watcher", default=None)
clock: Callable[[], float] = (
    time.perf_counter
)  # every deadline and stopwatch reads this; a test may replace it

_PACE_SECONDS = 0.5  # of work, before its pace counts
_OPTIMISM = 0.7  # optional work is dropped only if it would be late even in this share of the time expected
_GRACE_SHARE, _GRACE_SECONDS = 0.1, 1.0  # by which a call may pass its limit: the larger counts
_ADVICE = (
    3  # times the smallest fit's seconds: room for its validation and evaluation, and for a poor estimate
)


class OutOfTimeError(Exception):
    """Ends work that the call can do without. `Run.optional` catches it."""


class TimeLimitError(checks.InputError):
    """Even the work that a call cannot do without would pass its limit by far."""


@dataclass
class _Pace:
    """Of work that reports its progress."""

    size: Callable[[], str]  # describes the problem
    since: float
    first: tuple[float, float] | None = None  # the time and the share done, when progress was first seen


class _Watcher:
    """The team calls it often, with the share of the work done. It holds the times, but not the run."""

    def __init__(self, show: Callable[[float], None]) -> None:
        self.show = show
        self.deadline = math.inf  # of the present part of the call
        self.cutoff = math.inf  # of optional work
        self.limit = self.latest = math.inf  # the whole call's seconds, and the latest time that it may end
        self.pace: _Pace | None = None
        self.work_factor = 1.0  # the work that cannot be dropped, over that which is being paced

    def __call__(self, share: float) -> bool:
        self.show(share)
        now = clock()
        if now > self.cutoff:
            raise OutOfTimeError
        if self.pace is not None and share > 0:
            self._check_pace(self.pace, now, share)
        return now > self.deadline

    def _check_pace(self, pace: _Pace, now: float, share: float) -> None:
        start, done = pace.first = pace.first or (now, share)
        if now - start < _PACE_SECONDS or share <= done:
            return
        whole = now - pace.since + (now - start) * (1 - share) / (share - done)
        rest = whole * self.work_factor - (now - pace.since)
        if self.cutoff < math.inf:
            if now + _OPTIMISM * rest > self.cutoff:
                raise OutOfTimeError
        elif rest > _GRACE_SECONDS and now + rest > self.latest:
            needed = whole * self.work_factor
            rule = (
                f"is too short for {pace.size()}: the smallest fit alone takes about {needed:,.0f} s. "
                f"Allow {_ADVICE * max(needed, self.limit):,.0f} s, or use fewer stages or states"
            )
            raise TimeLimitError(*checks.refuse("time_limit", self.limit, rule).args)


class Run:
    """What every step of one call shares."""

    def __init__(self, seed: int, threads: int | None, bar: Bar) -> None:
        self.seed = checks.integer("seed", seed, most=2**64 - 1)
        self.show = _watcher.get() or bar.show  # takes the share of the work done
        self._watcher = _Watcher(self.show)
        self.team = _core.Team(wanted := thread_count(threads), self._watcher)
        self.threads = self.team.threads
        if self.threads < wanted:
            warn(f"the system would not start {wanted} threads, so this call runs on {self.threads}")
        self._bar, self._in_step = bar, False

    def recover(self) -> None:
        """After an interruption, which ends a team for good."""
        self.team = _core.Team(self.threads, self._watcher)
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

    @property
    def deadline(self) -> float:
        return self._watcher.deadline

    def _set_deadline(self, deadline: float) -> None:
        self._watcher.deadline = deadline
        self.team.set_late(clock() > deadline)

    def seconds_left(self) -> float:
        return self.deadline - clock()

    def keep_to(self, seconds: float | None, spent: float) -> None:
        """The whole call's limit. Work that cannot be dropped, and will pass it by far, is refused."""
        if seconds is not None:
            self._set_deadline(clock() + seconds - spent)
            self._watcher.limit = seconds
            self._watcher.latest = self.deadline + max(_GRACE_SHARE * seconds, _GRACE_SECONDS)

    @contextlib.contextmanager
    def within(self, seconds: float | None) -> Iterator[None]:
        """Brings the deadline forward for a part of the call."""
        outer = self.deadline
        self._set_deadline(outer if seconds is None else min(outer, clock() + seconds))
        try:
            yield
        finally:
            self._set_deadline(outer)

    @contextlib.contextmanager
    def optional(self, *, grace: bool = False) -> Iterator[None]:
        """The block is dropped at the deadline, or as soon as its pace shows that it will miss it.

        Work that watches the deadline itself gets a little `grace`, in which to end.
        """
        watcher = self._watcher
        spare = max(_GRACE_SHARE * self.seconds_left(), _GRACE_SECONDS) / 3 if grace else 0
        outer, watcher.cutoff = watcher.cutoff, min(watcher.cutoff, self.deadline + spare)
        try:
            yield
        except OutOfTimeError:
            self.team = _core.Team(self.threads, watcher)
            self._set_deadline(self.deadline)
        finally:
            watcher.cutoff = outer

    @contextlib.contextmanager
    def paced(self, size: Callable[[], str]) -> Iterator[None]:
        """For one call of the core, whose progress predicts its end. `size` describes the problem."""
        self._watcher.pace = _Pace(size, clock())
        try:
            yield
        finally:
            self._watcher.pace = None

    @contextlib.contextmanager
    def followed_by(self, times: float) -> Iterator[None]:
        """For paced work that is of no use without so many times as much more."""
        self._watcher.work_factor = 1 + times
        try:
            yield
        finally:
            self._watcher.work_factor = 1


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
    start = clock()
    return lambda: clock() - start
