"""Prints the coefficients in functions.hpp, lowest power first, each set with its largest error."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray
from scipy import special

Values = NDArray[np.float64]


def show(name: str, function: Callable[[Values], Values], degree: int, low: float, high: float) -> None:
    fitted = Chebyshev.interpolate(function, degree, domain=[low, high])
    power = fitted.convert(kind=Polynomial, domain=[-1, 1])
    grid = np.linspace(low, high, 10_001)[1:-1]
    print(name, f"{np.abs(power(grid) - function(grid)).max():.1e}", power.coef.tolist())


def quantile(u: Values) -> Values:
    """Φ⁻¹(p) / (2p − 1), against u = √(−log 4p(1 − p)) / 2.32 − 1."""
    mass = np.exp(-((2.32 * (u + 1)) ** 2))
    y = np.sqrt(1 - mass)
    return -special.ndtri(mass / (2 * (1 + y))) / y


def tail(u: Values) -> Values:
    """Φ(−x)·exp(x²/2) / t, against u = 2t − 1 with t = 4 / (4 + x)."""
    t = (u + 1) / 2
    return special.erfcx((4 / t - 4) / np.sqrt(2)) / (2 * t)


show("kQuantile", quantile, 18, -1, 1)
show("kTail", tail, 20, -1, 1)
show("kCosine", lambda u: np.cos(2 * np.pi * np.sqrt(u)), 5, 0, 0.25)
