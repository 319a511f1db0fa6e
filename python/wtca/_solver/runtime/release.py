"""Which code this is."""

import functools
import hashlib
from pathlib import Path

from wtca import _core


def version() -> str:
    from importlib import metadata

    try:
        return metadata.version("wtca")
    except metadata.PackageNotFoundError:
        return "(not installed: run from its source)"


@functools.cache
def _digest() -> str:
    package = Path(__file__).parents[2]
    sources = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    return hashlib.sha1(_core.source_digest().encode() + sources).hexdigest()[:8]


def build() -> str:
    """The version, and a digest of the sources: two checkouts can have one version."""
    return f"{version()} (build {_digest()})"
