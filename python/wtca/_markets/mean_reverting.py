"""Ornstein-Uhlenbeck factors around a forward curve: dX = −speed X dt + vol dW, X_0 = 0, stepped exactly.

    log form:         S_t = F(t) · exp(Y_t − Var Y_t / 2)
    arithmetic form:  S_t = F(t) + Y_t

Y is the sum of a price's factors. The state is the prices, then all factors but the first of each price.
"""

import numbers
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from wtca._data.curves import Curves, as_curves, saved_curves, write_curves
from wtca._data.record import Record
from wtca._expressions.functions import by_stage, exp, log, weighted_sum
from wtca._expressions.graph import Expression, lift, operation, substitute, variable
from wtca._markets.bumps import CurveRows, Input
from wtca._markets.gaussian import check_spread, correlation_and_root, gaussian_dynamics, root_of
from wtca._markets.market import MAX_VOL, FileForm, Market, Process, for_each
from wtca._markets.prices import MAX_PRICE, Prices
from wtca._markets.span import Dynamics, Forecast, Span
from wtca._runtime import checks
from wtca._runtime.algebra import times
from wtca._runtime.checks import Floats

_MAX_FACTORS = 50


class MeanReverting(Process):
    """Spot prices that revert to a forward curve, which is their mean.

    `forward` is one number, or a curve: a path, a pandas object, an array or a mapping of names to arrays.
    With one price, lists of `speed` and `vol` give it several factors. With several prices, each has one.
    `vol` is relative in the log form, and in the price's units in the arithmetic form, whose prices can be
    negative. `correlation` is between the factors' shocks.
    """

    def __init__(
        self,
        forward: object,
        speed: ArrayLike,
        vol: ArrayLike,
        rate: float,
        *,
        form: Literal["log", "arithmetic"] = "log",
        correlation: ArrayLike = 0.0,
    ) -> None:
        self.form = checks.choice("form", form, ("log", "arithmetic"))
        flat = isinstance(forward, numbers.Real)
        self._forward = checks.number("forward", forward) if flat else as_curves("forward", forward)
        prices = self._forward.prices if isinstance(self._forward, Curves) else self._forward
        if form == "log" and np.min(prices) <= 0:
            rule = 'must be above 0 in the log form; form = "arithmetic" allows any price'
            raise checks.refuse("forward", np.min(prices), rule)
        checks.array("forward", prices, ndim=(0, 2), least=-MAX_PRICE, most=MAX_PRICE)
        names = self._forward.names if isinstance(self._forward, Curves) else ("price",)
        super().__init__(names, len(names), rate)
        speeds = checks.array("speed", speed, least=0, most=10**9)
        vols = checks.array("vol", vol, least=0, most=50 * MAX_VOL if form == "log" else MAX_PRICE)
        count, what = (len(names), "price") if len(names) > 1 else (max(speeds.size, vols.size), "factor")
        checks.integer("the number of factors", count, most=_MAX_FACTORS)
        self.speed = for_each("speed", speeds, count, what)
        self.vol = for_each("vol", vols, count, what)
        self.correlation = correlation_and_root(correlation, count)[0]

    def _market(self) -> Market:
        return Factors(
            self.names, self.rate, self._forward, self.speed, self.vol, self.form, self.correlation
        )


@dataclass(frozen=True, eq=False)
class Factors(Market):
    kind, title = "mean-reverting", "MeanReverting"

    forward: Curves | float
    speed: Floats
    vol: Floats
    form: str
    correlation: Floats

    @property
    def curves(self) -> Curves | None:
        return self.forward if isinstance(self.forward, Curves) else None

    def _curve(self, span: Span) -> Floats:
        """F, as (horizon, prices)."""
        if isinstance(self.forward, Curves):
            return span.curve(self.forward)
        return np.full((span.horizon, 1), self.forward)

    def _membership(self) -> Floats:
        """(prices, factors): Y = membership · X."""
        return np.eye(len(self.names)) if len(self.names) > 1 else np.ones((1, len(self.speed)))

    def _covariance(self, years: Floats) -> Floats:
        """(times, factors, factors): of X that long after a known state."""
        decay = years[:, None, None] * np.add.outer(self.speed, self.speed)
        share = np.divide(-np.expm1(-decay), decay, out=np.ones_like(decay), where=decay > 0)
        covariance: Floats = years[:, None, None] * share * np.outer(self.vol, self.vol) * self.correlation
        return covariance

    def _variances(self, years: Floats) -> Floats:
        """(times, prices): of Y that long after a known state."""
        membership = self._membership()
        variances: Floats = np.einsum("pi,tij,pj->tp", membership, self._covariance(years), membership)
        return variances

    def _levels(self, span: Span) -> Floats:
        """(horizon, prices): the price, or in the log form its log, where Y = 0."""
        if self.form == "arithmetic":
            return self._curve(span)
        variances = self._variances(span.years)
        check_spread("vol", self.vol.max(), np.sqrt(max(variances.max(), 0)))
        return np.log(self._curve(span)) - variances / 2

    def _factors(self, levels: Floats) -> list[Expression]:
        """X, as functions of the state."""
        extra = [variable(i) for i in range(len(self.names), len(self.speed))]
        return [
            (log(price) if self.form == "log" else price) - by_stage(levels[:, p]) - sum(extra)
            for p, price in enumerate(map(variable, range(len(self.names))))
        ] + extra

    def forecast(self, span: Span) -> Forecast:
        """y is E X, then the number of stages ahead, on which the variance of a log price depends."""
        levels, count = self._levels(span), len(self.names)
        *factors, lag = (variable(i) for i in range(len(self.speed) + 1))
        prices = [
            weighted_sum(factors, row) + by_stage(levels[:, p]) for p, row in enumerate(self._membership())
        ]
        if self.form == "log":
            halves = self._variances(span.years).T / 2
            prices = [exp(prices[p] + operation("lookup", [lag], halves[[p]])) for p in range(count)]
        # The largest of one keeps these sums apart from a reward's, whose by_stage lists can be shorter.
        state = [operation("rank", [price]) for price in prices] + factors[count:]
        decays = np.exp(-self.speed * span.schedule.step)
        return Forecast(
            [*self._factors(levels), lift(0)],
            [*(factor * decay for factor, decay in zip(factors, decays, strict=True)), lag + 1],
            lambda roots: substitute(roots, lambda leaf: state[leaf.index]),
        )

    def dynamics(self, span: Span) -> Dynamics:
        dt, count, is_log = np.array([span.schedule.step]), len(self.names), self.form == "log"
        levels, membership = self._levels(span), self._membership()
        factors = self._factors(levels)
        extra = factors[count:]
        decays = np.exp(-self.speed * dt)
        ahead = np.vstack([levels[1:], levels[-1:]]) + is_log * self._variances(dt) / 2
        means = [weighted_sum(factors, membership[p] * decays) + by_stage(ahead[:, p]) for p in range(count)]
        means = [exp(mean) if is_log else mean for mean in means]
        means += [factor * decay for factor, decay in zip(extra, decays[count:], strict=True)]

        covariance = self._covariance(dt)[0]
        deviations = np.sqrt(np.diag(covariance))
        units = np.where(deviations > 0, deviations, 1)
        correlation = np.where(np.eye(len(units), dtype=bool), 1, covariance / np.outer(units, units))
        root = deviations[:, None] * root_of(correlation)
        initial = np.concatenate([self._curve(span)[0], np.zeros(len(extra))])
        loadings = np.vstack([times(membership, root), root[count:]])
        return gaussian_dynamics(span, initial, means, loadings[None], count * is_log)

    def _factor_names(self) -> tuple[str, ...]:
        return tuple(f"factor_{i + 1}" for i in range(len(self.speed)))

    def reader(self, span: Span, dimension: int) -> Prices:
        count = len(self.names)
        return Prices(self.names + self._factor_names()[count:], count * (self.form == "log"), span)

    def curve_rows(self, span: Span, bucket: int) -> CurveRows[Market] | None:
        if self.curves is None:
            return None
        return CurveRows(
            self.curves, lambda new: replace(self, forward=new), self.form == "log", span, 0, bucket
        )

    def spot_inputs(self, sizes: Floats) -> list[Input[Market]]:
        level = self.forward
        assert not isinstance(level, Curves)
        size = level if self.form == "log" else sizes[0]
        return [Input(self.names[0], size, lambda by: replace(self, forward=level + by))]

    def volatility_inputs(self) -> list[Input[Market]]:
        return self.entry_inputs(
            "vol", self.names if len(self.names) == len(self.speed) else self._factor_names()
        )

    def saved(self) -> dict[str, Any]:
        forward = self.forward if self.curves is None else write_curves(self.curves)
        return {
            "form": self.form,
            "forward": forward,
            "speed": self.speed,
            "vol": self.vol,
            "correlation": self.correlation,
        }

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        curved = isinstance(record["forward"], dict)
        speed = record.array("speed", np.float64, None)
        return MeanReverting(
            saved_curves(record.record("forward"), names) if curved else record.number("forward"),
            speed,
            record.array("vol", np.float64, len(speed)),
            record.number("rate"),
            form=record["form"],
            correlation=record.array("correlation", np.float64, len(speed), len(speed)),
        )

    @staticmethod
    def file_form() -> FileForm:
        return FileForm(MeanReverting, ("curves", "forward"), {"curves": "forward"})
