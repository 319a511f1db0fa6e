"""Fits normal scores to a history: their quantiles, their shape, and how they move about it.

With forecasts there are two autoregressions: of the scores less their shape, and of the forecasts' errors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from wtca import _core
from wtca._datatools.calibration.forecasts import Regression, fit_regression
from wtca._datatools.calibration.grid import Grid
from wtca._datatools.calibration.marginals import fit_quantiles, on_mixture, with_averages
from wtca._datatools.calibration.shapes import Shape, fit_shape, harmonics
from wtca._datatools.readers.spot_history import MIN_PRICES
from wtca._solver.markets.cycle import Cycle, ForecastSteps, cells, powers, transition_of
from wtca._solver.markets.market import Process
from wtca._solver.markets.quantiles import Quantiles
from wtca._solver.markets.score_steps import averaging, each_times
from wtca._solver.markets.scores import is_stable, on_curve
from wtca._solver.runtime.algebra import sums_by, times
from wtca._solver.runtime.checks import Floats, InputError, Longs, Mask
from wtca._solver.series.clocks import HOUR

Marginal: TypeAlias = Callable[[Floats], Quantiles]
_FOLDS = 4  # of cross-validation
_HALF_LIVES = ((), (16.0,), (64.0,), (0.7, 16), (0.7, 64))  # of moving averages, in hours: the candidates
_RIDGE = 1e-4  # as a share of the trace, since the averages are nearly collinear
_SHRINKAGE = 0.995  # of the weights, again and again until they revert
_LEAST_VARIANCE = 0.2  # at any time of day, as a share of the mean
_RESPONSE_DAYS = 3  # older shocks add about as much variance at one time of day as at another
_LEADS = (
    1,
    2,
    4,
    8,
    16,
)  # the forecast horizons of the validation: in hours, or in steps if those are longer


class Autoregression(NamedTuple):
    """As the fields of a `Cycle`."""

    weights: Floats
    vol: Floats
    correlation: Floats


@dataclass(frozen=True, eq=False)
class ForecastFit:
    regression: Regression
    errors: Autoregression
    explained: Floats  # for each price: the share of its scores' variance about their shape


@dataclass(frozen=True, eq=False)
class CycleFit:
    names: tuple[str, ...]
    cycle: Cycle  # as of the end of the history, with no forecast
    shapes: tuple[Shape, ...]
    forecast: ForecastFit | None

    def after(self, history: Grid, forecasts: Grid) -> Cycle:
        """With the same parameters, as of the end of any history.

        The forecasts start with it. In a hole of theirs, the shape stands in for them.
        """
        cycle, count = self.cycle, history.stages
        rest = _scores(cycle.quantiles, history) - _at(cycle.shape, history)
        as_of = history.schedule.clock.moments(history.edges[-2:-1])[0]
        cycle = replace(cycle, state=with_averages(rest, cycle.half_lives)[-1], as_of=as_of)
        known = forecasts.complete
        ahead = slice(count, max(count, np.flatnonzero(known).max(initial=0) + 1))
        if self.forecast is None or ahead.stop == count:
            return cycle
        # With g the forecasts' part of r, the errors r − g follow their own autoregression.
        weights, vol, correlation = self.forecast.errors
        vols = np.where(known[:, None], _at(vol, forecasts), _at(cycle.vol, forecasts))
        g = (self.forecast.regression.scores(forecasts) - _at(cycle.shape, forecasts)) * known[:, None]
        drifts = g[ahead] - times(with_averages(g, cycle.half_lives)[count - 1 : ahead.stop - 1], weights.T)
        return replace(cycle, forecast=ForecastSteps(drifts, vols[ahead], weights, correlation))

    def market(self, cycle: Cycle, curves: object = None, rate: object = 0) -> Process:
        return on_curve(cycle, self.names, curves, rate)


def _scores(quantiles: tuple[Quantiles, ...], grid: Grid) -> Floats:
    return np.column_stack([q.score(prices) for q, prices in zip(quantiles, grid.values.T, strict=True)])


def _at(table: Floats, grid: Grid) -> Floats:
    """(stages, prices), from a table of a `Cycle`."""
    return np.asarray(table.reshape(-1, table.shape[3])[cells(grid.local, table.shape[:3])])


def fit_cycle(
    grid: Grid, forecasts: Grid, seasonal: bool = False, marginal: Marginal = fit_quantiles
) -> CycleFit:
    """`forecasts` start with the prices, and may have no columns."""
    step, clock = grid.step, grid.schedule.clock
    if (count := int(grid.complete.sum())) < MIN_PRICES:
        raise InputError(f"history: has {count} prices to fit to, and needs at least {MIN_PRICES}")
    quantiles = tuple(marginal(grid.values[None, seen, p]) for p, seen in enumerate(grid.seen.T))
    scores = _scores(quantiles, grid)
    shapes = tuple(
        fit_shape(scores[:, p], grid.local, seen, step, seasonal) for p, seen in enumerate(grid.seen.T)
    )
    table = np.stack(np.broadcast_arrays(*(each.table for each in shapes)), axis=3)
    residuals = [_Residuals(scores - _at(table, grid), grid.complete, grid)]
    if forecasts.names:
        regression, used = fit_regression(scores, grid.seen, forecasts, quantiles)
        errors = np.where(
            used[:, None], scores - regression.scores(forecasts)[: grid.stages], residuals[0].values
        )
        residuals.append(_Residuals(errors, used, grid))
    choices = [np.array(each) * max(HOUR // step, 1) for each in _HALF_LIVES]
    half_lives = min(choices, key=lambda lives: sum(each.forecast_loss(lives) for each in residuals))
    plain, *informed = (each.autoregression(half_lives, table.shape[:3]) for each in residuals)
    forecast = None
    if informed:
        before, after = (each.values[used].var(axis=0) for each in residuals)
        forecast = ForecastFit(regression, informed[0], 1 - (after + 1e-12) / (before + 1e-12))
    state, as_of = with_averages(residuals[0].values, half_lives)[-1], clock.moments(grid.edges[-2:-1])[0]
    own = clock if clock.anchored and clock.zone else None
    cycle = Cycle(
        step, quantiles, table, plain.vol, plain.correlation, half_lives, plain.weights, state, as_of, own
    )
    if forecast is None:  # a regression on forecasts tempers its own tails
        cycle = _with_marginals_matched(cycle, grid, residuals[0].values)
    return CycleFit(grid.names, cycle, shapes, forecast)


def _with_marginals_matched(cycle: Cycle, grid: Grid, rest: Floats) -> Cycle:
    """With Q's knots at the quantiles of the model's own scores, so that its prices have the history's.

    Those scores are a mixture of normals over the week. Its tail is heavier than a normal's where the shape
    and the vol peak together, and the model would then have too many spikes.
    """
    size, slots = len(cycle.quantiles), cycle.vol.shape[2]
    rows = powers(transition_of(cycle.half_lives, cycle.weights), _RESPONSE_DAYS * slots)[:, :size]
    responses = each_times(rows, averaging(cycle.half_lives, size)[1])
    lags, quantiles = (np.arange(slots)[:, None] - np.arange(len(rows))) % slots, []
    for p, own in enumerate(cycle.quantiles):
        places, counts = np.unique(
            cells(grid.local[grid.seen[:, p]], cycle.vol.shape[:3]), return_counts=True
        )
        profile = times(cycle.vol[0, 0, lags, p] ** 2, responses[:, p, p] ** 2)
        variances = (profile / profile.mean())[places % slots] * rest[grid.seen[:, p], p].var()
        quantiles.append(
            on_mixture(own, counts / counts.sum(), cycle.shape[..., p].ravel()[places], np.sqrt(variances))
        )
    rest = _scores(tuple(quantiles), grid) - _at(cycle.shape, grid)
    return replace(cycle, quantiles=tuple(quantiles), state=with_averages(rest, cycle.half_lives)[-1])


class _Residuals:
    """(stages, prices) that an autoregression is fitted to, on the pairs of stages that are both `seen`."""

    def __init__(self, values: Floats, seen: Mask, grid: Grid) -> None:
        self.values, self._grid, self._pairs = values, grid, seen[1:] & seen[:-1]
        first = self._pairs.argmax()
        self._folds = (np.arange(len(self._pairs)) - first) * _FOLDS // (len(self._pairs) - first)

    def _weights(self, x: Floats, half_lives: Floats, used: Mask) -> Floats:
        """Least squares for the next step, shrunk as far as it takes to revert."""
        before, after = x[:-1][used], self.values[1:][used]
        gram = times(before.T, before)
        ridge = (_RIDGE * np.trace(gram) / after.shape[1] + 1e-12) * np.eye(len(gram))
        weights = _core.solve_positive(gram + ridge, times(before.T, after)).T.copy()
        while not is_stable(transition_of(half_lives, weights)):
            weights *= _SHRINKAGE
        return weights

    def forecast_loss(self, half_lives: Floats) -> float:
        """The cross-validated log of the squared forecast errors, summed over prices and leads."""
        x, pairs, size = with_averages(self.values, half_lives), self._pairs, self.values.shape[1]
        hour = max(HOUR // self._grid.step, 1)
        leads = [lead for lead in sorted({1, *(hour * each for each in _LEADS)}) if lead < len(x) / 4]
        losses = np.full((len(leads), size), 1e-12)
        for k in range(_FOLDS):
            weights = self._weights(x, half_lives, pairs & (self._folds != k))
            rows = powers(transition_of(half_lives, weights), leads[-1] + 1)[:, :size]
            for i, lead in enumerate(leads):
                judged = np.flatnonzero((pairs & (self._folds == k))[: len(x) - lead] & pairs[lead - 1 :])
                losses[i] += (
                    (self.values[judged + lead] - np.einsum("ti,pi->tp", x[judged], rows[lead])) ** 2
                ).sum(axis=0)
        return float(np.log(losses).sum())

    def autoregression(self, half_lives: Floats, sizes: tuple[int, ...]) -> Autoregression:
        x, pairs = with_averages(self.values, half_lives), self._pairs
        weights = self._weights(x, half_lives, pairs)
        shocks = (self.values[1:] - times(x[:-1], weights.T))[pairs]
        slots = cells(self._grid.local, sizes)[1:][pairs] % sizes[2]
        vols = np.column_stack([_vols(each**2, slots, self._folds[pairs], sizes[2]) for each in shocks.T])
        standard = shocks / vols[slots]
        products = times(standard.T, standard) + 1e-9 * np.eye(len(weights))
        deviations = np.sqrt(products.diagonal())
        correlation = np.where(np.eye(len(weights)), 1.0, products / deviations / deviations[:, None])
        return Autoregression(weights, np.broadcast_to(vols, (*sizes, len(weights))).copy(), correlation)


def _vols(squares: Floats, slot: Longs, folds: Longs, slots: int) -> Floats:
    """By time of day, with the number of harmonics that has the best cross-validated likelihood."""
    mean = float(squares.sum()) / max(len(squares), 1) + 1e-12

    def variances(count: int, used: Mask) -> Floats:
        design = harmonics(np.arange(slots) / slots, count)
        masses, sums = (
            sums_by(slot[used], each[used], slots) for each in (np.ones(len(slot)), squares - mean)
        )
        gram = times(design.T * masses, design) + np.eye(2 * count)
        fitted = (
            times(design, _core.solve_positive(gram, times(sums, design)[:, None])[:, 0]) if count else 0.0
        )
        return np.maximum(mean + fitted + np.zeros(slots), _LEAST_VARIANCE * mean)

    def loss(count: int) -> float:
        fitted = np.array([variances(count, folds != k) for k in range(_FOLDS)])[folds, slot]
        return float((np.log(fitted) + squares / fitted).sum())

    count = min((each for each in (0, 1, 2, 4) if 2 * each < slots), key=loss)
    return np.sqrt(variances(count, folds >= 0))
