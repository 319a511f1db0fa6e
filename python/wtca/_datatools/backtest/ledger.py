"""What a backtest found."""

import datetime as dt
import os
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from wtca._datatools.backtest.backtest import Trial
from wtca._datatools.readers.summary import Reading, summary
from wtca._datatools.tables.write import write_csv
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.intrinsic import plan_value
from wtca._solver.runtime import checks, markup
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.text_table import TextTable
from wtca._solver.series.clocks import format_time

FIGURES = {
    "profit": "Profit",
    "replanning": "Replanning",
    "perfect_foresight": "Perfect foresight",
    "promised": "Promised",
}


@dataclass(frozen=True)
class Period:
    """The time between two fits."""

    start: dt.datetime
    profit: float
    replanning: float
    perfect_foresight: float
    promised: float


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

    def to_dict(self) -> dict[str, Any]:
        """What `wtca backtest --json` prints."""
        periods = [asdict(each) | {"start": each.start.isoformat()} for each in self.periods]
        more = {"history": self.history.to_dict(), "notes": list(self.notes), "periods": periods}
        return {name: getattr(self, name) for name in FIGURES} | more

    def write_actions(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV with a row for each stage, and one for the end."""
        checks.path("path", path)
        timed = any(each.time() != dt.time() for each in self.dates)  # then midnight shows its time too
        dates = [each.isoformat(" ") for each in self.dates] if timed else self.dates
        columns: dict[str, list[Any]] = {"date": [dates], "price": [[*self.prices.tolist(), None]]}
        columns |= {"state": _parts(self.states), "action": _parts([*self.actions, None])}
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
        periods = TextTable(["From", *FIGURES.values()], period_rows(self))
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


def money(ledger: Ledger, value: float) -> str:
    """To five digits of the largest total."""
    size = max(abs(getattr(ledger, name)) for name in FIGURES)
    decimals = int(np.clip(4 - np.floor(np.log10(size or 1)), 0, 12))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def title(ledger: Ledger) -> str:
    return f"Backtest from {format_time(ledger.dates[0])} to {format_time(ledger.dates[-1])}"


def total_rows(ledger: Ledger) -> list[tuple[str, str, str]]:
    best, profit = ledger.perfect_foresight, ledger.profit
    shares = [
        f"{each / best:.1%} of perfect foresight" if best > 0 else "" for each in (profit, ledger.replanning)
    ]
    remarks = *shares, "", f"{ledger.promised / profit:.2f} times the profit" if profit > 0 else ""
    return [
        (label, money(ledger, getattr(ledger, name)), remark)
        for (name, label), remark in zip(FIGURES.items(), remarks, strict=True)
    ]


def _aligned(ledger: Ledger) -> list[list[str]]:
    rows = total_rows(ledger)
    width = max(len(figure) for _, figure, _ in rows)
    return [[name, figure.rjust(width), *filter(None, [remark])] for name, figure, remark in rows]


def period_rows(ledger: Ledger) -> list[list[str]]:
    return [
        [format_time(each.start), *(money(ledger, getattr(each, name)) for name in FIGURES)]
        for each in ledger.periods
    ]


def ledger_of(trial: Trial, history: Reading, notes: list[str]) -> Ledger:
    traders, dates = (
        (trial.policy, trial.replanner, trial.foresight),
        trial.grid.schedule.clock.moments(trial.grid.edges),
    )
    sums = np.array([*(np.add.reduceat(each.cash, trial.starts[:-1]) for each in traders), trial.promised])
    profit, replanned, _, promised = sums.sum(axis=1).tolist()
    if held := int((~trial.grid.seen).sum()):
        notes = [*notes, f"{held:,} stages have no price of their own, and trade at the last one."]
    if (profit > 0 and not 0.5 <= promised / profit <= 2) or profit <= 0 < promised:
        notes = [
            *notes,
            "The model's promise was far from the profit, so do not rely on its valuations here.",
        ]
    return Ledger(
        profit,
        replanned,
        plan_value(trial.contract),
        promised,
        tuple(Period(dates[t], *row) for t, row in zip(trial.starts[:-1], sums.T.tolist(), strict=True)),
        tuple(dates),
        trial.grid.prices,
        tuple(trial.policy.states),
        tuple(trial.policy.actions),
        trial.policy.cash,
        history,
        tuple(notes),
    )
