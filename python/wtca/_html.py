"""Figures as HTML tables, for notebooks and for the report."""

import html
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from wtca._bounds import Bounds

Row = tuple[object, ...]


def printable(value: object) -> str:
    """Control characters and lone surrogates, which no font or page can hold, are spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def escaped(value: object) -> str:
    return html.escape(printable(value))


def percent(share: float) -> str:
    """Three digits, so that a small gap does not read as none."""
    return np.format_float_positional(round(100 * share, 9) + 0.0, 3, fractional=False, trim="-") + "%"


def table(rows: Iterable[Row]) -> str:
    """Rows of a head and one or two cells. The class keeps a notebook from reading $ as mathematics."""
    left, lines = 'style="text-align:left"', []
    for head, *cells, last in rows:
        middle = "".join(f"<td {left}>{escaped(cell)}</td>" for cell in cells)
        end = f'<td {left} colspan="{1 if cells else 2}">{escaped(last)}</td>'
        lines.append(f"<tr><th {left}>{escaped(head)}</th>{middle}{end}</tr>")
    return '<table class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(lines) + "\n</table>"


def bounds_rows(bounds: "Bounds") -> list[Row]:
    return [
        ("Lower bound", bounds.lower, "what the policy earns"),
        ("Upper bound", bounds.upper, "what no policy can beat"),
        ("Gap", bounds.gap, f"{percent(bounds.relative_gap)} of the upper bound"),
    ]
