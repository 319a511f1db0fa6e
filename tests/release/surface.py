"""What a program can rely on, found as a user would find it: by inspection, help texts and running.

`python tests/release/surface.py > tests/release/COMMIT.json` records a release, once.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import shutil
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np

import wtca

EXAMPLES = Path(__file__).parents[2] / "examples"
# The library makes these for the user, so their constructors are private.
MADE = {"Expression", "InputError", "InputWarning", "Problem", "Process", "ValueFunction"}
MADE |= {"Backtest", "ScenarioCalibration"}
KINDS = {"bermudan": "option", "ethanol": "plant"}  # a kind's table has its name, unless it is listed here
MODELS = ("gbm", "forward-curve", "mean-reverting", "markov-chain", "heston", "hull-white", "scores")
# The keys of problem files that are no argument of a public function.
OTHER_KEYS = {"market", "curves", "step", "scores", "quantiles", "shape", "half_lives", "state", "as_of"}
PUT = 'kind = "bermudan"\nstages = 2\nstages_per_year = 1\n[option]\npayoff = "put"\nstrike = 1\n'
SHORT_BACKTEST = {"window": "7w", "refit": "1w", "stage": "6h", "threads": 1}


def command(*arguments):
    main = metadata.entry_points(group="console_scripts")["wtca"].load()
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):  # noqa: SIM117
        with contextlib.suppress(SystemExit):
            main([str(each) for each in arguments])
    return out.getvalue()


def parameters(function):
    found = [p for p in inspect.signature(function).parameters.values() if not p.name.startswith("_")]
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(value):
    fields = [each.name for each in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    return sorted({name for name in [*dir(value), *fields] if not name.startswith("_")})


def signatures():
    named = {name: getattr(wtca, name) for name in wtca.__all__}
    for module in ("plots", "problems"):
        named |= {f"{module}.{n}": getattr(named[module], n) for n in named[module].__all__}
        del named[module]
    found = {name: parameters(value) for name, value in named.items() if name not in MADE}
    for name, kind in named.items():
        for member in members(kind) if isinstance(kind, type) else []:
            if inspect.isfunction(f := getattr(kind, member, None)) or inspect.ismethod(f):
                found[f"{name}.{member}"] = parameters(f)
    return found


def scenarios():
    return 10 * np.exp(np.random.RandomState(0).normal(0, [0, 0.1, 0.1], (60, 3)).cumsum(axis=1))


def attributes():
    """Of objects as they are handed out, since classes do not show what a constructor sets."""
    markets = [
        wtca.GBM(10, 0.2, 0),
        wtca.MeanReverting(10, 1, 0.2, 0),
        wtca.ForwardCurve([10, 11, 12], [[[0.2], [0.2]]], 0),
        wtca.MarkovChain([1], [[1]], 0),
        wtca.StepProcess({"x": 1}, lambda state, z, dt: state, 0, shocks=0),
        wtca.Heston(10, 0.04, 1, 0.04, 0.3, 0, 0),
        wtca.HullWhite(0.1, 0.01, 0.02),
    ]
    put = wtca.problems.bermudan(markets[0], "put", strike=10, stages=3, stages_per_year=4)
    result, sizes = wtca.solve(put, gap=0.1, threads=1), {"paths": 64, "inner": 4, "threads": 1}
    descent = wtca.WTCA(wtca.LSM(64), descent=wtca.Descent(2))
    tuning = wtca.tune(put, descent, bandwidths=[1], smoothings=[1], **sizes)
    comparison = wtca.compare(put, [wtca.LSM(64)], **sizes)
    curves = wtca.calibrate_curves(EXAMPLES / "futures-history.csv")
    backtest = wtca.backtest(EXAMPLES / "battery.toml", EXAMPLES / "power-history.csv", **SHORT_BACKTEST)
    fitted = wtca.calibrate_scenarios(scenarios())
    on_paths = wtca.problems.bermudan(fitted.market(), "put", strike=10, stages=3, stages_per_year=4)
    check = fitted.check(wtca.solve(on_paths, wtca.LSM(64), **sizes))
    objects = [
        *markets,
        *(put, result, result.lower, result.seconds, result.rounds[0], result.split, result.values),
        *(result.policy, result.policy.simulate(paths=2), result.policy.run([10, 9, 8])),
        *(tuning, tuning.best, tuning.values.history[0], comparison, comparison.entries[0]),
        *(curves, curves.curves, curves.loadings, wtca.calibrate_spot(EXAMPLES / "spot-history.csv")),
        *(backtest, backtest.periods[0], backtest.history, fitted, check, result.rounds[0].validation),
        *(wtca.Model(markets[0], ["on"], stages=1, stages_per_year=1), wtca.Trigger(1, "a", "b")),
        *(wtca.LSM(), wtca.WTCA(), wtca.PO(), wtca.ALP(), wtca.WTCALP(), wtca.Descent()),
        *(wtca.Hinges(), wtca.Fourier()),
    ]
    found = {type(each).__name__: members(each) for each in objects}
    # These classes have no public name, so they go by where they come from.
    for name, each in {"Backtest.periods": backtest.periods[0], "Backtest.history": backtest.history}.items():
        found[name] = found.pop(type(each).__name__)
    found["ScenarioCalibration.check"] = found.pop(type(check).__name__)
    found["ScenarioCalibration.market"] = members(fitted.market())
    # The manual names only some members of these. The others are the library's own.
    for name, own in {"Descent": {"literal"}, "Backtest.history": {"facts", "of"}}.items():
        found[name] = sorted(set(found[name]) - own)
    found["Curves"] = [name for name in found["Curves"] if name in ("names", "prices", "dates")]
    return found


def flags():
    names = re.findall(r"^    (\w+)", command("--help"), re.MULTILINE)
    found = {"": ["--version"] * ("--version" in command("--help"))}
    for name in names:
        usage = command(name, "--help").split("\n\n")[0]
        found[name] = sorted(
            {*re.findall(r"--[\w-]+", usage), *re.findall(r"(?<=[{,])[\w-]+(?=[,}])", usage)}
        )
    listed = re.search(r"^  NAME +(.*?)\n\n", command("example", "--help"), re.MULTILINE | re.DOTALL)[1]
    found["example NAME"] = sorted(re.sub(r"\s", "", listed).split(","))
    return found


def paths(value, prefix=""):
    if isinstance(value, list):
        within = {path for each in value for path in paths(each, prefix + "[]")}
        return sorted(within if value and isinstance(value[0], dict) else [prefix])
    if isinstance(value, dict):
        return sorted(path for key, each in value.items() for path in paths(each, f"{prefix}.{key}"))
    return [prefix]


def json_keys(folder):
    with contextlib.chdir(folder):
        small = ("--paths", 64, "--inner", 4, "--threads", 1, "--json")
        shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
        np.savetxt("paths.csv", scenarios(), delimiter=",")
        Path("short.toml").write_text(PUT.replace("stages = 2", "stages = 3"))
        backtest = [part for name, value in SHORT_BACKTEST.items() for part in (f"--{name}", value)]
        printed = {
            "solve": command("solve", "put.toml", "--save", "put.wtca", *small),
            "book": command("solve", "put.toml", "absent.toml", *small),
            "act": command("act", "put.wtca", "--json"),
            "compare": command("compare", "put.toml", "--methods", "lsm", "--seconds", 0.1, *small),
            "solve --scenarios": command("solve", "short.toml", "--scenarios", "paths.csv", *small),
            "calibrate futures": command("calibrate", "futures-history.csv", "--out", "gas", "--json"),
            "calibrate --daily": command("calibrate", "futures-history.csv", "--daily", "--json"),
            "calibrate spot": command("calibrate", "spot-history.csv", "--json"),
            "calibrate power": command("calibrate", "power-history.csv", "--json"),
            "calibrate --form": command("calibrate", "power-history.csv", "--form", "arithmetic", "--json"),
            "backtest": command("backtest", "battery.toml", "power-history.csv", *backtest, "--json"),
        }
    return {name: paths(json.loads(text)) for name, text in printed.items()}


def is_key(folder, text, key):
    """Whether the reader knows the key, which stands at the end of that text."""
    (folder / "probe.toml").write_text(f"{text}\n{key} = 1\n")
    try:
        wtca.load_problem(folder / "probe.toml")
    except wtca.InputError as error:
        return "is not a key here" not in str(error)
    return True


def file_keys(folder):
    """Every argument's name is tried in every table."""
    markets = [
        kind for kind in vars(wtca).values() if isinstance(kind, type) and issubclass(kind, wtca.Process)
    ]
    builders = [getattr(wtca.problems, name) for name in wtca.problems.__all__]
    words = sorted({p[0] for each in markets + builders for p in parameters(each)} | OTHER_KEYS)
    starts = {"top": 'kind = "bermudan"'}
    starts |= {kind: f'kind = "{kind}"\n[{KINDS.get(kind, kind)}]' for kind in wtca.problems.__all__}
    starts["swaption"] = 'kind = "swaption"\nstart = 2026-01-02\n[swaption]'
    starts |= {f"top of {kind}": f'kind = "{kind}"' for kind in wtca.problems.__all__}
    starts |= {model: f'{PUT}[market]\nmodel = "{model}"' for model in MODELS}
    # Any other refusal would pass for a known key.
    assert [name for name, text in starts.items() if is_key(folder, text, "nonsense")] == []
    return {name: [word for word in words if is_key(folder, text, word)] for name, text in starts.items()}


def surface():
    with tempfile.TemporaryDirectory() as name:
        lists = {"attributes": attributes(), "flags": flags(), "json": json_keys(Path(name))}
        return {"signatures": signatures(), **lists, "file keys": file_keys(Path(name))}


if __name__ == "__main__":
    parts = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        for part, rows in surface().items()
    ]
    print("{" + "\n},\n".join(parts) + "\n}}")
