"""Writing a file whole or not at all."""

import contextlib
import fcntl
import os
import shutil
import time
import uuid
from pathlib import Path

from wtca._solver.runtime.checks import InputError

_LOCKED = ".locked.tmp"  # ends the name of a draft whose writer holds a lock on it
_STALE_SECONDS = 600  # for a draft with no lock to go by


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
    _remove_stale_drafts(target.parent)
    draft = target.parent / f".wtca-{uuid.uuid4().hex}{_LOCKED}"
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # some file systems have no locks
                fcntl.flock(file, fcntl.LOCK_EX)
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _remove_stale_drafts(folder: Path) -> None:
    """Those of writers that were killed. A lock ends with its process, and is taken before any byte."""
    with contextlib.suppress(OSError):
        for draft in folder.glob(".wtca-*.tmp"):
            with contextlib.suppress(OSError):
                if draft.is_file() and _is_stale(draft):
                    draft.unlink()


def _is_stale(draft: Path) -> bool:
    status = draft.stat()
    is_old = time.time() - status.st_mtime > _STALE_SECONDS
    with draft.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return is_old and not isinstance(error, BlockingIOError)
    return is_old or (draft.name.endswith(_LOCKED) and status.st_size > 0)
