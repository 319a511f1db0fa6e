"""Fits of growing effort. Each takes about four times as long as the one before."""

from dataclasses import dataclass, replace

from wtca._fitting.bases.basis import Basis
from wtca._fitting.bases.hinges import Hinges
from wtca._fitting.knots import FINEST
from wtca._fitting.methods.lsm import LSM
from wtca._fitting.methods.method import Method
from wtca._fitting.methods.po import PO
from wtca._fitting.methods.wtca import WTCA
from wtca._modelling.compiled import Compiled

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
_LONG = 1000  # stages
_MEMORY = 6e8  # bytes for training points


@dataclass(frozen=True)
class Rung:
    lsm: LSM
    basis: Basis
    fineness: int = 0  # of a stock's knots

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


def ladder(problem: Compiled, basis: Basis | None) -> list[Rung]:
    """A basis that the user gave stays as it is."""
    if problem.table.stock is not None:
        return _stock_ladder(problem, basis)
    # Points along one price lie close together, and those with exact targets have no noise to average away.
    # A chain's points must find its rare nodes.
    few = problem.dimension == 1 or (problem.normal_coordinates is not None and basis is None)
    share = 4 if few and not problem.market.has_rare_states else 1
    numbers = 2 * problem.dimension * problem.horizon**0.5 + 2 * problem.most_valued + 50
    most = max(int(_MEMORY / (4 * numbers)), 256)
    return [
        Rung(LSM(min(paths // share, most), inner), basis or Hinges(count, passes))
        for count, passes, paths, inner in _RUNGS
    ]


def is_long(problem: Compiled) -> bool:
    return problem.table.stock is not None and problem.stages > _LONG


def _stock_ladder(problem: Compiled, basis: Basis | None) -> list[Rung]:
    """A knot's value bends gently, so few hinges do. A long horizon averages its stages' errors away."""
    exact = problem.normal_coordinates is not None or problem.dimension == 1
    points = (1024 if exact else 4096) // (4 if is_long(problem) else 1)
    hinges = 8 if problem.dimension == 1 else 16
    return [
        Rung(
            LSM(points * 2**k, 16 * 2 ** (k // 2)),
            basis or Hinges(hinges * (2 + k) // 2, 4 * (1 + k)),
            k,
        )
        for k in range(FINEST + 1)
    ]
