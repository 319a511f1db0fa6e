"""Ornstein-Uhlenbeck factors X and spikes Y around a forward curve F, which is the price's mean.

    log form:         S_t = F(t) · exp(Z_t) / E exp(Z_t)
    arithmetic form:  S_t = F(t) + Z_t − E Z_t

Z = Σ weight(t) · X + Y, over a price's factors. The state is the prices, then the factors that those do not
determine, then the spikes.
"""

import functools
import itertools
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from wtca._solver.expressions.functions import exp, log, staged, weighted_sum
from wtca._solver.expressions.graph import Expression, combination, lift, substitute, variable
from wtca._solver.expressions.program import with_stages
from wtca._solver.markets.bumps import CurveRows, Input
from wtca._solver.markets.factor_model import FactorModel
from wtca._solver.markets.factors import (
    MAX_FACTORS,
    FactorSteps,
    as_vols,
    factor_names,
    for_each_factor,
    saved_by_stage,
    vols_on,
    width_of,
    write_by_stage,
)
from wtca._solver.markets.gaussian import check_spread, correlation_and_root, gaussian_dynamics
from wtca._solver.markets.jumps import Shocks, jump_terms, saved_terms
from wtca._solver.markets.market import MAX_VOL, FileForm, Market, Process, for_each
from wtca._solver.markets.prices import MAX_PRICE, Prices
from wtca._solver.markets.shared_factors import as_price_loadings, implied_factors
from wtca._solver.markets.span import Dynamics, Forecast, Span
from wtca._solver.markets.spikes import (
    INFINITE_VARIANCE_MEAN,
    MAX_LOG_MEAN,
    SPIKE_KEYS,
    FittedSpikes,
    spike_jumps,
    spikes_in,
)
from wtca._solver.markets.summaries import Payoffs, Summaries, state_summaries
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.series.curves import Curves, as_curves, fitted_to, saved_curves, write_curves
from wtca._solver.series.pillars import saved_rate
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import Series, TimeSeries, as_series, numbers_of

_MOST_VOL = {"log": 50 * MAX_VOL, "arithmetic": MAX_PRICE}


class MeanReverting(Process):
    """Spot prices that revert to a forward curve, which is their mean.

    `forward` is one number, or a curve: a path, a pandas object, an array or a mapping of names to arrays.
    With one price, lists of `speed` and `vol` give it several factors. With several prices, each has one,
    unless `loadings` says how much each factor moves each price: a list for each price, by name or in order.
    `vol` is relative in the log form, and in the price's units in the arithmetic form, whose prices can be
    negative. `correlation` is between the factors' shocks.

    `vol`, and the `weights` by which the factors count, may change with time: as a table with a column for
    each factor, as [date, value] pairs, or as {"by_month": twelve values}. `spikes` has `per_year`, the
    `mean` of an exponential jump (of the log price, in the log form), and the `speed` at which it fades.
    """

    def __init__(
        self,
        forward: object,
        speed: ArrayLike,
        vol: object,
        rate: object,
        *,
        form: Literal["log", "arithmetic"] = "log",
        correlation: ArrayLike = 0.0,
        weights: object = None,
        spikes: Mapping[str, ArrayLike] | None = None,
        loadings: ArrayLike | Mapping[str, ArrayLike] | None = None,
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
        if isinstance(spikes, FittedSpikes):
            speed, vol = spikes.beside(speed, vol)
        speeds = checks.array("speed", speed, least=0, most=10**9)
        vols = as_vols(vol, _MOST_VOL[form])
        shares = as_series("weights", weights) or checks.array("weights", 1 if weights is None else weights)
        given = shares.values if isinstance(shares, TimeSeries) else shares
        checks.array("weights", given, ndim=(0, 1, 2), least=-1e6, most=1e6)
        count = len(names) if len(names) > 1 else max(speeds.size, width_of(vols), width_of(shares))
        what = "price" if len(names) > 1 else "factor"
        self._loadings = None if loadings is None else as_price_loadings(loadings, names)
        if self._loadings is not None:
            count, what = self._loadings.shape[1], "factor"
        checks.integer("the number of factors", count, most=MAX_FACTORS)
        self.speed = for_each("speed", speeds, count, what)
        factors = names if len(names) == count and loadings is None else factor_names(count)
        self.vol: Any = for_each_factor("vol", vols, factors, what)
        self._weights = for_each_factor("weights", shares, factors, what)
        self.correlation = correlation_and_root(correlation, count)[0]
        self._spikes = jump_terms("spikes", spikes, SPIKE_KEYS, len(names), "price")
        largest = 0 if self._spikes is None else self._spikes["mean"].max()
        if form == "log" and largest > MAX_LOG_MEAN:
            rule = (
                f"must be at most {MAX_LOG_MEAN} in the log form, where it is a jump of the log price; "
                'or use form = "arithmetic"'
            )
            raise checks.refuse("spikes.mean", largest, rule)
        are_alike = speeds.ndim == 0 and weights is None and loadings is None
        if count > len(names) and are_alike and not isinstance(vols, TimeSeries):
            warn(
                f"vol: a list gives the price {count} factors, and with one speed they only add up; "
                "for a volatility that "
                'changes with time, write {"by_month": [...]} or [date, vol] pairs (in a file, '
                "vol = { by_month = [...] })"
            )

    def _market(self) -> Market:
        factors = self.speed, self.vol, self._weights, self.correlation
        return Reverting(
            self.names, self.rate, self._forward, self.form, *factors, self._spikes, self._loadings
        )


@dataclass(frozen=True, eq=False)
class Reverting(Market):
    kind, title = "mean-reverting", "MeanReverting"
    follows_stage_lengths = shifts_vols = True

    forward: Curves | float
    form: str
    speed: Floats
    vol: Floats | Series
    weights: Floats | Series
    correlation: Floats
    spikes: dict[str, Floats] | None
    loadings: Floats | None = None  # (prices, factors)

    @property
    def curves(self) -> Curves | None:
        return self.forward if isinstance(self.forward, Curves) else None

    @property
    def _factor_names(self) -> tuple[str, ...]:
        has_one_each = len(self.names) == len(self.speed) and self.loadings is None
        return self.names if has_one_each else factor_names(len(self.speed))

    @functools.cached_property
    def price_loadings(self) -> Floats:
        if self.loadings is not None:
            return self.loadings
        return np.eye(len(self.names)) if len(self.names) > 1 else np.ones((1, len(self.speed)))

    @functools.cached_property
    def implied(self) -> list[int]:
        """The factors that follow from the prices."""
        return list(implied_factors(self.price_loadings))

    @functools.cached_property
    def stated(self) -> list[int]:
        """The others, which are in the state."""
        return [k for k in range(len(self.speed)) if k not in self.implied]

    @property
    def steps_any_length(self) -> bool:
        return self.spikes is None

    def on(self, schedule: Schedule) -> Market:
        weights = _weights_on(self.weights, schedule)
        leading = np.abs(np.atleast_2d(weights)[:, self.implied])
        if leading.min() <= 1e-4 * np.abs(weights).max():
            rule = (
                "a price's first factor is known from the price, so its weight cannot be 0; "
                "put another factor first"
            )
            raise InputError(f"weights: at stage {leading.min(axis=1).argmin()}, {rule}")
        forward = self.forward if self.curves is None else fitted_to(self.curves, schedule)
        return replace(self, forward=forward, vol=vols_on(self.vol, schedule), weights=weights)

    def warn_of(self, roots: list[Expression], span: Span) -> None:
        super().warn_of(roots, span)
        for spike in spikes_in(self.spikes):
            spike.warn_if_coarse(span.lengths[: span.priced - 1])
        largest = max((spike.mean for spike in spikes_in(self.spikes)), default=0)
        if self.form == "log" and largest >= INFINITE_VARIANCE_MEAN:
            warn(
                f"spikes.mean = {largest:g}: from {INFINITE_VARIANCE_MEAN} on, the price has no finite "
                'variance, so bounds can be off by many standard errors; use form = "arithmetic" for such '
                "spikes"
            )

    def dynamics(self, span: Span) -> Dynamics:
        return _Stages(self, span).dynamics()

    def forecast(self, span: Span) -> Forecast:
        return _Stages(self, span).forecast()

    def summaries(self, payoffs: Payoffs) -> Summaries:
        """Adds exp of the slow factors: values are nearly proportional to it, and hinges fit that poorly."""
        found, count = state_summaries(payoffs), len(self.names)
        if payoffs.normal is None or self.form != "log":
            return found
        slowest = [variable(count + i) for i in np.argsort(self.speed[self.stated], kind="stable").tolist()]
        return replace(found, linear=found.linear + [exp(each) for each in itertools.accumulate(slowest)])

    def reader(self, span: Span, dimension: int) -> Prices:
        count = len(self.names)
        spikes = tuple(
            f"spike_{self.names[each.price]}" if count > 1 else "spike" for each in spikes_in(self.spikes)
        )
        names = self.names + tuple(self._factor_names[k] for k in self.stated) + spikes
        reader = Prices(names, count * (self.form == "log"), span, averaged=True)
        if len(names) > count:
            unit = "log price" if self.form == "log" else "price"
            reader.advice = (
                f". A factor or a spike is its part of the {unit}'s move since stage 0: 0 if unknown"
            )
        return reader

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

    def factor_model(self) -> FactorModel:
        if len(self.names) > 1 or self.spikes is not None:
            raise InputError("market: must have one price and no spikes, to be fitted to options")
        if self.curves is not None and self.curves.dates is None:
            raise InputError("market: its curve needs dates, to be matched to the options' deliveries")
        is_log = self.form == "log"
        return FactorModel(
            self.speed, self.vol, self.correlation, _MOST_VOL[self.form], is_log, self._future_weights
        )

    def _future_weights(self, schedule: Schedule) -> Floats:
        """In the log form, a stage's share of the future goes by its price."""
        count, sizes = schedule.stages, np.ones((schedule.stages, 1))
        if self.form == "log" and self.curves is not None:
            sizes = Span(schedule, count, count, 0).curve(fitted_to(self.curves, schedule))
        weights = np.atleast_2d(_weights_on(self.weights, schedule))[:count] * self.price_loadings
        return np.asarray(weights * sizes / sizes.sum())

    def volatility_inputs(self) -> list[Input[Market]]:
        return self.entry_inputs("vol", self._factor_names)

    def saved(self) -> dict[str, Any]:
        forward = self.forward if self.curves is None else write_curves(self.curves)
        fields = {key: getattr(self, key) for key in ("form", "speed", "correlation", "spikes")}
        by_stage = write_by_stage("vol", self.vol) | write_by_stage("weights", self.weights)
        return (
            {"forward": forward}
            | fields
            | by_stage
            | ({} if self.loadings is None else {"loadings": self.loadings})
        )

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        curved = isinstance(record["forward"], dict)
        speed = record.array("speed", np.float64, None)
        return MeanReverting(
            saved_curves(record.record("forward"), names) if curved else record.number("forward"),
            speed,
            saved_by_stage(record, "vol", stages, len(speed)),
            saved_rate(record),
            form=record["form"],
            correlation=record.array("correlation", np.float64, len(speed), len(speed)),
            weights=None if record.version == 1 else saved_by_stage(record, "weights", stages, len(speed)),
            spikes=saved_terms(record, "spikes", SPIKE_KEYS, len(names)),
            loadings=record.array("loadings", np.float64, len(names), len(speed))
            if record.has("loadings")
            else None,
        )

    @staticmethod
    def file_form() -> FileForm:
        return FileForm(MeanReverting, ("curves", "forward", "vol", "weights"), {"curves": "forward"})


def _weights_on(weights: Floats | Series, schedule: Schedule) -> Floats:
    """(factors,) or (stages + 1, factors). Means over regular stages, and else the values on the dates."""
    if not isinstance(weights, TimeSeries):
        return weights
    pieces = weights.overlap(schedule, schedule.stages + 1, schedule.stages)
    return weights.values[pieces.rows[pieces.firsts]] if schedule.listed else pieces.of(weights.values)


class _Stages:
    """The market on one problem's stages. Arrays have a row for each stage, or one for all."""

    def __init__(self, market: Reverting, span: Span) -> None:
        self._span, self._is_log, self._spikes = span, market.form == "log", spikes_in(market.spikes)
        self._steps = steps = FactorSteps(market.speed, market.vol, market.correlation, span)
        count, factors = len(market.names), len(market.speed)
        self._stated, weights = market.stated, np.atleast_2d(np.asarray(market.weights))[: span.horizon]
        # (stages, prices, factors)
        self._weights = weights[:, None] * market.price_loadings
        self._owned = np.eye(count)[:, [each.price for each in self._spikes]]  # (prices, spikes)
        self._fading = np.exp(-steps.lengths[:, None] * [each.speed for each in self._spikes])
        curve = (
            np.full((span.horizon, 1), market.forward) if market.curves is None else span.curve(market.curves)
        )
        self._initial = np.r_[curve[0], np.zeros(factors - count + len(self._spikes))]
        # The price, or in the log form its log, where Z = 0.
        self._levels = np.log(curve) if self._is_log else np.array(curve)
        if self._is_log:
            variances = _variances(self._weights, steps.totals)
            check_spread("vol", numbers_of(market.vol).max(), np.sqrt(max(variances.max(), 0)))
            self._levels -= variances / 2
        for spike in self._spikes:
            self._levels[:, spike.price] -= spike.excess(span, self._is_log)
        # X and Y, as functions of the state.
        self._y = [variable(factors + i) for i in range(len(self._spikes))]
        self._x = [lift(0)] * factors
        for place, k in enumerate(self._stated, count):
            self._x[k] = variable(place)
        rests = self._sums(self._weights, self._levels, self._x, self._y)
        firsts = [(log(variable(p)) if self._is_log else variable(p)) - rest for p, rest in enumerate(rests)]
        for k, row in implied_factors(market.price_loadings).items():
            self._x[k] = combination(firsts, row[None]) / staged(weights[:, k])

    def _sums(
        self, weights: Floats, levels: Floats, x: list[Expression], y: list[Expression]
    ) -> list[Expression]:
        """Each price's level + Z."""
        return [
            combination(x, weights[:, p], levels[:, p]) + combination(y, owned[None])
            for p, owned in enumerate(self._owned)
        ]

    def dynamics(self) -> Dynamics:
        count, steps = len(self._owned), self._steps
        x, y = _decayed(self._x, steps.decays), _decayed(self._y, self._fading)
        weights, levels = (np.concatenate([each[1:], each[-1:]]) for each in (self._weights, self._levels))
        means = self._sums(weights, levels + self._is_log * _variances(weights, steps.covariances) / 2, x, y)
        means = [exp(mean) if self._is_log else mean for mean in means] + [x[k] for k in self._stated] + y
        roots = steps.loadings()
        of_prices = (weights[..., None] * roots[:, None]).sum(axis=2).transpose(1, 0, 2)
        loadings = [
            *of_prices,
            *roots.transpose(1, 0, 2)[self._stated],
            *np.zeros((len(y), 1, roots.shape[2])),
        ]
        jumps = None
        if self._spikes:
            shocks = Shocks(roots.shape[2])
            sizes = spike_jumps(self._spikes, steps.lengths, shocks)
            on_prices = [combination(sizes, owned[None]) for owned in self._owned]
            jumps = on_prices + [lift(0)] * (len(x) - count) + sizes, shocks
        return gaussian_dynamics(self._span, self._initial, means, loadings, count * self._is_log, jumps)

    def forecast(self) -> Forecast:
        """y is E X, what is left of Y, and the terms that later noise and spikes add to the means."""
        steps, known = self._steps, len(self._x) + len(self._y)
        x, y = [variable(i) for i in range(len(self._x))], [variable(i) for i in range(len(self._x), known)]
        step = _decayed(x, steps.decays) + _decayed(y, self._fading)
        sums = self._sums(self._weights, self._levels, x, y)

        def term(decay: Floats, added: Floats) -> Expression:
            """One more variable, which starts at 0."""
            own = variable(len(step))
            step.append(own * staged(decay) + staged(added))
            return own

        counts = self._weights.any(axis=0) & self._is_log  # whether a factor's variance lifts a price's mean
        for p, i, j in np.argwhere(np.triu(counts[:, :, None] & counts[:, None, :])):
            covariance = term(steps.decays[:, i] * steps.decays[:, j], steps.covariances[:, i, j])
            sums[p] += covariance * staged(self._weights[:, p, i] * self._weights[:, p, j] / (1 + (i == j)))
        for k, spike in enumerate(self._spikes):
            decays, added = spike.terms(steps.lengths, self._is_log)
            terms = list(map(term, decays.T, added.T))
            sums[spike.price] += weighted_sum(terms, np.ones(len(terms)))
            y[k] += terms[0]
        state = [exp(each) if self._is_log else each for each in sums] + [x[k] for k in self._stated] + y
        return Forecast(
            [*self._x, *self._y, *[lift(0)] * (len(step) - known)],
            step,
            lambda roots: substitute(with_stages(roots, self._span.horizon), lambda leaf: state[leaf.index]),
        )


def _decayed(values: list[Expression], decays: Floats) -> list[Expression]:
    return [value * staged(column) for value, column in zip(values, decays.T, strict=True)]


def _variances(weights: Floats, covariances: Floats) -> Floats:
    """(stages or 1, prices)."""
    return np.asarray(np.einsum("...pi,...ij,...pj->...p", weights, covariances, weights))
