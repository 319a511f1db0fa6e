"""What today's market says of later stages: the expected state, and how far prices range."""

import functools

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import variable
from wtca._solver.expressions.program import compile_program
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import running

_PATHS = 4096
_TAIL = 0.001


class Outlook:
    def __init__(self, problem: Compiled) -> None:
        self._problem = problem

    @functools.cached_property
    def expected(self) -> Floats:
        """(stages, dimension): E w_t. For a Markov chain, the expected prices."""
        problem, market = self._problem, self._problem.market
        forecast = market.forecast(problem.span)
        state = forecast.shown or map(variable, range(problem.dimension))
        size = len(forecast.step)
        outputs = forecast.step + forecast.at_expected(list(state))
        program = compile_program(outputs, problem.horizon, dimension=size)
        enter = compile_program(forecast.enter, problem.horizon, dimension=problem.dimension)
        y, rows = enter(0, problem.dynamics.initial[:, None]), []
        for t in range(problem.stages):
            y, expected = np.split(program(t, y), [size])
            rows.append(expected[:, 0])
        return np.array(rows)

    @functools.cached_property
    def ranges(self) -> Floats:
        """(horizon, prices, 2): each spot price's 0.1% and 99.9% quantiles. Stage 0 has stage 1's."""
        problem = self._problem
        with running(0, 1) as run:
            paths = problem.paths(_PATHS, run.key(_core.Purpose.PILOT), run)
            ranges = [
                np.quantile(w[: len(problem.market.names)], [_TAIL, 1 - _TAIL], axis=1).T for w in paths
            ]
        ranges[0] = ranges[min(1, len(ranges) - 1)]
        return np.array(ranges)
