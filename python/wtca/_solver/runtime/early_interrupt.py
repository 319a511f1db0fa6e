"""Ctrl-C while the `wtca` command is still importing the package, before `main` can catch it.

The package imports this first. It does nothing in any other program.
"""

import os
import signal
import sys

STATUS, MESSAGE = 130, "wtca: interrupted"


def _is_command() -> bool:
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # Python is still looking for the module, which precedes the arguments
        return sys.orig_argv[-len(sys.argv)] in ("wtca", "-mwtca")
    return os.path.basename(program) == "wtca"


def _exit(*_: object) -> None:
    """At once: an extension module that is being imported can turn an exception into another."""
    try:
        os.write(2, f"{MESSAGE}\n".encode())
    finally:
        os._exit(STATUS)


def end() -> None:
    """From now on, Ctrl-C raises KeyboardInterrupt as usual."""
    if signal.getsignal(signal.SIGINT) is _exit:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if _is_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _exit)
