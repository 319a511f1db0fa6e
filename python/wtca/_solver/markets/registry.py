"""Every kind of market."""

from wtca._solver.markets import (
    forward_curve,
    gbm,
    heston,
    hull_white,
    markov_chain,
    mean_reverting,
    scores,
    step,
)
from wtca._solver.markets.market import Market

_ALL: tuple[type[Market], ...] = (
    gbm.Lognormals,
    heston.Variances,
    hull_white.ShortRate,
    forward_curve.Futures,
    mean_reverting.Reverting,
    scores.Scores,
    markov_chain.Chain,
    step.Steps,
)
MARKETS = {each.kind: each for each in _ALL}
