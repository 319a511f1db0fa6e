"""Where a fit spends its effort: close decisions, stages with a decision, and payoffs that jump."""

import numpy as np
import pytest

import wtca
from wtca import _core
from wtca._solver.expressions.graph import node_of, variable
from wtca._solver.fitting.bases.hinges import learning_stages
from wtca._solver.fitting.bases.summaries import summaries_of
from wtca._solver.fitting.methods.emphasis import near_decisions
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import running

MARKET = wtca.GBM([100, 100], 0.2, 0)


def option(payoff, stages, dates):
    model = wtca.Model(MARKET, ["held", "done"], stages=stages, stages_per_year=12)
    model.action("hold", "held")
    model.action("take", "held", "done", reward=payoff, stages=dates)
    return compiled(model.build())


def test_a_lead_is_the_distance_between_taking_and_holding():
    problem = option(MARKET.prices[0] - 100, 2, [1])
    with running(0, 1) as run:
        key, basis = run.key(_core.Purpose.TRAINING), problem.basis([variable(0)])
        cloud = _core.Cloud(problem.core).next(problem.core, 64, 1, key, run.team, _core.Tilt())
        (prices,) = _core.summaries_at(basis, cloud, run.team)
        best, leads = _core.bellman_targets(
            basis, cloud, np.zeros((0, 1)), _core.Inner(1), key, run.team, True
        )
    assert best == pytest.approx(np.maximum(prices - 100, 0), abs=1e-4)
    assert leads == pytest.approx(abs(prices - 100), abs=1e-4)


def test_weights_fall_with_the_lead_whatever_its_unit():
    leads = np.array([0, 1, 5, 1e32], np.float32)
    scale = near_decisions(leads)
    assert 1 == scale[0] > scale[1] > scale[2] == scale[3] > 0
    assert near_decisions(1e-6 * leads[:3]) == pytest.approx(scale[:3])
    assert len(near_decisions(leads[3:])) == len(near_decisions(leads[:1])) == 0


def test_hinges_are_learned_ever_more_seldom_before_a_decision():
    learns = learning_stages(option(MARKET.prices[0] - 100, 14, [3, 13]))
    assert np.flatnonzero(learns).tolist() == [1, 2, 3, 5, 9, 11, 12, 13]


def test_a_payoff_that_jumps_is_among_the_hinges_summaries():
    a, b = MARKET.prices
    with running(0, 1) as run:
        found = [
            summaries_of(option(each, 3, [1, 2]), run)
            for each in (wtca.where(a > 105, b, 0), wtca.maximum(a, b))
        ]
    assert ["where" in [node_of(each).op for each in summaries.ridged] for summaries in found] == [
        True,
        False,
    ]
