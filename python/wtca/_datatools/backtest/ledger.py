"""What a backtest found."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from wtca._datatools.backtest.backtest import Outcome
from wtca._datatools.backtest.walk import Walk
from wtca._datatools.readers.summary import Reading, summary
from wtca._datatools.tables.write import write_csv
from wtca._solver.fitting.bounds import Estimate
from wtca._solver.modelling.transitions import Name
from wtca._solver.runtime import checks, markup
from wtca._solver.runtime.checks import Floats, Longs
from wtca._solver.runtime.text_table import TextTable
from wtca._solver.series.clocks import format_time

FIGURES = {
    "profit": "Profit",
    "replanning": "Replanning",
    "on_forecast": "On forecast",
    "perfect_foresight": "Perfect foresight",
    "promised": "Promised",
}
_RIVALS = ("replanning", "on_forecast")
_LEAST_BATCHES = 5  # for the error of a difference
_CLEAR = 2  # standard errors, from which a difference counts


@dataclass(frozen=True)
class Period:
    """The time between two fits."""

    start: dt.datetime
    profit: float
    replanning: float
    perfect_foresight: float
    promised: float
    on_forecast: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Ledger:
    profit: float  # of the policy. No figure is discounted.
    replanning: float  # of making the best plan anew at every stage, on the same model's expected prices
    perfect_foresight: float  # of the best plan on the prices that came
    promised: float  # what the model expected the policy to earn, summed over the periods
    periods: tuple[Period, ...]
    dates: tuple[dt.datetime, ...]  # (stages + 1,)
    prices: Floats  # (stages,)
    states: tuple[Name | None, ...]  # (stages + 1,): as each stage starts; None from a knock-out on
    actions: tuple[Name | None, ...]  # (stages,)
    cash_flows: Floats  # (stages + 1,): the last is the terminal value
    history: Reading
    notes: tuple[str, ...] = field(default=())
    on_forecast: float | None = None  # of planning on a price forecast as it stands, if there is one
    differences: Mapping[str, Estimate] = field(default_factory=dict)  # the profit less each rival's
    settlements: Mapping[str, float] | None = None  # the profit's parts "day_ahead" and "real_time"
    _positions: tuple[Name | None, ...] | None = (
        None  # (stages,): the auction's actions, under two settlements
    )

    def to_dict(self) -> dict[str, Any]:
        """What `wtca backtest --json` prints."""
        names = figures_of(self)
        periods = [
            {"start": each.start.isoformat()} | {name: getattr(each, name) for name in names}
            for each in self.periods
        ]
        more: dict[str, Any] = {
            "differences": {name: asdict(each) for name, each in self.differences.items()}
        }
        more |= {"settlements": dict(self.settlements)} if self.settlements else {}
        more |= {"history": self.history.to_dict(), "notes": list(self.notes), "periods": periods}
        return {name: getattr(self, name) for name in names} | more

    def write_actions(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV with a row for each stage, and one for the end."""
        checks.path("path", path)
        timed = any(each.time() != dt.time() for each in self.dates)  # then midnight shows its time too
        dates = [each.isoformat(" ") for each in self.dates] if timed else self.dates
        columns: dict[str, list[Any]] = {"date": [dates], "price": [[*self.prices.tolist(), None]]}
        columns |= {"state": _parts(self.states), "action": _parts([*self.actions, None])}
        if self._positions is not None:
            columns["position"] = _parts([*self._positions, None])
        columns["cash_flow"] = [self.cash_flows.tolist()]
        header = [
            f"{name}_{i + 1}" if len(parts) > 1 else name
            for name, parts in columns.items()
            for i in range(len(parts))
        ]
        write_csv(path, header, zip(*(each for parts in columns.values() for each in parts), strict=True))

    def __str__(self) -> str:
        facts = [
            *self.history.facts(),
            *((name.lower(), "  ".join(cells)) for name, *cells in _aligned(self)),
        ]
        periods = TextTable(["From", *figures_of(self).values()], period_rows(self))
        return f"{periods}\n\n{summary(title(self), facts, self.notes)}"

    def __repr__(self) -> str:
        return f"<wtca.Backtest of {len(self.periods):,} periods, profit {self.profit:,.6g}>"

    def _repr_html_(self) -> str:
        return markup.table(total_rows(self))


def _parts(names: Any) -> list[Any]:
    """A column for each element, where all the names are tuples of one length."""
    widths = {len(each) if isinstance(each, tuple) else 0 for each in names if each is not None}
    if len(widths) != 1 or not (width := widths.pop()):
        return [[",".join(map(str, each)) if isinstance(each, tuple) else each for each in names]]
    return [[each and each[i] for each in names] for i in range(width)]


def figures_of(ledger: Ledger) -> dict[str, str]:
    """The labels of those that apply."""
    return {name: label for name, label in FIGURES.items() if getattr(ledger, name) is not None}


def money(ledger: Ledger, value: float) -> str:
    """To five digits of the largest total."""
    size = max(abs(getattr(ledger, name)) for name in figures_of(ledger))
    decimals = int(np.clip(4 - np.floor(np.log10(size or 1)), 0, 12))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def title(ledger: Ledger) -> str:
    return f"Backtest from {format_time(ledger.dates[0])} to {format_time(ledger.dates[-1])}"


def share(ledger: Ledger, value: float) -> str:
    return f"{value / ledger.perfect_foresight:.1%}" if ledger.perfect_foresight > 0 else ""


def verdict(ledger: Ledger, rival: str) -> str:
    """The policy against that rival."""
    mean, stderr = ledger.differences[rival].mean, ledger.differences[rival].stderr
    if mean == stderr == 0:
        return "the policy does the same"
    word = "is level" if abs(mean) <= _CLEAR * stderr else "wins" if mean > 0 else "loses"
    return f"the policy {word}: {'+' if mean > 0 else ''}{money(ledger, mean)} ± {money(ledger, stderr)}"


def total_rows(ledger: Ledger) -> list[tuple[str, str, str]]:
    rows, profit = [], ledger.profit
    for name, label in figures_of(ledger).items():
        value, remarks = getattr(ledger, name), []
        if name == "profit" and ledger.perfect_foresight > 0:
            remarks = [f"{share(ledger, value)} of perfect foresight"]
        elif name in ledger.differences:
            remarks = [share(ledger, value), verdict(ledger, name)]
        elif name == "promised" and profit > 0:
            remarks = [f"{value / profit:.2f} times the profit"]
        rows.append((label, money(ledger, value), "; ".join(filter(None, remarks))))
    parts = (ledger.settlements or {}).items()
    rows[1:1] = [(f"In {name.replace('_', ' ')}", money(ledger, value), "") for name, value in parts]
    return rows


def _aligned(ledger: Ledger) -> list[list[str]]:
    rows = total_rows(ledger)
    width = max(len(figure) for _, figure, _ in rows)
    return [[name, figure.rjust(width), *filter(None, [remark])] for name, figure, remark in rows]


def period_rows(ledger: Ledger) -> list[list[str]]:
    return [
        [format_time(each.start), *(money(ledger, getattr(each, name)) for name in figures_of(ledger))]
        for each in ledger.periods
    ]


def _difference(by_stage: Floats, periods: Longs) -> Estimate:
    """Its total, with the error of batch means. The batches are the periods, if those are enough."""
    stages = int(periods[-1])
    even = np.unique(np.arange(_LEAST_BATCHES) * stages // _LEAST_BATCHES)
    sums = np.add.reduceat(by_stage, periods[:-1] if len(periods) > _LEAST_BATCHES else even)
    return Estimate(float(sums.sum()), float(sums.std(ddof=1) * np.sqrt(len(sums))) if len(sums) > 1 else 0.0)


def ledger_of(outcome: Outcome, walk: Walk, history: Reading, notes: list[str]) -> Ledger:
    cash, grid, starts, notes = outcome.cash, walk.grid, walk.periods[:-1], [*notes, *outcome.notes]
    sums = {name: np.add.reduceat(each, starts) for name, each in cash.items()}
    totals: dict[str, Any] = {name: float(each.sum()) for name, each in sums.items()}
    profit, promised, dates = totals["profit"], totals["promised"], grid.schedule.clock.moments(grid.edges)
    if held := int((~grid.complete).sum()):
        notes.append(f"{held:,} stages have no price of their own, and trade at the last one.")
    if (profit > 0 and not 0.5 <= promised / profit <= 2) or profit <= 0 < promised:
        notes.append("The model's promise was far from the profit, so do not rely on its valuations here.")
    position, parts = (
        outcome.position,
        {"day_ahead": outcome.day_ahead, "real_time": profit - outcome.day_ahead},
    )
    return Ledger(
        **totals | {"perfect_foresight": outcome.best},
        periods=tuple(
            Period(dates[t], **{name: float(each[k]) for name, each in sums.items()})
            for k, t in enumerate(starts)
        ),
        dates=tuple(dates),
        prices=grid.values[:, 0],
        states=tuple(outcome.policy.states),
        actions=tuple(outcome.policy.actions),
        cash_flows=cash["profit"],
        history=history,
        notes=tuple(notes),
        differences={
            name: _difference(cash["profit"] - cash[name], walk.periods) for name in _RIVALS if name in cash
        },
        settlements=parts if position else None,
        _positions=tuple(position.actions) if position else None,
    )
