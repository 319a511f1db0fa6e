"""Compiles expressions into a program that the core runs on blocks of points."""

from collections.abc import Sequence

import numpy as np

from wtca import _core
from wtca._solver.expressions.graph import Expression, from_nodes, node_of, to_nodes, walk
from wtca._solver.runtime.checks import Floats, InputError

# In the order of Op in cpp/kernels/kernels.hpp.
OPS = (
    *("linear", "multiply", "divide", "exp", "log", "sqrt", "normal_cdf"),
    *("less", "less_equal", "where", "rank", "lookup", "crowd"),
)
MAX_OPERATIONS = 100_000
MAX_VARIABLES = 2000  # of a state, and of its shocks


def check_stage_lists(roots: Sequence[Expression], stages: int) -> None:
    for node in walk(roots):
        if len(node.constants) not in (1, stages):
            raise InputError(f"by_stage has {len(node.constants):,} values, but there are {stages:,} stages")


def for_stages(constants: Floats, stages: int) -> Floats:
    """One row, or `stages` of them. The last row serves a terminal value's stage too."""
    return constants if len(constants) == 1 else constants[np.minimum(np.arange(stages), len(constants) - 1)]


def compile_program(
    outputs: Sequence[Expression], stages: int, *, dimension: int = 0, shocks: int = 0
) -> _core.Program:
    """Its inputs are the shocks, then the state."""
    nodes = walk(outputs)
    if len(nodes) > MAX_OPERATIONS:
        raise InputError(f"the expressions have {len(nodes):,} operations; the limit is {MAX_OPERATIONS:,}")
    # Ranks of the same operands come out of one instruction.
    sorts = {n.key: b"".join(arg.key for arg in n.args) for n in nodes if n.op == "rank"}
    sizes: dict[bytes, int] = {}
    for node in nodes:
        if node.op == "rank":
            sizes[sorts[node.key]] = max(sizes.get(sorts[node.key], 0), node.index + 1)

    row_of: dict[bytes, int] = {}
    first_rows: dict[bytes, int] = {}
    instructions: list[tuple[int, ...]] = []
    operands: list[int] = []
    constants: list[Floats] = [np.zeros(0)]
    rows, used = shocks + dimension, 0
    for node in nodes:
        if node.op not in OPS:
            first, count = {"shock": (0, shocks), "state": (shocks, dimension)}.get(node.op, (0, 0))
            if not 0 <= node.index < count:
                raise InputError("an expression uses a price or a shock that this market does not have")
            row_of[node.key] = first + node.index
            continue
        name = sorts.get(node.key, node.key)
        if name not in first_rows:
            table = for_stages(node.constants, stages)
            stride = table.shape[1] if len(table) > 1 else 0
            size = sizes.get(name, int(table.shape[1]))
            instructions.append((OPS.index(node.op), rows, len(operands), len(node.args), used, stride, size))
            operands += [row_of[arg.key] for arg in node.args]
            constants.append(table.ravel())
            first_rows[name] = rows
            rows, used = rows + sizes.get(name, 1), used + table.size
        row_of[node.key] = first_rows[name] + node.index
    return _core.Program(
        shocks + dimension,
        stages,
        np.array(instructions, dtype=np.int32).reshape(-1, 7),
        operands,
        np.concatenate(constants),
        [row_of[node_of(output).key] for output in outputs],
    )


def with_stages(roots: Sequence[Expression], stages: int) -> list[Expression]:
    """With `for_stages` of every table, so that they can be joined to expressions over the whole horizon."""
    graph, places = to_nodes(roots)
    built = from_nodes(
        (op, args, for_stages(constants, stages), index) for op, args, constants, index in graph
    )
    return [built[place] for place in places]
