"""Figure 1: both bounds against iterations."""

import functools
from dataclasses import replace
from typing import Any

from wtca._front.compare import REGRESSED
from wtca._paper.fits import checkpoints, flat, paper_descent
from wtca._paper.instances import barrier_instances
from wtca._paper.outcome import Outcome, Panel
from wtca._paper.settings import Settings, conditions
from wtca._paper.store import Store
from wtca._solver.fitting.bounds import Sizes, final_bounds
from wtca._solver.fitting.comparison import Entry
from wtca._solver.fitting.methods.pathwise import regressed
from wtca._solver.fitting.methods.po import PO
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime.running import Run
from wtca._solver.runtime.text_table import TextTable

_INSTANCE = barrier_instances(36)[0]
_MOST_PATHS = 8192  # for each of some thirty evaluations


def _trace(name: str, seconds: float, sizes: Sizes, run: Run) -> list[dict[str, Any]]:
    method, records = paper_descent(name), []
    for solver in checkpoints(compiled(_INSTANCE.build()), method, seconds, 2, run):
        values, last = solver.values(name), solver.history[-1]
        variants = {name: values}
        if isinstance(method, PO):
            values = regressed(values, sizes.paths, method.descent.inner, run)
            variants = {name: values, name + REGRESSED: replace(values, penalty=values.policy)}
        for label, each in variants.items():
            bounds = final_bounds(each, sizes, run)
            entry = Entry(label, bounds.lower, bounds.upper, last.seconds, last.iterations, "")
            records.append({key: value for key, value in flat(entry).items() if key != "stopped_by"})
    return records


def figure1(settings: Settings, store: Store, run: Run) -> Outcome:
    seconds = settings.budget("figure1")
    sizes = replace(settings.sizes, paths=min(settings.sizes.paths, _MOST_PATHS))
    records = []
    for name in ("wtca", "po"):
        key = {"method": paper_descent(name), "seconds": seconds, "sizes": sizes}
        records += store.recall(f"figure1 {name}", key, functools.partial(_trace, name, seconds, sizes, run))
    records.sort(key=lambda each: ["wtca", "po", "po" + REGRESSED].index(each["method"]))

    def panel(side: str, names: list[str]) -> Panel:
        series = {
            name: [(r["iterations"], r[side]) for r in records if r["method"] == name] for name in names
        }
        return Panel("iterations", f"{side} bound", series)

    rows = [
        [r["method"], f"{r['iterations']:,}", f"{r['seconds']:.2f}"]
        + [f"{r[side]:.2f} ({r[side + '_stderr']:.2f})" for side in ("upper", "lower")]
        for r in records
    ]
    notes = (
        f"{_INSTANCE.name}, from zero weights, {seconds:g} seconds a method. An iteration takes "
        f"{paper_descent('wtca').descent.batch} paths; the paper's takes one. WTCA's policy is greedy, and "
        f"PO's comes from the regression step. {conditions(sizes, run)} On its instance, the paper has "
        "WTCA's upper bound within 0.5% of its final value after 12,000 iterations, and PO's about 7% "
        "above its own."
    )
    table = TextTable(["method", "iterations", "seconds", "upper", "lower"], rows)
    panels = [panel("upper", ["wtca", "po", "po" + REGRESSED]), panel("lower", ["wtca", "po"])]
    return Outcome(
        "Figure 1: bounds against iterations", notes, {"Bounds (standard errors)": table}, records, panels
    )
