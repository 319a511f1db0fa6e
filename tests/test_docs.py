"""Every example in the manual runs: its Python blocks and its `wtca` commands, in the order they stand.

A block whose first line names a file is saved as that file. Tutorials start in an empty folder.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import wtca
from wtca._cli import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|(?:toml|text)(?=\n# \S+\.\w+\n))\n(.*?)^```", re.MULTILINE | re.DOTALL)


def commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        for part in line.split(" && "):
            if part.startswith("wtca "):
                yield shlex.split(part, comments=True)[1:]


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    if page.parent.name != "tutorials":
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, block in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(block, page.name, "exec"), namespace)
        elif language != "sh":
            Path(block.split()[1]).write_text(block)
        else:
            for arguments in commands(block):
                assert main(arguments) == 0, arguments


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_reference_lists_every_public_name():
    reference = (DOCS / "reference" / "python.md").read_text()
    assert [name for name in wtca.__all__ if not re.search(rf"`{name}\b", reference)] == []


def test_the_index_lists_every_page():
    index = (DOCS / "index.md").read_text()
    assert [page.name for page in DOCS.glob("*/*.md") if f"({page.relative_to(DOCS)})" not in index] == []
