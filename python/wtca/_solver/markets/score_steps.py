"""How normal scores move from stage to stage.

x is each price's score less its shape, and then moving averages of those. One shock for each price drives
it all, so x is known from the prices so far:

    x_(t+1) = A_t x_t + G_t e,    e = R_t z,    the first rows of G_t are the identity
"""

import functools
from dataclasses import dataclass

import numpy as np

from wtca._solver.markets.quantiles import Quantiles
from wtca._solver.runtime.checks import Floats


def each_times(left: Floats, right: Floats) -> Floats:
    """The products of two stacks of matrices."""
    return np.asarray(np.einsum("...ij,...jk->...ik", left, right))


def averaging(half_lives: Floats, prices: int) -> tuple[Floats, Floats]:
    """F and G with x' = F x + G r', for the new scores r'. Half-lives are in steps."""
    kept = np.r_[0, 0.5 ** (1 / half_lives)]
    return np.kron(np.diag(kept), np.eye(prices)), np.kron((1 - kept)[:, None], np.eye(prices))


@dataclass(frozen=True, eq=False)
class ScoreSteps:
    """Every array has a row for each stage, and one for the end."""

    quantiles: tuple[Quantiles, ...]  # for each price
    shape: Floats  # (stages, prices)
    means: Floats  # (stages, prices): the expected prices, less any forward curve
    transitions: Floats  # A
    gains: Floats  # G
    roots: Floats  # R
    initial: Floats  # x_0

    @functools.cached_property
    def loadings(self) -> Floats:
        return each_times(self.gains, self.roots)

    @functools.cached_property
    def noises(self) -> Floats:
        """The covariance that each step adds."""
        return each_times(self.loadings, self.loadings.transpose(0, 2, 1))

    @functools.cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean of x at each stage, and the deviation of each score."""
        size, count = len(self.initial), len(self.quantiles)
        through = np.concatenate([np.eye(size)[None], self.transitions[:-1]])
        added, lag = np.concatenate([np.zeros((1, size, size)), self.noises[:-1]]), 1
        while lag < len(through):  # a prefix scan: each round doubles the steps that are composed
            later = through[lag:]
            added[lag:] += each_times(each_times(later, added[:-lag]), later.transpose(0, 2, 1))
            through[lag:] = each_times(later, through[:-lag])
            lag *= 2
        variances = np.diagonal(added, axis1=1, axis2=2)[:, :count]
        return (through * self.initial).sum(axis=2), np.sqrt(np.maximum(variances, 0))

    @functools.cached_property
    def offsets(self) -> Floats:
        """means − E Q(shape + x): the shift that gives each price its mean."""
        centres, deviations = self.moments
        own = [
            q.mean(self.shape[:, p] + centres[:, p], deviations[:, p]) for p, q in enumerate(self.quantiles)
        ]
        return np.asarray(self.means - np.transpose(own))
