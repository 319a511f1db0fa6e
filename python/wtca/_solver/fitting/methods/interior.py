"""An estimate of the sampled ALP's solution, which tells constraint generation where to begin.

From the regression's weights it takes a dozen relaxations, which are slow because the rows are dense. But a
row joins only two stages, so the normal equations of the whole sample are block tridiagonal. Mehrotra's
predictor-corrector steps on   minimise c·θ  subject to  Aθ + s = b, s ≥ 0   with multipliers y then take time
linear in the horizon. One to four relaxations remain.
"""

from collections.abc import Callable

import numpy as np

from wtca._solver.fitting.methods.constraints import Constraints
from wtca._solver.runtime.algebra import dot, inverse_root, times
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import Run

_STEPS = 120  # at most
_GAP = 1e-6  # s·y at the end, as a share of the values' scale
_STEP_FRACTION = 0.9  # of the way to the boundary


class _BlockProgram:
    """A and b: each stage's (moves, points) rows, then the two sides of the box. Block 0 of θ is V̂_0."""

    def __init__(self, constraints: Constraints) -> None:
        c, stages = constraints, constraints.problem.space.stages
        self.shapes = [(1, 1), *(each.shape for each in c.centre[1:]), (0, 0)]
        self.features = [np.ones((1, 1))] + [
            times(c.whiteners[t], c.points[t].phi) for t in range(1, len(stages))
        ]
        self.expected, self.sources, self.targets, limits = [], [], [], []
        for t, at in enumerate(c.points):
            states, count = self.shapes[t + 1]
            none = np.zeros((count, len(at.mass)))
            self.expected.append(times(c.whiteners[t + 1], at.expected) if states else none)
            kept = stages[t].moves[:, 0] < self.shapes[t][0]  # the others say 0 ≤ 0
            source, target, _ = stages[t].moves[kept].T
            self.sources.append((source[:, None] == np.arange(self.shapes[t][0])).astype(float))
            self.targets.append((target[:, None] == np.arange(states)).astype(float))
            limits.append(-c.deviations(t, c.centre)[kept].ravel() / c.scale)
        self._row_ends = np.cumsum([len(each) for each in limits])
        self._ends = np.cumsum([rows * columns for rows, columns in self.shapes[:-1]])
        costs, radii = c.costs_and_radii()
        self.cost = np.concatenate([[1.0], costs])
        radii = np.concatenate([[2 * np.abs(limits[0]).max() + radii.sum() + 1], radii])
        self.limits = np.concatenate([*limits, radii, radii])

    def _by_stage(self, rows: Floats) -> tuple[list[Floats], list[Floats]]:
        *parts, box = np.split(rows, self._row_ends)
        shaped = zip(parts, self.sources, self.features, strict=True)
        return [part.reshape(len(moves), at.shape[1]) for part, moves, at in shaped], np.split(box, 2)

    def rows_at(self, theta: Floats) -> Floats:
        blocks = [each.reshape(s) for each, s in zip(np.split(theta, self._ends), self.shapes, strict=True)]
        rows = [
            (
                times(self.targets[t], blocks[t + 1], self.expected[t])
                - times(self.sources[t], blocks[t], features)
            ).ravel()
            for t, features in enumerate(self.features)
        ]
        return np.concatenate([*rows, theta, -theta])

    def transposed_times(self, y: Floats) -> Floats:
        parts, (above, below) = self._by_stage(y)
        blocks = [np.zeros(shape) for shape in self.shapes]
        for t, part in enumerate(parts):
            blocks[t] -= times(self.sources[t].T, part, self.features[t].T)
            blocks[t + 1] += times(self.targets[t].T, part, self.expected[t].T)
        return np.asarray(np.concatenate([each.ravel() for each in blocks]) + above - below)

    def normal_solver(self, d: Floats) -> Callable[[Floats], Floats] | None:
        """Solves Aᵀ diag(d) A x = r, by block Cholesky. None if rounding has made that impossible."""
        parts, (above, below) = self._by_stage(d)
        diagonals = np.split(above + below, self._ends)
        inverses, couplings = [], []
        schur = np.zeros((1, 1))
        for t, part in enumerate(parts):
            features, expected, sources, targets = (
                self.features[t],
                self.expected[t],
                self.sources[t],
                self.targets[t],
            )
            block = schur + _weighted_grams(features, times(sources.T, part))
            block[np.diag_indices_from(block)] += diagonals[t] + 1e-13 * np.diag(block)
            cross = np.zeros((*self.shapes[t], *self.shapes[t + 1]))
            for x, y in np.argwhere(times(sources.T, targets)):
                cross[x, :, y] = times(-(features * times(sources[:, x] * targets[:, y], part)), expected.T)
            cross = cross.reshape(len(block), len(diagonals[t + 1]))
            if (inverse := inverse_root(block)) is None:
                return None
            inverses.append(inverse)
            couplings.append(times(inverses[t], cross))
            schur = _weighted_grams(expected, times(targets.T, part)) - times(couplings[t].T, couplings[t])

        def solve(right: Floats) -> Floats:
            x = np.split(right.copy(), self._ends)
            for t, coupling in enumerate(couplings):
                x[t] = times(inverses[t], x[t])
                x[t + 1] -= times(coupling.T, x[t])
            for t in reversed(range(len(couplings))):
                x[t] = times(inverses[t].T, x[t] - times(couplings[t], x[t + 1]))
            return np.concatenate(x)

        return solve


def _weighted_grams(vectors: Floats, by_state: Floats) -> Floats:
    """Block diagonal: Σ_n by_state[x, n] v_n v_nᵀ for each state x."""
    states, size = len(by_state), len(vectors)
    matrix = np.zeros((states, size, states, size))
    for x, row in enumerate(by_state):
        scaled = vectors * np.sqrt(row)
        matrix[x, :, x] = times(scaled, scaled.T)
    return matrix.reshape(states * size, states * size)


def _longest_step(values: Floats, change: Floats) -> float:
    """The longest step, up to 1, that keeps positive values from turning negative."""
    return 1 / max(1.0, float((-change / values).max()))


def interior_estimate(constraints: Constraints, run: Run) -> list[Floats]:
    """Weights near the optimum, or as near as the deadline and rounding allow. They may be infeasible."""
    a = _BlockProgram(constraints)
    theta, s = np.zeros_like(a.cost), np.maximum(a.limits, 0) + 1
    y = 1 / s / len(s) * len(a.features)
    for step in range(_STEPS):
        run.report("estimating the linear program", step / _STEPS)
        run.show(0)
        residual, gap = a.limits - a.rows_at(theta) - s, dot(s, y)
        if gap < _GAP or run.seconds_left() <= 0:
            break
        if (solve := a.normal_solver(y / s)) is None:
            break
        target = np.zeros_like(s)  # for each complementarity product s_i y_i
        for predicting in (True, False):
            d_theta = solve(-a.cost - a.transposed_times((target - y * residual) / s))
            d_s = residual - a.rows_at(d_theta)
            d_y = (target - y * d_s) / s - y
            primal_step, dual_step = _longest_step(s, d_s), _longest_step(y, d_y)
            if predicting:
                centring = dot(s + primal_step * d_s, y + dual_step * d_y) / gap
                target = centring**2 * gap / len(s) - primal_step * dual_step * d_s * d_y
        theta, s = theta + _STEP_FRACTION * primal_step * d_theta, s + _STEP_FRACTION * primal_step * d_s
        y = y + _STEP_FRACTION * dual_step * d_y
    return constraints.weights(theta[1:])
