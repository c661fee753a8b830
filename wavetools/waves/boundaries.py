"""Damping profiles of the perfectly matched layers.

An axis is stretched by ``s = 1 + σ / (α + iω)``. The constants were tuned on the reflection coefficient
of the discrete scheme, from normal to grazing incidence and from 12 to 40 points per peak wavelength.
"""

import numpy as np

from wavetools.waves.mesh import MARGIN

_POWER = 2.3
_STRENGTH = 6.9  # σ at the outer edge, in cells crossed per second
_SHIFT = 0.05  # α over the dominant angular frequency; without it a static field would creep


def layer_profiles(
    size: int, layers: tuple[int, int], rates: tuple[float, float], step: float, freq: float, stagger: float
) -> np.ndarray:
    """Decay and gain of the recursion for ``1/s - 1``: ``stagger`` cells past each node, then on it.

    ``layers`` and ``rates`` are the thickness in cells, and the fastest velocity over the spacing, at
    the two ends of an axis of ``size`` cells.
    """
    profiles = np.zeros((2, 2, -(-size // MARGIN) * MARGIN), np.float32)
    shift = _SHIFT * 2 * np.pi * freq
    for row, offset in zip(profiles, (stagger, 0.0), strict=True):
        position = np.arange(size) + offset
        depths = (layers[0] - position, position - (size - 1 - layers[1]))
        damping = sum(
            _STRENGTH * min(1, thickness / 12) * rate * (np.maximum(depth, 0) / thickness) ** _POWER
            for thickness, rate, depth in zip(layers, rates, depths, strict=True)
            if thickness
        )
        decay = np.exp(-(damping + shift) * step)
        row[:, :size] = decay, damping / (damping + shift) * (decay - 1)
    return profiles
