"""XML as nested lists and mappings, and the rows of a table in HTML, which is often served as "xls"."""

import datetime as dt
import re
from collections import defaultdict
from html.parser import HTMLParser
from typing import Any
from xml.parsers import expat

from wtca._datatools.tables.layout import MAX_COLUMNS, check_size
from wtca._datatools.tables.nested import MAX_DEPTH, too_deep
from wtca._solver.runtime.checks import InputError

_RESOLUTION = re.compile(r"P(?:([1-9])D|T([1-9]\d?)H|T([1-9]\d{0,3})M)")


class _Elements:
    """An element is its text, or a mapping of its attributes and children. A tag that repeats is a list."""

    def __init__(self, source: str) -> None:
        self.source, self.points = source, 0
        self.open: list[defaultdict[str, list[Any]]] = [defaultdict(list)]

    def start(self, _: str, attributes: dict[str, str]) -> None:
        if len(self.open) > MAX_DEPTH:
            raise too_deep(self.source)
        plain = {key: [text] for key, text in attributes.items() if ":" not in key and key != "xmlns"}
        self.open.append(defaultdict(list, plain))

    def text(self, text: str) -> None:
        self.open[-1][""].append(text)

    def end(self, tag: str) -> None:
        children, tag = self.open.pop(), tag.rpartition(":")[2]
        text = "".join(children.pop("", ())).strip()
        if "resolution" in children and "timeInterval" in children and "Point" in children:
            self._time_points(children)
        node = {key: each[0] if len(each) == 1 else each for key, each in children.items()}
        self.open[-1][tag].append(node | {tag: text} if node and text else node or text)

    def _time_points(self, period: dict[str, list[Any]]) -> None:
        """In IEC 62325, a period has an interval and a resolution, and its points have only positions.

        In the curve type A03, a point holds until the next.
        """
        try:
            interval, resolution = period.pop("timeInterval")[0], period["resolution"][0]
            start, end = (dt.datetime.fromisoformat(interval[key]) for key in ("start", "end"))
            days, hours, minutes = map(int, next(_RESOLUTION.finditer(resolution)).groups("0"))
            step = dt.timedelta(days=days, hours=hours, minutes=minutes)
            given = {int(point.pop("position")) - 1: point for point in period["Point"]}
            count, holds = round((end - start) / step), self.open[-1].get("curveType") == ["A03"]
            if len(given) < len(period["Point"]) or not 0 <= min(given) <= max(given) < count:
                raise ValueError
        except (ValueError, LookupError, TypeError, AttributeError, StopIteration):
            rule = "needs a start, an end, a resolution such as PT15M, and each position once and inside it"
            raise InputError(f"{self.source}: a period {rule}; download it again") from None
        self.points += count
        check_size(self.source, self.points, 3)
        period["Point"], point = [], None
        for k in range(count):
            if point := given.get(k, point if holds else None):
                period["Point"].append({"start": start + k * step, "end": start + (k + 1) * step, **point})


def parse_xml(source: str, text: str) -> object:
    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(f"{source}: declares the entity {name!r}, which is not expanded; write it out")

    elements, parser = _Elements(source), expat.ParserCreate()
    parser.buffer_text, parser.EntityDeclHandler = True, refuse_entity
    parser.StartElementHandler, parser.EndElementHandler = elements.start, elements.end
    parser.CharacterDataHandler = elements.text
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{source}: is damaged XML ({error}); download it again") from None
    return next(iter(elements.open[0].values()))[0]


class _Rows(HTMLParser):
    """Excel's XML of 2003 has the same shape, with other tags."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.source, self.rows, self.cells = source, list[list[str]](), 0
        self.cell: int | None = None  # the place of the open one

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("tr", "row"):
            self.rows.append([])
            self.cell = None
        elif tag in ("td", "th", "cell") and self.rows:
            counts = {key: min(int(v[:9]), MAX_COLUMNS) for key, v in attrs if v and v.isdecimal()}
            row = self.rows[-1]
            self.cell = max(counts.get("ss:index", 0) - 1, len(row))
            added = self.cell - len(row) + max(counts.get("colspan", 1 + counts.get("ss:mergeacross", 0)), 1)
            row += [""] * added
            self.cells += added
            check_size(self.source, len(self.rows), len(row), self.cells)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "cell", "tr", "row", "table"):
            self.cell = None

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            self.rows[-1][self.cell] += data


def html_rows(source: str, text: str) -> list[list[str]]:
    parser = _Rows(source)
    try:
        parser.feed(text)
    except AssertionError as error:  # how the parser refuses a declaration
        raise InputError(f"{source}: is damaged HTML ({error}); download it again") from None
    return parser.rows
