"""`wtca risk`: a problem's or a book's value, hedges, Greeks and explained profit."""

import argparse
import json
import os
import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wtca._cli import flags
from wtca._cli.outputs import check_outputs, write_output
from wtca._front.problem_files.load import load_problem
from wtca._front.result import Result, load_result
from wtca._front.solve import solve
from wtca._solver.modelling.problem import compiled
from wtca._solver.runtime import checks, notes
from wtca._solver.runtime.checks import InputError

if TYPE_CHECKING:  # the other commands start sooner without it
    from wtca._solver.operating.risk import Risk

_OPTIONS = ("gap", "absolute_gap", "time_limit", "seed", "threads")


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "risk",
        help="hedges, Greeks and explained profit",
        description="Solve, and give hedges by quote, gamma, theta and vega. Several files are a book.",
    )
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="problem files")
    add("--since", metavar="SAVED", help="explain the change from this earlier result; for a book, a folder")
    flags.add_target(parser)
    flags.add_seed_and_threads(parser)
    add("--json", action="store_true", help="print the result as JSON")
    add("--save", metavar="FILE", help="save the result, for a later --since; for a book, a folder")
    add("--report", metavar="FILE", help="write a self-contained HTML page")
    parser.set_defaults(run=_run)


@dataclass(frozen=True)
class _Outcome:
    result: Result
    risk: "Risk"

    def to_dict(self) -> dict[str, Any]:
        return self.result.to_dict() | self.risk.to_dict()


def _outcome(file: str, since: str | None, args: argparse.Namespace) -> _Outcome:
    from wtca._solver.operating.explain import check_comparable

    problem, earlier = load_problem(file), None if since is None else load_result(since)
    if earlier is not None:  # before the work
        check_comparable(compiled(earlier.problem), compiled(problem))
    result = solve(problem, **{name: getattr(args, name) for name in _OPTIONS})
    return _Outcome(result, result.risk(since=earlier, seed=args.seed, threads=args.threads))


def _run(args: argparse.Namespace) -> None:
    inputs = dict.fromkeys(args.files, "the problem file")
    if len(args.files) > 1:
        check_outputs({"--report": args.report}, inputs)
        _run_book(args)
        return
    check_outputs({"--save": args.save, "--report": args.report}, inputs)
    found = _outcome(args.files[0], args.since, args)
    try:
        print(
            json.dumps(found.to_dict(), indent=2) if args.json else f"{found.result}\n\n{found.risk}",
            flush=True,
        )
    finally:  # a closed pipe does not cost the files
        write_output(args.save, found.result.save)
        _write_page(args.report, {args.files[0]: found}, found.risk)


def _write_page(path: str | None, outcomes: dict[str, _Outcome], risk: "Risk") -> None:
    from wtca._solver.reporting.risk_page import write_risk_page

    bounds = {file: (each.result.lower, each.result.upper) for file, each in outcomes.items()}
    write_output(path, lambda name: write_risk_page(name, bounds, risk))


def _saved_in(folder: str, file: str) -> str:
    return os.path.join(folder, f"{Path(file).stem}.wtca")


def _check_book(args: argparse.Namespace) -> None:
    places: dict[str, int] = {}
    for i, file in enumerate(args.files):
        key = Path(file).stem if args.save or args.since else file
        if (first := places.setdefault(key, i)) != i:
            raise InputError(
                f"{file}: has the name of {args.files[first]}; give each problem a name of its own"
            )
    if args.since is not None and not os.path.isdir(args.since):
        raise checks.refuse("--since", args.since, "must be the folder that --save wrote for the book")
    if args.save is not None:
        try:
            os.makedirs(args.save, exist_ok=True)
        except OSError as error:
            raise checks.refuse(
                "--save", args.save, f"must be a folder, for a book: {error.strerror}"
            ) from None


def _in_book(file: str, args: argparse.Namespace) -> _Outcome:
    """A problem with no earlier result is new, and all of its value is a change in position."""
    from wtca._solver.operating.explain import Explained

    since = None if args.since is None else _saved_in(args.since, file)
    if since is None or os.path.exists(since):
        return _outcome(file, since, args)
    notes.warn(f"there is no {since}, so it counts as a new position")
    found = _outcome(file, None, args)
    value = found.result.lower.mean
    return replace(found, risk=replace(found.risk, explain=Explained(value, 0, 0, 0, value, 0)))


def _run_book(args: argparse.Namespace) -> None:
    """A problem that fails does not stop the others. The book then has no totals, which would mislead."""
    from wtca._solver.operating.book_risk import netted, total

    _check_book(args)
    outcomes: dict[str, _Outcome] = {}
    rows: list[dict[str, Any]] = []
    for file in args.files:
        try:
            with notes.about(file):
                outcomes[file] = found = _in_book(file, args)
        except InputError as error:
            rows.append({"file": file, "error": str(error)})
            print("wtca:", error if str(error).startswith(file) else f"{file}: {error}", file=sys.stderr)
            continue
        rows.append({"file": file} | found.to_dict())
        write_output(args.save and _saved_in(args.save, file), found.result.save)
        if not args.json:
            print(f"{file}\n{found.result}\n\n{found.risk}\n", flush=True)
    if failed := len(rows) - len(outcomes):
        if args.json:
            print(json.dumps({"problems": rows}, indent=2), flush=True)
        raise InputError(f"{failed} of {len(rows)} problems could not be valued, so the book has no totals")
    markets = {file: compiled(each.result.problem).market for file, each in outcomes.items()}
    risk = netted({file: each.risk for file, each in outcomes.items()}, markets)
    lower, upper = (
        total(getattr(each.result, key) for each in outcomes.values()) for key in ("lower", "upper")
    )
    _write_page(args.report, outcomes, risk)
    keys = {"lower": asdict(lower), "upper": asdict(upper)} | risk.to_dict() | {"problems": rows}
    text = f"The book\nlower  {lower}\nupper  {upper}\n\n{risk}"
    print(json.dumps(keys, indent=2) if args.json else text, flush=True)
