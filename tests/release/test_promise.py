"""A program written against a release keeps working. Each JSON file records one, and is never rewritten."""

import json
from pathlib import Path

import pytest

from release.surface import surface

RELEASES = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}
LISTS = ("attributes", "flags", "json", "file keys")
# Defaults that have changed, only so as to take what the old one refused or got wrong.
WIDENED = {"a1cd20f": {"calibrate_spot": ["form"]}}


@pytest.fixture(scope="module")
def today():
    return surface()


def breaks(then, now):
    """The parameters for which a call that was right is now wrong."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    found = [name for name, kind, default in now if default is None and not kind.startswith("VAR_")]
    found = [name for name in found if name not in [each[0] for each in then]]
    for place, (name, kind, default) in enumerate(then):
        now_place, now_kind, now_default = places.get(name, (None, None, None))
        moved = kind != "KEYWORD_ONLY" and (now_place, now_kind) != (place, kind)
        if now_kind is None or moved or default not in (None, now_default):
            found.append(name)
    return found


@pytest.mark.parametrize("release", RELEASES)
def test_every_call_is_still_right(release, today):
    then, now = RELEASES[release]["signatures"], today["signatures"]
    assert set(then) <= set(now)
    broken = {name: found for name in then if (found := breaks(then[name], now[name]))}
    assert broken == WIDENED.get(release, {})


@pytest.mark.parametrize("part", LISTS)
@pytest.mark.parametrize("release", RELEASES)
def test_every_name_is_still_there(release, part, today):
    lost = {key: set(names) - set(today[part].get(key, [])) for key, names in RELEASES[release][part].items()}
    assert {key: names for key, names in lost.items() if names} == {}


def test_each_kind_of_break_is_seen():
    a, b, c = (
        ["a", "POSITIONAL_OR_KEYWORD", None],
        ["b", "POSITIONAL_OR_KEYWORD", "1"],
        ["c", "KEYWORD_ONLY", "2"],
    )
    assert breaks([a, b, c], [[*a[:2], "0"], b, ["new", "KEYWORD_ONLY", "3"], c]) == []
    assert breaks([a, b, c], [a, b]) == ["c"]
    assert breaks([a, b, c], [b, a, c]) == ["a", "b"]
    assert breaks([a, b, c], [a, b, [*c[:2], "5"]]) == ["c"]
    assert breaks([a], [a, ["new", "KEYWORD_ONLY", None]]) == ["new"]
