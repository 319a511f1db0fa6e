"""`wtca solve`: from a problem file to both bounds."""

import argparse
import contextlib
import json
import sys
from typing import Any

from wtca._cli import flags
from wtca._cli.outputs import check_outputs, write_output
from wtca._datatools.calibration.scenario_fit import ScenarioCheck, calibrate_scenarios
from wtca._front.book import outcomes
from wtca._front.problem_files.load import ProblemFile
from wtca._front.result import Result, load_result
from wtca._front.solve import solve
from wtca._solver.fitting.methods.named import NAMES
from wtca._solver.runtime import checks

_OPTIONS = ("method", "protocol", "gap", "absolute_gap", "time_limit", "paths", "inner", "seed", "threads")


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "solve",
        help="bound the value of a problem file",
        description="Find a policy, with a lower and an upper bound on the optimal value.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="problem files; `wtca example` writes one")
    parser.add_argument("--method", choices=["auto", *NAMES], default="auto", help="default: auto")
    flags.add_protocol(parser)
    effort = parser.add_argument_group("effort (by default, fixed and modest)")
    flags.add_target(effort)
    effort.add_argument("--start", metavar="SAVED", help="start from an earlier result, such as yesterday's")
    flags.add_sizes(effort)
    flags.add_seed_and_threads(effort)
    effort.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, whose workers take the work"
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    output.add_argument("--save", metavar="FILE", help="save the problem with its policy, for `wtca act`")
    output.add_argument("--report", metavar="FILE", help="write a self-contained HTML page with plots")
    parser.add_argument("--scenarios", metavar="TABLE", help="fit the market to these simulated paths")
    flags.add_choices(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    options = {name: getattr(args, name) for name in _OPTIONS}
    outputs = {"--save": args.save, "--report": args.report}
    if len(args.files) > 1:
        for flag, name in (outputs | {"--scenarios": args.scenarios, "--start": args.start}).items():
            if name is not None:
                raise checks.refuse(flag, name, "holds one problem; give one problem file")
        _run_book(args, options)
        return
    check_outputs(outputs, {args.files[0]: "the problem file", args.scenarios or "": "the scenarios"})
    file, fit = ProblemFile(args.files[0]), None
    if args.scenarios is not None:
        fit = calibrate_scenarios(args.scenarios, **flags.choices(args))
    elif given := [name for name, value in flags.choices(args).items() if value is not None]:
        raise checks.InputError(f"--{given[0].replace('_', '-')} says how to read --scenarios; remove it")
    market = None if fit is None else fit.market(rate=file.rate())
    start = None if args.start is None else load_result(args.start)
    result = solve(file.problem(market), cluster=args.scheduler, start=start, **options)
    try:
        parts: list[Result | ScenarioCheck] = [
            result,
            *([fit.check(result, threads=args.threads)] if fit else []),
        ]
        keys = {key: value for each in parts for key, value in each.to_dict().items()}
        print(json.dumps(keys, indent=2) if args.json else "\n\n".join(map(str, parts)), flush=True)
    finally:  # a closed pipe does not cost the files
        write_output(args.save, result.save)
        write_output(args.report, result.report)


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
