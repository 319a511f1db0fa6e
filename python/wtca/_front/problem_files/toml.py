"""From a path to a TOML document, within limits on size and nesting."""

import re
import tomllib
from pathlib import Path
from typing import Any

from wtca._datatools.tables.text import read_text
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError

MAX_BYTES = 16 * 2**20
MAX_NESTING = 8
# Strings and comments. One that is never closed runs to the end, so that no text is read twice.
_FREE_TEXT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:\'{3,5}|\Z)|"(?:\\.|[^"\\\n])*+"?|\'[^\'\n]*\'?|#[^\n]*',
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[^.,=\n]*+){{{MAX_NESTING}}}")
_SLIPS = (  # how a line that is not TOML is most often meant
    (r"[“”‘’]", 'use straight quotes, as "text"'),
    (r"^```", "remove the lines of backticks"),
    (r"\xa0", "replace the no-break space by a plain one"),
    (r'"[^"]*\\', "write a path with / in place of \\"),
    (r"=\s*[-+]?[\d.]+\s*%", "write a percentage as a fraction: 0.2 for 20%"),
    (r"=\s*[-+]?\d+,\d", "write numbers as 1234.5, and lists in [brackets]"),
    (r"=\s*[-+]?\.\d", "write a digit before the point, as 0.5"),
    (r"=\s*\d+[-/.]\d+[-/.]\d", "write a date as 2025-04-01"),
    (r"=\s*[A-Za-z]", 'put text in quotes, as "text"'),
)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    _check_nesting(path, text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else text.rstrip().count("\n") + 1
        line = text.split("\n")[number - 1].strip()
        if not isinstance(error, tomllib.TOMLDecodeError):
            raise InputError(f"{path}: holds a number with too many digits; shorten it") from None
        fix = next(
            (fix for slip, fix in _SLIPS if re.search(slip, line[:200])), "write each key = value once"
        )
        raise InputError(f"{path}: {checks.shown(line)} is not valid TOML: {error}; {fix}") from None


def _check_nesting(path: Path, text: str) -> None:
    """Before parsing: the parser recurses into brackets, and takes quadratic time over a dotted key."""
    bare = _FREE_TEXT.sub("s", text)
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_NESTING:
            break
    if depth > MAX_NESTING or _DEEP_KEY.search(bare):
        raise InputError(
            f"{path}: lists, tables or dotted keys nest deeper than the limit of {MAX_NESTING}; "
            "look for a missing bracket or comma"
        )
