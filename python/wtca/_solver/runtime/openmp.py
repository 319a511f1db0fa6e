"""Loads the core with a short OpenMP spin. The package imports this before anything else.

By default GCC's OpenMP spins for milliseconds while it waits. When other work shares the cores, a spinning
thread keeps the one it waits for from running, and two threads become many times slower than one. The runtime
reads its setting once, as it loads, so the environment is put back at once. A user's own setting stays.
"""

import importlib
import os

if {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"}.isdisjoint(os.environ):
    os.environ["GOMP_SPINCOUNT"] = "3000"
    try:
        importlib.import_module("wtca._core")
    finally:
        del os.environ["GOMP_SPINCOUNT"]
