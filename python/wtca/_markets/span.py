"""What a problem needs of its market, and what it gets."""

import datetime as dt
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._data.curves import Curves
from wtca._data.schedule import Schedule
from wtca._expressions.graph import Expression, variable
from wtca._runtime.checks import Floats
from wtca._runtime.running import Run


@dataclass(frozen=True)
class Span:
    """What a problem needs of its process."""

    schedule: Schedule  # with the start that the market implies
    horizon: int  # the stages to simulate: one more than the schedule's if there is a terminal value
    priced: int  # the stages whose prices are used
    reach: int  # the last state variable that an expression uses

    @property
    def years(self) -> Floats:
        """(horizon,): the time of each stage."""
        years: Floats = np.arange(self.horizon, dtype=np.float64) * self.schedule.step
        return years

    @functools.cached_property
    def dates(self) -> list[dt.datetime] | None:
        """The start of each stage, then the end of the last. None if the problem is not dated."""
        schedule = self.schedule
        return schedule.dates(schedule.stages + 1) if schedule.start and schedule.has_calendar else None

    def curve(self, curves: Curves, beyond: int = 0) -> Floats:
        """(horizon + beyond, commodities). Prices that nothing uses repeat the last one."""
        prices = curves.by_stage(self.schedule, self.priced + beyond)
        return np.pad(prices, ((0, self.horizon - self.priced), (0, 0)), mode="edge")


@dataclass(frozen=True)
class Dynamics:
    """A process on a problem's stages."""

    initial: Floats  # w_0
    core: _core.Process

    def paths(self, horizon: int, count: int, key: _core.Key, run: Run) -> Iterator[Floats]:
        """(dimension, count) for each stage."""
        w = np.repeat(self.initial[:, None], count, axis=1)
        yield w
        for t in range(horizon - 1):
            w = self.core.step(t, w, key, run.team)
            yield w


@dataclass(frozen=True)
class Forecast:
    """Expected later prices, as a process y with no shocks that can start from any state w."""

    enter: list[Expression]  # y_t, as functions of w_t
    step: list[Expression]  # y_(s+1), as functions of y_s
    # Turns functions of the prices into the same functions of the expected prices, given y.
    at_expected: Callable[[list[Expression]], list[Expression]] = list
    exact: bool = True
    shown: Sequence[Expression] | None = None  # what users see of the state, if not its variables

    @classmethod
    def of_state(cls, step: list[Expression], exact: bool = True) -> "Forecast":
        """Where y is the expected state itself."""
        return cls([variable(i) for i in range(len(step))], step, exact=exact)
