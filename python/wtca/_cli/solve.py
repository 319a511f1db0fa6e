"""`wtca solve`: from a problem file to both bounds."""

import argparse
import contextlib
import importlib.util
import json
import os
import sys
from pathlib import Path
from typing import Any

from wtca._cli import flags
from wtca._files.problems.load import load_problem
from wtca._fitting.methods.named import METHODS
from wtca._front.book import outcomes
from wtca._front.result import Result
from wtca._front.solve import solve
from wtca._runtime import checks

_OPTIONS = ("method", "protocol", "gap", "absolute_gap", "time_limit", "paths", "inner", "seed", "threads")


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "solve",
        help="bound the value of a problem file",
        description="Find a policy, with a lower and an upper bound on the optimal value.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="problem files; `wtca example` writes one")
    parser.add_argument("--method", choices=["auto", *METHODS], default="auto", help="default: auto")
    flags.add_protocol(parser)
    effort = parser.add_argument_group("effort (by default, fixed and modest)")
    effort.add_argument("--gap", type=flags.share, help="the relative gap to reach, as 0.05%% or 0.0005")
    effort.add_argument("--absolute-gap", type=float, metavar="MONEY", help="the gap to reach, in money")
    effort.add_argument("--time-limit", type=float, metavar="SECONDS", help="return the best bounds by then")
    flags.add_sizes(effort)
    flags.add_seed_and_threads(effort)
    effort.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers take the work"
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    output.add_argument("--save", metavar="FILE", help="save the problem with its policy, for `wtca act`")
    output.add_argument("--report", metavar="FILE", help="write a self-contained HTML page with plots")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    options = {name: getattr(args, name) for name in _OPTIONS}
    _check_outputs(args)
    if len(args.files) > 1:
        _run_book(args, options)
        return
    result = solve(load_problem(args.files[0]), cluster=args.scheduler, **options)
    try:
        print(json.dumps(result.to_dict(), indent=2) if args.json else result, flush=True)
    finally:  # a closed pipe does not cost the files
        _write_outputs(args, result)


def _run_book(args: argparse.Namespace, options: dict[str, Any]) -> None:
    """Text comes as each problem ends. JSON comes last, in the order given, and also after Ctrl-C."""
    rows: dict[int, dict[str, Any]] = {}
    try:
        with contextlib.closing(outcomes(args.files, args.scheduler, options)) as ended:
            for i, outcome in ended:
                file = args.files[i]
                if isinstance(outcome, Result):
                    rows[i] = {"file": file} | outcome.to_dict()
                    if not args.json:
                        print(f"{file}\n{outcome}\n", flush=True)
                    continue
                error = str(outcome) if isinstance(outcome, checks.InputError) else repr(outcome)
                rows[i] = {"file": file, "error": error}
                print("wtca:", error if error.startswith(file) else f"{file}: {error}", file=sys.stderr)
    finally:
        if args.json and rows:
            print(json.dumps([rows[i] for i in sorted(rows)], indent=2), flush=True)
    if failed := sum("error" in row for row in rows.values()):
        raise checks.InputError(f"{failed} of {len(rows)} problems could not be solved")


def _check_outputs(args: argparse.Namespace) -> None:
    """Before solving, so that a long run is not lost to a slip in a path."""
    taken = {os.path.realpath(args.files[0]): "the problem file"}
    for flag, name in (("--save", args.save), ("--report", args.report)):
        if name is None:
            continue
        if len(args.files) > 1:
            raise checks.refuse(flag, name, "holds one problem; give one problem file")
        path = Path(os.path.realpath(name))
        if os.path.isdir(path) or name.endswith(("/", os.sep)):
            raise checks.refuse(flag, name, "is a folder; give the name of a file")
        if not os.path.isdir(path.parent):
            raise checks.refuse(flag, name, f"the folder {Path(name).parent} does not exist; create it first")
        if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
            raise checks.refuse(flag, name, "cannot be written; choose another path")
        if (other := taken.setdefault(str(path), f"the file of {flag}")) != f"the file of {flag}":
            raise checks.refuse(flag, name, f"would overwrite {other}; choose another path")
    if args.report is not None and importlib.util.find_spec("matplotlib") is None:
        raise checks.refuse(
            "--report", args.report, "needs matplotlib, the extra `plot`: pip install matplotlib"
        )


def _write_outputs(args: argparse.Namespace, result: Result) -> None:
    if args.save is not None:
        result.save(args.save)
        print(f"Wrote {args.save}", file=sys.stderr)
    if args.report is not None:
        result.report(args.report)
        print(f"Wrote {args.report}", file=sys.stderr)
