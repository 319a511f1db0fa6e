"""`wtca reproduce`: the paper's experiments, with ours beside its figures."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from wtca._cli.flags import add_seed_and_threads, count, names, share

_SIZES = ("paths", "inner", "sampling")


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "reproduce",
        help="run the paper's experiments",
        description="Run the paper's experiments, and write Markdown, CSV and PNG files. Finished "
        "measurements are kept, so the same command resumes after an interruption. In full it takes hours.",
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="short fits and small samples: minutes")
    add("--out", type=Path, default="reproduction", metavar="FOLDER", help="default: reproduction")
    add("--data", type=Path, metavar="FOLDER", help="the authors' ethanol files, for Tables 4 and 6")
    add = parser.add_argument_group("what to run").add_argument
    add(
        "--experiments",
        type=names,
        metavar="A,B",
        help="any of table2, table3, table4, table6, figure1, horizon, basis (default: all)",
    )
    add(
        "--methods",
        type=names,
        metavar="A,B",
        help="of the tables and the basis study (default: lsm-classic,po,wtca,lsm)",
    )
    add(
        "--cases", type=names, metavar="A,B", help="the tables' instances, as 'barrier-36-4-*' (default: all)"
    )
    add("--horizons", type=_counts, metavar="N,N", help="of the horizon study (default: 25,50,100,200,400)")
    add("--tolerance", type=share, metavar="SHARE", help="of the horizon study (default: 0.5%%)")
    add("--counts", type=_counts, metavar="N,N", help="features in the basis study (default: 4,15,60,240)")
    effort = parser.add_argument_group("effort")
    add = effort.add_argument
    add(
        "--seconds",
        type=_budget,
        action="append",
        default=[],
        metavar="[NAME=]SECONDS",
        help="to fit an instance of a table (default: 120); repeat it with a method's name for that "
        "method, with tuning for each trial of a bandwidth or a smoothing, or with figure1, horizon or basis "
        "for each fit of that study",
    )
    add("--paths", type=count, metavar="N", help="paths of the evaluation (default: 100000)")
    add("--inner", type=count, metavar="N", help="inner draws for each stage of a path (default: 500)")
    add(
        "--sampling",
        choices=["plain", "antithetic", "sobol"],
        help="of the inner draws (default: plain, as in the paper); the others need fewer draws",
    )
    add_seed_and_threads(effort)
    parser.set_defaults(run=_run)


def _counts(text: str) -> tuple[int, ...]:
    return tuple(sorted(map(count, names(text))))


def _budget(text: str) -> tuple[str, float]:
    name, _, seconds = text.rpartition("=")
    try:
        return name, float(seconds)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must be seconds, as 10 or wtca=10") from None


def _run(args: argparse.Namespace) -> None:
    from wtca._paper.experiments import EXPERIMENTS, NEED_DATA, reproduce
    from wtca._paper.instances import WHERE
    from wtca._paper.outcome import can_plot
    from wtca._paper.settings import FULL, QUICK

    settings = QUICK if args.quick else FULL
    budgets = {**settings.budgets, **dict(args.seconds)}
    lists = {name: getattr(args, name) for name in ("methods", "cases", "horizons", "counts")}
    sizes = {name: value for name in _SIZES if (value := getattr(args, name)) is not None}
    settings = replace(
        settings,
        seconds=budgets.pop("", settings.seconds),
        budgets=budgets,
        sizes=replace(settings.sizes, **sizes),
        tolerance=args.tolerance or settings.tolerance,
        **{name: tuple(dict.fromkeys(given)) for name, given in lists.items() if given},
    )
    experiments = args.experiments or EXPERIMENTS
    if args.data is None and not args.experiments:
        experiments = [name for name in experiments if name not in NEED_DATA]
        print(f"Tables 4 and 6 are left out: {WHERE}.", file=sys.stderr)
    if not can_plot():
        print("No PNG files are written: they need matplotlib, the extra `plot`.", file=sys.stderr)
    for outcome in reproduce(experiments, settings, args.out, args.data, args.seed, args.threads):
        print(outcome, flush=True)
    print(f"Wrote {args.out}", file=sys.stderr)
