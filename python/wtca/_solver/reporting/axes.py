"""What the plots share: their axes, colours and time scale, and users' names as plain text."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wtca._solver.modelling.compiled import Compiled
from wtca._solver.operating.policy import Policy, rule_of
from wtca._solver.operating.rule import Rule
from wtca._solver.operating.solution import Solution
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.markup import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY, INK = "#2b6cb0", "#dd6b20", "#cbd2d9", "#1f2933"
PALETTE = (BLUE, ORANGE, "#2f9e77", "#b8508f", "#7cc0ea", "#e6c229", "#8c6d4f", "#6b5bb5")
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # so that $ is a dollar sign
_LONGEST = 32


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("plots need matplotlib, the extra `plot`: pip install matplotlib") from None


def axes_for(ax: "Axes | None", height: float = 3.4) -> "Axes":
    require_matplotlib()
    from matplotlib.axes import Axes

    from wtca._solver.reporting.figure import NotebookFigure

    if ax is not None:
        return checks.instance("ax", ax, Axes)
    return NotebookFigure(figsize=(7.6, height), layout="constrained").subplots()


def finished(ax: "Axes", title: str) -> "Figure":
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold", **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    return ax.figure.figure  # a subfigure's own figure is the whole one


def rule_in(value: object) -> Rule:
    if not isinstance(value, Solution | Policy):
        raise checks.refuse("result", value, "must be a Result or a Policy")
    return rule_of(value if isinstance(value, Policy) else value.policy)


def label(name: object) -> str:
    text = printable(name)
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"


def are_numbers(names: Sequence[object]) -> bool:
    return all(isinstance(name, int | float) and abs(name) < 1e100 for name in names)


def legend(ax: "Axes", entries: Sequence[tuple[Any, object]], title: str | None = None) -> None:
    """Beside the plot. The names go in afterwards, since matplotlib may drop those that start with _."""
    handles = [handle for handle, _ in entries]
    box = ax.legend(
        handles,
        ["name"] * len(handles),
        title=title,
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
    )
    for text, (_, name) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label(name), **LITERAL)


def time_axis(ax: "Axes", problem: Compiled) -> Floats:
    """(stages + 1,): where each stage starts, and the last ends. In dates if the problem has them."""
    from matplotlib import ticker

    if problem.schedule.dates is not None:
        return date_axis(ax, problem.schedule.dates)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set(xlabel="stage", xlim=(0, problem.stages))
    return np.arange(problem.stages + 1.0)


def date_axis(ax: "Axes", moments: Sequence[dt.datetime]) -> Floats:
    from matplotlib import dates

    times = np.asarray(dates.date2num([each.replace(tzinfo=None) for each in moments]))  # type: ignore[no-untyped-call]
    locator = dates.AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.set_xlim(times[0], times[-1])
    return times
