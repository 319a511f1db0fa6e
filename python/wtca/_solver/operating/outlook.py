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
_LOGITS = np.linspace(-1, 1, 33) * np.log(999)
PROBABILITIES = 1 / (1 + np.exp(-_LOGITS))  # from 0.1% to 99.9%, and closer together in the tails


class Outlook:
    def __init__(self, problem: Compiled) -> None:
        self._problem = problem

    @functools.cached_property
    def expected(self) -> Floats:
        """(stages, dimension): E w_t. For a Markov chain, the expected prices."""
        problem, forecast = self._problem, self._problem.memory.forecast()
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
    def quantiles(self) -> Floats:
        """(horizon, prices, probabilities): each spot price's, at `PROBABILITIES`. Stage 0 has stage 1's."""
        problem, count = self._problem, len(self._problem.market.names)
        with running(0, 1) as run:
            paths = problem.paths(_PATHS, run.key(_core.Purpose.PILOT), run)
            found = [np.quantile(np.sort(w[:count]), PROBABILITIES, axis=1).T for w in paths]
        found[0] = found[min(1, len(found) - 1)]
        return np.array(found)

    @property
    def ranges(self) -> Floats:
        """(horizon, prices, 2): each spot price's 0.1% and 99.9% quantiles."""
        return self.quantiles[..., :: len(PROBABILITIES) - 1]
