"""The names of traded products: NGF26, Jan-26, Q1-26, Win-26, Cal-28, Week 12-26, each base or peak."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wtca._datatools.tables.dates import month_number
from wtca._solver.series.clocks import DAY, local_ticks, month_starts
from wtca._solver.series.quotes import BASE, OFF_PEAK, PEAK

_CODES = "fghjkmnquvxz"  # the exchanges' letters for January to December
_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_PERIOD = (
    r"(?:q ?(?P<quarter>[1-4])|(?P<quarter_first>[1-4]) ?q|(?P<summer>sum|summer)|(?P<winter>win|winter)"
    r"|(?:week|wk|w) ?(?P<week>\d\d?)(?!\d)|h(?P<half>[12])(?!\d)|(?P<half_first>[12]) ?h"
    r"|(?P<gas_year>gas ?year|gy)|cal|calendar|year|yr|cy|y)"
)
_MARKET = r"(?P<market>(?:\w+ )*?)"  # TTF, DE
_NAMED = [
    re.compile(rf"{_MARKET}{_PERIOD} ?{_YEAR}(?: (?P<last_year>\d\d(?:\d\d)?))?"),  # Win-26/27
    re.compile(rf"{_MARKET}(?P<year>20\d\d) ?{_PERIOD}"),
]
_MONTHS = re.compile(r"(?:([a-z]{3,9}) ?((?:19|20)?\d\d)? )?(?:to )?([a-z]{3,9}) ?" + _YEAR)  # Nov25-Mar26
_OTHER_PERIOD = re.compile(
    r"\b(?:q[1-4]|[1-4]q|h[12]|[12]h|sum|summer|win|winter|fin|financial|fiscal)(?![a-z])"
)
_CODED = re.compile(  # NGF26 Comdty, CLZ26.NYM
    rf"(?P<root>[a-z0-9]{{0,4}}?) ?(?P<code>[{_CODES}]){_YEAR}(?: [a-z]+)?"
)
_JOINED = re.compile(  # a market and a period with no gap: NGAug26, TTF1Q26
    r"\b([a-z]{2,5}?)(?=(?:[1-4]q|[12]h|sum|win|cal|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) ?\d\d)"
)
_WORD = re.compile(r"[A-Z][a-z]+\W?\d")  # exchanges write their codes in one case: Mrz26 is none
# Words that end in a month's letter, and counts: M10 may be the tenth month ahead, and H10 an hour.
_NO_CODE = re.compile(r"(?:bo[mq]|week|month|term|sem|trim|mrz|mon|sun|\d[qh]) ?\d+|[mqh] ?(?:[01]\d|2[0-4])")
_LOAD = re.compile(r"\b(?:(?P<off>off ?peak)|(?P<peak>(?:on ?)?peak(?: ?load)?|pk)|base(?: ?load)?|bl)\b")


def _words(cell: object) -> str:
    return " ".join(re.split(r"[^a-z0-9]+", str(cell)[:60].casefold())).strip()


def load_of(cell: object) -> int | None:
    """BASE, PEAK or OFF_PEAK, if the text names one."""
    found = _LOAD.search(_words(cell))
    return None if found is None else OFF_PEAK if found["off"] else PEAK if found["peak"] else BASE


def _year(text: str) -> int:
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 70 else 1900)


def _months(year: int, first: int, count: int) -> tuple[int, int]:
    """`first` counts from 0."""
    start, end = month_starts(12 * year + first + np.array([0, count])).tolist()
    return start, end


def _plain(cell: str) -> str:
    return " ".join(_LOAD.sub(" ", _words(cell)).split())


def parse_product(cell: object) -> tuple[int, int] | None:
    """The local times at which its delivery starts and ends, or None if it names no product."""
    if not isinstance(cell, str):
        return None
    text = _plain(cell)
    if (worded := _worded(text)) is not None:
        return worded or None
    return _month_of(_CODED.fullmatch(text))


def _worded(text: str) -> tuple[int, int] | tuple[()] | None:
    """The delivery that a text names in words. It is empty if the words contradict each other."""
    for each in dict.fromkeys([text, _JOINED.sub(r"\1 ", text)]):
        if months := _run_of_months(each):
            return months
        if found := next(filter(None, (pattern.fullmatch(each) for pattern in _NAMED)), None):
            return _named(found) or ()
    return None


def _month_of(coded: re.Match[str] | None) -> tuple[int, int] | None:
    return None if coded is None else _months(_year(coded["year"]), _CODES.index(coded["code"]), 1)


def products_among(names: Sequence[str]) -> dict[str, tuple[int, int] | None]:
    """`parse_product` of each, where the others settle what only looks like a month code. 2027 is a year.

    SR1Q26 is August beside SR1U26, and M10 is June 2010 beside N10. Alone, they are a quarter and unclear.
    """
    codes = {name: None if _WORD.search(name) else _CODED.fullmatch(_plain(name)) for name in set(names)}
    letters = defaultdict(set)
    for each in filter(None, codes.values()):
        letters[each["root"]].add(each["code"])
    counted = {each["root"] for each in codes.values() if each and each["year"] == "01"}  # as MTH01, MTH02
    found: dict[str, tuple[int, int] | None] = {}
    for name, coded in codes.items():
        text = f"cal {name}" if re.fullmatch(r"20\d\d", name) else _plain(name)
        if coded and len(own := letters[coded["root"]]) > 1 and own - {"q", "h"}:
            found[name] = _month_of(coded)
        elif (worded := _worded(text)) is not None:
            found[name] = worded or None
        else:
            is_counted = coded is not None and coded["root"] in counted
            found[name] = None if is_counted or _NO_CODE.fullmatch(text) else _month_of(coded)
    return found


def _run_of_months(text: str) -> tuple[int, int] | None:
    """Jan-26, Apr-Jun 26 or Nov25-Mar26, perhaps after the words that name a market."""
    words = text.split()
    while words and words[0].isalpha() and not month_number(words[0]):
        del words[0]
    if not (found := _MONTHS.fullmatch(" ".join(words))) or not (last := month_number(found[3])):
        return None
    if not (first := month_number(found[1] or found[3])):
        return None
    if first > last and not found[2]:  # the year of Nov-Mar 26 could be that of either end
        return None
    year = _year(found[2] or found["year"])
    count = 12 * (_year(found["year"]) - year) + last - first + 1
    return _months(year, first - 1, count) if count > 0 else None


def _named(found: re.Match[str]) -> tuple[int, int] | None:
    year, last_year = _year(found["year"]), found.groupdict().get("last_year")
    from_october = found["winter"] or found["gas_year"]
    if _OTHER_PERIOD.search(found["market"]):  # Q1-Q2 26 is not Q2-26
        return None
    if last_year and not (from_october and _year(last_year) == year + 1):  # nor is Cal 26-28 one year
        return None
    if found["week"]:
        try:
            monday = local_ticks(dt.datetime.fromisocalendar(year, int(found["week"]), 1))
        except ValueError:
            return None
        return monday, monday + 7 * DAY
    if quarter := found["quarter"] or found["quarter_first"]:
        return _months(year, 3 * int(quarter) - 3, 3)
    if half := found["half"] or found["half_first"]:
        return _months(year, 6 * int(half) - 6, 6)
    if from_october:
        return _months(year, 9, 6 if found["winter"] else 12)
    return _months(year, 3, 6) if found["summer"] else _months(year, 0, 12)
