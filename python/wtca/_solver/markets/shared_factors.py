"""Several prices that share factors: Z_p = Σ_k loadings[p, k] · weight_k(t) · X_k."""

from collections.abc import Mapping

import numpy as np

from wtca._solver.markets.factors import MAX_FACTORS
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.names import positions_of

_MAX_LOADING = 1e6
_INDEPENDENT = 1e-4  # a smaller share of a factor's loadings would magnify the prices' rounding errors


def as_price_loadings(value: object, names: tuple[str, ...]) -> Floats:
    """(prices, factors), from a list for each price: in their order, or by name."""
    if isinstance(value, Mapping):
        keys = [checks.instance("loadings: a name", key, str) for key in value]
        if len(keys) != len(names):
            raise checks.refuse(
                "loadings", value, f"must have a list for each of {checks.shown(list(names))}"
            )
        value = [value[keys[i]] for i in positions_of("loadings", names, keys)]
    loadings = checks.array("loadings", value, ndim=(2,), least=-_MAX_LOADING, most=_MAX_LOADING)
    if len(loadings) != len(names) or loadings.shape[1] > MAX_FACTORS:
        rule = f"must have a list for each of {checks.shown(list(names))}, of up to {MAX_FACTORS} factors"
        raise checks.refuse("loadings", value, rule)
    if len(implied_factors(loadings)) < len(names):
        raise InputError(
            "loadings: one price moves only as the others do; give it a factor of its own, such as a basis, "
            "or write it as an expression of them"
        )
    return loadings


def implied_factors(loadings: Floats) -> dict[int, Floats]:
    """The first factors that the prices determine, given the others. They need no place in the state.

    Each comes with the combination of the prices' moves that gives it, by Gauss-Jordan elimination.
    """
    count, rows = len(loadings), np.hstack([loadings, np.eye(len(loadings))])
    pivots: dict[int, int] = {}
    for k, size in enumerate(np.abs(loadings).max(axis=0)):
        unused = np.abs(rows[:, k]) * ~np.isin(np.arange(count), list(pivots.values()))
        if unused.max() > _INDEPENDENT * size:
            pivots[k] = p = int(unused.argmax())
            pivot = rows[p] / rows[p, k]
            rows -= np.outer(rows[:, k], pivot)
            rows[p] = pivot
    return {k: rows[p, -count:] for k, p in pivots.items()}
