"""How many threads a call takes."""

import functools
import math
import os
import sys
from pathlib import Path

from wtca import _core
from wtca._solver.runtime import checks

MAX_THREADS = 1024
_SETTING = "OMP_NUM_THREADS"
_PROC = Path("/proc/self")


def thread_count(threads: int | None) -> int:
    """By default, the user's OMP_NUM_THREADS or else every core that this process may use."""
    if threads is None:
        first = _environment.setting().split(",")[0].strip()  # later entries are for nested teams
        threads = min(int(first) if first.isdecimal() and int(first) > 0 else _cores(), MAX_THREADS)
    return min(checks.integer("threads", threads, least=1, most=MAX_THREADS), _core.thread_limit())


def _cores() -> int:
    # Where OpenMP binds threads, it has pinned this one, whose affinity then says nothing.
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(_core.bound_processors() or allowed, cpu_quota(_PROC)))


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


@functools.cache
def cpu_quota(proc: Path) -> float:
    """The cores' worth of time that the process's control groups, of version 1 or 2, allow it."""
    entries = (line.split(":", 2) for line in _text(proc / "cgroup").splitlines())
    groups = {name: entry[-1] for entry in entries for name in entry[1].split(",")}  # version 2's name is ""
    quota = math.inf
    for words in map(str.split, _text(proc / "mountinfo").splitlines()):
        kind, root, mount = words[words.index("-") + 1], words[3], Path(words[4])
        name = (
            "" if kind == "cgroup2" else "cpu" if kind == "cgroup" and "cpu" in words[-1].split(",") else None
        )
        if name is None or name not in groups:
            continue
        own = Path(groups[name].removeprefix(root).lstrip("/"))
        for folder in (own, *own.parents):
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if name else ("cpu.max",)
            numbers = " ".join(_text(mount / folder / file) for file in files).split()
            if len(numbers) == 2 and all(each.isdecimal() and int(each) for each in numbers):
                quota = min(quota, int(numbers[0]) / int(numbers[1]))
    return quota


class _Environment:
    """OMP_NUM_THREADS as the user set it.

    To start local workers, Dask sets it to 1 in this process too, if it was not set, and leaves it there. A
    worker has it from its start, and keeps to it.
    """

    def __init__(self) -> None:
        at_start = dict(entry.partition("=")[::2] for entry in _text(_PROC / "environ").split("\0"))
        self._before_dask = at_start.get(_SETTING, "")
        self.setting()

    def setting(self) -> str:
        now, config = os.environ.get(_SETTING, ""), sys.modules.get("dask.config")
        written = (
            config.get("distributed.nanny.pre-spawn-environ", {}) if hasattr(config, "get") and config else {}
        )
        if now != str(written.get(_SETTING)) or any(
            name not in os.environ for name in written if written[name] is not None
        ):
            self._before_dask = now
        return self._before_dask


_environment = _Environment()
