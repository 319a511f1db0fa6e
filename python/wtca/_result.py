"""What `solve` returns."""

import functools
import os
from dataclasses import asdict, dataclass, field
from typing import Any

from wtca import _html
from wtca._bounds import Bounds, Estimate
from wtca._policy import Policy, Split, intrinsic
from wtca._problem import Problem
from wtca._values import ValueFunction


@dataclass(frozen=True)
class Seconds:
    """Wall-clock time. `fit` includes validation."""

    fit: float
    evaluate: float
    total: float


@dataclass(frozen=True)
class Round:
    """One candidate that `auto` tried. Its bounds come from validation paths, and are no certificate."""

    method: str
    features: int
    seconds: float  # since the start
    validation: Bounds


@dataclass(frozen=True)
class Result(Bounds):
    """A policy and its certificate.

    `method` is the method asked for, `kept` the one whose value function was evaluated, and `stopped_by` the
    reason why fitting ended.
    """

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
    def policy(self) -> Policy:
        """The policy that earns `lower`."""
        return Policy(self.values)

    @functools.cached_property
    def split(self) -> Split:
        """`lower`, as the intrinsic value and the extrinsic value."""
        fixed = intrinsic(self.problem)
        return Split(fixed, Estimate(self.lower.mean - fixed, self.lower.stderr))

    def to_dict(self) -> dict[str, Any]:
        """What `wtca solve --json` prints."""
        nested = {name: asdict(getattr(self, name)) for name in ("lower", "upper", "gap")}
        names = ("relative_gap", "paths", "inner", "method", "kept", "stopped_by", "seed", "threads", "isa")
        return nested | {name: getattr(self, name) for name in names} | {"seconds": asdict(self.seconds)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result, with its problem and its policy, to one file that `load_result` reads."""
        from wtca._archive import save_result

        save_result(self, path)

    def report(self, path: str | os.PathLike[str], *, title: str = "Valuation report") -> None:
        """Write one self-contained HTML page: the bounds and what they mean, the policy, and its profit."""
        from wtca._report import write_report

        write_report(self, path, title)

    def _method_text(self) -> str:
        return self.method + f" (kept {self.kept})" * (self.kept != self.method)

    def _time_text(self) -> str:
        return f"{self.seconds.total:.1f} s on {self.threads} thread" + "s" * (self.threads > 1)

    def _run_rows(self) -> list[_html.Row]:
        return [
            ("Method", self._method_text()),
            ("Stopped by", self.stopped_by),
            ("Evaluation", f"{self.paths:,} paths, {self.inner:,} inner draws, seed {self.seed}"),
            ("Time", self._time_text()),
        ]

    def _repr_html_(self) -> str:
        return _html.table(self._rows() + self._run_rows())

    def __str__(self) -> str:
        how = f"{self._method_text()}, stopped by: {self.stopped_by}; {self.paths:,} paths"
        return f"{super().__str__()}\n{how}; {self._time_text()} ({self.isa})"
