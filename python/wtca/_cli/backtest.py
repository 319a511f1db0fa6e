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
    flags.add_trading(parser)
    add = parser.add_argument
    add("--refit", default="1w", metavar="LENGTH", help="the time between fits (default: 1w)")
    add("--day-ahead", metavar="COLUMN", help="an auction at these prices, and then real time around it")
    add(
        "--lead",
        default="12h",
        metavar="LENGTH",
        help="how long before its day a forecast is known (default: 12h)",
    )
    add("--from", dest="start", metavar="DATE", help="leave out the history before this")
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    output.add_argument("--actions", metavar="FILE", help="write a CSV with every stage's price and action")
    output.add_argument("--report", metavar="FILE", help="write a self-contained HTML page with plots")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    inputs = {args.file: "the problem file"} | dict.fromkeys(args.history, "the history")
    check_outputs({"--actions": args.actions, "--report": args.report}, inputs)
    options = {name: getattr(args, name) for name in ("refit", "day_ahead", "lead", "start")}
    result = backtest(args.file, args.history, **options, **flags.trading(args))
    try:
        print(json.dumps(result.to_dict(), indent=2) if args.json else result, flush=True)
    finally:  # a closed pipe does not cost the files
        write_output(args.actions, result.write_actions)
        write_output(args.report, result.report)
