"""What a calibration says of itself."""

import datetime as dt
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from wtca._solver.runtime import markup
from wtca._solver.runtime.checks import Floats, Longs
from wtca._solver.series.clocks import Clock, format_duration, format_time, usual_gap


@dataclass(frozen=True)
class Reading:
    """What was read from a history."""

    columns: tuple[str, ...]  # those of the dates first
    prices: int
    mean: float
    least: float
    most: float
    first: dt.datetime
    last: dt.datetime
    spacing: str  # the usual one, written as a `stage` is
    timezone: str | None

    @classmethod
    def of(cls, columns: tuple[str, ...], prices: Floats, ticks: Longs, clock: Clock) -> "Reading":
        first, last = clock.moments(ticks[[0, -1]])
        figures = float(prices.mean()), float(prices.min()), float(prices.max())
        return cls(
            columns,
            len(prices),
            *figures,
            first,
            last,
            format_duration(usual_gap(ticks)),
            clock.zone if clock.anchored else None,
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {
            "columns": list(self.columns),
            "first": self.first.isoformat(),
            "last": self.last.isoformat(),
        }

    def facts(self) -> list[tuple[str, str]]:
        names = list(map(markup.printable, self.columns))
        names = names if len(names) <= 6 else [*names[:3], "...", names[-1]]
        zone = f" in {self.timezone}" if self.timezone else ""
        return [
            ("columns", "; ".join(names)),
            (
                "prices",
                f"{self.prices:,}, from {self.least:,.6g} to {self.most:,.6g}, "
                f"with a mean of {self.mean:,.6g}",
            ),
            ("dates", f"{format_time(self.first)} to {format_time(self.last)}{zone}, every {self.spacing}"),
        ]


def summary(title: str, facts: Sequence[tuple[str, str]], notes: Iterable[str]) -> str:
    width = max(len(label) for label, _ in facts)
    lines = [title, *(f"  {label:<{width}}  {text}" for label, text in facts)]
    lines += [
        textwrap.fill(f"Note: {note}", 88, break_on_hyphens=False, subsequent_indent="      ")
        for note in notes
    ]
    return "\n".join(lines)
