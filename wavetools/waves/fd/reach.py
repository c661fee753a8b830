"""The active region of a wavefield: where a wave can have come, and can still reach a receiver.

The traveltimes are lower bounds. They are shortest paths (Dijkstra) between coarse blocks of the mesh, each
block as fast as its fastest cell.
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
    """Lower bounds on traveltime, in time steps, by Dijkstra's shortest paths.

    ``speeds`` is on the model's grid, ``spacing`` is per axis, and ``step`` is the time step.
    """

    def __init__(self, mesh: Mesh, spacing: Sequence[float], speeds: np.ndarray, step: float) -> None:
        self._mesh = mesh
        offsets = range(-2, 3) if mesh.ndim == 2 else range(-1, 2)
        moves = np.array(
            [move for move in itertools.product(offsets, repeat=mesh.ndim) if math.gcd(*move) == 1]
        )
        # The smallest blocks, in cells along a side, whose graph is not too large.
        sides = (side for side in (4, 8) if len(moves) * mesh.cell_count <= _MOST_LINKS * side**mesh.ndim)
        self._side = side = next(sides, BRICK)
        for axis, (size, corner) in enumerate(zip(mesh.shape, mesh.corner, strict=True)):
            starts = np.clip(np.arange(0, size, side) - corner, 0, speeds.shape[axis] - 1)
            speeds = np.maximum.reduceat(speeds, starts, axis)
        self._shape = speeds.shape
        self._graph = _traveltime_graph(speeds * (step / side), moves, moves * spacing)
        self._from_blocks = lru_cache(4)(self._search)  # many shots share their receivers

    def steps_from(self, sets: Sequence[Points]) -> np.ndarray:
        """The fewest steps that a wave takes between each brick and any of these points."""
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
    """The active region (``wt_life`` in region.h): bricks live from step ``first`` until before ``last``."""
    lives = np.empty(first.shape, LIFE)
    lives["first"], lives["last"] = first, np.minimum(last, np.int64(_FOREVER))
    return lives


def whole(mesh: Mesh) -> np.ndarray:
    """The steps to each brick, for a wave that is everywhere at once."""
    return np.zeros([-(-size // BRICK) for size in mesh.shape], np.int32)


def _traveltime_graph(speeds: np.ndarray, moves: np.ndarray, paths: np.ndarray) -> sparse.csr_array:
    """The steps from each block to its neighbours, which lie ``moves`` blocks or ``paths`` away.

    ``speeds`` are in the units of ``paths`` per step.
    """
    lengths = np.linalg.norm(paths, axis=1)
    # A straight path becomes longer when it is made of these moves, by this much at most.
    detour = 1 / np.abs(spatial.ConvexHull(paths / lengths[:, None]).equations[:, -1]).min()
    numbers = np.pad(np.arange(speeds.size, dtype=np.int32).reshape(speeds.shape), 2, constant_values=-1)
    padded = np.pad(speeds, 2, "edge")

    def shifted(values: np.ndarray, move: np.ndarray) -> np.ndarray:
        window = tuple(slice(2 + shift, 2 + shift + n) for shift, n in zip(move, speeds.shape, strict=True))
        return values[window].ravel()

    neighbours = np.column_stack([shifted(numbers, move) for move in moves])
    steps = np.empty((speeds.size, len(moves)))
    for number, move in enumerate(moves):
        crossed = [np.zeros_like(move), move]
        if np.abs(move).max() > 1:  # a knight's move passes through two more blocks
            crossed += [move // 2, move - move // 2]
        fastest = np.max([shifted(padded, block) for block in crossed], axis=0)
        steps[:, number] = lengths[number] / detour / fastest
    exists = neighbours >= 0
    starts = np.append(0, exists.sum(axis=1)).cumsum(dtype=np.int32)
    return sparse.csr_array((steps[exists], neighbours[exists], starts), (speeds.size, speeds.size))
