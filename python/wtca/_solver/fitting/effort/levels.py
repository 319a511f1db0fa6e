"""The schedule of effort levels: fits that each take about COST_GROWTH times as long as the one before."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wtca import _core
from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bases.hinges import Hinges
from wtca._solver.fitting.bases.summaries import summaries_of
from wtca._solver.fitting.methods.fixed_design import LONG_HORIZON
from wtca._solver.fitting.methods.lsm import LSM, weight_bytes
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.memory import memory_limit
from wtca._solver.runtime.running import Run

DEFAULT_LEVEL = 1  # of a solve with no options


class _Sizes(NamedTuple):
    hinges: float
    passes: float
    paths: float
    inner: float
    points_per_coefficient: float = 1  # of the hinges: the paths are at least so many


# Where the basis is fixed, or the targets are exact.
_EXACT = (
    _Sizes(16, 8, 4096, 16),
    _Sizes(32, 14, 12_288, 32),
    _Sizes(64, 20, 32_768, 32),
    _Sizes(96, 28, 80_000, 64),
    _Sizes(160, 36, 160_000, 96),
    _Sizes(256, 44, 400_000, 128),
)
# Hinges that are learned on sampled targets would learn their noise. So they get more draws and passes.
_SAMPLED = (
    _Sizes(16, 10, 2048, 32, 10),
    _Sizes(32, 30, 4096, 128, 12),
    _Sizes(48, 50, 6144, 256, 14),
    _Sizes(80, 60, 16_384, 256, 18),
    _Sizes(128, 70, 32_768, 256, 20),
    _Sizes(192, 80, 65_536, 512, 22),
    _Sizes(256, 90, 131_072, 512, 26),
)
_FEWER_POINTS = 4  # times, where targets have no noise to average away; and again over a long horizon
_FULL_LEARNING_STAGES = 100  # each stage starts from the next one's hinges, so over more the passes add up
_DRAWS_PER_PASS = 3  # a point's part in a pass of learning takes as long as so many inner draws
_POINT_BYTES = 6e8
FITS_IN_MEMORY = 3  # the best, the next, and room for the rest


@dataclass(frozen=True)
class Level:
    lsm: LSM
    basis: Basis
    fineness: int = 0  # of the state space's nodes

    @property
    def hinges(self) -> int:
        return self.basis.count if isinstance(self.basis, Hinges) else 0

    @property
    def work(self) -> float:
        """For each stage, in inner draws."""
        passes = self.basis.passes if isinstance(self.basis, Hinges) else 0
        return self.lsm.paths * (self.lsm.inner + _DRAWS_PER_PASS * passes)

    def toward(self, other: "Level", share: float) -> "Level":
        """That share of the way, in the logarithm of each size."""

        def mixed(ours: int, theirs: int) -> int:
            return round(ours * (theirs / ours) ** share) if ours else 0

        basis = self.basis
        if isinstance(basis, Hinges) and isinstance(other.basis, Hinges):
            basis = Hinges(mixed(basis.count, other.basis.count), mixed(basis.passes, other.basis.passes))
        lsm = replace(self.lsm, paths=mixed(self.lsm.paths, other.lsm.paths))
        return Level(lsm, basis, other.fineness if share >= 0.5 else self.fineness)

    def warm(self) -> "Level":
        """For hinges that are in place already, and so cannot learn the draws' noise."""
        basis = replace(self.basis, passes=0) if isinstance(self.basis, Hinges) else self.basis
        return replace(self, lsm=replace(self.lsm, inner=max(self.lsm.inner // 4, 16)), basis=basis)


def effort_levels(problem: Compiled, basis: Basis | None, run: Run) -> list[Level]:
    """A basis that the user gave stays as it is."""
    coarse = problem.with_space(problem.space.coarse())
    is_exact = problem.dimension == 1 or (problem.normal_coordinates is not None and basis is None)
    learns_on_noise = not is_exact and basis is None
    divisor = _FEWER_POINTS if is_exact and not problem.market.has_rare_states else 1
    divisor *= _FEWER_POINTS if problem.stages > LONG_HORIZON else 1
    numbers = 2 * problem.dimension * problem.horizon**0.5 + 2 * coarse.most_valued + 50  # for each point
    most_paths = max(int(_POINT_BYTES / (4 * numbers)), 256)
    coefficients, pass_share = 0, 1.0
    if learns_on_noise:
        coefficients = 1 + len(summaries_of(problem, run).ridged)
        pass_share = min(math.sqrt(_FULL_LEARNING_STAGES / sum(_core.learning_stages(coarse.core_space))), 1)

    table, levels = np.log(_SAMPLED if learns_on_noise else _EXACT), []
    for k in range(len(table)):
        row = k * (1 - problem.space.grid_share)
        sizes = _Sizes(*np.exp((table[math.floor(row)] + table[math.ceil(row)]) / 2).round().tolist())
        paths = max(sizes.paths / divisor, sizes.points_per_coefficient * coefficients * sizes.hinges)
        hinges = Hinges(int(sizes.hinges), math.ceil(pass_share * sizes.passes))
        levels.append(Level(LSM(int(min(paths, most_paths)), int(sizes.inner)), basis or hinges, k))
    room = memory_limit() / FITS_IN_MEMORY
    return [
        each
        for k, each in enumerate(levels)
        if k <= DEFAULT_LEVEL or weight_bytes(coarse, each.hinges) < room
    ]
