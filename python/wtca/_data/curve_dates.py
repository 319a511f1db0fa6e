"""Which row of a dated curve holds at each stage."""

import bisect
import datetime as dt
import itertools
import statistics
from collections.abc import Sequence

from wtca._data.schedule import add_months
from wtca._runtime.checks import InputError

_DAY = dt.timedelta(days=1)


def spelt(moment: dt.datetime) -> str:
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def _months(gap: dt.timedelta) -> int:
    """The gap in whole months, give or take a long weekend; 0 if it is no such gap."""
    months = round(gap / _DAY / 30.44)
    return months if abs(gap / _DAY - 30.44 * months) < 5 else 0


def _end(dates: Sequence[dt.datetime], gaps: Sequence[dt.timedelta], monthly: bool) -> dt.datetime:
    """When the last price stops holding: one more period of the curve's own spacing."""
    try:
        if not gaps:
            return dates[0] + dt.timedelta(seconds=1)
        if months := 1 if monthly else _months(gaps[-1]):
            if all((date + _DAY).day == 1 for date in dates[-2:]):  # month ends
                return add_months(dates[-1] + _DAY, months) - _DAY
            return add_months(dates[-1], months)
        return dates[-1] + statistics.median_low(gap / _DAY for gap in gaps[-5:]) * _DAY  # not a weekend
    except (OverflowError, ValueError):
        return dt.datetime.max


def rows_held(dates: Sequence[dt.datetime], stages: Sequence[dt.datetime], monthly_stages: bool) -> list[int]:
    """For each stage, the last row dated at or before it."""
    gaps = [later - earlier for earlier, later in itertools.pairwise(dates)]
    monthly = bool(gaps) and 2 * sum(_months(gap) == 1 for gap in gaps) >= len(gaps)
    if stages and stages[0] < dates[0]:
        raise InputError(
            f"curves: the first price is for {spelt(dates[0])}, after stage 0 on {spelt(stages[0])}; "
            "add earlier prices, or start later"
        )
    covered = bisect.bisect_left(stages, _end(dates, gaps, monthly))
    if covered < len(stages):
        raise InputError(
            f"curves: the last price is for {spelt(dates[-1])}, so they cover {covered:,} of the "
            f"{len(stages):,} stages, which run to {spelt(stages[-1])}; add later prices, or use fewer stages"
        )
    rows = [bisect.bisect_right(dates, stage) - 1 for stage in stages]
    for t, (row, stage) in enumerate(zip(rows, stages, strict=True)):
        if not monthly or row == len(gaps):
            break
        if gaps[row] > 45 * _DAY and stage >= add_months(dates[row], 1):
            raise InputError(
                f"curves: are monthly, but have no price between {spelt(dates[row])} and "
                f"{spelt(dates[row + 1])}; add a row for each month"
            )
        if monthly_stages and t and row == rows[t - 1]:
            raise InputError(
                f"curves: stage {t} on {spelt(stage)} falls just before the row for {spelt(dates[row + 1])} "
                "and would repeat the month before; date each row by the first day of its month"
            )
    return rows
