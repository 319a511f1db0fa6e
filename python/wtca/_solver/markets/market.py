"""The two sides of every market: `Process` for users, and `Market` for the rest of the package.

Nothing outside a market's own file asks which kind it is.
"""

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from wtca._solver.expressions.graph import Expression, sourced, variable
from wtca._solver.markets.bumps import CurveRows, Input
from wtca._solver.markets.factor_model import FactorModel
from wtca._solver.markets.prices import Prices
from wtca._solver.markets.span import Dynamics, Forecast, Span
from wtca._solver.markets.summaries import Payoffs, Summaries, state_summaries
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import Dates
from wtca._solver.series.curves import Curves, dates_of, warn_of_holes
from wtca._solver.series.pillars import (
    Rate,
    as_rate,
    has_zero_rates,
    time_of,
    warn_if_short,
    years_to,
    zero_rates,
)
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import TimeSeries, numbers_of
from wtca._solver.series.units import USUAL_RATES, warn_if_percent

MAX_VOL = 20.0
_NOTABLE_INTEREST = 0.02  # over the horizon: below it, a flat rate in the wrong unit does little harm
_HEAVY_TAIL = 9.0  # a log variance at which half of the mean comes from one path in 700


@dataclass(frozen=True, eq=False)
class Market(abc.ABC):
    """The numbers of a `Process`, already checked."""

    kind: ClassVar[str]  # in saved results, and as `model` in problem files
    title: ClassVar[str]  # the name of its `Process`
    quotes_prices: ClassVar[bool] = True  # its variables are prices, and a plot may call them so
    has_rare_states: ClassVar[bool] = False  # if so, the training sample must search for them
    has_deltas: ClassVar[bool] = True
    spot_is_state: ClassVar[bool] = (
        False  # its spot inputs are only the initial state, so no fit depends on them
    )
    follows_stage_lengths: ClassVar[bool] = False  # its parameters are by the year, and not by the stage
    shifts_vols: ClassVar[bool] = False  # its dynamics obey Span.vol_shifts

    names: tuple[str, ...]
    rate: Rate

    @abc.abstractmethod
    def dynamics(self, span: Span) -> Dynamics: ...

    @abc.abstractmethod
    def forecast(self, span: Span) -> Forecast: ...

    @property
    def curves(self) -> Curves | None:
        """Today's prices by delivery, if it has any."""
        return None

    def implied_dates(self) -> Dates | None:
        """They give a problem its start and its clock, where it has none."""
        return dates_of(self.curves)

    @property
    def steps_any_length(self) -> bool:
        """Whether one long step has the law of many short ones, so that a wait needs only one stage."""
        return False

    def on(self, schedule: Schedule) -> "Market":
        """With its dated inputs fitted to these stages. The other methods may rely on that."""
        return self

    def last_time(self, roots: list[Expression], span: Span) -> float:
        """The latest that a problem with these signals looks at the discount curve."""
        return float(span.calendar[-2])

    def warn_of(self, roots: list[Expression], span: Span) -> None:
        """Warns of data that are probably not meant, for a problem with these signals."""
        if self.curves is not None:
            warn_of_holes(self.curves, span.schedule)
        if isinstance(self.rate, TimeSeries):
            warn_if_short(self.rate, span.schedule, self.last_time(roots, span))
            if has_zero_rates(self.rate):
                warn_if_percent("rate", self.rate.values, USUAL_RATES)
        elif abs(self.rate) * self.last_time(roots, span) > _NOTABLE_INTEREST:
            warn_if_percent("rate", self.rate, USUAL_RATES)

    def meaning(self, index: int) -> object:
        """Of a variable of the state. It is equal in two markets if an expression can serve both."""
        return self.names[index] if index < len(self.names) else (self.kind, self.names, index)

    def resolved(self, roots: list[Expression], span: Span) -> list[Expression]:
        """With its own kinds of leaves, such as bonds, as functions of its state."""
        return roots

    def bond(self, maturity: object) -> Expression:
        """The price of a zero-coupon bond."""
        raise InputError(f"market: a {self.title} has no bond prices; use a hull-white market")

    def factor_model(self) -> FactorModel:
        raise InputError(
            f"market: must be a HullWhite or a MeanReverting to be fitted to options, not a {self.title}"
        )

    def deliveries(self) -> int | None:
        """At most how many stages its data cover, if they are limited."""
        return None if self.curves is None else len(self.curves.prices)

    def summaries(self, payoffs: Payoffs) -> Summaries:
        return state_summaries(payoffs)

    def index_says_all(self, kind: str) -> bool:
        """Whether an index of that kind, such as "geometric", is a Markov process by itself."""
        return False

    def jitter(self) -> float:
        """The relative noise added to training points, so that they leave the span of its few factors."""
        return 0.0

    def reader(self, span: Span, dimension: int) -> Prices:
        return Prices(self.names, 0, span)

    # Sensitivities

    def is_thin(self) -> bool:
        """Whether it may have fewer shocks than prices.

        Its paths then lie on a subspace, and a fit can be far off just beside that, so bumps must be tiny.
        """
        return False

    def curve_rows(self, span: Span, bucket: int) -> "CurveRows[Market] | None":
        """None if it has no curve."""
        return None

    def spot_inputs(self, sizes: Floats) -> "list[Input[Market]]":
        """For a market with no curve. `sizes` holds a typical magnitude for each of its names."""
        if isinstance(self.rate, TimeSeries):
            return []
        raise InputError(f"a {self.title} has no deltas: its prices cannot move by a small amount")

    def volatility_inputs(self) -> "list[Input[Market]]":
        raise InputError(f"a {self.title} has no volatility to move, so it has no vega")

    def factor_inputs(self) -> "list[Input[Market]]":
        """The volatility of each source of risk."""
        try:
            return self.volatility_inputs()
        except InputError:
            return []

    def level_inputs(self, span: Span, sizes: Floats) -> "list[Input[Market]]":
        """For each price, a shift of its whole curve."""
        rows = None if self.curves is None else self.curve_rows(span, len(self.curves.prices))
        if rows is None:
            return self.spot_inputs(sizes) if self.has_deltas else []
        return [replace(each, label=name) for each, name in zip(rows.inputs(sizes), self.names, strict=True)]

    def rate_inputs(self, schedule: Schedule) -> "list[Input[Market]]":
        """Each zero rate of its discount curve, if it has one. A bump of 1% is then a basis point."""
        if not isinstance(self.rate, TimeSeries):
            return []
        curve = zero_rates(self.rate, schedule)

        def moved(row: int, by: float) -> Market:
            move = by * (np.arange(len(curve.values)) == row)[:, None]
            return replace(self, rate=replace(curve, values=curve.values + move))

        rows = np.flatnonzero(years_to(curve, schedule) > 0).tolist()
        return [Input(("rate", time_of(curve, row)), 0.01, functools.partial(moved, row)) for row in rows]

    def entry_inputs(self, name: str, labels: Sequence[str]) -> "list[Input[Market]]":
        """An input for each column of that field. Bumps are relative to its smallest entry that is not 0."""
        given = getattr(self, name)
        values = numbers_of(given)

        def moved(i: int, by: float) -> Market:
            moves = np.arange(len(labels)) == i
            if values.ndim == 2:  # by time: where it is 0, it cannot go down
                moves = moves & (values != 0)
            new = values + by * moves
            changes: dict[str, Any] = {
                name: replace(given, values=new) if isinstance(given, TimeSeries) else new
            }
            return replace(self, **changes)

        sizes = [min(column[column != 0], default=0.0) for column in np.atleast_2d(values).T]
        return [Input(label, sizes[i], functools.partial(moved, i)) for i, label in enumerate(labels)]

    # Files

    @abc.abstractmethod
    def saved(self) -> dict[str, Any]:
        """Its own fields in a saved result: the numbers, never the files that they were read from."""

    @staticmethod
    @abc.abstractmethod
    def loaded(record: Record, names: tuple[str, ...], stages: int) -> "Process": ...

    @staticmethod
    def file_form() -> "FileForm | None":
        """None if a problem file cannot hold it."""
        return None


@dataclass(frozen=True)
class FileForm:
    """The table [market]. Its keys are the keyword arguments of `build`."""

    build: Callable[..., "Process"]
    paths: tuple[str, ...] = ()  # the keys whose text names a file
    # A key, and the argument that it can stand for.
    other_names: Mapping[str, str] = field(default_factory=dict)
    # Changes the arguments so that only the prices named, which are all that the problem uses, are simulated.
    narrow: Callable[[dict[str, Any], Sequence[object]], None] | None = None


class Process(abc.ABC):
    """A model of the market. Its prices are expressions, from which rewards are built."""

    names: tuple[str, ...]
    rate: Rate

    def __init__(self, names: object, count: int, rate: object) -> None:
        if names is None:
            names = ["price"] if count == 1 else [f"price_{i}" for i in range(count)]
        if (
            isinstance(names, str)
            or not isinstance(names, Sequence)
            or not all(isinstance(n, str) for n in names)
        ):
            raise checks.refuse("names", names, "must be a list of names, as text")
        if len(set(names)) != len(names) or len(names) != count:
            raise checks.refuse("names", names, f"must be {count} different names, one for each price")
        self.names = tuple(names)
        self.rate = as_rate(rate)

    @property
    def prices(self) -> tuple[Expression, ...]:
        """The spot prices, in the order of `names`."""
        return tuple(sourced(variable(i), self) for i in range(len(self.names)))

    @property
    def price(self) -> Expression:
        """The spot price, in a market that has only one."""
        if len(self.names) != 1:
            raise InputError(
                f"this market has {len(self.names)} prices: take one, as market[{self.names[0]!r}]"
            )
        return self.prices[0]

    def __getitem__(self, name: str) -> Expression:
        """The spot price of that name."""
        return self.prices[self.names.index(checks.choice("price name", name, self.names))]

    def __repr__(self) -> str:
        rate = self.rate if isinstance(self.rate, TimeSeries) else f"{self.rate:g}"
        return f"<wtca.{type(self).__name__} of {checks.shown(list(self.names))}, rate {rate}>"

    @abc.abstractmethod
    def _market(self) -> Market: ...


def market_of(process: object) -> Market:
    """The engine's side of a user's market."""
    return checks.instance("market", process, Process)._market()  # type: ignore[type-abstract]  # noqa: SLF001


def warn_if_heavy_tailed(field: str, what: str, variance: float) -> None:
    """`variance` is log(E X² / (E X)²), which for a lognormal X is that of its log."""
    if variance > _HEAVY_TAIL:
        warn(
            f"{field}: {what} owes much of its mean to paths too rare to be drawn, "
            "so bounds can be off by many standard errors; check the units"
        )


def for_each(field: str, values: Floats, count: int, what: str) -> Floats:
    """One number for all, or one for each."""
    if values.ndim == 1 and len(values) != count:
        raise checks.refuse(field, values, f"must be one number, or {count} numbers: one for each {what}")
    return np.broadcast_to(values, (count,))
