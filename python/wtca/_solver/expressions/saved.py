"""Expressions in the file: a list of nodes, operands first, and the places of the roots in it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wtca._solver.expressions.functions import MAX_RANK
from wtca._solver.expressions.graph import Expression, from_nodes, node_of, to_nodes
from wtca._solver.expressions.memory import NAMES
from wtca._solver.expressions.program import MAX_VARIABLES
from wtca._solver.series.record import Record, joined

# The file's operations, and how many operands each takes. None stands for any number.
_OPERANDS = {
    **{"state": 0, "shock": 0, "dt": 0, "bond": 0, "forward_rate": 0, "previous": 0, "memory": 1},
    **{"linear": None, "rank": None, "lookup": 1, "crowd": None},
    **{"exp": 1, "log": 1, "sqrt": 1, "normal_cdf": 1},
    **{"multiply": 2, "divide": 2, "less": 2, "less_equal": 2, "where": 3},
}
_MAX_COLUMNS = 10**7


def write_expressions(roots: Sequence[Expression]) -> dict[str, Any]:
    nodes, places = to_nodes(roots)
    return {
        "nodes": [
            {"op": op, "operands": operands, "index": int(index)}
            | {"rows": constants.shape[0], "columns": constants.shape[1]}
            for op, operands, constants, index in nodes
        ],
        "constants": joined([constants for _, _, constants, _ in nodes], np.float64),
        "roots": places,
    }


def read_expressions(record: Record, stages: int) -> list[Expression]:
    heads = [_read_node(node, place, stages) for place, node in enumerate(record.records("nodes"))]
    tables = record.pieces("constants", np.float64, [shape for _, _, shape, _ in heads])
    built = from_nodes(
        (op, operands, table, index) for (op, operands, _, index), table in zip(heads, tables, strict=True)
    )
    for node in map(node_of, built):
        if node.op == "linear" and len({arg.key for arg in node.args}) != len(node.args):
            raise record.refuse("nodes", "a sum must not repeat a term")
    return [built[place] for place in record.integers("roots", len(built))]


def _read_node(node: Record, place: int, stages: int) -> tuple[str, list[int], tuple[int, ...], int]:
    op, operands = node.choice("op", _OPERANDS), node.integers("operands", place)
    if _OPERANDS[op] not in (None, len(operands)):
        raise node.refuse("operands", f"must be {_OPERANDS[op]} for {op}")
    indices = {
        "bond": 2,
        "memory": len(NAMES),
        "state": MAX_VARIABLES,
        "shock": MAX_VARIABLES,
        "rank": min(len(operands), MAX_RANK),
    }
    index = node.integer("index", most=indices.get(op, 1) - 1)
    widths = {
        "bond": (1, 1),
        "memory": (1, 1),
        "linear": (1 + len(operands),) * 2,
        "lookup": (1, _MAX_COLUMNS),
    }
    widths["crowd"] = (max(len(operands), 1), len(operands))
    columns = node.integer("columns", *widths.get(op, (0, 0)))
    rows = node.integer("rows")
    if rows != 1 and not (columns and op not in ("bond", "memory") and rows in (stages, stages + 1)):
        raise node.refuse("rows", "must be 1, or one for each stage")
    return op, operands, (rows, columns), index
