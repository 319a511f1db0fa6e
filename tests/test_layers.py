"""Rules of the package's design that import-linter and ruff cannot state."""

import ast
from pathlib import Path

import wtca
from wtca._solver.markets.registry import MARKETS

PACKAGE = Path(wtca.__file__).parent
TREES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def nodes(kind):
    return [(name, node) for name, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_modules_take_only_the_core_and_the_builders_from_the_top_of_the_package():
    taken = {
        alias.name
        for name, node in nodes(ast.ImportFrom)
        for alias in node.names
        if node.module == "wtca" and name != "__init__.py"
    }
    assert taken == {"_core", "problems"}


def test_only_the_registry_and_what_makes_a_market_names_one():
    files = {kind.__module__ for kind in MARKETS.values()}
    importers = {
        name
        for name, node in nodes(ast.ImportFrom)
        if files & {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    }
    fits = {f"_datatools/calibration/{name}.py" for name in ("curves", "cycle", "grid", "scenarios", "spot")}
    assert importers == {"__init__.py", "_solver/markets/registry.py", "_paper/instances.py", *fits}


def test_nothing_outside_the_markets_asks_which_kind_one_is():
    kinds = {word for kind in MARKETS.values() for word in (kind.__name__, kind.title)}
    asking = [
        name
        for name, node in nodes(ast.Call)
        if ast.unparse(node.func) == "isinstance"
        and not name.startswith("_solver/markets/")
        and kinds & {each.id for each in ast.walk(node.args[1]) if isinstance(each, ast.Name)}
    ]
    assert asking == []


def test_nothing_calls_numpys_blas():
    products = [name for name, node in nodes(ast.BinOp | ast.AugAssign) if isinstance(node.op, ast.MatMult)]
    banned = {
        "linalg",
        "dot",
        "vdot",
        "inner",
        "matmul",
        "tensordot",
        "cov",
        "corrcoef",
        "polyfit",
        "convolve",
    }
    calls = [
        name for name, node in nodes(ast.Attribute) if node.attr in banned and ast.unparse(node.value) == "np"
    ]
    assert products + calls == []
