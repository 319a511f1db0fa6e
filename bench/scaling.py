"""How time and memory scale: python bench/scaling.py [PART...] [--quick]"""

import math
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import instances
import numpy as np
from parts import chosen_parts
from tables import header, row

import wtca
from wtca import _core
from wtca._solver.modelling.problem import compiled

_T = TypeVar("_T")
CORES = 24  # of the projection
BASIS = wtca.Hinges(48)


def in_fresh_process(function: Callable[..., _T], *arguments: Any) -> _T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def megabytes(field: str) -> float:
    """Resident memory on Linux: "VmRSS" is now, and "VmHWM" the peak."""
    status = Path("/proc/self/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6


def timed_in_turn(calls: list[Callable[[], object]], rounds: int) -> list[list[float]]:
    """Seconds, by round and call. The calls take turns, so that a slow spell of the machine falls on all."""
    return [[timeit.timeit(call, number=1) for call in calls] for _ in range(rounds)]


def best_seconds(calls: list[Callable[[], object]], rounds: int) -> list[float]:
    return [min(each) for each in zip(*timed_in_turn(calls, rounds), strict=True)]


def by_threads(title: str, counts: list[int], rounds: int, scale: float) -> None:
    problem = instances.load(instances.barrier())
    values = wtca.fit(problem, wtca.LSM(2048), basis=BASIS)
    lsm = wtca.LSM(round(wtca.LSM().paths * scale))
    descents = [wtca.Descent(iterations=math.ceil(count * scale)) for count in (400, 200)]
    methods = {
        "Fit by LSM": lsm,
        "Fit by WTCA": wtca.WTCA(start=lsm, descent=descents[0]),
        "The same from 1,024 points, 200 iterations": wtca.WTCA(start=wtca.LSM(1024), descent=descents[1]),
    }
    steps: dict[str, Callable[..., object]] = {
        name: partial(wtca.fit, problem, method, basis=BASIS) for name, method in methods.items()
    }
    steps["Evaluation"] = partial(wtca.evaluate, values, paths=round(8192 * scale), inner=256)
    header(f"{title}: median seconds on barrier-36-4-90, and speed-up", "Threads", *map(str, counts))
    for name, step in steps.items():
        calls: list[Callable[[], object]] = [partial(step, threads=count) for count in counts]
        seconds = np.array(timed_in_turn(calls, rounds if scale == 1 else 1))
        medians = np.median([seconds, seconds[:, :1] / seconds], axis=1)
        row(name, *(f"{taken:.2f} ({gain:.2f})" for taken, gain in medians.T))


def threads(scale: float) -> None:
    by_threads("Two threads against one", [1, 2], 9, scale)


def crowded(scale: float) -> None:
    cores = len(os.sched_getaffinity(0))
    by_threads(f"More threads than the {cores} cores", [cores, 4 * cores, 12 * cores], 3, scale)


def solve_by_loops(path: Path, options: dict[str, Any]) -> tuple[float, float, dict[int, float]]:
    """Seconds to read and build the problem, and to solve it; and those in parallel loops, by their tasks."""
    start = time.perf_counter()
    problem = wtca.load_problem(path)
    loaded = time.perf_counter()
    wtca.solve(problem, threads=1, **options)
    return loaded - start, time.perf_counter() - loaded, _core.parallel_seconds()


def serial(scale: float) -> None:
    """A loop of n tasks, taken as equal, needs ceil(n / CORES) of their times. All else stays as it is."""
    title = "The serial share of a process's first solve, measured on one thread"
    projection = f"Speed-up on {CORES} cores (a projection)"
    header(title, "Case", "Options", "Seconds", "Serial share", "With `load_problem`", projection)
    small = {"method": wtca.LSM(512), "paths": 256}
    for name, options in [
        ("barrier-36-4-90", {}),
        ("barrier-36-4-90", {"gap": 0.0001}),
        ("barrier-100-16-100", {"gap": 0.0001}),
        ("max-call-50", {"gap": 0.0001}),
        ("barrier-36-4-90", {"protocol": "paper"}),
        ("storage-daily", {}),
    ][: None if scale == 1 else 1]:
        with tempfile.TemporaryDirectory() as folder:
            instances.write(Path(folder), {name: instances.standard()[name]})
            loading, total, loops = in_fresh_process(
                solve_by_loops, Path(folder, f"{name}.toml"), options if scale == 1 else small
            )
        loops = {tasks: seconds for tasks, seconds in loops.items() if tasks > 1}
        alone = total - sum(loops.values())
        projected = alone + sum(seconds * math.ceil(n / CORES) / n for n, seconds in loops.items())
        shown = ", ".join(f"{key}={value}" for key, value in options.items()) or "none"
        shares = alone / total, (loading + alone) / (loading + total)
        row(name, shown, f"{total:.1f}", *(f"{share:.1%}" for share in shares), f"{total / projected:.1f}")


def timed_evaluation(values: wtca.ValueFunction, count: int) -> tuple[float, float]:
    return best_seconds([partial(wtca.evaluate, values, paths=count, inner=64)], 2)[0], megabytes("VmHWM")


def paths(scale: float) -> None:
    values = wtca.fit(instances.load(instances.barrier()), wtca.LSM(2048), basis=BASIS)
    header("Ten times the evaluation paths, on barrier-36-4-90", "Paths", "Seconds", "Ratio", "Peak MB")
    measured = {n: in_fresh_process(timed_evaluation, values, round(n * scale)) for n in (20_000, 200_000)}
    for count, (seconds, peak) in measured.items():
        row(
            f"{round(count * scale):,}",
            f"{seconds:.2f}",
            f"{seconds / measured[20_000][0]:.1f}",
            f"{peak:.1f}",
        )


def horizon(scale: float) -> None:
    """Over the same three years, so that as many paths survive at every horizon."""
    descent = wtca.Descent(iterations=math.ceil(50 * scale))
    methods = [wtca.LSM(round(4096 * scale)), wtca.WTCA(start=wtca.LSM(round(1024 * scale)), descent=descent)]
    title = "Fitting the barrier option against the horizon"
    header(title, "Stages", "LSM, seconds", "ms a stage", "WTCA, seconds", "ms a stage")
    for stages in (30, 100, 300, 1000) if scale == 1 else (5, 10):
        problem = instances.load(instances.barrier(stages) | {"stages_per_year": stages / 3})
        seconds = best_seconds([partial(wtca.fit, problem, method, basis=BASIS) for method in methods], 1)
        row(f"{stages:,}", *(f"{value:.2f}" for each in seconds for value in (each, 1000 * each / stages)))


def memory_by_solve(count: int) -> list[float]:
    method = wtca.WTCA(start=wtca.LSM(1024), descent=wtca.Descent(iterations=10))
    resident = []
    for seed in range(count):
        problem = instances.load(instances.max_call(3))
        wtca.solve(problem, method, basis=wtca.Hinges(16), paths=512, inner=32, seed=seed)
        resident.append(megabytes("VmRSS"))
    return resident


def solves(scale: float) -> None:
    resident = in_fresh_process(memory_by_solve, round(200 * scale))
    counts = sorted({1, *(math.ceil(len(resident) * share) for share in (0.1, 0.25, 0.5, 1))})
    header("Many solves in one process", "After solves", *map(str, counts))
    row("Resident MB", *(f"{resident[count - 1]:.1f}" for count in counts))


def imports(scale: float) -> None:
    """With bytecode, as after an install: the first pair of starts writes it, and is not counted."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}

        def seconds(module: str) -> float:
            command = [sys.executable, "-c", f"import {module}"]
            return timeit.timeit(partial(subprocess.check_call, command, env=environment), number=1)

        pairs = [(seconds("numpy"), seconds("wtca")) for _ in range(1 + math.ceil(9 * scale))][1:]
    numpy, ours = map(statistics.median, zip(*pairs, strict=True))
    header("Starting Python and importing: median seconds", "numpy", "wtca", "Difference")
    row(f"{numpy:.3f}", f"{ours:.3f}", f"{ours - numpy:.3f}")


def timed_storage(capacity: int, stages: int, scale: float) -> tuple[int, float, float]:
    """Feasible transitions, seconds to build and solve, and the peak memory that this adds."""
    before, start = megabytes("VmRSS"), time.perf_counter()
    problem = instances.load(instances.storage(capacity, stages, forward=4))
    wtca.solve(
        problem, wtca.LSM(round(2048 * scale)), basis=wtca.Hinges(16), paths=round(2048 * scale), inner=32
    )
    seconds = time.perf_counter() - start
    return (
        sum(len(stage.moves) for stage in compiled(problem).space.stages),
        seconds,
        megabytes("VmHWM") - before,
    )


def storage(scale: float) -> None:
    title = "Storage at fixed sample sizes, and each figure's ratio to the first row's"
    header(title, "Capacity", "Stages", "Feasible transitions", "Seconds", "Added MB")
    capacity, stages = (60, 365) if scale == 1 else (3, 10)
    sizes = [(capacity, stages), (10 * capacity, stages), (capacity, 10 * stages)]
    measured = [in_fresh_process(timed_storage, *each, scale) for each in sizes]
    for each, figures in zip(sizes, measured, strict=True):
        compared = zip(figures, measured[0], (0, 2, 0), strict=True)
        row(*each, *(f"{value:,.{digits}f} ({value / first:.1f})" for value, first, digits in compared))


PARTS = {part.__name__: part for part in (threads, serial, crowded, paths, horizon, solves, imports, storage)}


def main() -> None:
    names, quick = chosen_parts(__doc__, PARTS)
    print(f"wtca on {_core.isa()}, with {len(os.sched_getaffinity(0))} cores")
    for part in names:
        PARTS[part](0.02 if quick else 1)


if __name__ == "__main__":
    main()
