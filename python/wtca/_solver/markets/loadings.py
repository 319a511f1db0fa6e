"""The factor loadings of futures curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.series.names import commodity_names, positions_of
from wtca._solver.series.readers import is_table, readers


@dataclass(frozen=True)
class Loadings:
    """Annualised volatilities by factor. Maturity k is the months to delivery as a step starts."""

    names: tuple[str, ...]
    values: Floats  # (commodities, 12 calendar months, maturities 1..K, factors)

    def __post_init__(self) -> None:
        values = checks.array("loadings", self.values, ndim=(4,))
        if values.shape[1] != 12:
            rule = "must be (commodities, 12 calendar months, maturities, factors)"
            raise checks.refuse("loadings.shape", values.shape, rule)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "names", commodity_names("loadings.names", self.names, len(values)))


def as_loadings(field: str, value: object, names: Sequence[str]) -> Loadings:
    """The loadings of `names`, in that order, from a path, a DataFrame or an array."""
    names = tuple(names)
    if isinstance(value, Loadings):
        return Loadings(names, value.values[positions_of(field, names, value.names)])
    if is_table(value):
        values = readers().loadings_in(field, value, names)
    else:
        values = checks.array(field, value, ndim=(3, 4))
        if len(values) != len(names) or (values.ndim == 4 and values.shape[1] != 12):
            shapes = f"({len(names)}, maturities, factors) or ({len(names)}, 12, maturities, factors)"
            raise checks.refuse(f"{field}.shape", values.shape, f"must be {shapes}")
        values = values if values.ndim == 4 else values[:, None]
    return Loadings(names, np.broadcast_to(values, (len(names), 12, *values.shape[2:])))
