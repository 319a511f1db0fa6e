"""The report's sections on what is locked in today, and how."""

import datetime as dt
import math
from collections.abc import Iterator

from wtca._solver.markets.bumps import Label
from wtca._solver.modelling.problem import compiled
from wtca._solver.operating.exposures import is_continuous
from wtca._solver.operating.solution import Solution
from wtca._solver.reporting.sheet import figures
from wtca._solver.runtime.checks import InputError
from wtca._solver.runtime.markup import escaped, table
from wtca._solver.series.clocks import format_time

_MOST_ROWS = 36  # for each price
_MOST_BUMPS = 12  # each takes two evaluations
_INNER = 16  # common random numbers cancel most of the inner draws' noise


def split(result: Solution) -> Iterator[str]:
    yield "<h2>Intrinsic and extrinsic value</h2>"
    try:
        parts = result.split
    except InputError as error:
        yield f"<p>The intrinsic value cannot be found: {escaped(error)}</p>"
        return
    yield table(
        [
            ("Intrinsic", f"{parts.intrinsic:,.6g}", "the best fixed plan on today's expected prices"),
            ("Extrinsic", parts.extrinsic, "the rest of the lower bound: the value of reacting to prices"),
        ]
    )


def hedge(result: Solution, paths: int, threads: int) -> Iterator[str]:
    problem = compiled(result.problem)
    rows, names = problem.market.curve_rows(problem.span, 1), len(problem.market.names)
    bumped = rows is None or not is_continuous(problem)
    yield "<h2>The hedge</h2>"
    if max(names if bumped else 0, len(problem.market.rate_inputs(problem.schedule))) > _MOST_BUMPS:
        yield "<p>It has too many prices or rates for this page: <code>policy.deltas()</code> gives them.</p>"
        return
    most = _MOST_BUMPS // names if bumped else _MOST_ROWS
    bucket = 1 if rows is None else math.ceil(len(rows.buckets) / most)
    if bumped:
        paths //= problem.space.path_cost
    try:
        deltas = result.policy.deltas(bucket=bucket, paths=paths, inner=_INNER, threads=threads)
    except InputError as error:
        yield f"<p>The hedge cannot be found: {escaped(error)}</p>"
        return
    grouped = (
        f" Each row covers up to {bucket:,} rows of the curve, from the one named." if bucket > 1 else ""
    )
    yield (
        "<p>A delta is what today's value gains if that price rises by 1. To hedge, sell that many units, or "
        f"buy them where it is negative.{grouped}</p>"
    )
    yield figures(("Price", "Delta"), ((_named(label), delta) for label, delta in deltas.items()))


def _named(label: Label) -> str:
    if isinstance(label, str):
        return label
    name, when = label
    return f"{name}, {format_time(when) if isinstance(when, dt.datetime) else when}"
