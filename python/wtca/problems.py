"""Ready-made problems. Each is written with `wtca.Model` alone, and takes the keys of its problem file."""

import importlib as _importlib
import typing as _typing

# Each is loaded on first use.
if _typing.TYPE_CHECKING:
    from wtca._solver.contracts.battery import battery
    from wtca._solver.contracts.bermudan import bermudan
    from wtca._solver.contracts.ethanol import ethanol
    from wtca._solver.contracts.reservoir import reservoir
    from wtca._solver.contracts.storage import storage
    from wtca._solver.contracts.swaption import swaption
    from wtca._solver.contracts.swing import swing
    from wtca._solver.contracts.switching import switching
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'wtca.problems' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"wtca._solver.contracts.{name}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = ["battery", "bermudan", "ethanol", "reservoir", "storage", "swaption", "swing", "switching"]
