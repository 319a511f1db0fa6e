"""What an experiment found, and its Markdown, CSV and PNG files."""

import importlib.util
import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from wtca._datatools.tables.write import write_csv
from wtca._solver.runtime import atomic
from wtca._solver.runtime.text_table import TextTable


@dataclass(frozen=True)
class Panel:
    """Lines over a logarithmic axis of numbers, or marks over names. The paper's marks are hollow."""

    x_label: str
    y_label: str
    series: dict[str, list[tuple[float | str, float]]]
    y_scale: Literal["linear", "log"] = "linear"


@dataclass(frozen=True)
class Outcome:
    title: str
    notes: str
    tables: dict[str, TextTable]
    records: Sequence[dict[str, object]] = field(repr=False)  # the rows of the CSV file
    panels: Sequence[Panel] = field(repr=False)

    def __str__(self) -> str:
        tables = [f"### {caption}\n\n{table}" for caption, table in self.tables.items()]
        notes = textwrap.fill(self.notes, 110, break_on_hyphens=False)
        return "\n\n".join([f"## {self.title}", notes, *tables]) + "\n"

    def write(self, stem: Path) -> None:
        atomic.write_bytes(stem.with_suffix(".md"), str(self).encode())
        rows = [list(record.values()) for record in self.records]
        write_csv(stem.with_suffix(".csv"), list(self.records[0]), rows)
        if can_plot():
            atomic.write_bytes(stem.with_suffix(".png"), self._picture())

    def _picture(self) -> bytes:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(5 * len(self.panels), 4.2), layout="constrained")
        figure.suptitle(self.title)
        names = list(dict.fromkeys(name for panel in self.panels for name in panel.series))
        lines = {}
        for axes, panel in zip(
            figure.subplots(1, len(self.panels), squeeze=False)[0], self.panels, strict=True
        ):
            for name, points in panel.series.items():
                if not points:
                    continue
                xs, ys = zip(*points, strict=True)
                named, place = isinstance(xs[0], str), names.index(name)
                (lines[name],) = axes.plot(
                    xs,
                    ys,
                    color=f"C{place}",
                    marker="os^Dv<>Ph"[place % 9],
                    markersize=6 if named else 4,
                    linestyle="" if named else "-",
                    fillstyle="none" if name.startswith("paper") else "full",
                )
                if named:
                    axes.tick_params(axis="x", rotation=90)
                else:
                    axes.set(xscale="log", yscale=panel.y_scale)
            axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
            axes.grid(alpha=0.3)
        if lines:
            figure.legend(lines.values(), lines, loc="outside lower center", ncols=4, frameon=False)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=90)
        return picture.getvalue()


def can_plot() -> bool:
    return importlib.util.find_spec("matplotlib") is not None
