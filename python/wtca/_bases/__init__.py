"""Bases: the features φ_t(w) that a value function is a sum of."""

from wtca._bases._basis import Basis, Features, Placer, Singles
from wtca._bases._fourier import Fourier
from wtca._bases._hinges import Hinges

__all__ = ["Basis", "Features", "Fourier", "Hinges", "Placer", "Singles"]
