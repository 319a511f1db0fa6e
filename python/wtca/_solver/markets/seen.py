"""The filter of a market of normal scores: the prices so far determine its state."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wtca._solver.markets.prices import Prices, as_prices, by_name, stacked
from wtca._solver.markets.score_steps import ScoreSteps, each_times
from wtca._solver.markets.span import Span
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats


class SeenPrices(Prices):
    def __init__(self, names: tuple[str, ...], span: Span, steps: ScoreSteps, offsets: Floats) -> None:
        super().__init__(names, 0, span, averaged=True)
        self._steps, self._offsets = steps, offsets

    def point(self, t: int, prices: object) -> Floats:
        """From the prices of stages 0..t, or from stage t's alone, as if the earlier ones told nothing."""
        count = len(self.names)
        given = None if by_name(prices) is not None else as_prices("prices", prices, (0, 1, 2))
        if given is None or given.size == count:
            now = super().point(t, prices if given is None else given.ravel())
            return self.settled(t, np.vstack([now, self._steps.moments[0][t, :, None]]))
        if given.size != (t + 1) * count or len(given) != t + 1:
            rule = f"must be those of stage {t}, or have a row for each of the stages 0 to {t}"
            raise checks.refuse("prices", prices, rule)
        *_, last = self._filtered(given.reshape(t + 1, count, 1))
        return last

    def points(self, t: int, prices: object) -> Floats:
        """As in `point`. The prices of stages 0..t are given by name, each as (paths, t + 1)."""
        named = by_name(prices)
        if named is None or np.ndim(next(iter(named.values()), 0)) < 2:
            now = super().points(t, prices)
            return self.settled(
                t, np.vstack([now, np.tile(self._steps.moments[0][t, :, None], now.shape[1])])
            )
        given = stacked("prices", named, self.names, (2,))
        if given.shape[1] != t + 1:
            raise checks.refuse(
                "prices.shape", given.shape[:2], f"must have a column for each of the stages 0 to {t}"
            )
        *_, last = self._filtered(given.transpose(1, 2, 0))
        return last

    def paths(self, paths: object) -> Iterator[Floats]:
        return self._filtered(super().paths(paths))

    def shown(self, t: int, w: Floats) -> dict[str, Any]:
        return super().shown(t, w[: len(self.names)])

    def settled(self, t: int, w: Floats) -> Floats:
        """The state whose x is updated from its prediction in `w` by the prices in `w`."""
        steps, count = self._steps, len(self.names)
        prices, x = w[:count], w[count:]
        scores = [q.at([t]).score(prices[p], self._offsets[t, p]) for p, q in enumerate(steps.quantiles)]
        innovations = np.array(scores) - steps.shape[t, :, None] - x[:count]
        return np.vstack([prices, x + each_times(steps.gains[max(t - 1, 0)], innovations)])

    def _filtered(self, stages: Iterable[Floats]) -> Iterator[Floats]:
        x = self._steps.initial[:, None]
        for t, prices in enumerate(stages):
            w = self.settled(t, np.vstack([prices, np.broadcast_to(x, (len(x), prices.shape[1]))]))
            yield w
            x = each_times(self._steps.transitions[t], w[len(prices) :])
