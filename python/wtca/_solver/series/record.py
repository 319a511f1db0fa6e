"""Checked access to a saved result's manifest. Every refusal gives the field's place in it."""

import datetime as dt
import itertools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.clocks import as_moment


class Record:
    """One JSON object of the manifest. `arrays` gives the member of a name."""

    def __init__(
        self, fields: object, place: str, arrays: Callable[[str], NDArray[Any]], version: int
    ) -> None:
        self._fields: dict[str, Any] = checks.instance(place, fields, dict)
        self._place, self._arrays, self.version = place, arrays, version

    def place(self, key: str) -> str:
        return f"{self._place}.{key}" if self._place else key

    def __getitem__(self, key: str) -> Any:
        """Unchecked: for a constructor that checks it."""
        if key not in self._fields:
            raise InputError(f"{self.place(key)} is missing")
        return self._fields[key]

    def refuse(self, key: str, rule: str) -> InputError:
        return checks.refuse(self.place(key), self[key], rule)

    def record(self, key: str) -> "Record":
        return Record(self[key], self.place(key), self._arrays, self.version)

    def records(self, key: str) -> list["Record"]:
        place = self.place(key)
        return [
            Record(each, f"{place}[{i}]", self._arrays, self.version)
            for i, each in enumerate(self.items(key))
        ]

    def items(self, key: str) -> list[Any]:
        return checks.instance(self.place(key), self[key], list)

    def text(self, key: str) -> str:
        return checks.instance(self.place(key), self[key], str)

    def texts(self, key: str) -> tuple[str, ...]:
        """A list of texts, all different."""
        texts = tuple(checks.instance(self.place(key), each, str) for each in self.items(key))
        if len(set(texts)) != len(texts):
            raise self.refuse(key, "must all be different")
        return texts

    def flag(self, key: str) -> bool:
        return checks.instance(self.place(key), self[key], bool)

    def optional(self, key: str) -> "Record | None":
        """For a field that version 1 lacks, and that may be null."""
        return None if self.version == 1 or self[key] is None else self.record(key)

    def has(self, key: str) -> bool:
        return key in self._fields

    def extra(self, key: str) -> "Record | None":
        """For a field that only some problems have."""
        return self.record(key) if key in self._fields else None

    def choice(self, key: str, valid: Collection[str]) -> str:
        return checks.choice(self.place(key), self.text(key), valid)

    def number(self, key: str, least: float | None = -1e100) -> float:
        return checks.number(self.place(key), self[key], least=least, most=1e100)

    def integer(self, key: str, least: int = 0, most: int = 2**63 - 1) -> int:
        return checks.integer(self.place(key), self[key], least=least, most=most)

    def integers(self, key: str, below: int) -> list[int]:
        """A list of places in something of length `below`."""
        place = self.place(key)
        return [checks.integer(place, each, most=below - 1) for each in self.items(key)]

    def moments(self, key: str) -> tuple[dt.datetime, ...]:
        return tuple(as_moment(self.place(key), each) for each in self.items(key))

    def array(self, key: str, dtype: DTypeLike, *shape: int | None) -> NDArray[Any]:
        """A finite array. None in `shape` stands for any length."""
        array = self._arrays(self.text(key))
        fits = array.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype != np.dtype(dtype).newbyteorder("<"):
            wanted = " by ".join("any" if length is None else str(length) for length in shape)
            raise self.refuse(key, f"must be {np.dtype(dtype)}, {wanted}, not {array.dtype} {array.shape}")
        if not np.isfinite(array).all():
            raise self.refuse(key, "must hold finite numbers")
        return array.astype(dtype, copy=False)

    def places(self, key: str, length: int | None, below: int, least: int = 0) -> NDArray[np.int32]:
        """An array of places in something of length `below`."""
        places = self.array(key, np.int32, length)
        if ((places < least) | (places >= below)).any():
            raise self.refuse(key, f"must hold numbers from {least} to {below - 1}")
        return places

    def pieces(self, key: str, dtype: DTypeLike, shapes: list[tuple[int, ...]]) -> list[NDArray[Any]]:
        """The arrays that `joined` made one of."""
        ends = [0, *itertools.accumulate(map(math.prod, shapes))]
        whole = self.array(key, dtype, ends[-1])
        return [whole[a:b].reshape(shape) for a, b, shape in zip(ends, ends[1:], shapes, strict=False)]


def joined(arrays: list[NDArray[Any]], dtype: DTypeLike) -> NDArray[Any]:
    """End to end, each row by row: a member for each stage would make a long problem slow to open."""
    return np.concatenate([np.zeros(0, dtype), *(np.ravel(each) for each in arrays)], dtype=dtype)
