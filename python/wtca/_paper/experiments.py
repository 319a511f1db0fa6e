"""Checks all that the experiments need, then runs them one after another."""

import fnmatch
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from wtca._paper.basis_sizes import basis_study
from wtca._paper.bound_tables import bound_table
from wtca._paper.convergence import figure1
from wtca._paper.horizon import horizon_study
from wtca._paper.instances import WHERE, Instance, barrier_instances, ethanol_instances
from wtca._paper.outcome import Outcome
from wtca._paper.settings import Settings
from wtca._paper.store import Store
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.running import Run, running

_Experiment = Callable[[Settings, Store, Run], Outcome]
_TABLES = {
    "table2": ("Table 2: barrier options, 36 stages", 36),
    "table3": ("Table 3: barrier options, 100 stages", 100),
    "table4": ("Table 4: ethanol plant, 24 stages", 24),
    "table6": ("Table 6: ethanol plant, 36 stages", 36),
}
_STUDIES: dict[str, _Experiment] = {"figure1": figure1, "horizon": horizon_study, "basis": basis_study}
EXPERIMENTS = (*_TABLES, *_STUDIES)
NEED_DATA = ("table4", "table6")


def _instances(table: str, data: Path | None) -> list[Instance]:
    if table not in NEED_DATA:
        return barrier_instances(_TABLES[table][1])
    if data is None:
        raise InputError(f"{table}: {WHERE}")
    return ethanol_instances(_TABLES[table][1], data)


def _planned(names: Sequence[str], patterns: Sequence[str], data: Path | None) -> dict[str, _Experiment]:
    """A table with no instance that matches is left out."""
    plan, cases = {}, []
    for name in names:
        if checks.choice("experiments", name, EXPERIMENTS) in _STUDIES:
            plan[name] = _STUDIES[name]
            continue
        instances = _instances(name, data)
        cases += [each.name for each in instances]
        if kept := [each for each in instances if any(fnmatch.fnmatchcase(each.name, p) for p in patterns)]:
            plan[name] = functools.partial(bound_table, _TABLES[name][0], kept)
    for pattern in patterns:
        if cases and not fnmatch.filter(cases, pattern):
            raise checks.refuse("cases", pattern, f"matches no instance; {checks.suggestion(pattern, cases)}")
    return plan


def reproduce(
    names: Sequence[str], settings: Settings, out: Path, data: Path | None, seed: int, threads: int | None
) -> Iterator[Outcome]:
    """Each outcome as it is finished and written to `out`."""
    plan = _planned(names, settings.cases, data)
    with running(seed, threads) as run:
        kept = out / "measurements"
        try:
            kept.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise checks.refuse("out", str(out), f"cannot be made a folder ({error.strerror})") from None
        if not (os.access(out, os.W_OK) and os.access(kept, os.W_OK)):
            raise checks.refuse("out", str(out), "cannot be written; choose another folder")
        for name, experiment in plan.items():
            outcome = experiment(settings, Store(kept, run), run)
            outcome.write(out / name)
            yield outcome
