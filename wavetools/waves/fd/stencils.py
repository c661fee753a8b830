"""Finite-difference stencils, and their grid dispersion."""

from functools import cache
from math import factorial, prod

import numpy as np

ORDERS = (2, 4, 6, 8, 10, 12, 14, 16)


def _series(order: int) -> list[float]:
    """The coefficients a of ``-D = d Σ a[m] d^m``, where d is minus the three-point second difference."""
    return [2 * factorial(m) ** 2 / factorial(2 * m + 2) for m in range(order // 2)]


@cache
def second_difference(order: int) -> np.ndarray:
    """Taylor's weights of the centred second derivative, at distances 0, 1, … order / 2.

    They are rounded so as to sum to exactly zero in float32; a constant field would otherwise grow.
    """
    r = order // 2
    exact = [
        2 * (-1) ** (d + 1) * factorial(r) ** 2 / (d**2 * factorial(r - d) * factorial(r + d))
        for d in range(1, r + 1)
    ]
    weights = np.round(np.array(exact) * 2**21) / 2**21
    return np.concatenate([[-2 * weights.sum()], weights])


@cache
def one_sided_factor(order: int) -> np.ndarray:
    """Taps of the minimum-phase first difference G for which ``G'G`` is minus `second_difference`."""
    taps = np.array([-1.0, 1.0])
    for root in np.roots(_series(order)[::-1]):
        zero = min(np.roots([1, root - 2, 1]), key=abs)
        taps = np.convolve(taps, [1, -zero]) / (1 - zero)
    return taps.real


@cache
def staggered_difference(order: int) -> np.ndarray:
    """Taylor's weights of the first derivative, for the pairs at distances 1/2, 3/2, …"""
    odd = range(1, order, 2)
    return np.array([prod(m**2 / (m**2 - n**2) for m in odd if m != n) / n for n in odd])


def squared_wavenumber(order: int, wavenumber: np.ndarray) -> np.ndarray:
    """The stencil's dispersion relation: what it takes k² to be, for k in radians per cell."""
    d = 4 * np.sin(wavenumber / 2) ** 2
    return d * np.polyval(_series(order)[::-1], d)


def points_per_wavelength(order: int, error: float) -> float:
    """The points per wavelength at which the phase velocity along an axis is too low by this fraction."""
    k = np.linspace(0.01, np.pi, 2000)
    return float(2 * np.pi / np.interp(error, 1 - np.sqrt(squared_wavenumber(order, k)) / k, k))
