"""Solves problem files, each in a fresh process: python bench/cases.py FILE... [flags of wtca solve]

The exit status is 1 if a case fails or is not valid.
"""

import argparse
import csv
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from tables import header, row


def solved(file: Path, flags: list[str]) -> dict[str, Any] | None:
    """The command's JSON, with the whole process's seconds and peak memory."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "wtca", "solve", str(file), *flags, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        return None
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return {**json.loads(output), "wall": time.perf_counter() - start, "megabytes": megabytes}


def intervals(file: Path) -> dict[str, tuple[float, float]]:
    with file.open(newline="", encoding="utf-8-sig") as lines:
        return {line["case"]: (float(line["low"]), float(line["high"])) for line in csv.DictReader(lines)}


def is_valid(result: dict[str, Any], low: float, high: float) -> bool:
    lower, upper = result["lower"], result["upper"]
    return bool(lower["mean"] - 4 * lower["stderr"] <= high and upper["mean"] + 4 * upper["stderr"] >= low)


def cells(result: dict[str, Any]) -> list[str]:
    lower, upper = result["lower"], result["upper"]
    share = max(lower["stderr"], upper["stderr"]) / (abs(upper["mean"]) or 1)
    return [
        *(f"{bound['mean']:.4f} ± {bound['stderr']:.4f}" for bound in (lower, upper)),
        f"{result['relative_gap']:.3%}",
        f"{share:.3%}",
        result["stopped_by"],
        f"{result['wall']:.1f}",
        f"{result['megabytes']:.0f}",
    ]


def summarise(results: list[dict[str, Any]]) -> None:
    gaps, seconds = ([result[key] for result in results] for key in ("relative_gap", "wall"))
    print(f"Gap: median {statistics.median(gaps):.3%}, largest {max(gaps):.3%}.")
    print(f"Seconds: median {statistics.median(seconds):.1f}, longest {max(seconds):.1f}.")
    print(f"Peak memory: {max(result['megabytes'] for result in results):.0f} MB.")
    print(f"Threads: {results[0]['threads']} ({results[0]['isa']}).")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="give these before any flag")
    parser.add_argument("--reference", type=Path, metavar="CSV", help="with the columns case, low and high")
    args, flags = parser.parse_known_args()
    try:
        reference = intervals(args.reference) if args.reference else {}
    except (OSError, KeyError, TypeError, ValueError) as error:
        parser.error(f"--reference {args.reference}: needs the columns case, low and high ({error!r})")
    columns = ("Lower", "Upper", "Gap", "Stderr", "Stopped by", "Seconds", "Peak MB", "Valid")
    header(f"`{' '.join(['wtca solve FILE', *flags])}`", "Case", *columns)
    results, verdicts = [], []
    for file in args.files:
        result = solved(file, flags)
        if result is None:
            row(file.stem, "failed", *[""] * (len(columns) - 1))
            continue
        results.append(result)
        verdict = "no reference"
        if file.stem in reference:
            verdicts.append(is_valid(result, *reference[file.stem]))
            verdict = "yes" if verdicts[-1] else "NO"
        row(file.stem, *cells(result), verdict)
    print(f"\nSolved {len(results)} of {len(args.files)}.")
    print(f"Valid: {sum(verdicts)} of {len(verdicts)} with a reference.")
    if results:
        summarise(results)
    return 0 if len(results) == len(args.files) and all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
