"""Dates as people write them. One order of day, month and year serves a whole column."""

import datetime as dt
import re

from wtca._solver.series.clocks import DAY, HOUR, MINUTE, SECOND, local_ticks

ORDERS = ("dmy", "mdy", "ymd")
# Not calendar.month_name, which follows the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(
    r"(?:,? |t| )?(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,6})0*)?)? ?([ap]m)?"
    r" ?(?:(z|\(?(?:utc|gmt)\)?)|(?:utc|gmt)?([-+])(\d\d):?(\d\d)?|\(?[a-z]{1,3}t\)?)?",
    re.ASCII,
)
_RANGE = re.compile(r" (?:[-–]|to|bis) |(?<=:\d\d)–|(?<=Z)/", re.ASCII)
_HOURS = re.compile(r"(\d\d?:\d\d)-(\d\d?:\d\d)", re.ASCII)
_DAY_AND_HOUR = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ T](\d\d?)\*?(Z?)", re.ASCII)  # 2025-04-13T07
NO_OFFSET = -(2**62)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_COMPACT = re.compile(r"((?:19|20|21)\d\d)m?(\d\d)(\d\d)?", re.ASCII)
_UNIX = re.compile(r"([3-9]\d{8}|[12]\d{9})(?:\d{3}){0,3}(?:\.0+)?", re.ASCII)  # from 1979 to 2065
_SHAPE = re.compile(r"[a-z0-9]+(?:[-/., ']+[a-z0-9]+){0,2}\.?")


def month_number(word: str) -> int | None:
    """1..12 for an English month's name or its first three or more letters."""
    word = word.casefold().replace("jly", "jul")  # as exchanges write it
    return next((m for m, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word)), None)


def split_range(text: str) -> list[str]:
    """One or two parts: "02:00 - 03:00" has two."""
    return list(both.groups()) if (both := _HOURS.fullmatch(text)) else _RANGE.split(text, 1)


def split_stamp(text: str) -> tuple[str, str]:
    """The day, and the time if there is one."""
    colon = text.find(":")
    if colon < 0:
        hourly = _DAY_AND_HOUR.fullmatch(text)
        return (hourly[1], f"{hourly[2]}:00{hourly[3]}") if hourly else (text, "")
    cut = max(colon - (3 if text[colon - 2 : colon - 1].isdigit() else 2), 0)
    return text[:cut], text[cut:]


def parse_time(text: str) -> tuple[int, int] | None:
    """Ticks since midnight, and those of the offset or NO_OFFSET. Letters such as "CEST" give none."""
    if not text:
        return 0, NO_OFFSET
    if not (time := _TIME.fullmatch(" ".join(text.lower().split()))):
        return None
    hour, minute, second = (int(part or 0) for part in time.groups()[:3])
    if time[5] and hour <= 12:
        hour = hour % 12 + (12 if time[5] == "pm" else 0)
    ticks = hour * HOUR + minute * MINUTE + second * SECOND + int((time[4] or "").ljust(6, "0"))
    if max(minute, second) >= 60 or ticks > DAY:
        return None
    if not time[7]:
        return ticks, 0 if time[6] else NO_OFFSET
    offset = int(time[7] + "1") * (int(time[8]) * HOUR + int(time[9] or 0) * MINUTE)
    return (ticks, offset) if abs(offset) < DAY else None


def parse_day(text: str, order: str, is_chosen: bool = False) -> int | None:
    """The ticks of its midnight, or None.

    `order` settles spellings such as 01/02/2024. Unless it was chosen, 01.02.24 and 01-Feb-24 are day first.
    """
    try:
        plain = _ORDINAL.sub("", _WEEKDAY.sub("", " ".join(text[:61].lower().split()).rstrip(",")))
        return (
            local_ticks(dt.datetime(*_year_month_day(plain, order, is_chosen))) if len(text) <= 60 else None
        )
    except (ValueError, OverflowError):
        return None


def as_text(cell: object) -> str:
    """A cell of a workbook or a DataFrame, as the text that a file would hold."""
    if isinstance(cell, dt.date | dt.time):
        return cell.isoformat()
    return str(cell) if isinstance(cell, str) or (type(cell) is int and 0 < cell < 10**8) else ""


def unix_time(cell: object) -> int | None:
    """Seconds since 1970, if the cell can count those, or thousandths of those and so on."""
    found = _UNIX.fullmatch(str(cell)) if isinstance(cell, str | int | float) else None
    return int(found[1]) if found else None


def _year_month_day(text: str, order: str, is_chosen: bool) -> tuple[int, int, int]:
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
        elif is_chosen and order == "ymd":
            parts.reverse()
        day, year = sorted(parts, key=lambda part: len(part) == 4)
    elif len(parts) == 2:
        month, year = sorted(parts, key=len)
        day = "1"
        if len(year) != 4 or not re.search("[-/]", text):  # 2025.04 is a number
            raise ValueError(text)
    elif len(parts[0]) == 4:
        year, month, day = parts
    elif "." in text and not is_chosen:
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
    day, time = split_stamp(split_range(as_text(cell))[0])
    return parse_time(time) is not None and any(parse_day(day, order) is not None for order in ORDERS)
