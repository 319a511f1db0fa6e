import json
from pathlib import Path

import pytest

from wtca._cli import main

STORE = """kind = "storage"
today = {today}
start = 2026-04-01
end = 2026-10-01
stage = "1mo"
storage = {{ capacity = {size}, volume_step = 1, max_injection = 1, max_withdrawal = 2, final = 0 }}
market = {{ model = "mean-reverting", curves = "{quotes}.csv", speed = 3, vol = 0.7, rate = 0.05 }}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("gas.csv").write_text("product,price\nApr-26,2.6\nQ2-26,2.7\nQ3-26,3.1\n")
    Path("oil.csv").write_text("product,price\nQ2-26,70\nQ3-26,71\n")


def written(name, today="2026-02-01", size=2, quotes="gas"):
    Path(name).write_text(STORE.format(today=today, size=size, quotes=quotes))
    return name


def risk(capsys, *arguments, status=0):
    capsys.readouterr()
    assert main(["risk", *arguments, "--json", "--threads", "1"]) == status
    out, errors = capsys.readouterr()
    return json.loads(out or "null"), errors


def test_two_days(capsys):
    first, _ = risk(capsys, written("a.toml"), "--gap", "1%", "--save", "a.wtca")
    assert list(first["hedges"]) == ["Apr-26", "Q2-26", "Q3-26"]
    assert list(first["hedges"]["Q2-26"]) == ["mean", "stderr"]
    assert "explain" not in first
    written("a.toml", "2026-02-02")
    second, _ = risk(capsys, "a.toml", "--since", "a.wtca", "--save", "a.wtca", "--report", "a.html")
    total, *parts = second["explain"].values()
    assert list(second["explain"]) == ["total", "time", "curve", "volatility", "position", "unexplained"]
    assert total == pytest.approx(sum(parts)) == second["lower"]["mean"] - first["lower"]["mean"]
    assert "<td>Q2-26</td>" in Path("a.html").read_text()
    assert main(["risk", "a.toml", "--since", "a.wtca"]) == 0
    assert "Explained profit" in capsys.readouterr().out


def test_a_book_nets_the_quotes_of_each_market(capsys):
    files = written("a.toml"), written("b.toml", size=3)
    book, _ = risk(capsys, *files, "--save", "monday")
    assert book["volumes"]["Q3-26"] == sum(each["volumes"]["Q3-26"] for each in book["problems"])
    new = written("c.toml", quotes="oil")
    book, errors = risk(capsys, *files, new, "--since", "monday", "--report", "book.html")
    assert "c.toml: there is no monday/c.wtca" in errors
    assert book["hedges"]["c.toml: Q3-26"] == book["problems"][2]["hedges"]["Q3-26"]
    assert book["explain"]["position"] == pytest.approx(book["problems"][2]["lower"]["mean"])


def test_bad_input(capsys):
    book, errors = risk(capsys, written("a.toml"), "missing.toml", status=2)
    assert list(book) == ["problems"]
    assert "no totals" in errors
    assert "a name of its own" in risk(capsys, "a.toml", "a.toml", status=2)[1]
    assert "must be the folder" in risk(capsys, "a.toml", "b.toml", "--since", "a.toml", status=2)[1]
    assert "would overwrite" in risk(capsys, "a.toml", "--save", "a.toml", status=2)[1]
