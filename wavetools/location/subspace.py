"""Subspace imaging: MUSIC, and its relatives that are stable in clutter, DOA and SAT (Berryman et al., 2002).

At each frequency, U holds the leading singular vectors of the records, with a column for each shot. The
steering vector g of a trial point leaves ``n = g − U Uᴴ g`` in the noise subspace, which vanishes on a
target. MUSIC is ``1 / |n|²``. DOA takes n back to time, weighted by a singular value, and reads each element
at its traveltime. SAT also weights each by the square of its misfit to the measured time.
"""

import math
from collections.abc import Callable

import numpy as np

from wavetools.jobs.blocks import map_in_order
from wavetools.location.earth import Grid
from wavetools.location.record_spectra import Spectra
from wavetools.location.times import Traveltimes, distances
from wavetools.signal.peaks import parabolic_peak


class Steering:
    """Steering vectors: the phases and amplitudes of the arrivals from any points."""

    def __init__(
        self, spectra: Spectra, times: Traveltimes, grid: Grid, is_searched: np.ndarray, threads: int | None
    ) -> None:
        self.spectra, self.times, self.grid, self._threads = spectra, times, grid, threads
        self._is_searched = is_searched.reshape(grid.shape)

    def __call__(self, points: np.ndarray, omega: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The steering vectors, of unit norm, as ``(frequencies, points, channels)``."""
        ranges = np.maximum(distances(points, self.spectra.places), self.spectra.wavelength / 4)
        amplitudes = weights * ranges ** ((1 - points.shape[1]) / 2)
        amplitudes /= np.linalg.norm(amplitudes, axis=1, keepdims=True)
        if len(points) == 1 or len(omega) == 1:
            return amplitudes * np.exp(-1j * omega[:, None, None] * self.times(points))
        times = self.times(points)
        vectors = np.empty((len(omega), *amplitudes.shape), np.complex64)
        vectors[0] = amplitudes * np.exp(-1j * omega[0] * times)
        vectors[1:] = np.exp(-1j * (omega[1] - omega[0]) * times)
        return np.cumprod(vectors, axis=0)

    def everywhere(self, function: Callable[[np.ndarray], np.ndarray], width: int) -> np.ndarray:
        """Evaluate on the grid a function of points that gives rows, and holds ``width`` values a point."""
        parts = np.array_split(self.grid.points, math.ceil(len(self.grid.points) * width / 3e5))
        values = np.hstack(list(map_in_order(function, parts, self._threads, matrices=True)))
        return values.reshape(-1, *self.grid.shape)

    def inverted(self, misfits: np.ndarray) -> np.ndarray:
        """Pseudospectra: the reciprocal of each row of misfits, with a peak of 1; zero near stations."""
        images = []
        for misfit in misfits:
            floor = 1e-9 * np.median(misfit) + 1e-300
            images.append((misfit[self._is_searched].min() + floor) / (misfit + floor) * self._is_searched)
        return np.array(images)


class Music:
    """Broadband MUSIC for a passive record, with the ``grid`` and `focus` of a `TimeReversal`.

    One record gives one vector at each frequency, so |n|² is averaged over the band, by the power.
    """

    def __init__(self, steering: Steering) -> None:
        self._steering, self.grid = steering, steering.grid

    def focus(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steering, spectra = self._steering, self._steering.spectra
        records = (data * weights[:, None]).T[..., None].astype(np.complex64)
        total = np.square(np.abs(records)).sum(dtype=float)

        def outputs(points: np.ndarray) -> np.ndarray:
            return (steering(points, spectra.omega, weights).conj() @ records)[..., 0]

        def unexplained(points: np.ndarray) -> np.ndarray:
            return np.maximum(1 - np.square(np.abs(outputs(points))).sum(axis=0)[None] / total, 1e-6)

        image = steering.inverted(steering.everywhere(unexplained, data.size))[0]
        times = np.arange(-spectra.lead, spectra.length, spectra.band.period / 10)
        envelope = np.abs(outputs(self.grid.points[[image.argmax()]])[:, 0] @ spectra.analytic(times))
        return image, np.full(image.shape, times[envelope.argmax()])


class Subspace:
    """The signal subspace of a response matrix ``(frequencies, receivers, shots)``, by the SVD.

    Its time 0 is when the shots were fired, and the records begin at the time ``start``.
    """

    def __init__(
        self,
        steering: Steering,
        matrix: np.ndarray,
        method: str,
        targets: int,
        mask: np.ndarray,
        start: float,
    ) -> None:
        spectra = steering.spectra
        self._steering = steering
        self._method = method
        self._mask = mask
        self._start = start
        centre = int(np.abs(spectra.omega - 2 * np.pi * spectra.band.freq).argmin())
        bins = slice(centre, centre + 1) if method == "music" else slice(None)
        u, s, vh = np.linalg.svd(matrix[bins] * mask[:, None], full_matrices=False)
        self._omega = spectra.omega[bins]
        self._vectors = u[..., :targets]
        self._singular_values = s[:, :targets]
        if method == "sat":
            terms = (u[..., j, None] * s[:, j, None, None] * vh[:, None, j] for j in range(targets))
            self._measured_times = [self._one_way_times(term) for term in terms]

    def _one_way_times(self, term: np.ndarray) -> np.ndarray:
        """The one-way times τ for which the envelopes of a rank-one term peak at ``τ_p + τ_q``, by IRLS."""
        spectra, live = self._steering.spectra, np.flatnonzero(self._mask)
        step = spectra.band.period / 8
        times = self._start + np.arange(0, spectra.length, step)
        envelopes = np.abs(np.moveaxis(term[:, live][:, :, live], 0, -1) @ spectra.analytic(times))
        picks = self._start + step * np.apply_along_axis(parabolic_peak, -1, envelopes)
        one_way = np.median(picks, axis=1) - np.median(picks) / 2
        for _ in range(5):
            weights = 1 / (1 + np.square((picks - one_way[:, None] - one_way) / step))  # Cauchy's
            right_side = (weights * picks).sum(axis=0) + (weights * picks).sum(axis=1)
            symmetric = weights + weights.T
            one_way = np.linalg.solve(np.diag(symmetric.sum(axis=1)) + symmetric, right_side)
        result = np.zeros(len(self._mask))
        result[live] = one_way
        return result

    def misfits(self, points: np.ndarray) -> np.ndarray:
        """The power left in the noise subspace, as ``(targets, points)``, or one row for MUSIC."""
        g = self._steering(points, self._omega, self._mask)
        vectors = self._vectors.astype(g.dtype)
        residual = g - (g @ vectors.conj()) @ vectors.swapaxes(1, 2)
        if self._method == "music":
            return np.square(np.abs(residual[0])).sum(axis=1)[None]
        phases = g.conj() / (np.abs(g[0]) + 1e-30)
        power = np.square(
            np.abs(np.tensordot(self._singular_values.T.astype(g.real.dtype), residual * phases, 1))
        )
        if self._method == "sat":
            power = power * np.square(np.array(self._measured_times)[:, None] - self._steering.times(points))
        return power.sum(axis=2, dtype=float)
