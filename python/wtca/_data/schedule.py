"""The stages of a problem, in years and on the calendar."""

import calendar
import datetime as dt
from dataclasses import dataclass

from wtca._runtime import checks

MAX_STAGES = 100_000
_SPANS = {52: dt.timedelta(weeks=1), 365: dt.timedelta(days=1), 8760: dt.timedelta(hours=1)}


def add_months(moment: dt.datetime, months: int) -> dt.datetime:
    """The same day `months` later, or that month's last day where it is shorter."""
    year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    day = min(moment.day, calendar.monthrange(year, month + 1)[1])
    return moment.replace(year=year, month=month + 1, day=day)


def as_moment(field: str, value: object) -> dt.datetime:
    """A date, a date and time, or ISO text for either, as a time with no zone."""
    if isinstance(value, str):
        try:
            value = dt.datetime.fromisoformat(value)
        except ValueError:
            raise checks.refuse(field, value, "must be a date such as 2025-04-01") from None
    if isinstance(value, dt.datetime):
        if value.tzinfo is not None:
            raise checks.refuse(field, value.isoformat(), "must have no time zone")
        return dt.datetime.combine(value.date(), value.time())
    if isinstance(value, dt.date):
        return dt.datetime(value.year, value.month, value.day)
    raise checks.refuse(field, value, "must be a date such as 2025-04-01")


@dataclass(frozen=True)
class Schedule:
    """Stages 0..stages−1, each `1 / stages_per_year` years long, from `start` if it is dated."""

    stages: int
    stages_per_year: float
    start: dt.datetime | None = None

    @classmethod
    def checked(cls, stages: object, stages_per_year: object, start: object) -> "Schedule":
        return cls(
            checks.integer("stages", stages, least=1, most=MAX_STAGES),
            checks.number("stages_per_year", stages_per_year, least=0.01, most=10**8),
            None if start is None else as_moment("start", start),
        )

    @property
    def step(self) -> float:
        """The length of a stage, in years."""
        return 1 / self.stages_per_year

    @property
    def has_calendar(self) -> bool:
        return self.stages_per_year == 12 or self.stages_per_year in _SPANS

    def dates(self, count: int) -> list[dt.datetime]:
        """The dates of the first `count` stages, which may run past the horizon."""
        if self.start is None:
            raise checks.InputError("start is missing: dated market data needs the date of stage 0")
        if not self.has_calendar:
            rule = "dated stages must be months (12), weeks (52), days (365) or hours (8760)"
            raise checks.refuse("stages_per_year", self.stages_per_year, rule)
        try:
            if self.stages_per_year == 12:
                return [add_months(self.start, t) for t in range(count)]
            return [self.start + t * _SPANS[int(self.stages_per_year)] for t in range(count)]
        except (OverflowError, ValueError):
            raise checks.refuse("stages", self.stages, "must end before the year 10000") from None
