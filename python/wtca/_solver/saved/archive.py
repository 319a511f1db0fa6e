"""Saving and loading a solved problem.

The format is permanent. Its fields are written out in these modules, so renaming an attribute cannot change
it. A change in the meaning of any field needs a new version, and a reader for the old one.
"""

import os

from wtca._solver.fitting.values import ValueFunction, values_of
from wtca._solver.modelling.problem import compiled
from wtca._solver.operating.solution import Solution
from wtca._solver.runtime import atomic, checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.saved.container import damaged, opened, packed
from wtca._solver.saved.figures import read_figures, write_figures
from wtca._solver.saved.problems import read_problem, write_problem
from wtca._solver.saved.values import read_values, write_values
from wtca._solver.series.record import Record


def save_result(result: Solution, path: str | os.PathLike[str]) -> None:
    name = checks.path("path", path)
    try:
        data = packed(
            {
                "result": write_figures(result),
                "problem": write_problem(compiled(result.problem)),
                "values": write_values(values_of(result.values)),
            }
        )
    except InputError as error:
        raise InputError(f"{name}: this result cannot be saved: {error}") from None
    atomic.write_bytes(name, data)


def load_solution(path: str | os.PathLike[str]) -> Solution:
    name = checks.path("path", path)
    try:
        with opened(name) as container:
            manifest = Record(container.manifest, "", container.array, container.version)
            try:
                problem = read_problem(manifest.record("problem"))
                values = read_values(manifest.record("values"), compiled(problem))
                return read_figures(manifest.record("result"), ValueFunction(problem, values))
            except InputError as error:
                raise damaged(error) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except MemoryError:
        raise InputError(f"{name}: needs more memory than is free") from None
