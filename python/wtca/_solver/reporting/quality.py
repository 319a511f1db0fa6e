"""How good a solution is, and how it got there."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from wtca._solver.fitting.bounds import Bounds, Estimate, percent
from wtca._solver.fitting.comparison import Comparison
from wtca._solver.fitting.values import ValueFunction
from wtca._solver.operating.solution import Solution
from wtca._solver.reporting.axes import (
    BLUE,
    GREY,
    INK,
    LITERAL,
    ORANGE,
    PALETTE,
    axes_for,
    finished,
    label,
    legend,
)
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_ROWS = 100
_LOG_RANGE = 30  # gaps that differ by more than this factor get a log scale
_Row = tuple[object, Estimate, Estimate | None, float]  # a name, the two bounds and the relative gap


def bounds(
    results: Bounds | Comparison | Iterable[Solution] | Mapping[str, Bounds], *, ax: "Axes | None" = None
) -> "Figure":
    """Each result's lower and upper bound, with two standard errors.

    Results are named by their methods, or by their keys in a mapping. The gaps of a comparison are to its
    best upper bound.
    """
    names, lowers, uppers, gaps = zip(*_rows(results), strict=True)
    ax = axes_for(ax, height=1.3 + 0.45 * len(names))
    for place, (lower, upper) in enumerate(zip(lowers, uppers, strict=True)):
        if upper is not None:
            ax.hlines(place, lower.mean, upper.mean, color=GREY, linewidth=14)
    entries = []
    sides = (("lower", lowers, BLUE, "o", -0.07), ("upper", uppers, ORANGE, "s", 0.07))
    for side, estimates, colour, marker, shift in sides:
        known = {place + shift: each for place, each in enumerate(estimates) if each is not None}
        drawn = ax.errorbar(
            [each.mean for each in known.values()],
            list(known),
            xerr=[2 * each.stderr for each in known.values()],
            color=colour,
            marker=marker,
            markersize=5,
            linestyle="none",
            capsize=2,
        )
        entries.append((drawn, f"{side} bound"))
    word = "gap to best" if isinstance(results, Comparison) else "gap"
    labels = [f"{label(name)}\n{word} {percent(gap)}" for name, gap in zip(names, gaps, strict=True)]
    ax.set_yticks(range(len(names)), labels, **LITERAL)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_xlabel("value, with two standard errors")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=6)
    legend(ax, entries)
    return finished(ax, "Bounds on the optimal value")


def _rows(results: object) -> list[_Row]:
    if isinstance(results, Comparison):
        return [
            (each.name, each.lower, each.upper, results.optimality_gap(each.name)) for each in results.entries
        ]
    if isinstance(results, Mapping):
        pairs = list(results.items())
    else:
        listed = results if isinstance(results, Iterable) and not isinstance(results, str) else [results]
        pairs = [(each.method if isinstance(each, Solution) else "bounds", each) for each in listed]
    checks.integer("the number of results", len(pairs), least=1, most=_MAX_ROWS)
    checked = [(name, checks.instance("a result", each, Bounds)) for name, each in pairs]
    return [(name, each.lower, each.upper, each.relative_gap) for name, each in checked]


def convergence(result: Solution | ValueFunction, *, ax: "Axes | None" = None) -> "Figure":
    """The gap of each candidate that `solve` tried, against time.

    For a value function, or a result with no such rounds, it is the objective of the descent.
    """
    if isinstance(result, Solution) and result.rounds:
        return _rounds(result, axes_for(ax))
    values = result.values if isinstance(result, Solution) else result
    if not isinstance(values, ValueFunction):
        raise checks.refuse("result", result, "must be a Result or a ValueFunction")
    if not values.history:
        raise InputError(
            f"{values.method} was fitted in one pass, and has no convergence to show: "
            "solve with the method auto, wtca or po"
        )
    ax = axes_for(ax)
    iterations = [point.iterations for point in values.history]
    ax.plot(iterations, [point.objective for point in values.history], color=BLUE, marker=".")
    ax.set(xlabel="iterations", ylabel="training objective (no bound)")
    ax.set_xlim(left=0)
    ax.ticklabel_format(axis="y", useOffset=False)
    return finished(ax, f"Descent of {label(values.method)}")


def _rounds(result: Solution, ax: "Axes") -> "Figure":
    from matplotlib import ticker

    entries = []
    for i, method in enumerate(dict.fromkeys(each.method for each in result.rounds)):
        rounds = [each for each in result.rounds if each.method == method]
        gaps = [each.validation.relative_gap for each in rounds]
        (line,) = ax.plot([each.seconds for each in rounds], gaps, "o-", color=PALETTE[i % len(PALETTE)])
        entries.append((line, method))
    (final,) = ax.plot(result.seconds.total, result.relative_gap, "*", color=INK, markersize=11)
    legend(ax, [*entries, (final, "final, on fresh paths")])
    gaps = [result.relative_gap, *(each.validation.relative_gap for each in result.rounds)]
    if 0 < _LOG_RANGE * min(gaps) < max(gaps):
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        ax.set_ylim(0, 1.1 * max(gaps) if max(gaps) > 0 else 0.001)
        for line, _ in [*entries, (final, "")]:
            line.set_clip_on(False)
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda gap, _: percent(gap)))
    ax.set(xlabel="seconds", ylabel="gap")
    ax.set_xlim(left=0)
    ax.grid(axis="y", color=GREY, linewidth=0.5)
    return finished(ax, "The gap as the search went on")
