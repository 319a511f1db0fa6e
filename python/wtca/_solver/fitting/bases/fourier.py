"""The paper's basis: a constant, cos(θ_0 + θ·w) with random θ, and the payoffs or the prices."""

from dataclasses import dataclass

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import node_of, variable
from wtca._solver.fitting.bases.basis import MAX_RIDGES, Basis, Placement, placement_for
from wtca._solver.fitting.bases.summaries import pilot_states
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import Run

_PHASE = 0.7  # the default bandwidth gives θ·w this standard deviation, in radians, at half the horizon


@dataclass(frozen=True)
class Fourier(Basis):
    """`count` random Fourier features of the whole state, the same at every stage.

    θ_0 is uniform on (−π, π), and θ is normal with the standard deviation `bandwidth`, by default set from
    the state's spread. The other features are a constant and the rewards' nonlinear parts, such as an
    option's payoff, or every price if the rewards are linear.
    """

    count: int = 15
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", checks.integer("count", self.count, most=MAX_RIDGES))
        if self.bandwidth is not None:
            checks.number("bandwidth", self.bandwidth, above=0, most=1e20)


def bandwidth_for(basis: Fourier, problem: Compiled, run: Run) -> float:
    if basis.bandwidth is not None:
        return basis.bandwidth
    states = pilot_states(problem, run)
    spread = float(np.sqrt((states - states[:, :1]).var(axis=1).sum()))  # exactly 0 if all states are one
    return _PHASE / spread if 0 < spread < np.inf else 1.0


@placement_for.register
def _(basis: Fourier, problem: Compiled, run: Run) -> Placement:
    payoffs = [signal for signal in problem.signals if node_of(signal).op != "state"]
    random = np.random.default_rng([run.seed, int(_core.Purpose.PILOT.value)])
    offsets = random.uniform(-0.5, 0.5, basis.count)  # in turns
    thetas = random.normal(
        0, bandwidth_for(basis, problem, run) / (2 * np.pi), (problem.dimension, basis.count)
    )
    summaries = [variable(i) for i in range(problem.dimension)] + payoffs
    return Placement(summaries, _core.CosinePlacer(offsets, thetas), basis.count)
