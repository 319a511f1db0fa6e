"""The inner expectation of the paper's 17 features on a barrier max-call, in float32 NumPy.

It has the engine's own savings: a block of paths shares its draws g, so no draw costs an exponential. Then
θ·(w ∘ g) = (θ ∘ w)·g gives every cosine's argument by one matrix product, and the buffers stay in the cache.
"""

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
SHARING = 32  # at least this many paths share their draws, as in the engine


class NumpyExpectation:
    """For cos(offsets + w @ thetas), on independent assets with log returns N(drift, deviation²)."""

    def __init__(
        self, offsets: Singles, thetas: Singles, drift: float, deviation: float, strike: float, barrier: float
    ) -> None:
        self._offsets, self._thetas = offsets, np.ascontiguousarray(thetas.T)
        self._drift, self._deviation, self._strike, self._barrier = drift, deviation, strike, barrier
        self._random = np.random.default_rng(0)

    def __call__(self, w: Singles, draws: int, block: int) -> Singles:
        """(paths, 2 + cosines): the means of survival, and of survival times the payoff and each cosine.

        `w` is (paths, assets). `block` divides the number of paths.
        """
        count, assets = self._thetas.shape
        out = np.empty((len(w), 2 + count), np.float32)
        left = np.empty((len(w), count, assets + 1), np.float32)
        left[:, :, :assets], left[:, :, assets] = w[:, None, :] * self._thetas, self._offsets
        growths = np.ones((assets + 1, draws), np.float32)
        g = growths[:assets]
        prices = np.empty((assets, block, draws), np.float32)
        top, mask = np.empty((2, block, draws), np.float32)
        z = np.empty((block, count, draws), np.float32)
        for first in range(0, len(w), block):
            paths = slice(first, first + block)
            if first % SHARING == 0:
                self._random.standard_normal(dtype=np.float32, out=g)
                g *= self._deviation
                g += self._drift
                np.exp(g, out=g)
            np.multiply(w[paths].T[:, :, None], g[:, None, :], out=prices)
            prices.max(axis=0, out=top)
            np.less(top, self._barrier, out=mask)
            top -= self._strike
            np.maximum(top, 0, out=top)
            np.matmul(left[paths].reshape(-1, assets + 1), growths, out=z.reshape(-1, draws))
            np.cos(z, out=z)
            out[paths, 0] = mask.sum(axis=1)
            out[paths, 1] = np.einsum("pd,pd->p", top, mask)
            out[paths, 2:] = (z @ mask[:, :, None])[:, :, 0]
        return out / np.float32(draws)
