"""F_(t+1)[c, k−1] = F_t[c, k] · exp(√dt L·Z − dt |L|²/2), with L = loadings[c, calendar month, k].

State variable k · commodities + c is F[c, k]. It is 0 once its delivery lies past the curve's end.
"""

import functools
import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wtca._solver.expressions.functions import weighted_sum
from wtca._solver.expressions.graph import (
    Expression,
    Node,
    combination,
    lift,
    node_of,
    sourced,
    substitute,
    variable,
    variables_in,
)
from wtca._solver.expressions.program import MAX_VARIABLES
from wtca._solver.markets.bumps import CurveRows, Input
from wtca._solver.markets.factors import factor_names
from wtca._solver.markets.gaussian import check_spread, gaussian_dynamics
from wtca._solver.markets.loadings import Loadings, as_loadings
from wtca._solver.markets.market import MAX_VOL, FileForm, Market, Process
from wtca._solver.markets.prices import MAX_PRICE, Prices, as_prices, by_name, stacked
from wtca._solver.markets.span import Dynamics, Forecast, Span
from wtca._solver.markets.summaries import COMPONENTS, Payoffs, Summaries, moving, state_summaries
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.curves import (
    Curves,
    as_contracts,
    as_curves,
    blend,
    fitted_to,
    saved_curves,
    warn_of_holes,
    write_curves,
)
from wtca._solver.series.names import folded
from wtca._solver.series.pillars import saved_rate
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.units import USUAL_VOLS, warn_if_percent

_BUCKETS = (0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 24, 36, 60, 2000)  # months to delivery: finer near the spot


class ForwardCurve(Process):
    """Monthly futures curves of one or more commodities, driven by common factors.

    `curves` holds today's prices by delivery, and `loadings` the annualised volatilities by commodity,
    calendar month, months to delivery and factor. Each is a path, a pandas object or an array.
    `commodities` keeps only some of the curves. Every futures price is a martingale.
    """

    def __init__(
        self, curves: object, loadings: object, rate: object, *, commodities: Sequence[str] | None = None
    ) -> None:
        self._curves = as_curves("curves", curves)
        if commodities is not None:
            self._curves = self._curves.select("commodities", commodities)
        checks.array("curves", self._curves.prices, ndim=(2,), above=0, least=1 / MAX_PRICE, most=MAX_PRICE)
        self._loadings = as_loadings("loadings", loadings, self._curves.names)
        checks.array("loadings", self._loadings.values, ndim=(4,), least=-MAX_VOL, most=MAX_VOL)
        super().__init__(self._curves.names, len(self._curves.names), rate)

    def future(self, months: int, commodity: str | None = None) -> Expression:
        """The price for delivery `months` after the current stage; 0 is the spot price."""
        spot = self.price if commodity is None else self[commodity]
        delivery = checks.integer("months", months, most=MAX_VARIABLES)
        return sourced(variable(delivery * len(self.names) + node_of(spot).index), self)

    def _market(self) -> Market:
        return Futures(self.names, self.rate, self._curves, self._loadings)


@dataclass(frozen=True, eq=False)
class Futures(Market):
    kind, title = "forward-curve", "ForwardCurve"
    follows_stage_lengths = shifts_vols = True

    forward: Curves
    loadings: Loadings

    @property
    def curves(self) -> Curves:
        return self.forward

    def on(self, schedule: Schedule) -> Market:
        return replace(self, forward=as_contracts(fitted_to(self.forward, schedule)))

    def warn_of(self, roots: list[Expression], span: Span) -> None:
        super().warn_of(roots, span)
        warn_if_percent("loadings", np.abs(self.loadings.values).max(), USUAL_VOLS)

    def deliveries(self) -> int:
        return min(len(self.forward.prices), int(self.loadings.values.shape[2]) + 1)

    def jitter(self) -> float:
        """A typical futures price's relative move in a month.

        A few factors cannot make every curve, but a policy is asked about real ones. Without training
        points off the factors' span, the fit would be arbitrary there.
        """
        return float(np.sqrt((self.loadings.values**2).sum(axis=3).mean() / 12))

    def _months(self, span: Span) -> list[int]:
        """Each stage's calendar month, from 0."""
        schedule = span.schedule
        if schedule.start is None and (self.loadings.values == self.loadings.values[:, :1]).all():
            return [0] * span.horizon
        return list(schedule.months(span.horizon, "a table of loadings by month"))

    def dynamics(self, span: Span) -> Dynamics:
        if not (schedule := span.schedule).is_monthly:
            rule = "in a forward-curve market, whose loadings are monthly; for days, calibrate with --daily"
            if schedule.stages_per_year:
                raise checks.refuse("stages_per_year", schedule.stages_per_year, f"must be 12 {rule}")
            raise InputError(f'stage: must be "1mo" {rule}')
        count, maturities, factors = np.take(self.loadings.values.shape, [0, 2, 3])
        beyond = span.reach // count
        curve = span.curve(self.forward, beyond)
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
        loadings[:, :known] = self.loadings.values[:, self._months(span), :known].transpose(1, 2, 0, 3)
        loadings *= live[:, :, None, None] * np.sqrt(span.lengths)[:, None, None, None]
        if span.vol_shifts is not None:  # a share of the loadings
            loadings *= 1 + span.vol_shifts[:, None, None, None]
        largest = float(np.sqrt((loadings**2).sum(axis=3).max(axis=(1, 2)).sum()))
        check_spread("loadings", np.abs(self.loadings.values).max(), largest)
        means = [
            combination([variable(i + count)], live[:, [i // count]].astype(float))
            if i + count < curve.size
            else lift(0)
            for i in range(curve.size)
        ]
        shape = (span.horizon, curve.size, factors)
        return gaussian_dynamics(
            span, curve.ravel(), means, loadings.reshape(shape).transpose(1, 0, 2), curve.size
        )

    def forecast(self, span: Span) -> Forecast:
        count = len(self.names)
        size = (span.horizon + span.reach // count) * count
        return Forecast.of_state([variable(i) for i in range(count, size)] + [lift(0)] * count)

    def summaries(self, payoffs: Payoffs) -> Summaries:
        """What the rewards would be at later deliveries, by bucket, and the level of each curve."""
        if payoffs.dimension == 1:
            return state_summaries(payoffs)
        count = len(self.names)
        length = payoffs.dimension // count
        directions = moving(payoffs.indices()[:COMPONENTS] + payoffs.directions())
        reach = max(variables_in(directions), default=0) // count

        def later(first: int, last: int) -> list[Expression]:
            """The directions on the futures averaged over deliveries first..last−1. Expired futures are 0."""
            months = range(first, min(last, length - reach))

            def average(leaf: Node) -> Expression:
                futures = [variable(leaf.index + k * count) for k in months]
                return weighted_sum(futures, np.full(len(months), 1 / len(months)))

            return substitute(directions, average) if months else []

        ridged = [each for first, last in itertools.pairwise(_BUCKETS) for each in later(first, last)]
        used = sorted({i % count for i in variables_in([*directions, *payoffs.ending])})
        if len(used) > 1 or payoffs.ending:
            curves = [[variable(k * count + c) for k in range(length)] for c in used]
            ridged += [weighted_sum(curve, np.ones(length)) for curve in curves]
        return Summaries(ridged)

    def reader(self, span: Span, dimension: int) -> Prices:
        return _Curves(self.names, span, dimension)

    def is_thin(self) -> bool:
        return True

    def curve_rows(self, span: Span, bucket: int) -> CurveRows[Market]:
        beyond = span.reach // len(self.names)
        return CurveRows(self.forward, lambda new: replace(self, forward=new), True, span, beyond, bucket)

    def volatility_inputs(self) -> list[Input[Market]]:
        return self._scalings(0, self.names)

    def factor_inputs(self) -> list[Input[Market]]:
        return self._scalings(3, factor_names(self.loadings.values.shape[3]))

    def _scalings(self, axis: int, labels: Sequence[str]) -> list[Input[Market]]:
        """For each place along that axis of the loadings, a factor on them."""

        def scaled(place: int, by: float) -> Market:
            values = np.array(self.loadings.values)
            np.moveaxis(values, axis, 0)[place] *= 1 + by
            return replace(self, loadings=replace(self.loadings, values=values))

        risky = [each.any() for each in np.moveaxis(self.loadings.values, axis, 0)]
        return [Input(label, float(risky[i]), functools.partial(scaled, i)) for i, label in enumerate(labels)]

    def saved(self) -> dict[str, Any]:
        return {"curves": write_curves(self.forward), "loadings": self.loadings.values}

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        loadings = Loadings(names, record.array("loadings", np.float64, len(names), 12, None, None))
        return ForwardCurve(saved_curves(record.record("curves"), names), loadings, saved_rate(record))

    @staticmethod
    def file_form() -> FileForm:
        return FileForm(ForwardCurve, ("curves", "loadings"), narrow=_narrow)


def _narrow(arguments: dict[str, Any], needed: Sequence[object]) -> None:
    """A name that the curves lack is left for the builder to refuse, by its own field."""
    arguments["curves"] = curves = as_curves("curves", arguments["curves"])
    known = set(map(folded, curves.names))
    if "commodities" in arguments:
        if not isinstance(given := arguments["commodities"], list) or not given:
            raise checks.refuse("commodities", given, "must be a list of one or more names")
    elif (
        needed
        and all(isinstance(name, str) and folded(name) in known for name in needed)
        and not isinstance(arguments["loadings"], list)  # those have no names to select by
    ):
        arguments["commodities"] = needed


class _Curves(Prices):
    """The remaining forward curves, as (deliveries, commodities) with the spot first."""

    whole_curves = True
    _axes = 2

    def __init__(self, names: tuple[str, ...], span: Span, dimension: int) -> None:
        super().__init__(names, len(names), span)
        self._dimension = dimension

    def point(self, t: int, prices: object) -> Floats:
        named = by_name(prices)
        if self._is_table(prices):
            given = self._table(t, as_curves("prices", prices))
        elif named is not None:
            given = stacked("prices", named, self.names, (0, 1)).reshape(-1, len(self.names))
        else:
            given = as_prices("prices", prices, (0, 1, 2))
            given = given.reshape(-1, 1) if given.ndim < 2 else given
        if given.shape[1] != len(self.names):
            rule = f"must be (deliveries, {len(self.names)}): the curves of {checks.shown(list(self.names))}"
            raise checks.refuse("prices.shape", given.shape, rule)
        return self._state("prices", t, given[None])

    def shown(self, t: int, w: Floats) -> dict[str, Any]:
        curves = w.reshape(-1, len(self.names))[: self._deliveries(t)]
        return dict(zip(self.names, curves.T.copy(), strict=True))

    def columns(self, w: Floats) -> dict[str, Floats]:
        return {name: w[c :: len(self.names)].T for c, name in enumerate(self.names)}

    def _deliveries(self, t: int) -> int:
        span = self.span
        return max(span.priced + span.reach // len(self.names) - t, 1)

    def _is_table(self, prices: Any) -> bool:
        """Whether it may hold dates, which must then be read."""
        if isinstance(prices, Mapping):
            return any(self._is_table(curve) for curve in prices.values() if not isinstance(curve, Mapping))
        if not hasattr(prices, "iloc"):
            return isinstance(prices, Curves | str | os.PathLike)
        if prices.ndim == 2:
            return by_name(prices) is not None
        return prices.index.dtype.kind not in "iu" and not set(prices.index) & set(self.names)

    def _table(self, t: int, curves: Curves) -> Floats:
        """Dated rows are matched to the stages' dates."""
        if len(self.names) > 1 or curves.names != ("price",):  # which is what a curve with no name is called
            curves = curves.select("prices", self.names)
        dates = self.span.schedule.dates
        if curves.dates is None or dates is None:
            return curves.prices
        rest = self.span.schedule.from_stage(t)
        curves = as_contracts(fitted_to(curves, rest, "prices"))
        warn_of_holes(curves, rest, "prices")
        return blend(curves, rest, self._deliveries(t)).of(curves.prices)

    def _state(self, field: str, t: int, given: Floats) -> Floats:
        """From (paths, deliveries, commodities)."""
        needed, count = self._deliveries(t), len(self.names)
        if given.shape[1] < needed:
            raise InputError(
                f"{field}: stage {t} needs the remaining curve, {needed} deliveries from the spot on, "
                f"but has {given.shape[1]}"
            )
        self._check_positive(field, t, given[:, :needed])
        w = np.zeros((self._dimension // count, count, len(given)))
        # As in Span.curve, a last delivery that no reward uses repeats the one before.
        w[: len(w) - t] = given[:, np.minimum(np.arange(len(w) - t), needed - 1)].transpose(1, 2, 0)
        return w.reshape(-1, len(given))
