"""The `wtca` command. Each subcommand is a module with `add_parser`, which sets `run`."""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from wtca._cli import act, backtest, bid, calibrate, compare, example, reproduce, risk, solve
from wtca._cli.streams import OutputError, guarded_errors, guarded_output
from wtca._solver.runtime import early_interrupt
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.notes import InputWarning
from wtca._solver.runtime.release import version

_COMMANDS = (solve, risk, act, example, calibrate, backtest, bid, compare, reproduce)


class _Version(argparse.Action):
    """Looks the version up only when it is asked for, which keeps every other start quick."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print("wtca", version())
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wtca",
        description="Policies with lower and upper bounds for options, plants, storage and swing contracts.",
        epilog="To begin: wtca example put, then wtca solve put.toml",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(commands)
    return parser


@contextlib.contextmanager
def _notes_on_stderr() -> Iterator[None]:
    """Each `InputWarning` once, as a line of its own."""
    seen, usual = set(), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *place, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"wtca: note: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit status: 2 for bad input, 130 after Ctrl-C."""
    with guarded_errors():
        try:
            early_interrupt.end()
            with guarded_output(), _notes_on_stderr():
                args = _parser().parse_args(arguments)
                args.run(args)
        except InputError as error:
            return _failed(2, f"wtca: {error}")
        except MemoryError:
            return _failed(1, "wtca: out of memory; use fewer stages or states, or ask for a wider gap")
        except KeyboardInterrupt:
            return _failed(early_interrupt.STATUS, early_interrupt.MESSAGE)
        except OutputError as error:
            if error.reader_left:
                return 141
            return _failed(1, f"wtca: standard output cannot be written ({error})")
    return 0


def _failed(status: int, message: str) -> int:
    print(message, file=sys.stderr, flush=True)
    return status
