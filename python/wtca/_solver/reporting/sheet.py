"""A self-contained HTML page. It loads nothing and runs nothing."""

import io
import os
import re
import threading
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from wtca._solver.reporting.axes import require_matplotlib
from wtca._solver.runtime import atomic, checks
from wtca._solver.runtime.markup import escaped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff;
       max-width: 48rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.2; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; padding-bottom: .2rem; border-bottom: 1px solid #cbd2d9; }
.answer { font-size: 1.15rem; background: #eef4fb; border-left: 4px solid #2b6cb0; padding: .8rem 1rem; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem 1.6rem .15rem 0; vertical-align: top; overflow-wrap: break-word; }
th { min-width: 7rem; }
.figures th, .figures td { text-align: right; }
figure { margin: 1.4rem 0; break-inside: avoid; }
figcaption { font-size: .9rem; color: #52606d; }
svg { width: 100%; height: auto; }
"""
_SETTINGS = threading.Lock()  # matplotlib's settings and Python's warning filters are the whole process's


def write_page(path: str | os.PathLike[str], title: str, body: Iterable[str]) -> None:
    """`body` is read only once the arguments have been checked."""
    checks.path("path", path)
    heading = escaped(checks.instance("title", title, str))
    require_matplotlib()
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{heading}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{heading}</h1>",
        *body,
        "</body>\n</html>\n",
    ]
    atomic.write_bytes(path, "\n".join(page).encode())


def figures(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """A table of numbers."""

    def line(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(
        ['<table class="figures">', line("th", header), *(line("td", each) for each in rows), "</table>"]
    )


def notes(texts: Iterable[str]) -> str:
    return "\n".join(f"<p><b>Note:</b> {escaped(each)}</p>" for each in texts)


def figure(draw: Callable[[], "Figure"], caption: str) -> str:
    """As inline SVG whose text stays text, so that the browser's fonts draw any script."""
    from matplotlib import style

    buffer = io.StringIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": caption}
    with _SETTINGS, style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        draw().savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = buffer.getvalue()
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])  # the groups' names repeat between figures
    return f"<figure>\n{svg}<figcaption>{escaped(caption)}</figcaption>\n</figure>"
