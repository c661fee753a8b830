"""Finite-element wavefield decomposition of sound on scattered receivers (Almagro Vidal, 2017).

The rock may vary sideways. The vertical wavenumber is the square root of ``ω²/c² + V + ∇²``, where V comes
from the density. With linear elements between the receivers, its modes solve ``(ω² Ms + Mv − K) e = λ M e``.
The rim is a rigid wall.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError
from wavetools.geometry.spacing import is_areal

Field = Callable[[np.ndarray], np.ndarray]  # from places (n, 2) to values


def _elements(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mesh of segments or Delaunay triangles: each element's corners, and their coordinates."""
    if not is_areal(np.pad(places, [(0, 0), (0, 1)])):
        centred = places - places.mean(axis=0)
        order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])
        corners = np.column_stack([order[:-1], order[1:]])
        lengths = np.linalg.norm(np.subtract(*places[corners.T]), axis=1)
        return corners, (lengths[:, None] * [0, 1])[..., None]
    from scipy.spatial import Delaunay

    mesh = Delaunay(places - places.mean(axis=0))
    sides = places[mesh.simplices] - places[np.roll(mesh.simplices, 1, axis=1)]
    quality = 2 * 3**0.5 * np.abs(np.linalg.det(sides[:, :2])) / np.square(sides).sum(axis=(1, 2))
    kept = quality > 1e-9
    uses = np.bincount(mesh.simplices[kept].ravel(), minlength=len(places))
    for _ in range(3):  # slivers are peeled from the rim, but no receiver is left without an element
        is_outer = ((mesh.neighbors < 0) | ~kept[mesh.neighbors]).any(axis=1)
        for number in np.flatnonzero(kept & is_outer & (quality < 0.3)):
            if uses[mesh.simplices[number]].min() > 1:
                kept[number] = False
                uses[mesh.simplices[number]] -= 1
    return mesh.simplices[kept], mesh.points[mesh.simplices[kept]]


class Modes:
    """The eigenmodes of the transverse Helmholtz operator, on a mesh of the receivers."""

    def __init__(self, places: np.ndarray, velocity: Field, density: Field, damping: float) -> None:
        if len(np.unique(places.round(3), axis=0)) < max(len(places), 3):
            raise WavetoolsError(
                "finite elements need three receivers or more, at different places; check them"
            )
        require_memory(100 * len(places) ** 2, f"the modes of {len(places)} receivers", "split the array")
        corners, local = _elements(places)
        count = corners.shape[1]
        edges = local[:, 1:] - local[:, :1]
        measures = np.abs(np.linalg.det(edges)) / math.factorial(count - 1)
        gradients = np.linalg.inv(edges)
        gradients = np.concatenate([-gradients.sum(axis=2, keepdims=True), gradients], axis=2)
        centres = places[corners].mean(axis=1)
        element_mass = measures[:, None, None] * (1 + np.eye(count)) / (count * (count + 1))
        step = np.median(measures) ** (1 / (count - 1))
        stencil = step * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
        root_buoyancy = density(centres) ** -0.5  # V is −∇² of this, over it
        potential = (
            -(sum(density(centres + shift) ** -0.5 for shift in stencil) / root_buoyancy - 4) / step**2
        )

        def assembled(blocks: np.ndarray) -> np.ndarray:
            matrix = np.zeros((len(places), len(places)))
            np.add.at(matrix, (corners[:, :, None], corners[:, None]), blocks)
            return matrix

        slowness = 1 / velocity(centres)
        self.mass = assembled(element_mass)
        self._slowness_mass = assembled(element_mass * slowness[:, None, None] ** 2)
        stiffness = measures[:, None, None] * gradients.swapaxes(1, 2) @ gradients
        self._static_part = assembled(element_mass * potential[:, None, None] - stiffness)
        self._root_density = np.sqrt(density(places))[:, None]
        self._damping = damping
        self._mean_square_slowness = np.mean(slowness**2)
        self._uniform_modes = (
            eigh(self._static_part, self.mass) if np.ptp(slowness) < 1e-6 * slowness[0] else None
        )

    def at(self, omega: float) -> tuple[np.ndarray, np.ndarray]:
        """The squared vertical wavenumbers, rising, and their modes."""
        if self._uniform_modes is not None:
            return self._uniform_modes[0] + omega**2 * self._mean_square_slowness, self._uniform_modes[1]
        return eigh(omega**2 * self._slowness_mass + self._static_part, self.mass)

    def split(self, p: np.ndarray, vz: np.ndarray, omega: float, is_flux: bool) -> np.ndarray:
        """The downgoing and the upgoing wave, from ``(receivers, sources)`` at one frequency."""
        eigenvalues, modes = self.at(omega)
        kz = np.sqrt(eigenvalues - 2j * (self._damping + 1e-12) * omega**2 * self._mean_square_slowness)[
            :, None
        ]

        def real_product(matrix: np.ndarray, field: np.ndarray) -> np.ndarray:
            return (matrix @ np.ascontiguousarray(field, complex).view(float)).view(complex)

        p_modal = real_product(modes.T, real_product(self.mass, p / self._root_density))
        vz_modal = real_product(modes.T, real_product(self.mass, vz * self._root_density))
        scale = np.sqrt(kz / (2 * omega)) if is_flux else 0.5
        pair = np.array(
            [real_product(modes, (p_modal + sign * omega / kz * vz_modal) * scale) for sign in (1, -1)]
        )
        return pair if is_flux else pair * self._root_density
