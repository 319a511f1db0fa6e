"""What the policy does on simulated paths: where it goes, and what it earns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.policy import Policy
from wtca._solver.operating.rule import Rule
from wtca._solver.operating.simulation import Simulation, simulate
from wtca._solver.operating.solution import Solution
from wtca._solver.reporting.axes import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    are_numbers,
    axes_for,
    finished,
    legend,
    rule_in,
    time_axis,
)
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import running

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PATHS, _FEWEST_PATHS = 5000, 256
_WORK = 3.6e6  # paths · stages · (8 + state variables)


def quick_simulation(rule: Rule, threads: int | None = None) -> Simulation:
    """On as many paths as a picture needs, and on fewer where paths are slow."""
    problem = rule.problem
    paths = _WORK / (problem.stages * (8 + problem.dimension))
    with running(0, threads) as run:
        return simulate(rule, int(np.clip(round(paths, -2), _FEWEST_PATHS, _MOST_PATHS)), run)


def _simulation(rule: Rule, given: Simulation | None) -> Simulation:
    if given is None:
        return quick_simulation(rule)
    checks.instance("simulation", given, Simulation)
    if tuple(given.states) != rule.problem.states or len(given.knocked_out) != rule.problem.stages + 1:
        raise checks.refuse("simulation", given, "must be of the same problem as the result")
    return given


def is_store(problem: Compiled) -> bool:
    """Whether its states are inventories and its actions signed volumes, as `problems.storage` has them."""
    return "injection" in problem.table.quantities and are_numbers([*problem.states, *problem.actions])


def state_word(problem: Compiled) -> str:
    """What a state that is a number stands for, going by the quantities that its actions move."""
    if is_store(problem):
        return "inventory"
    return "total taken" if list(problem.table.quantities) == ["volume"] else "state"


def states(
    result: Solution | Policy,
    simulation: Simulation | None = None,
    *,
    part: int | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """The share of paths in each state through time or, where states are numbers, their mean and spread.

    Of states that are tuples it shows element `part`, by default the first that varies.
    """
    rule = rule_in(result)
    part, names = _parts(rule.problem.states, part)
    ax = axes_for(ax)
    simulation = _simulation(rule, simulation)
    shares: dict[Name, Floats] = {}
    for name, share in zip(names, simulation.states.values(), strict=True):
        shares[name] = shares.get(name, 0) + share
    times = time_axis(ax, rule.problem)
    if rule.space.has_level and len(names) == 1:
        ax.plot(times, np.r_[rule.space.initial.level, simulation.quantities["level"]])
        ax.set_ylabel("mean level")
        return finished(ax, "Level through time")
    if not are_numbers(names):
        _stack(ax, times, shares, simulation.knocked_out)
        return finished(ax, "Where the paths are")
    _fan(ax, times, shares)
    word = state_word(rule.problem) if names == list(rule.problem.states) else f"state[{part}]"
    ax.set_ylabel(f"{word} (paths not knocked out)" if simulation.knocked_out.any() else word)
    return finished(ax, f"{word.capitalize()} through time")


def _parts(names: Sequence[Name], part: int | None) -> tuple[int, list[Name]]:
    """Which element is shown, and that element of each name."""

    def at(i: int) -> list[Name]:
        return [name[i] if isinstance(name, tuple) and i < len(name) else name for name in names]

    width = max(len(name) if isinstance(name, tuple) else 1 for name in names)
    if part is None:
        part = next((i for i in range(width) if len(set(at(i))) > 1), 0)
    part = checks.integer("part", part, most=max(width - 1, 0))
    return part, at(part)


def _stack(ax: "Axes", times: Floats, shares: dict[Name, Floats], knocked_out: Floats) -> None:
    from matplotlib import ticker

    visited = [name for name in shares if shares[name].any()]
    kept = set(sorted(visited, key=lambda name: -shares[name].sum())[: len(PALETTE)])
    shown = [name for name in visited if name in kept]
    bands = [(name, shares[name], colour) for name, colour in zip(shown, PALETTE, strict=False)]
    if others := [shares[name] for name in visited if name not in kept]:
        bands.append((f"{len(others):,} others", np.sum(others, axis=0), "#7b8794"))
    if knocked_out.any():
        bands.append(("knocked out", knocked_out, GREY))
    labels, heights, colours = zip(*bands, strict=True)
    areas = ax.stackplot(times, *heights, colors=colours, linewidth=0)
    legend(ax, list(zip(areas, labels, strict=True))[::-1])
    ax.set(ylabel="share of paths", ylim=(0, 1))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))


def _fan(ax: "Axes", times: Floats, shares: dict[Name, Floats]) -> None:
    levels = np.array(list(shares), dtype=float)
    order = np.argsort(levels)
    levels, table = levels[order], np.array(list(shares.values()))[order]  # (levels, stages + 1)
    alive = table.sum(axis=0)
    times, table = times[alive > 0], table[:, alive > 0] / alive[alive > 0]
    below = table.cumsum(axis=0)
    entries = []
    for tail, colour in ((0.05, "#d3e3f5"), (0.25, "#9bbfe6")):
        low, high = (levels[(below >= share - 1e-12).argmax(axis=0)] for share in (tail, 1 - tail))
        band = ax.fill_between(times, low, high, color=colour, linewidth=0)
        entries.append((band, f"{tail:.0%} to {1 - tail:.0%}"))
    (line,) = ax.plot(times, (levels[:, None] * table).sum(axis=0), color=BLUE, linewidth=2)
    legend(ax, [(line, "mean"), *entries[::-1]])


def profit(
    result: Solution | Policy, simulation: Simulation | None = None, *, ax: "Axes | None" = None
) -> "Figure":
    """The distribution of the policy's discounted profit, with its mean and its 5% and 95% quantiles."""
    rule = rule_in(result)
    ax = axes_for(ax)
    from matplotlib import ticker

    profits = _simulation(rule, simulation).profits
    low, high = np.quantile(profits, [0.0025, 0.9975], method="nearest")
    if high - low <= 1e-9 * abs(high):  # nearly every path earns the same
        low, high = profits.min(), profits.max()
        low, high = np.array([low, high]) + np.array([-1, 1]) * (0.05 * max(high - low, abs(high)) or 1)
    counts, edges = np.histogram(np.clip(profits, low, high), 50, (low, high))
    ax.stairs(counts / len(profits), edges, fill=True, color="#9bbfe6")
    marks = [("mean", profits.mean(), INK, "-")]
    marks += [(f"{share:.0%}", np.quantile(profits, share), ORANGE, "--") for share in (0.05, 0.95)]
    legend(
        ax,
        [
            (ax.axvline(at, color=colour, linestyle=style, linewidth=1.2), f"{name}: {_rounded(at)}")
            for name, at, colour, style in marks
        ],
    )
    tails = "; the end bars hold the tails" if profits.min() < low or profits.max() > high else ""
    ax.set(xlabel=f"discounted profit ({len(profits):,} paths{tails})", ylabel="share of paths")
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.locator_params(axis="x", nbins=7)
    return finished(ax, "Distribution of profit")


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
