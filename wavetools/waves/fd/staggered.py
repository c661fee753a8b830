"""Staggered-grid velocity-stress propagators: the arrays that staggered.h reads, sources and receivers.

With R the weights of a receiver, its reciprocal source adds ``b Rᵀ`` to the velocities or ``C Rᵀ`` to the
stresses, for buoyancy b and stiffness C. That makes every pair of points reciprocal.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage

from wavetools.geometry.model_grid import axis_names, to_cells
from wavetools.waves.fd.attenuation import Relaxation
from wavetools.waves.fd.boundaries import absorption
from wavetools.waves.fd.compression import CompressedWavefield
from wavetools.waves.fd.mesh import Mesh, aligned_zeros
from wavetools.waves.fd.points import TAPS, Patches, Points, interpolators
from wavetools.waves.fd.propagator import Frames, FrameUse, Propagator, Signals, SignalSets, Wavefield
from wavetools.waves.fd.scheme import Scheme
from wavetools.waves.fd.stencils import ORDERS, staggered_difference
from wavetools.waves.medium import Medium
from wavetools.waves.probes import PRESSURE, Probe

_STENCIL_ROOM = ORDERS[-1] // 2  # room for a stencil's weights among the coefficients


class Field(NamedTuple):
    """One array of a staggered wavefield: a particle velocity or a stress."""

    number: int  # in the kernel's state
    ahead: tuple[bool, ...]  # by half a cell, along each axis of the model
    sign: int  # of its image above the free surface of a fluid
    is_traction: bool  # then it has that sign in a solid too
    drives: dict[int, int]  # the fields that a source in it adds to, each with the parameter that scales it
    # Under the free surface of a solid, the first cells are off by so many cells' worth of the field's slope,
    # and hold it times these weights.
    bias: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()


class Staggered(Propagator):
    """The base of the velocity-stress propagators. A subclass lists its `quantities`, and its parameters."""

    is_staggered = True
    parameter_count: ClassVar[int]  # at most
    defect_offset: ClassVar[int] = 0  # among the parameters, from a modulus to the part of it that relaxes
    # For p and each velocity, the fields that it is a weighted sum of.
    quantities: dict[str, list[tuple[Field, float]]]

    def __init__(self, medium: Medium, scheme: Scheme, step: float, freq: float) -> None:
        super().__init__(medium, scheme, step, freq)
        mesh = self.mesh
        self.relaxation = _relaxation(medium, freq)
        weights = np.pad(staggered_difference(scheme.order), (0, _STENCIL_ROOM - mesh.radius))
        rates = mesh.lift([weights[0] * step / axis.step for axis in self.axes], 0.0)
        recursion = self.relaxation.recursion(step) if self.relaxation else np.zeros((2, 3))
        self.coefficients = np.concatenate([weights / weights[0], rates, *recursion]).astype(np.float32)
        arrays = list(self._make_parameters())
        self.parameters = aligned_zeros(len(arrays) * mesh.size)
        for number, values in enumerate(arrays):
            mesh.cells(self.parameters[number * mesh.size :])[...] = values
        self.profiles = self._cpml_profiles(freq, 0.5, absorption(medium).shares)

    def _make_parameters(self) -> Iterator[np.ndarray]:
        """The buoyancies and moduli in the kernel's order, each on all the cells of the mesh."""
        raise NotImplementedError

    @classmethod
    def mesh_for(cls, medium: Medium, scheme: Scheme, shape: tuple[int, ...] | None = None) -> Mesh:
        return scheme.mesh(shape or medium.velocity.shape, absorption(medium).thickness)

    @classmethod
    def medium_bytes(cls, mesh: Mesh, medium: Medium) -> int:
        return 4 * mesh.size * (2 * cls.parameter_count + 4)

    @classmethod
    def stable_step(cls, medium: Medium, scheme: Scheme, freq: float) -> float:
        """The time step within a CFL limit that allows for contrasts in density, which lower it.

        The limit is by Gershgorin's bound: the largest row sum of the symmetric acoustic operator.
        """
        density = medium.get("density")
        root_modulus = _unrelaxed_velocity(medium, _relaxation(medium, freq)) * np.sqrt(density)
        # Continue the edges outwards, as the absorbing layers do.
        root_modulus = np.pad(root_modulus, scheme.order, "edge")
        density = np.pad(density, scheme.order, "edge")
        magnitudes = np.abs(staggered_difference(scheme.order))
        stencil = np.concatenate([magnitudes[::-1], magnitudes])
        row_sums = np.zeros_like(root_modulus)
        for number, axis in enumerate(medium.velocity.axes):
            gradient = ndimage.correlate1d(root_modulus, stencil, number, mode="nearest", origin=-1)
            gradient = gradient / mean_ahead(density, number)
            row_sums += ndimage.correlate1d(gradient, stencil, number, mode="nearest") / axis.step**2
        largest_eigenvalue = float((root_modulus * row_sums).max())
        # The correction at a solid's free surface makes some cells lighter.
        safety = 0.98 if scheme.free_surface and medium.vs is not None else 1
        return scheme.step_within(cfl_limit=safety * 2 / math.sqrt(largest_eigenvalue))

    def _fastest(self) -> np.ndarray:
        return _unrelaxed_velocity(self.medium, self.relaxation)

    @property
    def _grid_count(self) -> int:
        """The staggered grids that share each cell: one, or the two of a Lebedev grid."""
        return len(self.quantities["z"])

    def padded(self, values: np.ndarray) -> np.ndarray:
        """A property of the model, continued outwards over the whole mesh."""
        return np.pad(values, self.mesh.padding, "edge")

    def _patches(self, positions: np.ndarray, probe: Probe) -> Iterator[tuple[Field, Patches]]:
        """The receivers' weights R, in each field that this component is made of."""
        cells = to_cells(self.axes, positions)
        names = axis_names(self.mesh.ndim)
        surface = np.column_stack([positions[:, :-1], np.full(len(cells), self.axes[-1].start)])
        is_solid = self.medium.at(self.medium.get("vs"), surface) > 0
        for term in probe.terms:
            along = names.index(term.along) if term.along else None
            scale = term.weight / (1 if along is None else self.axes[along].step)
            for field, share in self.quantities[term.quantity]:
                has_no_image = is_solid & (not field.is_traction)
                rows, weights, depths, taps = interpolators(
                    self.mesh, cells, field.ahead, along, field.sign, has_no_image, field.bias
                )
                point, which = np.nonzero(weights)
                if field.weights:
                    cell = np.minimum(depths[:, None] + np.arange(TAPS), len(field.weights))
                    taps = taps / np.where(is_solid[:, None], np.append(field.weights, 1)[cell], 1)
                values = taps[point] * (scale * share * weights[point, which, None])
                yield field, Patches(field.number, point, rows[point, which], depths[point], values)

    def points(self, positions: np.ndarray, probe: Probe = PRESSURE) -> Points:
        patches = [patch for _, patch in self._patches(positions, probe)]
        return Points.of(self.mesh, len(positions), probe.stage, patches)

    def source_points(self, positions: np.ndarray, probe: Probe, samples: np.ndarray) -> list[Signals]:
        mesh = self.mesh
        patches = list(self._patches(positions, probe))

        def injectors(parameter_offset: int) -> Points:
            """``b Rᵀ`` or ``C Rᵀ``, by the parameters that lie this far after those that a field names."""
            scaled = []
            for field, patch in patches:
                depths = patch.depth[:, None] + np.arange(TAPS)
                planes, lines = np.divmod(patch.row.astype(np.int64), mesh.lift(mesh.shape, 1)[1])
                cells = (mesh.origin + planes * mesh.strides[0] + lines * mesh.strides[1])[:, None] + depths
                weights = patch.weights * (self.step * self._grid_count / self.cell_volume)
                if mesh.free_surface and not field.ahead[-1]:
                    weights = weights * (1 + (depths == 0))  # the surface's cells are only half cells
                for target, parameter in field.drives.items():
                    values = weights * self.parameters[(parameter + parameter_offset) * mesh.size + cells]
                    scaled.append(patch._replace(field=target, weights=values))
            return Points.of(mesh, len(positions), probe.stage, scaled)

        samples = np.ascontiguousarray(samples, np.float32)
        signals = [Signals(injectors(0), samples)]
        if self.relaxation and probe.stage:  # the source's own strain relaxes too
            relaxed = self.relaxation.relaxed(samples, self.step)
            signals.append(Signals(injectors(self.defect_offset), -relaxed))
        return signals

    def array(self, field: Wavefield, number: int) -> np.ndarray:
        """One of the fields, on all the cells of the mesh."""
        return self.mesh.cells(field.state[number * self.mesh.size :])

    def pressure(self, field: Wavefield) -> np.ndarray:
        total = np.zeros(self.mesh.model_shape, np.float32)
        for stress, share in self.quantities["p"]:
            if any(stress.ahead):
                continue
            top = int(self.mesh.free_surface and stress.is_traction)  # it is cleared only as the step begins
            values = self.mesh.model_cells(field.state[stress.number * self.mesh.size :])
            total[..., top:] += np.float32(share * self._grid_count) * values[..., top:]
        return total

    def observe(self, field: Wavefield, probe: Probe) -> np.ndarray:
        if probe == PRESSURE:
            return self.pressure(field)
        names = axis_names(self.mesh.ndim)
        total = np.zeros(self.mesh.shape, np.float32)
        for term in probe.terms:
            for part, share in self.quantities[term.quantity]:
                values = self.array(field, part.number)
                for number, axis in enumerate(self.axes):
                    is_differentiated = names[number] == term.along
                    stencil = _TO_NODES[part.ahead[number], is_differentiated]
                    if is_differentiated:
                        stencil = stencil / axis.step
                    values = ndimage.correlate1d(values, stencil, number, mode="nearest")
                total += term.weight * share * values
        return total[self.mesh.window]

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
        """Take steps up to ``until``, stopping at each frame, since its pressure is a sum of fields."""
        assert not isinstance(frames, CompressedWavefield)
        run_to = partial(
            super().advance, field, sources=sources, receivers=receivers, threads=threads, report=report
        )
        if frames is not None:
            schedule = [(frames.first + n * frames.every, n) for n in range(len(frames.frames))]
            due = sorted((step, number) for step, number in schedule if field.step <= step < until)
            for step, number in due:
                run_to(step)
                self._use_frame(frames, number, field)
        run_to(until)

    def _use_frame(self, frames: Frames, number: int, field: Wavefield) -> None:
        """Store the pressure in a frame, or cross-correlate the two, as ``wt_use_frames`` does in C."""
        if frames.use == FrameUse.STORE:
            frames.frames[number] = self.pressure(field)
            return
        assert frames.use == FrameUse.CORRELATE and frames.image is not None
        frames.image[...] += frames.frames[number] * self.pressure(field)
        if frames.energy is not None:
            frames.energy[...] += frames.frames[number] ** 2


# Sixth-order stencils that bring a field to the nodes: by whether it lies ahead, and is differentiated.
_TO_NODES = {
    (False, False): np.ones(1),
    (False, True): np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
    (True, False): np.array([3, -25, 150, 150, -25, 3]) / 256,
    (True, True): np.concatenate([-staggered_difference(6)[::-1], staggered_difference(6)]),
}


def _relaxation(medium: Medium, freq: float) -> Relaxation | None:
    return None if medium.q is None else Relaxation.fitted(medium.q, freq, medium.q_freq)


def _unrelaxed_velocity(medium: Medium, relaxation: Relaxation | None) -> np.ndarray:
    """The velocity of the fastest wave at the highest frequencies."""
    if not relaxation:
        return medium.fastest
    lowest_q = np.minimum(medium.get("q"), medium.get("qs")).clip(5)
    return medium.fastest * np.sqrt(relaxation.moduli(lowest_q)[0])


def mean_ahead(values: np.ndarray, *axes: int) -> np.ndarray:
    """The arithmetic mean of the cells around the places half a cell ahead along these axes."""
    for axis in axes:
        size = values.shape[axis]
        following = np.minimum(np.arange(size) + 1, size - 1)
        values = (values + values.take(following, axis)) / 2
    return values


def harmonic_ahead(moduli: np.ndarray, *axes: int) -> np.ndarray:
    """The harmonic mean half a cell ahead along these axes, as of springs in series: zero beside a fluid."""
    with np.errstate(divide="ignore"):
        return 1 / mean_ahead(1 / moduli, *axes)


def ahead_along(ndim: int, axes: Sequence[int] = ()) -> tuple[bool, ...]:
    """`Field.ahead` for a field that is staggered along these axes."""
    return tuple(number in axes for number in range(ndim))


def velocities(ndim: int) -> dict[str, list[tuple[Field, float]]]:
    """The particle velocities on Virieux's grid. They and their buoyancies come first, axis by axis."""
    quantities = {}
    for axis, name in enumerate(axis_names(ndim)):
        sign = 1 if name == "z" else -1
        field = Field(axis, ahead_along(ndim, [axis]), sign, is_traction=False, drives={axis: axis})
        quantities[name] = [(field, 1.0)]
    return quantities
