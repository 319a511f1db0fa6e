"""The table in JSON or XML: its longest list of records, or of values side by side."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from wtca._datatools.tables.dates import is_date
from wtca._datatools.tables.layout import check_size, is_time, is_value, listed_column, names_for, tidied
from wtca._datatools.tables.table import Table
from wtca._solver.runtime.checks import InputError

MAX_DEPTH = 32
_Path: TypeAlias = tuple[str, ...]  # the keys that lead to a value
_Record: TypeAlias = dict[_Path, object]
# Where the keys of a mapping are data, they go into these columns.
_KEYS = _DATE_KEY, _INNER_DATE_KEY, _NUMBER_KEY = ("key", "date"), ("key", "delivery"), ("key", "number")


def too_deep(source: str) -> InputError:
    return InputError(f"{source}: is nested deeper than the limit of {MAX_DEPTH}; save its table as CSV")


def parse_json(source: str, text: str) -> object:
    """Several documents in a row, as in JSON Lines, are a list."""
    decoder, documents, gap = json.JSONDecoder(parse_constant=lambda _: None), [], re.compile(r"\s*")
    end = 0
    try:
        while (space := gap.match(text, end)) and space.end() < len(text):
            document, end = decoder.raw_decode(text, space.end())
            documents.append(document)
    except RecursionError:
        raise too_deep(source) from None
    except ValueError as error:
        raise InputError(f"{source}: is damaged JSON ({error}); download it again") from None
    return documents[0] if len(documents) == 1 else documents


def _is_flat(node: object) -> bool:
    return isinstance(node, list) and not any(isinstance(each, list | dict) for each in node)


def _with_named_rows(node: dict[str, Any]) -> dict[str, Any]:
    """Rows that are lists take their names from a list beside them, such as "columns" or "fields"."""
    lists = {key: each for key, each in node.items() if isinstance(each, list) and each}
    for key, rows in lists.items():
        for other, fields in lists.items() if _is_flat(rows[0]) else ():
            names = [each.get("name") if isinstance(each, dict) else each for each in fields[:1000]]
            are_names = all(isinstance(each, str) for each in names) and other != "index"
            if are_names and all(isinstance(row, list) and len(row) == len(names) for row in rows):
                named = [dict(zip(names, row, strict=True)) for row in rows]
                return {name: each for name, each in node.items() if name != other} | {key: named}
    return node


class _Flattener:
    def __init__(self, source: str) -> None:
        self.source = source
        self.inherited: set[_Path] = set()  # fields that stand beside a list, and so on all its records

    def records(self, node: Any, path: _Path = (), depth: int = 0) -> list[_Record]:
        if not isinstance(node, list | dict):
            return [{path: node}]
        if depth > MAX_DEPTH:
            raise too_deep(self.source)
        if isinstance(node, list):
            if node and all(map(_is_flat, node)):
                has_header = not any(map(is_value, node[0]))
                names = node[0] if has_header else names_for(node[:100])
                node = [dict(zip(map(str, names), row, strict=False)) for row in node[has_header:]]
            return self._in_a_row([({}, each) for each in node], path, depth)
        if len(node) > 1 and all(key[:1].isdecimal() or is_date(key) for key in node):
            if list(node) == list(map(str, range(len(node)))):  # pandas' own numbering
                return self.records(list(node.values()), path, depth)
            if all(is_date(key) or is_time(key) for key in node):
                inner = next(iter(node.values()))
                is_curve = isinstance(inner, dict) and len(inner) > 1 and all(map(is_date, inner))
                items: list[tuple[_Record, Any]] = (
                    [({_DATE_KEY: a, _INNER_DATE_KEY: b}, v) for a in node for b, v in _items(node[a])]
                    if is_curve
                    else [({_DATE_KEY: key}, each) for key, each in node.items()]
                )
                return self._in_a_row(items, path, depth)
            if all(map(str.isdecimal, node)):
                return self._in_a_row([({_NUMBER_KEY: key}, node[key]) for key in node], path, depth)
        if not any(isinstance(each, list | dict) for each in node.values()):
            return [{(*path, key): each for key, each in node.items()}]
        fields = _with_named_rows(node).items()
        return self._side_by_side({k: self.records(v, (*path, k), depth + 1) for k, v in fields}, path)

    def _in_a_row(self, items: list[tuple[_Record, Any]], path: _Path, depth: int) -> list[_Record]:
        records: list[_Record] = []
        for key, item in items:
            records += (key | each if key else each for each in self.records(item, path, depth + 1))
            check_size(self.source, len(records), len(records[-1]) if records else 0)
        return records

    def _side_by_side(self, parts: dict[str, list[_Record]], path: _Path) -> list[_Record]:
        """The largest list, joined to those as long, or followed by those with the same fields."""
        shared = {field: cell for part in parts.values() if len(part) == 1 for field, cell in part[0].items()}
        if not (lists := {key: part for key, part in parts.items() if len(part) > 1}):
            return [shared]
        main = max(lists, key=lambda key: len(lists[key]) * sum(map(is_value, lists[key][0].values())))
        below = len(path) + 1
        shapes = {
            key: {field[below:] for field in part[0] if field not in _KEYS} for key, part in lists.items()
        }
        alike = [key for key in lists if shapes[key] == shapes[main] != {()}]
        dates = {key: [each.get(_DATE_KEY) for each in part] for key, part in lists.items()}
        level = [part for key, part in lists.items() if dates[key] == dates[main]]
        check_size(self.source, len(lists[main]), len(shared) + len(level))
        self.inherited |= set(shared)
        if len(alike) < 2:
            rows = zip(*level, strict=True)
            return [shared | {field: cell for each in row for field, cell in each.items()} for row in rows]
        check_size(self.source, sum(len(lists[key]) for key in alike), len(shared) + 1)
        return [
            {
                **shared,
                (*path, "name"): key,
                **{f if f in _KEYS else f[: below - 1] + f[below:]: v for f, v in each.items()},
            }
            for key in alike
            for each in lists[key]
        ]


def _items(node: object) -> list[tuple[str, object]]:
    return list(node.items()) if isinstance(node, dict) else []


def _without_context(columns: Mapping[_Path, list[object]], inherited: set[_Path]) -> list[_Path]:
    """Where records have their own times, the dates and numbers around them only describe the download."""
    kinds = {path: len(set(cells)) for path, cells in columns.items()}
    firsts = {path: next((c for c in cells if c is not None), None) for path, cells in columns.items()}
    times = max((kinds[p] for p in columns if p not in inherited and is_time(firsts[p])), default=0)
    are_distinct = times == len(next(iter(columns.values()), ()))

    def describes(path: _Path) -> bool:
        if path in inherited:
            return is_value(firsts[path]) and (kinds[path] == 1 or are_distinct)
        return kinds[path] == 1 and are_distinct and is_date(firsts[path]) and is_time(firsts[path])

    return [path for path in columns if times < 2 or not describes(path)]


def nested_table(source: str, document: object) -> Table:
    """A column is named by its own key, and by those above it only where that is needed."""
    flattener = _Flattener(source)
    records = flattener.records(document)
    paths = list(dict.fromkeys(path for record in records for path in record))
    check_size(source, len(records), len(paths))
    cells = {path: [record.get(path) for record in records] for path in paths}
    if cells.get(("index",), cells.get(("data", "index"))) == list(range(len(records))):  # pandas' own
        cells = {path: each for path, each in cells.items() if path[-1:] != ("index",)}
    paths = _without_context(cells, flattener.inherited)
    endings = Counter(tuple(map(str.casefold, path[k:])) for path in paths for k in range(len(path)))
    columns = []
    for path in paths:
        cut = max(
            (k for k in range(len(path)) if endings[tuple(map(str.casefold, path[k:]))] == 1), default=0
        )
        remark = "" if path in flattener.inherited else " ".join(path[max(cut - 1, 0) : cut])
        columns.append(listed_column(" ".join(path[cut:]) or "price", cells[path], remark))
    return tidied(Table(source, tuple(columns), np.arange(1, len(records) + 1, dtype=np.int32), "record"))
