"""Ornstein-Uhlenbeck factors, dX = −speed X dt + vol dW from X_0 = 0, stepped exactly.

A speed of 0 gives a Brownian motion. A volatility is constant within a stage.
"""

import functools
from collections.abc import Sequence

import numpy as np

from wtca._solver.markets.gaussian import root_of
from wtca._solver.markets.market import for_each
from wtca._solver.markets.span import Span, evenly
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats, InputError
from wtca._solver.series.names import folded, positions_of
from wtca._solver.series.profiles import Profile, as_profile, by_stages
from wtca._solver.series.record import Record
from wtca._solver.series.schedule import Schedule

MAX_FACTORS = 50


def decayed(speeds: Floats, years: Floats) -> Floats:
    """∫ exp(−speed · s) ds, from 0 to `years`."""
    decay = speeds * years
    return np.asarray(years * np.divide(-np.expm1(-decay), decay, out=np.ones_like(decay), where=decay > 0))


def as_vols(value: object, most: float) -> Floats | Profile:
    """Numbers, or values that change with time."""
    if (profile := as_profile("vol", value)) is None:
        return checks.array("vol", value, least=0, most=most)
    profile.numbers(least=0, most=most)
    return profile


def width_of(values: Floats | Profile) -> int:
    return int(values.numbers().shape[1]) if isinstance(values, Profile) else values.size


def for_each_factor(field: str, values: Floats | Profile, count: int, what: str) -> Floats | Profile:
    if not isinstance(values, Profile):
        return for_each(field, values, count, what)
    if width_of(values) not in (1, count):
        raise InputError(
            f"{field}: has {width_of(values)} columns; give one, or one for each of the {count} {what}s"
        )
    return values


def each_stage_of(values: Floats | Profile, names: Sequence[str], schedule: Schedule, power: int) -> Floats:
    """(factors,) if they never change, and else (stages + 1, factors).

    Columns with the factors' names go by name.
    """
    if not isinstance(values, Profile):
        return values
    means = values.means(schedule, power)
    if sorted(map(folded, values.names)) == sorted(map(folded, names)):
        means = means[:, positions_of(values.field, names, values.names)]
    return np.array(np.broadcast_to(means, (len(means), len(names))))


def saved_by_stage(record: Record, key: str, stages: int, count: int) -> Floats | Profile:
    if record.version == 1 or not record.flag(f"{key}_by_stage"):
        return record.array(key, np.float64, count)
    return by_stages(key, record.array(key, np.float64, stages + 1, count))


class FactorSteps:
    """The factors on a problem's stages. Arrays have a row for each stage, or one for all."""

    def __init__(self, speed: Floats, vol: Floats | Profile, correlation: Floats, span: Span) -> None:
        self._span, self._pairs = span, np.add.outer(speed, speed)
        self._vols, self._correlation = np.atleast_2d(np.asarray(vol))[: span.horizon], correlation
        checks.integer("stages times the square of the factors", span.horizon * len(speed) ** 2, most=10**8)
        self.lengths = evenly(span.lengths)
        self.decays = np.exp(-speed * self.lengths[:, None])
        self.covariances = self._covariances(self.lengths)  # of one step

    def _covariances(self, years: Floats) -> Floats:
        vols = self._vols[:, :, None] * self._vols[:, None, :]
        return np.asarray(decayed(self._pairs, years[:, None, None]) * vols * self._correlation)

    @functools.cached_property
    def totals(self) -> Floats:
        """(horizon, factors, factors): the covariance of X at each stage."""
        if len(self._vols) == 1:
            return self._covariances(self._span.years[:-1])
        totals = np.zeros_like(self.covariances)
        shrinks = np.broadcast_to(self.decays[:, :, None] * self.decays[:, None, :], totals.shape)
        for t in range(1, len(totals)):
            totals[t] = totals[t - 1] * shrinks[t - 1] + self.covariances[t - 1]
        return totals

    def loadings(self) -> Floats:
        """(stages or 1, factors, shocks): roots of `covariances`."""
        lengths, places = np.unique(self.lengths, return_inverse=True)
        roots, risky = (
            np.zeros((len(lengths), len(self._pairs), len(self._pairs) + 1)),
            self._vols.any(axis=0),
        )
        for root, length in zip(roots, lengths, strict=True):
            covariance = decayed(self._pairs, length) * self._correlation
            units = np.sqrt(np.diag(covariance))
            correlation = np.where(np.outer(risky, risky), covariance / np.outer(units, units), 0)
            np.fill_diagonal(correlation, 1)
            found = root_of(correlation)
            root[:, : found.shape[1]] = units[:, None] * found
        return np.asarray(self._vols[:, :, None] * roots[places][:, :, roots.any(axis=(0, 1))])


def factor_names(count: int) -> tuple[str, ...]:
    return tuple(f"factor_{i + 1}" for i in range(count))
