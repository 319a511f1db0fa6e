"""Solves many problems, in this process or one to a task on a cluster."""

import contextlib
import inspect
import os
import pickle
from collections.abc import Generator, Iterable, Mapping
from typing import Any, TypeAlias

from wtca._front.problem_files.load import load_problem
from wtca._front.result import Result
from wtca._front.solve import solve
from wtca._solver.modelling.problem import Problem
from wtca._solver.runtime import checks, notes
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.cluster import Cluster, Workers, connected
from wtca._solver.runtime.running import running

_Entry: TypeAlias = Problem | str | os.PathLike[str]
Outcomes: TypeAlias = Generator[tuple[int, Result | Exception], None, None]
MAX_PROBLEMS = 100_000


def solve_book(
    problems: Iterable[_Entry], cluster: Cluster = None, **options: Any
) -> list[Result | Exception]:
    """`solve` with the same options for each problem, or path of a problem file.

    The list is in the order given. Where a problem could not be read or solved, it holds the exception in
    place of a result. With a `cluster` (a `distributed.Client` or a scheduler's address), each problem is one
    task, on one thread unless `threads` says otherwise. Files are read here: the workers need not see them.
    A warning starts with its problem's path, or its place in the list.
    """
    found = dict(outcomes(problems, cluster, options))
    return [found[i] for i in range(len(found))]


def outcomes(problems: Iterable[_Entry], cluster: Cluster, options: dict[str, Any]) -> Outcomes:
    """Each problem's place in the book and its outcome, as it ends."""
    if isinstance(problems, str | bytes | Mapping) or not isinstance(problems, Iterable):
        raise checks.refuse("problems", problems, "must be a list of problems or of paths")
    entries = checks.listed("problems", problems, MAX_PROBLEMS)
    for name in options:
        checks.choice("an option", name, list(inspect.signature(solve).parameters)[1:])
    with connected(cluster) as workers:
        if workers is not None:
            yield from _on_workers(entries, workers, options)
            return
    for i, entry in enumerate(entries):
        try:
            with _named(i, entry):
                outcome: Result | Exception = solve(_problem(entry), **options)
        except Exception as error:
            outcome = error
        yield i, outcome


def _problem(entry: _Entry) -> Problem:
    if isinstance(entry, str | os.PathLike):
        return load_problem(entry)
    return checks.instance("problem", entry, Problem)


def _named(i: int, entry: _Entry) -> contextlib.AbstractContextManager[None]:
    return notes.about(os.fsdecode(entry) if isinstance(entry, str | os.PathLike) else f"problems[{i}]")


def _solve_pickled(options: dict[str, Any], problem: bytes) -> tuple[Result, list[str]]:
    """On a worker. Its warnings go back with the result, since the user would not see them there."""
    messages: list[str] = []
    with notes.handled_by(messages.append):
        return solve(pickle.loads(problem), **options), messages


def _received(
    i: int, entries: list[_Entry], outcome: tuple[Result, list[str]] | Exception
) -> Result | Exception:
    if isinstance(outcome, Exception):
        return outcome
    result, messages = outcome
    try:
        with _named(i, entries[i]):
            for message in messages:
                notes.warn(message)
    except notes.InputWarning as error:  # the user has made warnings errors
        return error
    return result


def _on_workers(entries: list[_Entry], workers: Workers, options: dict[str, Any]) -> Outcomes:
    from distributed import KilledWorker

    if options.get("threads") is None:
        options = options | {"threads": 1}
    unsolved: dict[int, bytes] = {}
    for i, entry in enumerate(entries):
        try:
            with _named(i, entry):
                unsolved[i] = pickle.dumps(_problem(entry))
        except Exception as error:
            yield i, error
    # A problem that kills its worker (out of memory, say) takes its neighbours there with it, and Dask gives
    # up on all of them. So each of those gets one more chance, alone.
    rounds = [list(unsolved)] if unsolved else []
    try:
        for places in rounds:
            with running(0, 1) as run:
                run.report("solving the book")
                tasks = workers.map(_solve_pickled, options, [unsolved[i] for i in places], run.show)
                with contextlib.closing(tasks):
                    for k, outcome in tasks:
                        if isinstance(outcome, KilledWorker) and len(places) > 1:
                            rounds.append([places[k]])
                            continue
                        del unsolved[places[k]]
                        yield places[k], _received(places[k], entries, outcome)
    except InputError as error:  # the cluster is gone: what has been solved is kept
        yield from ((i, error) for i in unsolved)
