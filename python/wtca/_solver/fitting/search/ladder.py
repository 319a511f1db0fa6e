"""Fits of growing effort. Each takes about four times as long as the one before."""

import math
from dataclasses import dataclass, replace

from wtca._solver.fitting.bases.basis import Basis
from wtca._solver.fitting.bases.hinges import Hinges, learning_stages
from wtca._solver.fitting.bases.summaries import summaries_of
from wtca._solver.fitting.knots import FINEST
from wtca._solver.fitting.methods.lsm import LSM, weight_bytes
from wtca._solver.fitting.methods.method import Method
from wtca._solver.fitting.methods.po import PO
from wtca._solver.fitting.methods.wtca import WTCA
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.memory import memory_limit
from wtca._solver.runtime.running import Run

GROWTH = 4.5
DEFAULT = 1  # the rung of a solve with no options
# Hinges, passes to learn them, training paths, and their inner draws.
_RUNGS = (
    (16, 8, 4096, 16),
    (32, 14, 12_288, 32),
    (64, 20, 32_768, 32),
    (96, 28, 80_000, 64),
    (160, 36, 160_000, 96),
    (256, 44, 400_000, 128),
)
# Hinges that are learned on sampled targets would learn their noise. So they get more draws and passes, and
# few points: at least these, and the last number for each of the hinges' coefficients.
_LEARNING_RUNGS = (
    (16, 10, 2048, 32, 10),
    (32, 30, 4096, 128, 12),
    (48, 50, 6144, 256, 14),
    (80, 60, 16_384, 256, 18),
    (128, 70, 32_768, 256, 20),
    (192, 80, 65_536, 512, 22),
    (256, 90, 131_072, 512, 26),
)
_LONG = 1000  # stages
_MANY_STAGES = 100
_MEMORY = 6e8  # bytes for training points


@dataclass(frozen=True)
class Rung:
    lsm: LSM
    basis: Basis
    fineness: int = 0  # of a stock's knots

    @property
    def hinges(self) -> int:
        return self.basis.count if isinstance(self.basis, Hinges) else 0

    @property
    def work(self) -> float:
        """For each stage, in inner draws. A point's part in a pass takes as long as a few."""
        return self.lsm.paths * (
            self.lsm.inner + 3 * (self.basis.passes if isinstance(self.basis, Hinges) else 0)
        )

    def toward(self, other: "Rung", share: float) -> "Rung":
        """That share of the way, in the logarithm of each size. Knots stay as they are."""

        def mixed(ours: int, theirs: int) -> int:
            return round(ours * (theirs / ours) ** share) if ours else 0

        basis = self.basis
        if isinstance(basis, Hinges) and isinstance(other.basis, Hinges):
            basis = Hinges(mixed(basis.count, other.basis.count), mixed(basis.passes, other.basis.passes))
        return replace(self, lsm=replace(self.lsm, paths=mixed(self.lsm.paths, other.lsm.paths)), basis=basis)

    def warm(self) -> "Rung":
        """For hinges that are in place already."""
        basis = replace(self.basis, passes=0) if isinstance(self.basis, Hinges) else self.basis
        return replace(self, lsm=replace(self.lsm, inner=max(self.lsm.inner // 4, 16)), basis=basis)

    def grow(self, method: Method) -> Method | None:
        """The method with at least this rung's samples, if it has samples that can grow."""
        if isinstance(method, LSM):
            return replace(
                method, paths=max(method.paths, self.lsm.paths), inner=max(method.inner, self.lsm.inner)
            )
        if isinstance(method, WTCA | PO) and method.start is not None:
            start = self.grow(method.start)
            return replace(method, start=start) if isinstance(start, LSM) else None
        return None


def ladder(problem: Compiled, basis: Basis | None, run: Run) -> list[Rung]:
    """A basis that the user gave stays as it is."""
    if problem.table.stock is not None:
        return _stock_ladder(problem, basis)
    # Points along one price lie close together, and those with exact targets have no noise to average away.
    # A chain's points must find its rare nodes.
    few = problem.dimension == 1 or (problem.normal_coordinates is not None and basis is None)
    share = 4 if few and not problem.market.has_rare_states else 1
    numbers = 2 * problem.dimension * problem.horizon**0.5 + 2 * problem.most_valued + 50
    most = max(int(_MEMORY / (4 * numbers)), 256)
    if few or basis is not None:
        rungs = [
            Rung(LSM(min(paths // share, most), inner), basis or Hinges(count, passes))
            for count, passes, paths, inner in _RUNGS
        ]
    else:
        width = 1 + len(summaries_of(problem, run).ridged)
        # Each stage starts from the next one's hinges, so over a long horizon the passes add up.
        haste = min(math.sqrt(_MANY_STAGES / sum(learning_stages(problem))), 1)
        rungs = [
            Rung(
                LSM(min(max(paths, each * width * count), most), inner),
                Hinges(count, math.ceil(haste * passes)),
            )
            for count, passes, paths, inner, each in _LEARNING_RUNGS
        ]
    room = memory_limit() / 3  # for the best fit and the next
    return [rung for k, rung in enumerate(rungs) if k <= DEFAULT or weight_bytes(problem, rung.hinges) < room]


def is_long(problem: Compiled) -> bool:
    return problem.table.stock is not None and problem.stages > _LONG


def _stock_ladder(problem: Compiled, basis: Basis | None) -> list[Rung]:
    """A knot's value bends gently, so few hinges do. A long horizon averages its stages' errors away."""
    exact = problem.normal_coordinates is not None or problem.dimension == 1
    points = (1024 if exact else 4096) // (4 if is_long(problem) else 1)
    hinges = 8 if problem.dimension == 1 else 12 if is_long(problem) else 16
    return [
        Rung(
            LSM(points * 2**k, 16 * 2 ** (k // 2)),
            basis or Hinges(hinges * (2 + k) // 2, 4 * (1 + k)),
            k,
        )
        for k in range(FINEST + 1)
    ]
