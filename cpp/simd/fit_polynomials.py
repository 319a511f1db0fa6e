"""Prints the coefficients in functions.hpp, lowest power first, each set with its largest error."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray
from scipy import special

Values = NDArray[np.float64]


def fitted(function: Callable[[Values], Values], degree: int, low: float, high: float) -> Polynomial:
    return Chebyshev.interpolate(function, degree, domain=[low, high]).convert(kind=Polynomial)


def show(name: str, function: Callable[[Values], Values], degree: int, low: float, high: float) -> None:
    power, grid = fitted(function, degree, low, high), np.linspace(low, high, 10_001)[1:-1]
    print(name, f"{np.abs(power(grid) - function(grid)).max():.1e}", power.coef.tolist())


def quantile(depth: Values) -> Values:
    """Φ⁻¹(p) / (2p − 1), against −log₂ 4p(1 − p)."""
    mass = 2.0**-depth
    y = np.sqrt(1 - mass)
    return -special.ndtri(mass / (2 * (1 + y))) / y


def tail(u: Values) -> Values:
    """Φ(−x)·exp(x²/2) / t, against u = 2t − 1 with t = 4 / (4 + x)."""
    t = (u + 1) / 2
    return special.erfcx((4 / t - 4) / np.sqrt(2)) / (2 * t)


def show_half_cosine() -> None:
    """cos(πr) = scale · ((w² + b)² + c·w + d) with w = r² + a: a quartic in r², in four multiply-adds."""
    quartic = fitted(lambda u: np.cos(np.pi * np.sqrt(u)), 4, 0, 0.25)
    scale = quartic.coef[4]
    a = float(np.float32(quartic.coef[3] / (4 * scale)))
    # Each constant is rounded to single precision, and the later ones make up for that.
    r = np.cos(np.pi * (np.arange(2000) + 0.5) / 2000) / 2
    w, wanted = r * r + a, np.cos(np.pi * r) / scale
    b = float(np.float32(Polynomial.fit(w, wanted - w**4, 2).convert().coef[2] / 2))
    c = float(np.float32(Polynomial.fit(w, wanted - (w * w + b) ** 2, 1).convert().coef[1]))
    d = float(np.float32(np.mean(wanted - (w * w + b) ** 2 - c * w)))
    error = np.abs(2 * (scale * ((w * w + b) ** 2 + c * w + d)) ** 2 - 1 - np.cos(2 * np.pi * r)).max()
    print("kHalfCosine", f"{error:.1e}", [a, b, c, d], "kCosineScale", 2 * scale**2)


show("kLog2", lambda x: np.log2(1 + x) / x, 7, 2**-0.5 - 1, 2**0.5 - 1)
show("kCentre", quantile, 8, 0, 8)
show("kFringe", lambda u: quantile((u + 4.25) ** 2), 10, 8**0.5 - 4.25, 31**0.5 - 4.25)
show("kTail", tail, 20, -1, 1)
show_half_cosine()
