"""Damping profiles of the perfectly matched layers.

An axis is stretched by ``s = 1 + σ / (α + iω)``. The constants were tuned on the reflection coefficient
of the discrete scheme, from normal to grazing incidence and from 12 to 40 points per peak wavelength.
"""

import numpy as np

from wavetools.waves.fd.mesh import MARGIN
from wavetools.waves.medium import Medium

_POWER = 2.3
_STRENGTH = 6.9  # σ at the outer edge, in cells crossed per second
_SHIFT = 0.05  # α over the dominant angular frequency; without it a static field would creep


def layer_profiles(
    size: int,
    layers: tuple[int, int],
    rates: tuple[float, float],
    step: float,
    freq: float,
    stagger: float,
    stretch: float = 1.0,
    fade: float = 0.0,
) -> np.ndarray:
    """The runs of ``wt_layers`` in equation.h. Its places between the nodes are ``stagger`` cells past them.

    ``layers`` and ``rates`` are the thickness in cells, and the fastest velocity over the spacing, at
    the two ends of an axis of ``size`` cells. ``stretch`` and ``fade`` are the shares of the damping that go
    to each.
    """
    profiles = np.zeros((5, -(-size // MARGIN) * MARGIN), np.float32)
    shift = _SHIFT * 2 * np.pi * freq
    for row, offset in zip((profiles[:2], profiles[2:4]), (stagger, 0.0), strict=True):
        position = np.arange(size) + offset
        depths = (layers[0] - position, position - (size - 1 - layers[1]))
        damping = sum(
            _STRENGTH * min(1, thickness / 12) * rate * (np.maximum(depth, 0) / thickness) ** _POWER
            for thickness, rate, depth in zip(layers, rates, depths, strict=True)
            if thickness
        )
        profiles[4, :size] = np.exp(-fade * damping * step)
        stretching = stretch * damping
        decay = np.exp(-(stretching + shift) * step)
        row[:, :size] = decay, stretching / (stretching + shift) * (decay - 1)
    return profiles


def absorption(medium: Medium) -> tuple[int, list[tuple[float, float]]]:
    """For a staggered scheme: the layers' usual thickness, and each axis's ``stretch`` and ``fade``.

    A PML feeds waves whose phase runs against their energy. Tilted rock has them, the false shear wave is
    one, and so are some that solid layers guide. A fade stops their growth but reflects oblique waves a
    little, so each axis has only as much as its two faces need.
    """
    ndim, vs = len(medium.velocity.axes), medium.get("vs")
    if medium.tilt is not None:
        return (40, [(0.1, 0.028)] * ndim) if vs.all() else (48, [(0.0, 0.026)] * ndim)
    if medium.vs is None and not medium.is_anisotropic:
        return 12, [(0.8, 0.0)] * ndim
    shares = []
    for axis in range(ndim):
        faces = [face[face > 0] for face in (vs.take(0, axis), vs.take(-1, axis))]
        contrast = max((float(np.log(face.max() / face.min())) for face in faces if len(face)), default=0.0)
        has_coast = any(0 < len(face) < vs.size // vs.shape[axis] for face in faces)
        if medium.is_anisotropic:
            shares.append((0.15, 0.006 + 0.01 * contrast))
        else:
            shares.append((0.1, 0.001 + 0.0045 * contrast**2) if contrast or has_coast else (0.4, 0.0))
    return (32 if medium.is_anisotropic else 24 if ndim == 2 else 16), shares
