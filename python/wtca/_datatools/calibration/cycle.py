"""Fits normal scores to a history: their quantiles, their shape, and how they move about it."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._datatools.calibration.grid import Grid
from wtca._datatools.calibration.marginals import fit_quantiles, with_averages
from wtca._datatools.calibration.shapes import Shape, fit_shape, harmonics
from wtca._datatools.readers.spot_history import MIN_PRICES
from wtca._solver.markets.cycle import Cycle, cells, powers
from wtca._solver.markets.market import Process
from wtca._solver.markets.score_steps import averaging
from wtca._solver.markets.scores import NormalScores, is_stable
from wtca._solver.runtime.algebra import sums_by, times
from wtca._solver.runtime.checks import Floats, InputError, Longs, Mask
from wtca._solver.series.clocks import DAY, HOUR, Clock

_FOLDS = 4  # of cross-validation
_HALF_LIVES = ((), (16.0,), (64.0,), (0.7, 16), (0.7, 64))  # of moving averages, in hours: the candidates
_RIDGE = 1e-4  # as a share of the trace, since the averages are nearly collinear
_SHRINKAGE = 0.995  # of the weights, again and again until they revert
_LEAST_VARIANCE = 0.2  # at any time of day, as a share of the mean
_LEADS = (
    1,
    2,
    4,
    8,
    16,
)  # the forecast horizons of the validation: in hours, or in steps if those are longer


@dataclass(frozen=True, eq=False)
class CycleFit:
    cycle: Cycle
    shape: Shape

    def market_at(self, name: str, when: dt.datetime, price: float, clock: Clock) -> Process:
        """One step after the history, with that step's price seen."""
        return NormalScores([name], self.cycle.seen(when, price, clock), None, 0)


def fit_cycle(grid: Grid, seasonal: bool = False) -> CycleFit:
    seen, step, clock = grid.seen, grid.step, grid.schedule.clock
    if (count := int(seen.sum())) < MIN_PRICES:
        raise InputError(f"history: has {count} prices to fit to, and needs at least {MIN_PRICES}")
    local = clock.local(grid.edges[:-1]) + (step // 2 if step >= DAY else 0)
    quantiles = fit_quantiles(grid.prices[None, seen])
    scores = quantiles.score(grid.prices)
    shape = fit_shape(scores, local, seen, step, seasonal)
    places = cells(local, shape.table.shape)
    rest = (scores - shape.table.ravel()[places])[:, None]

    hour, pairs = max(HOUR // step, 1), seen[1:] & seen[:-1]
    folds = np.arange(len(pairs)) * _FOLDS // len(pairs)
    choices = [np.array(each) * hour for each in _HALF_LIVES]
    half_lives = min(
        choices, key=lambda each: _forecast_loss(with_averages(rest, each), each, pairs, folds, hour)
    )
    x = with_averages(rest, half_lives)
    weights = _weights(x, half_lives, pairs)
    vol = _vols((x[1:, 0] - times(x[:-1], weights))[pairs] ** 2, places[1:][pairs], folds[pairs], shape.table)
    as_of = clock.moments(grid.edges[-2:-1])[0]
    own = clock if clock.anchored and clock.zone else None
    return CycleFit(Cycle(step, quantiles, shape.table, vol, half_lives, weights, x[-1], as_of, own), shape)


def _transition(half_lives: Floats, weights: Floats) -> Floats:
    kept, gain = averaging(half_lives, 1)
    return kept + gain * weights


def _weights(x: Floats, half_lives: Floats, used: Mask) -> Floats:
    """Least squares for the next step, shrunk as far as it takes to revert."""
    before, after = x[:-1][used], x[1:, 0][used]
    gram = times(before.T, before)
    ridge = (_RIDGE * np.trace(gram) + 1e-12) * np.eye(len(gram))
    weights = _core.solve_positive(gram + ridge, times(after, before)[:, None])[:, 0]
    while not is_stable(_transition(half_lives, weights)):
        weights *= _SHRINKAGE
    return weights


def _forecast_loss(x: Floats, half_lives: Floats, pairs: Mask, folds: Longs, hour: int) -> float:
    """The cross-validated log of the squared forecast errors, summed over several leads."""
    leads = [lead for lead in sorted({1, *(hour * each for each in _LEADS)}) if lead < len(x) / 4]
    losses = np.full(len(leads), 1e-12)
    for k in range(_FOLDS):
        rows = powers(_transition(half_lives, _weights(x, half_lives, pairs & (folds != k))), leads[-1] + 1)
        for i, lead in enumerate(leads):
            errors = x[lead:, 0] - times(x[:-lead], rows[lead, 0])
            losses[i] += (errors[(pairs & (folds == k))[: len(errors)] & pairs[lead - 1 :]] ** 2).sum()
    return float(np.log(losses).sum())


def _vols(squares: Floats, places: Longs, folds: Longs, table: Floats) -> Floats:
    """By time of day, with the number of harmonics that has the best cross-validated likelihood."""
    slots, mean = table.shape[2], float(squares.sum()) / max(len(squares), 1) + 1e-12
    slot = places % slots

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
    return np.broadcast_to(np.sqrt(variances(count, folds >= 0)), table.shape).copy()
