"""The default number of threads, and what other libraries' settings do to a result."""

import math
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import wtca
from marks import slow_after
from scripts import python
from wtca import _core
from wtca._solver.runtime.running import watched_by
from wtca._solver.runtime.threads import cpu_quota, thread_count

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or _core.thread_limit() == 1, reason="needs /proc and OpenMP"
)
DEFAULT = "print(solved(None).threads)"
CLUSTER = """
import distributed
with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, silence_logs=50,
                              scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False}):
    pass
"""


def cores():
    return math.ceil(min(len(os.sched_getaffinity(0)), cpu_quota(Path("/proc/self"))))


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, None),
        ({"OMP_PROC_BIND": "true"}, None),
        ({"OMP_PLACES": "cores"}, None),
        ({"OMP_NUM_THREADS": "5,2"}, 5),
        ({"OMP_NUM_THREADS": "7", "OMP_THREAD_LIMIT": "3"}, 3),
    ],
    ids=str,
)
def test_openmps_settings_are_read_as_openmp_reads_them(environment, expected):
    assert python(DEFAULT, **environment) == [str(expected or cores())]


@pytest.mark.parametrize("imported_first", [False, True])
@pytest.mark.parametrize("own", slow_after(1, ["", "1", "3"]))
def test_a_local_dask_cluster_does_not_change_the_default(own, imported_first):
    script = f"print(os.environ['OMP_NUM_THREADS']); {DEFAULT}"
    # A cluster that an earlier test started has left these behind.
    clean = "import os; [os.environ.pop(name + '_NUM_THREADS', 0) for name in ('MKL', 'OPENBLAS')]\n"
    before = clean + "import wtca\n" * imported_first + CLUSTER
    assert python(script, before, **({"OMP_NUM_THREADS": own} if own else {})) == [
        own or "1",
        own or str(cores()),
    ]


def test_a_setting_that_is_no_number_is_ignored(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "many")
    assert thread_count(None) == cores()


def test_a_setting_made_in_the_script_counts():
    assert python(f"os.environ['OMP_NUM_THREADS'] = '1'; {DEFAULT}") == ["1"]


@pytest.mark.parametrize(
    ("groups", "mount", "files", "expected"),
    [
        ("0::/a/b", "/ {} rw - cgroup2 cgroup2 rw", {"a/b/cpu.max": "max 100", "a/cpu.max": "250 100"}, 2.5),
        ("0::/", "/ {} rw shared:9 - cgroup2 cgroup2 rw", {"cpu.max": "max 100000"}, math.inf),
        (
            "4:cpu,cpuacct:/box",
            "/box {} rw - cgroup cgroup rw,cpu,cpuacct",
            {"cpu.cfs_quota_us": "300", "cpu.cfs_period_us": "100"},
            3,
        ),
        (
            "4:cpu:/",
            "/ {} rw - cgroup cgroup rw,cpu",
            {"cpu.cfs_quota_us": "-1", "cpu.cfs_period_us": "100"},
            math.inf,
        ),
    ],
)
def test_a_containers_quota_is_found(tmp_path, groups, mount, files, expected):
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text("1 2 0:3 " + mount.format(tmp_path / "fs") + "\n")
    for name, text in files.items():
        (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "fs" / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == expected


def test_the_quota_limits_the_default(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("wtca._solver.runtime.threads.cpu_quota", lambda proc: 0.5)
    assert thread_count(None) == 1


def test_blas_threads_neither_change_a_result_nor_are_changed():
    from concurrent.futures import ThreadPoolExecutor

    loadings = np.random.default_rng(0).normal(size=(150, 160))

    def solved(limit):
        with threadpoolctl.threadpool_limits(limit, "blas"):
            before, during = threadpoolctl.threadpool_info(), []
            market = wtca.GBM(
                100, np.linspace(0.1, 0.3, 150), 0.03, correlation=np.corrcoef(loadings).round(8)
            )
            option = wtca.problems.bermudan(market, "basket-put", strike=100, stages=3, stages_per_year=2)
            with watched_by(lambda share: during.append(threadpoolctl.threadpool_info())):
                result = wtca.solve(option, wtca.LSM(3000, 8), basis=wtca.Hinges(140, 2), paths=256, inner=8)
            assert all(each == before for each in [*during, threadpoolctl.threadpool_info()])
        return result.lower, result.upper

    with ThreadPoolExecutor(1) as pool:
        assert solved(1) == solved(4) == pool.submit(solved, 3).result()
