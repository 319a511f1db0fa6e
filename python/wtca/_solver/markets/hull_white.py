"""Hull and White's short rate, with one factor or more, fitted to today's discount curve P_0.

With f the forward rate of that curve, y(t) the covariance of the factors x, and B = (1 − e^(−speed (T − t)))
/ speed:

    r = f(t) + Σ x_i          P(t, T) = P_0(T) / P_0(t) · exp(−B·x − B·y(t) B / 2)

Money is rolled from stage to stage in the bond that matures at the next one, so a stage's discount is
P(t, t + 1), which is known when it starts. Under that measure x' = e^(−speed dt) (x + y(t) B) plus normal
noise, exactly. The state is r, and then the factors from the second on.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wtca._solver.expressions.functions import exp, maximum, staged, weighted_sum
from wtca._solver.expressions.graph import (
    Expression,
    Node,
    combination,
    operation,
    sourced,
    substitute,
    variable,
    walk,
)
from wtca._solver.expressions.program import with_stages
from wtca._solver.markets.bumps import Input
from wtca._solver.markets.factor_model import FactorModel
from wtca._solver.markets.factors import (
    FactorSteps,
    as_vols,
    decayed,
    factor_names,
    for_each_factor,
    saved_by_stage,
    vols_on,
    width_of,
    write_by_stage,
)
from wtca._solver.markets.gaussian import correlation_and_root, gaussian_dynamics
from wtca._solver.markets.market import MAX_VOL, FileForm, Market, Process, for_each, warn_if_heavy_tailed
from wtca._solver.markets.prices import Prices
from wtca._solver.markets.span import Dynamics, Forecast, Span, evenly
from wtca._solver.markets.summaries import Payoffs, Summaries
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import (
    DAY,
    SECOND,
    YEAR,
    Clock,
    Dates,
    as_dates,
    as_moment,
    is_moment,
    local_ticks,
)
from wtca._solver.series.pillars import saved_rate, years_to, zero_rates
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule, When
from wtca._solver.series.time_series import Series, TimeSeries, numbers_of
from wtca._solver.series.units import warn_if_percent

_TENOR, _DATE = 0, 1  # a bond's index: its constant is years from each stage, or local days from 1970
_MAX_PAYMENTS = 1200
_MAX_VOL = 0.2
_USUAL_VOLS = (0.0, 0.08)
_MAX_LEVER = 5  # of a forward rate's move over the usual bump of a zero rate


class HullWhite(Process):
    """A random short rate that reprices the discount curve `rate`. Rewards are discounted along each path.

    `speed` and `vol` are numbers, or lists for several factors, whose shocks have `correlation`. `vol` is in
    units of the rate: 0.01 is 100 basis points a √year. It may change with time, as in `MeanReverting`.
    `market.price` is the short rate.
    """

    def __init__(self, speed: ArrayLike, vol: object, rate: object, *, correlation: ArrayLike = 0.0) -> None:
        super().__init__(("short_rate",), 1, rate)
        speeds, vols = checks.array("speed", speed, least=0, most=100), as_vols(vol, MAX_VOL)
        if (largest := numbers_of(vols).max()) > _MAX_VOL:
            rule = f"must be at most {_MAX_VOL}: it is in units of the rate, so 100 basis points are 0.01"
            raise checks.refuse("vol", largest, rule)
        count = checks.integer("the number of factors", max(speeds.size, width_of(vols)), most=10)
        self.speed = for_each("speed", speeds, count, "factor")
        self.vol: Any = for_each_factor("vol", vols, factor_names(count), "factor")
        self.correlation = correlation_and_root(correlation, count)[0]

    def bond(self, maturity: When | float) -> Expression:
        """The price of 1 paid at a date, or that many years after each stage.

        It is 0 once it has been paid.
        """
        return sourced(self._market().bond(maturity), self)

    def swap_rate(self, periods: Iterable[When | float]) -> Expression:
        """The fixed rate at which a swap over these periods is worth nothing, until the first of them starts.

        They are its start and its payments: dates, counted in days / 365, or years after each stage.
        """
        times = checks.listed("periods", periods, _MAX_PAYMENTS)
        dated = bool(times) and is_moment(times[0])
        years = (
            as_dates("periods", times).on(Clock()) / YEAR
            if dated
            else checks.array("periods", times, least=0)
        )
        if len(times) < 2 or (np.diff(years) <= 0).any():
            raise checks.refuse("periods", times, "must be a start and at least one payment, in rising order")
        bonds = [self.bond(each) for each in times]
        return (bonds[0] - bonds[-1]) / maximum(weighted_sum(bonds[1:], np.diff(years)), 1e-30)

    def _market(self) -> Market:
        return ShortRate(self.names, self.rate, self.speed, self.vol, self.correlation)


class _Rates(Prices):
    def point(self, t: int, prices: object) -> Floats:
        w = super().point(t, prices)
        if abs(rate := w[0, 0]) > 1:
            warn(f"prices: the short rate is read as {rate:.0%}; write {rate:g}% as {rate / 100:g}")
        return w


@dataclass(frozen=True, eq=False)
class ShortRate(Market):
    kind, title = "hull-white", "HullWhite"
    quotes_prices = False
    follows_stage_lengths = shifts_vols = True

    speed: Floats
    vol: Floats | Series
    correlation: Floats

    @property
    def steps_any_length(self) -> bool:
        return True

    def on(self, schedule: Schedule) -> Market:
        return replace(self, vol=vols_on(self.vol, schedule))

    def bond(self, maturity: object) -> Expression:
        if is_moment(maturity):
            kind, time = _DATE, local_ticks(as_moment("maturity", maturity)) / DAY
        else:
            kind, time = _TENOR, checks.number("maturity", maturity, least=0, most=1000)
        return operation("bond", (), np.array([[time]]), kind)

    def factor_model(self) -> FactorModel:
        return FactorModel(self.speed, self.vol, self.correlation, _MAX_VOL)

    def _forwards(self, span: Span) -> Floats:
        """(horizon + 1,): f, just after each stage starts."""
        if not isinstance(self.rate, TimeSeries):
            return np.full(span.horizon + 1, self.rate)
        hour = 1 / 8760
        return np.asarray(np.diff(span.interest(self.rate, span.calendar[:, None] + [0, hour]))[:, 0] / hour)

    def _factors(self, span: Span) -> list[Expression]:
        """x, as functions of the state."""
        others = [variable(i) for i in range(1, len(self.speed))]
        return [variable(0) - staged(self._forwards(span)[:-1]) - sum(others), *others]

    def _maturities(self, bond: Node, span: Span) -> Floats:
        """(horizon,), on the calendar."""
        if bond.index == _TENOR:
            return np.asarray(span.calendar[:-1] + bond.constants[0, 0])
        date = Dates(
            np.rint(np.clip(bond.constants[0], -7e5, 2.9e6) * 86_400).astype(np.int64) * SECOND, Clock()
        )
        return np.repeat(span.schedule.years_to("a bond's maturity", date), span.horizon)

    def _bond_ratio(
        self, span: Span, maturities: Floats, x: list[Expression], y: list[Expression]
    ) -> Expression:
        """P(t, T) over its forward value. `y` holds the covariance, row by row."""
        b = decayed(self.speed, np.maximum(span.model_time(maturities) - span.years[:-1], 0)[:, None])
        pairs = (b[:, :, None] * b[:, None, :]).reshape(len(b), -1)
        return exp(combination(x + y, -np.hstack([b, pairs / 2])))

    def _covariances(self, span: Span) -> list[Expression]:
        totals = FactorSteps(self.speed, self.vol, self.correlation, span).totals
        return [staged(column) for column in totals.reshape(len(totals), -1).T]

    def _priced(
        self,
        roots: list[Expression],
        span: Span,
        x: list[Expression],
        y: list[Expression],
        state: list[Expression],
    ) -> list[Expression]:
        """With each bond as a function of x and y, and the first variables replaced by `state`."""

        def leaf(node: Node) -> Expression:
            if node.op == "forward_rate":
                return staged(self._forwards(span)[:-1])
            if node.op == "state" and node.index < len(state):
                return state[node.index]
            if node.op != "bond":
                return Expression(node)
            ends, starts = self._maturities(node, span), span.calendar[:-1]
            forward = np.exp(
                span.interest(self.rate, starts) - span.interest(self.rate, np.maximum(ends, starts))
            )
            return self._bond_ratio(span, ends, x, y) * staged(forward * (ends >= starts - 1e-12))

        return substitute(with_stages(roots, span.horizon), leaf)

    def resolved(self, roots: list[Expression], span: Span) -> list[Expression]:
        if not any(node.op in ("bond", "forward_rate") for node in walk(roots)):
            return roots
        return self._priced(roots, span, self._factors(span), self._covariances(span), [])

    def last_time(self, roots: list[Expression], span: Span) -> float:
        ends = [
            self._maturities(node, span)[span.schedule.stages - 1]
            for node in walk(roots)
            if node.op == "bond"
        ]
        return float(max([super().last_time(roots, span), *ends]))

    def warn_of(self, roots: list[Expression], span: Span) -> None:
        super().warn_of(roots, span)
        warn_if_percent("vol", numbers_of(self.vol), _USUAL_VOLS)
        last = span.model_time(np.array(max(self.last_time(roots, span), span.calendar[-2])))
        b = decayed(self.speed, np.maximum(last - span.years[1:-1], 0)[:, None])  # after each step
        steps = FactorSteps(self.speed, self.vol, self.correlation, span).covariances[: len(b)]
        warn_if_heavy_tailed(
            "vol", "the discount to the last payment", (b[:, :, None] * steps * b[:, None, :]).sum()
        )

    def _carried(self, span: Span, x: list[Expression], y: list[Expression]) -> list[Expression]:
        """The mean of x one stage on."""
        count, lengths = len(x), evenly(span.lengths)[:, None]
        decays, b = np.exp(-self.speed * lengths), decayed(self.speed, lengths)
        return [
            (x[i] + combination(y[i * count : (i + 1) * count], b)) * staged(decays[:, i])
            for i in range(count)
        ]

    def dynamics(self, span: Span) -> Dynamics:
        x, y, forwards = self._factors(span), self._covariances(span), self._forwards(span)
        expected = self._carried(span, x, y)
        loadings = FactorSteps(self.speed, self.vol, self.correlation, span).loadings().transpose(1, 0, 2)
        means = [sum(expected, staged(forwards[1:])), *expected[1:]]
        dynamics = gaussian_dynamics(
            span, np.r_[forwards[0], np.zeros(len(x) - 1)], means, [loadings.sum(axis=0), *loadings[1:]], 0
        )
        return replace(dynamics, discount=self._bond_ratio(span, span.calendar[1:], x, y))

    def forecast(self, span: Span) -> Forecast:
        """The curve of the stage where it starts, rolled forward: x and y go on with no more noise."""
        count = len(self.speed)
        x, y = [variable(i) for i in range(count)], [variable(count + i) for i in range(count**2)]
        shrinks = np.exp(-np.add.outer(self.speed, self.speed).ravel() * evenly(span.lengths)[:, None])
        state = [sum(x, staged(self._forwards(span)[:-1])), *x[1:]]
        return Forecast(
            self._factors(span) + self._covariances(span),
            self._carried(span, x, y)
            + [each * staged(column) for each, column in zip(y, shrinks.T, strict=True)],
            lambda roots: self._priced(roots, span, x, y, state),
            exact=False,
            discount=self._bond_ratio(span, span.calendar[1:], x, y),
        )

    def summaries(self, payoffs: Payoffs) -> Summaries:
        """r − f, and not r: a bump of the curve then leaves the features where they were."""
        others = [variable(i) for i in range(1, payoffs.dimension)]
        return Summaries([variable(0) - operation("forward_rate"), *others])

    def reader(self, span: Span, dimension: int) -> Prices:
        return _Rates(self.names + factor_names(dimension)[1:], 0, span)

    def spot_inputs(self, sizes: Floats) -> list[Input[Market]]:
        return []

    def level_inputs(self, span: Span, sizes: Floats) -> list[Input[Market]]:
        def shifted(by: float) -> Market:
            if not isinstance(self.rate, TimeSeries):
                return replace(self, rate=self.rate + by)
            curve = zero_rates(self.rate, span.schedule)
            return replace(self, rate=replace(curve, values=curve.values + by))

        return [Input("rate", 1, shifted)]

    def rate_inputs(self, schedule: Schedule) -> list[Input[Market]]:
        """A zero rate moves the forward rates beside it by years / gap times as much.

        Where points lie close, the bump shrinks, so that the short rate still moves only a little.
        """
        if not isinstance(rate := self.rate, TimeSeries):
            return [Input("rate", 0.01, lambda by: replace(self, rate=rate + by))]
        years = years_to(rate, schedule)
        years = years[years > 0]
        gaps = np.diff(years, prepend=0, append=np.inf)
        shares = np.minimum(_MAX_LEVER * np.minimum(gaps[:-1], gaps[1:]) / years, 1).tolist()
        inputs = super().rate_inputs(schedule)
        return [replace(each, size=each.size * share) for each, share in zip(inputs, shares, strict=True)]

    def volatility_inputs(self) -> list[Input[Market]]:
        return self.entry_inputs("vol", self.names if len(self.speed) == 1 else factor_names(len(self.speed)))

    def saved(self) -> dict[str, Any]:
        return {"speed": self.speed, **write_by_stage("vol", self.vol), "correlation": self.correlation}

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        speed = record.array("speed", np.float64, None)
        correlation = record.array("correlation", np.float64, len(speed), len(speed))
        return HullWhite(
            speed,
            saved_by_stage(record, "vol", stages, len(speed)),
            saved_rate(record),
            correlation=correlation,
        )

    @staticmethod
    def file_form() -> FileForm:
        return FileForm(HullWhite, ("vol",))
