"""Speeds and volatilities that fit the implied volatilities of options, by least squares in those."""

import abc
import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from wtca import _core
from wtca._datatools.readers.option_quotes import OptionQuotes
from wtca._solver.markets import option_prices
from wtca._solver.markets.factor_model import FactorModel
from wtca._solver.markets.factors import FactorSteps, vols_on
from wtca._solver.markets.market import Process, market_of
from wtca._solver.markets.span import Span
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.runtime.text_table import TextTable
from wtca._solver.series.clocks import DAY, YEAR, Clock, as_moment, local_ticks
from wtca._solver.series.pillars import Rate
from wtca._solver.series.schedule import Schedule, When
from wtca._solver.series.time_series import TimeSeries, numbers_of

_RANGE = 1000.0  # a parameter stays within this factor of its start
_MOST_SPEED = 100.0  # as in HullWhite; options that expire in days or later cannot tell faster ones apart
_MOST_EVALUATIONS = 200  # of the errors, besides those for their derivatives
_MOST_BLACK_VOL, _MOST_RATE_VOL = 5.0, 0.05  # a larger quote is in other units
_UNSEEN = 1e-12  # of the largest eigenvalue of JᵀJ: a direction below it moves no quote
_POOR_FIT = 0.25  # an error of that share of its quote


@dataclass(frozen=True, eq=False, repr=False)
class OptionCalibration:
    """A market fitted to options. The arrays have an entry for each quote, in the table's order."""

    market: Process
    names: tuple[str, ...]
    quoted: Floats
    fitted: Floats

    @property
    def errors(self) -> Floats:
        """The market's implied volatility less the quoted one."""
        return self.fitted - self.quoted

    def __repr__(self) -> str:
        figures = zip(self.names, self.quoted, self.fitted, self.errors, strict=True)
        rows = [
            (name, f"{quoted:.4g}", f"{fitted:.4g}", f"{error:+.2g}")
            for name, quoted, fitted, error in figures
        ]
        fields = vars(self.market)
        lines = [
            f"{key:7}{np.array2string(numbers_of(fields[key]), precision=5)}" for key in ("speed", "vol")
        ]
        return "\n".join([*lines, str(TextTable(("Option", "Quoted", "Fitted", "Error"), rows))])


class _Options(abc.ABC):
    """Quotes, and their implied volatilities in a market."""

    names: list[str]

    def __init__(self, quotes: OptionQuotes, today: int) -> None:
        self.quoted, self._expiries = quotes.vols(), quotes.expiries(today)
        self._years = (self._expiries - today) / YEAR
        ticks, self._places = np.unique(np.r_[today, self._expiries], return_inverse=True)
        dates = tuple(Clock().moments(ticks))
        self._span = Span(Schedule(len(dates), start=dates[0], listed=dates), len(dates), len(dates), 0)

    def vols(self, market: FactorModel) -> Floats:
        vol = vols_on(market.vol, self._span.schedule)
        totals = FactorSteps(market.speed, vol, market.correlation, self._span).totals[self._places[1:]]
        deviations = [self._deviation(i, market.speed, covariance) for i, covariance in enumerate(totals)]
        return np.asarray(deviations / np.sqrt(self._years))

    @abc.abstractmethod
    def _deviation(self, i: int, speed: Floats, covariance: Floats) -> float:
        """Option i's implied volatility times the root of its years, given the factors' covariance."""


class _Swaptions(_Options):
    """The fixed leg pays once a year, counted back from the swap's end."""

    def __init__(self, quotes: OptionQuotes, today: int, rate: Rate) -> None:
        super().__init__(quotes, today)
        tenor, is_black = quotes.table.require("tenor"), quotes.kind == "black"
        self._formula = option_prices.black if is_black else option_prices.bachelier
        rule = "is read as a normal volatility: write 85 bp as 0.0085, or name the column vol_bp or black_vol"
        quotes.refuse_where(self.quoted > (np.inf if is_black else _MOST_RATE_VOL), quotes.vol, rule)
        _check_black(quotes, is_black)
        self.names = quotes.names(tenor)
        self._payments = [length - np.arange(np.ceil(length - 1e-9))[::-1] for length in quotes.years(tenor)]
        interest = self._span.interest
        self._bonds = [
            np.exp(interest(rate, expiry) - interest(rate, expiry + payments))
            for expiry, payments in zip(self._years, self._payments, strict=True)
        ]
        self._accruals = [np.diff(payments, prepend=0) for payments in self._payments]
        self._annuities = [float((a * b).sum()) for a, b in zip(self._accruals, self._bonds, strict=True)]
        self._forwards = (1 - np.array([bonds[-1] for bonds in self._bonds])) / self._annuities
        self._strikes = np.where(np.isnan(strikes := quotes.strikes()), self._forwards, strikes)
        quotes.refuse_where(
            np.abs(self._strikes) > 0.5, quotes.expiry, "has a strike over 50%; write 4% as 0.04"
        )
        lowest = np.minimum(self._forwards, self._strikes)
        quotes.refuse_where(is_black & (lowest <= 0), quotes.vol, "needs a swap rate and a strike above 0")

    def _deviation(self, i: int, speed: Floats, covariance: Floats) -> float:
        forward, strike, payments = self._forwards[i], self._strikes[i], self._payments[i]
        flows = (strike * self._accruals[i] + (payments == payments[-1])) * self._bonds[i]
        value = option_prices.swaption_value(speed, covariance, payments, flows, is_payer=strike >= forward)
        return option_prices.implied_deviation(self._formula, forward, strike, value / self._annuities[i])


class _FuturesOptions(_Options):
    """A future is the mean of the prices expected for its days. With no delivery, it is the spot price."""

    def __init__(
        self, quotes: OptionQuotes, today: int, is_log: bool, weights: Callable[[Schedule], Floats]
    ) -> None:
        super().__init__(quotes, today)
        if quotes.kind not in (None, "black" if is_log else "normal"):
            needed = "arithmetic" if is_log else "log"
            raise InputError(
                f'{quotes.table.source}: has {quotes.kind} volatilities, which need form = "{needed}"'
            )
        _check_black(quotes, is_log)
        column = quotes.table.find("delivery", "product", "contract", "future", "underlying")
        starts, ends = (self._expiries, self._expiries + DAY) if column is None else quotes.deliveries(column)
        quotes.refuse_where(
            starts < self._expiries, quotes.expiry, "must not be after the delivery has begun"
        )
        self.names = quotes.names(column)
        days = [np.arange(start, end, DAY) for start, end in zip(starts, ends, strict=True)]
        self._waits = [(each - expiry) / YEAR for each, expiry in zip(days, self._expiries, strict=True)]
        firsts = Clock().moments(starts)
        self._weights = [
            weights(Schedule(len(d), start=f, stage="1d")) for d, f in zip(days, firsts, strict=True)
        ]

    def _deviation(self, i: int, speed: Floats, covariance: Floats) -> float:
        """To first order, which is all but exact at the money."""
        exposures = (self._weights[i] * np.exp(-speed * self._waits[i][:, None])).sum(axis=0)
        return float(np.sqrt(max((np.outer(exposures, exposures) * covariance).sum(), 0)))


def _check_black(quotes: OptionQuotes, is_black: bool) -> None:
    quotes.refuse_where(
        is_black & (quotes.vols() > _MOST_BLACK_VOL), quotes.vol, "is too large; write 45% as 0.45"
    )


def calibrate_options(
    quotes: object, market: Process, *, today: When, hold: Sequence[str] = ()
) -> OptionCalibration:
    """Fit a `HullWhite` to swaptions, or a `MeanReverting` to options on futures.

    quotes: a path or a DataFrame with a row for each option: its `expiry`, as a date or a tenor, and its
        `vol`. A swaption also has a `tenor` and perhaps a `strike`, and an option on a future a `delivery`.
    market: the start of the search. Each of its speeds and volatilities is fitted, also those by date, but
        for any that is 0. Its curves, weights and correlations stay.
    hold: "speed" or "vol", to keep that as it is.
    """
    now, table = local_ticks(as_moment("today", today)), OptionQuotes.of(quotes)
    held = [
        checks.choice("hold", each, ("speed", "vol"))
        for each in ([hold] if isinstance(hold, str) else checks.listed("hold", hold, 2))
    ]
    start = market_of(market).factor_model()
    options = (
        _Swaptions(table, now, market.rate)
        if start.future_weights is None
        else _FuturesOptions(table, now, start.is_lognormal, start.future_weights)
    )
    fitted, process = _fitted(options, start, held), copy.copy(market)
    vars(process).update(speed=fitted.speed, vol=fitted.vol)
    found = OptionCalibration(process, tuple(options.names), options.quoted, options.vols(fitted))
    if (shares := np.abs(found.errors) / found.quoted).max() > _POOR_FIT:
        warn(
            f"quotes: the fit misses {found.names[shares.argmax()]} by {shares.max():.0%} of its volatility; "
            "check that quote and its units, or give the market another factor or a vol by date"
        )
    return found


def _fitted(options: _Options, start: FactorModel, held: list[str]) -> FactorModel:
    """The unknowns are the logs of factors on the start's parameters."""
    vols, count = numbers_of(start.vol), len(start.speed)
    given = np.r_[start.speed, vols.ravel()]
    is_speed = np.arange(len(given)) < count
    free = (given > 0) & np.where(is_speed, "speed" not in held, "vol" not in held)

    def market(logs: Floats) -> FactorModel:
        numbers = given.copy()
        numbers[free] *= np.exp(logs)
        new = numbers[count:].reshape(vols.shape)
        vol = replace(start.vol, values=new) if isinstance(start.vol, TimeSeries) else new
        return replace(start, speed=numbers[:count], vol=vol)

    def errors(logs: Floats) -> Floats:
        return (options.vols(market(logs)) - options.quoted) / float(options.quoted.mean())

    if not free.any():
        return start
    highest = np.clip(np.where(is_speed, _MOST_SPEED, start.most_vol)[free] / given[free], 1, _RANGE)
    limits = np.full(len(highest), -np.log(_RANGE)), np.log(highest)
    fit = optimize.least_squares(
        errors, np.zeros(len(highest)), bounds=limits, max_nfev=_MOST_EVALUATIONS, gtol=1e-12
    )
    sizes = _core.eigensystem(times(fit.jac.T, fit.jac))[0]
    if (seen := np.count_nonzero(sizes > _UNSEEN * sizes[0])) < len(highest):
        warn(
            f"quotes: they settle only {seen} of the {len(highest)} parameters, so the fit depends on its "
            'start; add quotes, give the market fewer, or hold="speed"'
        )
    return market(fit.x)
