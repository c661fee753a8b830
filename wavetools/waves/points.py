"""Sources and receivers anywhere, by Kaiser-windowed sinc interpolation (Hicks, 2002)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavetools.waves.mesh import Mesh

TAPS = 8  # WT_TAPS in coupling.h
_WINDOW = 6.31  # errors near 0.1% down to four points per wavelength
_CONTACT = np.dtype([("point", np.int32), ("depth", np.int32), ("weight", np.float32)])


def sinc_weights(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each fractional index, the first of `TAPS` cells and their weights."""
    nearest = np.round(cells)
    cells = np.where(np.abs(cells - nearest) < 1e-6, nearest, cells)
    first = np.floor(cells).astype(int) - (TAPS // 2 - 1)
    distance = first[:, None] + np.arange(TAPS) - cells[:, None]
    weights = np.sinc(distance) * np.i0(_WINDOW * np.sqrt(1 - (2 * distance / TAPS) ** 2)) / np.i0(_WINDOW)
    return first, np.where((cells == nearest)[:, None], distance == 0, weights)


def _reflect_at_surface(first: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pressure is odd about a free surface, so weights above it count negatively below."""
    depths = first[:, None] + np.arange(TAPS)
    first = np.maximum(first, 0)
    folded = np.zeros_like(weights)
    np.add.at(
        folded, (np.arange(len(first))[:, None], np.abs(depths) - first[:, None]), np.sign(depths) * weights
    )
    return first, folded


@dataclass(frozen=True)
class Points:
    """Interpolators, listed by the rows of the mesh that they touch: ``wt_points`` in coupling.h."""

    count: int
    row_start: np.ndarray
    contacts: np.ndarray
    taps: np.ndarray

    @classmethod
    def at(cls, mesh: Mesh, cells: np.ndarray) -> Self:
        """``cells`` is ``(points, ndim)``, in fractional indices of the model."""
        count = len(cells)
        rows, weights = np.zeros((count, 1), np.int32), np.ones((count, 1), np.float32)
        for axis in range(mesh.ndim - 1):
            first, along = sinc_weights(cells[:, axis] + mesh.corner[axis])
            indices = (first[:, None] + np.arange(TAPS)).astype(np.int32)
            rows = (rows[:, :, None] * mesh.shape[axis] + indices[:, None]).reshape(count, -1)
            weights = (weights[:, :, None] * along[:, None].astype(np.float32)).reshape(count, -1)
        depths, taps = sinc_weights(cells[:, -1] + mesh.corner[-1])
        if mesh.free_surface:
            depths, taps = _reflect_at_surface(depths, taps)

        used = np.flatnonzero(weights)
        used = used[np.argsort(rows.ravel()[used], kind="stable")]
        contacts = np.empty(len(used), _CONTACT)
        contacts["point"] = used // rows.shape[1]
        contacts["depth"], contacts["weight"] = depths[contacts["point"]], weights.ravel()[used]
        row_start = np.searchsorted(rows.ravel()[used], np.arange(mesh.cell_count // mesh.shape[-1] + 1))
        return cls(count, row_start.astype(np.int64), contacts, taps.astype(np.float32))

    @staticmethod
    def memory(count: int, ndim: int) -> int:
        """Bytes at the peak of `at`."""
        return count * (48 * TAPS ** (ndim - 1) + 64 * TAPS)
