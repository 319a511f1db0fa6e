"""Hinges on summaries: max(0, a·s + b), rounded at the kink, and moved to where the value bends."""

from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._solver.fitting.bases.basis import MAX_RIDGES, Basis, Placement, placement_for
from wtca._solver.fitting.bases.summaries import summaries_of
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run

_SPREAD = 1.5  # times the shocks of some training points, so that the tails are covered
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


@placement_for.register
def _(basis: Hinges, problem: Compiled, run: Run) -> Placement:
    found = summaries_of(problem, run)
    key = run.key(_core.Purpose.TRAINING).part(-2)
    return Placement(
        summaries=found.ridged + found.linear,
        placer=_core.HingePlacer(len(found.ridged), basis.count, basis.passes, key),
        ridges=basis.count,
        # Among many shocks, scaling all of them would send points where no path ever goes.
        spread=1 + (_SPREAD - 1) * min(1.0, 2 / np.sqrt(problem.dimension)),
        jitter=_JITTER * problem.market.jitter(),
    )
