"""Where a fit spends its effort: stages with a decision, and payoffs that jump."""

import numpy as np

import wtca
from wtca import _core
from wtca._solver.expressions.graph import node_of
from wtca._solver.fitting.bases.summaries import summaries_of
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import running

MARKET = wtca.GBM([100, 100], 0.2, 0)


def option(payoff, stages, dates):
    model = wtca.Model(MARKET, ["held", "done"], stages=stages, stages_per_year=12)
    model.action("hold", "held")
    model.action("take", "held", "done", reward=payoff, stages=dates)
    return compiled(model.build())


def test_hinges_are_learned_ever_more_seldom_before_a_decision():
    learns = _core.learning_stages(option(MARKET.prices[0] - 100, 14, [3, 13]).core_space)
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
