"""The names of traded products: NGF26, Jan-26, Q1-26, Win-26, Cal-28, Week 12-26, each base or peak."""

import datetime as dt
import re

import numpy as np

from wtca._data.clocks import DAY, local_ticks, month_numbers, month_starts
from wtca._data.tables.dates import month_number

_CODES = "fghjkmnquvxz"  # the exchanges' letters for January to December
_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_PERIOD = (
    r"(?:q ?(?P<quarter>[1-4])|(?P<quarter_first>[1-4]) ?q|(?P<summer>sum|summer)|(?P<winter>win|winter)"
    r"|(?:week|wk|w) ?(?P<week>\d\d?)(?!\d)|h(?P<half>[12])(?!\d)|cal|calendar|year|yr|cy|y)"
)
_NAMED = [
    re.compile(rf"(?:.* )?{_PERIOD} ?{_YEAR}(?: \d\d(?:\d\d)?)?"),  # Win-26/27 gives its second year too
    re.compile(rf"(?:.* )?(?P<year>20\d\d) ?{_PERIOD}"),
]
_CODED = re.compile(rf"[a-z0-9]{{0,4}}? ?(?P<code>[{_CODES}]){_YEAR}(?: [a-z]+)?")  # NGF26 Comdty, CLZ26.NYM
_LOAD = re.compile(r"\b(?:(?P<off>off ?peak)|(?P<peak>(?:on ?)?peak(?: ?load)?|pk)|base(?: ?load)?|bl)\b")
BASE, PEAK, OFF_PEAK = 0, 1, 2


def _words(cell: object) -> str:
    return " ".join(re.split(r"[^a-z0-9]+", str(cell)[:60].casefold())).strip()


def load_of(cell: object) -> int | None:
    """BASE, PEAK or OFF_PEAK, if the text names one."""
    found = _LOAD.search(_words(cell))
    return None if found is None else OFF_PEAK if found["off"] else PEAK if found["peak"] else BASE


def _months(year: str, first: int, count: int) -> tuple[int, int]:
    number = 12 * (int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)) + first
    start, end = month_starts(np.array([number, number + count])).tolist()
    return start, end


def parse_product(cell: object) -> tuple[int, int] | None:
    """The local times at which its delivery starts and ends, or None if it names no product."""
    if not isinstance(cell, str):
        return None
    text = " ".join(_LOAD.sub(" ", _words(cell)).split())
    if (month := re.fullmatch(rf"(?:[a-z]+ )*?([a-z]{{3,9}}) ?{_YEAR}", text)) and (
        number := month_number(month[1])
    ):
        return _months(month["year"], number - 1, 1)
    if found := next(filter(None, (pattern.fullmatch(text) for pattern in _NAMED)), None):
        if found["week"]:
            try:
                year = int(month_numbers(np.array(_months(found["year"], 0, 1)))[0]) // 12
                monday = local_ticks(dt.datetime.fromisocalendar(year, int(found["week"]), 1))
            except ValueError:
                return None
            return monday, monday + 7 * DAY
        if quarter := found["quarter"] or found["quarter_first"]:
            return _months(found["year"], 3 * int(quarter) - 3, 3)
        first = (
            3
            if found["summer"]
            else 9
            if found["winter"]
            else 6 * int(found["half"]) - 6
            if found["half"]
            else None
        )
        return _months(found["year"], first or 0, 12 if first is None else 6)
    coded = _CODED.fullmatch(text)
    return None if coded is None else _months(coded["year"], _CODES.index(coded["code"]), 1)
