"""A price as a rising function Q of a normal score. It is straight between knots, and beyond the last."""

import math
from dataclasses import dataclass

import numpy as np

from wtca._solver.expressions.functions import exp, maximum, normal_cdf
from wtca._solver.expressions.graph import Expression, combination, operation
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats, InputError

_KNOTS = 21
_LEAST_SLOPE = 1e-6  # of the prices' spread, so that even prices that are often equal have a score
_FARTHEST = 8.0  # score: a price beyond all experience counts as no further out
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True, eq=False)
class Quantiles:
    scores: Floats  # (knots,)
    prices: Floats  # (stages or 1, knots)

    def __post_init__(self) -> None:
        rising = (np.diff(self.scores) > 0).all() and (np.diff(self.prices) > 0).all()
        if not (rising and self.prices.shape[1] == len(self.scores) >= 2):
            raise InputError(
                "quantiles and scores: must be two or more rising numbers each, and equally many"
            )

    @classmethod
    def of(cls, samples: Floats) -> "Quantiles":
        """From (stages or 1, samples). A knot is a mean of the ranks near it, which keeps spikes."""
        from scipy.special import ndtri

        count = samples.shape[1]
        scores = ndtri((np.arange(count) + 0.5) / count)
        marks = np.linspace(scores[0], scores[-1], min(_KNOTS, math.isqrt(count) + 1))
        hats = np.maximum(1 - np.abs(scores[:, None] - marks) / (marks[1] - marks[0]), 0)
        hats = hats[:, hats.sum(axis=0) > 0.3]
        hats /= hats.sum(axis=0)
        knots, prices = times(scores, hats), np.maximum.accumulate(times(np.sort(samples), hats), axis=1)
        spread = max(float(samples.std()), 1e-3 * float(np.abs(samples).max())) or 1.0
        return cls(knots, prices + _LEAST_SLOPE * spread * knots)

    def at(self, t: int) -> "Quantiles":
        return self if len(self.prices) == 1 else Quantiles(self.scores, self.prices[t : t + 1])

    def score(self, prices: Floats) -> Floats:
        """Q⁻¹. Where Q goes by stage, those are the last axis."""
        rows = np.arange(len(self.prices))
        below = np.zeros(prices.shape, dtype=np.int64)
        for knot in self.prices.T[1:-1]:
            below += prices >= knot
        low, high = self.prices[rows, below], self.prices[rows, below + 1]
        scores = self.scores[below] + np.diff(self.scores)[below] * (prices - low) / (high - low)
        return np.asarray(np.clip(scores, -_FARTHEST, _FARTHEST))

    def _terms(self) -> tuple[Floats, Floats]:
        """Q(u) = constant + weights · (u, max(u − k, 0) for each inner knot k)."""
        slopes = np.diff(self.prices) / np.diff(self.scores)
        return self.prices[:, 0] - slopes[:, 0] * self.scores[0], np.diff(slopes, prepend=0)

    def mean(self, centres: Floats, deviations: Floats) -> Floats:
        """E Q(centre + deviation · Z), by Bachelier's formula."""
        from scipy.special import ndtr

        constant, weights = self._terms()
        total, deviations = constant + weights[:, 0] * centres, np.maximum(deviations, 1e-9)
        for knot, weight in zip(self.scores[1:-1], weights.T[1:], strict=True):
            d = (centres - knot) / deviations
            total += weight * deviations * (d * ndtr(d) + np.exp(-d * d / 2) / _ROOT_TWO_PI)
        return np.asarray(total)

    def expression(self, score: Expression, deviation: Expression | None = None) -> Expression:
        """Q(score), or its mean about that score."""
        constant, weights = self._terms()
        u, knots = _whole(score), self.scores[1:-1].tolist()
        if deviation is None:
            return combination([u, *(maximum(u - knot, 0) for knot in knots)], weights, constant)
        s = _whole(deviation)
        inverse = 1 / s
        distances = [(u - knot) * inverse for knot in knots]
        parts = [d * normal_cdf(d) + exp(-0.5 * (d * d)) / _ROOT_TWO_PI for d in distances]
        return combination([u], weights[:, :1], constant) + s * combination(parts, weights[:, 1:])


def _whole(value: Expression) -> Expression:
    """Sums are kept flat, so each knot would otherwise copy this one's numbers for every stage."""
    return operation("rank", [value])
