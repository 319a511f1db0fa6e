"""Finished measurements, kept so that an interrupted run resumes.

Each is a file named by the hash of all that it depends on, so results of different settings never mix.
"""

import hashlib
import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from wtca import _core
from wtca._solver.runtime import atomic
from wtca._solver.runtime.release import build
from wtca._solver.runtime.running import Run


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


class Store:
    def __init__(self, folder: Path, run: Run) -> None:
        self._folder = folder
        self._shared = {"version": build(), "seed": run.seed, "threads": run.threads, "isa": _core.isa()}

    def recall(self, label: str, settings: Mapping[str, object], measure: Callable[[], Any]) -> Any:
        """What `measure` returns, as JSON, under these settings. A damaged file is measured again."""
        key = self._shared | {name: repr(value) for name, value in settings.items()} | {"label": label}
        path = self._folder / f"{label.replace(' ', '_')}_{_digest(key)[:16]}.json"
        try:
            kept = json.loads(path.read_bytes())
            if kept["settings"] == key and kept["check"] == _digest(kept["result"]):
                return kept["result"]
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            pass
        if sys.stderr and sys.stderr.isatty():
            print(label, file=sys.stderr)
        result = measure()
        record = {"settings": key, "result": result, "check": _digest(result)}
        atomic.write_bytes(path, json.dumps(record, indent=1).encode())
        return result
