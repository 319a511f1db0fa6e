"""Numbers as people write them. One decimal mark serves a whole table."""

import math
import numbers
import re
from decimal import Decimal
from typing import Any

import numpy as np

from wtca._solver.runtime.checks import Floats

MARKS = ".,"
_DRESSING = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_WIDE = re.compile("[！-～]")  # ASCII in full width, as East Asian text has it
# How R, pandas, spreadsheets and data vendors write "no value".
_MISSING = re.compile(r"n/?[ae]|nan|null|none|#n/a.*|[-–—.]", re.IGNORECASE)
_CURRENCY = re.compile(r"^([-+]?)[$€£¥] ?| ?[$€£¥]$")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def parse_number(cell: object, mark: str) -> float | None:
    """The finite value of `cell` where `mark` is the decimal mark, or None if it has none."""
    if isinstance(cell, str):
        value = _from_text(cell, mark)
    elif isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
        try:
            value = float(cell)
        except (OverflowError, ValueError):
            return None
    else:
        return None
    return value if math.isfinite(value) else None


def plain_numbers(cells: list[Any], mark: str) -> Floats | None:
    """All at once, if every cell is text of only digits, a minus and the mark."""
    try:
        if "".join(cells).encode().translate(None, b"0123456789-" + mark.encode()):
            return None
        return np.array([float(cell.replace(mark, ".")) for cell in cells])
    except (TypeError, ValueError):
        return None


def _from_text(text: str, mark: str) -> float:
    divisor = 1
    if not _PATTERNS[mark].fullmatch(text):
        text = _WIDE.sub(lambda wide: chr(ord(wide[0]) - 0xFEE0), text.translate(_DRESSING))
        if text.startswith("(") and text.endswith(")"):  # an accountant's minus
            text = "-" + text[1:-1]
        if text.endswith("%"):
            text, divisor = text[:-1].rstrip(), 100
        text = _CURRENCY.sub(r"\1", text)
        if not _PATTERNS[mark].fullmatch(text):
            return math.nan
    return float(text.translate(_PLAIN[mark])) / divisor


def is_missing(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and bool(_MISSING.fullmatch(cell)))


def is_number(cell: object) -> bool:
    return any(parse_number(cell, mark) is not None for mark in MARKS)
