"""A result's own figures in the file."""

from typing import Any

from wtca._solver.fitting.bounds import Bounds, Estimate
from wtca._solver.fitting.effort.validation import Round
from wtca._solver.fitting.values import ValueFunction
from wtca._solver.operating.solution import Seconds, Solution
from wtca._solver.series.record import Record


def write_figures(result: Solution) -> dict[str, Any]:
    seconds = result.seconds
    return {
        "bounds": _write_bounds(result),
        "method": result.method,
        "kept": result.kept,
        "stopped_by": result.stopped_by,
        "seed": result.seed,
        "threads": result.threads,
        "isa": result.isa,
        "seconds": {"fit": seconds.fit, "evaluate": seconds.evaluate, "total": seconds.total},
        "rounds": [
            {
                "method": each.method,
                "features": int(each.features),
                "seconds": each.seconds,
                "validation": _write_bounds(each.validation),
            }
            for each in result.rounds
        ],
    }


def _write_bounds(bounds: Bounds) -> dict[str, Any]:
    estimates = {"lower": bounds.lower, "upper": bounds.upper, "gap": bounds.gap}
    return {key: {"mean": each.mean, "stderr": each.stderr} for key, each in estimates.items()} | {
        "relative_gap": bounds.relative_gap,
        "paths": bounds.paths,
        "inner": bounds.inner,
    }


def read_figures(record: Record, values: ValueFunction) -> Solution:
    seconds = record.record("seconds")
    return Solution(
        **vars(_read_bounds(record.record("bounds"))),
        method=record.text("method"),
        kept=record.text("kept"),
        stopped_by=record.text("stopped_by"),
        seed=record.integer("seed", most=2**64 - 1),
        threads=record.integer("threads", least=1),
        isa=record.text("isa"),
        seconds=Seconds(*(seconds.number(key, least=0) for key in ("fit", "evaluate", "total"))),
        rounds=tuple(map(_read_round, record.records("rounds"))),
        values=values,
    )


def _read_round(record: Record) -> Round:
    return Round(
        method=record.text("method"),
        features=record.integer("features"),
        seconds=record.number("seconds", least=0),
        validation=_read_bounds(record.record("validation")),
    )


def _read_bounds(record: Record) -> Bounds:
    def estimate(key: str) -> Estimate:
        part = record.record(key)
        return Estimate(part.number("mean"), part.number("stderr", least=0))

    return Bounds(
        lower=estimate("lower"),
        upper=estimate("upper"),
        gap=estimate("gap"),
        relative_gap=record.number("relative_gap"),
        paths=record.integer("paths", least=2),
        inner=record.integer("inner", least=1),
    )
