"""Warns of questions about prices that the market model does not reach, where the fit only extrapolates."""

import functools
import itertools

import numpy as np

from wtca import _core
from wtca._solver.markets.prices import Prices
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.checks import Floats
from wtca._solver.runtime.notes import warn
from wtca._solver.runtime.running import running

_SCREENING_PATHS = 32  # enough to pass a usual question at little cost
_FEWEST_PATHS, _MOST_PATHS = 1024, 16_384
_NUMBERS = 3 * 10**7  # simulated in all, unless that gives fewer than the fewest paths
_JUMPS = 2  # times the largest jump seen: another path may have a larger one, at any stage
_USUAL = 3  # standard deviations, from within which a jump starts
_LEAST_MARGIN = 0.25  # of a variable's size, for one that hardly moves


class Reach:
    """Limits on each variable at each stage, well beyond what simulated paths take.

    A limit lies as far beyond the extreme path as that lies beyond the mean, which is about 8 standard
    deviations out for a normal variable, and further if the market jumps. Lognormal prices go by their logs.
    """

    def __init__(self, problem: Compiled, reader: Prices) -> None:
        self._problem, self._reader = problem, reader
        # A market of normal scores has further variables, but they follow from its prices.
        rows = problem.memory.first if reader.whole_curves else len(reader.names)
        self._in_logs = (np.arange(rows) % len(reader.names) < reader.lognormal)[:, None]
        self._limits = functools.cache(self._simulated_limits)

    def check(self, field: str, t: int, w: Floats) -> None:
        """Warns of the first variable that is out of reach at stage t, in any column of w."""
        problem, reader = self._problem, self._reader
        if reader.levels(t) is not None:  # a chain refuses the nodes that it does not reach
            return
        given = w[: len(self._in_logs)]
        screening = _SCREENING_PATHS, min(2 ** (t + 1).bit_length(), problem.horizon)
        paths = int(np.clip(_NUMBERS // (problem.horizon * problem.dimension), _FEWEST_PATHS, _MOST_PATHS))
        for sizes in (screening, (paths, problem.horizon)):
            low, high = self._limits(*sizes)[t]
            unread = self._in_logs & (given == 0)  # deliveries past the problem's end
            outside = ((given < low) | (given > high)) & ~unread
            if not outside.any():
                return
        row, column = np.argwhere(outside)[0]
        months, place = divmod(int(row), len(reader.names))
        name = repr(reader.names[place]) + (f" for delivery in {months} months" if months else "")
        warn(
            f"{field}: {name} = {given[row, column]:.6g} is far outside what the market reaches at stage {t} "
            f"({low[row, 0]:.4g} to {high[row, 0]:.4g} at the very most), so the answer extrapolates the "
            "fit. Check its units, or solve again from today's market"
        )

    def _simulated_limits(self, paths: int, stages: int) -> Floats:
        """(stages, 2, variables, 1): the lower and the upper limits."""
        means, spreads, tails, steps = [], [], [], []
        with running(0, 1) as run, np.errstate(all="ignore"):
            before: Floats | float = 0.0
            for w in itertools.islice(self._problem.paths(paths, run.key(_core.Purpose.PILOT), run), stages):
                y = w[: len(self._in_logs)].copy()
                np.log(y, out=y, where=self._in_logs)
                means.append(y.mean(axis=1, keepdims=True))
                y -= means[-1]
                spreads.append(y.std(axis=1, keepdims=True))
                tails.append(_extremes(y))
                steps.append(_extremes(y - before))
                before = y
            # A jump shows both as a long step and as a long tail, and a diffusion as only one of them.
            jumps = np.fmin(np.fmax.reduce(tails), np.fmax.reduce(steps))
            mean, spread, tail = np.array(means)[:, None], np.array(spreads)[:, None], np.array(tails)
            least = _LEAST_MARGIN * np.where(self._in_logs, 1, np.abs(mean))
            distances = np.maximum(tail + np.maximum(tail, least), _USUAL * spread + _JUMPS * jumps)
            limits = mean + np.array([-1, 1])[:, None, None] * distances
            return np.asarray(np.where(self._in_logs, np.exp(limits), limits))


def _extremes(deviations: Floats) -> Floats:
    """(2, variables, 1): the sizes of the largest deviations below and above 0."""
    return np.array([-deviations.min(axis=1), deviations.max(axis=1)])[..., None]
