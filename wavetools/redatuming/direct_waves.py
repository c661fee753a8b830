"""The direct waves between buried points and the surface, from a smooth velocity or from a file."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.geometry.live import live_traces
from wavetools.geometry.spacing import is_areal
from wavetools.geometry.spreads import Spread, require_same_receivers
from wavetools.inverse.convolution import BandFFT
from wavetools.redatuming.gates import first_peaks
from wavetools.signal.analytic import envelope
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import dominant_period

INITIALS = ("reversed", "inverse", "pulse")


class _Recorded(NamedTuple):
    """Direct waves from a file."""

    traces: np.ndarray  # (points, receivers, time)
    start: float  # their first time
    has_freq: bool  # whether the wavelet's frequency was stated too


def _dimensions(receivers: np.ndarray) -> int:
    """1 for one receiver, 2 for a line, and 3 for an areal array."""
    if len(receivers) == 1:
        return 1
    return 3 if is_areal(receivers) else 2


def _image_axes(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> list[Axis]:
    axes = [Axis("x", x), Axis("z", z)]
    return axes if len(y) == 1 else [Axis("y", y), *axes]


@dataclass(frozen=True)
class DirectWaves:
    """The direct arrivals from the focal points, which give the initial focusing function and the window."""

    spread: Spread
    points: np.ndarray  # (n, 3)
    axes: list[Axis]  # of their image
    times: np.ndarray  # (n, receivers)
    freq: float  # the dominant one
    highest: float  # the highest frequency that they hold
    dimensions: int
    recorded: _Recorded | None = None

    @classmethod
    def choose(
        cls,
        spread: Spread,
        data: np.ndarray,
        velocity: Cube | float | None,
        grid: tuple[ArrayLike | None, ...],
        direct: Cube | None,
        freq: float | None,
        threads: int,
    ) -> Self:
        """The direct waves of a velocity and a grid of x, y and z, or those that were given as traces."""
        has_grid = any(values is not None for values in grid)
        if (velocity is None) == (direct is None) or (direct is not None and has_grid):
            raise WavetoolsError(
                "the direct waves come from --velocity with --at-depth, or from --direct alone; "
                "give one of them"
            )
        dimensions = _dimensions(spread.positions)
        if direct is not None:
            return cls._from_file(spread, Spread(direct, "the direct wave"), freq, dimensions)
        if grid[2] is None:
            raise WavetoolsError("the focal points have no depth; give --at-depth")
        middle = spread.positions.mean(axis=0)
        x, y, z = (
            np.atleast_1d(np.asarray(centre if values is None else values, float))
            for centre, values in zip(middle, grid, strict=True)
        )
        if z.min() <= spread.positions[:, 2].max():
            raise WavetoolsError(
                f"a focal point at a depth of {z.min():g} m is not below the receivers; give deeper ones"
            )
        require_memory(
            16 * x.size * y.size * z.size * len(spread.positions),
            "the points' traveltimes",
            "give fewer points",
        )
        points = np.stack(np.meshgrid(y, x, z, indexing="ij"), -1).reshape(-1, 3)[:, [1, 0, 2]]
        if isinstance(velocity, Cube):
            times = _traveltimes(velocity, points, spread.positions, threads)
        else:
            times = np.linalg.norm(points[:, None] - spread.positions, axis=2) / velocity
        freq = freq or 0.6 / (dominant_period(data[:: max(1, len(data) // 5)]) * spread.dt)
        if freq > 0.2 / spread.dt:
            raise WavetoolsError(
                f"a wavelet of {freq:g} Hz is too high for a step of {spread.dt:g} s; give a lower --freq"
            )
        return cls(spread, points, _image_axes(x, y, z), times, freq, 3 * freq, dimensions)

    @classmethod
    def _from_file(cls, spread: Spread, direct: Spread, freq: float | None, dimensions: int) -> Self:
        if not np.isclose(direct.dt, spread.dt, rtol=1e-5):
            raise WavetoolsError(
                f"the direct wave is sampled at {direct.dt:g} s and the response at {spread.dt:g} s; "
                "bring them to one step with wt-resample"
            )
        traces = direct.load()[:, require_same_receivers(spread, direct, by_component=False)]
        if not live_traces(traces).any(axis=1).all():
            raise WavetoolsError("a focal point has no direct wave; check --direct")
        subset = traces[:: max(1, len(traces) // 8)]
        period = dominant_period(subset)
        peaks = np.array([first_peaks(envelope(gather)) for gather in traces])
        delays = np.arange(direct.time.size, dtype=np.float32) - peaks[..., None].astype(np.float32)
        # The coda fades out from 1.5 to 2 periods after each first peak.
        traces *= cosine_taper(5 - 2 * delays / np.float32(period) - 1)
        del delays
        power = np.square(np.abs(np.fft.rfft(subset.astype(float)))).sum(axis=(0, 1))
        highest = np.fft.rfftfreq(direct.time.size, direct.dt)[np.flatnonzero(power > 1e-5 * power.max())[-1]]
        x, y, z = (np.unique(column) for column in direct.shots.T)
        is_grid = len(x) * len(y) * len(z) == len(traces)
        axes = _image_axes(x, y, z) if is_grid else [Axis.regular("point", len(traces))]
        recorded = _Recorded(traces, direct.time.start, has_freq=freq is not None)
        freq = freq or 1 / (period * direct.dt)
        return cls(spread, direct.shots, axes, direct.time.values[peaks], freq, highest, dimensions, recorded)

    def phase(self, initial: str) -> float:
        """The wavelet's phase in each of their plane waves, in radians: −π/2 for a source of pressure.

        A sum over receivers rotates a trace's phase by −π/4 for each of the array's dimensions.
        """
        array_phase = -np.pi / 4 * (self.dimensions - 1)
        if initial == "pulse":
            return array_phase
        if self.recorded is None:
            return 0.0 if self.dimensions == 1 else -np.pi / 2
        nearest = self.recorded.traces[np.arange(len(self.times)), self.times.argmin(axis=1)].astype(float)
        spectra = np.fft.rfft(nearest, 2 * nearest.shape[1])
        delays = np.angle((spectra[:, 1:] * spectra[:, :-1].conj()).sum(axis=1, keepdims=True))
        peaks = (spectra * np.abs(spectra) * np.exp(-1j * delays * np.arange(spectra.shape[1]))).sum(axis=1)
        estimate = float(np.angle(np.exp(2j * np.angle(peaks)).sum())) / 2 + array_phase
        quarter_turns = (
            np.pi / 2 * round(estimate / (np.pi / 2))
        )  # the near field and thin beds bias it a little
        return quarter_turns if abs(estimate - quarter_turns) < np.radians(20) else estimate

    def traces(self, part: slice | np.ndarray, initial: str, half: int) -> np.ndarray:
        """The initial focusing function reversed in time, as ``(time, receivers, points)``.

        It runs from ``-half`` samples to ``half``.
        """
        dt = self.spread.dt
        size = fast_size(2 * half + 2 + (0 if self.recorded is None else self.recorded.traces.shape[2]))
        f = np.fft.rfftfreq(size, dt)
        bins = slice(0, min(int(np.searchsorted(f, 1.3 * self.highest)) + 1, len(f)))
        f = f[bins]
        wavelet = 2 / np.sqrt(np.pi) * f**2 / self.freq**3 * np.exp(-((f / self.freq) ** 2)) / dt
        if self.recorded is not None and initial != "pulse":
            spectra = np.fft.rfft(self.recorded.traces[part], size, norm="ortho")[..., bins].T
            phase_shift = np.exp(-2j * np.pi * f * (self.recorded.start + half * dt)) * size**0.5
            spectra = spectra * phase_shift.astype(np.complex64)[:, None, None]
        else:
            spectra = self._point_source_spectra(part, f, wavelet, half * dt, is_pulse=initial == "pulse")
        if initial == "inverse":
            power = np.einsum(
                "frp,r->fp", np.square(np.abs(spectra), dtype=float), self.spread.quadrature_weights
            )
            if self.recorded is None or self.recorded.has_freq:
                shape = wavelet[:, None] ** 2
            else:
                shape = power / power.max(axis=0)
            spectra *= (shape / (power + 1e-8 * power.max(axis=0))).astype(np.float32)[:, None]
        return BandFFT(size, bins).fields(spectra, 2 * half + 1) / np.float32(size**0.5)

    def _point_source_spectra(
        self, part: slice | np.ndarray, f: np.ndarray, wavelet: np.ndarray, delay: float, is_pulse: bool
    ) -> np.ndarray:
        """Spectra at the traveltimes, with uniform rock's geometrical spreading unless they are a pulse."""
        times = self.times[part].T
        if is_pulse or self.dimensions == 1:
            green = 1 + 0j * times
        elif self.dimensions == 3:
            distances = np.linalg.norm(self.spread.positions[:, None] - self.points[part], axis=2)
            green = 1 / (4 * np.pi * distances + 0j)
        else:
            green = (1j * times) ** -0.5 / (4 * np.pi)
            wavelet = wavelet / np.sqrt(f + 1e-30)
        phase_step = np.exp(-2j * np.pi * f[1] * (times + delay))  # from one frequency to the next
        spectra = np.empty((len(f), *times.shape), np.complex64)
        for row, amplitude in zip(spectra, wavelet, strict=True):
            row[:] = green * amplitude
            green = green * phase_step
        return spectra


def _traveltimes(velocity: Cube, points: np.ndarray, receivers: np.ndarray, threads: int) -> np.ndarray:
    """First-arrival times ``(points, receivers)``, solved from whichever end has fewer places."""
    from scipy.ndimage import map_coordinates

    from wavetools.geometry.model_grid import columns_of, to_cells
    from wavetools.geometry.survey import require_inside
    from wavetools.jobs.blocks import map_in_order
    from wavetools.waves.medium import require_velocity
    from wavetools.waves.rays.traveltimes import mean_slowness

    velocity = require_velocity(velocity)
    ends = [places[:, columns_of(len(velocity.axes))] for places in (points, receivers)]
    for places, kind in zip(ends, ("focal point", "receiver"), strict=True):
        require_inside(velocity.axes, places, kind)
    origins, destinations = sorted(ends, key=len)

    def times_from(place: np.ndarray) -> np.ndarray:
        slowness = map_coordinates(
            mean_slowness(velocity, place), to_cells(velocity.axes, destinations).T, order=1, mode="nearest"
        )
        return slowness * np.linalg.norm(destinations - place, axis=1)

    times = np.array(list(map_in_order(times_from, origins, threads)))
    return times if origins is ends[0] else times.T
