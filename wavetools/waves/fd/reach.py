"""Where and when a wavefield matters: after a wave can have come, and while it can still be heard.

The times are lower bounds. They are the shortest paths between coarse blocks of the mesh, each block as fast
as its fastest cell.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse, spatial
from scipy.sparse.csgraph import dijkstra

from wavetools.waves.fd.mesh import Mesh
from wavetools.waves.fd.points import TAPS, Points

BRICK = 16  # WT_BRICK in region.h
LIFE = np.dtype([("first", np.int32), ("last", np.int32)])
_FOREVER = np.iinfo(np.int32).max
_MOST_LINKS = 800_000  # between blocks
_MARGIN = 8  # cells, for the blocks' own size and for the foot that a stencil gives to a wavefront


class Reach:
    """``speeds`` is on the model's grid, ``spacing`` is per axis, and ``step`` is the time step."""

    def __init__(self, mesh: Mesh, spacing: Sequence[float], speeds: np.ndarray, step: float) -> None:
        self._mesh = mesh
        reach = range(-2, 3) if mesh.ndim == 2 else range(-1, 2)
        moves = np.array(
            [move for move in itertools.product(reach, repeat=mesh.ndim) if math.gcd(*move) == 1]
        )
        fitting = (n for n in (4, 8) if len(moves) * mesh.cell_count <= _MOST_LINKS * n**mesh.ndim)
        self._side = side = next(fitting, BRICK)
        for axis, (size, corner) in enumerate(zip(mesh.shape, mesh.corner, strict=True)):
            starts = np.clip(np.arange(0, size, side) - corner, 0, speeds.shape[axis] - 1)
            speeds = np.maximum.reduceat(speeds, starts, axis)
        self._shape = speeds.shape
        self._graph = _links(speeds * (step / side), moves, moves * spacing)
        self._from_blocks = lru_cache(4)(self._search)  # many shots share their receivers

    def steps_from(self, sets: Sequence[Points]) -> np.ndarray:
        """For each brick, the fewest steps that a wave takes between it and any of these points."""
        is_touched = np.zeros(self._shape, bool)
        for points in sets:
            rows = np.repeat(np.arange(len(points.row_start) - 1), np.diff(points.row_start))
            blocks = [index // self._side for index in np.unravel_index(rows, self._mesh.shape[:-1])]
            for tap in (0, TAPS // 2, TAPS - 1):
                is_touched[(*blocks, (points.contacts["depth"] + tap) // self._side)] = True
        return self._from_blocks(np.flatnonzero(is_touched).tobytes())

    def _search(self, blocks: bytes) -> np.ndarray:
        steps = dijkstra(self._graph, indices=np.frombuffer(blocks, np.intp), min_only=True)
        steps = ndimage.minimum_filter(steps.reshape(self._shape), 2 * -(-_MARGIN // self._side) + 1)
        for axis, size in enumerate(self._shape):
            steps = np.minimum.reduceat(steps, np.arange(0, size, BRICK // self._side), axis)
        return np.minimum(steps, _FOREVER).astype(np.int32)


def region(first: np.ndarray, last: np.ndarray | int = _FOREVER) -> np.ndarray:
    """The ``wt_life`` of region.h: each brick is live from step ``first`` until before ``last``."""
    lives = np.empty(first.shape, LIFE)
    lives["first"], lives["last"] = first, np.minimum(last, np.int64(_FOREVER))
    return lives


def whole(mesh: Mesh) -> np.ndarray:
    """The steps to each brick, for a wave that is everywhere at once."""
    return np.zeros([-(-size // BRICK) for size in mesh.shape], np.int32)


def _links(strides: np.ndarray, moves: np.ndarray, paths: np.ndarray) -> sparse.csr_array:
    """The steps from each block to its neighbours, where a wave goes ``strides`` along ``paths`` in each."""
    lengths = np.linalg.norm(paths, axis=1)
    # A straight path becomes longer when it is made of these moves, by this much at most.
    detour = 1 / np.abs(spatial.ConvexHull(paths / lengths[:, None]).equations[:, -1]).min()
    numbers = np.pad(np.arange(strides.size, dtype=np.int32).reshape(strides.shape), 2, constant_values=-1)
    padded = np.pad(strides, 2, "edge")

    def shifted(values: np.ndarray, move: np.ndarray) -> np.ndarray:
        return values[
            tuple(slice(2 + m, 2 + m + n) for m, n in zip(move, strides.shape, strict=True))
        ].ravel()

    ends = np.column_stack([shifted(numbers, move) for move in moves])
    steps = np.empty((strides.size, len(moves)))
    for number, move in enumerate(moves):
        crossed = (0 * move, move, *((move // 2, move - move // 2) if np.abs(move).max() > 1 else ()))
        steps[:, number] = (
            lengths[number] / detour / np.max([shifted(padded, each) for each in crossed], axis=0)
        )
    starts = np.append(0, (ends >= 0).sum(axis=1)).cumsum(dtype=np.int32)
    return sparse.csr_array((steps[ends >= 0], ends[ends >= 0], starts), (strides.size,) * 2)
