"""Green's functions between points and channels, as spectra: in closed form, modelled, or from a file."""

import copy
import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import gathers
from wavetools.geometry.model_grid import axis_names
from wavetools.geometry.spreads import Spread, describe_point, match_places
from wavetools.location.earth import Earth, Grid, on_grid
from wavetools.location.record_spectra import Spectra
from wavetools.location.times import distances
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import Wavelet, ricker
from wavetools.waves.medium import WATER
from wavetools.waves.probes import moment_names


def _helmholtz(k: np.ndarray, r: np.ndarray, ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """The Helmholtz equation's Green's function, which solves ``∇²g + k²g = −δ``, and its slope along r."""
    if ndim == 3:
        g = np.exp(-1j * k * r) / (4 * np.pi * r)
        return g, -(1j * k + 1 / r) * g
    from scipy.special import j0, j1, y0, y1

    return -0.25 * (y0(k * r) + 1j * j0(k * r)), 0.25 * k * (y1(k * r) + 1j * j1(k * r))


class ModelledGreens:
    """Green's functions in the earth's model: in closed form if it is uniform, else by finite differences.

    Waves are elastic if it has a Vs, and their sources are then moment tensors.
    """

    def __init__(
        self, earth: Earth, spectra: Spectra, free_surface: bool, spacing: float | None, threads: int | None
    ) -> None:
        self._earth, self._spectra, self.threads = earth, spectra, threads
        self.freq = spectra.band.corners[2] / 2.5  # of the Ricker wavelet that is modelled with
        self.axes = list(earth.mesh(spectra.band.corners[2], free_surface, spacing))
        self._free_surface = free_surface
        is_on_top = spectra.places[:, -1] < self.axes[-1].start + 1e-3
        if free_surface and spectra.is_pressure and is_on_top.all():
            raise WavetoolsError(
                "the hydrophones all lie on the free surface, where pressure is zero; "
                "give a model whose top is above them, or leave out --free-surface"
            )
        is_uniform = not any(isinstance(value, Cube) for value in (*earth.speeds, earth.density))
        self.is_analytic = is_uniform and not free_surface and (earth.vs is None) == spectra.is_pressure

    def for_channels(self, spectra: Spectra) -> Self:
        """The Green's functions of the same model, to other channels."""
        other = copy.copy(self)
        other._spectra = spectra
        return other

    @property
    def medium(self) -> tuple[Cube, dict[str, Any]]:
        """The velocity, and the other keywords of a propagation."""
        properties = {"vs": self._earth.vs, "density": self._earth.density}
        options = {name: on_grid(value, self.axes) for name, value in properties.items() if value is not None}
        return on_grid(self._earth.velocity, self.axes), {**options, "free_surface": self._free_surface}

    def at(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spectra ``(sources, channels, frequencies)`` from a point, and the point that they are from."""
        if self._earth.vs is None:
            return next(self.from_points(point[None])), point
        if self.is_analytic:
            return self._moments(point), point
        basis = np.eye(len(moment_names(len(point))))
        return np.concatenate([next(self._shots(point[None], moment=tuple(row))) for row in basis]), point

    def from_points(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """The spectra ``(points, channels, frequencies)`` from pressure sources, a few points at a time."""
        if not self.is_analytic:
            yield from self._shots(points)
            return
        k = self._spectra.omega / self._earth.median_of(self._earth.velocity)
        ndim = points.shape[1]
        for part in np.array_split(points, math.ceil(len(points) * len(self._spectra.places) * len(k) / 1e6)):
            r = np.maximum(distances(part, self._spectra.places), 0.1 / k[-1])[..., None]
            if ndim == 2 and len(points) > 1:
                # Hankel's function without its phase is smooth, so a table serves.
                table = np.geomspace(k[0] * r.min(), k[-1] * r.max(), 400)
                shape = _helmholtz(np.ones(1), table, 2)[0] * np.exp(1j * table)
                yield np.interp(np.log(k * r), np.log(table), shape) * np.exp(-1j * k * r)
            else:
                yield _helmholtz(k, r, ndim)[0]

    def _moments(self, point: np.ndarray) -> np.ndarray:
        """The elastic Green's functions of the moment tensor's components, in closed form.

        A force moves the rock by ``(ks² gs + ∇∇(gs − gp)) / ρω²``, and a moment is a couple of forces.
        """
        earth = self._earth
        spectra = self._spectra
        ndim = len(point)
        names = axis_names(len(point))
        kp, ks = (spectra.omega / earth.median_of(speed) for speed in earth.speeds)
        density = earth.median_of(earth.density or WATER)
        half_arm = 1e-3 / ks[-1]

        def force_response(source: np.ndarray) -> np.ndarray:
            offsets = spectra.places - source
            r = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 100 * half_arm)
            gp, p_slope = _helmholtz(kp, r, ndim)
            gs, s_slope = _helmholtz(ks, r, ndim)
            isotropic = (s_slope - p_slope) / r
            projections = (offsets * spectra.directions).sum(axis=1, keepdims=True)
            radial = (kp**2 * gp - ks**2 * gs - ndim * isotropic) * projections / r**2
            return spectra.directions.T[..., None] * (ks**2 * gs + isotropic) + offsets.T[..., None] * radial

        couples = np.array(
            [force_response(point + step) - force_response(point - step) for step in half_arm * np.eye(ndim)]
        )
        components = [
            sum(couples[names.index(pair[0]), names.index(pair[1])] for pair in {name, name[::-1]})
            for name in moment_names(ndim)
        ]
        return np.array(components) * 1j / (2 * half_arm * density * spectra.omega)

    def _shots(self, points: np.ndarray, **source: Any) -> Iterator[np.ndarray]:
        """The spectra from these points by finite differences, with the Ricker wavelet deconvolved."""
        from wavetools.waves.modelling import model_shots

        spectra, names = self._spectra, axis_names(points.shape[1])
        sensors, sensor_of_channel = np.unique(spectra.places, axis=0, return_inverse=True)
        if spectra.is_pressure:
            components = ["p"]
            projections = np.ones((1, len(sensor_of_channel)))
        else:
            used_axes = np.flatnonzero(spectra.directions.any(axis=0)).tolist()
            components = [f"v{names[axis]}" for axis in used_axes]
            projections = spectra.directions.T[used_axes]
        geometry = {f"s{name}": points[:, n].repeat(len(sensors)) for n, name in enumerate(names)}
        geometry |= {f"g{name}": np.tile(sensors[:, n], len(points)) for n, name in enumerate(names)}
        dt, delay = 0.12 / self.freq, 1.44 / self.freq
        pulse = Cube(ricker(dt * np.arange(25) - delay, self.freq), [Axis.regular("t", 25, dt)])
        velocity, options = self.medium
        traces = model_shots(
            velocity,
            geometry,
            wavelet=pulse,
            tmax=spectra.coda + 2 * delay,
            dt=dt,
            threads=self.threads,
            components=components,
            **options,
            **source,
        )
        time = traces.axes[-1].values
        forward = _fourier_matrix(time, spectra.omega) * cosine_taper((time[-1] - time) / delay)[:, None]
        pulse_spectrum = pulse.data @ _fourier_matrix(pulse.axes[0].values, spectra.omega)
        forward = (forward / pulse_spectrum).astype(np.complex64)
        shots = np.arange(traces.trace_count).reshape(-1, len(components) * len(sensors))
        for gather in gathers(traces, list(shots)):
            by_channel = gather.reshape(1, len(components), len(sensors), len(time))[
                :, :, sensor_of_channel.ravel()
            ]
            yield np.einsum("pkct,kc->pct", by_channel, projections.astype(np.float32)) @ forward


def _fourier_matrix(times: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """The matrix of the Fourier transform from these times to these angular frequencies."""
    return np.exp(-1j * np.outer(times, omega)) * (times[1] - times[0])


class GreensTable:
    """The Green's functions of every node: ``values`` is ``(frequencies, nodes, channels)``."""

    def __init__(self, grid: Grid, blocks: Iterator[np.ndarray], spectra: Spectra) -> None:
        shape = len(spectra.omega), len(grid.points), len(spectra.places)
        require_memory(
            10 * math.prod(shape),
            "the Green's functions",
            "give a larger --spacing, a smaller --region or shorter records",
        )
        self.grid = grid
        self.values = np.empty(shape, np.complex64)
        first = 0
        for block in blocks:
            self.values[:, first : first + len(block)] = block.transpose(2, 0, 1)
            first += len(block)

    def at(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spectra ``(1, channels, frequencies)`` from the node nearest to a point, and that node."""
        node = int(distances(point[None], self.grid.points).argmin())
        return self.values[:, node].T[None].astype(complex), self.grid.points[node]


class GivenGreens:
    """Green's functions from a file: a shot from each node of a grid, as from ``wt-marchenko``."""

    def __init__(self, green: Cube | Stream, wavelet: Cube | None) -> None:
        self._spread = Spread(green, "the Green's function")
        self._wavelet = None if wavelet is None else Wavelet.choose(None, wavelet)
        x, y, z = (np.unique(column) for column in self._spread.shots.T)
        if len(x) * len(y) * len(z) != len(self._spread.shots) or len(set(self._spread.components)) > 1:
            raise WavetoolsError(
                "the Green's functions are not one component from each node of a grid; check sx, sy and sz"
            )
        is_3d = len(y) > 1 or np.ptp(self._spread.positions[:, 1])
        axes = [Axis("x", x), Axis("y", y), Axis("z", z)] if is_3d else [Axis("x", x), Axis("z", z)]
        self.region = [(axis.start, axis.end) for axis in axes]
        self.end = self._spread.time.end
        self.grid = Grid([*axes[-2::-1], axes[-1]])
        if not all(axis.size == 1 or axis.is_regular for axis in axes):
            raise WavetoolsError(
                "the Green's functions are not from evenly spaced points; give a regular grid"
            )

    def blocks(self, positions: np.ndarray, omega: np.ndarray) -> Iterator[np.ndarray]:
        columns = match_places(positions, self._spread.positions)
        if (columns < 0).any():
            raise WavetoolsError(
                "the Green's functions have no receiver at "
                f"{describe_point(positions[columns.argmin()], 'g')}; give one at every station"
            )
        if omega[-1] > np.pi / self._spread.dt:
            raise WavetoolsError("the Green's functions are sampled too coarsely for the band; lower --band")
        forward = _fourier_matrix(self._spread.time.values, omega)
        if self._wavelet:
            forward *= self._wavelet.inverse_spectrum(omega, 0.02)
        for _, block in self._spread.blocks():
            yield block[:, columns] @ forward.astype(np.complex64)
