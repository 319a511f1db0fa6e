"""Spikes: Y' = Y · exp(−speed dt) + the stage's jumps, Poisson in number and exponential in size.

A stage's jumps J have  log E exp(d · J) = per_year · dt · Σ_k (mean · d)^k,  over k ≥ 1. So the log of the
mean of exp(Y) is a sum of terms, the k-th of which decays at k times the speed. The first term alone is the
mean of Y.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wtca._solver.expressions.functions import log, normal_cdf, weighted_sum
from wtca._solver.expressions.graph import Expression
from wtca._solver.markets.factors import decayed
from wtca._solver.markets.jumps import Shocks
from wtca._solver.markets.prices import MAX_PRICE
from wtca._solver.markets.span import Span
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.notes import warn

SPIKE_KEYS = {"per_year": (0, 1e6), "mean": (0, MAX_PRICE), "speed": (0, 1e9)}
MAX_LOG_MEAN = 0.9
INFINITE_VARIANCE_MEAN = 0.5  # from here on, exp of a jump has no finite variance
_SHORT_STAGE = 3 / 8760  # years: spikes fitted to hourly prices fade within a few stages
_MAX_OVERSTATED = 2.0  # a ratio of the spikes' mean to that of jumps at any time
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Spike:
    """The spikes of one price."""

    price: int
    per_year: float
    mean: float
    speed: float

    def terms(self, lengths: Floats, logarithmic: bool) -> tuple[Floats, Floats]:
        """(stages or 1, terms) each: how a term decays over a stage, and what the stage adds to it."""
        powers = np.arange(1, 1 + (math.ceil(math.log(_NEGLIGIBLE, self.mean)) if logarithmic else 1))
        years = lengths[:, None]
        return np.exp(-self.speed * years * powers), self.per_year * years * self.mean**powers

    def warn_if_coarse(self, lengths: Floats) -> None:
        """Jumps that arrived during a stage would have faded by its end."""
        if lengths.max(initial=0) <= _SHORT_STAGE:
            return
        if (ratio := lengths.sum() / decayed(np.array(self.speed), lengths).sum()) > _MAX_OVERSTATED:
            warn(
                f"spikes: a stage's jumps all arrive as it ends, so on stages this long they count "
                f"{ratio:.3g} times as much as if they came at any time; add stages, and limit the actions "
                "to the old ones"
            )

    def excess(self, span: Span, logarithmic: bool) -> Floats:
        """(horizon,): the mean of Y, or the log of that of exp(Y)."""
        decays, added = self.terms(span.lengths, logarithmic)
        terms = np.zeros_like(added)
        for t in range(1, len(terms)):
            terms[t] = terms[t - 1] * decays[t - 1] + added[t - 1]
        return np.asarray(terms.sum(axis=1))


class Diffusion(NamedTuple):
    speed: float
    vol: float


class FittedSpikes(dict[str, float]):
    """A history's spikes, with the diffusion of its `whole`, and that of the prices `between` them."""

    def __init__(self, terms: Mapping[str, float], whole: Diffusion, between: Diffusion) -> None:
        super().__init__(terms)
        self.whole, self.between = whole, between

    def beside(self, speed: Any, vol: Any) -> tuple[Any, Any]:
        """The speed and vol for a market that has these spikes too, so that they are not counted twice."""
        speed, vol = (
            between if isinstance(given, float) and given == whole else given
            for given, whole, between in zip((speed, vol), self.whole, self.between, strict=True)
        )
        if isinstance(vol, float) and abs(vol - self.whole.vol) < abs(vol - self.between.vol):
            warn(
                f"vol = {vol:g}: is near the fit's {self.whole.vol:g}, which includes the spikes, "
                f"so they may count twice; between spikes the history's vol is {self.between.vol:g}"
            )
        return speed, vol


def spikes_in(terms: dict[str, Floats] | None) -> list[Spike]:
    rows = [] if terms is None else zip(*(terms[key].tolist() for key in SPIKE_KEYS), strict=True)
    return [Spike(price, *row) for price, row in enumerate(rows) if row[0] and row[1]]


def spike_jumps(spikes: Sequence[Spike], lengths: Floats, shocks: Shocks) -> list[Expression]:
    """Each one's jumps in a stage."""
    counts, most = shocks.counts("spikes", lengths[:, None] * [spike.per_year for spike in spikes])
    sizes = [
        weighted_sum(
            [(count > k) * log(normal_cdf(shocks.draw())) for k in range(most)], np.full(most, -spike.mean)
        )
        for spike, count in zip(spikes, counts, strict=True)
    ]
    happens = shocks.any_jump()
    return [size * happens for size in sizes]
