"""`wtca example`: writes a commented problem file to start from."""

import argparse
import json
import os
import re
from pathlib import Path

import numpy as np

from wtca import _core
from wtca._front.problem_files.load import load_problem
from wtca._front.problem_files.market import load_market
from wtca._solver.markets.market import market_of
from wtca._solver.runtime import atomic, checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.series.clocks import DAY, HOUR, MINUTE, format_duration, usual_gap
from wtca._solver.series.curves import dates_of

# NAME.toml, and its tables as NAME-*.csv. The build copies them from examples/ to beside the core.
_FOLDER = Path(_core.__file__).parent / "_examples"
_NAMES = ("put", "barrier", "battery", "ethanol", "storage", "swing", "switching")
_HISTORIES = ("futures-history", "power-history", "spot-history", "trading-history")


def add_parser(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser(
        "example",
        help="write a problem file to start from",
        description="Write NAME.toml and its tables, or a made-up history as NAME.csv, into the current "
        "folder. Nothing is overwritten.",
    )
    names = (*_NAMES, *_HISTORIES)
    parser.add_argument("name", choices=names, metavar="NAME", help=", ".join(names))
    parser.add_argument(
        "--market", metavar="FOLDER", help="use the market that `wtca calibrate --out FOLDER` wrote"
    )
    parser.set_defaults(run=_run)


def _write_new(files: dict[Path, bytes]) -> None:
    for path in files:
        if os.path.lexists(path):
            raise InputError(f"{path}: exists already and is left as it is; rename it, or use another folder")
    for path, data in files.items():
        atomic.write_bytes(path, data)


def _run(args: argparse.Namespace) -> None:
    if args.name in _HISTORIES:
        if args.market is not None:
            raise checks.refuse("--market", args.market, "is for a problem, not a history; leave it out")
        target = Path(f"{args.name}.csv")
        _write_new({target: (_FOLDER / target).read_bytes()})
        print(f"Wrote {target}, whose prices are made up. Next: wtca calibrate {target}")
        return
    target = Path(f"{args.name}.toml")
    text = (_FOLDER / target).read_text(encoding="utf-8")
    if args.market is None:
        files = {Path(table.name): table.read_bytes() for table in sorted(_FOLDER.glob(f"{args.name}-*.csv"))}
    else:
        files, text = {}, _on_market(args.name, text, Path(args.market))
    files = {path: data for path, data in files.items() if not _holds(path, data)}
    files = {target: text.encode(errors="replace")} | files
    _write_new(files)
    if args.market is not None:
        try:
            load_problem(target)
        except InputError as error:
            target.unlink()
            reason = str(error).removeprefix(f"{target}: ")
            raise checks.refuse("--market", args.market, f"does not suit this example: {reason}") from None
    print(f"Wrote {', '.join(map(str, files))}. Next: wtca solve {target}")


def _holds(path: Path, data: bytes) -> bool:
    try:
        return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
    except OSError:
        return False


def _on_market(name: str, text: str, folder: Path) -> str:
    """The example on that market, in monthly stages, which every calibrated market has, but for a battery."""
    path = folder if folder.suffix == ".toml" else folder / "market.toml"
    market = market_of(load_market(path))
    months = market.deliveries() or 24
    text = text[: text.index("\n[market]")]
    if name == "battery":
        dates = dates_of(market.curves)
        step = HOUR if dates is None else int(np.clip(usual_gap(dates.ticks), 5 * MINUTE, HOUR))
        head = f"stages = {7 * DAY // step}  # a week, from the first date of the curves\n"
        head += f'stage = "{format_duration(step)}"'
        terms = text[text.index("\n[battery]") :]
        return f'kind = "battery"\n{head}\nmarket = {_quoted(path.as_posix())}\n{terms}'
    stages = f"stages = {min(24 if name == 'ethanol' else 12, months)}"
    text = re.sub(r"(?m)^stages = \d+", stages, text)
    schedule = f"stages_per_year = 12\nmarket = {_quoted(path.as_posix())}"
    text = re.sub(r"(?m)^stages_per_year = \d+", lambda _: schedule, text)
    if market.curves is not None:
        level = market.curves.prices[0, 0]
        text = re.sub(r"(?m)^strike = \d+", f"strike = {level:.3g}  # about today's price", text)
    if name in ("storage", "swing") and len(market.names) > 1:
        line = f"commodity = {_quoted(market.names[0])}  # one of {_quoted(market.names)}"
        text = text.replace(f"\n[{name}]\n", f"\n[{name}]\n{line}\n")
    return text


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # TOML reads JSON's strings
