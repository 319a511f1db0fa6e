"""What every basis offers: summaries of the state, and features of them for each stage."""

import abc
import functools
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wtca import _core
from wtca._solver.expressions.graph import Expression
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Ints
from wtca._solver.runtime.running import Run

Singles: TypeAlias = NDArray[np.float32]
MAX_RIDGES = 2048


@dataclass(frozen=True, eq=False)
class Features:
    """One stage's features. The default is the constant alone.

    s = (summaries[picks] − centre) · scale
    φ = (1, s[first_linear:], shape(ridges[0] + s[:k] · ridges[1:]))
    """

    shape: Literal["hinge", "cosine"] = "hinge"
    picks: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    centre: Singles = field(default_factory=lambda: np.zeros(0, np.float32))
    scale: Singles = field(default_factory=lambda: np.zeros(0, np.float32))
    first_linear: int = 0
    ridges: Singles = field(default_factory=lambda: np.zeros((1, 0), np.float32))  # (1 + k, ridges)

    @property
    def size(self) -> int:
        return 1 + len(self.picks) - self.first_linear + int(self.ridges.shape[1])

    @classmethod
    def of(cls, core: _core.Features) -> "Features":
        parts = core.parts()
        return cls("hinge" if parts[0] else "cosine", *parts[1:])

    def core(self) -> _core.Features:
        shape = _core.Shape.HINGE if self.shape == "hinge" else _core.Shape.COSINE
        return _core.Features(
            shape, self.picks.tolist(), self.centre, self.scale, self.first_linear, self.ridges
        )


ALIKE: Singles = np.zeros(0, np.float32)  # as the points' weights


class Placer(abc.ABC):
    """Places one problem's features, a stage at a time, from the last stage back."""

    summaries: list[Expression]
    spread = 1.0  # some training points have their shocks multiplied by this
    jitter = 0.0  # the relative noise given to every variable of the training points at stage 1

    @abc.abstractmethod
    def place(
        self, t: int, values: Singles, targets: Singles, start: Features | None = None, scale: Singles = ALIKE
    ) -> _core.Features:
        """From the summaries' values, and those to be fitted (no rows if unknown): a point to a column.

        `start` is an earlier fit's, of the same summaries. `scale` is the root of each point's weight.
        """


class Basis:
    """The options of a basis. Each kind registers its own `placer_for`."""


@functools.singledispatch
def placer_for(basis: Basis, problem: Compiled, run: Run) -> Placer:
    raise checks.refuse("basis", basis, "must be Hinges or Fourier")
