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
from typing import Any, NamedTuple

import numpy as np

from wtca._datatools.calibration.grid import on_grid
from wtca._datatools.calibration.returns import Returns
from wtca._datatools.readers.spot_history import SpotHistory
from wtca._solver.markets.spikes import Diffusion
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


class _Parameters(NamedTuple):
    """Vols are relative to the history's. The last three are the entries of a Cholesky factor."""

    log_short_vol: float
    log_short_speed: float
    short_cosine: float  # of the log of its weight, by month of delivery
    short_sine: float
    log_long_vol: float
    log_long_speed: float
    seasonal_cosine: float
    seasonal_sine: float
    long_on_short: float
    seasonal_on_short: float
    seasonal_on_long: float


_PRIOR_MEAN = _Parameters(0, 0.4, 0, 0, -1, -3, 0.1, 0, 0, 0, 0)
_PRIOR_WEIGHT = np.array(_Parameters(0.1, 0.5, 3, 3, 0.1, 0.5, 5, 5, 1, 1, 1))  # 1 / the prior's deviation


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


def _factors(x: Floats, scale: float, fast: Diffusion | None) -> Factors:
    p, harmonics = _Parameters(*np.clip(x, -12, 4)), np.array([np.cos(_TURNS), np.sin(_TURNS)])
    short, seasonal = np.array([p.short_cosine, p.short_sine]), np.array([p.seasonal_cosine, p.seasonal_sine])
    size = math.hypot(*seasonal) + 1e-12
    weights = np.array([np.exp(times(short, harmonics)), np.ones(12), times(seasonal, harmonics) / size]).T
    root = np.array([[1, 0, 0], [p.long_on_short, 1, 0], [p.seasonal_on_short, p.seasonal_on_long, 1]])
    root /= np.sqrt((root**2).sum(axis=1, keepdims=True))
    speed = np.r_[np.exp([p.log_short_speed, p.log_long_speed]), 0]
    vol, correlation = scale * np.r_[np.exp([p.log_short_vol, p.log_long_vol]), size], times(root, root.T)
    names: tuple[str, ...] = "short", "long", "seasonal"
    if fast is not None:
        names, speed, vol = ("fast", *names), np.r_[fast.speed, speed], np.r_[fast.vol, vol]
        weights, correlation = np.c_[np.ones(12), weights], np.pad(correlation, (1, 0))
    np.fill_diagonal(correlation, 1)
    return Factors(names, speed, vol, weights, correlation)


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

    def fitted(fast: Diffusion | None) -> Factors:
        def residuals(x: Floats) -> Floats:
            """The roots of the deviances of variances, whose fit has the right mean however few the steps."""
            ratios = (seen + floor) / (_variances(_factors(x, level**0.5, fast).covariances(count)) + floor)
            deviances = counts * np.maximum(ratios - 1 - np.log(ratios), 0)
            return np.append(np.sign(ratios - 1) * np.sqrt(deviances), _PRIOR_WEIGHT * (x - _PRIOR_MEAN))

        starts = [_PRIOR_MEAN._replace(seasonal_cosine=each, seasonal_sine=0.05) for each in (0.1, -0.1)]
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


def _fast(spot: SpotHistory, slow: Factors) -> Diffusion | None:
    """The speed and vol that explain the rest of the variance of changes over a few days."""
    grid, lags = on_grid([spot], "1d"), np.array(_LAGS) * DAY / YEAR
    logs = np.where(grid.seen[:, 0], np.log(grid.values[:, 0]), np.nan)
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
    return Diffusion(float(_FAST[best]), math.sqrt(variances[best])) if variances[best] > 0 else None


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
