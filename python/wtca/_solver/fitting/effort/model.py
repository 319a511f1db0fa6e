"""The precision that a user asked for, and the model of cost and error by which effort is chosen.

For a fit at effort level k, evaluated on N paths with n inner draws:

    time of the fit          ∝ COST_GROWTH^k
    gap                      = g · GAP_DECAY^k + a · n^(−DRAW_DECAY)
    standard error           = s / √N
    time of the evaluation   ∝ N · n

Validation measures g, a and s. The exponents were measured on baskets, plants and storages. No bound relies
on any of this.
"""

import math
from dataclasses import dataclass

from wtca._solver.fitting.bounds import Bounds
from wtca._solver.runtime import checks

COST_GROWTH = 4.5
GAP_DECAY = 0.6
DRAW_DECAY = 1.6

_ERRORS_IN_GAP = 3  # a target is met when this many standard errors fit into it
_VARIANCE_MARGIN = 1.5  # times the paths that seem to be needed, since s is itself an estimate
# Fresh paths may find a gap that is larger by this many standard errors, or by this share.
_GAP_MARGIN_ERRORS, _GAP_MARGIN_SHARE = 2.5, 0.1
_AFFORDABLE_PATHS = 400_000  # if more would be needed, a better fit is the cheaper way to a small error
_CHEAP_PATHS = 40_000


@dataclass(frozen=True)
class Target:
    """A relative gap, a gap in money, both or neither. Standard errors must be at most a third of it."""

    relative: float | None = None
    absolute: float | None = None

    def __post_init__(self) -> None:
        if self.relative is not None and checks.number("gap", self.relative, above=0) >= 1:
            raise checks.refuse("gap", self.relative, "must be a share below 1: 0.0005 is 0.05%")
        if self.absolute is not None:
            checks.number("absolute_gap", self.absolute, above=0)

    def __bool__(self) -> bool:
        return self.relative is not None or self.absolute is not None

    def money(self, bounds: Bounds) -> float:
        """The gap allowed. With no target it is the bounds' rounding."""
        return max(max(self.relative or 0, 1e-12) * abs(bounds.upper.mean), self.absolute or 0)

    def is_met(self, bounds: Bounds) -> bool:
        return max(bounds.gap.mean, _ERRORS_IN_GAP * stderr(bounds)) <= self.money(bounds)

    def is_likely(self, validation: Bounds) -> bool:
        """Whether fresh paths can be expected to find a gap within it."""
        return likely_gap(validation) <= self.money(validation)

    def is_in_reach(self, validation: Bounds) -> bool:
        """The same, with an affordable number of paths for the standard errors."""
        return reachable_gap(validation) <= self.money(validation)


def stderr(bounds: Bounds) -> float:
    return max(bounds.lower.stderr, bounds.upper.stderr)


def paths_for(bounds: Bounds, gap: float) -> float:
    """How many paths like these make the standard errors small enough for that gap."""
    if gap <= 0:
        return 0
    return _VARIANCE_MARGIN * bounds.paths * min(_ERRORS_IN_GAP * stderr(bounds) / gap, 1e30) ** 2


def likely_gap(bounds: Bounds) -> float:
    """The most that an evaluation on other paths can be expected to find."""
    return bounds.gap.mean + max(_GAP_MARGIN_ERRORS * bounds.gap.stderr, _GAP_MARGIN_SHARE * bounds.gap.mean)


def reachable_gap(bounds: Bounds) -> float:
    """The smallest target that such an evaluation can be expected to meet."""
    return max(likely_gap(bounds), math.sqrt(paths_for(bounds, 1) / _AFFORDABLE_PATHS))


def has_cheap_errors(bounds: Bounds) -> bool:
    """Whether standard errors that suit the gap take few paths, so that a fit should aim at the gap alone."""
    return paths_for(bounds, bounds.gap.mean) < _CHEAP_PATHS
