"""Training points for every stage, last stage first, in bounded memory."""

import math
from collections.abc import Iterator

from wtca import _core
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.running import Run

_MEMORY = 200e6  # bytes of points held at once; beyond it they are simulated twice
_FEWEST = 1 / 6  # of the points, at a stage that few paths reach


def clouds_backward(
    problem: Compiled, paths: int, spread: float, jitter: float, run: Run
) -> Iterator[_core.Cloud]:
    """The clouds of stages horizon − 1 down to 1."""
    key, tilt = run.key(_core.Purpose.TRAINING), problem.tilt(run)

    def following(cloud: _core.Cloud) -> _core.Cloud:
        # Errors at a stage count in proportion to the paths that reach it, so it needs fewer points.
        wanted = math.ceil(paths * max(math.sqrt(cloud.survival), _FEWEST))
        after = cloud.next(problem.core, wanted, spread, key, run.team, tilt)
        if cloud.size and after.size < wanted / 2:  # most were knocked out in this one step
            tries = min(wanted * wanted // (after.size + 1), 4 * paths)
            after = cloud.next(problem.core, tries, spread, key, run.team, tilt)
        if jitter and after.stage == 1:
            after.jitter(jitter, key)
        return after

    last = problem.horizon - 1
    stride = 1 if 4 * paths * problem.dimension * last <= _MEMORY else math.isqrt(last)
    kept = []
    cloud = _core.Cloud(problem.core)
    for t in range(1, last - (last - 1) % stride + 1):
        cloud = following(cloud)
        if (t - 1) % stride == 0:
            kept.append(cloud)
    while kept:
        segment = [kept.pop()]
        while len(segment) < stride and segment[-1].stage < last:
            segment.append(following(segment[-1]))
        while segment:
            yield segment.pop()
