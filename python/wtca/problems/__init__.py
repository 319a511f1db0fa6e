"""Ready-made problems. Each is written with `wtca.Model` alone, and takes the keys of its problem file."""

from wtca.problems._battery import battery
from wtca.problems._bermudan import bermudan
from wtca.problems._ethanol import ethanol
from wtca.problems._reservoir import reservoir
from wtca.problems._storage import storage
from wtca.problems._swaption import swaption
from wtca.problems._swing import swing
from wtca.problems._switching import switching

__all__ = ["battery", "bermudan", "ethanol", "reservoir", "storage", "swaption", "swing", "switching"]
