"""Writing a market as problem files read it."""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from wtca._datatools.readers.shape_table import shape_csv
from wtca._datatools.tables.write import csv_bytes
from wtca._solver.markets.cycle import Cycle
from wtca._solver.markets.loadings import Loadings
from wtca._solver.runtime import checks
from wtca._solver.series.clocks import format_duration
from wtca._solver.series.curves import Curves

FILES = _CURVES, _LOADINGS, _SHAPE, _MARKET = "curves.csv", "loadings.csv", "shape.csv", "market.toml"


def write_market(
    folder: str | os.PathLike[str],
    settings: Mapping[str, object],
    rate: float,
    curves: Curves,
    loadings: Loadings | None = None,
    cycle: Cycle | None = None,
) -> Path:
    """Write market.toml and the tables that it names, all or none, and return its path."""
    rate = checks.number("rate", rate)
    checks.no_percentage("rate", rate, 1)
    folder = Path(checks.path("folder", folder, "a folder"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise checks.InputError(f"{folder}: cannot be made a folder ({reason}); choose another") from None
    rows = ([date, *row] for date, row in zip(curves.dates or (), curves.prices.tolist(), strict=True))
    files = {_CURVES: csv_bytes(["delivery", *curves.names], rows)}
    settings = {**settings, "curves": _CURVES}
    if loadings is not None:
        files[_LOADINGS] = _loadings_csv(loadings)
        settings["loadings"] = _LOADINGS
    if cycle is not None:
        files[_SHAPE] = shape_csv(cycle.shape, cycle.vol)
        settings |= _cycle_settings(cycle, curves.names) | {"shape": _SHAPE}
    lines = [
        "[market]",
        *(f"{name} = {_toml(value)}" for name, value in settings.items()),
        f"rate = {rate}  # a year, continuously compounded; chosen, not calibrated",
    ]
    files[_MARKET] = "".join(line + "\n" for line in lines).encode()
    try:
        _replace_together({Path(os.path.realpath(folder / name)): data for name, data in files.items()})
    except OSError as error:
        rule = f"cannot be written ({error.strerror or error}), and is left as it was; choose another"
        raise checks.InputError(f"{folder}: {rule}") from None
    return folder / _MARKET


def _cycle_settings(cycle: Cycle, names: tuple[str, ...]) -> dict[str, object]:
    by_price: dict[str, list[object]] = {
        "scores": [each.scores[0].tolist() for each in cycle.quantiles],
        "quantiles": [each.prices[0].tolist() for each in cycle.quantiles],
        "weights": cycle.weights.tolist(),
    }
    joint = {"names": list(names), **by_price, "correlation": cycle.correlation.tolist()}
    forecast = cycle.forecast and {key: each.tolist() for key, each in vars(cycle.forecast).items()}
    return {
        "step": format_duration(cycle.step),
        **({"timezone": cycle.clock.zone} if cycle.clock else {}),
        **(joint if len(names) > 1 else {key: rows[0] for key, rows in by_price.items()}),
        "half_lives": cycle.half_lives.tolist(),
        "state": cycle.state.tolist(),
        "as_of": cycle.as_of.isoformat(),
        **({"forecast": forecast} if forecast else {}),
    }


def _replace_together(files: Mapping[Path, bytes]) -> None:
    """Write drafts, set the old files aside, and move the drafts in. A failure undoes the moves.

    The last file leaves first and arrives last, so even after a kill it never stands beside a mixed set.
    """
    drafts, backups = (
        {each: each.with_name(f".wtca-{uuid.uuid4().hex}.tmp") for each in files} for _ in "db"
    )
    moves = [(each, backups[each]) for each in reversed(list(files)) if each.exists()]
    moves += [(drafts[each], each) for each in files]
    done: list[tuple[Path, Path]] = []
    try:
        for target, data in files.items():
            if target.exists() and not target.is_file():
                raise OSError(f"{target.name} is not a file")
            with drafts[target].open("xb") as file:
                if target.exists():
                    shutil.copymode(target, drafts[target])
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for source, destination in moves:
            os.replace(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            os.rename(destination, source)
        _remove(drafts.values())
        raise
    _remove(backups.values())


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


def _loadings_csv(loadings: Loadings) -> bytes:
    values = loadings.values
    seasonal = bool((values != values[:, :1]).any())
    factors = [f"factor_{j + 1}" for j in range(values.shape[3])]
    rows = (
        [name, m + 1, k + 1, *row] if seasonal else [name, k + 1, *row]
        for c, name in enumerate(loadings.names)
        for m in range(12 if seasonal else 1)
        for k, row in enumerate(values[c, m].tolist())
    )
    keys = ["commodity", "month", "maturity"] if seasonal else ["commodity", "maturity"]
    return csv_bytes([*keys, *factors], rows)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)  # TOML reads JSON's strings, numbers and lists
