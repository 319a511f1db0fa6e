"""What every basis offers: summaries of the state, and features of them for each stage."""

import abc
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wtca import _core
from wtca._checks import Floats, Ints
from wtca._graph import Expression
from wtca._problem import Problem
from wtca._running import Run

Singles: TypeAlias = NDArray[np.float32]
MAX_RIDGES = 2048
GLANCE = 1024  # points that are enough to place features by
_SLOPE_PENALTY = 1e-4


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

    def __call__(self, summaries: Singles) -> Floats:
        """φ at a few points, a point to a column. The core does the same for many."""
        s = (summaries[self.picks].astype(float) - self.centre[:, None]) * self.scale[:, None]
        z = self.ridges[0][:, None] + self.ridges[1:].T @ s[: len(self.ridges) - 1]
        slopes = np.clip(z, 0, 1)
        ridges = slopes * (z - slopes / 2) if self.shape == "hinge" else np.cos(2 * np.pi * z)
        return np.vstack([np.ones(summaries.shape[1]), s[self.first_linear :], ridges])

    def core(self) -> _core.Features:
        shape = _core.Shape.HINGE if self.shape == "hinge" else _core.Shape.COSINE
        return _core.Features(
            shape, self.picks.tolist(), self.centre, self.scale, self.first_linear, self.ridges
        )

    def penalties(self) -> Floats:
        """On each weight's square. They keep a hinge that few points touch from turning steep."""
        penalties = np.zeros(self.size)
        if self.shape == "hinge" and self.ridges.size:
            penalties[-self.ridges.shape[1] :] = _SLOPE_PENALTY * (self.ridges[1:].astype(float) ** 2).sum(
                axis=0
            )
        return penalties


class Placer(abc.ABC):
    """Places one problem's features, a stage at a time, from the last stage back."""

    summaries: list[Expression]
    spread = 1.0  # some training points have their shocks multiplied by this
    jitter = 0.0  # the relative noise given to every variable of the training points at stage 1

    @abc.abstractmethod
    def place(self, values: Singles, targets: Singles | None) -> Features:
        """From the summaries' values, and the values to be fitted if they are known: a point to a column."""


class Basis(abc.ABC):
    @abc.abstractmethod
    def _placer(self, problem: Problem, run: Run) -> Placer: ...


def standardised(values: Singles, ridged: int) -> tuple[Ints, Singles, Singles]:
    """The summaries that vary, with their centres and scales. The first `ridged` feed the ridges."""
    glance = values[:, :GLANCE].astype(float)
    high, low = values.max(axis=1).astype(float), values.min(axis=1).astype(float)
    with np.errstate(invalid="ignore"):  # a summary that is not finite everywhere is left out
        picks = np.flatnonzero(high - low > 1e-6 * np.maximum(np.abs(high), np.abs(low)) + 1e-30)
    centre = glance[picks].mean(axis=1)
    reach = np.maximum(high[picks] - centre, centre - low[picks])
    # Regressions give less weight to points beyond 4 in these units. A payoff that is seldom above zero must
    # not put all its own points there.
    width = np.maximum(glance[picks].std(axis=1), reach / np.where(picks < ridged, 40, 4))
    return picks.astype(np.int32), centre.astype(np.float32), (1 / width).astype(np.float32)
