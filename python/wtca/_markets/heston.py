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

from wtca._data.record import Record
from wtca._data.schedule import Schedule
from wtca._expressions.functions import log, maximum, normal_cdf, sqrt, staged, where
from wtca._expressions.graph import Expression, lift, variable
from wtca._markets.bumps import Input
from wtca._markets.factors import decayed
from wtca._markets.gaussian import check_spread, step_dynamics
from wtca._markets.jumps import Shocks, jump_terms
from wtca._markets.market import MAX_VOL, FileForm, Market, Process
from wtca._markets.prices import MAX_PRICE, Prices
from wtca._markets.shares import JUMP_KEYS, Shares, as_dividends, saved_shares
from wtca._markets.span import Dynamics, Forecast, Span, evenly
from wtca._runtime import checks
from wtca._runtime.checks import Floats

MAX_STEPS = 100  # in a stage
_SWITCH = 1.5  # of ψ = Var v' / m², from the quadratic to the exponential form
_TINY = 1e-12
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
        self._cash_dividends = as_dividends(cash_dividends, 1)
        self._jumps = jump_terms("jumps", jumps, JUMP_KEYS, 1, "asset")
        self._steps = (
            None
            if steps_per_year is None
            else checks.number("steps_per_year", steps_per_year, above=0, most=10**8)
        )

    def __getitem__(self, name: str) -> Expression:
        """The price or the variance."""
        return variable(1) if checks.choice("name", name, ("price", "variance")) == "variance" else self.price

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
        usual = self.vol_of_variance**2 / max(
            min(self.variance, self.level), 0.01
        )  # how fast v forgets its size
        longest = schedule.lengths(schedule.stages).max()
        return replace(
            self,
            steps_per_year=min(
                max(12, 2 * self.speed, 4 * usual, 12 / schedule.lengths(schedule.stages).sum()),
                MAX_STEPS / longest,
            ),
        )

    def _step(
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

        c = psi / (2 - psi + sqrt(4 - 2 * psi))
        share = m / (1 + c)
        near = share * (2 * sqrt(c) * z + c * (z * z - 1))
        x = 2 * a * share * c
        near_growth = a * share * x / (1 - x) - (x + log(1 - x)) / 2

        above, size = 2 / (psi + 1), m * (psi + 1) / 2  # the chance that v' > 0, and its mean then
        far = size * maximum(log(above / normal_cdf(-z)), 0) - m
        far_growth = log(1 + a * m / (1 - a * size)) - a * m

        quadratic = psi <= _SWITCH
        d, growth = where(quadratic, near, far), where(quadratic, near_growth, far_growth)
        rest = maximum(integral - staged(rho**2 * gain**2) * s2, 0)
        return maximum(m + d, 0), slope * d - growth - rest / 2, rest + staged((1 - rho**2) * w) * d

    def dynamics(self, span: Span) -> Dynamics:
        pieces, shocks, v = self.pieces(span), Shocks(), variable(1)
        used = pieces.lengths[: max(span.horizon - 1, 1)]
        counts = np.maximum(np.ceil(used.max(axis=0) * (self.steps_per_year or 0) - 1e-9), 1).astype(int)
        if counts.max() > MAX_STEPS or counts.sum() > 1.25 * MAX_STEPS:
            rule = (
                f"gives a stage {counts.sum():,} steps, and the limit is {MAX_STEPS}; lower it, or add stages"
            )
            raise checks.refuse("steps_per_year", self.steps_per_year, rule)
        if self.correlation * self.vol_of_variance * (used / counts).max() > 0.5:
            raise checks.refuse(
                "steps_per_year",
                self.steps_per_year,
                "is too few for so high a correlation and vol_of_variance",
            )
        check_spread("level", self.level, np.sqrt(max(self.level, self.variance) * span.years[-2]))
        own, moves = [shocks.draw() for _ in counts], []
        for lengths, count, z in zip(pieces.lengths.T, counts, own, strict=True):
            mean = variance = lift(0)
            for _ in range(count):
                v, move, spread = self._step(v, lengths / count, shocks.draw())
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
        return _PriceAndVariance(("price", "variance"), 1, span)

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


class _PriceAndVariance(Prices):
    def _state(self, field: str, t: int, given: Floats) -> Floats:
        checks.number(f"{field}: 'variance' at stage {t}", given[:, 1].min(), least=0)
        return super()._state(field, t, given)
