"""The page of `wtca risk`."""

import os
from collections.abc import Iterator, Mapping

from wtca._solver.fitting.bounds import Estimate
from wtca._solver.operating.risk import Risk, risk_tables
from wtca._solver.reporting.sheet import figures, write_page
from wtca._solver.runtime.markup import escaped

_MEANINGS = {
    "Hedges": "A delta is what the value gains if that quote rises by 1 and the others stay. The volume is "
    "that of the forward contract which offsets it; sell where it is negative.",
    "Greeks": "Theta is for a day that passes at equal quotes. Gamma is the change in a delta if its price "
    "rises by 1, with all of its curve. Vega is for a volatility that rises by 1, so a point is a hundredth.",
    "Vega by period": "The vega to all factors, by when the prices move.",
    "Explained profit": "The change in the lower bound since the earlier run. Cash paid or received "
    "meanwhile is not in it.",
}


def write_risk_page(
    path: str | os.PathLike[str], bounds: Mapping[str, tuple[Estimate, Estimate]], risk: Risk
) -> None:
    """`bounds` has the lower and the upper bound of each problem, by name."""

    def body() -> Iterator[str]:
        yield "<h2>Value</h2>"
        yield figures(("Problem", "Lower bound", "Upper bound"), ((name, *b) for name, b in bounds.items()))
        for title, table in risk_tables(risk):
            yield f"<h2>{escaped(title)}</h2>"
            yield from (f"<p>{escaped(text)}</p>" for key, text in _MEANINGS.items() if title.startswith(key))
            yield figures(table.header, table.rows)

    write_page(path, "Risk report", body())
