"""Every kind of market."""

from wtca._markets import forward_curve, gbm, markov_chain, mean_reverting, step
from wtca._markets.market import Market

_ALL: tuple[type[Market], ...] = (
    gbm.Shares,
    forward_curve.Futures,
    mean_reverting.Factors,
    markov_chain.Chain,
    step.Steps,
)
MARKETS = {each.kind: each for each in _ALL}
