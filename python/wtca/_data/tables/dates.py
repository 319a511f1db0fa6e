"""Dates as people write them. One order of day, month and year serves a whole column."""

import datetime as dt
import re

ORDERS = ("dmy", "mdy", "ymd")
# Not calendar.month_name, which follows the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(r"(?:,? |t)(\d\d?):(\d\d)(?::(\d\d)(?:\.0+)?)? ?([ap]m)?$", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_COMPACT = re.compile(r"((?:19|20|21)\d\d)m?(\d\d)(\d\d)?", re.ASCII)
_SHAPE = re.compile(r"[a-z0-9]+(?:[-/., ']+[a-z0-9]+){0,2}\.?")


def month_number(word: str) -> int | None:
    """1..12 for an English month's name or its first three or more letters."""
    word = word.casefold()
    return next((m for m, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word)), None)


def parse_date(cell: object, order: str) -> dt.datetime | None:
    """The moment in `cell`, or None. `order` matters only to spellings such as 01/02/2024."""
    if isinstance(cell, dt.datetime):
        return None if cell.tzinfo else dt.datetime.combine(cell.date(), cell.time())
    if isinstance(cell, dt.date):
        return dt.datetime(cell.year, cell.month, cell.day)
    if isinstance(cell, int) and 0 < cell < 10**8:
        cell = str(cell)
    if not isinstance(cell, str) or len(cell) > 60:
        return None
    text = _ORDINAL.sub("", _WEEKDAY.sub("", " ".join(cell.lower().split())))
    hour = minute = second = 0
    if time := _TIME.search(text):
        text = text[: time.start()]
        hour, minute, second = (int(part or 0) for part in time.groups()[:3])
        if time[4] and hour <= 12:
            hour = hour % 12 + (12 if time[4] == "pm" else 0)
    try:
        return dt.datetime(*_year_month_day(text, order), hour, minute, second)
    except (ValueError, OverflowError):
        return None


def _year_month_day(text: str, order: str) -> tuple[int, int, int]:
    """Raises ValueError where `text` is no date."""
    if compact := _COMPACT.fullmatch(text):
        return int(compact[1]), int(compact[2]), int(compact[3] or 1)
    if not _SHAPE.fullmatch(text):
        raise ValueError(text)
    parts = re.findall(r"[a-z]+|\d+", text)
    if words := [part for part in parts if part.isalpha()]:
        parts.remove(words[0])
        month = str(month_number(words[0]) or 0)
        if len(parts) == 1:  # Apr-25 is a delivery month
            parts.insert(0, "1")
        day, year = sorted(parts, key=lambda part: len(part) == 4)
    elif len(parts) == 2:
        month, year = sorted(parts, key=len)
        day = "1"
        if len(year) != 4 or not re.search("[-/]", text):  # 2025.04 is a number
            raise ValueError(text)
    elif len(parts[0]) == 4:
        year, month, day = parts
    elif "." in text:  # dots are written day first
        day, month, year = parts
    else:
        year, month, day = (part for _, part in sorted(zip(map("ymd".index, order), parts, strict=True)))
        if order == "ymd" and any(len(part) != 2 for part in parts):
            raise ValueError(text)
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        raise ValueError(text)
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return century + int(year), int(month), int(day)


def is_date(cell: object) -> bool:
    return isinstance(cell, dt.date) or any(parse_date(cell, order) for order in ORDERS)
