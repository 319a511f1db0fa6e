"""Times that a table gives in another way, as the usual text: Unix times, durations and a title's date."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from wtca._datatools.tables.dates import as_text, is_date, split_stamp, unix_time
from wtca._datatools.tables.day_parts import TITLE_DATE, has_periods
from wtca._datatools.tables.layout import is_time
from wtca._datatools.tables.numbers import is_missing, is_number
from wtca._datatools.tables.table import Column, Table, words_of
from wtca._datatools.tables.zones import names_a_zone

_TIME_WORDS = {"time", "timestamp", "datetime", "date", "unix", "epoch", "utc", "start", "end", "from", "to"}
_DURATION = re.compile(r"(?:([01]) days?,? \+?)?(\d\d?)(:\d\d:\d\d)")  # as Python and pandas print one
# A spreadsheet's time with no date is on its day 0, and 24:00 on its day 1.
_DAYS_0, _DAY_1 = ("1899-12-30", "1899-12-31"), "1900-01-01"
_DATE_IN_TEXT = re.compile(
    r"\b(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d\d? [a-z]{3,9} \d{4}|[a-z]{3,9} \d\d?, \d{4})\b", re.IGNORECASE
)
# Beside these, a title's date is that of the report, and not of the prices.
_ISSUED = re.compile(r"as of|issue|emisi|creat|updat|generat|publi|download|export|print|trad|\d:\d\d", re.I)


def with_plain_times(table: Table) -> Table:
    columns = [_times_of_day(column) for column in table.columns]
    dated = [each for each in columns if is_date(each.first) and not is_number(each.first)]
    for c, column in enumerate(columns):
        is_named = bool(words_of(column.name) & _TIME_WORDS)
        if unix_time(column.first) is not None and all(each.variety < column.variety for each in dated):
            columns[c] = _from_unix(column, is_named)
    return replace(table, columns=tuple(columns))


def _from_unix(column: Column, is_named: bool) -> Column:
    """Unless its name speaks of time, it must go one way in whole minutes, as no volume does."""
    given = [unix_time(cell) for cell in column.values]
    seconds = np.array([each for each in given if each is not None])
    steps = np.sign(np.diff(seconds))
    is_steady = not (seconds % 60).any() and 2 * abs(steps.sum()) > len(seconds)
    if not (is_named or is_steady):
        return column
    moments = seconds.astype("datetime64[s]")
    are_days = not (seconds % 86_400).any()
    texts = iter(np.datetime_as_string(moments, "D" if are_days else "s", "naive" if are_days else "UTC"))
    cells = [
        cell if each is None else str(next(texts)) for cell, each in zip(column.values, given, strict=True)
    ]
    return replace(column, values=cells)


def _times_of_day(column: Column) -> Column:
    first = column.first
    if (
        not (isinstance(first, dt.timedelta) or _time_text(first, False))
        or column.variety * len(column.codes) <= 1
    ):
        return column
    # Where all times stand on day 1, as pandas parses them, its midnight is 00:00.
    is_next = not any(_time_text(cell, False) != "00:00" for cell in column.values if _is_on_day_1(cell))
    texts = [_time_text(cell, is_next) for cell in column.values]
    if all(text or is_missing(cell) for text, cell in zip(texts, column.values, strict=True)):
        return replace(column, values=list(texts))
    return column


def _is_on_day_1(cell: object) -> bool:
    return as_text(cell).startswith(_DAY_1)


def _time_text(cell: object, day_1_is_next: bool) -> str | None:
    if isinstance(cell, dt.timedelta):
        cell = str(dt.timedelta(seconds=round(cell.total_seconds())))
    if found := _DURATION.fullmatch(as_text(cell)):
        return f"{24 * int(found[1] or 0) + int(found[2]):02}{found[3]}"
    day, time = split_stamp(as_text(cell))
    day = day.rstrip("T ")
    if day == _DAY_1 and not time.strip("T 0:"):
        return "24:00" if day_1_is_next else "00:00"
    if day in (*_DAYS_0, _DAY_1):
        return time.lstrip("T ") or "00:00"
    return None if day else time or None


def with_title_date(table: Table) -> Table:
    """Hours or periods with no date are those of the one day that the title names, and in its zone."""
    if not table.title or any(is_time(each.first) for each in table.columns) or not has_periods(table):
        return table
    cells = [as_text(cell) for cell in table.title]
    # A few words with no digit are the label of the cell after them.
    labels = ["", *(text if len(text.split()) <= 3 and not re.search(r"\d", text) else "" for text in cells)]
    texts = [text for label, text in zip(labels, cells, strict=False) if not _ISSUED.search(label)]
    whole = [text for text in texts if is_date(text) and not split_stamp(text)[1].strip("T 0:")]
    inside = [each for text in texts if not _ISSUED.search(text) for each in _DATE_IN_TEXT.findall(text)]
    if any(map(is_date, table.header)) or len(days := set(whole) or set(filter(is_date, inside))) != 1:
        return table
    zone = next((text for text in cells if names_a_zone(text) and not _ISSUED.search(text)), "")
    column = Column(TITLE_DATE, list(days), np.zeros(len(table), dtype=np.int32), zone)
    return replace(table, columns=(column, *table.columns))
