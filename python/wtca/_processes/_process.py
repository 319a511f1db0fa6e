"""What every process offers, to users and to the engine."""

import abc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wtca import _checks, _core
from wtca._checks import Floats, InputError
from wtca._graph import Expression, variable
from wtca._market_data import Curves
from wtca._schedule import Schedule

MAX_VARIABLES = 2000
MAX_PRICE = 1e15  # inner draws are in single precision, and must not overflow
MAX_VOL = 20.0


@dataclass(frozen=True)
class Span:
    """What a problem needs of its process."""

    schedule: Schedule
    horizon: int  # the stages to simulate: one more than the schedule's if there is a terminal value
    priced: int  # the stages whose prices are used
    reach: int  # the last state variable that an expression uses

    @property
    def years(self) -> Floats:
        """(horizon,): the time of each stage."""
        years: Floats = np.arange(self.horizon, dtype=np.float64) * self.schedule.step
        return years

    def curve(self, curves: Curves, beyond: int = 0) -> Floats:
        """(horizon + beyond, commodities). Prices that nothing uses repeat the last one."""
        prices = curves.by_stage(self.schedule, self.priced + beyond)
        return np.pad(prices, ((0, self.horizon - self.priced), (0, 0)), mode="edge")


@dataclass(frozen=True)
class Dynamics:
    """A process on a problem's stages."""

    initial: Floats  # w_0
    core: _core.Process


@dataclass(frozen=True)
class Forecast:
    """Expected later prices, as a process y with no shocks that can start from any state w."""

    enter: list[Expression]  # y_t, as functions of w_t
    step: list[Expression]  # y_(s+1), as functions of y_s
    # Turns functions of the prices into the same functions of the expected prices, given y.
    at_expected: Callable[[list[Expression]], list[Expression]] = list
    exact: bool = True

    @classmethod
    def of_state(cls, step: list[Expression], exact: bool = True) -> "Forecast":
        """Where y is the expected state itself."""
        return cls([variable(i) for i in range(len(step))], step, exact=exact)


class Process(abc.ABC):
    """A model of the market. Its prices are expressions, from which rewards are built."""

    names: tuple[str, ...]
    rate: float

    def __init__(self, names: object, count: int, rate: float) -> None:
        if names is None:
            names = ["price"] if count == 1 else [f"price_{i}" for i in range(count)]
        if (
            isinstance(names, str)
            or not isinstance(names, Sequence)
            or not all(isinstance(n, str) for n in names)
        ):
            raise _checks.refuse("names", names, "must be a list of names, as text")
        if len(set(names)) != len(names) or len(names) != count:
            raise _checks.refuse("names", names, f"must be {count} different names, one for each price")
        self.names = tuple(names)
        self.rate = _checks.number("rate", rate, least=-2, most=2)

    @property
    def prices(self) -> tuple[Expression, ...]:
        """The spot prices, in the order of `names`."""
        return tuple(variable(i) for i in range(len(self.names)))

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
        return self.prices[self.names.index(_checks.choice("price name", name, self.names))]

    def __repr__(self) -> str:
        return f"<wtca.{type(self).__name__} of {_checks.shown(list(self.names))}, rate {self.rate:g}>"

    def _dated(self, schedule: Schedule) -> Schedule:
        """The schedule, with the start that this market's curves imply if it has none."""
        curves = next((each for each in self._arguments().values() if isinstance(each, Curves)), None)
        return schedule if curves is None else curves.dated(schedule)

    @abc.abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Keyword arguments that make this process again."""

    @abc.abstractmethod
    def _dynamics(self, span: Span) -> Dynamics: ...

    @abc.abstractmethod
    def _forecast(self, span: Span) -> Forecast: ...


def for_each(field: str, values: Floats, count: int, what: str) -> Floats:
    """One number for all, or one for each."""
    if values.ndim == 1 and len(values) != count:
        raise _checks.refuse(field, values, f"must be one number, or {count} numbers: one for each {what}")
    return np.broadcast_to(values, (count,))
