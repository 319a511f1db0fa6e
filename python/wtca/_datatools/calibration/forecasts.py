"""The regression of normal scores on columns that are known ahead, and on the time of day.

A column may be a price forecast or a driver such as wind. It enters as a straight line, which suits drivers
that add up, and as its own normal score, which suits a skewed price. Each form comes with its day's mean and
the hours on either side, so that a day's level is trusted apart from its shape, and a peak may come early.

Errors persist for hours and have spikes. So the fit is a ridge regression on quasi-differences (Cochrane and
Orcutt), with Huber's weights.
"""

from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._datatools.calibration.grid import Grid
from wtca._datatools.calibration.marginals import fit_quantiles
from wtca._datatools.calibration.shapes import DAILY_HARMONICS, harmonics, slots_of
from wtca._datatools.readers.spot_history import MIN_PRICES
from wtca._solver.markets.quantiles import Quantiles
from wtca._solver.runtime import checks
from wtca._solver.runtime.algebra import sums_by, times
from wtca._solver.runtime.checks import Floats, InputError, Mask
from wtca._solver.series.clocks import DAY, HOUR, weekdays

_PERSISTENCE = 0.8  # of an error over an hour, for the differences; the result hardly moves from 0.5 to 0.95
_RIDGE_DAYS = 0.25  # the ridge weighs as much as so many days of prices
# A larger column is shrunk less. The forecast itself is trusted most, and the weekend's own shape least.
_CONSTANT_SIZE, _FORECAST_SIZE, _DAILY_SIZE, _DETAIL_SIZE = 1e3, 3.0, 1.7, 0.6
_MOST_DEVIATIONS = 4.0  # a forecast further from those of the history says no more than one this far
_HALF_LIFE, _HALF_LIFE_STAGES = 28 * DAY, 250  # of a price's weight: the longer of the two
_HALF_LIVES_USED = 6  # an older price would weigh under 2%
_HUBER = 3.0  # in median absolute errors, which is two deviations: a larger error counts linearly
_REWEIGHTINGS = 4
# Few prices show what an extreme forecast means, and Q is steep there. So beyond this share of the fitted
# scores at either end, the regression's slope counts half.
_TAIL, _TAIL_TRUST = 0.02, 0.5
_LEAST_ERROR = 0.01  # in scores: where most errors are nearly 0, as for sun at night, the others still count


@dataclass(frozen=True, eq=False)
class _Scale:
    """How one column was distributed in the history."""

    mean: float
    deviation: float
    quantiles: Quantiles

    def forms(self, values: Floats) -> Floats:
        forms = np.array([(values - self.mean) / self.deviation, self.quantiles.score(values)])
        return np.asarray(np.clip(forms, -_MOST_DEVIATIONS, _MOST_DEVIATIONS))


@dataclass(frozen=True, eq=False)
class Regression:
    names: tuple[str, ...]
    scales: tuple[_Scale, ...]
    coefficients: Floats  # (regressors, prices)
    usual: Floats  # (2, prices): the range of the fitted scores, without their tails

    def scores(self, forecasts: Grid) -> Floats:
        """(stages, prices). A stage's depends on no later day."""
        fitted = times(_regressors(forecasts, self.scales), self.coefficients)
        usual = np.clip(fitted, self.usual[0], self.usual[1])
        return np.asarray(usual + _TAIL_TRUST * (fitted - usual))


def fit_regression(
    scores: Floats, seen: Mask, forecasts: Grid, quantiles: tuple[Quantiles, ...]
) -> tuple[Regression, Mask]:
    """From (stages, prices), and forecasts that start with them. The mask has the stages that were used."""
    count, step = len(scores), forecasts.step
    ages = np.arange(count)[::-1] / max(_HALF_LIFE / step, _HALF_LIFE_STAGES)
    used = seen.all(axis=1) & forecasts.seen[:count].all(axis=1) & (ages < _HALF_LIVES_USED)
    lag = max(HOUR // step, 1)
    rows = np.flatnonzero(used[lag:] & used[:-lag]) + lag
    if len(rows) < (least := max(MIN_PRICES, 2 * DAY // step)):
        rule = f"stand beside {len(rows)} of the recent prices, and a fit needs at least {least}"
        raise InputError(f"forecast: the values of {checks.shown(list(forecasts.names))} {rule}")
    scales = tuple(
        _Scale(float(each.mean()), float(each.std()) or np.inf, fit_quantiles(each[None]))
        for each in forecasts.values[:count][used].T
    )
    design = _regressors(forecasts, scales)
    x, targets = (each[rows] - _PERSISTENCE * each[rows - lag] for each in (design, scores))
    recency, ridge = 0.5 ** ages[rows], _RIDGE_DAYS * max(DAY / step, 1)
    coefficients = np.column_stack([_huber(x, y, recency / recency.mean(), ridge) for y in targets.T])
    errors = scores[used] - times(design[:count][used], coefficients)
    coefficients[0] += (
        errors.mean(axis=0) / _CONSTANT_SIZE
    )  # Huber's weights would leave the spikes' mean out
    usual = np.quantile(scores[used] - errors + errors.mean(axis=0), [_TAIL, 1 - _TAIL], axis=0)
    usual[:, [each.scores.shape[1] == 2 for each in quantiles]] = [[-np.inf], [np.inf]]  # where Q is straight
    return Regression(forecasts.names, scales, coefficients, usual), used


def _huber(x: Floats, y: Floats, weights: Floats, ridge: float) -> Floats:
    """By iteratively reweighted least squares."""
    errors = np.ones(len(y))
    for _ in range(_REWEIGHTINGS):
        weighted = x.T * (weights * np.minimum(_HUBER * np.median(errors) / errors, 1))
        gram = times(weighted, x) + ridge * np.eye(x.shape[1])
        solved = _core.solve_positive(gram, times(weighted, y)[:, None])[:, 0]
        errors = np.maximum(np.abs(y - times(x, solved)), _LEAST_ERROR)
    return solved


def _regressors(forecasts: Grid, scales: tuple[_Scale, ...]) -> Floats:
    starts, stages = forecasts.day_starts, np.arange(forecasts.stages)
    days = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    offsets = np.arange(1, max(HOUR // forecasts.step, 1) + 1)[:, None]
    around = [np.clip(stages + way * offsets, starts[days], starts[days + 1] - 1) for way in (-1, 1)]
    columns = [np.full(len(stages), _CONSTANT_SIZE)]
    for scale, values, seen in zip(scales, forecasts.values.T, forecasts.seen.T, strict=True):
        counts = np.maximum(sums_by(days, 1.0 * seen, len(starts)), 1)
        for z in scale.forms(values):
            columns += [_FORECAST_SIZE * z, (sums_by(days, z * seen, len(starts)) / counts)[days]]
            columns += [((z[near] - z) * seen[near]).mean(axis=0) for near in around]
    slots, turns = slots_of(forecasts.step), forecasts.local % DAY / DAY
    daily = harmonics(turns, min(DAILY_HARMONICS, slots // 2))
    weekend = (weekdays(forecasts.local) >= 5)[:, None] - 2 / 7
    details = np.hstack([harmonics(24 * turns, slots // 48), weekend, weekend * daily])
    return np.column_stack([*columns, _DAILY_SIZE * daily, _DETAIL_SIZE * details])
