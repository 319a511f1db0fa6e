"""`wtca compare`: methods on one problem file, under equal time budgets."""

import argparse
import json

from wtca._cli import flags
from wtca._front.compare import DEFAULT_METHODS, INTRINSIC, compare
from wtca._front.problem_files.load import load_problem
from wtca._solver.fitting.methods.named import NAMES

_OPTIONS = ("seconds", "protocol", "paths", "inner", "seed", "threads")


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "compare",
        help="compare methods under equal time budgets",
        description="Give each method the same time to fit, and evaluate them all on the same paths.",
    )
    parser.add_argument("file", metavar="FILE", help="a problem file")
    parser.add_argument(
        "--methods",
        type=flags.names,
        default=DEFAULT_METHODS,
        metavar="A,B",
        help=f"any of {', '.join([*NAMES, INTRINSIC])} (default: {','.join(DEFAULT_METHODS)})",
    )
    parser.add_argument("--seconds", type=float, default=5.0, help="to fit each method (default: 5)")
    flags.add_protocol(parser)
    flags.add_sizes(parser)
    flags.add_seed_and_threads(parser)
    parser.add_argument("--json", action="store_true", help="print the comparison as JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    options = {name: getattr(args, name) for name in _OPTIONS}
    comparison = compare(load_problem(args.file), args.methods, **options)
    print(json.dumps(comparison.to_dict(), indent=2) if args.json else comparison)
