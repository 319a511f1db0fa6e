"""Tables in text, parted by commas, semicolons, tabs or bars."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from wtca._data.tables.layout import filled_rows, find_table
from wtca._data.tables.table import Table
from wtca._runtime.checks import InputError

# Each delimiter, with the decimal mark that goes with it. Commas are last: they also occur in numbers.
_USUAL_MARKS = {"\t": None, ";": ",", "|": None, ",": "."}
_END = "\x01"  # decoded text holds no control character


def _records(source: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}; look for a quote that is not closed") from None


def _delimiter(source: str, text: str) -> str:
    """The first delimiter that splits more than half as many of the top rows as the best one does."""
    split = {}
    for delimiter in _USUAL_MARKS:
        top = itertools.islice(_records(source, text[:100_000], delimiter), 500)
        split[delimiter] = sum(sum(bool(cell.strip()) for cell in cells) > 1 for _, cells in top)
    best = max(split.values())
    return next((each for each in split if 2 * split[each] > best), ",")


def read_delimited(source: str, text: str) -> Table:
    if declared := re.match(r'"?sep=([\t;|,])"?\n', text, re.IGNORECASE):  # Excel's hint
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(source, text)
    # The reader lets a quote that is never closed swallow the rest: then it swallows this last row too.
    *rows, (line, last) = filled_rows(source, _records(source, f"{text}\n{_END}", delimiter)) or [(1, [])]
    if last != [_END]:
        raise InputError(f"{source}, line {line}: a quote is not closed; close it or remove it")
    return find_table(source, rows, "line", _USUAL_MARKS[delimiter])
