"""What to submit next, in MW at the meter: an auction's schedule for a day, or bid curves for an hour."""

import datetime as dt
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wtca._datatools.backtest.trader import Trader, check_fixed_schedule, quick_rule
from wtca._datatools.backtest.walk import Outlook
from wtca._datatools.calibration.grid import Grid
from wtca._datatools.readers.summary import Reading, summary
from wtca._datatools.tables.write import write_csv
from wtca._solver.expressions.graph import variables_in
from wtca._solver.markets.market import market_of
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.part import part
from wtca._solver.modelling.space import Position
from wtca._solver.modelling.transitions import Name, as_name
from wtca._solver.operating.bids import bid_amounts, in_megawatts, market_states
from wtca._solver.operating.simulation import replay
from wtca._solver.runtime import checks, markup
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.running import Run
from wtca._solver.runtime.text_table import TextTable
from wtca._solver.series.clocks import HOUR, format_time

_POINTS = 100  # of a curve: over its stage's usual prices, and again over those of all stages
_DIGITS = 12  # significant ones, which drops the rounding that an amount has picked up
_LEAST_STEP = 0.01  # of a curve's whole range in MW: a smaller step gets no row


@dataclass(frozen=True, eq=False, repr=False)
class Bids:
    """A table to submit. `megawatts` are at the meter, and above 0 for a sale.

    A schedule has a row for each stage, and `prices` are the expected ones. A bid curve has a row for each
    step: it holds from its price up to the next row's, and the first holds below its price too.
    """

    kind: str  # "schedule" or "curves"
    dates: tuple[dt.datetime, ...]  # the start of each row's stage
    prices: Floats
    megawatts: Floats
    states: tuple[Name, ...]  # as each row's stage starts
    final_state: Name | None  # after the last stage, if prices are as expected
    history: Reading
    notes: tuple[str, ...]

    def _rows(self) -> list[tuple[str, float, float]]:
        dates = [each.isoformat(" ") for each in self.dates]
        return list(zip(dates, self.prices.tolist(), self.megawatts.tolist(), strict=True))

    @property
    def _header(self) -> tuple[str, ...]:
        return "start", "expected_price" if self.kind == "schedule" else "price", "mw"

    def to_dict(self) -> dict[str, Any]:
        """What `wtca bid --json` prints."""
        rows = [
            dict(zip(self._header, row, strict=True)) | {"start": date.isoformat(), "state": state}
            for row, date, state in zip(self._rows(), self.dates, self.states, strict=True)
        ]
        more = {"final_state": self.final_state, "history": self.history.to_dict(), "notes": list(self.notes)}
        return {"kind": self.kind, "rows": rows} | more

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV of each row's start, price and MW."""
        checks.path("path", path)
        write_csv(path, self._header, self._rows())

    def __str__(self) -> str:
        cells = [
            (date, f"{price:,.5g}", f"{megawatts:.4g}", _shown(state))
            for (date, price, megawatts), state in zip(self._rows(), self.states, strict=True)
        ]
        schedule = self.kind == "schedule"
        table = TextTable(
            ["Start", "Expected price" if schedule else "From price", "MW sold", "State"], cells
        )
        title = f"{'Schedule' if schedule else 'Bid curves'} from {format_time(self.dates[0])}"
        facts = [*self.history.facts(), ("final state", _shown(self.final_state))]
        return f"{table}\n\n{summary(title, facts, self.notes)}"

    def __repr__(self) -> str:
        return f"<wtca.Bids: {self.kind} of {len(self.dates):,} rows from {format_time(self.dates[0])}>"


def _shown(state: Name | None) -> str:
    parts = state if isinstance(state, tuple) else (state,)
    return ",".join(
        f"{each:.6g}" if isinstance(each, float) else markup.printable(str(each)) for each in parts
    )


def _tidy(amounts: Floats) -> Floats:
    return np.round(amounts, _DIGITS - int(np.ceil(np.log10(np.abs(amounts).max() or 1)))) + 0.0


def from_state(contract: Compiled, state: object) -> Compiled:
    """With that state at stage 0. A level alone leaves any budget whole."""
    space, stock, name = contract.space, contract.table.stock, as_name("state", state)
    if stock is None:
        at = Position(contract.states.index(checks.choice("state", name, contract.states)))
    else:
        parts: list[Any] = list(name) if isinstance(name, tuple) else [name]
        at, named = space.initial, len(contract.states) > 1
        if stock.has_budget and stock.has_level and len(parts) == 1 + named:
            parts.append(at.budget)
        own = [contract.states[at.state], *parts[1:]] if named else parts
        space.state(0, tuple(own) if len(own) > 1 else own[0])  # refuses a level or a budget that is none
        if named:
            at = replace(at, state=contract.states.index(checks.choice("state", parts[0], contract.states)))
        at = replace(at, level=float(parts[named])) if stock.has_level else at
        at = replace(at, budget=float(parts[-1])) if stock.has_budget else at
    return part(contract, contract.market, contract.schedule, 0, at)


def day_schedule(contract: Compiled, grid: Grid, history: Reading, run: Run) -> Bids:
    """The first day of the best plan on the grid's prices, which are the expected ones."""
    check_fixed_schedule(contract)
    paid = [contract.table.rewards[each] for each in set(contract.space.unit_prices.tolist())]
    if (traded := variables_in(paid if contract.space.has_level else contract.signals)) and 0 not in traded:
        raise checks.refuse(
            "column", list(grid.names), "must start with the price that the contract trades at"
        )
    trader, count = Trader(contract), int(grid.day_starts[1])
    trader.commit(grid.values, grid, count, run)
    # What passes the meter is the derivative of the cash flow to the price.
    bump = np.eye(1, len(grid.names)) * (np.abs(grid.values[:, 0]).max() or 1) / 1024
    sold = (trader.cash_at(grid.values + bump) - trader.cash_at(grid.values))[:count] / bump[0, 0]
    return Bids(
        "schedule",
        tuple(grid.schedule.clock.moments(grid.edges[:count])),
        grid.values[:count, 0],
        _tidy(sold * HOUR / np.diff(grid.edges)[:count]),
        tuple(each for each in trader.states[:count] if each is not None),
        trader.states[count],
        history,
        (),
    )


def hour_curves(contract: Compiled, grid: Grid, outlook: Outlook, history: Reading, run: Run) -> Bids:
    """For the stages that start within an hour. Each assumes that those before it had the expected prices."""
    if not contract.space.has_level:
        raise InputError(
            "contract: bid curves need a continuous stock, such as a battery; an auction needs none"
        )
    model = market_of(outlook.market(grid.values[0]))
    rule = quick_rule(part(contract, model, grid.schedule, 0, contract.space.initial), run)
    expected = list(rule.reader.paths(np.r_[grid.values, grid.values[-1:]][None]))
    states, ranges = replay(rule, iter(expected), run).path_states[0], rule.outlook.ranges[:, 0]
    count, rows = int(np.searchsorted(grid.edges[:-1], grid.edges[0] + HOUR)), []
    for t, date in enumerate(grid.schedule.clock.moments(grid.edges[:count])):
        prices = np.union1d(
            np.linspace(ranges[t, 0], ranges[t, 1], _POINTS), np.linspace(ranges.min(), ranges.max(), _POINTS)
        )
        x, w = rule.space.state(t, states[t]), np.tile(expected[t], len(prices))
        w[0] = prices
        w = market_states(rule, t, w, 0, widths=0)  # so early in a fit, its points lie close together
        sold = _tidy(in_megawatts(rule, t, x, w, 0, bid_amounts(rule, t, x, w, 0, run), run))
        steps = [0]
        for i in range(1, len(sold)):
            is_notable = abs(sold[i] - sold[steps[-1]]) > _LEAST_STEP * np.ptp(sold) or sold[i] in (
                0,
                sold[-1],
            )
            steps += [i] if is_notable and sold[i] != sold[steps[-1]] else []
        rows += [(date, prices[i], sold[i], states[t]) for i in steps]
    dates, bid_prices, megawatts, starts = zip(*rows, strict=True)
    later = "Curves after the first assume the states shown. Run this again as each price comes."
    notes = (later,) if count > 1 else ()
    return Bids(
        "curves", dates, np.array(bid_prices), np.array(megawatts), starts, states[count], history, notes
    )
