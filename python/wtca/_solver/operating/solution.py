"""The record of a solved problem, which saving and plotting read."""

import functools
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from wtca._solver.fitting.bounds import Bounds, Estimate, bound_rows
from wtca._solver.fitting.effort.validation import Round
from wtca._solver.fitting.values import ValueFunction
from wtca._solver.modelling.problem import Problem
from wtca._solver.runtime import markup

if TYPE_CHECKING:  # a solve that is asked for its bounds alone loads neither
    from wtca._solver.operating.intrinsic import Split
    from wtca._solver.operating.policy import Policy


@dataclass(frozen=True)
class Seconds:
    """Wall-clock time. `fit` includes validation."""

    fit: float
    evaluate: float
    total: float


@dataclass(frozen=True)
class Solution(Bounds):
    method: str
    kept: str
    stopped_by: str
    seed: int
    threads: int
    isa: str
    seconds: Seconds
    rounds: tuple[Round, ...] = field(repr=False)
    values: ValueFunction = field(repr=False, compare=False)

    @property
    def problem(self) -> Problem:
        return self.values.problem

    @functools.cached_property
    def policy(self) -> "Policy":
        """The policy that earns `lower`."""
        from wtca._solver.operating.policy import Policy

        return Policy(self.values)

    @functools.cached_property
    def split(self) -> "Split":
        """`lower`, as the intrinsic value and the extrinsic value."""
        from wtca._solver.operating.intrinsic import Split, intrinsic

        fixed = intrinsic(self.problem)
        return Split(fixed, Estimate(self.lower.mean - fixed, self.lower.stderr))

    def to_dict(self) -> dict[str, Any]:
        """What `wtca solve --json` prints."""
        nested = {name: asdict(getattr(self, name)) for name in ("lower", "upper", "gap")}
        names = ("relative_gap", "paths", "inner", "method", "kept", "stopped_by", "seed", "threads", "isa")
        return nested | {name: getattr(self, name) for name in names} | {"seconds": asdict(self.seconds)}

    def _repr_html_(self) -> str:
        return markup.table(bound_rows(self) + run_rows(self))

    def __str__(self) -> str:
        how = f"{_method_text(self)}, stopped by: {self.stopped_by}; {self.paths:,} paths"
        return f"{super().__str__()}\n{how}; {_time_text(self)} ({self.isa})"


def _method_text(result: Solution) -> str:
    return result.method if result.kept == result.method else f"{result.method} (kept {result.kept})"


def _time_text(result: Solution) -> str:
    return f"{result.seconds.total:.1f} s on {result.threads} {'threads' if result.threads > 1 else 'thread'}"


def run_rows(result: Solution) -> list[markup.Row]:
    return [
        ("Method", _method_text(result)),
        ("Stopped by", result.stopped_by),
        ("Evaluation", f"{result.paths:,} paths, {result.inner:,} inner draws, seed {result.seed}"),
        ("Time", _time_text(result)),
    ]
