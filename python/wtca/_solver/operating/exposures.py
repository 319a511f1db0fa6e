"""Deltas to every row of a curve from one simulation: cpp/run/deltas.hpp.

    delta = E Σ_t D_t Σ_i ∂r_t/∂w_t[i] · ∂w_t[i]/∂F

A price depends on its stage's forward price, in proportion if it is lognormal and one for one if not, and
that is a blend of rows F.
"""

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import variables_in, walk
from wtca._solver.fitting.bounds import Estimate, estimate
from wtca._solver.markets.bumps import CurveRows, Label
from wtca._solver.markets.market import Market
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.operating.rule import Rule
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import Run


def is_continuous(problem: Compiled, commodity: int | None = None) -> bool:
    """Whether a fixed plan stays feasible as prices move, or that one alone, and its profit does not jump.

    A running value counts as a jump, since the core differentiates a reward to its own stage's prices only.
    """
    jumps = any(node.op in ("less", "less_equal", "where", "memory") for node in walk(problem.signals))
    stock, is_fixed = problem.table.stock, problem.space.has_fixed_actions
    if not is_fixed and commodity is not None and stock is not None:
        inflow = variables_in([problem.table.rewards[stock.inflow]])
        is_fixed = commodity not in {variable % len(problem.market.names) for variable in inflow}
    return problem.knock_out is None and not jumps and is_fixed


def exposures(rule: Rule, rows: CurveRows[Market], paths: int, run: Run) -> dict[Label, Estimate]:
    counts, sums = row_exposures(rule, rows, paths, run)
    return {
        rows.label(c, b): estimate(counts, own[bucket].sum(axis=0))
        for c, own in enumerate(sums)
        for b, bucket in enumerate(rows.buckets)
    }


def row_exposures(rule: Rule, rows: CurveRows[Market], paths: int, run: Run) -> tuple[Floats, Floats]:
    """The paths in each independent group, and their sums of deltas: (commodities, rows, groups)."""
    problem, blend, count = rule.problem, rows.blend, len(rows.curves.names)
    used, key = sorted(variables_in(problem.signals)), run.key(_core.Purpose.SIMULATION).part(0)
    run.report("simulating")
    found = _core.pathwise_deltas(rule.values.greedy, used, rows.lognormal, paths, key, rule.draws, run.team)
    slopes = found.sums.reshape(problem.horizon, len(used), len(found.counts))
    forwards = blend.of(rows.curves.prices)
    sums = np.zeros((count, len(rows.curves.prices), len(found.counts)))
    for place, variable in enumerate(used):
        months, price = divmod(variable, count)  # to delivery, in a market of whole curves
        seen = (months <= blend.stages) & (blend.stages < months + problem.horizon)
        deliveries = blend.stages[seen]
        shares = blend.shares[seen] / (forwards[deliveries, price] if rows.lognormal else 1)
        np.add.at(
            sums[price],
            blend.rows[seen],
            shares[:, None] * slopes[deliveries - months, place],
        )
    return found.counts, sums
