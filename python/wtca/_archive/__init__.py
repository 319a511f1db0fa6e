"""Saving and loading a solved problem.

The format is permanent. Its fields are spelt out in these modules, so renaming an attribute cannot change it.
A change in the meaning of any field needs a new version, and a reader for the old one.
"""

import os

from wtca import _atomic, _checks
from wtca._archive._container import damaged, opened, packed
from wtca._archive._figures import read_figures, write_figures
from wtca._archive._problems import read_problem, write_problem
from wtca._archive._record import Record
from wtca._archive._values import read_values, write_values
from wtca._checks import InputError
from wtca._result import Result


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    name = _checks.path("path", path)
    try:
        data = packed(
            {
                "result": write_figures(result),
                "problem": write_problem(result.problem),
                "values": write_values(result.values),
            }
        )
    except InputError as error:
        raise InputError(f"{name}: this result cannot be saved: {error}") from None
    _atomic.write_bytes(name, data)


def load_result(path: str | os.PathLike[str]) -> Result:
    """The result that `Result.save` wrote, with its problem and its policy. Nothing in the file is run."""
    name = _checks.path("path", path)
    try:
        with opened(name) as container:
            manifest = Record(container.manifest, "", container)
            try:
                values = read_values(manifest.record("values"), read_problem(manifest.record("problem")))
                return read_figures(manifest.record("result"), values)
            except InputError as error:
                raise damaged(error) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except MemoryError:
        raise InputError(f"{name}: needs more memory than is free") from None
