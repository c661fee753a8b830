"""Damping profiles of the convolutional perfectly matched layers (CPML).

An axis is stretched by ``s = 1 + σ / (α + iω)``. The constants were tuned on the reflection coefficient
of the discrete scheme, from normal to grazing incidence and from 12 to 40 points per peak wavelength.
"""

from typing import NamedTuple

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
    sponge: float = 0.0,
) -> np.ndarray:
    """The CPML's profiles along one axis, as ``wt_layers`` in equation.h holds them.

    The five rows are the decay and gain of the recursive convolution between the nodes (``stagger`` cells
    past them), the same on the nodes, and the sponge's factor for one step.

    ``layers`` and ``rates`` are the thickness in cells, and the fastest velocity over the spacing, at
    the two ends of an axis of ``size`` cells. ``stretch`` and ``sponge`` are the shares of the damping that
    go to the CPML's stretching and to a plain sponge.
    """
    profiles = np.zeros((5, -(-size // MARGIN) * MARGIN), np.float32)
    alpha = _SHIFT * 2 * np.pi * freq
    for rows, offset in ((profiles[:2], stagger), (profiles[2:4], 0.0)):
        position = np.arange(size) + offset
        depths = (layers[0] - position, position - (size - 1 - layers[1]))
        damping = sum(
            _STRENGTH * min(1, thickness / 12) * rate * (np.maximum(depth, 0) / thickness) ** _POWER
            for thickness, rate, depth in zip(layers, rates, depths, strict=True)
            if thickness
        )
        sigma = stretch * damping
        decay = np.exp(-(sigma + alpha) * step)
        gain = sigma / (sigma + alpha) * (decay - 1)
        rows[:, :size] = decay, gain
    profiles[4, :size] = np.exp(-sponge * damping * step)  # with the damping on the nodes
    return profiles


class Absorption(NamedTuple):
    """The absorbing layers that a medium needs on a staggered grid."""

    thickness: int  # in cells, unless the user says otherwise
    shares: list[tuple[float, float]]  # each axis's ``stretch`` and ``sponge``, for `layer_profiles`


def absorption(medium: Medium) -> Absorption:
    """Choose the mix of CPML and sponge that is stable in this medium.

    A PML feeds waves whose phase runs against their energy. TTI rock has them, the pseudo-acoustic shear
    artefact is one, and so are some that solid layers guide. A sponge stops their growth but reflects oblique
    waves a little, so each axis has only as much as its two faces need.
    """
    ndim = len(medium.velocity.axes)
    vs = medium.get("vs")
    if medium.tilt is not None:
        return Absorption(40, [(0.1, 0.028)] * ndim) if vs.all() else Absorption(48, [(0.0, 0.026)] * ndim)
    if medium.vs is None and not medium.is_anisotropic:
        return Absorption(12, [(0.8, 0.0)] * ndim)
    shares = []
    for axis in range(ndim):
        faces = [face[face > 0] for face in (vs.take(0, axis), vs.take(-1, axis))]  # their solid cells
        contrast = max((float(np.log(face.max() / face.min())) for face in faces if len(face)), default=0.0)
        meets_fluid = any(0 < len(face) < vs.size // vs.shape[axis] for face in faces)
        if medium.is_anisotropic:
            shares.append((0.15, 0.006 + 0.01 * contrast))
        elif contrast or meets_fluid:
            shares.append((0.1, 0.001 + 0.0045 * contrast**2))
        else:
            shares.append((0.4, 0.0))
    if medium.is_anisotropic:
        return Absorption(32, shares)
    return Absorption(24 if ndim == 2 else 16, shares)
