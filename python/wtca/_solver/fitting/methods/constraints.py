"""The sampled Bellman constraints that ALP and the LP form of WTCA share.

For each stage t, sampled point n and move (x, a):      Q_t(x, w_n, a) − V̂_t(x, w_n) ≤ s_(t,n)

Both minimise Σ_t γ^t Σ_n p_n s_(t,n), where s_0 is V̂_0 itself. ALP holds the later slacks at 0. The program's
variables are θ, with β_t = centre_t + scale · θ_t W_t for a whitening W_t, and then the slacks over `scale`.
"""

import enum
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wtca import _core
from wtca._solver.fitting.methods.linear import LinearProgram
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.algebra import dot, times
from wtca._solver.runtime.checks import Floats

Rows = list[NDArray[np.int64]]  # by stage: move · points + point, sorted
_BINDING = 1e-3  # of the values' scale: rows this close to the most violated count as ties
_TIES_PER_FEATURE = 8  # the most ties that one round adds for a state


class Form(enum.Enum):
    """The value is the method's name in results."""

    ALP = "alp"  # only stage 0 has a slack
    WTCA = "wtca-lp"  # every point of every stage has one


@dataclass(frozen=True, eq=False)
class Points:
    """One stage's distinct points that are not knocked out, a point to a column."""

    alive: float  # the share of all paths
    mass: Floats  # p_n, times the discount from stage 0
    rewards: Floats
    phi: Floats  # the features φ_t(w_n)
    expected: Floats  # γ_t E[φ_(t+1) | w_n]


def sampled_points(sample: _core.FixedSample, t: int) -> Points:
    (alive, path_discount, discount), rewards, phi, expected = sample.stage(t)
    parts = [rewards, phi, expected * discount]
    if t == 0:  # every path starts at w_0, so all their inner draws serve one expectation
        return Points(1.0, np.ones(1), *(part.mean(axis=1, keepdims=True) for part in parts))
    columns = np.ascontiguousarray(np.vstack(parts)[:, alive > 0].T)
    keys = columns.view(f"V{columns.itemsize * columns.shape[1]}").ravel()
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    ends = np.cumsum([len(part) for part in parts[:-1]])
    mass = np.bincount(places, path_discount[alive > 0]) / alive.size
    return Points(float(alive.mean()), mass, *np.split(columns[first].T, ends))


@dataclass(frozen=True, eq=False)
class Constraints:
    problem: Compiled
    points: list[Points]
    centre: list[Floats]
    whiteners: list[Floats]  # W_t, whose first row moves the constant alone
    radii: list[Floats]  # (features,) for each stage: |θ| is at most this
    scale: float  # the typical size of the values, in money
    form: Form
    relevance: float  # the weight of Σ_t γ^t E Σ_x V̂_t in the objective

    def deviations(self, t: int, weights: list[Floats]) -> Floats:
        """(moves, points): the Bellman residuals Q − V̂."""
        stage, at = self.problem.space.stages[t], self.points[t]
        source, target, reward = stage.moves.T
        values = np.zeros((len(stage.states), len(at.mass)))
        continuation = np.zeros((stage.next_states, len(at.mass)))
        values[: stage.valued] = times(weights[t], at.phi)
        if len(at.expected):
            continuation[: len(weights[t + 1])] = times(weights[t + 1], at.expected)
        return np.asarray(at.rewards[reward] + continuation[target] - values[source])

    def feasible(self, weights: list[Floats]) -> list[Floats]:
        """For ALP, with each state's constant moved to where its tightest sampled constraint just holds."""
        weights = [each.copy() for each in weights]
        for t in reversed(range(len(weights))):
            if not self._has_slacks(t) and len(self.points[t].mass):
                by_move = self.deviations(t, weights).max(axis=1)
                worst = np.maximum.reduceat(by_move, self._first_moves(t)[:-1])
                weights[t][:, 0] += worst[: len(weights[t])]
        return weights

    def objective(self, weights: list[Floats]) -> float:
        """On the whole sample, at feasible weights. It is no bound."""
        total = 0.0
        for t, at in enumerate(self.points):
            stage = self.relevance * times(weights[t], at.phi).sum(axis=0)
            if self._has_slacks(t):
                stage += self.deviations(t, weights).max(axis=0)
            total += dot(stage, at.mass)
        return total

    def tightest(self, weights: list[Floats], share: float) -> Rows:
        """The rows that are most violated at these weights, or that come nearest to binding.

        With slacks, that is each point's best move. Without, it is each state's most violated rows, and then
        `share` times as many more as the state has weights.
        """
        rows = []
        for t, at in enumerate(self.points):
            stage, count = self.problem.space.stages[t], len(at.mass)
            deviations = self.deviations(t, weights)
            chosen = [np.zeros(0, np.int64)]
            if t == 0:
                chosen.append(np.arange(len(deviations)))
            elif self.form is Form.WTCA:
                chosen.append(deviations.argmax(axis=0) * count + np.arange(count))
            elif count:
                first = self._first_moves(t)
                for x in range(stage.valued):
                    own = deviations[first[x] : first[x + 1]].ravel()
                    binding = min(
                        int((own > own.max() - _BINDING * self.scale).sum()), _TIES_PER_FEATURE * len(at.phi)
                    )
                    worst = np.argsort(-own, kind="stable")[: binding + int(share * len(at.phi))]
                    chosen.append(first[x] * count + worst)
            rows.append(np.unique(np.concatenate(chosen)))
        return rows

    def costs_and_radii(self) -> tuple[Floats, Floats]:
        """For each entry of θ."""
        costs, radii = [], []
        for t, at in enumerate(self.points):
            mean = times(self.whiteners[t], times(at.phi, at.mass))
            costs.append(np.tile(self.relevance * mean, len(self.centre[t])))
            radii.append(np.tile(self.radii[t], len(self.centre[t])))
        return np.concatenate(costs), np.concatenate(radii)

    def program(self, rows: Rows) -> LinearProgram:
        """The relaxation that has only these rows."""
        from scipy import sparse

        stages = self.problem.space.stages
        starts = np.cumsum([0, *(each.size for each in self.centre)])
        costs, radii = self.costs_and_radii()
        cost, low, high = [costs], [-radii], [radii]
        entries: list[list[NDArray[np.generic]]] = []
        limits, row_count, column_count = [], 0, int(starts[-1])

        def put(row: NDArray[np.int64], first: NDArray[np.int64], values: Floats) -> None:
            """`values` has a column for each row, which goes into the variables from `first` on."""
            columns = first + np.arange(len(values))[:, None]
            entries.append([each.ravel() for each in np.broadcast_arrays(values, row, columns)])

        for t, at in enumerate(self.points):
            move, n = np.divmod(rows[t], max(len(at.mass), 1))
            source, target, _ = stages[t].moves[move].T.astype(np.int64)
            row = row_count + np.arange(len(n))
            has = source < stages[t].valued
            put(row[has], starts[t] + source[has] * len(at.phi), times(-self.whiteners[t], at.phi[:, n[has]]))
            if len(at.expected):
                has = target < stages[t + 1].valued
                expected = times(self.whiteners[t + 1], at.expected[:, n[has]])
                put(row[has], starts[t + 1] + target[has] * len(expected), expected)
            if self._has_slacks(t):
                put(row, column_count + n, -np.ones((1, len(n))))
                cost.append(at.mass)
                absorbing = t > 0 and stages[t].valued < len(stages[t].states)  # its deviation is 0
                low.append(np.full(len(at.mass), 0 if absorbing else -np.inf))
                high.append(np.full(len(at.mass), np.inf))
                column_count += len(at.mass)
            limits.append(-self.deviations(t, self.centre)[move, n] / self.scale)
            row_count += len(n)
        values, in_row, in_column = (np.concatenate(each) for each in zip(*entries, strict=True))
        matrix = sparse.csr_matrix((values, (in_row, in_column)), shape=(row_count, column_count))
        return LinearProgram(np.concatenate(cost), matrix, *map(np.concatenate, (limits, low, high)))

    def weights(self, solution: Floats) -> list[Floats]:
        thetas = np.split(solution, np.cumsum([each.size for each in self.centre]))[:-1]
        return [
            centre + times(self.scale * theta.reshape(centre.shape), whitener)
            for centre, theta, whitener in zip(self.centre, thetas, self.whiteners, strict=True)
        ]

    def relaxed_objective(self, program: LinearProgram, solution: Floats) -> float:
        """In the units of `objective`."""
        offset = sum(
            dot(times(self.centre[t], at.phi).sum(axis=0), at.mass) for t, at in enumerate(self.points)
        )
        return self.scale * dot(program.cost, solution) + self.relevance * offset

    def _has_slacks(self, t: int) -> bool:
        return self.form is Form.WTCA or t == 0

    def _first_moves(self, t: int) -> NDArray[np.int64]:
        stage = self.problem.space.stages[t]
        return np.searchsorted(stage.moves[:, 0], np.arange(len(stage.states) + 1))
