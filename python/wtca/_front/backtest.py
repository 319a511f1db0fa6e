"""`backtest` and `bid`: a contract on real prices, over their history or for the day to come."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from wtca._datatools.backtest.backtest import contract_on, in_auctions, in_both, in_real_time
from wtca._datatools.backtest.bids import Bids, day_schedule, from_state, hour_curves
from wtca._datatools.backtest.ledger import Ledger, ledger_of
from wtca._datatools.backtest.walk import GATE_CLOSURE, Information, Walk, fit_before, window_stages
from wtca._datatools.calibration.columns import (
    between,
    forecast_names,
    forecast_series,
    notes_of,
    price_entries,
)
from wtca._datatools.calibration.grid import Grid, on_grid
from wtca._datatools.calibration.spot import in_a_zone
from wtca._datatools.readers.spot_history import SpotHistory, spot_history
from wtca._datatools.tables.choices import Choices
from wtca._datatools.tables.sources import as_tables
from wtca._front.problem_files.load import ProblemFile
from wtca._front.problem_files.section import keys_of, located
from wtca._solver.markets.market import Process
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import Problem, compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import running
from wtca._solver.series.clocks import DAY, usual_gap
from wtca._solver.series.schedule import Calendar, Schedule, When, usual_length

_Terms: TypeAlias = str | os.PathLike[str] | Callable[..., Problem]
_BID_DAYS = 2  # that a bid looks ahead, so that the end of its own day is no reason to empty a store


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Ledger):
    """What the policy earned: `profit`, beside `replanning`, `perfect_foresight` and `promised`.

    `on_forecast` is the rival that trusts a price forecast as it stands, or None. `differences` has the
    profit less each rival's, with its error. `periods` has the figures for each time between two fits.
    `dates`, `prices`, `states`, `actions` and `cash_flows` go by stage.
    """

    def report(self, path: str | os.PathLike[str], *, title: str = "Backtest") -> None:
        """Write one self-contained HTML page, with plots."""
        from wtca._datatools.backtest.page import write_backtest

        write_backtest(self, path, title)


def backtest(
    contract: _Terms,
    history: object,
    *,
    forecast: str | Sequence[str] | None = None,
    auction: bool = False,
    day_ahead: str | None = None,
    lead: str = "12h",
    start: When | None = None,
    end: When | None = None,
    window: str = "4w",
    refit: str = "1w",
    stage: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    column: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    date_column: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Backtest:
    """Run a contract on a history of spot prices, from one `window` into it until its end.

    Every `refit`, a market is fitted to the `window` before, and the contract is solved from where it stands.
    Each action then knows the prices up to its own stage's, and no later one.

    contract: a problem file, or a function of a market and the keywords `start`, `stages`, `stage` and
        `timezone`, such as `functools.partial(wtca.problems.battery, capacity=2, power=1)`. That market
        is flat at the first window's mean price.
    forecast: columns that are known ahead. A day's values are known from `lead` before it starts.
    auction: the prices are a day-ahead auction's. Each day's schedule is fixed before any of them is seen.
    day_ahead: the column of such an auction. Real-time trading around its position follows.
    start, end: cut the history, `end` excluded.
    stage: by default the file's, or else the history's spacing. A stage takes the mean price over its time.

    The history and the other choices are those of `calibrate_spot`.
    """
    usual_length("refit", refit)
    ahead = 0 if re.fullmatch(r"0 ?(min|h|d)", str(lead)) else usual_length("lead", lead)
    names, auction = forecast_names(forecast), checks.instance("auction", auction, bool)
    cleared = [] if day_ahead is None else [checks.instance("day_ahead", day_ahead, str)]
    terms = _Contract(contract, window, stage)
    choices = Choices(column, where, timezone or terms.timezone, date_column, stamps, date_order, decimal)
    tables = as_tables("history", history, choices)
    series = [spot_history(between(each, start, end)) for each in price_entries(tables, [*names, *cleared])]
    forecasts, auctioned = forecast_series(tables, names), forecast_series(tables, cleared)
    if auctioned and len(series) > 1:
        raise checks.refuse("day_ahead", day_ahead, "is the auction of one price; give one `column`")
    forecasts = [each for each in forecasts if each.name not in [other.name for other in auctioned]]
    notes = [*notes_of(series, [*forecasts, *auctioned]), *terms.notes(("end",))]
    grid = terms.grid(series, auctioned, notes, auction=auction or bool(auctioned))
    prices = grid.column(0) if auctioned else grid
    walk = Walk(prices, window, refit, from_midnight=auction or bool(auctioned))
    compiled_terms = contract_on(terms.build, walk.grid, prices.part(0, walk.size))
    known = Information(prices, grid.beside(forecasts), ahead)
    with running(seed, threads) as run:
        if auctioned:  # whose prices are known only once it has closed
            later = Information(prices, grid.beside([*auctioned, *forecasts]), min(ahead, GATE_CLOSURE))
            outcome = in_both(compiled_terms, walk, replace(known, prices=grid.column(1)), later, run)
        else:
            outcome = (in_auctions if auction else in_real_time)(compiled_terms, walk, known, run)
    return Backtest(**vars(ledger_of(outcome, walk, series[0].reading, notes)))


def bid(
    contract: _Terms,
    history: object,
    *,
    forecast: str | Sequence[str] | None = None,
    auction: bool = False,
    state: object = None,
    end: When | None = None,
    window: str = "4w",
    stage: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    column: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    date_column: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Bids:
    """Bid curves for the hour after the last price or, in an `auction`, the schedule of the day after it.

    The market is fitted to the last `window`, and takes the forecasts on the rows after the last price. The
    contract runs for two days, or up to its file's `end`.

    state: as the next stage starts, such as the charge or (charge, cycles left). By default the contract's.
    end: bid as at that time. Later prices, and forecasts that were not known then, are left out.

    The other arguments are those of `backtest`. Of several columns, the first is bid for.
    """
    names, auction = forecast_names(forecast), checks.instance("auction", auction, bool)
    terms = _Contract(contract, window, stage)
    choices = Choices(column, where, timezone or terms.timezone, date_column, stamps, date_order, decimal)
    tables = as_tables("history", history, choices)
    series = [in_a_zone(spot_history(between(each, None, end))) for each in price_entries(tables, names)]
    forecasts = forecast_series(tables, names)
    notes = [*notes_of(series, forecasts), *terms.notes(())]
    past = terms.grid(series, [], notes, auction=auction)
    known = Information(past, past.beside(forecasts), GATE_CLOSURE)
    if end is None:  # then all that the tables hold is known
        known = replace(known, lead=int(np.ptp(known.forecasts.edges)))
    if auction:
        known = known.for_auctions()
    outlook = fit_before(known, past.stages, window_stages(past, window))
    count = terms.stages_after(past)
    grid = past.followed_by(outlook.expected(count)).part(past.stages, past.stages + count)
    problem = contract_on(terms.build, grid, past.part(outlook.origin, past.stages))
    problem = problem if state is None else from_state(problem, state)
    with running(seed, threads) as run:
        reading = series[0].reading
        bids = (
            day_schedule(problem, grid, reading, run)
            if auction
            else hour_curves(problem, grid, outlook, reading, run)
        )
    bid_for = past.stages + np.arange(len(set(bids.dates)))
    if forecasts and (bid_for[-1] >= known.forecasts.stages or not known.forecasts.seen[bid_for].all()):
        notes.append(
            "The forecasts do not cover these stages, so the history's shape stands in. Add their rows."
        )
    if auction and past.local[-1] // DAY == grid.local[0] // DAY:
        notes.append("The prices end within a day, so the schedule is for the rest of that day.")
    return replace(bids, notes=(*notes, *bids.notes))


class _Contract:
    """A problem file or a function, to be built on a history's stages."""

    def __init__(self, terms: _Terms, window: str, stage: str | None) -> None:
        usual_length("window", window)
        usual_length("stage", "1h" if stage is None else stage)
        if not callable(terms) and not isinstance(terms, str | os.PathLike):
            raise checks.refuse(
                "contract", terms, "must be a problem file, or a function that builds the problem"
            )
        self._terms = terms if callable(terms) else ProblemFile(terms)
        self._file = self._terms if isinstance(self._terms, ProblemFile) else None
        self._stage = stage or (_stage_of(self._file) if self._file else None)
        self._calendar = {} if self._file is None else self._file.schedule
        zone = self._calendar.get("timezone")
        self.timezone: str | None = zone if isinstance(zone, str) else None

    def notes(self, also: tuple[str, ...]) -> list[str]:
        given = () if self._file is None else self._file.top.values
        unused = [key for key in ("today", "start", *also, "stages", "dates", "market") if key in given]
        return (
            [f"The history replaces these keys of the problem file: {', '.join(unused)}."] if unused else []
        )

    def grid(
        self, series: list[SpotHistory], more: list[SpotHistory], notes: list[str], *, auction: bool
    ) -> Grid:
        """It adds to the notes. A single price takes the name that the file has for it."""
        grid, gap = on_grid([*series, *more], self._stage), min(usual_gap(each.ticks) for each in series)
        if auction and grid.step > DAY:
            raise checks.refuse("stage", grid.schedule.stage, "must be at most a day in a daily auction")
        if grid.step < gap / 1.5:
            notes.append(
                "Stages are shorter than the history's spacing, so the model takes its steps for noise."
            )
        elif grid.step > gap * 1.5 and (more or not auction):
            notes.append(
                "Stages are longer than the history's spacing, so each action sees its whole stage's mean "
                "price, which is known only at the stage's end. That overstates the profit, unless you can "
                "trade at it."
            )
        name = self._file.price_name() if self._file and len(series) == 1 else None
        return replace(grid, names=(name or grid.names[0], *grid.names[1:]))

    def stages_after(self, past: Grid) -> int:
        clock = past.schedule.clock
        if self._file is None or "end" not in self._calendar:
            return max(_BID_DAYS * DAY // past.step, _BID_DAYS)
        start, zone = clock.moments(past.edges[-1:])[0], clock.zone if clock.anchored else None
        with located(self._file.top):
            return (
                Calendar(None, None, start, self._calendar["end"], past.schedule.stage, zone)
                .schedule()
                .stages
            )

    def build(self, market: Process, schedule: Schedule) -> Compiled:
        dates: dict[str, Any] = {"start": schedule.start, "stages": schedule.stages, "stage": schedule.stage}
        dates["timezone"] = schedule.clock.zone if schedule.clock.anchored else None
        terms = self._terms
        built = terms.problem(market, dates) if isinstance(terms, ProblemFile) else terms(market, **dates)
        if compiled(built).stages != schedule.stages or built.market is not market:
            raise checks.refuse(
                "contract", built, "must be built on the market and the stages that it is given"
            )
        return compiled(built)


def _stage_of(file: ProblemFile) -> str | None:
    """Terms for each stage would mean something else at another length."""
    given = file.schedule
    if "stage" not in keys_of(file.contract.build) or file.contract.commodities:
        raise checks.refuse(file.top.place("kind"), file.contract.kind, "is no contract on one spot price")
    with located(file.top):
        if "dates" in given:
            raise checks.refuse("dates", given["dates"], "a backtest takes even stages; give `stage` instead")
        if "stage" in given:
            usual_length("stage", given["stage"])
            return str(given["stage"])
        if "stages_per_year" not in given:
            return None
        rate = checks.number("stages_per_year", given["stages_per_year"])
        if (unit := Schedule(1, rate).unit) is None:
            raise checks.refuse("stages_per_year", rate, 'has no calendar; give stage = "1d" or the like')
        return unit
