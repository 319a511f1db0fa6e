"""The summaries of a problem: its own hint, or else its market's choice."""

import functools

import numpy as np

from wtca._solver.markets.summaries import Payoffs, Summaries, moving
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.running import Run

_MAX_SUMMARIES = 40
_PILOT_PATHS = 1024


def pilot_states(problem: Compiled, run: Run) -> Floats:
    """(variables, points): a small sample of the state at half the horizon, knocked out or not."""
    middle = problem.horizon // 2
    return np.asarray(problem.pilot_paths(_PILOT_PATHS, run, range(middle, middle + 1))[0])


def summaries_of(problem: Compiled, run: Run) -> Summaries:
    if problem.hints:
        found = Summaries(list(problem.hints), problem.signals)
    else:
        rows = problem.space.stages.signal_coefficients()
        pilot = functools.partial(pilot_states, problem, run)
        found = problem.memory.summaries(
            Payoffs(
                problem.dimension,
                problem.signals,
                problem.ending,
                rows,
                problem.normal_coordinates,
                pilot,
            )
        )
    if found.complete:
        return found
    ridged = moving(found.ridged)[: max(_MAX_SUMMARIES, len(problem.hints))]
    return Summaries(ridged, moving(ridged + found.linear)[len(ridged) :][: 3 * _MAX_SUMMARIES])
