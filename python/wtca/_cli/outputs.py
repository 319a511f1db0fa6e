"""The files that a subcommand is asked to write."""

import importlib.util
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from wtca._solver.runtime import checks


def check_outputs(outputs: Mapping[str, str | None], inputs: Mapping[str, str]) -> None:
    """Before the work, so that a long run is not lost to a slip in a path. `inputs` say what each path is."""
    taken = {os.path.realpath(path): what for path, what in inputs.items()}
    for flag, name in outputs.items():
        if name is None:
            continue
        path = Path(os.path.realpath(name))
        if os.path.isdir(path) or name.endswith(("/", os.sep)):
            raise checks.refuse(flag, name, "is a folder; give the name of a file")
        if not os.path.isdir(path.parent):
            raise checks.refuse(flag, name, f"the folder {Path(name).parent} does not exist; create it first")
        if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
            raise checks.refuse(flag, name, "cannot be written; choose another path")
        if (other := taken.setdefault(str(path), f"the file of {flag}")) != f"the file of {flag}":
            raise checks.refuse(flag, name, f"would overwrite {other}; choose another path")
    if (page := outputs.get("--report")) is not None and importlib.util.find_spec("matplotlib") is None:
        raise checks.refuse("--report", page, "needs matplotlib, the extra `plot`: pip install matplotlib")


def write_output(path: str | None, write: Callable[[str], None]) -> None:
    if path is not None:
        write(path)
        print(f"Wrote {path}", file=sys.stderr)
