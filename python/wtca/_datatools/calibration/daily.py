"""A few mean-reverting factors that move futures as a history's did, so that stages can be days.

A contract for the month T moves by Σ weight_i(T) · vol_i · exp(−speed_i · (T − t)) dW_i. The factors are

    short:     fades in months, and counts for more in some seasons
    long:      hardly fades
    seasonal:  never fades, and moves winter against summer
    fast:      fades in days; only a history of spot prices shows it

They are fitted to the variances of contracts and of the spreads between them, month by month. A store earns
from spreads, which a fit to covariances would all but ignore.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wtca._datatools.calibration.grid import on_grid
from wtca._datatools.calibration.returns import Returns
from wtca._datatools.readers.spot_history import SpotHistory
from wtca._solver.runtime.algebra import sums_by, times
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.clocks import DAY, HOUR, YEAR, usual_gap

_MATURITIES = 24
_SPREADS = (1, 2, 3, 6, 12)  # months apart
_FLOOR = 0.02  # of a contract's mean variance: an error in a spread that is far quieter costs little
_LAGS = (1, 2, 3, 4, 7, 10, 14, 21)  # days
_FAST = np.geomspace(18, 700, 60)  # speeds
_MIN_SPOT = 60
_TURNS = 2 * np.pi * np.arange(12) / 12
# Short: log vol, log speed, two for its season. Long: log vol, log speed. Seasonal: two. Correlations: three.
_START = np.array([0, 0.4, 0, 0, -1, -3, 0.1, 0, 0, 0, 0])
_PRIOR = np.array(
    [0.1, 0.5, 3, 3, 0.1, 0.5, 5, 5, 1, 1, 1]
)  # one over how far each may stray with no evidence


@dataclass(frozen=True, eq=False)
class Factors:
    names: tuple[str, ...]
    speed: Floats
    vol: Floats
    weights: Floats  # (12, factors), by month of delivery
    correlation: Floats

    def settings(self) -> dict[str, Any]:
        """As `MeanReverting` takes them."""
        plain = {key: getattr(self, key).tolist() for key in ("speed", "vol", "correlation")}
        return plain | {"weights": {"by_month": self.weights.tolist()}}

    def covariances(self, maturities: int) -> Floats:
        """(12, maturities, maturities), a year. Trading and delivery are both spread over their months."""
        ahead, part = np.arange(1, maturities + 1), np.maximum(self.speed, 1e-9) / 12
        fades = np.exp(-np.outer(ahead - 1, part)) * (np.expm1(-part) / part) ** 2
        loadings = self.weights[(np.arange(12)[:, None] + ahead) % 12] * self.vol * fades
        return np.asarray(np.einsum("mki,ij,mlj->mkl", loadings, self.correlation, loadings))


def _factors(x: Floats, scale: float, fast: tuple[float, float] | None) -> Factors:
    x, waves = np.clip(x, -12, 4), np.array([np.cos(_TURNS), np.sin(_TURNS)])
    size = math.hypot(*x[6:8]) + 1e-12
    weights = np.array([np.exp(times(x[2:4], waves)), np.ones(12), times(x[6:8], waves) / size]).T
    rows = np.array([[1, 0, 0], [x[8], 1, 0], [x[9], x[10], 1]])
    rows /= np.sqrt((rows**2).sum(axis=1, keepdims=True))
    speed, vol, correlation = (
        np.r_[np.exp(x[[1, 5]]), 0],
        scale * np.r_[np.exp(x[[0, 4]]), size],
        times(rows, rows.T),
    )
    names = "short", "long", "seasonal"
    if fast is not None:
        speed, vol = np.r_[fast[0], speed], np.r_[fast[1], vol]
        weights, correlation = np.c_[np.ones(12), weights], np.pad(correlation, (1, 0))
    np.fill_diagonal(correlation, 1)
    return Factors(("fast",) * (fast is not None) + names, speed, vol, weights, correlation)


def _variances(covariances: Floats) -> Floats:
    """(12, contracts and then spreads)."""
    own = np.diagonal(covariances, axis1=1, axis2=2)
    return np.hstack(
        [own, *(own[:, d:] + own[:, :-d] - 2 * np.diagonal(covariances, d, 1, 2) for d in _SPREADS)]
    )


def fit_factors(returns: Returns, spot: SpotHistory | None) -> tuple[Factors, list[str]]:
    from scipy.optimize import least_squares

    values, years = returns.values[:, 0, :_MATURITIES], returns.years
    if (count := values.shape[1]) < 3:
        raise InputError(f"history: has returns for {count} maturities, and a daily market needs at least 3")
    values = values - np.outer(years, values.sum(axis=0) / years.sum())
    steps, spans = np.bincount(returns.months, None, 12), sums_by(returns.months, years, 12)
    sums = np.array(
        [
            times(values[returns.months == m].T, values[returns.months == m])
            if steps[m]
            else np.zeros((count, count))
            for m in range(12)
        ]
    )
    seen = np.maximum(_variances(sums), 0) / np.maximum(spans, 1e-9)[:, None]
    level = float(np.trace(sums.sum(axis=0)) / count / years.sum())
    # Neighbouring contracts tell much the same, so a month's step counts as three observations in all.
    counts, floor = 3 * steps[:, None] / seen.shape[1], _FLOOR * level

    def fitted(fast: tuple[float, float] | None) -> Factors:
        def residuals(x: Floats) -> Floats:
            """The roots of the deviances of variances, whose fit has the right mean however few the steps."""
            ratios = (seen + floor) / (_variances(_factors(x, level**0.5, fast).covariances(count)) + floor)
            deviances = counts * np.maximum(ratios - 1 - np.log(ratios), 0)
            return np.append(np.sign(ratios - 1) * np.sqrt(deviances), _PRIOR * (x - _START))

        starts = [_START * np.r_[np.ones(6), sign, np.ones(4)] + np.eye(11)[7] * 0.05 for sign in (1, -1)]
        best = min(
            (least_squares(residuals, each, method="lm") for each in starts), key=lambda each: each.cost
        )
        return _factors(best.x, level**0.5, fast)

    factors, notes = fitted(None), []
    if spot is None:
        notes.append(
            "With no history of spot prices there is no fast factor, so a fast store is undervalued."
        )
    elif usual_gap(spot.ticks) > DAY + HOUR or np.ptp(spot.ticks) < _MIN_SPOT * DAY:
        notes.append(
            f"A fast factor needs {_MIN_SPOT} days of daily spot prices. "
            "These are too few or too far apart, so it is left out."
        )
    elif (fast := _fast(spot, factors)) is None:
        notes.append("The spot prices move no more than the futures imply, so there is no fast factor.")
    else:
        factors = fitted(fast)
    return factors, notes + _misfits(seen, _variances(factors.covariances(count)), spans, count)


def _fast(spot: SpotHistory, slow: Factors) -> tuple[float, float] | None:
    """The speed and vol that explain the rest of the variance of changes over a few days."""
    grid, lags = on_grid(spot, "1d"), np.array(_LAGS) * DAY / YEAR
    logs = np.where(grid.seen, np.log(grid.prices), np.nan)
    squares = [(logs[lag:] - logs[:-lag]) ** 2 for lag in _LAGS]
    counts = np.array([np.count_nonzero(each >= 0) for each in squares])
    seen = np.array([np.nansum(each) for each in squares]) / np.maximum(counts, 1)
    loadings = slow.weights * slow.vol
    rest = seen - lags * np.einsum("mi,ij,mj->", loadings, slow.correlation, loadings) / 12
    weights, units = (
        counts / np.maximum(seen, 1e-12) ** 2 / lags,
        -np.expm1(-np.outer(_FAST, lags)) / _FAST[:, None],
    )
    variances = times(units, weights * rest) / times(units**2, weights)
    best = int(np.argmin(times((variances[:, None] * units - rest) ** 2, weights)))
    return (float(_FAST[best]), math.sqrt(variances[best])) if variances[best] > 0 else None


def _misfits(seen: Floats, model: Floats, spans: Floats, count: int) -> list[str]:
    notes = []
    for name, part in (("contracts", slice(count)), ("spreads between contracts", slice(count, None))):
        ours, theirs = (times(spans, each[:, part]).sum() for each in (model, seen))
        if not 0.64 * theirs <= ours <= 1.56 * theirs and theirs > 0:
            notes.append(
                f"The model fits badly: it gives {name} {math.sqrt(ours / theirs):.0%} of their volatility."
            )
    if missing := int((spans == 0).sum()):
        notes.append(
            f"The history lacks {missing} of the calendar's months, so the seasons are partly a guess."
        )
    return notes
