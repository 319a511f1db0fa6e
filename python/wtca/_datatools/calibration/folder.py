"""Writing a market as problem files read it."""

import os
from collections.abc import Mapping
from pathlib import Path

from wtca._datatools.tables.write import write_csv
from wtca._solver.markets.cycle import Cycle, write_shape
from wtca._solver.markets.loadings import Loadings
from wtca._solver.runtime import atomic, checks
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
    """Write the tables, then the market.toml that names them, and return its path."""
    rate = checks.number("rate", rate)
    checks.no_percentage("rate", rate, 1)
    folder = Path(checks.path("folder", folder, "a folder"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise checks.InputError(f"{folder}: cannot be made a folder ({reason}); choose another") from None
    rows = ([date, *row] for date, row in zip(curves.dates or (), curves.prices.tolist(), strict=True))
    write_csv(folder / _CURVES, ["delivery", *curves.names], rows)
    settings = {**settings, "curves": _CURVES}
    if loadings is not None:
        _write_loadings(folder / _LOADINGS, loadings)
        settings["loadings"] = _LOADINGS
    if cycle is not None:
        write_shape(folder / _SHAPE, cycle)
        settings["shape"] = _SHAPE
    lines = [
        "[market]",
        *(f"{name} = {_toml(value)}" for name, value in settings.items()),
        f"rate = {rate}  # a year, continuously compounded; chosen, not calibrated",
    ]
    atomic.write_bytes(folder / _MARKET, "".join(line + "\n" for line in lines).encode())
    return folder / _MARKET


def _write_loadings(path: Path, loadings: Loadings) -> None:
    values = loadings.values
    seasonal = bool((values != values[:, :1]).any())
    factors = [f"factor_{j + 1}" for j in range(values.shape[3])]
    rows = (
        [name, *[m + 1] * seasonal, k + 1, *row]
        for c, name in enumerate(loadings.names)
        for m in range(12 if seasonal else 1)
        for k, row in enumerate(values[c, m].tolist())
    )
    write_csv(path, ["commodity", *["month"] * seasonal, "maturity", *factors], rows)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return f'"{value}"' if isinstance(value, str) else str(value)
