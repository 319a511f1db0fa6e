"""F_(t+1)[c, k−1] = F_t[c, k] · exp(√dt L·Z − dt |L|²/2), with L = loadings[c, calendar month, k].

State variable k · commodities + c is F[c, k]. It is 0 once its delivery lies past the curve's end.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wtca import _checks
from wtca._checks import Floats, InputError
from wtca._graph import Expression, combination, lift, variable
from wtca._market_data import as_curves, as_loadings
from wtca._processes._gaussian import check_spread, gaussian_dynamics
from wtca._processes._process import MAX_PRICE, MAX_VARIABLES, MAX_VOL, Dynamics, Forecast, Process, Span


class ForwardCurve(Process):
    """Monthly futures curves of one or more commodities, driven by common factors.

    `curves` holds today's prices by delivery, and `loadings` the annualised volatilities by commodity,
    calendar month, months to delivery and factor. Each is a path, a pandas object or an array.
    `commodities` keeps only some of the curves. Every futures price is a martingale.
    """

    def __init__(
        self, curves: object, loadings: object, rate: float, *, commodities: Sequence[str] | None = None
    ) -> None:
        self._curves = as_curves("curves", curves)
        if commodities is not None:
            self._curves = self._curves.select("commodities", commodities)
        _checks.array("curves", self._curves.prices, ndim=(2,), above=0, least=1 / MAX_PRICE, most=MAX_PRICE)
        self._loadings = as_loadings("loadings", loadings, self._curves.names)
        _checks.array("loadings", self._loadings.values, ndim=(4,), least=-MAX_VOL, most=MAX_VOL)
        super().__init__(self._curves.names, len(self._curves.names), rate)

    def future(self, months: int, commodity: str | None = None) -> Expression:
        """The price for delivery `months` after the current stage; 0 is the spot price."""
        spot = self.price if commodity is None else self[commodity]
        return variable(_checks.integer("months", months, most=MAX_VARIABLES) * len(self.names) + spot._index)

    def _arguments(self) -> dict[str, Any]:
        return {"curves": self._curves, "loadings": self._loadings, "rate": self.rate}

    def _step_deviation(self) -> float:
        """A typical futures price's relative move in a month."""
        return float(np.sqrt((self._loadings.values**2).sum(axis=3).mean() / 12))

    def _months(self, span: Span) -> list[int]:
        """Each stage's calendar month, from 0."""
        schedule = self._dated(span.schedule)
        if schedule.start is None and (self._loadings.values == self._loadings.values[:, :1]).all():
            return [0] * span.horizon
        return [date.month - 1 for date in schedule.dates(span.horizon)]

    def _dynamics(self, span: Span) -> Dynamics:
        if span.schedule.stages_per_year != 12:
            rule = "must be 12 in a forward-curve market, whose loadings are monthly"
            raise _checks.refuse("stages_per_year", span.schedule.stages_per_year, rule)
        count, maturities, factors = np.take(self._loadings.values.shape, [0, 2, 3])
        beyond = span.reach // count
        curve = span.curve(self._curves, beyond)
        known = span.priced + beyond - 1
        if maturities < known:
            rule = f"{span.schedule.stages} stages need {known}; add maturities or use fewer stages"
            raise InputError(f"loadings: they reach {maturities} months to delivery, but {rule}")
        if curve.size > MAX_VARIABLES:
            raise InputError(
                f"curves: the problem needs {curve.size:,} futures; the limit is {MAX_VARIABLES:,}"
            )
        # [t, k]: whether the step from stage t still has a contract to move into place k.
        live = np.add.outer(np.arange(span.horizon), np.arange(len(curve))) + 1 < len(curve)
        loadings: Floats = np.zeros((span.horizon, len(curve), count, factors))
        loadings[:, :known] = self._loadings.values[:, self._months(span), :known].transpose(1, 2, 0, 3)
        loadings *= live[:, :, None, None] * np.sqrt(span.schedule.step)
        largest = float(np.sqrt((loadings**2).sum(axis=3).max(axis=(1, 2)).sum()))
        check_spread("loadings", np.abs(self._loadings.values).max(), largest)
        means = [
            combination([variable(i + count)], live[:, [i // count]].astype(float))
            if i + count < curve.size
            else lift(0)
            for i in range(curve.size)
        ]
        shape = (span.horizon, curve.size, factors)
        return gaussian_dynamics(span, curve.ravel(), means, loadings.reshape(shape), curve.size)

    def _forecast(self, span: Span) -> Forecast:
        count = len(self.names)
        size = (span.horizon + span.reach // count) * count
        return Forecast.of_state([variable(i) for i in range(count, size)] + [lift(0)] * count)
