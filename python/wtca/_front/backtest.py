"""`backtest`: what a contract's policy would have earned on real prices."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from wtca._datatools.backtest.backtest import run_trial
from wtca._datatools.backtest.ledger import Ledger, ledger_of
from wtca._datatools.calibration.grid import on_grid
from wtca._datatools.readers.spot_history import spot_entries, spot_history
from wtca._datatools.tables.choices import Choices
from wtca._datatools.tables.sources import as_tables
from wtca._front.problem_files.load import ProblemFile
from wtca._front.problem_files.section import keys_of, located
from wtca._solver.markets.market import Process
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.problem import Problem, compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import running
from wtca._solver.series.clocks import usual_gap
from wtca._solver.series.schedule import Schedule, usual_length


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Ledger):
    """What the policy earned: `profit`, beside `replanning`, `perfect_foresight` and `promised`.

    `periods` has the four for each time between two fits. `dates`, `prices`, `states`, `actions` and
    `cash_flows` go by stage.
    """

    def report(self, path: str | os.PathLike[str], *, title: str = "Backtest") -> None:
        """Write one self-contained HTML page, with plots."""
        from wtca._datatools.backtest.page import write_backtest

        write_backtest(self, path, title)


def backtest(
    contract: str | os.PathLike[str] | Callable[..., Problem],
    history: object,
    *,
    window: str = "4w",
    refit: str = "1w",
    stage: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    column: str | None = None,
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
    stage: by default the file's, or else the history's spacing. A stage takes the mean price over its time.

    The history and the other choices are those of `calibrate_spot`.
    """
    for field, length in (("window", window), ("refit", refit), ("stage", "1h" if stage is None else stage)):
        usual_length(field, length)
    name, notes = None, []
    if not callable(contract):
        if not isinstance(contract, str | os.PathLike):
            raise checks.refuse(
                "contract", contract, "must be a problem file, or a function that builds the problem"
            )
        file = ProblemFile(contract)
        name, stage = file.price_name(), stage or _stage_of(file)
        if unused := [
            key for key in ("today", "start", "end", "stages", "dates", "market") if key in file.top.values
        ]:
            notes.append(f"The history replaces these keys of the problem file: {', '.join(unused)}.")
        if timezone is None and isinstance(zone := file.schedule.get("timezone"), str):
            timezone = zone
    choices = Choices(column, where, timezone, date_column, stamps, date_order, decimal)
    series = spot_history(spot_entries(as_tables("history", history, choices)))

    def build(market: Process, schedule: Schedule) -> Compiled:
        dates: dict[str, Any] = {"start": schedule.start, "stages": schedule.stages, "stage": schedule.stage}
        dates["timezone"] = schedule.clock.zone if schedule.clock.anchored else None
        built = contract(market, **dates) if callable(contract) else file.problem(market, dates)
        if compiled(built).stages != schedule.stages or built.market is not market:
            raise checks.refuse(
                "contract", built, "must be built on the market and the stages that it is given"
            )
        return compiled(built)

    grid = on_grid(series, stage)
    if grid.step < usual_gap(series.ticks) / 1.5:
        notes.append("Stages are shorter than the history's spacing, so the model takes its steps for noise.")
    elif grid.step > usual_gap(series.ticks) * 1.5:
        notes.append(
            "Stages are longer than the history's spacing, so each action sees its whole stage's mean price, "
            "which is known only at the stage's end. That overstates the profit, unless you can trade at it."
        )
    with running(seed, threads) as run:
        trial = run_trial(build, grid, name or series.name, window, refit, run)
    return Backtest(**vars(ledger_of(trial, series.reading, [*series.notes, *notes])))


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
