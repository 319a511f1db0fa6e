"""Weights for training points, so that a fit is most exact where its errors cost most."""

from dataclasses import dataclass

import numpy as np

from wtca._solver.fitting.bases.basis import ALIKE, Singles

_NO_DECISION = 1e31  # a lead beyond this
_CLOSE = 0.3  # of the mean lead


@dataclass(frozen=True)
class Emphasis:
    """`decisions` favours the points where a decision is close: a smaller gap, for larger standard errors.

    Under a tilt, values differ by orders of magnitude, and the smallest are the likeliest to be met. There a
    point's error is divided by its value to that `power`, down to the share `floor` of the largest value.
    """

    decisions: bool = False
    floor: float = 1e-3
    power: float = 1.0

    def near_usual(self, targets: Singles) -> Singles:
        """The roots of the weights under a tilt."""
        usual = np.take_along_axis(targets, np.abs(targets).argmin(axis=1)[:, None], axis=1)
        sizes: Singles = np.abs(targets - usual).max(axis=0)
        largest = float(sizes.max())
        return ((sizes / largest + self.floor) ** -self.power).astype(np.float32) if largest > 0 else ALIKE


EVEN = Emphasis()
RARE = (EVEN, Emphasis(floor=1e-5), Emphasis(floor=1e-7, power=0.75))  # validation chooses among these


def near_decisions(leads: Singles) -> Singles:
    """The roots of the weights. An error widens the gap only where it can change a choice."""
    decided = leads[leads < _NO_DECISION]
    close = _CLOSE * float(decided.mean(dtype=np.float64)) if len(decided) else 0
    return np.sqrt(close / (close + np.minimum(leads, decided.max()))) if close > 0 else ALIKE
