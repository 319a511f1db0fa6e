"""Ready-made problems. Each is written with `wtca.Model` alone, and takes the keys of its problem file."""

from wtca._solver.contracts.battery import battery
from wtca._solver.contracts.bermudan import bermudan
from wtca._solver.contracts.ethanol import ethanol
from wtca._solver.contracts.reservoir import reservoir
from wtca._solver.contracts.storage import storage
from wtca._solver.contracts.swaption import swaption
from wtca._solver.contracts.swing import swing
from wtca._solver.contracts.switching import switching

__all__ = ["battery", "bermudan", "ethanol", "reservoir", "storage", "swaption", "swing", "switching"]
