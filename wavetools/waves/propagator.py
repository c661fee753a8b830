"""The Python face of the C driver: one medium on its mesh, stepped from one time to another."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.waves.media import to_cells
from wavetools.waves.mesh import Mesh, aligned_zeros
from wavetools.waves.points import Points


class Signals(NamedTuple):
    """``samples[s, point]`` belongs to step ``first + s every``. Records are added to what is there."""

    points: Points
    samples: np.ndarray
    first: int = 0
    every: int = 1


class Use(enum.IntEnum):
    """``wt_frame_use`` in coupling.h."""

    STORE = 0
    CORRELATE = 1
    SCATTER = 2


class Frames(NamedTuple):
    """``frames[s]``, shaped like the model, belongs to step ``first + s every``."""

    use: Use
    frames: np.ndarray
    first: int
    every: int
    image: np.ndarray | None = None
    energy: np.ndarray | None = None


@dataclass
class Wavefield:
    """All that an equation remembers, as step ``step`` begins."""

    state: np.ndarray
    step: int = 0


class Propagator:
    """What all equations share. A subclass names its kernel and makes the arrays that it reads.

    It holds no wavefield, so one propagator serves any number of shots on any number of threads.
    """

    equation: ClassVar[str]
    coefficients: np.ndarray
    parameters: np.ndarray
    profiles: Sequence[np.ndarray]  # per axis of the model

    def __init__(self, axes: Sequence[Axis], mesh: Mesh) -> None:
        self.axes, self.mesh = axes, mesh
        self.cell_volume = math.prod(axis.step for axis in axes)
        self._grid = self._describe(mesh)
        self.tiling = _tiling(mesh)

    @classmethod
    def _describe(cls, mesh: Mesh) -> tuple[Any, ...]:
        reaches = []
        for n, (before, after) in zip(mesh.shape, mesh.layers, strict=True):
            high = n - after - 1  # memory between the nodes starts half a cell early
            reaches.append((min(before and before + mesh.radius, high), high))
        return (
            cls.equation, kernels.instruction_set(), mesh.ndim, mesh.radius, mesh.free_surface,
            mesh.lift(mesh.shape, 1), mesh.strides, mesh.origin, mesh.size, mesh.lift(reaches, (0, 1)),
        )  # fmt: skip

    @classmethod
    def state_bytes(cls, mesh: Mesh) -> int:
        """The memory of one `Wavefield`."""
        return 4 * kernels.state_size(cls._describe(mesh))

    def at_rest(self) -> Wavefield:
        return Wavefield(aligned_zeros(kernels.state_size(self._grid)))

    def points(self, positions: np.ndarray) -> Points:
        """``positions`` is ``(points, ndim)`` in metres, in the order of the model's axes."""
        return Points.at(self.mesh, to_cells(self.axes, positions))

    def advance(
        self,
        field: Wavefield,
        until: int,
        *,
        sources: Signals | None = None,
        receivers: Signals | None = None,
        frames: Frames | None = None,
        threads: int = 1,
        report: Callable[[int], object] | None = None,
    ) -> None:
        """Take steps ``field.step`` to ``until - 1``, without the GIL.

        ``report`` gets the step reached every 50 ms. An exception from it, or Ctrl-C, ends the run.
        """
        mesh = self.mesh
        medium = (self.coefficients, self.parameters, mesh.lift(self.profiles, _NO_PROFILES))
        window = None
        if frames is not None:
            window = (
                frames.use, mesh.lift(mesh.corner, 0), mesh.lift(mesh.model_shape, 1), frames.frames,
                frames.image, frames.energy, (frames.first, frames.every, len(frames.frames)),
            )  # fmt: skip
        kernels.propagate(
            self._grid, medium, field.state, (field.step, until), _flatten(sources), _flatten(receivers),
            window, threads, self.tiling, report,
        )  # fmt: skip
        field.step = until


_NO_PROFILES = np.zeros((4, 16), np.float32)


def _flatten(signals: Signals | None) -> tuple[Any, ...] | None:
    if signals is None:
        return None
    points, schedule = signals.points, (signals.first, signals.every, len(signals.samples))
    return points.count, points.row_start, points.contacts, points.taps, signals.samples, schedule


def _tiling(mesh: Mesh) -> tuple[int, int, int]:
    """Steps in a block, and rows in a tile along the first two axes.

    They depend on the mesh alone, because they set the order in which a record's terms are summed.
    """
    if mesh.ndim == 2:
        return 16, 16, 1
    return 4, 16, 16
