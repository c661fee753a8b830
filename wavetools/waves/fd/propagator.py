"""The Python face of the C driver: one medium on its mesh, stepped from one time to another."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from wavetools import kernels
from wavetools.waves.fd.boundaries import layer_profiles
from wavetools.waves.fd.compression import CompressedWavefield
from wavetools.waves.fd.mesh import Mesh, aligned_zeros
from wavetools.waves.fd.points import Points
from wavetools.waves.fd.reach import Reach, whole
from wavetools.waves.fd.scheme import Scheme
from wavetools.waves.medium import Medium
from wavetools.waves.probes import PRESSURE, Probe


class Signals(NamedTuple):
    """The time series that sources inject, or that receivers record.

    ``samples[s, point]`` belongs to step ``first + s every``. Records are added to what is there.
    """

    points: Points
    samples: np.ndarray
    first: int = 0
    every: int = 1


SignalSets = Signals | Sequence[Signals]


class FrameUse(enum.IntEnum):
    """What a run does with frames: ``wt_frame_use`` in coupling.h."""

    STORE = 0
    CORRELATE = 1
    SCATTER = 2


class Frames(NamedTuple):
    """Snapshots of a wavefield: ``frames[s]``, shaped like the model, is at step ``first + s every``."""

    use: FrameUse
    frames: np.ndarray
    first: int
    every: int
    image: np.ndarray | None = None
    energy: np.ndarray | None = None


@dataclass
class Wavefield:
    """The whole state of an equation, as step ``step`` begins. It is updated only in its `reach.region`."""

    state: np.ndarray
    step: int = 0
    region: np.ndarray | None = None


class Propagator:
    """The base of the finite-difference propagators.

    A subclass names its kernel and makes the arrays that the kernel reads.
    It holds no wavefield, so one propagator serves any number of shots on any number of threads.
    """

    equation: ClassVar[str]
    is_staggered: ClassVar[bool] = False
    coefficients: np.ndarray
    parameters: np.ndarray
    profiles: Sequence[np.ndarray]  # per axis of the model

    def __init__(self, medium: Medium, scheme: Scheme, step: float, freq: float) -> None:
        """Discretise a medium at time step ``step``, with absorbing layers and Q tuned to ``freq``."""
        self.medium = medium
        self.axes = medium.velocity.axes
        self.step = step
        self.mesh = self.mesh_for(medium, scheme)
        self.cell_volume = math.prod(axis.step for axis in self.axes)
        self._grid = self._describe(self.mesh, medium)
        self._skips = scheme.skip
        self.tiling = _tiling(self.mesh, self.is_staggered)

    def __getstate__(self) -> dict[str, Any]:
        """What goes to another machine, which may have other instructions."""
        return {name: value for name, value in vars(self).items() if name not in ("_grid", "_reach")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._grid = self._describe(self.mesh, self.medium)
        self.parameters = aligned_zeros(len(self.parameters))
        self.parameters[:] = state["parameters"]

    @classmethod
    def mesh_for(cls, medium: Medium, scheme: Scheme, shape: tuple[int, ...] | None = None) -> Mesh:
        return scheme.mesh(shape or medium.velocity.shape)

    @classmethod
    def stable_step(cls, medium: Medium, scheme: Scheme, freq: float) -> float:
        """The time step in s, within this equation's CFL limit."""
        raise NotImplementedError

    @classmethod
    def _describe(cls, mesh: Mesh, medium: Medium, instruction_set: str | None = None) -> tuple[Any, ...]:
        """The grid, as ``parse_grid`` in binding.c reads it."""
        interiors = []  # along each axis, the cells that the CPML does not touch
        for size, (before, after) in zip(mesh.shape, mesh.layers, strict=True):
            high = size - after - 1  # memory between the nodes starts half a cell early
            low = before + mesh.radius if before and not cls.is_staggered else before
            interiors.append((min(low, high), high))
        return (
            cls.equation, instruction_set or kernels.instruction_set(), mesh.ndim, mesh.radius,
            mesh.free_surface, medium.q is not None, mesh.lift(mesh.shape, 1), mesh.strides, mesh.origin,
            mesh.size, mesh.lift(interiors, (0, 1)),
        )  # fmt: skip

    @classmethod
    def state_bytes(cls, mesh: Mesh, medium: Medium) -> int:
        """The most memory that one `Wavefield` takes.

        It is that with the widest vectors, so that a budget is met or refused alike on every processor.
        """
        return 4 * kernels.state_size(cls._describe(mesh, medium, "portable16"))

    @classmethod
    def medium_bytes(cls, mesh: Mesh, medium: Medium) -> int:
        """The memory of the propagator itself, while it is made."""
        return 4 * mesh.size

    def _cpml_profiles(
        self, freq: float, stagger: float, shares: Sequence[tuple[float, float]] = ()
    ) -> list[np.ndarray]:
        """The CPML's `layer_profiles` for each axis, with its ``shares`` of stretching and sponge."""
        profiles = []
        for number, axis in enumerate(self.axes):
            first, last = (float(self.medium.fastest.take(end, number).max()) / axis.step for end in (0, -1))
            size, layers = self.mesh.shape[number], self.mesh.layers[number]
            mix = shares[number] if shares else ()
            profiles.append(layer_profiles(size, layers, (first, last), self.step, freq, stagger, *mix))
        return profiles

    def at_rest(self, region: np.ndarray | None = None) -> Wavefield:
        return Wavefield(aligned_zeros(kernels.state_size(self._grid)), 0, region)

    def steps_from(self, sets: SignalSets, dispersion_speedup: float) -> np.ndarray:
        """The fewest steps between each brick and these points, for waves sped up by time dispersion."""
        if not self._skips:
            return whole(self.mesh)
        steps = self._reach.steps_from([signals.points for signals in as_sets(sets)])
        return (steps / dispersion_speedup).astype(np.int32)

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self.mesh, [axis.step for axis in self.axes], self._fastest(), self.step)

    def _fastest(self) -> np.ndarray:
        """Each cell's highest velocity, at any frequency and in any direction."""
        return self.medium.fastest

    def points(self, positions: np.ndarray, probe: Probe = PRESSURE) -> Points:
        """Receivers' interpolators at ``(points, ndim)`` positions in m, in the order of the model's axes."""
        raise NotImplementedError

    def source_points(self, positions: np.ndarray, probe: Probe, samples: np.ndarray) -> list[Signals]:
        """Sources that are the reciprocals of the receivers that `points` makes.

        ``samples`` is ``(steps, points)``, at the middle of their stage.
        In a staggered scheme a pressure source is a rate of volume, and otherwise that rate's derivative
        times the density.
        """
        raise NotImplementedError

    def pressure(self, field: Wavefield) -> np.ndarray:
        """The pressure in the model, at the wavefield's time. It may be a view of the wavefield."""
        raise NotImplementedError

    def observe(self, field: Wavefield, probe: Probe) -> np.ndarray:
        """A snapshot of one component: what its receiver would read at every node of the model."""
        return self.pressure(field)

    def advance(
        self,
        field: Wavefield,
        until: int,
        *,
        sources: SignalSets = (),
        receivers: SignalSets = (),
        frames: Frames | CompressedWavefield | None = None,
        threads: int = 1,
        report: Callable[[int], object] | None = None,
    ) -> None:
        """Take steps ``field.step`` to ``until - 1``, without the GIL.

        ``report`` gets the step reached every 50 ms. An exception from it, or Ctrl-C, ends the run.
        """
        mesh = self.mesh
        medium = (self.coefficients, self.parameters, mesh.lift(self.profiles, _NO_PROFILES))
        archive = frames.flattened() if isinstance(frames, CompressedWavefield) else None
        window = None
        if isinstance(frames, Frames):
            window = (
                frames.use, mesh.lift(mesh.corner, 0), mesh.lift(mesh.model_shape, 1), frames.frames,
                frames.image, frames.energy, (frames.first, frames.every, len(frames.frames)),
            )  # fmt: skip
        kernels.propagate(
            self._grid, medium, field.state, (field.step, until), _flatten(sources), _flatten(receivers),
            window, archive, field.region, threads, self.tiling, report,
        )  # fmt: skip
        field.step = until


_NO_PROFILES = np.zeros((5, 16), np.float32)


def as_sets(signals: SignalSets) -> Sequence[Signals]:
    return [signals] if isinstance(signals, Signals) else signals


def _flatten(sets: SignalSets) -> tuple[tuple[Any, ...], ...]:
    """Sources or receivers, as ``parse_points`` in binding.c reads them."""
    flattened = []
    for points, samples, first, every in as_sets(sets):
        sizes = (points.stage, points.count, len(points.taps))
        schedule = (first, every, len(samples))
        flattened.append((*sizes, points.row_start, points.contacts, points.taps, samples, schedule))
    return tuple(flattened)


def _tiling(mesh: Mesh, is_staggered: bool) -> tuple[int, int, int]:
    """The cache blocking: steps in a block, and rows in a tile along the first two axes.

    They depend on the mesh alone, because they set the order in which a record's terms are summed.
    """
    if mesh.ndim == 2:
        return (8, 16, 1) if is_staggered else (24, 16, 1)
    return (1, 16, 16) if is_staggered else (2, 32, 16)
