"""The precision that a user asked for."""

import math
from dataclasses import dataclass

from wtca._solver.fitting.bounds import Bounds
from wtca._solver.runtime import checks

# A standard error is itself estimated, so an evaluation gets this many times the paths it seems to need.
_SAFETY = 1.5
_EASY_PATHS = 400_000  # if more would be needed, a better fit is the cheaper way to a small standard error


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
        """The gap allowed; 0 if there is no target."""
        return max((self.relative or 0) * abs(bounds.upper.mean), self.absolute or 0)

    def is_met(self, bounds: Bounds) -> bool:
        return max(bounds.gap.mean, 3 * stderr(bounds)) <= self.money(bounds)


def stderr(bounds: Bounds) -> float:
    return max(bounds.lower.stderr, bounds.upper.stderr)


def paths_for(bounds: Bounds, gap: float) -> float:
    """How many paths like these make the standard errors a third of `gap`."""
    return _SAFETY * bounds.paths * min(3 * stderr(bounds) / gap, 1e30) ** 2 if gap > 0 else 0


def likely_gap(bounds: Bounds) -> float:
    """The most that an evaluation on other paths can be expected to find."""
    return bounds.gap.mean + max(2.5 * bounds.gap.stderr, 0.1 * bounds.gap.mean)


def promise(bounds: Bounds) -> float:
    """The smallest target that such an evaluation can be expected to meet."""
    return max(likely_gap(bounds), math.sqrt(paths_for(bounds, 1) / _EASY_PATHS))


def is_quiet(bounds: Bounds) -> bool:
    """Whether standard errors of a third of the gap come cheaply, so that a fit should aim at the gap."""
    return paths_for(bounds, bounds.gap.mean) < _EASY_PATHS / 10
