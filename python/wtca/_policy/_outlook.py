"""What today's market says of later stages: the expected state, and how far prices range."""

import functools

import numpy as np

from wtca import _core
from wtca._checks import Floats
from wtca._graph import variable
from wtca._policy._simulation import market_paths
from wtca._problem import Problem
from wtca._processes import MarkovChain
from wtca._program import compile_program
from wtca._running import running

_PATHS = 4096
_TAIL = 0.001


class Outlook:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @functools.cached_property
    def expected(self) -> Floats:
        """(stages, dimension): E w_t. For a Markov chain, the expected prices."""
        problem, market = self._problem, self._problem.market
        forecast = market._forecast(problem._span)
        state = market.prices if isinstance(market, MarkovChain) else map(variable, range(problem._dimension))
        size = len(forecast.step)
        outputs = forecast.step + forecast.at_expected(list(state))
        program = compile_program(outputs, problem._horizon, dimension=size)
        enter = compile_program(forecast.enter, problem._horizon, dimension=problem._dimension)
        y, rows = enter(0, problem._dynamics.initial[:, None]), []
        for t in range(problem.stages):
            y, expected = np.split(program(t, y), [size])
            rows.append(expected[:, 0])
        return np.array(rows)

    @functools.cached_property
    def ranges(self) -> Floats:
        """(horizon, prices, 2): each spot price's 0.1% and 99.9% quantiles. Stage 0 has stage 1's."""
        problem = self._problem
        with running(0, 1) as run:
            paths = market_paths(problem, _PATHS, run.key(_core.Purpose.PILOT), run)
            ranges = [
                np.quantile(w[: len(problem.market.names)], [_TAIL, 1 - _TAIL], axis=1).T for w in paths
            ]
        ranges[0] = ranges[min(1, len(ranges) - 1)]
        return np.array(ranges)
