"""PO, WTCA and ALP on a `finite.Finite`, written out densely, with exact expectations."""

import itertools

import numpy as np
from scipy.optimize import linprog

from wtca._solver.fitting.values import values_of
from wtca._solver.modelling.problem import compiled


class Exact:
    """With the features and the valued states of `values`. Weights are one flat vector."""

    def __init__(self, finite, values):
        self.finite, self.problem = finite, values.problem
        nodes = len(finite.prices)
        self.size = sum(each.size for each in values_of(values).policy.weights)
        # value[t][x] is (nodes, size): V̂_t(x, node) = value[t][x][node] · β, which is 0 where knocked out.
        self.value = [np.zeros((finite.states, nodes, self.size)) for _ in range(finite.stages + 1)]
        column = 0
        for t, stage in enumerate(compiled(self.problem).space.stages):
            phi = values_of(values).basis(t, np.arange(nodes, dtype=float)[None]).T * finite.alive[:, None]
            for x in stage.states[: stage.valued]:
                self.value[t][x, :, column : column + phi.shape[1]] = phi
                column += phi.shape[1]
        self.ahead = [finite.discount * finite.transitions @ each for each in self.value[1:]]
        step = finite.transitions * finite.alive
        self.mass = [np.linalg.matrix_power(step, t)[0] for t in range(finite.stages)]

    def _moves(self, t, x):
        return [(y, r) for _, y, r in self.finite.moves(t, x) if y in self.finite.values[t + 1]]

    def bellman_terms(self):
        """(weight, A, b) for each stage and node: WTCA is the sum of weight · max(Aβ + b)."""
        terms = []
        for t, stage in enumerate(compiled(self.problem).space.stages):
            for n in np.flatnonzero(self.mass[t]):
                rows = [
                    (self.ahead[t][y, n] - self.value[t][x, n], r[n])
                    for x in stage.states
                    for y, r in self._moves(t, x)
                ]
                terms.append(
                    (self.finite.discount**t * self.mass[t][n], *map(np.array, zip(*rows, strict=True)))
                )
        return terms

    def pathwise_terms(self):
        """The same for E U_0: a term for each path, with a row for each sequence of actions."""
        finite, terms = self.finite, []
        for tail in itertools.product(range(len(finite.prices)), repeat=finite.stages - 1):
            path, plans = (0, *tail, 0), [(0, np.zeros(self.size), 0.0)]
            for t in range(finite.stages):
                n, after, scale = path[t], path[t + 1], finite.discount**t
                if not finite.alive[n]:
                    break
                plans = [
                    (
                        y,
                        a + scale * (self.ahead[t][y, n] - finite.discount * self.value[t + 1][y, after]),
                        b + scale * r[n],
                    )
                    for x, a, b in plans
                    for y, r in self._moves(t, x)
                ]
            chance = finite.transitions[path[:-2], path[1:-1]].prod()
            terms.append((chance, np.array([a for _, a, _ in plans]), np.array([b for _, _, b in plans])))
        return terms

    def minimum(self, terms, slacks=None):
        """The least sum of the terms, and its β. Terms after the first `slacks` must be at most 0 instead."""
        free = len(terms) if slacks is None else slacks
        own = np.repeat(np.eye(len(terms), free), [len(b) for _, _, b in terms], axis=0)
        result = linprog(
            np.concatenate([np.zeros(self.size), [weight for weight, _, _ in terms[:free]]]),
            np.hstack([np.vstack([a for _, a, _ in terms]), -own]),
            -np.concatenate([b for _, _, b in terms]),
            bounds=[(-1e3, 1e3)] * self.size + [(None, None)] * free,
        )
        assert result.success, result.message
        return result.fun, result.x[: self.size]


def total(terms, beta):
    return sum(weight * (a @ beta + b).max() for weight, a, b in terms)


def flat(weights):
    return np.concatenate([each.ravel() for each in weights])
