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
    """``samples[s, point]`` belongs to step ``first + s every``. Records are added to what is there."""

    points: Points
    samples: np.ndarray
    first: int = 0
    every: int = 1


SignalSets = Signals | Sequence[Signals]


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
    """All that an equation remembers, as step ``step`` begins. It is updated only in its `reach.region`."""

    state: np.ndarray
    step: int = 0
    region: np.ndarray | None = None


class Propagator:
    """What all equations share. A subclass names its kernel and makes the arrays that it reads.

    It holds no wavefield, so one propagator serves any number of shots on any number of threads.
    """

    equation: ClassVar[str]
    is_staggered: ClassVar[bool] = False
    coefficients: np.ndarray
    parameters: np.ndarray
    profiles: Sequence[np.ndarray]  # per axis of the model

    def __init__(self, medium: Medium, scheme: Scheme, step: float, freq: float) -> None:
        """At time step ``step``, with absorbing layers and attenuation tuned to ``freq``."""
        self.medium, self.axes, self.step = medium, medium.velocity.axes, step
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
        raise NotImplementedError

    @classmethod
    def _describe(cls, mesh: Mesh, medium: Medium) -> tuple[Any, ...]:
        reaches = []
        for n, (before, after) in zip(mesh.shape, mesh.layers, strict=True):
            high = n - after - 1  # memory between the nodes starts half a cell early
            reaches.append((min(before and before + (0 if cls.is_staggered else mesh.radius), high), high))
        return (
            cls.equation, kernels.instruction_set(), mesh.ndim, mesh.radius, mesh.free_surface,
            medium.q is not None, mesh.lift(mesh.shape, 1), mesh.strides, mesh.origin, mesh.size,
            mesh.lift(reaches, (0, 1)),
        )  # fmt: skip

    @classmethod
    def state_bytes(cls, mesh: Mesh, medium: Medium) -> int:
        """The memory of one `Wavefield`."""
        return 4 * kernels.state_size(cls._describe(mesh, medium))

    @classmethod
    def medium_bytes(cls, mesh: Mesh, medium: Medium) -> int:
        """The memory of the propagator itself, while it is made."""
        return 4 * mesh.size

    def _layers(
        self, freq: float, stagger: float, shares: Sequence[tuple[float, float]] = ()
    ) -> list[np.ndarray]:
        """``shares`` are those of `layer_profiles`, for each axis."""
        profiles = []
        for number, axis in enumerate(self.axes):
            first, last = (float(self.medium.fastest.take(end, number).max()) / axis.step for end in (0, -1))
            size, layers = self.mesh.shape[number], self.mesh.layers[number]
            profiles.append(
                layer_profiles(
                    size, layers, (first, last), self.step, freq, stagger, *(shares[number] if shares else ())
                )
            )
        return profiles

    def at_rest(self, region: np.ndarray | None = None) -> Wavefield:
        return Wavefield(aligned_zeros(kernels.state_size(self._grid)), 0, region)

    def steps_from(self, sets: SignalSets, dispersion_speedup: float) -> np.ndarray:
        """For each brick, the fewest steps to any of these points, at ``haste`` times the true speed."""
        if not self._skips:
            return whole(self.mesh)
        return (self._reach.steps_from([each.points for each in as_sets(sets)]) / dispersion_speedup).astype(
            np.int32
        )

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self.mesh, [axis.step for axis in self.axes], self._fastest(), self.step)

    def _fastest(self) -> np.ndarray:
        """At any frequency and in any direction."""
        return self.medium.fastest

    def points(self, positions: np.ndarray, probe: Probe = PRESSURE) -> Points:
        """Receivers. ``positions`` is ``(points, ndim)`` in metres, in the order of the model's axes."""
        raise NotImplementedError

    def emitters(self, positions: np.ndarray, probe: Probe, samples: np.ndarray) -> list[Signals]:
        """The reciprocals of such receivers, with ``(steps, points)`` signals for the middle of their stage.

        In a staggered scheme a pressure source is a rate of volume, and otherwise that rate's derivative
        times the density.
        """
        raise NotImplementedError

    def pressure(self, field: Wavefield) -> np.ndarray:
        """In the model, at the field's time. It may be a view of the field."""
        raise NotImplementedError

    def observe(self, field: Wavefield, probe: Probe) -> np.ndarray:
        """What such a receiver would read at every node of the model."""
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
        window, archive = None, frames.flattened() if isinstance(frames, CompressedWavefield) else None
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
    return tuple(
        (
            at.stage,
            at.count,
            len(at.taps),
            at.row_start,
            at.contacts,
            at.taps,
            samples,
            (first, every, len(samples)),
        )
        for at, samples, first, every in as_sets(sets)
    )


def _tiling(mesh: Mesh, is_staggered: bool) -> tuple[int, int, int]:
    """Steps in a block, and rows in a tile along the first two axes.

    They depend on the mesh alone, because they set the order in which a record's terms are summed.
    """
    if mesh.ndim == 2:
        return (8, 16, 1) if is_staggered else (24, 16, 1)
    return (1, 16, 16) if is_staggered else (2, 32, 16)
