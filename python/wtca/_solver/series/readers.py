"""The solver opens no table. Where an argument is one, it calls the readers that the front has handed it."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from wtca._solver.runtime.checks import Floats

if TYPE_CHECKING:
    from wtca._solver.series.curves import Curves
    from wtca._solver.series.pillars import Pillars


class Readers(Protocol):
    """Each takes the argument's name, for messages, and a value for which `is_table` holds."""

    def curves_in(self, field: str, value: object) -> "Curves": ...

    def term_structure_in(self, field: str, value: object) -> "Pillars": ...

    def loadings_in(self, field: str, value: object, names: Sequence[str]) -> Floats:
        """(commodities, 1 or 12 months, maturities, factors)."""

    def shape_in(self, field: str, value: object) -> tuple[Floats, Floats]:
        """The scores and vols of a market of normal scores: (12 months or 1, 7, times of day, prices)."""

    def has_date_column(self, frame: Any) -> bool: ...


_load: Callable[[], Readers]


def use_readers(load: Callable[[], Readers]) -> None:
    """`import wtca` calls this, so it holds in every process. `load` runs only when a table is met."""
    global _load
    _load = load


def readers() -> Readers:
    return _load()


def is_pandas(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def is_table(value: object) -> bool:
    """Whether it is a path, a pandas object, a list of those, or {"file": path} with a reader's choices."""
    if isinstance(value, Mapping):
        return is_table(value.get("file")) and not is_pandas(value["file"])
    parts = value if isinstance(value, list | tuple) and value else [value]
    return all(isinstance(each, str | os.PathLike) or is_pandas(each) for each in parts)
