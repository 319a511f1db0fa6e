"""Normal scores with each stage's own quantiles and steps, from many paths.

Each step is a regression on the scores and their averages. Its sums are pooled with those of nearby stages,
as widely as predicts best on paths that were left out.
"""

from collections.abc import Iterator

import numpy as np

from wtca import _core
from wtca._datatools.calibration.marginals import fit_quantiles, normal_scores, with_averages
from wtca._solver.markets.market import Process
from wtca._solver.markets.quantiles import Quantiles
from wtca._solver.markets.score_steps import ScoreSteps, averaging, each_times
from wtca._solver.markets.scores import NormalScores
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats
from wtca._solver.series.curves import Curves

_FOLDS = 4  # of cross-validation
_RIDGE = 1e-6  # as a share of the trace, since scores and their averages are collinear at first
_PENALTY = 1.002  # on the loss, for each moving average: it adds a state variable to every solve


def fit_steps(prices: Floats) -> ScoreSteps:
    """From (paths, stages, prices). The prices' means are left to a curve."""
    paths, stages, count = prices.shape
    quantiles = tuple(fit_quantiles(np.vstack([each, each[-1:]])) for each in prices.T)  # and for the end
    scores = normal_scores(prices, [each.at(np.arange(stages)) for each in quantiles])
    scores -= scores.mean(axis=0)
    scores[:, 0] = 0  # the market starts at one price
    lives = [
        [],
        *([each] for each in (1.0, 4.0, 16.0, 64.0) if each < stages / 2),
        *[[1.0, 16.0]] * (stages > 32),
    ]
    tried = [
        (loss, i, width)
        for i, each in enumerate(lives)
        for loss, width in _losses(_sums(scores, np.array(each)), count)
    ]
    _, i, width = min(tried, key=lambda each: each[0] * _PENALTY ** len(lives[each[1]]))
    return _steps(quantiles, _sums(scores, np.array(lives[i])).sum(axis=0) / paths, np.array(lives[i]), width)


def scenario_market(steps: ScoreSteps, means: Curves, rate: object) -> Process:
    return NormalScores(means.names, steps, means, rate)


def _sums(scores: Floats, half_lives: Floats) -> Floats:
    """(folds, steps, n, n): of the products of (x, the next scores)."""
    both = np.concatenate([with_averages(scores, half_lives)[:, :-1], scores[:, 1:]], axis=2)
    return np.array([np.einsum("pti,ptj->tij", both[k::_FOLDS], both[k::_FOLDS]) for k in range(_FOLDS)])


def _pooled(sums: Floats, width: int) -> Floats:
    """Over as many steps on each side. The first step, from a known start, is like no other."""
    if width >= len(sums):
        return np.concatenate([sums[:1], np.broadcast_to(sums[1:].sum(axis=0), sums[1:].shape)])
    steps = np.arange(len(sums))
    reach = np.clip(steps - 1, 0, width)
    totals = np.concatenate([0 * sums[:1], np.cumsum(sums, axis=0)])
    return np.asarray(totals[np.minimum(steps + reach + 1, len(sums))] - totals[steps - reach])


def _weights(sums: Floats, count: int) -> Floats:
    """(steps, prices, variables), by Gauss-Jordan elimination on all steps at once, which beats a loop."""
    rows, size = sums[:, :-count].copy(), sums.shape[1] - count
    rows[:, :, :size] += (_RIDGE * np.trace(sums, axis1=1, axis2=2)[:, None, None] + 1e-12) * np.eye(size)
    for i in range(size):
        pivot = rows[:, i] / rows[:, i, i, None]
        rows -= rows[:, :, i, None] * pivot[:, None]
        rows[:, i] = pivot
    return rows[:, :, size:].transpose(0, 2, 1)


def _residuals(sums: Floats, weights: Floats) -> Floats:
    """(steps, prices, prices): the sums of their products."""
    errors = np.concatenate(
        [
            -weights,
            np.broadcast_to(np.eye(weights.shape[1]), (len(sums), weights.shape[1], weights.shape[1])),
        ],
        axis=2,
    )
    return each_times(each_times(errors, sums), errors.transpose(0, 2, 1))


def _losses(sums: Floats, count: int) -> Iterator[tuple[float, int]]:
    """The geometric mean of the steps' squared errors, for each width."""
    steps = sums.shape[1]
    for width in [each for each in (0, 2, 8, 32, 128) if each < steps] + [steps]:
        errors = sum(
            _residuals(fold, _weights(_pooled(sums.sum(axis=0) - fold, width), count)) for fold in sums
        )
        yield float(np.exp(np.log(np.abs(np.diagonal(errors, axis1=1, axis2=2)) + 1e-9).mean())), width


def _steps(quantiles: tuple[Quantiles, ...], moments: Floats, half_lives: Floats, width: int) -> ScoreSteps:
    """Each step is scaled so that the scores keep the variance that they have in the scenarios."""
    count = len(quantiles)
    kept, gain = averaging(half_lives, count)
    weights = _weights(_pooled(moments, width), count)
    transitions, roots, covariance = [], [], np.zeros_like(kept)
    for own, noise, wanted in zip(
        weights, _residuals(moments, weights), moments[:, -count:, -count:], strict=True
    ):
        variances = np.diag(times(own, covariance, own.T) + noise)
        scales = np.sqrt(np.diag(wanted) / np.maximum(variances, 1e-12))[:, None]
        squares, vectors = _core.eigensystem(noise)
        roots.append(scales * times(vectors * np.sqrt(np.maximum(squares, 0)), vectors.T))
        transitions.append(kept + times(gain, scales * own))
        shocks = times(gain, roots[-1])
        covariance = times(transitions[-1], covariance, transitions[-1].T) + times(shocks, shocks.T)
    rows = len(moments) + 2
    return ScoreSteps(
        quantiles,
        np.zeros((rows, count)),
        np.zeros((rows, count)),
        np.array(transitions + transitions[-1:] * 2),
        np.tile(gain, (rows, 1, 1)),
        np.array(roots + roots[-1:] * 2),
        np.zeros(len(kept)),
    )
