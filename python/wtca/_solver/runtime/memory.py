"""How much memory the process may use."""

import contextlib
import functools
import os
import resource
from pathlib import Path


@functools.cache
def _of_machine() -> int:
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):  # a container's
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", name).read_text(encoding="ascii")))
    return min(sizes)


def memory_limit() -> int:
    """In bytes."""
    own = resource.getrlimit(resource.RLIMIT_AS)[0]
    return _of_machine() if own == resource.RLIM_INFINITY else min(own, _of_machine())
