"""Hinges on summaries: max(0, a·s + b), rounded at the kink, and moved to where the value bends."""

from dataclasses import dataclass, replace

import numpy as np

from wtca import _checks, _core
from wtca._bases._basis import GLANCE, MAX_RIDGES, Basis, Features, Placer, Singles, standardised
from wtca._bases._summaries import summaries_of
from wtca._checks import Floats
from wtca._problem import Problem
from wtca._processes import ForwardCurve
from wtca._running import Run

_LEARNED_STATES = 16  # hinges are learned on at most this many states' values
_POINTS_PER_COEFFICIENT = 16
_SHARPNESS = 2.0  # a new hinge's argument has this standard deviation; it is rounded over a width of 1
_SPREAD = 1.5
_JITTER = 0.05  # of a typical step


@dataclass(frozen=True)
class Hinges(Basis):
    """A constant, a few summaries of the state, and `count` hinges of them.

    The summaries are the problem's own, or else are found from its rewards and its market. Each stage starts
    from the next stage's hinges and spends up to `passes` passes over its training points on moving them;
    with 0 they stay where they were drawn.
    """

    count: int = 48
    passes: int = 12

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", _checks.integer("count", self.count, most=MAX_RIDGES))
        object.__setattr__(self, "passes", _checks.integer("passes", self.passes, most=10_000))

    def _placer(self, problem: Problem, run: Run) -> Placer:
        return _HingePlacer(self, problem, run)


class _HingePlacer(Placer):
    def __init__(self, options: Hinges, problem: Problem, run: Run) -> None:
        found = summaries_of(problem, run)
        self.summaries = found.ridged + found.linear
        # Among many shocks, scaling all of them would send points where no path ever goes.
        self.spread = 1 + (_SPREAD - 1) * min(1.0, 2 / np.sqrt(problem._dimension))
        if isinstance(problem.market, ForwardCurve):
            # A few factors cannot make every curve, but a policy is asked about real ones. Without points off
            # the factors' span, nothing would hold the fit there.
            self.jitter = _JITTER * problem.market._step_deviation()
        self._ridged, self._options, self._run = len(found.ridged), options, run
        self._random = np.random.default_rng([run.seed, int(_core.Purpose.TRAINING.value)])
        self._carried = np.zeros((1 + self._ridged, options.count))  # the last stage's, over all summaries

    def place(self, values: Singles, targets: Singles | None) -> Features:
        picks, centre, scale = standardised(values, self._ridged)
        k = int((picks < self._ridged).sum())
        features = Features("hinge", picks, centre, scale)
        if k == 0 or self._options.count == 0:
            return features
        rows = np.concatenate([[0], 1 + picks[:k]])
        learns = targets is not None and self._options.passes > 0 and (k > 1 or len(targets) <= 2)
        if k == 1:
            ridges = _ladder((values[picks[0]] - centre[0]) * scale[0], self._options.count)
        else:
            s = (values[picks[:k], :GLANCE] - centre[:k, None]) * scale[:k, None]
            ridges = self._renewed(self._carried[rows], s)
        features = replace(features, ridges=ridges.astype(np.float32))
        if learns and targets is not None and self._run.seconds_left() > 0:
            features = self._learned(features, values, targets)
        if k > 1 and learns:
            self._carried[:] = 0
            self._carried[rows] = features.ridges
        return features

    def _renewed(self, ridges: Floats, s: Singles) -> Floats:
        """The same hinges, with new ones in place of those that hardly any point sees bend."""
        z = ridges[1:].T.astype(np.float32) @ s + ridges[0][:, None].astype(np.float32)
        active = np.clip(z, 0, 1).mean(axis=1)
        idle = np.flatnonzero((np.minimum(active, 1 - active) < 0.002) | (np.ptp(z, axis=1) < 0.3))
        directions = self._random.normal(size=(len(s), len(idle)))
        directions[1:, idle % 4 == 0] = 0  # a quarter are hinges of the first summary alone
        along = directions.T @ s
        sharpness = _SHARPNESS / (along.std(axis=1) + 0.1 * np.linalg.norm(directions, axis=0))
        through = along[np.arange(len(idle)), self._random.integers(s.shape[1], size=len(idle))]
        ridges[:, idle] = np.vstack([0.5 - through * sharpness, directions * sharpness])
        # h(1 − z) differs from h(z) by a linear term. The one that is 0 at most points is better conditioned.
        ridges[:, ridges[0] > 0.5] = np.eye(len(ridges), 1) - ridges[:, ridges[0] > 0.5]
        return ridges

    def _learned(self, features: Features, values: Singles, targets: Singles) -> Features:
        count = min(values.shape[1], max(2048, _POINTS_PER_COEFFICIENT * features.ridges.size // 32 * 32))
        states = np.unique(np.linspace(0, len(targets) - 1, _LEARNED_STATES).round().astype(int))
        fitted = targets[states, :count] - targets[states, :count].mean(axis=1, keepdims=True)
        size = float(np.abs(fitted).max())
        if size == 0 or not 0 < 2 * features.ridges.size <= count:
            return features
        points = np.ascontiguousarray(values[:, :count]), fitted / size
        ridges = _core.learn_hinges(
            features.core(), *points, features.penalties(), self._options.passes, self._run.team
        )
        return replace(features, ridges=ridges)


def _ladder(s: Singles, count: int) -> Floats:
    """Hinges that are each rounded from one knot to the next, so that together they span quadratic splines.

    The knots are quantiles, drawn out toward the tails.
    """
    shares = (np.arange(count + 1) + 0.5) / (count + 1)
    levels = 1 / (1 + (1 / shares - 1) ** 2)
    knots = np.sort(s)[(levels * (len(s) - 1)).round().astype(int)].astype(float)
    knots = knots[np.concatenate([[True], np.diff(knots) > 1e-4])]
    # Each rises away from the middle.
    starts = np.where(knots[:-1] >= 0, knots[:-1], knots[1:])
    slopes = np.where(knots[:-1] >= 0, 1, -1) / np.diff(knots)
    return np.vstack([-starts * slopes, slopes])
