"""Writing a file whole or not at all."""

import contextlib
import os
import shutil
import uuid
from pathlib import Path

from wtca._solver.runtime.checks import InputError


def write_bytes(path: str | os.PathLike[str], data: bytes) -> None:
    """Put `data` at `path`. A reader sees the old file or the new one, never a part of either."""
    name = os.fspath(path)
    try:
        if os.path.exists(name) and not os.path.isfile(name):
            Path(name).write_bytes(data)  # a pipe or a device must not be replaced by a file
        else:
            _replace(Path(os.path.realpath(name)), data)
    except FileNotFoundError:
        folder = Path(name).parent
        raise InputError(f"{name}: the folder {folder} does not exist; create it first") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name}: cannot be written ({reason}); choose another path") from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.parent / f".wtca-{uuid.uuid4().hex}.tmp"
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
