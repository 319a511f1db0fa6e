"""What `solve` returns."""

import os
from dataclasses import dataclass

from wtca._solver.operating.solution import Solution


@dataclass(frozen=True)
class Result(Solution):
    """A policy and its certificate.

    `method` is the method asked for, `kept` the one whose value function was evaluated, and `stopped_by` the
    reason why fitting ended.
    """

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
