"""The calendar of a problem, for showing it and for asking it by date."""

import datetime as dt
from dataclasses import replace

from wtca._market_data import Curves
from wtca._problem import Problem


def stage_dates(problem: Problem) -> list[dt.datetime] | None:
    """The start of each stage, then the end of the last. None if the problem is not dated."""
    schedule = problem._span.schedule
    curves = [each for each in problem.market._arguments().values() if isinstance(each, Curves)]
    start = schedule.start or next((each.dates[0] for each in curves if each.dates), None)
    if start is None or not schedule.has_calendar:
        return None
    return replace(schedule, start=start).dates(schedule.stages + 1)
