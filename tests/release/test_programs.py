"""Programs in the style of a release's manual. They ran on it, and check their results. Never edit them."""

import runpy
import sys
from pathlib import Path

import pytest

PROGRAMS = sorted((Path(__file__).parent / "programs").glob("*.py"))
EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.filterwarnings("error::wtca.InputWarning")
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_a_program_still_runs_with_no_warning(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(program), str(EXAMPLES)])
    runpy.run_path(str(program))
