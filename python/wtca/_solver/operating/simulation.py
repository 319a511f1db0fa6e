"""The policy on many paths, a stage at a time: on the market's own paths, or on the user's."""

import datetime as dt
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtca import _core
from wtca._solver.fitting.bounds import Estimate, estimate
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.rule import KNOCKED_OUT, Rule, Step
from wtca._solver.operating.stock_rule import StockRule
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Ints
from wtca._solver.runtime.running import Run
from wtca._solver.series.clocks import as_dates

MAX_CELLS = 10**8  # paths times what is held for each
_NEVER = -1


def sample_mean(profits: Floats) -> Estimate:
    """Of independent paths."""
    return estimate(np.ones(len(profits)), profits)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What the policy did. Shares and means are over all paths, knocked out or not."""

    profits: Floats  # (paths,): discounted to stage 0
    states: Mapping[Name, Floats]  # (stages + 1,) each: the share of paths there as the stage starts
    knocked_out: Floats  # (stages + 1,): the share of paths, which are in no state
    actions: Mapping[Name, Floats]  # (stages,) each: the share of paths that take it
    quantities: Mapping[str, Floats]  # (stages,) each: the mean amount
    cash_flows: Floats  # (stages + 1,): the mean reward, not discounted; the last is the terminal value
    exercise_times: Mapping[Name, Ints]  # (paths,) each: the stage at which it is first taken, or −1
    dates: tuple[dt.datetime, ...] | None = field(
        default=None, kw_only=True
    )  # (stages + 1,), if they have any

    @property
    def paths(self) -> int:
        return len(self.profits)

    @property
    def profit(self) -> Estimate:
        """The mean of `profits`. Its standard error takes the paths to be independent."""
        if self.paths < 2:
            raise InputError("one path has no standard error: its profit is profits[0]")
        return sample_mean(self.profits)

    def quantile(self, share: float) -> float:
        """The profit that this share of the paths falls short of."""
        return float(np.quantile(self.profits, checks.number("share", share, least=0, most=1)))

    def to_pandas(self) -> Any:
        """Cash flows, quantities and shares of paths, with a row for each stage and one for the end."""
        columns = {"cash_flow": self.cash_flows, **self.quantities, "knocked_out": self.knocked_out}
        columns |= {f"state {name}": shares for name, shares in self.states.items()}
        return _frame(
            self.dates, columns | {f"action {name}": shares for name, shares in self.actions.items()}
        )

    def __str__(self) -> str:
        if self.paths == 1:
            return f"profit  {self.profits[0]:,.6g} on one path"
        quantiles = ", ".join(f"{share:.0%}: {self.quantile(share):,.6g}" for share in (0.05, 0.5, 0.95))
        return f"profit     {self.profit} on {self.paths:,} paths\nquantiles  {quantiles}"

    def __repr__(self) -> str:
        return f"<wtca.{type(self).__name__} of {self.paths:,} paths, mean profit {self.profits.mean():,.6g}>"


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Simulation):
    """The policy on the user's paths, with each path's own record. Names are None from a knock-out on."""

    path_states: NDArray[np.object_]  # (paths, stages + 1)
    path_actions: NDArray[np.object_]  # (paths, stages)
    path_cash_flows: Floats  # (paths, stages + 1): not discounted

    def to_pandas(self, path: int | None = None) -> Any:
        """The state, the action and the cash flow of that path, or of the only one.

        Else as for a simulation.
        """
        if path is None and self.paths > 1:
            return super().to_pandas()
        i = checks.integer("path", path or 0, most=self.paths - 1)
        columns = {
            "state": self.path_states[i],
            "action": self.path_actions[i],
            "cash_flow": self.path_cash_flows[i],
        }
        return _frame(self.dates, columns | (dict(self.quantities) if self.paths == 1 else {}))


def _frame(dates: tuple[dt.datetime, ...] | None, columns: Mapping[str, NDArray[Any]]) -> Any:
    """The first column has every row. Those that stop at the last stage are missing at the end."""
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas: pip install pandas") from None
    frame = pandas.DataFrame({name: pandas.Series(values) for name, values in columns.items()})
    if dates is None:
        return frame.rename_axis("stage")
    index = pandas.to_datetime(list(dates), utc=dates[0].tzinfo is not None)
    clock = as_dates("dates", dates).clock
    if clock.anchored and (clock.zone or len(clock.offsets) == 1):
        index = index.tz_convert(clock.zone or dates[0].tzinfo)
    return frame.set_axis(index.rename("date"))


def _summed(problem: Compiled, steps: Iterator[Step], paths: int) -> dict[str, Any]:
    """The fields of a Simulation."""
    table, stages = problem.table, problem.stages
    profits, worths, cash_flows = np.zeros(paths), np.ones(paths), np.zeros(stages + 1)
    states = np.zeros((1 + len(table.states), stages + 1))  # the knocked-out first
    actions = np.zeros((len(table.actions), stages))
    quantities = {name: np.zeros(stages) for name in table.quantities}
    first = np.full((len(table.actions), paths), _NEVER, dtype=np.int32)
    if table.stock is not None and table.stock.has_level:
        quantities["level"] = np.zeros(stages)
    for t, step in enumerate(steps):
        at, rows, rewards = step.states, step.rows, step.rewards
        profits += worths * rewards
        worths *= step.discounts
        cash_flows[t] = rewards.mean()
        states[:, t] = np.bincount(at - KNOCKED_OUT, minlength=len(states)) / paths
        if t == stages:
            break
        acting = np.flatnonzero(rows != KNOCKED_OUT)
        taken = table.action[rows[acting]]
        actions[:, t] = np.bincount(taken, minlength=len(actions)) / paths
        units: Floats | float = 1.0
        if table.stock is not None and step.stock is not None and table.stock.has_level:
            units = np.where(table.stock.moving[rows], np.abs(step.stock[2]), 1)[acting]
            quantities["level"][t] = step.stock[3, acting].sum() / paths
        for name, amounts in table.quantities.items():
            quantities[name][t] = (units * amounts[rows[acting]]).sum() / paths
        new = first[taken, acting] == _NEVER
        first[taken[new], acting[new]] = t
    return {
        "dates": problem.schedule.dates,
        "profits": profits,
        "states": dict(zip(table.states, states[1:], strict=True)),
        "knocked_out": states[0],
        "actions": dict(zip(table.actions, actions, strict=True)),
        "quantities": quantities,
        "cash_flows": cash_flows,
        "exercise_times": dict(zip(table.actions, first, strict=True)),
    }


def check_size(problem: Compiled, paths: int, recorded: int) -> None:
    most = MAX_CELLS // (8 + 2 * problem.dimension + len(problem.actions) + recorded)
    if paths > most:
        raise checks.refuse("paths", paths, f"must be at most {most:,} for this problem, to fit in memory")
    checks.integer("actions times stages", len(problem.actions) * problem.stages, most=MAX_CELLS)


def simulate(rule: Rule, paths: int, run: Run) -> Simulation:
    paths = checks.integer("paths", paths, least=2)
    check_size(rule.problem, paths, 0)
    market = rule.problem.paths(paths, run.key(_core.Purpose.SIMULATION).part(0), run)
    return Simulation(**_summed(rule.problem, rule.steps(market, paths, run), paths))


def _named(names: tuple[Name, ...], indices: Ints) -> NDArray[np.object_]:
    """KNOCKED_OUT, as an index, finds the None at the end."""
    found: NDArray[np.object_] = np.fromiter([*names, None], dtype=object)[indices]
    return found


def replay(rule: Rule, market: Iterator[Floats], run: Run) -> Replay:
    problem, start = rule.problem, next(market)
    paths = start.shape[1]
    check_size(problem, paths, (2 if problem.knots is None else 24) * problem.stages)
    steps = list(rule.steps(itertools.chain([start], market), paths, run))
    taken = np.column_stack([step.rows for step in steps[:-1]])
    states = _named(problem.states, np.column_stack([step.states for step in steps]))
    actions = _named(problem.actions, np.where(taken == KNOCKED_OUT, taken, problem.table.action[taken]))
    if isinstance(rule, StockRule):
        rule.add_stock(steps, states, actions)
    return Replay(
        **_summed(problem, iter(steps), paths),
        path_states=states,
        path_actions=actions,
        path_cash_flows=np.column_stack([step.rewards for step in steps]),
    )
