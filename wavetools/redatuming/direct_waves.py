"""The direct waves between buried points and the surface, from a smooth velocity or from a file."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.geometry.spacing import is_areal
from wavetools.geometry.spreads import Spread, require_same_receivers
from wavetools.inverse.convolution import BandFFT
from wavetools.redatuming.gates import first_peaks
from wavetools.signal.analytic import envelope
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import dominant_period

INITIALS = ("reversed", "inverse", "pulse")


@dataclass(frozen=True)
class DirectWaves:
    spread: Spread
    points: np.ndarray  # (n, 3)
    axes: list[Axis]  # of their image
    times: np.ndarray  # (n, receivers)
    freq: float  # the dominant one
    highest: float
    dimensions: int
    given: tuple[np.ndarray, float, bool] | None = (
        None  # traces, their first time, and whether `freq` was stated
    )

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
        if (velocity is None) == (direct is None) or (
            direct is not None and any(own is not None for own in grid)
        ):
            raise WavetoolsError(
                "the direct waves come from --velocity with --at-depth, or from --direct alone; "
                "give one of them"
            )
        dimensions = 1 if len(spread.positions) == 1 else 3 if is_areal(spread.positions) else 2
        if direct is not None:
            return cls._from_file(spread, Spread(direct, "the direct wave"), freq, dimensions)
        if grid[2] is None:
            raise WavetoolsError("the focal points have no depth; give --at-depth")
        middle = spread.positions.mean(axis=0)
        x, y, z = (
            np.atleast_1d(np.asarray(middle[n] if own is None else own, float)) for n, own in enumerate(grid)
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
        axes = [Axis("y", y), Axis("x", x), Axis("z", z)][int(len(y) == 1) :]
        return cls(spread, points, axes, times, freq, 3 * freq, dimensions)

    @classmethod
    def _from_file(cls, spread: Spread, direct: Spread, freq: float | None, dimensions: int) -> Self:
        if not np.isclose(direct.dt, spread.dt, rtol=1e-5):
            raise WavetoolsError(
                f"the direct wave is sampled at {direct.dt:g} s and the response at {spread.dt:g} s; "
                "bring them to one step with wt-resample"
            )
        traces = direct.load()[:, require_same_receivers(spread, direct, by_component=False)]
        if not traces.any(axis=(1, 2)).all():
            raise WavetoolsError("a focal point has no direct wave; check --direct")
        some = traces[:: max(1, len(traces) // 8)]
        period = dominant_period(some)
        peaks = np.array([first_peaks(envelope(own)) for own in traces])
        traces *= ramp(
            5
            - 2
            * (np.arange(direct.time.size, dtype=np.float32) - peaks[..., None].astype("f4"))
            / np.float32(period)
            - 1
        )
        power = np.square(np.abs(np.fft.rfft(some.astype(float)))).sum(axis=(0, 1))
        highest = np.fft.rfftfreq(direct.time.size, direct.dt)[np.flatnonzero(power > 1e-5 * power.max())[-1]]
        x, y, z = (np.unique(column) for column in direct.shots.T)
        is_grid = len(x) * len(y) * len(z) == len(traces)
        axes = (
            [Axis("y", y), Axis("x", x), Axis("z", z)][int(len(y) == 1) :]
            if is_grid
            else [Axis.regular("point", len(traces))]
        )
        given = (traces, direct.time.start, freq is not None)
        return cls(
            spread,
            direct.shots,
            axes,
            direct.time.values[peaks],
            freq or 1 / (period * direct.dt),
            highest,
            dimensions,
            given,
        )

    def phase(self, initial: str) -> float:
        """Of the wavelet in each of their plane waves, in radians: −π/2 for a source of pressure.

        A sum over receivers turns a trace's own phase by −π/4 for each of the array's dimensions.
        """
        summing = -np.pi / 4 * (self.dimensions - 1)
        if initial == "pulse":
            return summing
        if self.given is None:
            return 0.0 if self.dimensions == 1 else -np.pi / 2
        nearest = self.given[0][np.arange(len(self.times)), self.times.argmin(axis=1)].astype(float)
        spectra = np.fft.rfft(nearest, 2 * nearest.shape[1])
        delays = np.angle((spectra[:, 1:] * spectra[:, :-1].conj()).sum(axis=1, keepdims=True))
        peaks = (spectra * np.abs(spectra) * np.exp(-1j * delays * np.arange(spectra.shape[1]))).sum(axis=1)
        found = float(np.angle(np.exp(2j * np.angle(peaks)).sum())) / 2 + summing
        exact = np.pi / 2 * round(found / (np.pi / 2))  # the near field and thin beds bias it a little
        return exact if abs(found - exact) < np.radians(20) else found

    def traces(self, part: slice | np.ndarray, initial: str, half: int) -> np.ndarray:
        """``(time, receivers, points)`` from ``-half`` samples to ``half``: what is reversed to begin
        the focusing.

        From traveltimes they are those of a point source in uniform rock, which is exact there.
        """
        dt, times = self.spread.dt, self.times[part].T
        size = fast_size(2 * half + 2 + (0 if self.given is None else self.given[0].shape[2]))
        f = np.fft.rfftfreq(size, dt)
        bins = slice(0, min(int(np.searchsorted(f, 1.3 * self.highest)) + 1, len(f)))
        f = f[bins]
        wavelet = 2 / np.sqrt(np.pi) * f**2 / self.freq**3 * np.exp(-((f / self.freq) ** 2)) / dt
        if self.given is not None and initial != "pulse":
            spectra = np.fft.rfft(self.given[0][part], size, norm="ortho")[..., bins].T
            spectra = (
                spectra
                * (np.exp(-2j * np.pi * f * (self.given[1] + half * dt)) * size**0.5).astype(np.complex64)[
                    :, None, None
                ]
            )
        else:
            step = np.exp(-2j * np.pi * f[1] * (times + half * dt))
            spectra = np.empty((len(f), *times.shape), np.complex64)
            is_pulse = initial == "pulse" or self.dimensions == 1
            distances = np.linalg.norm(self.spread.positions[:, None] - self.points[part], axis=2)
            own = (
                1 + 0j * times
                if is_pulse
                else 1 / (4 * np.pi * distances + 0j)
                if self.dimensions == 3
                else (1j * times) ** -0.5 / (4 * np.pi)
            )
            for row, level in zip(
                spectra,
                wavelet if is_pulse or self.dimensions == 3 else wavelet / np.sqrt(f + 1e-30),
                strict=True,
            ):
                row[:], own = own * level, own * step
        if initial == "inverse":
            power = np.einsum("frp,r->fp", np.square(np.abs(spectra), dtype=float), self.spread.shares)
            shape = (
                wavelet[:, None] ** 2 if self.given is None or self.given[2] else power / power.max(axis=0)
            )
            spectra *= (shape / (power + 1e-8 * power.max(axis=0))).astype(np.float32)[:, None]
        return BandFFT(size, bins).fields(spectra, 2 * half + 1) / np.float32(size**0.5)


def _traveltimes(velocity: Cube, points: np.ndarray, receivers: np.ndarray, threads: int) -> np.ndarray:
    """Solved from whichever end has fewer places."""
    from scipy.ndimage import map_coordinates

    from wavetools.geometry.model_grid import columns_of, to_cells
    from wavetools.geometry.survey import require_inside
    from wavetools.jobs.blocks import map_in_order
    from wavetools.waves.medium import require_velocity
    from wavetools.waves.rays.traveltimes import mean_slowness

    velocity = require_velocity(velocity)
    ends = [own[:, columns_of(len(velocity.axes))] for own in (points, receivers)]
    for own, kind in zip(ends, ("focal point", "receiver"), strict=True):
        require_inside(velocity.axes, own, kind)
    few, many = sorted(ends, key=len)

    def from_one(place: np.ndarray) -> np.ndarray:
        slowness = map_coordinates(
            mean_slowness(velocity, place), to_cells(velocity.axes, many).T, order=1, mode="nearest"
        )
        return slowness * np.linalg.norm(many - place, axis=1)

    times = np.array(list(map_in_order(from_one, few, threads)))
    return times if few is ends[0] else times.T
