"""Hinges on summaries: max(0, a·s + b), rounded at the kink, and moved to where the value bends."""

from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._solver.fitting.bases.basis import ALIKE, MAX_RIDGES, Basis, Features, Placer, Singles, placer_for
from wtca._solver.fitting.bases.summaries import summaries_of
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run

_SPREAD = 1.5
_MOST_LEARNED = 500  # stages
_JITTER = 0.05  # of a typical step


@dataclass(frozen=True)
class Hinges(Basis):
    """A constant, a few summaries of the state, and `count` hinges of them.

    The summaries are the problem's own, or else are found from its rewards and its market. Each stage starts
    from the next stage's hinges and spends up to `passes` passes over its training points on moving them;
    with 0 they stay where they were drawn.
    """

    count: int = 48
    passes: int = 12

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", checks.integer("count", self.count, most=MAX_RIDGES))
        object.__setattr__(self, "passes", checks.integer("passes", self.passes, most=10_000))


def learning_stages(problem: Compiled) -> list[bool]:
    """Where neighbouring stages are nearly alike, most take their hinges as they are."""
    if problem.table.stock is None:  # a decision makes a kink, which spreads ever more slowly before it
        return [wait & (wait - 1) == 0 for wait in problem.waits]
    rest = problem.stages // _MOST_LEARNED
    period = 1 + rest + rest % 2  # odd, so as not to keep to one hour
    return [(problem.horizon - 1 - t) % period == 0 for t in range(problem.horizon)]


class _HingePlacer(Placer):
    def __init__(self, options: Hinges, problem: Compiled, run: Run) -> None:
        found = summaries_of(problem, run)
        self.summaries = found.ridged + found.linear
        # Among many shocks, scaling all of them would send points where no path ever goes.
        self.spread = 1 + (_SPREAD - 1) * min(1.0, 2 / np.sqrt(problem.dimension))
        self.jitter = _JITTER * problem.market.jitter()
        self._passes, self._run = options.passes, run
        self._learns = learning_stages(problem)
        self._core = _core.HingePlacer(
            len(found.ridged), options.count, run.key(_core.Purpose.TRAINING).part(-2)
        )

    def place(
        self, t: int, values: Singles, targets: Singles, start: Features | None = None, scale: Singles = ALIKE
    ) -> _core.Features:
        passes = self._passes if self._run.seconds_left() > 0 and self._learns[t] else 0
        return self._core.place(
            values,
            targets if self._passes else targets[:0],
            passes,
            self._run.team,
            None if start is None else start.core(),
            scale,
        )


placer_for.register(Hinges, _HingePlacer)
