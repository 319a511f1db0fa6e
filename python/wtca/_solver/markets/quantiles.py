"""A price as a rising function Q of a normal score. It is linear between knots, and beyond the last."""

import math
from dataclasses import dataclass

import numpy as np

from wtca._solver.expressions.functions import exp, maximum, normal_cdf, staged
from wtca._solver.expressions.graph import Expression, combination, operation
from wtca._solver.runtime.checks import Floats, InputError, Longs, Mask

MAX_SCORE = 8.0  # a price beyond all experience counts as no further out
_FLAT = 1e-4  # a segment is flat if its slope is below this share of Q's mean slope
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True, eq=False)
class Quantiles:
    scores: Floats  # (stages or 1, knots)
    prices: Floats  # (stages or 1, knots)

    def __post_init__(self) -> None:
        rising = (np.diff(self.scores) > 0).all() and (np.diff(self.prices) > 0).all()
        fits = self.prices.shape[1] == self.scores.shape[1] >= 2 and len(self.scores) in (1, len(self.prices))
        if not (rising and fits):
            raise InputError(
                "quantiles and scores: must be two or more rising numbers each, and equally many"
            )

    def at(self, stages: Longs | list[int]) -> "Quantiles":
        return Quantiles(*(each if len(each) == 1 else each[stages] for each in (self.scores, self.prices)))

    def score(self, prices: Floats, offset: float = 0.0) -> Floats:
        """Q⁻¹(price − offset). Where Q goes by stage, those are the last axis.

        A price at which Q is flat, such as a floor, is not offset: any offset would push it off that segment.
        """
        scores, is_atom = self._inverse(prices)
        return np.where(is_atom, scores, self._inverse(prices - offset)[0]) if offset else scores

    def _inverse(self, prices: Floats) -> tuple[Floats, Mask]:
        """The scores, and whether each lies on a flat segment."""
        rows, knots = np.arange(len(self.prices)), np.broadcast_to(self.scores, self.prices.shape)
        segment = np.zeros(prices.shape, dtype=np.int64)
        for knot in self.prices.T[1:-1]:
            segment += prices >= knot
        slope = (np.diff(self.prices) / np.diff(knots))[rows, segment]
        scores = knots[rows, segment] + (prices - self.prices[rows, segment]) / slope
        is_flat = slope < _FLAT * np.ptp(self.prices, axis=1) / np.ptp(knots, axis=1)
        return np.clip(scores, -MAX_SCORE, MAX_SCORE), is_flat & (np.abs(scores) < MAX_SCORE)

    def _terms(self) -> tuple[Floats, Floats]:
        """Q(u) = constant + weights · (u, max(u − k, 0) for each inner knot k)."""
        slopes = np.diff(self.prices) / np.diff(self.scores)
        return self.prices[:, 0] - slopes[:, 0] * self.scores[:, 0], np.diff(slopes, prepend=0)

    def mean(self, centres: Floats, deviations: Floats) -> Floats:
        """E Q(centre + deviation · Z), by Bachelier's formula."""
        from scipy.special import ndtr

        constant, weights = self._terms()
        total, deviations = constant + weights[:, 0] * centres, np.maximum(deviations, 1e-9)
        for knot, weight in zip(self.scores.T[1:-1], weights.T[1:], strict=True):
            d = (centres - knot) / deviations
            total += weight * deviations * (d * ndtr(d) + np.exp(-d * d / 2) / _ROOT_TWO_PI)
        return np.asarray(total)

    def expression(self, score: Expression, deviation: Expression | None = None) -> Expression:
        """Q(score), or E Q(score + deviation · Z)."""
        constant, weights = self._terms()
        u, knots = _one_term(score), list(map(staged, self.scores.T[1:-1]))
        if deviation is None:
            return combination([u, *(maximum(u - knot, 0) for knot in knots)], weights, constant)
        s = _one_term(deviation)
        inverse = 1 / s
        distances = [(u - knot) * inverse for knot in knots]
        parts = [d * normal_cdf(d) + exp(-0.5 * (d * d)) / _ROOT_TWO_PI for d in distances]
        return combination([u], weights[:, :1], constant) + s * combination(parts, weights[:, 1:])


def _one_term(value: Expression) -> Expression:
    """The same value as a single node. Sums are flattened, so each knot would otherwise copy its weights."""
    return operation("rank", [value])
