"""One HTML page that sets a spot history beside paths of the market that was fitted to it."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wtca._datatools.calibration.diagnostics import Diagnosis, Sample
from wtca._solver.reporting.axes import BLUE, INK, axes_for, finished, legend
from wtca._solver.reporting.sheet import figure, figures, notes, write_page
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.markup import table
from wtca._solver.series.clocks import DAY, weekdays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHARES = np.array([0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999])
_LINES = 4


def write_fit(
    facts: Sequence[tuple[str, str]],
    remarks: Sequence[str],
    diagnosis: Diagnosis,
    path: str | os.PathLike[str],
    title: str,
) -> None:
    write_page(path, title, _body(facts, remarks, diagnosis))


def _body(facts: Sequence[tuple[str, str]], remarks: Sequence[str], diagnosis: Diagnosis) -> Iterator[str]:
    real, model = diagnosis.real, diagnosis.model
    yield table((name.capitalize(), text) for name, text in facts) + notes(remarks)
    yield (
        f"<h2>Real against simulated</h2><p>The last {real.prices.shape[1]:,} stages of the history "
        f"stand beside {len(model.prices)} paths of the model, as long, that start where it ends.</p>"
    )
    rows = (
        [name, *(f"{x:,.4g}" for x in (own, np.mean(paths), min(paths), max(paths)))]
        for name, own, paths in diagnosis.measures()
    )
    yield figures(("", "History", "Model", "Lowest path", "Highest path"), rows)
    limits = np.nanquantile(np.r_[_stretches(real).ravel(), _stretches(model).ravel()], [0, 1])
    yield figure(lambda: _paths(real, limits, INK, "Real"), "From the history.")
    yield figure(lambda: _paths(model, limits, BLUE, "Simulated"), "From the model, on the same scale.")
    caption = f"The highest price less the lowest, in each {real.block}. A store lives on this."
    yield figure(lambda: _ranks([real.spreads(), model.spreads()], "Spreads"), caption)
    yield figure(
        lambda: _ranks([real.prices, model.prices], "Prices"), "The ends show spikes and negative prices."
    )
    yield figure(lambda: _memory(diagnosis), "How much a price says of later ones.")


def _stretches(sample: Sample) -> Floats:
    """A few weeks from Monday on, as rows; or whole paths, where stages are days or longer."""
    size = 7 * DAY // sample.step
    mondays = np.flatnonzero(np.diff(weekdays(sample.local)) < 0) + 1
    mondays = mondays[mondays + size <= len(sample.local)]
    if sample.step >= DAY or not len(mondays):
        return sample.prices[:_LINES, -2000:]
    mondays = np.unique(mondays[np.linspace(0, len(mondays) - 1, _LINES).astype(int)])
    return np.array([sample.prices[i % len(sample.prices), t : t + size] for i, t in enumerate(mondays)])


def _paths(sample: Sample, limits: Floats, colour: str, title: str) -> "Figure":
    ax, rows = axes_for(None, 2.6), _stretches(sample)
    ax.plot(np.arange(rows.shape[1]) * (sample.step / DAY), rows.T, color=colour, alpha=0.6, linewidth=0.9)
    margin = 0.04 * np.ptp(limits) or 1
    ax.set(xlabel="days", ylim=(limits[0] - margin, limits[1] + margin))
    return finished(ax, f"{title} {'weeks' if sample.step < DAY else 'prices'}")


def _both(
    x: ArrayLike, lines: Sequence[Floats], title: str, name: str, ticks: Sequence[str] = ()
) -> "Figure":
    ax = axes_for(None, 2.8)
    drawn = [ax.plot(x, each, color=colour)[0] for each, colour in zip(lines, (INK, BLUE), strict=True)]
    ax.set_xlabel(name)
    if ticks:
        ax.set_xticks(x, ticks)
    legend(ax, list(zip(drawn, ("history", "model"), strict=True)))
    return finished(ax, title)


def _ranks(values: Sequence[Floats], title: str) -> "Figure":
    lines = [np.nanquantile(each, _SHARES) for each in values]
    return _both(
        range(len(_SHARES)),
        lines,
        title,
        "quantile",
        [f"{100 * each:g}%" for each in _SHARES],
    )


def _memory(diagnosis: Diagnosis) -> "Figure":
    lines = [each.autocorrelations().mean(axis=0) for each in (diagnosis.real, diagnosis.model)]
    return _both(
        np.arange(len(lines[0])) * (diagnosis.real.step / DAY), lines, "Autocorrelation", "days apart"
    )
