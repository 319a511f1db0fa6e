"""What every basis offers: summaries of the state, and a way to place each stage's features of them."""

import functools
from dataclasses import dataclass

from wtca import _core
from wtca._solver.expressions.graph import Expression
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run

MAX_RIDGES = 2048


@dataclass(frozen=True, eq=False)
class Placement:
    summaries: list[Expression]
    placer: _core.FeaturePlacer  # it serves one sweep
    ridges: int
    spread: float = 1.0  # some training points have their shocks multiplied by this
    jitter: float = 0.0  # the relative noise given to every variable of the training points at stage 1


class Basis:
    """The options of a basis. Each kind registers its own `placement_for`."""


@functools.singledispatch
def placement_for(basis: Basis, problem: Compiled, run: Run) -> Placement:
    raise checks.refuse("basis", basis, "must be Hinges or Fourier")
