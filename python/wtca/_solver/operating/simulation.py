"""The policy on many paths: the market's own, or the user's. cpp/run/simulation.hpp runs them."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtca import _core
from wtca._solver.fitting.bounds import Estimate, estimate
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.rule import Rule
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError, Ints
from wtca._solver.runtime.running import Run
from wtca._solver.series.clocks import as_dates

MAX_CELLS = 10**8  # paths times what is held for each
_RECORDED_CELLS = 12  # for each stage of a path that is replayed, besides the market's state
_NO_P90 = "They leave out how the market changes from year to year, so they give no lender's P90."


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
        """The profit that this share of the paths falls short of.

        It leaves out how the market itself changes from year to year, so `quantile(0.1)` is no lender's P90.
        """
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
        return f"profit     {self.profit} on {self.paths:,} paths\nquantiles  {quantiles}\n{_NO_P90}"

    def __repr__(self) -> str:
        return f"<wtca.{type(self).__name__} of {self.paths:,} paths, mean profit {self.profits.mean():,.6g}>"


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Simulation):
    """The policy on some paths, with each path's own record. Names are None from a knock-out on."""

    path_states: NDArray[np.object_]  # (paths, stages + 1)
    path_actions: NDArray[np.object_]  # (paths, stages)
    path_cash_flows: Floats  # (paths, stages + 1): not discounted
    # By name: (paths, stages), and one more stage if terminal values are paid. Futures add their deliveries.
    path_prices: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)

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


def quantities_of(problem: Compiled) -> _core.Quantities:
    table = problem.table
    amounts = np.reshape(list(table.quantities.values()), (len(table.quantities), len(table.action)))
    return _core.Quantities(len(table.actions), table.action, amounts, problem.space.per_unit)


def _fields(problem: Compiled, sums: _core.Simulation) -> dict[str, Any]:
    table, paths = problem.table, len(sums.profits)
    quantities = dict(zip(table.quantities, sums.quantities / paths, strict=True))
    if problem.space.has_level:
        quantities["level"] = sums.levels / paths
    return {
        "dates": problem.schedule.dates,
        "profits": sums.profits.copy(),
        "states": dict(zip(table.states, sums.states / paths, strict=True)),
        "knocked_out": (paths - sums.states.sum(axis=0)) / paths,
        "actions": dict(zip(table.actions, sums.actions / paths, strict=True)),
        "quantities": quantities,
        "cash_flows": sums.cash_flows / paths,
        "exercise_times": dict(zip(table.actions, sums.first_taken.copy(), strict=True)),
    }


def _check_size(problem: Compiled, paths: int, recorded: int) -> None:
    most = MAX_CELLS // (8 + 2 * problem.dimension + len(problem.actions) + recorded)
    if paths > most:
        raise checks.refuse("paths", paths, f"must be at most {most:,} for this problem, to fit in memory")
    checks.integer("actions times stages", len(problem.actions) * problem.stages, most=MAX_CELLS)


def simulate(rule: Rule, paths: int, run: Run, stages: int | None = None) -> Simulation:
    """With `stages`, nothing is earned after so many."""
    problem, key = rule.problem, run.key(_core.Purpose.SIMULATION).part(0)
    _check_size(problem, paths := checks.integer("paths", paths, least=2), 0)
    run.report("simulating")
    table, end = problem.space.core_table, stages or problem.horizon
    sums = _core.simulate(
        rule.values.greedy, table, quantities_of(problem), paths, key, rule.draws, end, run.team
    )
    return Simulation(**_fields(problem, sums))


def replay(rule: Rule, market: Iterator[Floats], run: Run) -> Replay:
    """`market` has each stage's states, a path to a column."""
    return replay_of(
        rule.problem, rule.values.greedy, rule.draws, market, lambda _, w: rule.reader.columns(w), run
    )


def replay_of(
    problem: Compiled,
    policy: _core.Policy,
    draws: _core.PolicyDraws,
    market: Iterator[Floats],
    columns: Callable[[int, Floats], dict[str, Floats]],
    run: Run,
) -> Replay:
    """`columns` gives the prices in a stage's states, by name."""
    space, start = problem.space, next(market)
    _check_size(problem, start.shape[1], (_RECORDED_CELLS + problem.dimension) * problem.stages)
    states = np.vstack([start, *market])
    run.report("simulating")
    record = _core.replay(
        policy, space.core_table, quantities_of(problem), states, draws, problem.horizon, run.team
    )
    prices = [columns(t, w) for t, w in enumerate(np.split(states, len(states) // len(start)))]
    return Replay(
        **_fields(problem, record.sums),
        path_states=space.state_names(record.states, record.levels, record.budgets),
        path_actions=space.action_names(record.rows, record.amounts),
        path_cash_flows=record.cash_flows.copy(),
        path_prices={name: np.stack([each[name] for each in prices], axis=1) for name in prices[0]},
    )


def recorded(rule: Rule, paths: int, run: Run) -> Replay:
    """On the paths of `simulate`."""
    problem, paths = rule.problem, checks.integer("paths", paths, least=2)
    _check_size(problem, paths, (_RECORDED_CELLS + problem.dimension) * problem.stages)
    return replay(rule, problem.paths(paths, run.key(_core.Purpose.SIMULATION).part(0), run), run)
