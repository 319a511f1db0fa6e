"""Tables 2, 3, 4 and 6: every method on every instance, beside the paper's figures."""

from collections.abc import Callable
from statistics import fmean

from wtca._front.compare import GREEDY, REGRESSED
from wtca._paper.choices import Choice, chosen
from wtca._paper.fits import fitted, flat, own_gap
from wtca._paper.instances import Instance
from wtca._paper.outcome import Outcome, Panel
from wtca._paper.published import SOURCE, published
from wtca._paper.settings import Settings, conditions
from wtca._paper.store import Store
from wtca._solver.fitting.bounds import Estimate
from wtca._solver.fitting.comparison import Comparison, Entry
from wtca._solver.runtime.running import Run
from wtca._solver.runtime.text_table import TextTable

_COUNTERPARTS = {
    "lsm-classic": "paper LSM",
    "po": "paper PO",
    "po" + REGRESSED: "paper PO",
    "wtca": "paper WTCA",
    "wtca" + GREEDY: "paper WTCA",
}
_Column = list[tuple[Comparison, Entry]]  # a method on each instance, with the methods it is measured against


def _method(name: str) -> str:
    return name.removesuffix(REGRESSED).removesuffix(GREEDY)


def _effort(name: str, settings: Settings, choices: dict[str, Choice]) -> dict[str, float | None]:
    """The paper's own rows have none."""
    choice = choices.get(_method(name))
    return {
        "budget": settings.budget(_method(name)) if choice else None,
        "bandwidth_factor": choice.width if choice else None,
        "smoothing": choice.smoothing if choice else None,
    }


def _excess(among: Comparison, entry: Entry) -> float:
    return 100 * (among.excess(entry.name) or 0)


def _gap(among: Comparison, entry: Entry) -> float:
    return 100 * among.optimality_gap(entry.name)


def _columns(ours: list[Comparison], papers: list[Comparison]) -> dict[str, _Column]:
    """Each of the paper's methods follows the last of ours that corresponds to it."""
    columns: dict[str, _Column] = {}
    for name in (entry.name for entry in ours[0].entries):
        columns[name] = [(each, each[name]) for each in ours]
        if theirs := _COUNTERPARTS.get(name):
            columns.pop(theirs, None)
            columns[theirs] = [(each, each[theirs]) for each in papers]
    return columns


def _bounds(cases: list[str], columns: dict[str, _Column], side: str) -> TextTable:
    def cell(estimate: Estimate) -> str:
        return f"{estimate.mean:.2f} ({estimate.stderr:.2f})"

    rows = [
        [case, *(cell(getattr(column[i][1], side)) for column in columns.values())]
        for i, case in enumerate(cases)
    ]
    return TextTable(["instance", *columns], rows)


def _measured(
    cases: list[str], columns: dict[str, _Column], label: str, measure: Callable[[Comparison, Entry], float]
) -> tuple[TextTable, Panel]:
    values = {name: [measure(*pair) for pair in column] for name, column in columns.items()}
    rows = [[case, *(f"{each[i]:.2f}" for each in values.values())] for i, case in enumerate(cases)]
    rows.append(["mean", *(f"{fmean(each):.2f}" for each in values.values())])
    short = [case.split("-", 1)[1] for case in cases]
    panel = Panel(
        "instance", label, {name: list(zip(short, each, strict=True)) for name, each in values.items()}
    )
    return TextTable(["instance", *columns], rows), panel


def _summary(columns: dict[str, _Column], settings: Settings) -> TextTable:
    rows = []
    for name, column in columns.items():
        entries = [entry for _, entry in column]
        row = [name, f"{fmean(map(own_gap, entries)):.2f}", *[""] * 6]
        if name in _COUNTERPARTS:
            pairs = [
                (flat(a), flat(b)) for a, (_, b) in zip(entries, columns[_COUNTERPARTS[name]], strict=True)
            ]
            row[2:4] = (f"{100 * fmean(a[k] / b[k] - 1 for a, b in pairs):+.2f}" for k in ("upper", "lower"))
        if not name.startswith("paper"):
            iterations = fmean(entry.iterations for entry in entries)
            row[4:] = (
                f"{settings.budget(_method(name)):g}",
                f"{fmean(entry.seconds for entry in entries):.1f}",
                f"{iterations:,.0f}" if iterations else "",
                f"{sum(entry.stopped_by == 'time limit' for entry in entries)} of {len(entries)}",
            )
        rows.append(row)
    header = [
        "method",
        "own gap %",
        "upper vs paper %",
        "lower vs paper %",
        "budget (s)",
        "fit (s)",
        "iterations",
    ]
    return TextTable([*header, "ended by time"], rows)


def bound_table(title: str, instances: list[Instance], settings: Settings, store: Store, run: Run) -> Outcome:
    sizes, cases = settings.sizes, [instance.name for instance in instances]
    choices = {name: chosen(instances[0], name, settings, store, run) for name in settings.methods}
    ours = []
    for instance in instances:
        fits = [
            fitted(
                instance,
                name,
                each.method(name),
                each.basis(instance, run),
                settings.budget(name),
                sizes,
                store,
                run,
            )
            for name, each in choices.items()
        ]
        ours.append(Comparison(tuple(entry for each in fits for entry in each), sizes.paths, sizes.inner))
    columns = _columns(ours, [published(case) for case in cases])
    policies = {name: column for name, column in columns.items() if not name.endswith(REGRESSED)}
    penalties = {name: column for name, column in columns.items() if not name.endswith(GREEDY)}
    excess_table, excess_panel = _measured(cases, penalties, "above the best upper bound, %", _excess)
    gap_table, gap_panel = _measured(cases, policies, "optimality gap, %", _gap)
    tables = {
        "Upper bounds (standard errors)": _bounds(cases, penalties, "upper"),
        "Lower bounds (standard errors)": _bounds(cases, policies, "lower"),
        "(upper − best upper) / best upper, %": excess_table,
        "Optimality gap: (best upper − lower) / best upper, %": gap_table,
        "Means over the instances": _summary(columns, settings),
        f"Chosen by validation on {cases[0]}": TextTable(
            ["method", "bandwidth / default", "smoothing"],
            [
                [name, f"{each.width:g}", f"{each.smoothing:.3g}" if each.smoothing else ""]
                for name, each in choices.items()
            ],
        ),
    }
    records = [
        {"instance": case}
        | flat(entry)
        | _effort(name, settings, choices)
        | {
            "paths": among.paths,
            "inner": among.inner,
            "excess_percent": _excess(among, entry),
            "gap_percent": _gap(among, entry),
        }
        for name, column in columns.items()
        for case, (among, entry) in zip(cases, column, strict=True)
    ]
    budgets = ", ".join(f"{name} {settings.budget(name):g}" for name in settings.methods)
    notes = (
        f"The paper's basis. Seconds to fit an instance: {budgets}. {conditions(sizes, run)} The best upper "
        "bound is taken among our methods for ours, and among the paper's for the paper's. A method's own "
        f"gap is (upper − lower) / upper. The paper's figures are from {SOURCE}."
    )
    return Outcome(title, notes, tables, records, [excess_panel, gap_panel])
