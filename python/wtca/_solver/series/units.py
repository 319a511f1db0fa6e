"""Warnings of numbers that are legal, but more likely in another unit."""

import numbers
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wtca._solver.runtime.notes import warn

# Beyond these, a value is more often a percentage than meant.
USUAL_RATES = (-0.05, 0.2)  # of interest or of dividends, a year
USUAL_VOLS = (0.0, 3.0)  # of a share or a futures price
USUAL_LOSSES = (0.0, 0.4)  # as shares of a volume
_LONGEST_TENOR = 50  # years: longer curves also have pillars at 5 or 10


def warn_if_percent(field: str, values: ArrayLike, usual: tuple[float, float]) -> None:
    given = np.ravel(values)
    if len(odd := given[(given < usual[0]) | (given > usual[1])]):
        worst = odd[np.abs(odd).argmax()]
        warn(f"{field}: {worst:g} is read as {100 * worst:g}%; write {worst:g}% as {worst / 100:g}")


def warn_if_not_years(field: str, times: Sequence[object]) -> None:
    """Of bare numbers as tenors, where they look like days (91, 365) or months (3, 6, 12)."""
    whole = [int(float(t)) for t in times if isinstance(t, numbers.Real) and float(t).is_integer()]
    if len(whole) < len(times) or {5, 10} & set(whole):
        return
    quarters = {6, 12} < set(whole) and all(each < 3 or each % 3 == 0 for each in whole)
    if quarters or max(whole) > _LONGEST_TENOR:
        last = max(whole)
        warn(
            f'{field}: the times, up to {last}, are read as years; give their unit, as "{last}d" or "{last}m"'
        )
