"""Runs a script in a Python of its own."""

import os
import subprocess
import sys
from pathlib import Path

import wtca

PRELUDE = """
import os, signal, threading, wtca
from wtca import _core
from wtca._solver.fitting.values import values_of
market = wtca.GBM([100, 100], 0.2, 0.05)
model = wtca.Model(market, ["held", "done"], stages=4, stages_per_year=4)
model.action("hold", "held")
model.action("exercise", "held", "done", reward=wtca.maximum(market.prices) - 100)
problem = model.build()
def solved(threads=2):
    return wtca.solve(problem, wtca.LSM(512), basis=wtca.Hinges(4), paths=256, inner=16, threads=threads)
"""


def python(script, before="", **environment):
    """What the script prints. The limit only turns a hang into a failure."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("OMP_")}
    environment = inherited | {"PYTHONPATH": str(Path(wtca.__file__).parents[1])} | environment
    command = [sys.executable, "-c", before + PRELUDE + script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()
