"""Seconds and peak memory of `wtca calibrate` on made-up histories of 5-minute prices.

python bench/reading.py [--rows 100000 1050000]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from wtca._datatools.tables.layout import MAX_ROWS

HEADERS = {
    "two columns": "date,price",
    "six columns": "REGION,INTERVAL_START,INTERVAL_END,DEMAND,PRICE,TYPE",
}
PIECE = 10_000  # rows. This process stays small, since a child's peak memory starts from its parent's.


def lines(layout: str, rows: int) -> Iterator[str]:
    """Prices with a daily shape and mean-reverting noise."""
    random, state = np.random.default_rng(0), np.zeros(1)
    yield HEADERS[layout] + "\n"
    for first in range(0, rows, PIECE):
        steps = np.arange(first, min(first + PIECE, rows))
        noise, state = lfilter([1], [1, -0.98], random.normal(0, 3, len(steps)), zi=state)
        prices = 60 + 20 * np.sin(2 * np.pi * steps / 288) + noise
        starts = np.datetime64("2015-01-01T00:00:00") + np.timedelta64(5, "m") * steps
        ends, demands = starts + np.timedelta64(5, "m"), random.uniform(1000, 3000, len(steps))
        for start, end, demand, price in zip(starts.tolist(), ends.tolist(), demands, prices, strict=True):
            if layout == "two columns":
                yield f"{start},{price:.2f}\n"
            else:
                yield f"NORTH,{start}+10:00,{end}+10:00,{demand:.2f},{price:.2f},TRADE\n"


def measure(path: Path, layout: str, rows: int) -> str:
    with path.open("w") as file:
        file.writelines(lines(layout, rows))
    command = [sys.executable, "-m", "wtca", "calibrate", str(path), "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - started
    if rows > MAX_ROWS:
        assert os.waitstatus_to_exitcode(status) == 2, output
    else:
        assert json.loads(output)["history"]["prices"] == rows, output
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cells = (
        layout + " (refused)" * (rows > MAX_ROWS),
        f"{rows:,}",
        f"{path.stat().st_size / 1e6:.0f}",
        f"{seconds:.1f}",
        f"{usage.ru_utime + usage.ru_stime:.1f}",
        f"{peak / 1e6:.0f}",
    )
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_050_000])
    sizes = parser.parse_args().rows
    print("| Layout | Rows | File, MB | Seconds | CPU seconds | Peak memory, MB |\n|---|---|---|---|---|---|")
    cases = [(layout, rows) for layout in HEADERS for rows in sizes] + [("two columns", MAX_ROWS + 1000)]
    with tempfile.TemporaryDirectory() as folder:
        for layout, rows in cases:
            print(measure(Path(folder) / "history.csv", layout, rows), flush=True)


if __name__ == "__main__":
    main()
