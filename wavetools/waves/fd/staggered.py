"""What the velocity-stress equations share: the arrays that staggered.h reads, and their sources and
receivers.

With R the weights of a receiver, its reciprocal source adds ``b Rᵀ`` to the velocities or ``C Rᵀ`` to the
stresses, for buoyancy b and stiffness C. That makes every pair of points reciprocal.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage

from wavetools.geometry.model_grid import axis_names, to_cells
from wavetools.waves.fd.attenuation import Relaxation
from wavetools.waves.fd.boundaries import absorption
from wavetools.waves.fd.compression import CompressedWavefield
from wavetools.waves.fd.mesh import Mesh, aligned_zeros
from wavetools.waves.fd.points import TAPS, Patches, Points, interpolators
from wavetools.waves.fd.propagator import Frames, Propagator, Signals, SignalSets, Use, Wavefield
from wavetools.waves.fd.scheme import Scheme
from wavetools.waves.fd.stencils import ORDERS, staggered_difference
from wavetools.waves.medium import Medium
from wavetools.waves.probes import PRESSURE, Probe

_RUN = ORDERS[-1] // 2  # room for a stencil's weights among the coefficients


class Field(NamedTuple):
    """One array of a wavefield."""

    number: int
    ahead: tuple[bool, ...]  # by half a cell, along each axis of the model
    sign: int  # of its image above the free surface of a fluid
    is_traction: bool  # then it has that sign in a solid too
    drives: dict[int, int]  # the fields that a source in it adds to, each with the parameter that scales it
    # Under the free surface of a solid, the first cells are off by so many cells' worth of the field's slope,
    # and hold it times these weights.
    bias: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()


class Staggered(Propagator):
    """A subclass lists its `quantities`, and makes its parameters."""

    is_staggered = True
    parameter_count: ClassVar[int]  # at most
    lost: int = 0  # from a modulus to the part of it that relaxes, among the parameters
    # For p and each velocity, the fields that it is a weighted sum of.
    quantities: dict[str, list[tuple[Field, float]]]

    def __init__(self, medium: Medium, scheme: Scheme, step: float, freq: float) -> None:
        super().__init__(medium, scheme, step, freq)
        mesh = self.mesh
        self.relaxation = _relaxation(medium, freq)
        weights = np.pad(staggered_difference(scheme.order), (0, _RUN - mesh.radius))
        rates = mesh.lift([weights[0] * step / axis.step for axis in self.axes], 0.0)
        recursion = self.relaxation.recursion(step) if self.relaxation else np.zeros((2, 3))
        self.coefficients = np.concatenate([weights / weights[0], rates, *recursion]).astype(np.float32)
        arrays = list(self._make_parameters())
        self.parameters = aligned_zeros(len(arrays) * mesh.size)
        for number, values in enumerate(arrays):
            mesh.cells(self.parameters[number * mesh.size :])[...] = values
        self.profiles = self._layers(freq, 0.5, absorption(medium)[1])

    def _make_parameters(self) -> Iterator[np.ndarray]:
        """Each on all the cells of the mesh."""
        raise NotImplementedError

    @classmethod
    def mesh_for(cls, medium: Medium, scheme: Scheme, shape: tuple[int, ...] | None = None) -> Mesh:
        return scheme.mesh(shape or medium.velocity.shape, absorption(medium)[0])

    @classmethod
    def medium_bytes(cls, mesh: Mesh, medium: Medium) -> int:
        return 4 * mesh.size * (2 * cls.parameter_count + 4)

    @classmethod
    def stable_step(cls, medium: Medium, scheme: Scheme, freq: float) -> float:
        """By the largest row sum of the symmetric acoustic operator, since contrasts in density lower it."""
        density = medium.get("density")
        root = _unrelaxed(medium, _relaxation(medium, freq)) * np.sqrt(density)
        root, density = (
            np.pad(values, scheme.order, "edge") for values in (root, density)
        )  # as the layers do
        sizes = np.abs(staggered_difference(scheme.order))
        stencil, total = np.concatenate([sizes[::-1], sizes]), np.zeros_like(root)
        for number, axis in enumerate(medium.velocity.axes):
            between = ndimage.correlate1d(root, stencil, number, mode="nearest", origin=-1) / mean_ahead(
                density, number
            )
            total += ndimage.correlate1d(between, stencil, number, mode="nearest") / axis.step**2
        lighter = (
            0.98 if scheme.free_surface and medium.vs is not None else 1
        )  # are some cells at the surface
        return scheme.step_within(lighter * 2 / math.sqrt(float((root * total).max())))

    def _fastest(self) -> np.ndarray:
        return _unrelaxed(self.medium, self.relaxation)

    def padded(self, values: np.ndarray) -> np.ndarray:
        return np.pad(values, self.mesh.padding, "edge")

    def _patches(self, positions: np.ndarray, probe: Probe) -> Iterator[tuple[Field, Patches]]:
        cells, names = to_cells(self.axes, positions), axis_names(self.mesh.ndim)
        surface = np.column_stack([positions[:, :-1], np.full(len(cells), self.axes[-1].start)])
        is_solid = self.medium.at(self.medium.get("vs"), surface) > 0
        for term in probe.terms:
            along = names.index(term.along) if term.along else None
            scale = term.weight / (1 if along is None else self.axes[along].step)
            for field, share in self.quantities[term.quantity]:
                rows, weights, depths, taps = interpolators(
                    self.mesh,
                    cells,
                    field.ahead,
                    along,
                    field.sign,
                    is_solid & (not field.is_traction),
                    field.bias,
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

    def emitters(self, positions: np.ndarray, probe: Probe, samples: np.ndarray) -> list[Signals]:
        mesh, patches = self.mesh, list(self._patches(positions, probe))
        grids = len(self.quantities["z"])  # that share each cell

        def driven(shift: int) -> Points:
            scaled = []
            for field, patch in patches:
                depths = patch.depth[:, None] + np.arange(TAPS)
                planes, lines = np.divmod(patch.row.astype(np.int64), mesh.lift(mesh.shape, 1)[1])
                cells = (mesh.origin + planes * mesh.strides[0] + lines * mesh.strides[1])[:, None] + depths
                weights = patch.weights * (self.step * grids / self.cell_volume)
                if mesh.free_surface and not field.ahead[-1]:
                    weights = weights * (1 + (depths == 0))  # the surface's cells are only half cells
                for target, parameter in field.drives.items():
                    values = weights * self.parameters[(parameter + shift) * mesh.size + cells]
                    scaled.append(patch._replace(field=target, weights=values))
            return Points.of(mesh, len(positions), probe.stage, scaled)

        samples = np.ascontiguousarray(samples, np.float32)
        signals = [Signals(driven(0), samples)]
        if self.relaxation and probe.stage:  # the source's own strain relaxes too
            signals.append(Signals(driven(self.lost), -self.relaxation.relaxed(samples, self.step)))
        return signals

    def array(self, field: Wavefield, number: int) -> np.ndarray:
        """One of the fields, on all the cells of the mesh."""
        return self.mesh.cells(field.state[number * self.mesh.size :])

    def pressure(self, field: Wavefield) -> np.ndarray:
        total = np.zeros(self.mesh.model_shape, np.float32)
        on_nodes = [(each, share) for each, share in self.quantities["p"] if not any(each.ahead)]
        for each, share in on_nodes:
            top = int(self.mesh.free_surface and each.is_traction)  # it is cleared only as the step begins
            values = self.mesh.model_cells(field.state[each.number * self.mesh.size :])
            total[..., top:] += np.float32(share * len(self.quantities["z"])) * values[..., top:]
        return total

    def observe(self, field: Wavefield, probe: Probe) -> np.ndarray:
        if probe == PRESSURE:
            return self.pressure(field)
        names, total = axis_names(self.mesh.ndim), np.zeros(self.mesh.shape, np.float32)
        for term in probe.terms:
            for each, share in self.quantities[term.quantity]:
                values = self.array(field, each.number)
                for number, axis in enumerate(self.axes):
                    stencil = _TO_NODES[each.ahead[number], names[number] == term.along]
                    stencil = stencil / axis.step if names[number] == term.along else stencil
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
        """Frames are of pressure, which is a sum of fields, so the run stops at each."""
        assert not isinstance(frames, CompressedWavefield)
        stops = [] if frames is None else [frames.first + n * frames.every for n in range(len(frames.frames))]
        for step, number in [
            *sorted((s, n) for n, s in enumerate(stops) if field.step <= s < until),
            (until, -1),
        ]:
            super().advance(field, step, sources=sources, receivers=receivers, threads=threads, report=report)
            if frames is None or number < 0:
                break
            if frames.use == Use.STORE:
                frames.frames[number] = self.pressure(field)
                continue
            assert frames.use == Use.CORRELATE and frames.image is not None
            frames.image[...] += frames.frames[number] * self.pressure(field)
            if frames.energy is not None:
                frames.energy[...] += frames.frames[number] ** 2


# By whether a field lies ahead, and whether its derivative is wanted.
_TO_NODES = {
    (False, False): np.ones(1),
    (False, True): np.array([-1, 9, -45, 0, 45, -9, 1]) / 60,
    (True, False): np.array([3, -25, 150, 150, -25, 3]) / 256,
    (True, True): np.concatenate([-staggered_difference(6)[::-1], staggered_difference(6)]),
}


def _relaxation(medium: Medium, freq: float) -> Relaxation | None:
    return None if medium.q is None else Relaxation.fitted(medium.q, freq, medium.q_freq)


def _unrelaxed(medium: Medium, relaxation: Relaxation | None) -> np.ndarray:
    """The speed of the fastest wave at the highest frequencies."""
    if not relaxation:
        return medium.fastest
    return medium.fastest * np.sqrt(
        relaxation.moduli(np.minimum(medium.get("q"), medium.get("qs")).clip(5))[0]
    )


def mean_ahead(values: np.ndarray, *axes: int) -> np.ndarray:
    """The mean of the cells around the places half a cell ahead along these axes."""
    for axis in axes:
        values = (
            values + values.take(np.minimum(np.arange(values.shape[axis]) + 1, values.shape[axis] - 1), axis)
        ) / 2
    return values


def harmonic_ahead(moduli: np.ndarray, *axes: int) -> np.ndarray:
    """Likewise for springs in series: zero beside a fluid."""
    with np.errstate(divide="ignore"):
        return 1 / mean_ahead(1 / moduli, *axes)


def ahead_along(ndim: int, axes: Sequence[int] = ()) -> tuple[bool, ...]:
    return tuple(number in axes for number in range(ndim))


def velocities(ndim: int) -> dict[str, list[tuple[Field, float]]]:
    """On the usual staggered grid, where fields and buoyancies come first in the order of the axes."""
    return {
        name: [(Field(n, ahead_along(ndim, [n]), 1 if name == "z" else -1, False, {n: n}), 1.0)]
        for n, name in enumerate(axis_names(ndim))
    }
