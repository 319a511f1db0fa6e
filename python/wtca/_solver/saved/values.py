"""A value function in the file. Each row of weights names its state, so their order carries no meaning."""

import math
from typing import Any

import numpy as np

from wtca import _core
from wtca._solver.expressions.saved import read_expressions, write_expressions
from wtca._solver.fitting.bases.basis import MAX_RIDGES
from wtca._solver.fitting.values import Checkpoint, Values, assembled
from wtca._solver.modelling.compiled import Compiled
from wtca._solver.runtime.checks import Floats, Ints
from wtca._solver.saved.stock import read_nodes, write_nodes
from wtca._solver.series.record import Record, joined

_SHAPES = {"hinge": _core.Shape.HINGE, "cosine": _core.Shape.COSINE, "spline": _core.Shape.SPLINE}


def write_values(values: Values) -> dict[str, Any]:
    features = values.features
    states, shapes = _rows(values.problem), {shape: name for name, shape in _SHAPES.items()}
    splines = list(dict.fromkeys(stage.splines for stage in features if stage.splines))  # stages share them
    return {
        "method": values.method,
        "stopped_by": values.stopped_by,
        "history": [
            {
                "iterations": point.iterations,
                "seconds": point.seconds,
                "objective": point.objective if math.isfinite(point.objective) else None,
            }
            for point in values.history
        ],
        "summaries": write_expressions(values.summaries),
        "stages": [
            {
                "shape": shapes[stage.shape],
                "picks": len(stage.picks),
                "first_linear": int(stage.first_linear),
                "ridge_inputs": stage.ridges.shape[0] - 1,
                "ridges": stage.ridges.shape[1],
                "states": len(rows),
            }
            | ({"splines": splines.index(stage.splines)} if stage.splines else {})
            for stage, rows in zip(features, states, strict=True)
        ],
        "picks": joined([np.array(stage.picks, np.int32) for stage in features], np.int32),
        "centres": joined([stage.centre for stage in features], np.float32),
        "scales": joined([stage.scale for stage in features], np.float32),
        "ridges": joined([stage.ridges for stage in features], np.float32),
        "splines": [{"axes": [{"knots": knots} for knots in each.knots]} for each in splines],
        "states": joined(states, np.int32),
        "policy_weights": joined(values.policy.weights, np.float64),
        "penalty_weights": None
        if values.penalty is values.policy
        else joined(values.penalty.weights, np.float64),
    } | write_nodes(values.problem.space)


def _rows(problem: Compiled) -> list[Ints]:
    return [problem.space.node_labels(t) for t in range(problem.horizon)]


def read_values(record: Record, problem: Compiled) -> Values:
    stages = record.records("stages")
    if len(stages) != problem.horizon:
        raise record.refuse("stages", f"must have {problem.horizon:,} entries")
    problem = problem.with_space(read_nodes(record, problem.space))
    summaries = read_expressions(record.record("summaries"), problem.stages)
    features = _read_features(record, stages, len(summaries))
    widest = problem.most_valued
    counts = [stage.integer("states", most=max(len(problem.states), widest)) for stage in stages]
    orders = _row_orders(record, record.pieces("states", np.int32, [(count,) for count in counts]), problem)

    def weights(key: str) -> list[Floats]:
        shapes: list[tuple[int, ...]] = [(n, each.size) for n, each in zip(counts, features, strict=True)]
        tables = record.pieces(key, np.float64, shapes)
        if any((np.abs(table) >= 1e100).any() for table in tables):
            raise record.refuse(key, "must hold numbers below 1e100")
        return [table[order] for table, order in zip(tables, orders, strict=True)]

    penalty = None if record["penalty_weights"] is None else weights("penalty_weights")
    history = tuple(map(_read_checkpoint, record.records("history")))
    report = {"method": record.text("method"), "stopped_by": record.text("stopped_by"), "history": history}
    return assembled(problem, summaries, features, weights("policy_weights"), penalty, report)


def _read_features(record: Record, stages: list[Record], summaries: int) -> list[_core.Features]:
    counts = [stage.integer("picks", most=summaries) for stage in stages]
    lengths: list[tuple[int, ...]] = [(count,) for count in counts]
    ridge_shapes: list[tuple[int, ...]] = [
        (1 + stage.integer("ridge_inputs", most=count), stage.integer("ridges", most=64 * MAX_RIDGES))
        for stage, count in zip(stages, counts, strict=True)
    ]
    picks = record.pieces("picks", np.int32, lengths)
    centres = record.pieces("centres", np.float32, lengths)
    scales = record.pieces("scales", np.float32, lengths)
    ridges = record.pieces("ridges", np.float32, ridge_shapes)
    splines = [
        _core.Splines([axis.array("knots", np.float64, None) for axis in each.records("axes")])
        for each in (record.records("splines") if record.has("splines") else [])
    ]
    return [
        _core.Features(
            shape=_SHAPES[stage.choice("shape", _SHAPES)],
            picks=picks[t].tolist(),
            centre=centres[t],
            scale=scales[t],
            first_linear=stage.integer("first_linear", most=counts[t]),
            ridges=ridges[t],
            splines=splines[stage.integer("splines", most=len(splines) - 1)]
            if stage.has("splines")
            else None,
        )
        for t, stage in enumerate(stages)
    ]


def _row_orders(record: Record, saved: list[Ints], problem: Compiled) -> list[Ints]:
    """For each stage, the file's rows in the order in which the engine holds their states."""
    orders = []
    for t, (states, wanted) in enumerate(zip(saved, _rows(problem), strict=True)):
        by_state = np.argsort(states)
        if not np.array_equal(states[by_state], np.sort(wanted)):
            raise record.refuse("states", f"at stage {t}, must be the states that can still earn something")
        orders.append(by_state[np.searchsorted(states[by_state], wanted)].astype(np.int32))
    return orders


def _read_checkpoint(record: Record) -> Checkpoint:
    return Checkpoint(
        iterations=record.integer("iterations"),
        seconds=record.number("seconds", least=0),
        objective=math.nan if record["objective"] is None else record.number("objective"),
    )
