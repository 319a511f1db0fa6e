"""What a user can say about a table, where the table itself does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from wtca._datatools.tables.dates import ORDERS
from wtca._datatools.tables.numbers import MARKS
from wtca._solver.runtime import checks
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import Clock, zone_clock

TIME_CHOICES = ("timezone", "date_column", "stamps", "date_order")


def flag(name: str, value: str) -> str:
    """How a message asks for a choice."""
    return f"`{name}` (--{name.replace('_', '-')} {value})"


@dataclass(frozen=True)
class Choices:
    column: str | Sequence[str] | None = None
    where: Mapping[str, object] | None = None
    timezone: str | None = None
    date_column: str | None = None
    stamps: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None

    def __post_init__(self) -> None:
        for name in self.columns:
            checks.instance("column", name, str)
        if self.where is not None and not (
            isinstance(self.where, Mapping) and all(isinstance(key, str) for key in self.where)
        ):
            raise checks.refuse("where", self.where, "must map names of columns to values")
        if self.date_column is not None:
            checks.instance("date_column", self.date_column, str)
        for name, valid in (("stamps", ("start", "end")), ("date_order", ORDERS), ("decimal", tuple(MARKS))):
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), valid)
        _ = self.clock

    @property
    def columns(self) -> list[str]:
        given: Any = [] if self.column is None else self.column
        return list(given) if isinstance(given, list | tuple) else [given]

    def warn_unused(self, source: str, reason: str, *names: str) -> None:
        """Of those of these choices that were made, and can have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                warn(f"{source}: `{name}` has no effect, since {reason}; remove it")

    @property
    def clock(self) -> Clock | None:
        return None if self.timezone is None else zone_clock("timezone", self.timezone)
