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
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import Wavelet, ricker
from wavetools.waves.medium import WATER
from wavetools.waves.probes import moment_names


def _scalar(k: np.ndarray, r: np.ndarray, ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """The solution of ``∇²g + k²g = −δ``, and its slope along r."""
    if ndim == 3:
        g = np.exp(-1j * k * r) / (4 * np.pi * r)
        return g, -(1j * k + 1 / r) * g
    from scipy.special import j0, j1, y0, y1

    return -0.25 * (y0(k * r) + 1j * j0(k * r)), 0.25 * k * (y1(k * r) + 1j * j1(k * r))


class Modelled:
    """In the earth's own rock. Waves are elastic if it has a Vs, and their sources then moment tensors."""

    def __init__(
        self, earth: Earth, spectra: Spectra, free_surface: bool, spacing: float | None, threads: int | None
    ) -> None:
        self._earth, self._spectra, self.threads = earth, spectra, threads
        self.freq = spectra.band.corners[2] / 2.5  # of the Ricker wavelet that is modelled with
        self.axes = list(earth.mesh(spectra.band.corners[2], free_surface, spacing))
        self._free_surface = free_surface
        if (
            free_surface
            and spectra.is_pressure
            and (spectra.places[:, -1] < self.axes[-1].start + 1e-3).all()
        ):
            raise WavetoolsError(
                "the hydrophones all lie on the free surface, where pressure is zero; "
                "give a model whose top is above them, or leave out --free-surface"
            )
        is_uniform = not any(isinstance(own, Cube) for own in (*earth.speeds, earth.density))
        self.is_closed = is_uniform and not free_surface and (earth.vs is None) == spectra.is_pressure

    def heard_by(self, spectra: Spectra) -> Self:
        """The same for other channels."""
        other = copy.copy(self)
        other._spectra = spectra
        return other

    @property
    def rock(self) -> tuple[Cube, dict[str, Any]]:
        """The velocity, and the other keywords of a propagation."""
        properties = {"vs": self._earth.vs, "density": self._earth.density}
        options = {name: on_grid(value, self.axes) for name, value in properties.items() if value is not None}
        return on_grid(self._earth.velocity, self.axes), {**options, "free_surface": self._free_surface}

    def at(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``(sources, channels, frequencies)``, and the point that they are from."""
        if self._earth.vs is None:
            return next(self.from_points(point[None])), point
        if self.is_closed:
            return self._moments(point), point
        units = np.eye(len(moment_names(len(point))))
        return np.concatenate([next(self._shots(point[None], moment=tuple(own))) for own in units]), point

    def from_points(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """``(points, channels, frequencies)`` for sources of pressure, a few points at a time."""
        if not self.is_closed:
            yield from self._shots(points)
            return
        k, ndim = self._spectra.omega / self._earth.usual(self._earth.velocity), points.shape[1]
        for part in np.array_split(points, math.ceil(len(points) * len(self._spectra.places) * len(k) / 1e6)):
            r = np.maximum(distances(part, self._spectra.places), 0.1 / k[-1])[..., None]
            if (
                ndim == 2 and len(points) > 1
            ):  # Hankel's function without its phase is smooth, so a table serves
                table = np.geomspace(k[0] * r.min(), k[-1] * r.max(), 400)
                shape = _scalar(np.ones(1), table, 2)[0] * np.exp(1j * table)
                yield np.interp(np.log(k * r), np.log(table), shape) * np.exp(-1j * k * r)
            else:
                yield _scalar(k, r, ndim)[0]

    def _moments(self, point: np.ndarray) -> np.ndarray:
        """A force moves the rock by ``(ks² gs + ∇∇(gs − gp)) / ρω²``, and a moment is a pair of forces."""
        earth = self._earth
        spectra = self._spectra
        ndim = len(point)
        names = axis_names(len(point))
        kp, ks = (spectra.omega / earth.usual(own) for own in earth.speeds)
        density = earth.usual(earth.density or WATER)
        small = 1e-3 / ks[-1]

        def forced(source: np.ndarray) -> np.ndarray:
            offsets = spectra.places - source
            r = np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 100 * small)
            gp, p_slope = _scalar(kp, r, ndim)
            gs, s_slope = _scalar(ks, r, ndim)
            across = (s_slope - p_slope) / r
            along = (
                (kp**2 * gp - ks**2 * gs - ndim * across)
                * (offsets * spectra.directions).sum(axis=1, keepdims=True)
                / r**2
            )
            return spectra.directions.T[..., None] * (ks**2 * gs + across) + offsets.T[..., None] * along

        pairs = np.array([forced(point + step) - forced(point - step) for step in small * np.eye(ndim)])
        chosen = [
            sum(pairs[names.index(pair[0]), names.index(pair[1])] for pair in {own, own[::-1]})
            for own in moment_names(ndim)
        ]
        return np.array(chosen) * 1j / (2 * small * density * spectra.omega)

    def _shots(self, points: np.ndarray, **source: Any) -> Iterator[np.ndarray]:
        from wavetools.waves.modelling import model_shots

        spectra, names = self._spectra, axis_names(points.shape[1])
        sensors, which = np.unique(spectra.places, axis=0, return_inverse=True)
        kinds = [0] if spectra.is_pressure else np.flatnonzero(spectra.directions.any(axis=0)).tolist()
        shares = np.ones((1, len(which))) if spectra.is_pressure else spectra.directions.T[kinds]
        geometry = {f"s{name}": own.repeat(len(sensors)) for name, own in zip(names, points.T, strict=True)}
        geometry |= {
            f"g{name}": np.tile(own, len(points)) for name, own in zip(names, sensors.T, strict=True)
        }
        dt, delay = 0.12 / self.freq, 1.44 / self.freq
        pulse = Cube(ricker(dt * np.arange(25) - delay, self.freq), [Axis.regular("t", 25, dt)])
        velocity, options = self.rock
        traces = model_shots(
            velocity,
            geometry,
            wavelet=pulse,
            tmax=spectra.coda + 2 * delay,
            dt=dt,
            threads=self.threads,
            components=["p"] if spectra.is_pressure else [f"v{names[kind]}" for kind in kinds],
            **options,
            **source,
        )
        time = traces.axes[-1].values
        forward = _transform(time, spectra.omega) * ramp((time[-1] - time) / delay)[:, None]
        forward = (forward / (pulse.data @ _transform(pulse.axes[0].values, spectra.omega))).astype(
            np.complex64
        )
        shots = np.arange(traces.trace_count).reshape(-1, len(kinds) * len(sensors))
        for gather in gathers(traces, list(shots)):
            own = gather.reshape(1, len(kinds), len(sensors), len(time))[:, :, which.ravel()]
            yield np.einsum("pkct,kc->pct", own, shares.astype(np.float32)) @ forward


def _transform(times: np.ndarray, omega: np.ndarray) -> np.ndarray:
    return np.exp(-1j * np.outer(times, omega)) * (times[1] - times[0])


class Table:
    """Those of every node: ``values`` is ``(frequencies, nodes, channels)``."""

    def __init__(self, grid: Grid, blocks: Iterator[np.ndarray], spectra: Spectra) -> None:
        shape = len(spectra.omega), len(grid.points), len(spectra.places)
        require_memory(
            10 * math.prod(shape),
            "the Green's functions",
            "give a larger --spacing, a smaller --region or shorter records",
        )
        self.grid, self.values, done = grid, np.empty(shape, np.complex64), 0
        for block in blocks:
            self.values[:, done : (done := done + len(block))] = block.transpose(2, 0, 1)

    def at(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Like `Modelled.at`, from the nearest node."""
        node = int(distances(point[None], self.grid.points).argmin())
        return self.values[:, node].T[None].astype(complex), self.grid.points[node]


class Given:
    """A shot from each node of a grid, as from ``wt-marchenko``."""

    def __init__(self, green: Cube | Stream, wavelet: Cube | None) -> None:
        self._spread = Spread(green, "the Green's function")
        self._wavelet = None if wavelet is None else Wavelet.choose(None, wavelet)
        x, y, z = (np.unique(column) for column in self._spread.shots.T)
        if len(x) * len(y) * len(z) != len(self._spread.shots) or len(set(self._spread.components)) > 1:
            raise WavetoolsError(
                "the Green's functions are not one component from each node of a grid; check sx, sy and sz"
            )
        axes = [
            Axis("x", x),
            *[Axis("y", y)] * bool(len(y) > 1 or np.ptp(self._spread.positions[:, 1])),
            Axis("z", z),
        ]
        self.region, self.end = [(axis.start, axis.end) for axis in axes], self._spread.time.end
        self.grid = Grid([*axes[-2::-1], axes[-1]])
        if not all(axis.size == 1 or axis.is_regular for axis in axes):
            raise WavetoolsError(
                "the Green's functions are not from evenly spaced points; give a regular grid"
            )

    def blocks(self, positions: np.ndarray, omega: np.ndarray) -> Iterator[np.ndarray]:
        if ((columns := match_places(positions, self._spread.positions)) < 0).any():
            raise WavetoolsError(
                "the Green's functions have no receiver at "
                f"{describe_point(positions[columns.argmin()], 'g')}; give one at every station"
            )
        if omega[-1] > np.pi / self._spread.dt:
            raise WavetoolsError("the Green's functions are sampled too coarsely for the band; lower --band")
        forward = _transform(self._spread.time.values, omega)
        if self._wavelet:
            forward *= self._wavelet.inverse_spectrum(omega, 0.02)
        for _, block in self._spread.blocks():
            yield block[:, columns] @ forward.astype(np.complex64)
