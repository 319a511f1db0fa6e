"""The basis study (section 4.3): the gap against the size of the basis, under one time budget."""

from typing import Any

from wtca._paper.choices import Choice
from wtca._paper.fits import fitted, flat, own_gap
from wtca._paper.instances import barrier_instances
from wtca._paper.outcome import Outcome, Panel
from wtca._paper.settings import Settings, conditions
from wtca._paper.store import Store
from wtca._solver.fitting.bases.fourier import Fourier
from wtca._solver.runtime.running import Run
from wtca._solver.runtime.text_table import TextTable

_INSTANCE = barrier_instances(36)[0]


def basis_study(settings: Settings, store: Store, run: Run) -> Outcome:
    seconds = settings.budget("basis")
    records: list[dict[str, Any]] = [
        {"features": count} | flat(entry) | {"own_gap_percent": own_gap(entry)}
        for count in settings.counts
        for name in settings.methods
        for entry in fitted(
            _INSTANCE, name, Choice().method(name), Fourier(count), seconds, settings.sizes, store, run
        )
    ]
    names = list(dict.fromkeys(r["method"] for r in records))
    records.sort(key=lambda r: names.index(r["method"]))

    def panel(key: str, label: str) -> Panel:
        series = {name: [(r["features"], r[key]) for r in records if r["method"] == name] for name in names}
        return Panel("Fourier features", label, series)

    rows = [
        [
            r["method"],
            str(r["features"]),
            *(f"{r[side]:.2f} ({r[side + '_stderr']:.2f})" for side in ("upper", "lower")),
            f"{r['own_gap_percent']:.2f}",
            f"{r['seconds']:.1f}",
            f"{r['iterations']:,}" if r["iterations"] else "",
        ]
        for r in records
    ]
    table = TextTable(["method", "features", "upper", "lower", "own gap %", "fit (s)", "iterations"], rows)
    notes = (
        f"{_INSTANCE.name}, with {seconds:g} seconds for each fit. A method's own gap is (upper − lower) / "
        f"upper. {conditions(settings.sizes, run)}"
    )
    panels = [panel("own_gap_percent", "own gap, %"), panel("upper", "upper bound")]
    return Outcome("Basis study", notes, {"Bounds (standard errors)": table}, records, panels)
