"""The periods of dated rows, and the checks that they cover the stages.

Times are ticks of the schedule's clock.
"""

import statistics
from typing import TypeAlias

import numpy as np

from wtca._solver.runtime.checks import Floats, InputError, Longs
from wtca._solver.runtime.notes import warn
from wtca._solver.series.clocks import (
    DAY,
    HOUR,
    SECOND,
    YEAR,
    Clock,
    add_months,
    format_duration,
    local_ticks,
    month_numbers,
    usual_gap,
    weekdays,
)
from wtca._solver.series.schedule import Schedule

Times: TypeAlias = Longs | Floats
_SUNDAY = 6
_AT_ENDS = "date each row by the first day of its period"


def _months(gap: int | Longs) -> Longs:
    """The gap in whole months, give or take a long weekend; 0 if it is no such gap."""
    months = np.rint(np.divide(gap, 30.44 * DAY)).astype(np.int64)
    return np.where(np.abs(np.divide(gap, DAY) - 30.44 * months) < 5, months, 0)


def is_monthly(starts: Longs) -> bool:
    return len(starts) > 1 and 2 * int(np.count_nonzero(_months(np.diff(starts)) == 1)) >= len(starts) - 1


def implied_ends(starts: Longs, clock: Clock) -> Longs:
    """A price holds until the next, and the last for one more period of the curve's own spacing."""
    if len(starts) == 1:
        return starts + SECOND
    local, gaps = clock.local(starts[-6:]), np.diff(starts[-6:])
    if months := 1 if is_monthly(starts) else int(_months(gaps[-1])):
        shift = DAY * bool((month_numbers(local[-2:] + DAY) != month_numbers(local[-2:])).all())  # month ends
        last = Clock().moments(local[-1:] + shift)[0]
        end = (
            clock.real(np.array([local_ticks(add_months(last, months)) - shift]))
            if last.year < 9990
            else starts[-1:] + YEAR
        )
    elif (usual := statistics.median_low(np.diff(local).tolist())) >= DAY:  # the median is not a weekend
        end = clock.real(local[-1:] + usual)
    else:
        end = starts[-1:] + statistics.median_low(gaps.tolist())
    return np.concatenate([starts[1:], end])


def shares(starts: Times, ends: Times, edges: Times) -> tuple[Longs, Longs, Floats]:
    """For each piece of time in a stage and a row: the stage, the row, and its share of the stage."""
    cuts = np.unique(np.concatenate([starts, ends, edges]))
    cuts = cuts[(edges[0] <= cuts) & (cuts <= edges[-1])]
    stages, rows = (np.searchsorted(each, cuts[:-1], side="right") - 1 for each in (edges, starts))
    held = (rows >= 0) & (cuts[:-1] < ends[rows])
    stages, rows, sizes = stages[held], rows[held], np.diff(cuts)[held]
    return stages, rows, sizes / np.bincount(stages, sizes)[stages]


def check_covers(
    field: str, noun: str, starts: Longs, ends: Longs, edges: Longs, schedule: Schedule, implied: bool
) -> None:
    """Every stage between these edges must start within the curve, and find no gap.

    `noun` is what a row holds, such as "price". `implied` says that the table did not state the ends.
    """
    say, firsts = schedule.clock.format_time, edges[:-1]
    if firsts[0] < starts[0]:
        ending = implied and _end_periods(starts, schedule.clock)
        raise InputError(
            f"{field}: the first {noun} is for {say(starts[0])}, after stage 0 on {say(firsts[0])}; "
            + (_AT_ENDS if ending else f"add earlier {noun}s, or start later")
        )
    if (covered := int(np.searchsorted(firsts, ends[-1]))) < len(firsts):
        raise InputError(
            f"{field}: the last {noun} is for {say(starts[-1])}, so they cover {covered:,} of the "
            f"{len(firsts):,} stages, which run to {say(firsts[-1])}; add later {noun}s, or use fewer stages"
        )
    needed = max(edges[min(schedule.stages - (not schedule.has_end), len(firsts))], firsts[-1] + 1)
    gaps = np.flatnonzero((ends[:-1] < starts[1:]) & (ends[:-1] < needed) & (firsts[0] < starts[1:]))
    if len(gaps):
        raise InputError(
            f"{field}: there is no {noun} from {say(ends[gaps[0]])} to {say(starts[gaps[0] + 1])}, "
            "which the stages need; add one"
        )
    if implied and is_monthly(starts):
        _check_months(field, noun, starts, firsts, schedule)


def _check_months(field: str, noun: str, starts: Longs, firsts: Longs, schedule: Schedule) -> None:
    """No stage, of those that start at `firsts`, may take the price of the month before its own."""
    say = schedule.clock.format_time
    rows = np.searchsorted(starts, firsts, side="right") - 1
    for row in np.flatnonzero(np.diff(starts) > 45 * DAY):
        month_on = schedule.clock.ticks(
            [add_months(schedule.clock.moments(starts[row : row + 1])[0].replace(tzinfo=None), 1)]
        )[0]
        if ((rows == row) & (firsts >= month_on)).any():
            raise InputError(
                f"{field}: are monthly, but have no {noun} between {say(starts[row])} and "
                f"{say(starts[row + 1])}; add a row for each month"
            )
    again = np.flatnonzero((np.diff(rows) == 0) & (rows[1:] < len(starts) - 1))
    if schedule.is_monthly and len(again):
        t = again[0] + 1
        raise InputError(
            f"{field}: "
            f"stage {t} on {say(firsts[t])} falls just before the row for {say(starts[rows[t] + 1])} "
            "and would repeat the month before; date each row by the first day of its month"
        )


def holes(ticks: Longs) -> Longs:
    """The rows after which evenly spaced ones stop for a while.

    Weekends and holidays are no holes in daily rows.
    """
    gaps, usual = np.diff(ticks), usual_gap(ticks)
    even = np.abs(gaps - usual) <= 0.1 * usual
    if len(gaps) < 3 or 2 * even.sum() < len(gaps) or usual > 27 * DAY:
        return np.zeros(0, np.int64)
    # A gap is a hole only if the usual spacing comes back. If not, the periods have grown longer.
    resumes = np.r_[np.maximum.accumulate(even[::-1])[::-1][1:], True]
    trading_days = usual == DAY and (weekdays(ticks + 3 * HOUR) >= 5).mean() < 0.1
    return np.flatnonzero((gaps > (5.5 if trading_days else 1.5) * usual) & resumes)


def hole_note(ticks: Longs, rows: Longs, clock: Clock, noun: str = "price") -> str:
    """Describes the first of the holes after these rows."""
    before, after, usual = ticks[rows[0]], ticks[rows[0] + 1], usual_gap(ticks)
    longest = format_duration(np.diff(ticks)[rows].max())
    note = f"no {noun} between {clock.format_time(before)} and {clock.format_time(after)}"
    if len(rows) > 1:
        note += f" (and {len(rows) - 1:,} more such holes, of up to {longest})"
    # A hole of one hour in a weekend's night may be the hour that the clocks skip.
    in_weekend_night = after % DAY <= 4 * HOUR and max(weekdays(before), weekdays(after)) >= 4
    if clock == Clock() and after - before == usual + HOUR and in_weekend_night:
        return f"{note}; if the clocks went forward then, give the timezone"
    return note


def _end_periods(starts: Longs, clock: Clock) -> str | None:
    """The period whose ends these dates all are, as pandas labels months, quarters, years and weeks."""
    local = clock.local(starts)
    gaps = np.diff(local)
    # A month's last business day is at most 3 days before its last day.
    if len(gaps) and _months(gaps).all() and (month_numbers(local + 4 * DAY) > month_numbers(local)).all():
        return "months"
    return "weeks" if len(gaps) > 1 and (gaps == 7 * DAY).all() and weekdays(local[0]) == _SUNDAY else None


def warn_of_dates(field: str, noun: str, starts: Longs, edges: Longs, clock: Clock) -> None:
    """Of holes among rows whose ends are not stated, and of dates that look like ends.

    Rows that are the stages themselves are as they were meant.
    """
    stages = np.searchsorted(edges, starts)
    on_edge = edges[np.minimum(stages, len(edges) - 1)] == starts
    is_a_stage = on_edge[:-1] & on_edge[1:] & (np.diff(stages) == 1)
    rows = holes(starts)
    used = (starts[rows + 1] > edges[0]) & (starts[rows] + usual_gap(starts) < edges[-1])
    if len(rows := rows[used & ~is_a_stage[rows]]):
        warn(f"{field}: there is {hole_note(starts, rows, clock, noun)}. The {noun} before is held.")
    if (periods := _end_periods(starts, clock)) and not np.isin(edges[:-1], starts).all():
        warn(
            f"{field}: the dates are the ends of {periods}, but a row holds from its date on; "
            f"if a row is for the period that ends then, {_AT_ENDS}"
        )
