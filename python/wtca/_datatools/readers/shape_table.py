"""The table that a market of normal scores names as `shape`: a score and a vol for each time of the week."""

import itertools

import numpy as np

from wtca._datatools.tables.sources import as_table
from wtca._datatools.tables.write import csv_bytes
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError

_KEYS, _VALUES = ("month", "weekday", "minute"), ("score", "vol")
_MAX_SCORE = 20


def _keys(months: int, slots: int) -> list[tuple[int, ...]]:
    """A month of 0 stands for all. Monday is 1."""
    minutes = [1440 * slot // slots for slot in range(slots)]
    return list(itertools.product(range(1, 13) if months > 1 else [0], range(1, 8), minutes))


def _values(prices: int) -> list[str]:
    """The second price has score_2 and vol_2, and so on."""
    return [f"{name}_{p + 1}" if p else name for name in _VALUES for p in range(prices)]


def shape_csv(scores: Floats, vols: Floats) -> bytes:
    months, _, slots, prices = scores.shape
    values = np.concatenate([scores, vols], axis=3).reshape(-1, 2 * prices).tolist()
    rows = ([*keys, *row] for keys, row in zip(_keys(months, slots), values, strict=True))
    return csv_bytes([*_KEYS, *_values(prices)], rows)


def shape_in(field: str, value: object) -> tuple[Floats, Floats]:
    """The scores and the vols, each (12 months or 1, 7 weekdays, times of day, prices)."""
    table = as_table(field, value)
    prices = next(count for count in itertools.count(1) if table.find(f"score_{count + 1}") is None)
    numbers = table.numbers(list(map(table.require, [*_KEYS, *_values(prices)])))
    (month, weekday, minute), (scores, vols) = numbers[:, :3].T, np.hsplit(numbers[:, 3:], 2)
    order, months = np.lexsort((minute, weekday, month)), 12 if month.any() else 1
    slots = max(len(table) // (7 * months), 1)
    if not np.array_equal(np.column_stack([month, weekday, minute])[order], _keys(months, slots)):
        raise InputError(
            f"{table.source}: needs one row for each month (1 to 12, or 0 for all), weekday (1 to 7) and "
            "evenly spaced minute of the day"
        )
    checks.array(f"{table.source}: score", scores, ndim=(2,), least=-_MAX_SCORE, most=_MAX_SCORE)
    checks.array(f"{table.source}: vol", vols, ndim=(2,), least=0, most=_MAX_SCORE)
    return scores[order].reshape(months, 7, slots, prices), vols[order].reshape(months, 7, slots, prices)
