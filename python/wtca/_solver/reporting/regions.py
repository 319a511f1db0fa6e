"""Which action the policy takes, by stage and price. The regions' edges are its triggers."""

import itertools
from collections import defaultdict
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from wtca._solver.modelling.compiled import Compiled
from wtca._solver.modelling.space import KNOCKED_OUT
from wtca._solver.modelling.transitions import Name
from wtca._solver.operating.policy import Policy
from wtca._solver.operating.rule import Rule
from wtca._solver.operating.solution import Solution
from wtca._solver.reporting.axes import (
    LITERAL,
    PALETTE,
    are_numbers,
    axes_for,
    finished,
    label,
    legend,
    rule_in,
    time_axis,
)
from wtca._solver.reporting.outcomes import is_store, state_word
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.running import running

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 256  # prices a stage: about one a pixel
_MOST_COLUMNS, _FEWEST_COLUMNS = 200, 24
_WORK = 8000  # columns · state variables
_MOST_IN_LEGEND = 12
Box = tuple[int, int, float, float]  # from one stage to another, and from one price to another


def triggers(
    result: Solution | Policy,
    state: Name | None = None,
    price: str | None = None,
    *,
    move: Literal["spot", "curve"] = "spot",
    ax: "Axes | None" = None,
) -> "Figure":
    """The best action in one state, by stage and by the spot price named `price` (by default, the first).

    `state` is by default the middle one where states are numbers, and else the initial one. As in
    `Policy.triggers`, all else stays at its expected value, unless `move="curve"` scales the whole forward
    curve with its spot, and each stage covers the price's 0.1% to 99.9% quantiles.
    """
    rule = rule_in(result)
    problem, names = rule.problem, rule.problem.market.names
    state = problem.space.typical_state() if state is None else state
    i = 0 if price is None else names.index(checks.choice("price", price, names))
    whole_curve = rule.moves_curve(move)
    ax = axes_for(ax)
    columns = _columns(rule, state)
    _draw(ax, time_axis(ax, problem), _regions(rule, columns, state, i, whole_curve), problem)
    axis = label(names[i])
    if problem.market.quotes_prices and "price" not in names[i].lower():
        axis += " price"
    ax.set_ylabel(f"{axis}, with its curve" if whole_curve else axis, **LITERAL)
    word = "at " + state_word(problem) if are_numbers(problem.states) else "in state"
    width = max(until - t for t, until in columns)
    thinned = f" (one stage in {width})" if width > 1 else ""
    return finished(ax, f"Best action {word} {label(state)}{thinned}")


def _columns(rule: Rule, state: Name) -> list[tuple[int, int]]:
    """Runs of stages at which the state is feasible. A long problem shows the first of every few."""
    problem, feasible = rule.problem, rule.stages_in(state)
    if not len(feasible):
        raise checks.refuse("state", state, "no plan from the start to an allowed end acts there")
    most = int(np.clip(_WORK // problem.dimension, _FEWEST_COLUMNS, _MOST_COLUMNS))
    width = -(-len(feasible) // most)
    runs = np.split(feasible, np.flatnonzero(np.diff(feasible) > 1) + 1)
    if len(runs) > most:
        runs = runs[:: -(-len(runs) // most)]
    return [(int(t), int(min(t + width, run[-1] + 1))) for run in runs for t in run[::width]]


def _line(rule: Rule, t: int, i: int, whole_curve: bool) -> tuple[Floats, Floats]:
    """The market's states (dimension, points) as price i rises, and the points + 1 edges of their cells."""
    reader = rule.reader
    if (levels := reader.levels(t)) is not None:
        at, nodes = levels[0][:, i], np.flatnonzero(levels[1])
        nodes = nodes[np.argsort(at[nodes], kind="stable")]
        margin = 0.25 * np.ptp(at) / len(at) or 0.01 * abs(at[0]) or 1
        middles = (at[nodes[1:]] + at[nodes[:-1]]) / 2
        return nodes[None].astype(np.float64), np.r_[at[nodes[0]] - margin, middles, at[nodes[-1]] + margin]
    base = reader.point(t, rule.expected_prices(t))
    low, high = rule.outlook.ranges[t, i]
    if not np.isfinite([low, high]).all():
        raise InputError(f"the market's prices overflow at stage {t}, so no triggers can be drawn")
    margin = (0.05 * abs(high) or 1) if high - low <= 1e-9 * abs(high) else 0  # the price cannot move
    edges = np.linspace(low - margin, high + margin, _POINTS + 1)
    spots, w = (edges[1:] + edges[:-1]) / 2, np.repeat(base, _POINTS, axis=1)
    if whole_curve:
        w[i :: len(rule.problem.market.names)] *= spots / base[i]
    else:
        w[i] = spots
    return w, edges


def _regions(
    rule: Rule, columns: list[tuple[int, int]], state: Name, i: int, whole_curve: bool
) -> dict[Name | None, list[Box]]:
    """By action. None stands for the knock-out."""
    regions = defaultdict[Name | None, list[Box]](list)
    with running(0, 1) as run:
        for t, until in columns:
            w, edges = _line(rule, t, i, whole_curve)
            moves = rule.rows(t, rule.space.state(t, state), w, run)
            cuts = np.r_[0, np.flatnonzero(np.diff(moves)) + 1, len(moves)].tolist()
            for first, last in itertools.pairwise(cuts):
                action = None if moves[first] == KNOCKED_OUT else rule.name(moves[first])
                regions[action].append((t, until, edges[first], edges[last]))
    return regions


def _colours(taken: list[Name], actions: tuple[Name, ...]) -> dict[Name | None, Any]:
    """In the legend's order. Numbers run from blue, the largest, through grey at 0 to orange."""
    from matplotlib.colors import LinearSegmentedColormap

    if not are_numbers(taken):
        ordered = [action for action in actions if action in taken]
        places = actions if len(actions) <= len(PALETTE) else ordered  # alike in every state, if they can be
        return {action: PALETTE[places.index(action) % len(PALETTE)] for action in ordered}
    volumes = np.array(taken, dtype=float)
    scale = LinearSegmentedColormap.from_list("", [PALETTE[1], "#f8d9c0", "#dfe3e6", "#c5d9ef", PALETTE[0]])
    ends = np.where(volumes > 0, volumes.max(initial=0), -volumes.min(initial=0))
    shades = 0.5 + np.sign(volumes) * (0.2 + 0.3 * np.abs(volumes) / np.where(ends > 0, ends, 1))
    return {taken[k]: scale(float(shades[k])) for k in np.argsort(-volumes)}


def _draw(ax: "Axes", times: Floats, regions: dict[Name | None, list[Box]], problem: Compiled) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    colours = _colours([action for action in regions if action is not None], problem.actions)
    entries: list[tuple[Any, object]] = []
    for action, colour in (colours | ({None: "#9aa5b1"} if None in regions else {})).items():
        boxes = [
            [(times[a], y), (times[b], y), (times[b], z), (times[a], z)] for a, b, y, z in regions[action]
        ]
        # One path for all of an action's boxes, or seams would show between them.
        patch = PathPatch(Path.make_compound_path_from_polys(np.array(boxes)), color=colour, linewidth=0)
        ax.add_artist(patch)
        entries.append((patch, "knocked out" if action is None else action))
    prices = [edge for boxes in regions.values() for box in boxes for edge in box[2:]]
    ax.set_ylim(min(prices), max(prices))
    if len(entries) > _MOST_IN_LEGEND and are_numbers(list(colours)):  # a sample shows the scale
        entries = [entries[k] for k in np.linspace(0, len(entries) - 1, _MOST_IN_LEGEND).round().astype(int)]
    legend(ax, entries[:_MOST_IN_LEGEND], "inject (+) or\nwithdraw (−)" if is_store(problem) else "action")
