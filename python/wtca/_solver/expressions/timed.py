"""Values by date inside an expression, until a schedule says which stages those are.

The node's constants are one row: the values, then each one's stage, or its time and its offset in seconds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wtca._solver.expressions.graph import Expression, Node, operation, substitute, walk
from wtca._solver.series.clocks import SECOND, Dates, offset_clock
from wtca._solver.series.profiles import Profile
from wtca._solver.series.schedule import Schedule

_MONTHS, _STAGES, _LOCAL, _ANCHORED = range(4)  # the node's index, with one more bit
_SERIES = 4


def timed(profile: Profile) -> Expression:
    parts, kind = [profile.numbers()[:, 0]], _MONTHS
    if profile.stages is not None:
        parts, kind = [*parts, profile.stages.astype(np.float64)], _STAGES
    elif (dates := profile.dates) is not None:
        parts += [dates.ticks / SECOND, (dates.clock.local(dates.ticks) - dates.ticks) / SECOND]
        kind = _ANCHORED if dates.clock.anchored else _LOCAL
    return operation("timed", (), np.concatenate(parts)[None], kind + _SERIES * profile.from_series)


def _profile(node: Node) -> Profile:
    kind = node.index % _SERIES
    values, *times = np.split(node.constants[0], min(kind + 1, 3))
    if kind < _LOCAL:
        return Profile("by_stage", values, stages=times[0].astype(np.int64) if times else None)
    ticks, offsets = (np.rint(each).astype(np.int64) * SECOND for each in times)
    clock = replace(offset_clock(ticks, offsets), anchored=kind == _ANCHORED)
    return Profile("by_stage", values, Dates(ticks, clock), from_series=node.index >= _SERIES)


def on_schedule(roots: Sequence[Expression], schedule: Schedule) -> list[Expression]:
    """With each such node as a number for each stage."""

    def leaf(node: Node) -> Expression:
        if node.op != "timed":
            return Expression(node)
        profile = _profile(node)
        return operation("linear", (), profile.numbers()[profile.rows(schedule, schedule.stages)] + 0.0)

    return substitute(roots, leaf) if any(node.op == "timed" for node in walk(roots)) else list(roots)
