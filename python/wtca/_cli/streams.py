"""Standard output and standard error, which may be closed or full."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO


class OutputError(Exception):
    """Standard output could not be written. It is no OSError, which argparse would hide."""

    def __init__(self, error: OSError) -> None:
        super().__init__(error.strerror or error)
        self.reader_left = isinstance(error, BrokenPipeError)


class _Stream:
    """Drops what cannot be written. Python gives None for a closed stream."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self._closed = stream is None

    def write(self, text: str) -> int:
        with self._guarded():
            if self._closed:
                raise OSError(errno.EBADF, "it is closed")
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guarded():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())  # or Python's last flush fails too
            self._failed(error)

    def _failed(self, error: OSError) -> None:
        """A message that is lost is no reason to stop."""


class _Output(_Stream):
    def _failed(self, error: OSError) -> None:
        raise OutputError(error) from None


@contextlib.contextmanager
def guarded_errors() -> Iterator[None]:
    stream: Any = _Stream(sys.stderr)
    with contextlib.redirect_stderr(stream):
        yield


@contextlib.contextmanager
def guarded_output() -> Iterator[None]:
    """Raises OutputError, at the latest as the block ends."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a result is not lost for want of a "±"
    stream: Any = _Output(sys.stdout)
    with contextlib.redirect_stdout(stream):
        try:
            yield
        finally:
            stream.flush()
