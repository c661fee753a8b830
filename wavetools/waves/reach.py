"""Where and when a wavefield matters: after a wave can have come, and while it can still be heard.

The times are lower bounds. They are the shortest paths between coarse blocks of the mesh, each block as fast
as its fastest cell, at the greatest speed that the scheme gives to any wavenumber.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from wavetools.waves.mesh import Mesh
from wavetools.waves.points import TAPS, Points
from wavetools.waves.stencils import squared_wavenumber

BRICK = 16  # WT_BRICK in region.h
LIFE = np.dtype([("first", np.int32), ("last", np.int32)])
_FOREVER = np.iinfo(np.int32).max
_MOST_LINKS = 250_000  # between blocks
_MARGIN = 12  # cells, for the blocks' own size and for the foot that a stencil gives to a wavefront


class Reach:
    """``speeds`` is on the model's grid, ``spacing`` is per axis, and ``step`` is the time step."""

    def __init__(self, mesh: Mesh, spacing: Sequence[float], speeds: np.ndarray, step: float) -> None:
        self._mesh = mesh
        moves = [move for move in itertools.product((-1, 0, 1), repeat=mesh.ndim) if move > (0,) * mesh.ndim]
        fitting = (n for n in (4, 8) if len(moves) * mesh.cell_count <= _MOST_LINKS * n**mesh.ndim)
        self._side = side = next(fitting, BRICK)
        for axis, (size, corner) in enumerate(zip(mesh.shape, mesh.corner, strict=True)):
            starts = np.clip(np.arange(0, size, side) - corner, 0, speeds.shape[axis] - 1)
            speeds = np.maximum.reduceat(speeds, starts, axis)
        self._shape = speeds.shape
        courant = speeds * (step * math.hypot(*(1 / h for h in spacing)))
        strides = speeds * step * _haste(2 * mesh.radius, courant) * _detour(spacing)  # metres in a step

        numbers, links = np.arange(speeds.size, dtype=np.int32).reshape(speeds.shape), []
        for move in moves:
            here, there = (
                tuple(slice(max(-sign * m, 0), -1 if sign * m > 0 else None) for m in move)
                for sign in (1, -1)
            )
            steps = side * math.hypot(*np.multiply(move, spacing)) / np.maximum(strides[here], strides[there])
            links.append((steps.ravel(), numbers[here].ravel(), numbers[there].ravel()))
        costs, *ends = map(np.concatenate, zip(*links, strict=True))
        graph = sparse.csr_array((costs.astype(float), ends), (speeds.size,) * 2)
        self._graph = graph + graph.T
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


def _haste(order: int, courant: np.ndarray) -> np.ndarray:
    """Leapfrog's greatest group velocity over the true one.

    Near the limit of stability it is well above 1.
    """
    k = np.linspace(0, np.pi, 64)
    taken, levels = np.sqrt(squared_wavenumber(order, k)), np.linspace(0, 1, 32)
    phase = np.minimum(levels[:, None] * taken / 2, 0.99)
    return np.interp(
        courant, levels, np.maximum((np.gradient(taken, k) / np.sqrt(1 - phase**2)).max(axis=1), 1)
    )


def _detour(spacing: Sequence[float]) -> float:
    """The longest that a straight path becomes, when it must go between neighbouring blocks."""
    lengths = (np.sqrt(np.cumsum([0, *np.square(turn)])) for turn in itertools.permutations(spacing))
    orders = itertools.permutations(spacing)
    return max(math.hypot(*(np.diff(length) / order)) for length, order in zip(lengths, orders, strict=True))
