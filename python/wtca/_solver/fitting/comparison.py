"""Methods' bounds on common paths, and the paper's two measures of them."""

from dataclasses import asdict, dataclass
from typing import Any

from wtca._solver.fitting.bounds import Estimate
from wtca._solver.runtime import checks
from wtca._solver.runtime.text_table import TextTable


@dataclass(frozen=True)
class Entry:
    """One method's bounds. `seconds` is the time that its fit took, and `iterations` is 0 if it has none."""

    name: str
    lower: Estimate
    upper: Estimate | None
    seconds: float
    iterations: int
    stopped_by: str


@dataclass(frozen=True)
class Comparison:
    """Bounds on common paths. `comparison["wtca"]` is that method's entry."""

    entries: tuple[Entry, ...]
    paths: int
    inner: int

    def __getitem__(self, name: str) -> Entry:
        by_name = {entry.name: entry for entry in self.entries}
        return by_name[checks.choice("name", name, by_name)]

    @property
    def best_upper(self) -> float:
        return min(entry.upper.mean for entry in self.entries if entry.upper is not None)

    def excess(self, name: str) -> float | None:
        """(upper − best upper) / |best upper|, or None for a policy with no upper bound."""
        upper = self[name].upper
        return None if upper is None else self._share(upper.mean - self.best_upper)

    def optimality_gap(self, name: str) -> float:
        """The paper's measure: (best upper − lower) / |best upper|."""
        return self._share(self.best_upper - self[name].lower.mean)

    def _share(self, difference: float) -> float:
        # A best upper bound of exactly 0 leaves only the difference itself to measure by.
        return difference / (abs(self.best_upper) or abs(difference) or 1.0)

    def to_dict(self) -> dict[str, Any]:
        """What `wtca compare --json` prints."""
        entries = [
            asdict(entry)
            | {"excess": self.excess(entry.name), "optimality_gap": self.optimality_gap(entry.name)}
            for entry in self.entries
        ]
        return {"methods": entries, "best_upper": self.best_upper, "paths": self.paths, "inner": self.inner}

    def __str__(self) -> str:
        header = ["method", "upper", "lower", "above best upper", "optimality gap", "fit (s)", "iterations"]
        rows = [
            [
                entry.name,
                str(entry.upper or ""),
                str(entry.lower),
                "" if (excess := self.excess(entry.name)) is None else f"{excess:.2%}",
                f"{self.optimality_gap(entry.name):.2%}",
                f"{entry.seconds:.1f}",
                f"{entry.iterations:,}" if entry.iterations else "",
            ]
            for entry in self.entries
        ]
        return f"{TextTable(header, rows)}\n\n{self.paths:,} common paths, {self.inner:,} inner draws"
