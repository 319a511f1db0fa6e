"""Rules of the package's design that import-linter and ruff cannot state."""

import ast
import functools
import pickle
import subprocess
import sys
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


def loaded_by(program):
    """The package's modules, after a program that runs in a new process."""
    script = f"import sys, wtca\n{program}\nprint(*(name for name in sys.modules if name.startswith('wtca')))"
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()


def test_a_problem_from_arrays_and_dates_loads_no_data_tool_and_only_its_own_market_and_contract():
    loaded = loaded_by(
        "market = wtca.MeanReverting({'gas': [3, 2, 4]}, 5, {'2026-01-01': 0.5}, {'6m': 0.02, '1y': 0.03})\n"
        "swing = wtca.problems.swing(\n"
        "    market, strike=[['2026-01-01', 3]], max_per_stage=1, start='2026-01-01', stages=3, stage='1mo'\n"
        ")\n"
        "wtca.solve(swing, gap=0.1, threads=1)"
    )
    assert [name for name in loaded if "_datatools" in name] == []
    assert [name for name in loaded if ".contracts." in name] == ["wtca._solver.contracts.swing"]
    assert {kind.__module__ for kind in MARKETS.values()} & set(loaded) == {wtca.MeanReverting.__module__}


def test_an_unpickled_builder_reads_a_table_in_a_process_that_has_met_none(tmp_path):
    (tmp_path / "curve.csv").write_text("date,gas\n2026-01-01,3\n")
    call = pickle.dumps(functools.partial(wtca.MeanReverting, tmp_path / "curve.csv", 5, 0.5, 0))
    assert "wtca._datatools.readers" in loaded_by(
        f"import pickle\nassert pickle.loads({call!r})().names == ('gas',)"
    )
