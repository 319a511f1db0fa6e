import json

import pytest

import finite
import wtca
from wtca._cli import main
from wtca._solver.fitting.comparison import Entry

CHAIN = finite.varied(17)
SIZES = dict(paths=512, inner=8, threads=1)


def test_every_method_brackets_the_exact_value():
    names = ["wtca", "po", "alp", "lsm", "lsm-classic"]
    comparison = wtca.compare(CHAIN.problem, names, seconds=0.1, basis=wtca.Fourier(0), **SIZES)
    assert [entry.name for entry in comparison.entries] == ["wtca", "po", "po (regressed)", *names[2:]]
    for entry in comparison.entries:
        assert entry.lower.mean - 4 * entry.lower.stderr - 1e-5 <= CHAIN.value
        assert entry.upper.mean + 4 * entry.upper.stderr + 1e-5 >= CHAIN.value
    assert comparison["wtca"].stopped_by == comparison["po"].stopped_by == "time limit"
    assert comparison["po"].lower.mean == pytest.approx(comparison["po (regressed)"].lower.mean, abs=0.3)


def test_entries_are_those_of_separate_fits_on_the_common_paths():
    put = wtca.problems.bermudan(
        wtca.GBM(36, vol=0.2, rate=0.06), "put", strike=40, stages=5, stages_per_year=4
    )
    method, basis = wtca.PO(wtca.LSM(256), descent=wtca.Descent(5)), wtca.Hinges(4)
    methods = {"mine": method, "plan": "rolling-intrinsic"}
    comparison = wtca.compare(put, methods, seconds=1000, basis=basis, seed=3, **SIZES)
    bounds = wtca.evaluate(wtca.fit(put, method, basis=basis, seed=3, threads=1), seed=3, **SIZES)
    assert (comparison["mine"].lower, comparison["mine"].upper) == (bounds.lower, bounds.upper)
    assert comparison["mine"].iterations == 5
    assert comparison["mine (regressed)"].upper != bounds.upper
    assert comparison["plan"].lower == wtca.rolling_intrinsic(put, paths=512, seed=3, threads=1)
    assert comparison["plan"].upper is comparison.excess("plan") is None


def test_the_two_panels_are_the_papers():
    """The first row of its Table 2."""
    rows = {"lsm": (32.54, 34.09), "po": (31.26, 39.94), "wtca": (33.13, 33.94)}
    entries = [Entry(name, *(wtca.Estimate(x, 0.1) for x in pair), 0, 0, "") for name, pair in rows.items()]
    comparison = wtca.Comparison(tuple(entries), 100_000, 500)
    assert [100 * comparison.excess(name) for name in rows] == pytest.approx([0.44, 17.69, 0], abs=0.03)
    assert [100 * comparison.optimality_gap(name) for name in rows] == pytest.approx(
        [4.13, 7.88, 2.39], abs=0.03
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "wtca"}, "must be a list"),
        ({"methods": []}, "upper bound"),
        ({"methods": ["rolling-intrinsic"]}, "upper bound"),
        ({"methods": ["wcta"]}, "did you mean 'wtca'"),
        ({"methods": [wtca.LSM(), "lsm"]}, "two are called 'lsm'"),
        ({"seconds": 0}, "seconds"),
        ({"paths": 0}, "paths"),
    ],
)
def test_bad_input_is_refused_before_any_fit(options, message):
    with pytest.raises(wtca.InputError, match=message):
        wtca.compare(CHAIN.problem, **{"seconds": 1e6} | options)


def test_the_command_prints_json_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["example", "put"])
    capsys.readouterr()
    flags = "--methods lsm,rolling-intrinsic --protocol paper --seconds 0.05 --paths 64 --inner 8 --threads 1"
    assert main(["compare", "put.toml", *flags.split(), "--json"]) == 0
    lsm, intrinsic = json.loads(capsys.readouterr().out)["methods"]
    assert (lsm["name"], lsm["excess"], intrinsic["upper"]) == ("lsm", 0, None)
