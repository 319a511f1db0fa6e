"""Deltas to every row of a curve from one simulation, with each path's actions held fixed.

    delta = E Σ_t γ^t Σ_i ∂r_t/∂w_t[i] · ∂w_t[i]/∂F

A price depends on its stage's forward price, in proportion if it is lognormal and one for one if not, and
that is a blend of rows F. At the optimal policy, the change in the actions adds nothing (the envelope
theorem), if no reward jumps.
"""

import itertools

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import variables_in, walk
from wtca._solver.fitting.bounds import Estimate, estimate
from wtca._solver.markets.bumps import CurveRows, Label
from wtca._solver.markets.market import Market
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.operating.rule import Rule
from wtca._solver.operating.simulation import check_size
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import Run

_GROUPS = 64  # of paths, for the standard errors
_STEP = 1e-6  # of a price, for the derivatives of the signals


def is_continuous(problem: Compiled) -> bool:
    """Whether rewards are sure not to jump as prices move."""
    jumps = any(node.op in ("less", "less_equal", "where") for node in walk(problem.signals))
    flows_in = (
        problem.table.stock is not None and problem.table.stock.inflow >= 0
    )  # which moves the actions too
    return problem.knock_out is None and not jumps and not flows_in


def _slopes(
    signals: _core.Program, t: int, w: Floats, i: int, coefficients: Floats, lognormal: bool
) -> Floats:
    """∂r/∂w[i] on each path. `coefficients` is (signals, paths)."""
    step = _STEP * (w[i] if lognormal else np.abs(w[i]).max() or 1.0)
    up, down = w.copy(), w.copy()
    up[i] += step
    down[i] -= step
    with np.errstate(invalid="ignore"):  # a signal need not be defined where it is not used
        changes = np.where(coefficients != 0, coefficients * (signals(t, up) - signals(t, down)), 0)
    slopes: Floats = changes.sum(axis=0) / (2 * step)
    if not np.isfinite(slopes).all():
        raise checks.InputError(f"a reward has no finite derivative on a path at stage {t}")
    return slopes


def exposures(rule: Rule, rows: CurveRows[Market], paths: int, run: Run) -> dict[Label, Estimate]:
    problem, count = rule.problem, len(rows.curves.names)
    check_size(problem, paths, 4 * problem.dimension + 4 * len(problem.signals))
    signals, used = problem.program(problem.signals), sorted(variables_in(problem.signals))
    groups = np.arange(paths) % _GROUPS
    counts = np.bincount(groups).astype(float)
    sums = np.zeros((count, len(rows.buckets), len(counts)))
    blend, worths = rows.blend, np.r_[1, np.cumprod(problem.discounts)]
    forwards, firsts = (
        blend.of(rows.curves.prices),
        np.searchsorted(blend.stages, np.arange(blend.stages[-1] + 2)),
    )
    market, copy = itertools.tee(problem.paths(paths, run.key(_core.Purpose.SIMULATION).part(0), run))
    for t, (w, step) in enumerate(zip(market, rule.steps(copy, paths, run), strict=False)):
        coefficients = rule.coefficients(t, step)[1:]
        for i in used if coefficients.any() else []:
            ahead, c = divmod(i, count)
            part = slice(*firsts[t + ahead : t + ahead + 2])
            slopes = _slopes(signals, t, w, i, coefficients, rows.lognormal)
            slopes *= worths[t] * (w[i] / forwards[t + ahead, c] if rows.lognormal else 1)
            np.add.at(
                sums[c],
                rows.bucket_of[blend.rows[part]],
                np.outer(blend.shares[part], np.bincount(groups, slopes)),
            )
    return {rows.label(c, b): estimate(counts, sums[c, b]) for c, b in np.ndindex(sums.shape[:2])}
