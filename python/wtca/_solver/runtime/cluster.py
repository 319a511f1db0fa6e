"""Runs tasks on the workers of a Dask cluster.

A task takes one thread, and a worker runs as many at once as it has threads. Inputs travel in the task graph
and are never scattered, so the scheduler can run again whatever a dead worker held.
"""

import contextlib
import functools
import pickle
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from wtca._solver.runtime import checks
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.release import build
from wtca._solver.runtime.running import watched_by

if TYPE_CHECKING:
    import distributed

Cluster: TypeAlias = "distributed.Client | distributed.deploy.cluster.Cluster | str | None"
_T = TypeVar("_T")

SCHEDULER_SECONDS = 10.0  # the longest wait for the scheduler's answer
WORKER_SECONDS = 20.0  # and for a worker, while there is none
_POLL_SECONDS = 0.02


class Workers:
    """The workers behind a connected client."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._address = client.scheduler.address

    def threads(self) -> int:
        """Of all workers together, now."""
        if self._client.status == "running":
            with contextlib.suppress(OSError, RuntimeError):
                return sum(self._client.nthreads(callback_timeout=SCHEDULER_SECONDS).values())
        raise checks.refuse("cluster", self._address, "the scheduler has stopped answering")

    def map(
        self,
        function: Callable[[Any, Any], _T],
        shared: object,
        items: Sequence[Any],
        watch: Callable[[float], None],
    ) -> Generator[tuple[int, _T | Exception], None, None]:
        """Yields i and function(shared, items[i]), or its exception, as each task ends.

        `watch` gets the share of tasks done. Closing the generator cancels the rest, the running ones too.
        """
        import dask.config

        name = uuid.uuid4().hex
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            # As bytes, so that the scheduler does not build the problem too.
            load, run = _if_same_build(pickle.loads), _if_same_build(functools.partial(_task, function))
            held = self._client.submit(load, pickle.dumps(shared), key=f"wtca-input-{name}")
            keys = [(f"wtca-task-{name}", i) for i in range(len(items))]
            futures = self._client.map(run, [held] * len(items), items, key=keys)
        try:
            yield from self._finished(futures, watch)
        finally:
            for future in [*futures, held]:
                future.release()

    def _finished(self, futures: list[Any], watch: Callable[[float], None]) -> Iterator[tuple[int, Any]]:
        pending = dict(enumerate(futures))
        last_seen = last_checked = time.monotonic()  # of any worker
        timeout = SCHEDULER_SECONDS
        while pending:
            for i in [i for i, future in pending.items() if future.done()]:
                try:
                    outcome = pending[i].result(timeout=timeout)
                except TimeoutError:  # its worker has just died, or the result is large
                    timeout *= 2
                    break
                except Exception as error:
                    self.threads()  # a lost scheduler cancels every task: name the cause
                    outcome = error
                if isinstance(outcome, ImportError) and outcome.name == "wtca":
                    raise checks.refuse("cluster", self._address, str(outcome))
                pending.pop(i).release()
                yield i, outcome
            watch(1 - len(pending) / len(futures))
            if pending and time.monotonic() > last_checked + 0.5:
                last_checked = time.monotonic()
                if self.threads() > 0:
                    last_seen = last_checked
                elif last_checked > last_seen + WORKER_SECONDS:
                    rule = f"has had no workers for {WORKER_SECONDS:g} s; start some with `dask worker`"
                    raise checks.refuse("cluster", self._address, rule)
            time.sleep(_POLL_SECONDS if pending else 0)


def _if_same_build(function: Callable[..., _T]) -> Callable[..., _T]:
    """A task that any worker can run, with any wtca or none: Dask sends a local function's own code.

    Every task checks, because workers can join at any time.
    """
    wanted, packed = build(), pickle.dumps(function)

    def checked(*arguments: object) -> Any:
        import importlib
        import pickle

        try:
            found = f"wtca {importlib.import_module('wtca._solver.runtime.release').build()}"
        except ImportError:
            found = "an older wtca, or none"
        if found != f"wtca {wanted}":
            rule = f"a worker has {found}, and this process has wtca {wanted}; install the same on all"
            raise ImportError(rule, name="wtca")
        return pickle.loads(packed)(*arguments)

    checked.__annotations__ = {}
    return checked


def _task(function: Callable[[Any, Any], _T], shared: object, item: object) -> _T | Exception:
    """On a worker. Dask never interrupts a running task, so this one looks whether it is still wanted."""
    from distributed import Reschedule, get_worker

    worker: Any = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def watch(_: float) -> None:
        if task.state == "cancelled":
            raise Reschedule

    try:
        with watched_by(watch):
            return function(shared, item)
    except InputError as error:  # the caller's to report, not the worker's to log
        return error


def _client_of(cluster: Cluster) -> Any:
    import asyncio

    import distributed

    class ClientWithTimeout(distributed.Client):
        """Dask's own timeout leaves out the handshake, so a server that says nothing would hang it."""

        async def _start(self, *args: Any, **kwargs: Any) -> Any:
            start: Any = super()._start
            return await asyncio.wait_for(start(*args, **kwargs), SCHEDULER_SECONDS)

        def __del__(self) -> None:
            """Dask closes a client from the garbage collector, which can deadlock another's start."""

    client: Any = ClientWithTimeout.__new__(ClientWithTimeout)
    try:
        client.__init__(cluster, timeout=SCHEDULER_SECONDS, set_as_default=False)
    except BaseException:
        with contextlib.suppress(Exception):  # it may be half built
            client.close(timeout=1)
        raise
    return client


@contextlib.contextmanager
def connected(cluster: Cluster) -> Iterator[Workers | None]:
    """None for no cluster. A client that was given stays open."""
    if cluster is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask: pip install 'wtca[dask]'") from None
    if isinstance(cluster, distributed.Client):
        if cluster.asynchronous or cluster.status != "running":
            raise checks.refuse("cluster", cluster, "must be a client that is open, and not asynchronous")
        yield Workers(cluster)
        return
    if not (
        isinstance(cluster, distributed.deploy.cluster.Cluster)
        or (isinstance(cluster, str) and cluster.strip())
    ):
        rule = "must be a distributed.Client, or a scheduler's address such as 'tcp://HOST:8786'"
        raise checks.refuse("cluster", cluster, rule)
    try:
        client = _client_of(cluster)
    except (ValueError, TypeError) as error:
        raise checks.refuse(
            "cluster", cluster, f"is no address such as 'tcp://HOST:8786' ({error})"
        ) from None
    except (OSError, RuntimeError) as error:
        rule = f"no Dask scheduler answered there within {SCHEDULER_SECONDS:g} s"
        raise checks.refuse("cluster", cluster, rule) from error
    try:
        yield Workers(client)
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=1)
