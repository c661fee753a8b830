"""Up- and downgoing sound on scattered receivers, in rock that may vary sideways (Almagro Vidal, 2017).

The vertical wavenumber is the square root of ``ω²/c² + V + ∇²``, where V comes from the density. With linear
elements between the receivers, its modes solve ``(ω² Ms + Mv − K) e = λ M e``. The rim is a rigid wall.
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
    """The corners of each, and their coordinates within it."""
    if not is_areal(np.pad(places, [(0, 0), (0, 1)])):
        centred = places - places.mean(axis=0)
        order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])
        corners = np.column_stack([order[:-1], order[1:]])
        return corners, (np.linalg.norm(np.subtract(*places[corners.T]), axis=1)[:, None] * [0, 1])[..., None]
    from scipy.spatial import Delaunay

    mesh = Delaunay(places - places.mean(axis=0))
    sides = places[mesh.simplices] - places[np.roll(mesh.simplices, 1, axis=1)]
    quality = 2 * 3**0.5 * np.abs(np.linalg.det(sides[:, :2])) / np.square(sides).sum(axis=(1, 2))
    kept, uses = quality > 1e-9, np.bincount(mesh.simplices[quality > 1e-9].ravel(), minlength=len(places))
    for _ in range(3):  # slivers are peeled from the rim, but no receiver is left without an element
        is_outer = ((mesh.neighbors < 0) | ~kept[mesh.neighbors]).any(axis=1)
        for number in np.flatnonzero(kept & is_outer & (quality < 0.3)):
            if uses[mesh.simplices[number]].min() > 1:
                kept[number] = False
                uses[mesh.simplices[number]] -= 1
    return mesh.simplices[kept], mesh.points[mesh.simplices[kept]]


class Modes:
    def __init__(self, places: np.ndarray, velocity: Field, density: Field, damping: float) -> None:
        if len(np.unique(places.round(3), axis=0)) < max(len(places), 3):
            raise WavetoolsError(
                "finite elements need three receivers or more, at different places; check them"
            )
        require_memory(100 * len(places) ** 2, f"the modes of {len(places)} receivers", "split the array")
        corners, local = _elements(places)
        count, edges = corners.shape[1], local[:, 1:] - local[:, :1]
        sizes = np.abs(np.linalg.det(edges)) / math.factorial(count - 1)
        slopes = np.linalg.inv(edges)
        slopes = np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
        centres = places[corners].mean(axis=1)
        overlap = sizes[:, None, None] * (1 + np.eye(count)) / (count * (count + 1))
        step = np.median(sizes) ** (1 / (count - 1))
        around = step * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
        lightness = density(centres) ** -0.5  # V is −∇² of this, over it
        potential = -(sum(density(centres + shift) ** -0.5 for shift in around) / lightness - 4) / step**2

        def assembled(blocks: np.ndarray) -> np.ndarray:
            matrix = np.zeros((len(places), len(places)))
            np.add.at(matrix, (corners[:, :, None], corners[:, None]), blocks)
            return matrix

        slowness = 1 / velocity(centres)
        self.mass = assembled(overlap)
        self._slow = assembled(overlap * slowness[:, None, None] ** 2)
        self._rest = assembled(
            overlap * potential[:, None, None] - sizes[:, None, None] * slopes.swapaxes(1, 2) @ slopes
        )
        self._roots = np.sqrt(density(places))[:, None]
        self._damping = damping
        self._mean = np.mean(slowness**2)
        self._fixed = eigh(self._rest, self.mass) if np.ptp(slowness) < 1e-6 * slowness[0] else None

    def at(self, omega: float) -> tuple[np.ndarray, np.ndarray]:
        """The squared vertical wavenumbers, rising, and their modes."""
        if self._fixed is not None:
            return self._fixed[0] + omega**2 * self._mean, self._fixed[1]
        return eigh(omega**2 * self._slow + self._rest, self.mass)

    def split(self, p: np.ndarray, vz: np.ndarray, omega: float, is_flux: bool) -> np.ndarray:
        """Down and up, from ``(receivers, sources)`` at one frequency."""
        values, modes = self.at(omega)
        kz = np.sqrt(values - 2j * (self._damping + 1e-12) * omega**2 * self._mean)[:, None]

        def real(matrix: np.ndarray, field: np.ndarray) -> np.ndarray:
            return (matrix @ np.ascontiguousarray(field, complex).view(float)).view(complex)

        one, other = (real(modes.T, real(self.mass, field)) for field in (p / self._roots, vz * self._roots))
        scale = np.sqrt(kz / (2 * omega)) if is_flux else 0.5
        pair = np.array([real(modes, (one + sign * omega / kz * other) * scale) for sign in (1, -1)])
        return pair if is_flux else pair * self._roots
