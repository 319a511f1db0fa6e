"""Against a real cluster of worker processes on loopback."""

import _thread
import contextlib
import json
import os
import socket
import subprocess
import sys
import threading
import time
import warnings

import dask.config
import distributed
import pytest

import wtca
from wtca._cli import main

SMALL = {"method": wtca.LSM(512), "basis": wtca.Hinges(4), "paths": 256, "inner": 8}
FLAGS = ["--method", "lsm", "--paths", "256", "--inner", "8", "--threads", "1", "--json"]
FILE = """kind = "bermudan"
stages = 3
stages_per_year = 3
option = {{ payoff = "put", strike = {} }}
market = {{ model = "gbm", spot = 36, vol = 0.2, rate = 0.06 }}
"""


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False, "allowed_failures": 1},
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def shared_client():
    with (
        # Or else, on a busy machine, Dask retires a killed worker that is slow to come back.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        local_cluster(2) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(shared_client):
    shared_client.wait_for_workers(2, timeout=120)
    return shared_client


def option(strike=100):
    market = wtca.GBM([90, 100, 95], [0.2, 0.3, 0.25], 0.05, correlation=0.3)
    return wtca.problems.bermudan(market, "max-call", strike=strike, barrier=170, stages=6, stages_per_year=4)


@pytest.fixture(scope="module")
def values():
    return wtca.fit(option(), SMALL["method"], basis=SMALL["basis"], threads=1)


def figures(result):
    return result.lower, result.upper, result.gap


def running_tasks(client):
    return client.run(lambda dask_worker: sum("wtca-task" in str(key) for key in dask_worker.active_keys))


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


@contextlib.contextmanager
def once_running(client, act):
    """Calls act(a busy worker's address) from another thread, as soon as there is one."""
    acted = []

    def watch():
        busy = wait_until(lambda: [worker for worker, count in running_tasks(client).items() if count])
        acted.append(busy[0])
        act(busy[0])

    thread = threading.Thread(target=watch)
    thread.start()
    yield
    thread.join()
    assert acted


@pytest.mark.parametrize("paths", [2, 1001, 40_000])
def test_evaluation_equals_the_local_one_bit_for_bit(client, values, paths):
    sizes = {"paths": paths, "inner": 8, "seed": 7, "threads": 1}
    assert wtca.evaluate(values, cluster=client, **sizes) == wtca.evaluate(values, **sizes)


def test_solve_by_address_equals_the_local_one_and_both_workers_take_part(client):
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    spread = wtca.solve(option(), cluster=client.scheduler.address, threads=1, **SMALL)
    after = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert figures(spread) == figures(wtca.solve(option(), threads=1, **SMALL))
    assert all(after[worker] > before[worker] for worker in before)


def test_ctrl_c_stops_the_running_tasks_and_leaves_the_client_usable(client, values):
    with once_running(client, lambda _: _thread.interrupt_main()), pytest.raises(KeyboardInterrupt):
        wtca.evaluate(values, paths=10**9, inner=4096, cluster=client)
    wait_until(lambda: not any(running_tasks(client).values()))
    assert wtca.evaluate(values, paths=64, cluster=client) == wtca.evaluate(values, paths=64, threads=1)


@pytest.mark.parametrize("spread", [False, True])
def test_bad_problems_in_a_book_leave_the_other_results(client, tmp_path, spread):
    (tmp_path / "put.toml").write_text(FILE.format(40))
    market = wtca.GBM(1, 0.2, 0)
    model = wtca.Model(market, ["on"], stages=3, stages_per_year=1)
    model.action("earn", "on", reward=wtca.log(market.prices[0] - 0.99))  # fails only once paths are drawn
    book = [option(90), tmp_path / "none.toml", model.build(), 42, str(tmp_path / "put.toml")]
    first, missing, broken, number, last = wtca.solve_book(
        book, client if spread else None, threads=1, **SMALL
    )
    assert figures(first) == figures(wtca.solve(book[0], threads=1, **SMALL))
    assert figures(last) == figures(wtca.solve(wtca.load_problem(book[4]), threads=1, **SMALL))
    assert wtca.evaluate(first.values, paths=256, inner=8, threads=1).upper == first.upper
    for error, words in [(missing, "none.toml"), (broken, "not a number"), (number, "must be a Problem")]:
        assert isinstance(error, wtca.InputError)
        assert words in str(error)


@pytest.mark.parametrize("spread", [False, True])
def test_a_warning_names_its_problem_of_a_book(client, tmp_path, spread):
    market = wtca.GBM(100, 0.2, 0)
    rare = wtca.problems.bermudan(market, "put", strike=46, stages=3, stages_per_year=2)
    path = tmp_path / "short-curve.toml"
    path.write_text(
        'kind = "bermudan"\nstages = 3\nstages_per_year = 1\n[option]\npayoff = "put"\nstrike = 100\n'
        '[market]\nmodel = "gbm"\nspot = 100\nvol = 0.2\nrate = [[0.25, 0.02], [0.5, 0.03]]\n'
    )
    book, cluster = [option(90), rare, path], client if spread else None
    with pytest.warns(wtca.InputWarning) as caught:
        wtca.solve_book(book, cluster, threads=1, **SMALL)
    assert {str(each.message).split(": ")[0] for each in caught} == {"problems[1]", str(path)}
    with warnings.catch_warnings(action="error", category=wtca.InputWarning):
        kinds = [type(each) for each in wtca.solve_book(book, cluster, threads=1, **SMALL)]
    assert kinds == [wtca.Result, wtca.InputWarning, wtca.InputWarning]


def test_a_task_of_a_book_takes_one_thread(client):
    assert [result.threads for result in wtca.solve_book([option()], client, **SMALL)] == [1]
    assert wtca.solve_book([], client) == []


def test_command_gives_the_local_figures_for_one_file_and_for_several(client, tmp_path, capsys):
    files = [tmp_path / f"{i}.toml" for i in range(3)]
    for file, strike in zip(files, [40, '"high"', 38], strict=True):
        file.write_text(FILE.format(strike))

    def run(*arguments):
        status = main(["solve", *map(str, arguments), *FLAGS])
        return status, json.loads(capsys.readouterr().out)

    scheduler = ["--scheduler", client.scheduler.address]
    (_, local), (status, spread) = run(files[0]), run(files[0], *scheduler)
    assert status == 0
    assert spread | {"seconds": 0} == local | {"seconds": 0}
    status, book = run(*files, *scheduler)
    assert status == 2
    assert [row["file"] for row in book] == list(map(str, files))
    assert book[0]["upper"] == local["upper"]
    assert "strike" in book[1]["error"]
    assert book[2]["upper"]["mean"] < local["upper"]["mean"]
    assert main(["solve", *map(str, files), "--save", str(tmp_path / "saved")]) == 2


def test_a_worker_killed_midway_changes_no_bit(client, values):
    sizes = {"paths": 32_768, "inner": 256, "threads": 1}
    pids = client.run(os.getpid)
    with once_running(client, lambda worker: os.kill(pids[worker], 9)):
        spread = wtca.evaluate(values, cluster=client, **sizes)
    assert spread == wtca.evaluate(values, **sizes)
    assert set(client.nthreads()) != set(pids)


@pytest.mark.slow
def test_a_problem_that_kills_its_worker_leaves_the_other_results(client, monkeypatch):
    monkeypatch.setattr("wtca._solver.runtime.cluster.WORKER_SECONDS", 120)  # both may have to restart

    class Fatal(wtca.Problem):
        def __reduce__(self):
            return os._exit, (1,)

    fatal = option()
    fatal.__class__ = Fatal
    first, killed, last = wtca.solve_book([option(90), fatal, option(110)], client, **SMALL)
    assert isinstance(killed, distributed.KilledWorker)
    assert figures(first) == figures(wtca.solve(option(90), threads=1, **SMALL))
    assert last.upper.mean < first.upper.mean


def test_a_cluster_without_workers_is_given_up(values, monkeypatch):
    monkeypatch.setattr("wtca._solver.runtime.cluster.WORKER_SECONDS", 0.1)
    with local_cluster(0) as cluster:
        with pytest.raises(wtca.InputError, match="no workers"):
            wtca.evaluate(values, cluster=cluster)
        assert "no workers" in str(wtca.solve_book([option()], cluster)[0])


def test_a_scheduler_that_goes_away_ends_the_call(values, monkeypatch):
    monkeypatch.setattr("wtca._solver.runtime.cluster.SCHEDULER_SECONDS", 3)
    # The cluster's own clean-up looks for the scheduler too.
    with dask.config.set({"distributed.comm.timeouts.connect": "2s"}), local_cluster(0) as cluster:

        def close():
            wait_until(lambda: cluster.scheduler.tasks)
            cluster.sync(cluster.scheduler.close)

        thread = threading.Thread(target=close)
        thread.start()
        with pytest.raises(wtca.InputError, match="stopped answering"):
            wtca.evaluate(values, cluster=cluster.scheduler_address)
        thread.join()


@pytest.mark.parametrize("listens", [False, True])
def test_an_address_with_no_scheduler_is_refused(listens, monkeypatch):
    monkeypatch.setattr("wtca._solver.runtime.cluster.SCHEDULER_SECONDS", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listens:
            own.listen()
        with pytest.raises(wtca.InputError, match="no Dask scheduler answered"):
            wtca.solve(option(), cluster=f"tcp://127.0.0.1:{own.getsockname()[1]}")


@pytest.mark.parametrize("cluster", ["", 4, True, "pigeon://"])
def test_what_is_no_cluster_is_refused(values, cluster):
    with pytest.raises(wtca.InputError, match="cluster = "):
        wtca.evaluate(values, cluster=cluster)


def test_a_closed_client_is_refused(shared_client, values):
    with distributed.Client(shared_client.scheduler.address, set_as_default=False) as closed:
        pass
    with pytest.raises(wtca.InputError, match="open"):
        wtca.evaluate(values, cluster=closed)


def test_a_book_refuses_a_single_path_and_an_unknown_option():
    with pytest.raises(wtca.InputError, match="must be a list"):
        wtca.solve_book("put.toml")
    with pytest.raises(wtca.InputError, match="did you mean 'gap'"):
        wtca.solve_book([option()], gaps=0.01)


def test_importing_wtca_does_not_import_dask():
    code = "import sys, wtca; print({'dask', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("other", ["0.0.1 (build 0)", None])
def test_a_worker_with_another_wtca_is_refused(client, other):
    def change(version):
        import sys

        import wtca._solver.runtime.release as release

        if version is None:
            sys.modules[release.__name__] = None  # as in a release that has no such module
        else:
            release.build = lambda: version

    def restore():
        import importlib
        import sys

        del sys.modules["wtca._solver.runtime.release"]
        importlib.import_module("wtca._solver.runtime.release")

    values, message = (
        wtca.solve(option(), **SMALL).values,
        "a worker has " + ("wtca 0.0.1" if other else "an older"),
    )
    client.run(change, other)
    try:
        with pytest.raises(wtca.InputError, match=message):
            wtca.evaluate(values, paths=256, inner=8, cluster=client)
        assert message in str(wtca.solve_book([option()], client, **SMALL)[0])
    finally:
        client.run(restore)
    assert wtca.evaluate(values, paths=256, inner=8, cluster=client) == wtca.evaluate(
        values, paths=256, inner=8
    )


@pytest.mark.parametrize("terms", [{}, {"max_cycles": 1.3}])
def test_a_stock_gives_the_same_figures_on_workers(client, terms):
    market = wtca.MeanReverting(60, 1460, 1350, 0, form="arithmetic")
    battery = wtca.problems.battery(
        market, capacity=2, power=1, charge_efficiency=0.93, stages=12, stages_per_year=8760, **terms
    )
    fitted = wtca.fit(battery, wtca.LSM(256), basis=wtca.Hinges(4), threads=1)
    assert wtca.evaluate(fitted, paths=700, cluster=client) == wtca.evaluate(fitted, paths=700, threads=1)


def test_a_refused_address_leaves_no_loop_for_the_garbage_collector(values):
    before = set(threading.enumerate())
    with pytest.raises(wtca.InputError, match="cluster = "):
        wtca.evaluate(values, cluster="pigeon://")
    assert [each for each in set(threading.enumerate()) - before if each.name == "IO loop"] == []
