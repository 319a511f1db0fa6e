"""Which contract is the first nearby on a date. Months are counted as 12·year + month − 1."""

import calendar
import datetime as dt

_MARGIN_DAYS = 3


def month_index(date: dt.date) -> int:
    return 12 * date.year + date.month - 1


def front_month(date: dt.date, expiry_day: int | None) -> int | None:
    """The first nearby's delivery month, or None where holidays and weekends leave it in doubt.

    A contract expires in the month before its delivery: within three days of `expiry_day` or, by
    default, on the third-last business day. Holidays can bring that forward by two weekdays.
    """
    days = calendar.monthrange(date.year, date.month)[1]
    if expiry_day is None:
        weekdays = [day for day in range(days - 9, days + 1) if date.replace(day=day).weekday() < 5]
        earliest, latest = weekdays[-5], weekdays[-3]
    else:
        earliest, latest = max(1, min(expiry_day, days) - _MARGIN_DAYS), expiry_day + _MARGIN_DAYS
    if date.day <= earliest:
        return month_index(date) + 1
    return month_index(date) + 2 if date.day > latest else None
