"""What prices within the day have besides mean reversion: a shape by the time of day, and spikes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wtca._solver.runtime.checks import Floats, Longs
from wtca._solver.series.clocks import DAY, HOUR, MINUTE, weekdays

_FINEST = 15 * MINUTE  # of the shape
_MIN_DAYS = 5
_SPIKE = 6.0  # robust deviations above the day's own level


@dataclass(frozen=True, eq=False)
class Shape:
    """What each time of day adds to the level, on weekdays and, if it has a second row, on weekends."""

    values: Floats  # (1 or 2, slots)

    def slots(self, local: Longs) -> Longs:
        kinds, count = self.values.shape
        return np.asarray((weekdays(local) >= 5) * (kinds - 1) * count + local % DAY * count // DAY)

    def at(self, local: Longs) -> Floats:
        return self.values.ravel()[self.slots(local)]


def shapes(y: Floats, local: Longs, spacing: int) -> Iterator[Shape]:
    """The flat one, and those for which every slot has been seen a few times."""
    yield Shape(np.zeros((1, 1)))
    for kinds in (1, 2):
        blank = Shape(np.zeros((kinds, max(DAY // max(spacing, _FINEST), 1))))
        slots = blank.slots(local)
        counts = np.bincount(slots, minlength=blank.values.size)
        if counts.min() >= _MIN_DAYS * max(_FINEST // spacing, 1):
            yield Shape((np.bincount(slots, y) / counts - y.mean()).reshape(blank.values.shape))


def _medians(values: Floats, groups: Longs) -> Floats:
    """For each value, the upper median of its group."""
    _, places, counts = np.unique(groups, return_inverse=True, return_counts=True)
    order = np.argsort(values)
    order = order[np.argsort(places.astype(np.min_scalar_type(len(counts)))[order], kind="stable")]
    return np.asarray(values[order[counts.cumsum() - counts // 2 - 1]][places])


def spike_excess(y: Floats, local: Longs) -> Floats:
    """How far each spike's prices lie above their day's level and their hour's usual distance from it.

    Else 0.
    """
    if np.ptp(local) < _MIN_DAYS * DAY:
        return np.zeros_like(y)
    excess = y - _medians(y, local // DAY)
    excess -= _medians(excess, local % DAY // HOUR)
    # By the 90% quantile, since tariffs and quiet nights can make half of them 0.
    deviation = np.quantile(np.abs(excess), 0.9) / 1.645
    return np.where((excess > _SPIKE * deviation) & (deviation > 0), excess, 0)


def spike_terms(excess: Floats, years: float, step: float) -> dict[str, float]:
    """A run of high prices is one spike, as large as its peak. Spikes fade so as to keep their mean area."""
    firsts = np.flatnonzero(np.diff(excess > 0, prepend=False) & (excess > 0))
    peaks = np.maximum.reduceat(excess, firsts)
    decay = max(1 - peaks.sum() / excess.sum(), math.exp(-5))
    return {"per_year": len(firsts) / years, "mean": float(peaks.mean()), "speed": -math.log(decay) / step}
