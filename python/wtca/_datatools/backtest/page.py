"""One HTML page on a backtest."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from wtca._datatools.backtest.ledger import Ledger, figures_of, money, period_rows, title, total_rows
from wtca._solver.reporting.axes import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    axes_for,
    date_axis,
    finished,
    legend,
)
from wtca._solver.reporting.sheet import figure, figures, notes, write_page
from wtca._solver.runtime.markup import escaped, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANING = """
<p>Before each period, a market was fitted to the prices of the window before it, and the contract was solved
from where it stood. The <b>profit</b> is what that policy then earned, seeing one price at a time or, in an
auction, none of the day's. <b>Replanning</b> makes the best fixed plan anew at every chance, on the same
model's expected prices. <b>On forecast</b> does so on a price forecast as it stands, if there is one.
Beside each rival is the profit less the rival's, with its standard error: within two of those they are level.
<b>Perfect foresight</b> knows every price in advance. <b>Promised</b> is what the model expected the policy
to earn. Nothing is discounted.</p>
"""
_LINES = {"profit": (BLUE, "-"), "perfect_foresight": (INK, "-"), "promised": (BLUE, ":")}
_MOST_STAGES = 700  # in the picture of one period


def write_backtest(ledger: Ledger, path: str | os.PathLike[str], heading: str) -> None:
    write_page(path, heading, _body(ledger))


def _body(ledger: Ledger) -> Iterator[str]:
    profit = money(ledger, ledger.profit)
    yield f'<p class="answer">{escaped(title(ledger))}: the policy earned <b>{profit}</b>.</p>'
    yield table(total_rows(ledger)) + notes(ledger.notes) + _MEANING
    yield figure(lambda: _totals(ledger), "Running totals, at the end of each period.")
    yield figure(lambda: _leads(ledger), "The policy's running total less each rival's. Above 0 it is ahead.")
    yield figure(lambda: _operation(ledger), "The period in which perfect foresight earned most.")
    yield "<h2>By period</h2>" + figures(["From", *figures_of(ledger).values()], period_rows(ledger))
    yield "<h2>The history</h2>" + table((name.capitalize(), text) for name, text in ledger.history.facts())


def _totals(ledger: Ledger) -> "Figure":
    ax = axes_for(None)
    times, lines = date_axis(ax, [*(each.start for each in ledger.periods), ledger.dates[-1]]), []
    styles = _LINES | {
        name: (colour, "-") for name, colour in zip(ledger.differences, PALETTE[1:], strict=False)
    }
    for name, text in figures_of(ledger).items():
        colour, style = styles[name]
        totals = np.cumsum([0, *(getattr(each, name) for each in ledger.periods)])
        lines.append((ax.plot(times, totals, style, color=colour)[0], text))
    legend(ax, lines)
    return finished(ax, "Earnings so far")


def _leads(ledger: Ledger) -> "Figure":
    ax = axes_for(None)
    times, lines = date_axis(ax, [*(each.start for each in ledger.periods), ledger.dates[-1]]), []
    ax.axhline(0, color=GREY)
    for name, colour in zip(ledger.differences, PALETTE[1:], strict=False):
        leads = np.cumsum([0, *(each.profit - getattr(each, name) for each in ledger.periods)])
        lines.append((ax.plot(times, leads, color=colour)[0], figures_of(ledger)[name]))
    legend(ax, lines)
    return finished(ax, "The policy against its rivals")


def _operation(ledger: Ledger) -> "Figure":
    starts = [ledger.dates.index(each.start) for each in ledger.periods] + [len(ledger.prices)]
    best = int(np.argmax([each.perfect_foresight for each in ledger.periods]))
    first, last = starts[best], min(starts[best + 1], starts[best] + _MOST_STAGES)
    ax = axes_for(None)
    times, prices, cash = (
        date_axis(ax, ledger.dates[first : last + 1]),
        ledger.prices[first:last],
        ledger.cash_flows[first:last],
    )
    middles = (times[1:] + times[:-1]) / 2
    lines = [(ax.plot(middles, prices, color=GREY)[0], "price")]
    for sign, colour, text in ((1, BLUE, "earns"), (-1, ORANGE, "pays")):
        lines.append((ax.plot(middles[sign * cash > 0], prices[sign * cash > 0], ".", color=colour)[0], text))
    legend(ax, lines)
    return finished(ax, "When the policy traded")
