"""The marginals of a Gaussian copula: a quantile function Q, and the normal score of each price.

A price that many samples share, such as a floor, is an atom. Q is flat over an interval of scores there, and
the score of such a sample is censored: it is known only to lie in that interval.
"""

import itertools
import math

import numpy as np

from wtca import _core
from wtca._solver.markets.quantiles import MAX_SCORE, Quantiles
from wtca._solver.runtime.algebra import times
from wtca._solver.runtime.checks import Floats

_KNOTS = 21
_LEAST_SLOPE = 1e-6  # as a share of the prices' deviation, so that Q can be inverted even where it is flat
_LEAST_WEIGHT = 0.3  # a knot that rests on less than this much of a sample is dropped
# Smaller atoms are smoothed over like any other prices: they hardly move a value, and each costs knots.
_ATOM_SAMPLES, _ATOM_SHARE, _ATOM_WIDTH = 5, 0.01, 0.17  # the width is in scores
_JUMP_WIDTH = 0.004  # in scores: Q is continuous, so it climbs a jump over this distance
_TAIL_SCORE = 2.0  # spikes lie beyond it; within it, a mixture's quantiles are near enough to a normal's
_MIXTURE_NODES = 65  # between them the mixture's normal score is nearly straight
_SWEEPS = 60  # of stochastic EM; the persistence of a two-level chain has settled by then
_MOST_DRAWS = 30_000_000  # over all sweeps, which keeps a large table to a few seconds


def fit_quantiles(samples: Floats) -> Quantiles:
    """From (stages or 1, samples). A knot is a mean of the ranks near it, which keeps spikes."""
    ordered, scores = np.sort(samples), _rank_scores(samples.shape[1])
    marks = np.linspace(scores[0], scores[-1], min(_KNOTS, math.isqrt(len(scores)) + 1))
    weights = _hat_weights(scores, marks)
    knots, prices = times(scores, weights), np.maximum.accumulate(times(ordered, weights), axis=1)
    slope = _LEAST_SLOPE * (max(float(samples.std()), 1e-3 * float(np.abs(samples).max())) or 1.0)
    rows = [(knots, each + slope * knots) for each in prices]
    tied = [(t, atoms) for t, each in enumerate(ordered) if (atoms := _atoms(each))]
    if not tied:
        return Quantiles(knots[None], prices + slope * knots)
    for t, atoms in tied:
        rows[t] = _with_atoms(ordered[t], atoms, marks, slope)
    count = max(len(each) for each, _ in rows)
    # A stage with fewer knots gets more on its straight segments.
    places = [np.sort(np.r_[k, np.linspace(k[0], k[1], count - len(k) + 2)[1:-1]]) for k, _ in rows]
    values = [np.interp(at, *row) for at, row in zip(places, rows, strict=True)]
    return Quantiles(np.array(places), np.array(values))


def on_mixture(quantiles: Quantiles, shares: Floats, centres: Floats, deviations: Floats) -> Quantiles:
    """Q for scores that are a mixture of normals. Only knots in the tails move, and only outward."""
    from scipy.special import ndtr

    knots, nodes = quantiles.scores[0], np.linspace(-MAX_SCORE, MAX_SCORE, _MIXTURE_NODES)
    below = times(shares, ndtr((nodes - centres[:, None]) / np.maximum(deviations[:, None], 1e-9)))
    moves = np.interp(knots, _ndtri(np.clip(below, 1e-12, 1 - 1e-12)), nodes) - knots
    up, down = (np.maximum(way * moves, 0) * (way * knots > _TAIL_SCORE) for way in (1, -1))
    moved = knots + np.maximum.accumulate(up) - np.maximum.accumulate(down[::-1])[::-1]
    return Quantiles(moved[None], quantiles.prices) if np.abs(moved).max() < MAX_SCORE else quantiles


def straight_quantiles(samples: Floats) -> Quantiles:
    """Those of the normal law with the samples' mean and deviation: a score is linear in the price."""
    knots, least = np.array([[-1.0, 1.0]]), 1e-3 * float(np.abs(samples).max()) or 1.0
    return Quantiles(knots, samples.mean() + max(float(samples.std()), least) * knots)


def with_averages(scores: Floats, half_lives: Floats) -> Floats:
    """From (..., steps, prices) to x: the scores, and their exponential moving averages."""
    parts = [scores]
    for kept in 0.5 ** (1 / half_lives):
        average, lag = (1 - kept) * scores, 1
        while lag < scores.shape[-2]:  # a prefix scan: each round doubles the steps that are summed
            average[..., lag:, :] += kept**lag * average[..., :-lag, :]
            lag *= 2
        parts.append(average)
    return np.concatenate(parts, axis=-1)


def _ndtri(shares: Floats) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(shares))


def _rank_scores(count: int) -> Floats:
    return _ndtri((np.arange(count) + 0.5) / count)


def _hat_weights(scores: Floats, marks: Floats) -> Floats:
    """(samples, knots): each column sums to 1 over the samples near one mark."""
    hats = np.maximum(1 - np.abs(scores[:, None] - marks) / (marks[1] - marks[0]), 0)
    hats = hats[:, hats.sum(axis=0) > _LEAST_WEIGHT]
    return np.asarray(hats / hats.sum(axis=0))


def _atoms(ordered: Floats) -> list[slice]:
    """The ranks of each atom. A stage whose price is certain has none."""
    count = len(ordered)
    cuts = np.r_[0, np.flatnonzero(np.diff(ordered)) + 1, count]
    large = np.flatnonzero(np.diff(cuts) >= max(_ATOM_SAMPLES, _ATOM_SHARE * count))
    large = large[_ndtri(cuts[large + 1] / count) - _ndtri(cuts[large] / count) > _ATOM_WIDTH]
    return [slice(cuts[i], cuts[i + 1]) for i in large] if len(cuts) > 2 else []


def _with_atoms(ordered: Floats, atoms: list[slice], marks: Floats, slope: float) -> tuple[Floats, Floats]:
    """The knots and prices of a Q that is flat on each atom, and smoothed only between atoms."""
    count, scores = len(ordered), _rank_scores(len(ordered))
    cuts = sorted({0, count, *(each for atom in atoms for each in (atom.start, atom.stop))})
    knots, prices = [], []
    for first, last in itertools.pairwise(cuts):
        ranks = slice(first, last)
        ends = _ndtri(np.array([first or 0.25, min(last, count - 0.25)]) / count)
        ends += min(_JUMP_WIDTH / 2, np.ptp(ends) / 4) * np.array([1, -1])
        if ranks in atoms:  # Q⁻¹ of the atom's price is then its mean score
            knots.append(ends)
            prices.append(ordered[first] + slope * (ends - scores[ranks].mean()))
            continue
        weights = _hat_weights(scores[ranks], marks)
        own = np.r_[ends[0], times(scores[ranks], weights), ends[1]]
        values = np.r_[ordered[first], times(ordered[ranks], weights), ordered[last - 1]]
        kept = np.r_[first > 0, (ends[0] < own[1:-1]) & (own[1:-1] < ends[1]), last < count]
        knots.append(own[kept])
        prices.append(values[kept])
    at, values = np.concatenate(knots), np.concatenate(prices)
    kept = np.diff(at, prepend=-np.inf) > 1e-6
    at, values = at[kept], values[kept]
    return at, np.maximum.accumulate(values - slope * at / 2) + slope * at / 2


def normal_scores(prices: Floats, quantiles: list[Quantiles]) -> Floats:
    """Of (paths, stages, prices). A censored score is drawn, given the scores next to it.

    The draws are stochastic EM: each sweep regresses a score on those of the stages before and after and on
    the other prices' scores, and draws it from that normal law, truncated to its atom's interval.
    """
    from scipy.special import ndtr

    paths, stages, count = prices.shape
    scores = np.stack([q.score(prices[:, :, p]) for p, q in enumerate(quantiles)], axis=2)
    low, high = np.full((2, *prices.shape), np.nan)
    atoms = []
    for t, p in np.ndindex(stages, count):
        ordered = np.sort(prices[:, t, p])
        for ranks in _atoms(ordered):
            rows = np.flatnonzero(prices[:, t, p] == ordered[ranks.start])
            atoms.append((rows, t, p, ranks))
            low[rows, t, p], high[rows, t, p] = _ndtri(np.array([ranks.start, ranks.stop]) / paths)
    if not atoms:
        return scores
    random = np.random.RandomState(0)  # whose stream never changes
    for _ in range(int(np.clip(_MOST_DRAWS // prices.size, 2, _SWEEPS))):
        for p, parity in np.ndindex(count, 2):  # stages of one parity are independent, given the others
            used = ~np.isnan(low[:, :, p]) & (np.arange(stages) % 2 == parity)
            if used.any():
                mean, deviation = (each[used] for each in _given_neighbours(scores, p))
                bounds = (np.array([low[used, p], high[used, p]]) - mean) / deviation
                draws = _ndtri(np.clip(random.uniform(*ndtr(bounds)), 1e-12, 1 - 1e-12))
                scores[used, p] = mean + deviation * np.clip(draws, *bounds)
    evenly = _rank_scores(paths)
    for rows, t, p, ranks in atoms:  # the draws give only the order, so that each stage's scores stay normal
        scores[rows[np.argsort(scores[rows, t, p], kind="stable")], t, p] = evenly[ranks]
    return scores


def _given_neighbours(scores: Floats, p: int) -> tuple[Floats, Floats]:
    """(paths, stages) each: the conditional mean and deviation of price p's scores."""
    # Reflection makes the two neighbours of the first and last stage the same one.
    padded, own = np.pad(scores, ((0, 0), (1, 1), (0, 0)), "reflect"), scores[:, :, p]
    design = np.concatenate([padded[:, :-2] + padded[:, 2:], np.delete(scores, p, axis=2)], axis=2)
    mean = np.zeros_like(own)
    for stages in (slice(0, 1), slice(1, -1), slice(-1, None)):
        x, y = design[:, stages].reshape(-1, design.shape[2]), own[:, stages]
        if y.size:
            gram = times(x.T, x) + 1e-6 * len(x) * np.eye(x.shape[1])
            weights = _core.solve_positive(gram, times(y.ravel(), x)[:, None])[:, 0]
            mean[:, stages] = times(x, weights).reshape(y.shape)
    deviation = np.sqrt(((own - mean) ** 2).mean(axis=0)) + 1e-6
    return mean, np.broadcast_to(deviation, own.shape)
