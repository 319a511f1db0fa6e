"""`wtca backtest`: a contract on the prices that came."""

import argparse
import json

from wtca._cli import flags
from wtca._cli.outputs import check_outputs, write_output
from wtca._front.backtest import backtest


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "backtest",
        help="run a contract on a price history",
        description="Fit a market to a trailing window, solve, operate on the prices that came, and repeat.",
    )
    parser.add_argument(
        "file", metavar="FILE", help="a problem file; the history replaces its market and dates"
    )
    parser.add_argument("history", nargs="+", metavar="HISTORY", help="tables of spot prices, in a row")
    parser.add_argument(
        "--window", default="4w", metavar="LENGTH", help="the prices that a fit sees (default: 4w)"
    )
    parser.add_argument("--refit", default="1w", metavar="LENGTH", help="the time between fits (default: 1w)")
    parser.add_argument(
        "--stage", metavar="LENGTH", help="default: the file's, or else the history's spacing"
    )
    flags.add_seed_and_threads(parser)
    flags.add_choices(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    output.add_argument("--actions", metavar="FILE", help="write a CSV with every stage's price and action")
    output.add_argument("--report", metavar="FILE", help="write a self-contained HTML page with plots")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    inputs = {args.file: "the problem file"} | dict.fromkeys(args.history, "the history")
    check_outputs({"--actions": args.actions, "--report": args.report}, inputs)
    options = {name: getattr(args, name) for name in ("window", "refit", "stage", "seed", "threads")}
    result = backtest(args.file, args.history, **options, **flags.choices(args))
    try:
        print(json.dumps(result.to_dict(), indent=2) if args.json else result, flush=True)
    finally:  # a closed pipe does not cost the files
        write_output(args.actions, result.write_actions)
        write_output(args.report, result.report)
