"""What a program can rely on, found as a user would find it: by inspection, help texts and running.

`python tests/release/surface.py > tests/release/COMMIT.json` records a release, once.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import tempfile
from importlib import metadata
from pathlib import Path

import wtca

# The library makes these for the user, so their constructors are private.
MADE = {"Expression", "InputError", "InputWarning", "Problem", "Process", "ValueFunction"}
KINDS = {"bermudan": "option", "ethanol": "plant"}  # a kind's table has its name, unless it is listed here


def command(*arguments):
    main = metadata.entry_points(group="console_scripts")["wtca"].load()
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):  # noqa: SIM117
        with contextlib.suppress(SystemExit):
            main([str(each) for each in arguments])
    return out.getvalue()


def parameters(function):
    found = inspect.signature(function).parameters.values()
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


def attributes():
    """Of objects as they are handed out, since classes do not show what a constructor sets."""
    markets = [
        wtca.GBM(10, 0.2, 0),
        wtca.MeanReverting(10, 1, 0.2, 0),
        wtca.ForwardCurve([10, 11, 12], [[[0.2], [0.2]]], 0),
        wtca.MarkovChain([1], [[1]], 0),
        wtca.StepProcess({"x": 1}, lambda state, z, dt: state, 0, shocks=0),
    ]
    put = wtca.problems.bermudan(markets[0], "put", strike=10, stages=3, stages_per_year=4)
    result, sizes = wtca.solve(put, gap=0.1, threads=1), {"paths": 64, "inner": 4, "threads": 1}
    descent = wtca.WTCA(wtca.LSM(64), descent=wtca.Descent(2))
    tuning = wtca.tune(put, descent, bandwidths=[1], smoothings=[1], **sizes)
    comparison = wtca.compare(put, [wtca.LSM(64)], **sizes)
    examples = Path(__file__).parents[2] / "examples"
    curves = wtca.calibrate_curves(examples / "futures-history.csv")
    objects = [
        *markets,
        *(put, result, result.lower, result.seconds, result.rounds[0], result.split, result.values),
        *(result.policy, result.policy.simulate(paths=2), result.policy.run([10, 9, 8])),
        *(tuning, tuning.best, tuning.values.history[0], comparison, comparison.entries[0]),
        *(curves, curves.curves, curves.loadings, wtca.calibrate_spot(examples / "spot-history.csv")),
    ]
    found = {type(each).__name__: members(each) for each in objects}
    # The manual names these parts of the two, whose other members are the library's own.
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
    return found


def paths(value, prefix=""):
    if isinstance(value, list):
        return sorted({path for each in value for path in paths(each, prefix + "[]")})
    if isinstance(value, dict):
        return sorted(path for key, each in value.items() for path in paths(each, f"{prefix}.{key}"))
    return [prefix]


def json_keys(folder):
    with contextlib.chdir(folder):
        command("example", "put")
        small = ("--paths", 64, "--inner", 4, "--threads", 1, "--json")
        printed = {
            "solve": command("solve", "put.toml", "--save", "put.wtca", *small),
            "book": command("solve", "put.toml", "absent.toml", *small),
            "act": command("act", "put.wtca", "--json"),
            "compare": command("compare", "put.toml", "--methods", "lsm", "--seconds", 0.1, *small),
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
    words = sorted({p[0] for each in markets + builders for p in parameters(each)} | {"market", "curves"})
    put = 'kind = "bermudan"\nstages = 2\nstages_per_year = 1\n[option]\npayoff = "put"\nstrike = 1\n'
    starts = {"top": 'kind = "bermudan"'}
    starts |= {kind: f'kind = "{kind}"\n[{KINDS.get(kind, kind)}]' for kind in wtca.problems.__all__}
    for model in ("gbm", "forward-curve", "mean-reverting", "markov-chain"):
        starts[model] = f'{put}[market]\nmodel = "{model}"'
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
