"""What a problem needs of its market, and what it gets."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import Expression, variable
from wtca._solver.markets.law import Law
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import Run
from wtca._solver.series.curves import Curves, blend
from wtca._solver.series.pillars import Rate, accrued, years_to, zero_rates
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import TimeSeries


@dataclass(frozen=True, eq=False)
class Span:
    """The stages and variables that a market must simulate for one problem."""

    schedule: Schedule
    horizon: int  # the stages to simulate: one more than the schedule's if there is a terminal value
    priced: int  # the stages whose prices are used
    reach: int  # the last state variable that an expression uses
    elapsed: float = 0  # for theta: the share of stage 0 that has passed, with no move of the market
    vol_shifts: Floats | None = None  # (horizon,), for vega: added to each volatility that is not 0

    @functools.cached_property
    def lengths(self) -> Floats:
        """(horizon,): in years."""
        lengths = self.schedule.lengths(self.horizon)
        return np.append(lengths[0] * (1 - self.elapsed), lengths[1:])

    @functools.cached_property
    def years(self) -> Floats:
        """(horizon + 1,): the time at which each stage starts, and the last ends."""
        lengths = evenly(self.lengths)
        return np.arange(self.horizon + 1) * lengths if len(lengths) == 1 else np.r_[0, np.cumsum(lengths)]

    @functools.cached_property
    def calendar(self) -> Floats:
        """The same in days / 365, which term structures count in.

        They differ where a month is 1/12 of a year.
        """
        years = self.schedule.years(self.horizon + 1)
        return np.append(self.elapsed * years[1], years[1:])

    def model_time(self, calendar: Floats) -> Floats:
        return np.asarray(
            np.interp(calendar, self.calendar, self.years) + np.maximum(calendar - self.calendar[-1], 0)
        )

    def interest(self, rate: Rate, calendar: Floats) -> Floats:
        """Minus the log of the discount factor to each of these times."""
        if not isinstance(rate, TimeSeries):
            return rate * self.model_time(calendar)
        years = years_to(rate, self.schedule)
        return accrued(years, zero_rates(rate, self.schedule).values[:, 0] * years, calendar)

    def stage_interest(self, rate: Rate) -> Floats:
        """(horizon,): the same over each stage."""
        return (
            np.diff(self.interest(rate, self.calendar))
            if isinstance(rate, TimeSeries)
            else rate * self.lengths
        )

    def curve(self, curves: Curves, beyond: int = 0) -> Floats:
        """(horizon + beyond, commodities). Prices that nothing uses repeat the last one."""
        prices = blend(curves, self.schedule, self.priced + beyond).of(curves.prices)
        return np.pad(prices, ((0, self.horizon - self.priced), (0, 0)), mode="edge")


def evenly(by_stage: Floats) -> Floats:
    """One row, if all are alike."""
    return by_stage[:1] if (by_stage == by_stage[:1]).all() else by_stage


@dataclass(frozen=True)
class Dynamics:
    """A process on a problem's stages."""

    initial: Floats  # w_0
    core: _core.Process
    law: Law | None = None
    discount: Expression | None = None  # a factor on each stage's discount, where that depends on the path
    # The process with more variables, which take no shocks: from the whole w_0, and their steps.
    extended: Callable[[Floats, list[Expression]], _core.Process] | None = None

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
    discount: Expression | None = None  # as in Dynamics, as a function of y
    shown: Sequence[Expression] | None = None  # what users see of the state, if not its variables

    @classmethod
    def of_state(cls, step: list[Expression], exact: bool = True) -> "Forecast":
        """Where y is the expected state itself."""
        return cls([variable(i) for i in range(len(step))], step, exact=exact)
