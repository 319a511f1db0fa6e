"""`wtca calibrate`: from a price history to a folder that problem files read."""

import argparse
import os
import re
from pathlib import Path

from wtca._calibration.curves import CurveCalibration, calibrate_curves
from wtca._calibration.folder import FILES
from wtca._calibration.history import holds_curves
from wtca._calibration.spot import SpotCalibration, calibrate_spot
from wtca._data.tables.sources import as_table
from wtca._runtime import checks
from wtca._runtime.checks import InputError


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "calibrate",
        help="fit a market to a price history",
        description="Fit factor loadings to a history of futures curves (columns date, NG01, NG02, ... or "
        "date, delivery, price), or mean reversion to a history of spot prices (columns date, price).",
    )
    parser.add_argument(
        "history", nargs="+", metavar="HISTORY", help="a CSV or xlsx file, or one a commodity"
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
    spot = parser.add_argument_group("spot prices")
    spot.add_argument("--form", choices=("log", "arithmetic"), help="what reverts (default: log)")
    spot.add_argument("--column", metavar="NAME", help="the column of prices, where there are several")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    tables = [as_table("history", path) for path in args.history]
    if args.out is not None:
        _protect(args.history, Path(args.out))
    result: CurveCalibration | SpotCalibration
    if len(tables) > 1 or (args.column is None and holds_curves(tables[0])):
        _refuse_flags(args, ("form", "column"), "futures curves")
        result = calibrate_curves(
            tables, factors=args.factors, by_month=args.by_month, expiry_day=_expiry_day(args.expiry_day)
        )
    else:
        _refuse_flags(args, ("factors", "expiry_day"), "spot prices")
        result = calibrate_spot(
            tables[0], form=args.form or "log", by_month=args.by_month, column=args.column
        )
    if args.out is None:
        print(f"{result}\nNothing is written: add --out FOLDER to keep the market.")
    else:
        print(f"{result}\nWrote {result.write(args.out, rate=args.rate)}, with rate = {args.rate:g}.")


def _protect(histories: list[str], folder: Path) -> None:
    for target in (folder / name for name in FILES):
        if os.path.exists(target) and any(map(target.samefile, histories)):
            raise checks.refuse("--out", str(folder), f"would overwrite the history {target}; choose another")


def _refuse_flags(args: argparse.Namespace, names: tuple[str, ...], kind: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} does not apply to {args.history[0]}, a history of {kind}; remove it")


def _expiry_day(flags: list[str] | None) -> int | dict[str, int] | None:
    if flags is None:
        return None
    days = {}
    for flag in flags:
        match = re.fullmatch(r"(?:(.+)=)?([0-9]{1,2})", flag)
        if not match or (match[1] is None and len(flags) > 1):
            rule = "must be one day of the month, such as 20, or NAME=DAY for each commodity"
            raise checks.refuse("--expiry-day", flag, rule)
        if match[1] is None:
            return int(match[2])
        days[match[1]] = int(match[2])
    return days
