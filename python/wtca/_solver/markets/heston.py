"""Heston's model.

    dS/S = (rate − dividend) dt + √v dW        dv = speed (level − v) dt + ξ √v dB        dW dB = ρ dt

A stage takes several steps of length h. In each, v' follows Andersen's quadratic-exponential scheme (2008),
which has the exact mean m and variance ξ²s² and never goes below 0. With d = v' − m, w = tanh(speed h/2) /
speed and Ī the exact mean of ∫ v dt,

    ∫ v dt ≈ Ī + w d,        ∫ √v dB ≈ (1 + speed w) d / ξ + a normal that makes up the variance Ī.

Given the variances the log price is normal, so all the steps of a stage share one shock for it. The drift is
that which makes the discounted price an exact martingale.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wtca._solver.expressions.functions import log, maximum, normal_cdf, sqrt, staged, where
from wtca._solver.expressions.graph import Expression, lift, sourced, variable
from wtca._solver.markets.bumps import Input
from wtca._solver.markets.factors import decayed
from wtca._solver.markets.gaussian import check_spread, step_dynamics
from wtca._solver.markets.jumps import Shocks, jump_terms
from wtca._solver.markets.market import MAX_VOL, FileForm, Market, Process
from wtca._solver.markets.prices import MAX_PRICE, Prices
from wtca._solver.markets.shares import JUMP_KEYS, Pieces, Shares, as_dividends, saved_shares
from wtca._solver.markets.span import Dynamics, Forecast, Span, evenly
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.notes import warn
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.units import warn_if_percent

MAX_STEPS = 100  # in a stage
_LEAST_STEPS = 12  # by default, over the whole horizon
_MAX_RATE = 10**8  # of steps a year
_MAX_GROWTH = 0.5  # of ρ ξ h: not far beyond it, a step gives the price no finite mean
_SWITCH = 1.5  # of ψ = Var v' / m², from the quadratic to the exponential form
_TINY = 1e-12
_NAMES = ("price", "variance")
_USUAL_VARIANCES = (0.0, 2.0)
_PARAMETERS = ("variance", "speed", "level", "vol_of_variance", "correlation")


class Heston(Process):
    """One share whose variance is random.

    The variance starts at `variance` and reverts to `level` at `speed`. `correlation` is between its shocks
    and the price's. `rate`, `dividend`, `cash_dividends` and `jumps` are as for `GBM`. `market["variance"]`
    is the variance as an expression.

    The steps are not exact, and the bounds do not cover their bias. `steps_per_year` makes it smaller: a
    stage takes as many steps as give at least that rate. The default suits the parameters.
    """

    def __init__(
        self,
        spot: float,
        variance: float,
        speed: float,
        level: float,
        vol_of_variance: float,
        correlation: float,
        rate: object,
        *,
        dividend: float = 0.0,
        cash_dividends: object = None,
        jumps: Mapping[str, float] | None = None,
        steps_per_year: float | None = None,
    ) -> None:
        super().__init__(None, 1, rate)
        self.spot = checks.number("spot", spot, above=0, least=1 / MAX_PRICE, most=MAX_PRICE)
        self.variance = checks.number("variance", variance, least=0, most=25)
        self.speed = checks.number("speed", speed, least=0, most=1000)
        self.level = checks.number("level", level, least=0, most=25)
        self.vol_of_variance = checks.number("vol_of_variance", vol_of_variance, least=0, most=MAX_VOL)
        self.correlation = checks.number("correlation", correlation, least=-1, most=1)
        self.dividend = checks.number("dividend", dividend, least=-2, most=2)
        self._cash_dividends = as_dividends(cash_dividends, self.names)
        self._jumps = jump_terms("jumps", jumps, JUMP_KEYS, 1, "asset")
        self._steps = (
            None
            if steps_per_year is None
            else checks.number("steps_per_year", steps_per_year, above=0, most=_MAX_RATE)
        )

    def __getitem__(self, name: str) -> Expression:
        """The price or the variance."""
        return sourced(variable(_NAMES.index(checks.choice("name", name, _NAMES))), self)

    def _market(self) -> Market:
        shares = np.array([self.spot]), np.array([self.dividend]), self._cash_dividends, self._jumps
        own = self.variance, self.speed, self.level, self.vol_of_variance, self.correlation
        return Variances(self.names, self.rate, *shares, *own, self._steps)


@dataclass(frozen=True, eq=False)
class Variances(Shares):
    kind, title = "heston", "Heston"

    variance: float
    speed: float
    level: float
    vol_of_variance: float
    correlation: float
    steps_per_year: float | None

    def on(self, schedule: Schedule) -> Market:
        """The default is settled here, so that a bump or a later release does not change the scheme."""
        if self.steps_per_year is not None:
            return self
        span = Span(schedule, schedule.stages + 1, schedule.stages, 0)
        years, longest = span.years[max(schedule.stages - 1, 1)], _longest(self.pieces(span))
        most = min((MAX_STEPS + 1 - len(longest)) / longest.sum(), _MAX_RATE)
        if (needed := self._steps_needed(years)) > 2 * most:
            warn(
                f"steps_per_year: these parameters need about {needed:,.0f}, but stages this long allow only "
                f"{most:.3g}, so the scheme may be biased; add stages, and limit the actions to the old ones"
            )
        return replace(self, steps_per_year=float(min(max(needed, _LEAST_STEPS / years), most)))

    def warn_of(self, roots: list[Expression], span: Span) -> None:
        super().warn_of(roots, span)
        for field in ("variance", "level"):
            warn_if_percent(field, getattr(self, field), _USUAL_VARIANCES)

    def _steps_needed(self, years: float) -> float:
        """Steps a year.

        A step must be short beside the time in which v reverts, and that in which it can double.
        """
        mean_decay = float(decayed(np.array(self.speed), np.array(years))) / years
        usual = max(self.level + (self.variance - self.level) * mean_decay, 0.005)  # the mean of v until then
        xi = self.vol_of_variance
        return max(12, 3 * self.speed, 1.5 * xi**2 / usual, 2 * self.correlation * xi / _MAX_GROWTH)

    def step(
        self, v: Expression, lengths: Floats, z: Expression
    ) -> tuple[Expression, Expression, Expression]:
        """v', and the mean and the variance of the log price's move given it."""
        speed, level, rho, xi = self.speed, self.level, self.correlation, max(self.vol_of_variance, 1e-6)
        decay, passed = np.exp(-speed * lengths), decayed(np.array(speed), lengths)
        w, gain = passed / (1 + decay), 2 / (1 + decay)  # the gain is 1 + speed w
        m = v * staged(decay) + staged(level * (1 - decay) + _TINY)
        s2 = v * staged(decay * passed) + staged(level * (1 - decay) * passed / 2)
        integral = v * staged(passed) + staged(level * (lengths - passed))
        psi = xi**2 * s2 / (m * m)
        slope = staged(rho * gain / xi - w / 2)  # of the log price, in d
        a = slope + staged((1 - rho**2) * w / 2)  # of the log of the price's mean, in d

        # Quadratic: v' = share · (1 + √c z)². Each `growth` is log E exp(a d).
        c = psi / (2 - psi + sqrt(4 - 2 * psi))
        share = m / (1 + c)
        near = share * (2 * sqrt(c) * z + c * (z * z - 1))
        x = 2 * a * share * c
        near_growth = a * share * x / (1 - x) - (x + log(1 - x)) / 2

        # Exponential: v' is 0, or with the chance `above` exponential with the mean `size`.
        above, size = 2 / (psi + 1), m * (psi + 1) / 2
        far = size * maximum(log(above / normal_cdf(-z)), 0) - m
        far_growth = log(1 + a * m / (1 - a * size)) - a * m

        quadratic = psi <= _SWITCH
        d, growth = where(quadratic, near, far), where(quadratic, near_growth, far_growth)
        rest = maximum(integral - staged(rho**2 * gain**2) * s2, 0)
        return maximum(m + d, 0), slope * d - growth - rest / 2, rest + staged((1 - rho**2) * w) * d

    def _step_counts(self, pieces: Pieces) -> list[int]:
        """For each piece of a stage."""
        assert self.steps_per_year is not None
        longest = _longest(pieces)
        counts = np.maximum(np.ceil(longest * self.steps_per_year - 1e-9), 1)
        if counts.sum() > MAX_STEPS:
            rule = (
                f"gives a stage {counts.sum():,.0f} steps, and the limit is {MAX_STEPS}; lower it, "
                "or add stages"
            )
            raise checks.refuse("steps_per_year", self.steps_per_year, rule)
        if self.correlation * self.vol_of_variance * (longest / counts).max() > _MAX_GROWTH:
            rule = "is too few for so high a correlation and vol_of_variance; raise it, or add stages"
            raise checks.refuse("steps_per_year", self.steps_per_year, rule)
        return [int(count) for count in counts]

    def dynamics(self, span: Span) -> Dynamics:
        pieces, shocks, v = self.pieces(span), Shocks(), variable(1)
        counts = self._step_counts(pieces)
        field, largest = max(("level", self.level), ("variance", self.variance), key=lambda each: each[1])
        check_spread(field, largest, np.sqrt(largest * span.years[-2]))
        own, moves = [shocks.draw() for _ in counts], []
        for lengths, count, z in zip(pieces.lengths.T, counts, own, strict=True):
            mean = variance = lift(0)
            for _ in range(count):
                v, move, spread = self.step(v, lengths / count, shocks.draw())
                mean, variance = mean + move, variance + spread
            moves.append(mean + sqrt(maximum(variance, 0)) * z)
        prices = self.stepped(pieces, self.with_jumps(pieces, moves, shocks))
        return step_dynamics(span, np.r_[self.spot, self.variance], [*prices, v], shocks)

    def forecast(self, span: Span) -> Forecast:
        pieces, decays = self.pieces(span), staged(np.exp(-self.speed * evenly(span.lengths)))
        return Forecast.of_state(
            [*self.stepped(pieces), self.level + (variable(1) - self.level) * decays],
            exact=not pieces.paid.any(),
        )

    def reader(self, span: Span, dimension: int) -> Prices:
        return _PriceAndVariance(_NAMES, 1, span)

    def volatility_inputs(self) -> list[Input[Market]]:
        now, later, xi = math.sqrt(self.variance), math.sqrt(self.level), self.vol_of_variance
        return [
            Input("vol", now, lambda by: replace(self, variance=(now + by) ** 2)),
            Input("long_run_vol", later, lambda by: replace(self, level=(later + by) ** 2)),
            Input("vol_of_variance", xi, lambda by: replace(self, vol_of_variance=xi + by)),
        ]

    def saved(self) -> dict[str, Any]:
        return super().saved() | {key: getattr(self, key) for key in (*_PARAMETERS, "steps_per_year")}

    @staticmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> Process:
        given = saved_shares(record, 1)
        given |= {key: given[key][0] for key in ("spot", "dividend")}
        given |= {key: record.number(key) for key in (*_PARAMETERS, "steps_per_year")}
        return Heston(**given)

    @staticmethod
    def file_form() -> FileForm:
        return FileForm(Heston, ("cash_dividends",))


def _longest(pieces: Pieces) -> Floats:
    """Each piece's greatest length. The last stage takes no step."""
    return np.asarray(pieces.lengths[: max(len(pieces.times) - 1, 1)].max(axis=0))


class _PriceAndVariance(Prices):
    def _state(self, field: str, t: int, given: Floats) -> Floats:
        checks.number(f"{field}: 'variance' at stage {t}", given[:, 1].min(), least=0)
        return super()._state(field, t, given)
