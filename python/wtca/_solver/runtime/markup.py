"""Figures as HTML tables, for notebooks and for the report."""

import html
from collections.abc import Iterable

Row = tuple[object, ...]


def printable(value: object) -> str:
    """Control characters and lone surrogates, which no font or page can hold, are escaped."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def escaped(value: object) -> str:
    return html.escape(printable(value))


def table(rows: Iterable[Row]) -> str:
    """Rows of a head and one or two cells. The class keeps a notebook from reading $ as mathematics."""
    left, lines = 'style="text-align:left"', []
    for head, *cells, last in rows:
        middle = "".join(f"<td {left}>{escaped(cell)}</td>" for cell in cells)
        end = f'<td {left} colspan="{1 if cells else 2}">{escaped(last)}</td>'
        lines.append(f"<tr><th {left}>{escaped(head)}</th>{middle}{end}</tr>")
    return '<table class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(lines) + "\n</table>"
