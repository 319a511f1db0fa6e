"""The one way to warn, of input that is legal but probably not meant."""

import contextlib
import contextvars
import inspect
import itertools
import os
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

_PACKAGE = f"{Path(__file__).parents[2]}{os.sep}"


class InputWarning(UserWarning):
    """Input that can be used, but is probably not what was meant. The command prints it as a note."""


def warn(message: str) -> None:
    _handler.get()(message)


def _issue(message: str) -> None:
    """As from the user's own line."""
    frames = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe()))
    inside = itertools.takewhile(
        lambda name: name.startswith(_PACKAGE) or name == contextlib.__file__, frames
    )
    warnings.warn(message, InputWarning, stacklevel=1 + len(list(inside)))


_handler = contextvars.ContextVar[Callable[[str], None]]("handler", default=_issue)


@contextlib.contextmanager
def handled_by(handler: Callable[[str], None]) -> Iterator[None]:
    """On this thread, `warn` passes its messages to `handler`."""
    token = _handler.set(handler)
    try:
        yield
    finally:
        _handler.reset(token)


def about(name: str) -> contextlib.AbstractContextManager[None]:
    """Each warning starts with that name."""
    outer = _handler.get()
    return handled_by(lambda message: outer(f"{name}: {message.removeprefix(f'{name}: ')}"))
