"""The one way to warn, of input that is legal but probably not meant."""

import contextlib
import inspect
import itertools
import os
import traceback
import warnings
from pathlib import Path

_PACKAGE = f"{Path(__file__).parents[2]}{os.sep}"


class InputWarning(UserWarning):
    """Input that can be used, but is probably not what was meant. The command prints it as a note."""


def warn(message: str) -> None:
    """As from the user's own line."""
    frames = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe()))
    inside = itertools.takewhile(
        lambda name: name.startswith(_PACKAGE) or name == contextlib.__file__, frames
    )
    warnings.warn(message, InputWarning, stacklevel=1 + len(list(inside)))
