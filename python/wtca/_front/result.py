"""What `solve` returns."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from wtca._solver.modelling.problem import compiled
from wtca._solver.operating.solution import Solution
from wtca._solver.runtime import checks
from wtca._solver.runtime.running import running

if TYPE_CHECKING:
    from wtca._solver.operating.risk import Risk


@dataclass(frozen=True)
class Result(Solution):
    """A policy and its certificate.

    `method` is the method asked for, `kept` the one whose value function was evaluated, and `stopped_by` the
    reason why fitting ended.
    """

    def risk(self, *, since: "Result | None" = None, seed: int = 0, threads: int | None = None) -> "Risk":
        """Hedges to each quote, gamma, theta and vega, as precise as a few such solves can make them.

        `since` is an earlier result for the same contract. The change in value is then explained too.
        """
        from wtca._solver.operating.explain import check_comparable, explain
        from wtca._solver.operating.risk import measure

        if since is not None:
            check_comparable(
                compiled(checks.instance("since", since, Result).problem), compiled(self.problem)
            )
        with running(seed, threads) as run:
            return replace(measure(self, run), explain=None if since is None else explain(since, self, run))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result, with its problem and its policy, to one file that `load_result` reads."""
        from wtca._solver.saved.archive import save_result

        save_result(self, path)

    def report(self, path: str | os.PathLike[str], *, title: str = "Valuation report") -> None:
        """Write one self-contained HTML page: the bounds and what they mean, the policy, and its profit."""
        from wtca._solver.reporting.page import write_report

        write_report(self, path, title)


def load_result(path: str | os.PathLike[str]) -> Result:
    """The result that `Result.save` wrote, with its problem and its policy. Nothing in the file is run."""
    from wtca._solver.saved.archive import load_solution

    return Result(**vars(load_solution(path)))
