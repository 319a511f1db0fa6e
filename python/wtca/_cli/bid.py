"""`wtca bid`: from the latest prices and forecasts to what to submit."""

import argparse
import json

from wtca._cli import flags
from wtca._cli.outputs import check_outputs, write_output
from wtca._front.backtest import bid


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "bid",
        help="print tomorrow's schedule, or the next hour's bid curves",
        description="Fit a market to the end of a history, and give the bid curves of the hour that follows, "
        "or with --auction the schedule of the day that follows, in MW at the meter.",
    )
    flags.add_trading(parser)
    parser.add_argument("--state", help="as the next stage starts, such as a charge (default: the file's)")
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    output.add_argument("--out", metavar="FILE", help="write the table as CSV")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    check_outputs(
        {"--out": args.out}, {args.file: "the problem file"} | dict.fromkeys(args.history, "the history")
    )
    state = None if args.state is None else flags.state(args.state)
    result = bid(args.file, args.history, state=state, **flags.trading(args))
    try:
        print(json.dumps(result.to_dict(), indent=2) if args.json else result, flush=True)
    finally:  # a closed pipe does not cost the file
        write_output(args.out, result.write)
