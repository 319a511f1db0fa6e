"""S_(t+1) = S_t · exp((rate − dividend − vol²/2) dt + vol √dt Z), with correlated Z."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wtca import _checks
from wtca._graph import Expression
from wtca._processes._gaussian import check_spread, correlation_matrix, gaussian_dynamics, root_of
from wtca._processes._process import (
    MAX_PRICE,
    MAX_VARIABLES,
    MAX_VOL,
    Dynamics,
    Forecast,
    Process,
    Span,
    for_each,
)


class GBM(Process):
    """Correlated geometric Brownian motions.

    `spot`, `vol` and `dividend` are one number for every asset, or a list with one for each. `correlation` is
    one number for every pair, or a matrix. Rates and volatilities are by the year, continuously compounded.
    """

    def __init__(
        self,
        spot: ArrayLike,
        vol: ArrayLike,
        rate: float,
        *,
        dividend: ArrayLike = 0.0,
        correlation: ArrayLike = 0.0,
        assets: int | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        spots = _checks.array("spot", spot, above=0, least=1 / MAX_PRICE, most=MAX_PRICE)
        vols = _checks.array("vol", vol, least=0, most=MAX_VOL)
        dividends = _checks.array("dividend", dividend, least=-2, most=2)
        if assets is None:
            assets = max(
                spots.size, vols.size, dividends.size, len(names) if isinstance(names, Sequence) else 1
            )
        count = _checks.integer("assets", assets, least=1, most=MAX_VARIABLES)
        super().__init__(names, count, rate)
        self.spot = for_each("spot", spots, count, "asset")
        self.vol = for_each("vol", vols, count, "asset")
        self.dividend = for_each("dividend", dividends, count, "asset")
        self.correlation = correlation_matrix(correlation, count)
        self._root = root_of(self.correlation)

    def _arguments(self) -> dict[str, Any]:
        fields = ("spot", "vol", "rate", "dividend", "correlation", "names")
        return {field: getattr(self, field) for field in fields}

    def _is_exchangeable(self) -> bool:
        """Whether the assets move alike, so that their order does not matter."""
        pairs = self.correlation[~np.eye(len(self.names), dtype=bool)]
        return all((values == values[:1]).all() for values in (self.vol, self.dividend, pairs))

    def _dynamics(self, span: Span) -> Dynamics:
        dt = span.schedule.step
        check_spread("vol", self.vol.max(), self.vol.max() * np.sqrt(dt * (span.horizon - 1)))
        loadings = np.sqrt(dt) * self.vol[:, None] * self._root
        return gaussian_dynamics(
            span, np.array(self.spot), self._means(span), loadings[None], len(self.names)
        )

    def _means(self, span: Span) -> list[Expression]:
        growths = np.exp((self.rate - self.dividend) * span.schedule.step)
        return [price * growth for price, growth in zip(self.prices, growths, strict=True)]

    def _forecast(self, span: Span) -> Forecast:
        return Forecast.of_state(self._means(span))
