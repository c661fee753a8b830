"""The grid that the kernels see: the model, then a buffer, absorbing layers and a halo around it."""

import math
from collections.abc import Sequence

import numpy as np

BUFFER = 4  # undamped cells outside the model, for the interpolators of points on its edge
MARGIN = 16  # WT_MARGIN in equation.h


def aligned_zeros(size: int) -> np.ndarray:
    """Float32 zeros that start on a cache line."""
    raw = np.zeros(size + MARGIN, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + size]


def _padded_stride(floats: int) -> int:
    """Pad a stride of a large power of two, which would map neighbouring rows to the same cache sets."""
    return floats + MARGIN if floats % 128 == 0 else floats


class Mesh:
    """The sizes and strides of the padded grid.

    ``layers[axis]`` is the thickness of the absorbing layer at each end, and ``window`` the model's cells.
    Attributes are per axis of the model; `lift` gives them the kernels' three axes.
    """

    def __init__(self, model_shape: Sequence[int], radius: int, boundary: int, free_surface: bool) -> None:
        self.model_shape = tuple(model_shape)
        self.radius = radius
        self.free_surface = free_surface
        self.ndim = len(model_shape)
        self.layers = [(boundary, boundary)] * self.ndim
        # Rows are a whole number of vectors. The spare cells thicken the top layer, which the waves
        # of a surface survey graze.
        if free_surface:
            self.layers[-1] = (0, boundary + -(model_shape[-1] + BUFFER + boundary) % 8)
        else:
            self.layers[-1] = (boundary + -(model_shape[-1] + 2 * (BUFFER + boundary)) % 8, boundary)
        self.padding = [(before + BUFFER if before else 0, after + BUFFER) for before, after in self.layers]
        self.corner = tuple(before for before, _ in self.padding)
        self.window = tuple(
            slice(first, first + n) for first, n in zip(self.corner, model_shape, strict=True)
        )
        self.shape = tuple(n + sum(pad) for n, pad in zip(model_shape, self.padding, strict=True))

        planes, rows, depths = self.lift(self.shape, 1)
        halo_rows = radius if self.ndim == 3 else 0
        row_stride = _padded_stride(MARGIN + -(-depths // MARGIN) * MARGIN)
        plane_stride = _padded_stride(row_stride * (rows + 2 * halo_rows))
        self.strides = (plane_stride, row_stride)
        self.origin = radius * plane_stride + halo_rows * row_stride + MARGIN
        self.size = self.origin + (planes + radius) * plane_stride

    def lift(self, values: Sequence, filler: object) -> tuple:
        """A 2D model's (x, z) as the kernels' (x, filler, z)."""
        return tuple(values) if self.ndim == 3 else (values[0], filler, values[1])

    @property
    def cell_count(self) -> int:
        return math.prod(self.shape)

    def cells(self, array: np.ndarray) -> np.ndarray:
        """A view of a flat array of `size` floats, without its halo."""
        strides = [4 * stride for stride in (*self.strides[: self.ndim - 1], 1)]
        return np.lib.stride_tricks.as_strided(array[self.origin :], self.shape, strides)

    def model_cells(self, array: np.ndarray) -> np.ndarray:
        """A view of the part that is the model."""
        return self.cells(array)[self.window]

    def extend(self, array: np.ndarray) -> None:
        """Continue the model's edge values outwards, in place."""
        for axis, (before, after) in enumerate(self.padding):
            cells = np.moveaxis(self.cells(array), axis, 0)
            cells[:before] = cells[before].copy()
            cells[-after:] = cells[-after - 1].copy()
