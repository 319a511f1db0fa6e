"""A walk forward through a history, which hands out only what was known at each time.

Stages count from the history's first. The contract's count from `start`, one window later.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wtca._datatools.calibration.cycle import CycleFit, Marginal, fit_cycle
from wtca._datatools.calibration.grid import Grid
from wtca._datatools.calibration.marginals import fit_quantiles, straight_quantiles
from wtca._datatools.readers.spot_history import MIN_PRICES
from wtca._solver.markets.market import Process
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.running import Run
from wtca._solver.series.clocks import DAY, HOUR, format_duration
from wtca._solver.series.schedule import MAX_STAGES, Schedule, usual_length

GATE_CLOSURE = 12 * HOUR  # before its day: an auction closes at noon
# A column forecasts the price itself if its median error is within so many of the prices' mean deviations,
# and it is on the same side of its median as they are for this share of the time.
_PRICE_ERROR, _SAME_SIDE = 2.0, 0.6


@dataclass(frozen=True, eq=False)
class Information:
    """Prices, and forecasts that start with them. A day's forecasts come `lead` before it starts."""

    prices: Grid
    forecasts: Grid
    lead: int
    marginals: tuple[Marginal, ...] = (fit_quantiles,)  # a model is fitted for each

    @functools.cached_property
    def reach(self) -> Longs:
        """As each stage starts, and as the last ends: the first stage whose forecasts are not yet known."""
        local = self.prices.schedule.clock.local
        last_days = np.maximum.accumulate((local(self.forecasts.edges[1:]) - 1) // DAY)
        known = np.searchsorted(last_days, (local(self.prices.edges) + self.lead) // DAY, side="right")
        return np.maximum(np.maximum.accumulate(known), np.arange(len(known)))

    def for_auctions(self) -> "Information":
        """As a day starts, `reach` is then that at its auction, which waits for that day's forecasts.

        An auction needs expected prices alone. Normal scores keep a forecast's ranks and a linear model its
        spreads, and the mean of two such forecasts is usually better than either.
        """
        marginals = (fit_quantiles, straight_quantiles) if self.forecasts.names else self.marginals
        return replace(self, lead=max(self.lead - GATE_CLOSURE, 0), marginals=marginals)


@dataclass(frozen=True, eq=False)
class Outlook:
    """What is known as stage `now` starts, by a fit to the window from stage `origin` on."""

    information: Information
    fits: tuple[CycleFit, ...]  # the first gives the market
    origin: int
    now: int

    @property
    def _forecasts(self) -> Grid:
        return self.information.forecasts.part(self.origin, self.information.reach[self.now])

    def expected(self, stages: int) -> Floats:
        """(stages, prices) from `now` on, before that stage's prices are seen."""
        past = self.information.prices.part(self.origin, self.now)
        cycles = [fit.after(past, self._forecasts) for fit in self.fits]
        return np.asarray(
            np.mean([each.steps(1, stages, past.schedule.clock).expected for each in cycles], axis=0)
        )

    def market(self, prices: Floats) -> Process:
        """Given the prices of stage `now`."""
        past = self.information.prices.part(self.origin, self.now)
        return self.fits[0].market(self.fits[0].after(past.followed_by(prices), self._forecasts))

    def raw(self, column: int, stages: int) -> Floats:
        """(stages, 1): that forecast as it stands. Beyond its end its last day repeats.

        The window's mean price stands in for a hole, and for a day that has no shape to repeat.
        """
        known, now = self._forecasts, self.now - self.origin
        usual = self.information.prices.values[self.origin : self.now, 0].mean()
        values = np.where(known.seen[:, column], known.values[:, column], usual)
        values = np.r_[values, usual] if known.step >= DAY else values
        day, rows = min(max(DAY // known.step, 1), len(values)), now + np.arange(stages)
        return np.asarray(values[np.minimum(rows, len(values) - day + (rows - len(values)) % day), None])


@dataclass(frozen=True, eq=False)
class Leg:
    """The contract's stages from `first` to `last`, which one solve serves."""

    first: int
    last: int
    grid: Grid  # from `first` to well past `last`, so that the leg's end is no reason to empty a store
    outlook: Outlook


def span_starts(grid: Grid, field: str, length: str, count: int) -> Longs:
    """The stages at which `count` spans of that length start, from the grid's first on."""
    if usual_length(field, length) < grid.step:
        raise checks.refuse(field, length, f"must be at least a stage, which is {grid.schedule.stage}")
    every = Schedule(1, start=grid.schedule.start, stage=length, clock=grid.schedule.clock)
    return np.searchsorted(grid.edges, every.edges(count))


def window_stages(history: Grid, window: str) -> int:
    size = int(span_starts(history, "window", window, 2)[1])
    if size < MIN_PRICES:
        rule = f"holds {size} stages of {history.schedule.stage}, and a fit needs at least {MIN_PRICES}"
        raise checks.refuse("window", window, rule)
    return size


def fit_before(information: Information, now: int, size: int) -> Outlook:
    """By a fit to the `size` stages before."""
    history, origin = information.prices, max(now - size, 0)
    window, forecasts = history.part(origin, now), information.forecasts.part(origin, information.reach[now])
    try:
        fits = tuple(fit_cycle(window, forecasts, marginal=each) for each in information.marginals)
    except InputError as error:
        when = history.schedule.clock.format_time(history.edges[now])
        raise InputError(f"{error}, in the window before {when}") from None
    return Outlook(information, fits, origin, now)


def price_forecast(information: Information, stages: int) -> int | None:
    """The forecast that was nearest to a single price over the first stages, if any was near it."""
    history, forecasts, errors = information.prices, information.forecasts, {}
    for c in range(len(forecasts.names) if len(history.names) == 1 else 0):
        if (both := history.seen[:stages, 0] & forecasts.seen[:stages, c]).any():
            prices, values = history.values[:stages, 0][both], forecasts.values[:stages, c][both]
            ours, theirs = prices - np.median(prices), values - np.median(values)
            error = np.median(np.abs(values - prices))
            if error <= _PRICE_ERROR * np.abs(ours).mean() and (ours * theirs >= 0).mean() > _SAME_SIDE:
                errors[c] = error
    return min(errors, key=errors.__getitem__, default=None)


class Walk:
    """Periods of length `refit`, each with a fit to the `window` before it."""

    def __init__(self, history: Grid, window: str, refit: str, *, from_midnight: bool) -> None:
        self.size = self.start = window_stages(history, window)
        if from_midnight and self.size < history.stages:
            self.start = int(history.day_starts[np.searchsorted(history.day_starts, self.size)])
        if self.start >= history.stages:
            span = format_duration(history.edges[-1] - history.edges[0])
            raise checks.refuse("window", window, f"leaves nothing to operate on: the history spans {span}")
        stages = checks.integer("the stages to operate", history.stages - self.start, most=MAX_STAGES)
        self.grid = history.part(self.start, history.stages)
        about = int(1.2 * np.ptp(self.grid.edges) / usual_length("refit", refit)) + 2
        starts = span_starts(self.grid, "refit", refit, min(about, 2 * stages + 2))
        self.periods = np.unique(np.minimum(np.r_[starts, stages], stages))  # their starts, then the end

    def look_ahead(self, first: int, last: int, memory: float) -> int:
        """The stage up to which to solve."""
        return math.ceil(min(last + max(memory, (last - first) / 2, 1), self.grid.stages))

    def legs(self, information: Information, cuts: Longs, memory: float, run: Run) -> Iterator[Leg]:
        """One between each two cuts. `memory` is the stages over which a choice can still matter."""
        grid, outlooks = information.prices.part(self.start, information.prices.stages), {}
        for first, last in itertools.pairwise(cuts.tolist()):
            end, now = self.look_ahead(first, last, memory), self.start + first
            if information.forecasts.names:
                end = max(end, min(int(information.reach[now]) - self.start, grid.stages))
            period = int(self.periods[self.periods <= first][-1])
            with run.step(
                f"operating from {grid.schedule.clock.format_time(grid.edges[first])[:10]}",
                first / grid.stages,
            ):
                if period not in outlooks:
                    outlooks = {period: fit_before(information, self.start + period, self.size)}
                yield Leg(first, last, grid.part(first, end), replace(outlooks[period], now=now))
