"""`wtca calibrate`: from a price history to a folder that problem files read."""

import argparse
import json
import os
import re
import warnings
from pathlib import Path

from wtca._cli import flags
from wtca._cli.outputs import check_outputs, write_output
from wtca._datatools.calibration.curves import CurveCalibration, calibrate_curves
from wtca._datatools.calibration.folder import FILES
from wtca._datatools.calibration.spot import SpotCalibration, calibrate_spot
from wtca._datatools.readers.futures import holds_futures, may_be_places
from wtca._datatools.tables.choices import Choices
from wtca._datatools.tables.price_columns import ask_for_column, numeric_columns
from wtca._datatools.tables.sources import as_table
from wtca._datatools.tables.stamps import date_columns
from wtca._datatools.tables.table import Table
from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.notes import warn


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "calibrate",
        help="fit a market to a price history",
        description="Fit factor loadings to a history of futures curves (columns date, NG01, NG02, ... or "
        "date, delivery, price), or a market to a history of spot prices (columns date, price).",
    )
    parser.add_argument(
        "history",
        nargs="+",
        metavar="HISTORY",
        help="tables, as downloaded: one, several in a row, or one a commodity",
    )
    parser.add_argument("--out", metavar="FOLDER", help="write market.toml and its tables here")
    parser.add_argument("--by-month", action="store_true", help="loadings, or levels, by calendar month")
    parser.add_argument(
        "--rate", type=float, default=0.0, help="the interest rate to write, as 0.04 (default: 0)"
    )
    curves = parser.add_argument_group("futures curves")
    curves.add_argument("--factors", type=int, metavar="N", help="default: enough for 99%% of the variance")
    curves.add_argument(
        "--expiry-day",
        action="append",
        metavar="[NAME=]DAY",
        help="about which day of the month before delivery a contract expires (default: the third-last "
        "business day); repeat it for several commodities",
    )
    curves.add_argument(
        "--daily",
        action="store_true",
        default=None,
        help="a few seasonal factors, so that stages can be days",
    )
    curves.add_argument("--spot", metavar="HISTORY", help="daily spot prices, for the fast factor of --daily")
    spot = parser.add_argument_group("spot prices")
    spot.add_argument(
        "--form",
        choices=("log", "arithmetic", "scores"),
        help="what reverts (default: scores for power, and else log if the prices allow it)",
    )
    flags.add_forecast(spot)
    spot.add_argument("--report", metavar="FILE", help="write a page that sets the history beside the model")
    flags.add_choices(parser)
    parser.add_argument("--json", action="store_true", help="print what was read and fitted as JSON")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    choices = flags.choices(args)
    tables = [as_table("history", path, Choices(**choices)) for path in args.history]
    if args.out is not None:
        _protect(args.history + [args.spot] * bool(args.spot), Path(args.out))
    elif args.rate:
        warn("--rate has no effect without --out, since it is only written")
    check_outputs({"--report": args.report}, dict.fromkeys(args.history, "the history"))
    result: CurveCalibration | SpotCalibration
    if args.forecast is None and any(map(holds_futures, tables)):
        _refuse_places(tables, args)
        _refuse_flags(args, ("form", "stamps", "report"), "futures curves")
        del choices["stamps"]
        with warnings.catch_warnings():  # the flags have settled what the columns are
            warnings.filterwarnings("ignore", ".* may be places")
            expiry_day = _expiry_day(args.expiry_day)
            result = calibrate_curves(
                tables,
                factors=args.factors,
                by_month=args.by_month,
                expiry_day=expiry_day,
                daily=bool(args.daily),
                spot=args.spot,
                **choices,
            )
    else:
        _refuse_flags(args, ("factors", "expiry_day", "daily", "spot"), "spot prices")
        result = calibrate_spot(
            tables, form=args.form, by_month=args.by_month, forecast=args.forecast, **choices
        )
    written = None if args.out is None else result.write(args.out, rate=args.rate)
    if isinstance(result, SpotCalibration):
        write_output(args.report, result.report)
    if args.json:
        print(json.dumps(result.to_dict() | {"written": written and str(written)}, indent=2))
    elif written is None:
        print(f"{result}\nNothing is written: add --out FOLDER to keep the market.")
    else:
        print(f"{result}\nWrote {written}, with rate = {args.rate:g}.")


def _refuse_places(tables: list[Table], args: argparse.Namespace) -> None:
    if (
        args.factors is None
        and args.expiry_day is None
        and (table := next(filter(may_be_places, tables), None))
    ):
        error = ask_for_column(table, numeric_columns(table, date_columns(table)))
        raise InputError(
            f"{error}. If they are futures, although they move on weekends, give --factors or --expiry-day"
        )


def _protect(histories: list[str], folder: Path) -> None:
    for target in (folder / name for name in FILES):
        if os.path.exists(target) and any(
            os.path.exists(each) and target.samefile(each) for each in histories
        ):
            raise checks.refuse("--out", str(folder), f"would overwrite the history {target}; choose another")


def _refuse_flags(args: argparse.Namespace, names: tuple[str, ...], kind: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} does not apply to {args.history[0]}, a history of {kind}; remove it")


def _expiry_day(given: list[str] | None) -> int | dict[str, int] | None:
    if given is None:
        return None
    days: dict[str, int] = {}
    for flag in given:
        match = re.fullmatch(r"(?:(.+)=)?([0-9]{1,2})", flag)
        if not match or (match[1] is None and len(given) > 1):
            rule = "must be one day of the month, such as 20, or NAME=DAY for each commodity"
            raise checks.refuse("--expiry-day", flag, rule)
        if match[1] is None:
            return int(match[2])
        if days.setdefault(match[1], int(match[2])) != int(match[2]):
            raise checks.refuse("--expiry-day", flag, f"gives {match[1]} a second day; keep one")
    return days
