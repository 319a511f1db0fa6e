"""Tables in text, parted by commas, semicolons, tabs or bars."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from wtca._datatools.tables.layout import Grid, check_size, find_table
from wtca._datatools.tables.table import Table
from wtca._solver.runtime.checks import InputError

# Each delimiter, with the decimal mark that goes with it. Commas are last: they also occur in numbers.
_USUAL_MARKS = {"\t": None, ";": ",", "|": None, ",": "."}
_QUOTED = re.compile(r'"[^"\n]+"')
_SPACED = re.compile(r" *[-+.\deE]+(?: +[-+.\deE]+)+ *\n")
_PIECE = 2**20
_END = "\x01"  # decoded text holds no control character


def _pieces(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        yield text[start:end]
        start = end


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, since StringIO takes four bytes for a character."""
    return itertools.chain.from_iterable(map(io.StringIO, _pieces(text)))


def _records(source: str, lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}; look for a quote that is not closed") from None


def _delimiter(source: str, text: str) -> str:
    """The first delimiter that splits more than half as many of the top rows as the best one does."""
    top, split = _QUOTED.sub("x", text[:100_000]), {}
    for delimiter in _USUAL_MARKS:
        records = itertools.islice(_records(source, _lines(top), delimiter), 500)
        split[delimiter] = {line for line, cells in records if sum(bool(c.strip()) for c in cells) > 1}
    # Bars are part of a label if commas split the same rows, and also the header above them.
    if split["|"] and split["|"] | {min(split["|"]) - 1} <= split[","]:
        del split["|"]
    best = max(map(len, split.values()))
    return next((each for each in split if 2 * len(split[each]) > best), ",")


def read_delimited(source: str, text: str, matrix: bool = False) -> Table:
    if matrix and _SPACED.match(text):  # as NumPy saves one
        text = re.sub(r"(?m)^ +", "", text)
        text = re.sub(r" +", ",", text)
    if declared := re.match(r'"?sep=([\t;|,])"?\n', text, re.IGNORECASE):  # Excel's hint
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(source, text)
    lines = text.count("\n")
    check_size(source, lines, 1, lines + text.count(delimiter))
    return find_table(
        source, _closed(source, text, delimiter), "line", _USUAL_MARKS[delimiter], text=True, matrix=matrix
    )


def _closed(source: str, text: str, delimiter: str) -> Grid:
    """The reader lets a quote that is never closed swallow the rest: then it swallows one more row too."""
    records = _records(source, itertools.chain(_lines(text), [_END]), delimiter)
    last = next(records)
    for record in records:
        yield last
        last = record
    if last[1] != [_END]:
        raise InputError(f"{source}, line {last[0]}: a quote is not closed; close it or remove it")
