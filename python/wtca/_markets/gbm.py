"""S_(t+1) = S_t · exp((rate − dividend − vol²/2) dt + vol √dt Z), with correlated Z."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wtca._data.record import Record
from wtca._expressions.graph import Expression, node_of, variable, walk
from wtca._expressions.program import MAX_VARIABLES
from wtca._markets.bumps import Input
from wtca._markets.gaussian import check_spread, correlation_and_root, gaussian_dynamics
from wtca._markets.market import MAX_VOL, FileForm, Market, Process, for_each
from wtca._markets.prices import MAX_PRICE, Prices
from wtca._markets.span import Dynamics, Forecast, Span
from wtca._markets.summaries import Payoffs, Summaries, state_summaries
from wtca._runtime import checks
from wtca._runtime.checks import Floats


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
        spots = checks.array("spot", spot, above=0, least=1 / MAX_PRICE, most=MAX_PRICE)
        vols = checks.array("vol", vol, least=0, most=MAX_VOL)
        dividends = checks.array("dividend", dividend, least=-2, most=2)
        if assets is None:
            assets = max(
                spots.size, vols.size, dividends.size, len(names) if isinstance(names, Sequence) else 1
            )
        count = checks.integer("assets", assets, least=1, most=MAX_VARIABLES)
        super().__init__(names, count, rate)
        self.spot = for_each("spot", spots, count, "asset")
        self.vol = for_each("vol", vols, count, "asset")
        self.dividend = for_each("dividend", dividends, count, "asset")
        self.correlation, self._root = correlation_and_root(correlation, count)

    def _market(self) -> Market:
        return Shares(self.names, self.rate, self.spot, self.vol, self.dividend, self.correlation, self._root)


@dataclass(frozen=True, eq=False)
class Shares(Market):
    kind, title = "gbm", "GBM"

    spot: Floats
    vol: Floats
    dividend: Floats
    correlation: Floats
    root: Floats  # of the correlation

    def dynamics(self, span: Span) -> Dynamics:
        dt = span.schedule.step
        check_spread("vol", self.vol.max(), self.vol.max() * np.sqrt(dt * (span.horizon - 1)))
        loadings = np.sqrt(dt) * self.vol[:, None] * self.root
        return gaussian_dynamics(
            span, np.array(self.spot), self._means(span), loadings[None], len(self.names)
        )

    def _means(self, span: Span) -> list[Expression]:
        growths = np.exp((self.rate - self.dividend) * span.schedule.step)
        return [variable(i) * growth for i, growth in enumerate(growths)]

    def forecast(self, span: Span) -> Forecast:
        return Forecast.of_state(self._means(span))

    def summaries(self, payoffs: Payoffs) -> Summaries:
        return state_summaries(payoffs, ranks_say_all=self._is_symmetric(payoffs))

    def _is_symmetric(self, payoffs: Payoffs) -> bool:
        """Whether the assets move alike and count only through their ranks."""
        pairs = self.correlation[~np.eye(len(self.names), dtype=bool)]
        if not all((values == values[:1]).all() for values in (self.vol, self.dividend, pairs)):
            return False
        prices = [node_of(variable(i)).key for i in range(len(self.names))]
        negated = [node_of(-variable(i)).key for i in range(len(self.names))]
        roots, singles = [*payoffs.signals, *payoffs.ending], {*prices, *negated}
        return not any(node_of(root).key in singles for root in roots) and all(
            node.op == "rank" and [arg.key for arg in node.args] in (prices, negated)
            for node in walk(roots)
            if node.key not in singles and any(arg.key in singles for arg in node.args)
        )

    def index_says_all(self, kind: str) -> bool:
        return kind == "geometric"  # the mean is itself a GBM

    def reader(self, span: Span, dimension: int) -> Prices:
        return Prices(self.names, len(self.names), span)

    def is_thin(self) -> bool:
        return len(self.root.T) < len(self.names)

    def spot_inputs(self, sizes: Floats) -> list[Input[Market]]:
        return self.entry_inputs("spot", self.names)

    def volatility_inputs(self) -> list[Input[Market]]:
        return self.entry_inputs("vol", self.names)

    def saved(self) -> dict[str, Any]:
        return {
            "spot": self.spot,
            "vol": self.vol,
            "dividend": self.dividend,
            "correlation": self.correlation,
        }

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        count = len(names)
        return GBM(
            record.array("spot", np.float64, count),
            record.array("vol", np.float64, count),
            record.number("rate"),
            dividend=record.array("dividend", np.float64, count),
            correlation=record.array("correlation", np.float64, count, count),
            names=names,
        )

    @staticmethod
    def file_form() -> FileForm:
        return FileForm(GBM)
