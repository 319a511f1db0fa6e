"""Ornstein-Uhlenbeck factors, dX = −speed X dt + vol dW from X_0 = 0, stepped exactly.

A speed of 0 gives a Brownian motion. With σ(s) the volatilities, a step from 0 to T adds the covariance

    ρ_ij ∫ σ_i(s) σ_j(s) exp(−(speed_i + speed_j) (T − s)) ds,

which is summed over the pieces of the stage on which σ is constant.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from wtca._solver.markets.gaussian import root_of
from wtca._solver.markets.market import for_each
from wtca._solver.markets.span import Span, evenly
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.series.axes import ByStage, Overlap
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule
from wtca._solver.series.time_series import Series, TimeSeries, as_series, for_each_stage, numbers_of

MAX_FACTORS = 50


def decayed(speeds: Floats, years: Floats) -> Floats:
    """∫ exp(−speed · s) ds, from 0 to `years`."""
    decay = speeds * years
    return np.asarray(years * np.divide(-np.expm1(-decay), decay, out=np.ones_like(decay), where=decay > 0))


def as_vols(value: object, most: float) -> Floats | Series:
    """Numbers, or values that change with time."""
    if (series := as_series("vol", value)) is None:
        return checks.array("vol", value, least=0, most=most)
    series.numbers(least=0, most=most)
    return series


def width_of(values: Floats | Series) -> int:
    return int(values.numbers().shape[1]) if isinstance(values, TimeSeries) else values.size


def factor_names(count: int) -> tuple[str, ...]:
    return tuple(f"factor_{i + 1}" for i in range(count))


def for_each_factor(field: str, values: Floats | Series, names: Sequence[str], what: str) -> Floats | Series:
    if isinstance(values, TimeSeries):
        return values.for_each(names, what)
    return for_each(field, values, len(names), what)


def vols_on(vols: Floats | Series, schedule: Schedule) -> Floats | Series:
    return vols.staged(schedule) if isinstance(vols, TimeSeries) else vols


def write_by_stage(key: str, values: Floats | Series) -> dict[str, Any]:
    """Rows that start inside a stage are written with their starts."""
    rows = numbers_of(values)
    axis = values.axis if isinstance(values, TimeSeries) else None
    written = {"values": rows, "starts": axis.starts} if isinstance(axis, ByStage) and axis.cuts else rows
    return {key: written, f"{key}_by_stage": rows.ndim == 2}


def saved_by_stage(record: Record, key: str, stages: int, count: int) -> Floats | Series:
    if record.version == 1 or not record.flag(f"{key}_by_stage"):
        return record.array(key, np.float64, count)
    if not isinstance(record[key], dict):
        return for_each_stage(key, record.array(key, np.float64, stages + 1, count))
    starts = record.record(key).array("starts", np.float64, None)
    if not len(starts) or starts[0] != 0 or (np.diff(starts) < 0).any():
        raise record.record(key).refuse("starts", "must rise from 0")
    return TimeSeries(
        key, record.record(key).array("values", np.float64, len(starts), count), ByStage(starts)
    )


class FactorSteps:
    """The factors on a problem's stages. Arrays have a row for each stage, or one for all."""

    def __init__(self, speed: Floats, vol: Floats | Series, correlation: Floats, span: Span) -> None:
        self._span, self._pairs, self._correlation = span, np.add.outer(speed, speed), correlation
        self.lengths = evenly(span.lengths)
        self.decays = np.exp(-speed * self.lengths[:, None])
        if span.vol_shifts is not None and not isinstance(vol, TimeSeries):
            vol = for_each_stage("vol", vol[None])
        self._is_constant, vols = not isinstance(vol, TimeSeries), np.atleast_2d(numbers_of(vol))
        pieces = (
            vol.axis.overlap(vol.field, span.schedule, span.horizon)
            if isinstance(vol, TimeSeries)
            else Overlap.whole(np.zeros(1, dtype=np.int64))
        )
        size = max(span.horizon, len(pieces.rows)) * len(speed) ** 2
        checks.integer("stages times the square of the factors", size, most=10**8)
        vols = vols[pieces.rows]
        if span.vol_shifts is not None:
            vols = vols + span.vol_shifts[pieces.stages, None] * (vols > 0)
        self._vols = vols[pieces.firsts]  # as each stage starts
        self._cut = np.flatnonzero(np.bincount(pieces.stages) > 1)  # the stages inside which they change
        self._risky = vols.any(axis=0)
        self.covariances = self._covariances(self._vols, self.lengths)  # of one step
        if len(self._cut):
            years = span.lengths[pieces.stages]
            left = np.maximum(1 - pieces.elapsed - pieces.shares, 0) * years
            added = self._covariances(vols, pieces.shares * years)
            self.covariances = np.add.reduceat(
                added * np.exp(-self._pairs * left[:, None, None]), pieces.firsts
            )

    def _covariances(self, vols: Floats, years: Floats) -> Floats:
        """Of steps of these lengths, at constant volatilities."""
        products = vols[:, :, None] * vols[:, None, :]
        return np.asarray(decayed(self._pairs, years[:, None, None]) * products * self._correlation)

    @functools.cached_property
    def totals(self) -> Floats:
        """(horizon, factors, factors): the covariance of X at each stage."""
        if self._is_constant:
            return self._covariances(self._vols, self._span.years[:-1])
        totals = np.zeros_like(self.covariances)
        shrinks = np.broadcast_to(self.decays[:, :, None] * self.decays[:, None, :], totals.shape)
        for t in range(1, len(totals)):
            totals[t] = totals[t - 1] * shrinks[t - 1] + self.covariances[t - 1]
        return totals

    def loadings(self) -> Floats:
        """(stages or 1, factors, shocks): roots of `covariances`. Stages of one length share a unit root."""
        lengths, places = np.unique(self.lengths, return_inverse=True)
        units = np.array([self._root(decayed(self._pairs, each) * self._correlation) for each in lengths])
        roots, used = self._vols[:, :, None] * units[places], units.any(axis=(0, 1))
        for t in self._cut:
            roots[t] = self._root(self.covariances[t])
        return np.asarray(roots[:, :, used | roots.any(axis=(0, 1))])

    def _root(self, covariance: Floats) -> Floats:
        """(factors, factors + 1), with columns of 0 for the shocks that it does not need."""
        deviations = np.sqrt(np.diag(covariance))
        scales, risky = np.where(deviations > 0, deviations, 1), self._risky & (deviations > 0)
        correlation = np.where(np.outer(risky, risky), covariance / np.outer(scales, scales), 0)
        np.fill_diagonal(correlation, 1)
        root = deviations[:, None] * root_of(correlation)
        return np.pad(root, ((0, 0), (0, len(root) + 1 - root.shape[1])))
