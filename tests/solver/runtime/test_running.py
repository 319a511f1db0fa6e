"""Threads, interrupts, forks and the choice of instruction set."""

import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import wtca
from known_values import barrier_max_call, quick_fit
from marks import slow_after
from scripts import python
from wtca import _core
from wtca._solver.fitting.values import values_of

START = wtca.LSM(1500, inner=8)
DESCENT = wtca.Descent(6, batch=70, inner=8)
METHODS = {
    "lsm": START,
    "lsm-classic": wtca.LSM(1500, classic=True),
    "wtca": wtca.WTCA(START, descent=DESCENT),
    "wtca from zero": wtca.WTCA(None, anchor=0, descent=DESCENT),
    "algorithm 1": wtca.WTCA(START, descent=wtca.Descent.literal(6, inner=8)),
    "algorithm 2": wtca.WTCA(
        START, descent=wtca.Descent(6, blocks=lambda t, x, b: b % 5, tau=2, fixed_paths=200)
    ),
    "po": wtca.PO(START, descent=DESCENT),
    "alp": wtca.ALP(paths=64, inner=8),
    "auto": "auto",
}


@pytest.mark.parametrize("name", METHODS)
def test_results_are_the_same_bit_for_bit_on_any_number_of_threads(name):
    problem, basis = (
        barrier_max_call(3 if name == "auto" else 4),
        None if name == "auto" else wtca.Hinges(6, 3),
    )
    first, *others = (
        wtca.solve(problem, METHODS[name], basis=basis, paths=2100, inner=64, threads=n) for n in (1, 2, 24)
    )
    for other in others:
        assert (other.lower, other.upper, other.gap) == (first.lower, first.upper, first.gap)
        assert all(
            map(
                np.array_equal, values_of(other.values).policy.weights, values_of(first.values).policy.weights
            )
        )


def test_the_seed_matters_and_a_pickled_fit_gives_the_same_bounds():
    values = quick_fit(barrier_max_call())
    bounds = wtca.evaluate(values, paths=256, inner=16, threads=1)
    assert wtca.evaluate(pickle.loads(pickle.dumps(values)), paths=256, inner=16, threads=1) == bounds
    assert wtca.evaluate(values, paths=256, inner=16, seed=1, threads=1) != bounds


def test_python_threads_can_solve_one_problem_at_the_same_time():
    problem = barrier_max_call()

    def solved(seed):
        return wtca.evaluate(quick_fit(problem), paths=256, inner=16, seed=seed, threads=2)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solved, range(4))) == list(map(solved, range(4)))


def test_calls_that_would_take_days_release_the_gil_and_stop_at_ctrl_c():
    script = """
signal.signal(signal.SIGINT, signal.default_int_handler)
before = solved()
start, descent = wtca.LSM(64), wtca.Descent(10**12)
# This team's report is a built-in, which runs no byte code: only a released GIL lets the timer run.
fitted = values_of(before.values).greedy, values_of(before.values).penalty, _core.ImportanceSampling()
draws = _core.Inner(512), _core.Key(0, _core.Purpose.EVALUATION)
for call in [
    lambda: _core.evaluate(*fitted, *draws, _core.Grouping(10**10), 0, 1024, _core.Team(1, float)),
    lambda: wtca.evaluate(before.values, paths=10**10, threads=1),
    lambda: wtca.evaluate(before.values, paths=10**10, inner=2**20, threads=3),
    lambda: wtca.fit(problem, wtca.LSM(200_000, inner=2**20), threads=2),
    lambda: wtca.fit(problem, wtca.WTCA(start, descent=descent), threads=2),
    lambda: wtca.regress(before.values, paths=10**10, threads=2),
]:
    try:
        threading.Timer(0.15, signal.raise_signal, [signal.SIGINT]).start()
        call()
    except KeyboardInterrupt:
        print("stopped")
print(solved().lower == before.lower)
"""
    assert python(script) == ["stopped"] * 6 + ["True"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_process_that_has_solved_can_fork_and_both_go_on_with_threads():
    script = """
before = solved(3)
child = os.fork()
if child == 0:
    signal.alarm(60)
    os._exit(0 if solved(3).lower == before.lower else 1)
print(os.waitpid(child, 0)[1], solved(3).lower == before.lower)
"""
    assert python(script) == ["0", "True"]


def test_the_environment_chooses_the_instruction_set():
    names = _core.runnable_isas()
    found = [python("r = solved(1); print(r.isa, r.lower.mean, r.lower.stderr)", WTCA_ISA=n) for n in names]
    assert [row[0] for row in found] == names
    assert names[-1] == "baseline"
    assert np.ptp([float(row[1]) for row in found]) < float(found[0][2])


def test_an_unknown_instruction_set_is_refused_with_the_choices():
    words = python("try: solved()\nexcept wtca.InputError as error: print(error)", WTCA_ISA="sse9")
    assert {"WTCA_ISA", "'sse9':", "baseline"} <= set(words)


@pytest.mark.parametrize(
    "call",
    slow_after(
        1,
        [
            "wtca.evaluate(values, paths=10**10, threads=3)",
            "wtca.evaluate(values, paths=10**10, threads=1)",
            "wtca.evaluate(values, paths=64, inner=4, threads=2)",
            "wtca.fit(problem, wtca.LSM(2000))",
            "wtca.fit(problem, wtca.WTCALP(2000, 4))",
        ],
    ),
)
def test_python_exits_cleanly_while_a_daemon_thread_is_at_work(call):
    script = f"""
import time
values = solved().values
def work():
    while True:
        {call}
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)  # the interpreter is shutting down, and the thread asks for the GIL
slow = Slow()
threading.Thread(target=work, daemon=True).start()
time.sleep(1)
print("done")
"""
    assert python(script) == ["done"]


@pytest.mark.skipif(sys.platform != "linux" or _core.thread_limit() == 1, reason="needs /proc and OpenMP")
@pytest.mark.parametrize("variable", ["OMP_STACKSIZE", "GOMP_STACKSIZE"])
def test_threads_that_cannot_start_give_a_warning_and_the_same_result(variable):
    script = """
import resource, warnings
before = solved(1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, resource.RLIM_INFINITY))
with warnings.catch_warnings(record=True) as caught:
    after = solved(200)
print(after.threads < 200, after.lower == before.lower, "would not start 200" in str(caught[0].message))
"""
    assert python(script, MALLOC_ARENA_MAX="1", **{variable: "64M"}) == ["True"] * 3
