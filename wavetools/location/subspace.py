"""MUSIC, and its relatives that are stable in clutter: DOA and SAT (Berryman et al., 2002).

At each frequency, U holds the leading singular vectors of the records, with a column for each shot. The unit
vector g of a trial point's arrivals leaves ``n = g − U Uᴴ g``, which vanishes on a target. MUSIC is ``1 /
|n|²``. DOA takes n back to time, weighted by a singular value, and reads each element at its traveltime. SAT
also weights each by the square of its misfit to the measured time.
"""

import math
from collections.abc import Callable

import numpy as np

from wavetools.jobs.blocks import map_in_order
from wavetools.location.earth import Grid
from wavetools.location.record_spectra import Spectra
from wavetools.location.times import Times, distances
from wavetools.signal.peaks import parabolic_peak


class Steering:
    """The arrivals from any points, at these frequencies."""

    def __init__(
        self, spectra: Spectra, times: Times, grid: Grid, is_open: np.ndarray, threads: int | None
    ) -> None:
        self.spectra, self.times, self.grid, self._threads = spectra, times, grid, threads
        self._is_open = is_open.reshape(grid.shape)

    def __call__(self, points: np.ndarray, omega: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Unit vectors, ``(frequencies, points, channels)``."""
        ranges = np.maximum(distances(points, self.spectra.places), self.spectra.wavelength / 4)
        sizes = weights * ranges ** ((1 - points.shape[1]) / 2)
        sizes /= np.linalg.norm(sizes, axis=1, keepdims=True)
        if len(points) == 1 or len(omega) == 1:
            return sizes * np.exp(-1j * omega[:, None, None] * self.times(points))
        times = self.times(points)
        vectors = np.empty((len(omega), *sizes.shape), np.complex64)
        vectors[0] = sizes * np.exp(-1j * omega[0] * times)
        vectors[1:] = np.exp(-1j * (omega[1] - omega[0]) * times)
        return np.cumprod(vectors, axis=0)

    def everywhere(self, function: Callable[[np.ndarray], np.ndarray], width: int) -> np.ndarray:
        """A function of points, which gives rows of values, on the grid."""
        parts = np.array_split(self.grid.points, math.ceil(len(self.grid.points) * width / 3e5))
        return np.hstack(list(map_in_order(function, parts, self._threads, matrices=True))).reshape(
            -1, *self.grid.shape
        )

    def inverted(self, misfits: np.ndarray) -> np.ndarray:
        """The least of each row over its values, so with a peak of 1; zero near the stations."""
        floors = [1e-9 * np.median(own) + 1e-300 for own in misfits]
        return np.array(
            [
                (own[self._is_open].min() + floor) / (own + floor) * self._is_open
                for own, floor in zip(misfits, floors, strict=True)
            ]
        )


class Music:
    """For a passive record, with the ``grid`` and `focus` of a `Reversal`.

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

        left = steering.everywhere(
            lambda points: np.maximum(1 - np.square(np.abs(outputs(points))).sum(axis=0)[None] / total, 1e-6),
            data.size,
        )
        image = steering.inverted(left)[0]
        times = np.arange(-spectra.lead, spectra.length, spectra.band.period / 10)
        envelope = np.abs(outputs(self.grid.points[[image.argmax()]])[:, 0] @ spectra.analytic(times))
        return image, np.full(image.shape, times[envelope.argmax()])


class Subspace:
    """For a response matrix ``(frequencies, receivers, shots)``, whose time 0 is when the shots were fired.

    The records begin at the time ``start``.
    """

    def __init__(
        self,
        steering: Steering,
        matrix: np.ndarray,
        method: str,
        targets: int,
        kept: np.ndarray,
        start: float,
    ) -> None:
        spectra, self._steering, self._method, self._kept = steering.spectra, steering, method, kept
        self._start = start
        centre = int(np.abs(spectra.omega - 2 * np.pi * spectra.band.freq).argmin())
        bins = slice(centre, centre + 1) if method == "music" else slice(None)
        left, sizes, right = np.linalg.svd(matrix[bins] * kept[:, None], full_matrices=False)
        self._omega, self._vectors, self._sizes = spectra.omega[bins], left[..., :targets], sizes[:, :targets]
        if method == "sat":
            self._measured = [
                self._one_way(left[..., j, None] * sizes[:, j, None, None] * right[:, None, j])
                for j in range(targets)
            ]

    def _one_way(self, term: np.ndarray) -> np.ndarray:
        """The τ for which the envelopes of a term of rank one peak at ``τ_p + τ_q``, robustly."""
        spectra, live = self._steering.spectra, np.flatnonzero(self._kept)
        step = spectra.band.period / 8
        times = self._start + np.arange(0, spectra.length, step)
        envelopes = np.abs(np.moveaxis(term[:, live][:, :, live], 0, -1) @ spectra.analytic(times))
        picks = self._start + step * np.apply_along_axis(parabolic_peak, -1, envelopes)
        own = np.median(picks, axis=1) - np.median(picks) / 2
        for _ in range(5):
            trust = 1 / (1 + np.square((picks - own[:, None] - own) / step))
            trust, pulls = trust + trust.T, (trust * picks).sum(axis=0) + (trust * picks).sum(axis=1)
            own = np.linalg.solve(np.diag(trust.sum(axis=1)) + trust, pulls)
        result = np.zeros(len(self._kept))
        result[live] = own
        return result

    def misfits(self, points: np.ndarray) -> np.ndarray:
        """``(targets, points)``, or one row for MUSIC."""
        g = self._steering(points, self._omega, self._kept)
        vectors = self._vectors.astype(g.dtype)
        null = g - (g @ vectors.conj()) @ vectors.swapaxes(1, 2)
        if self._method == "music":
            return np.square(np.abs(null[0])).sum(axis=1)[None]
        phases = g.conj() / (np.abs(g[0]) + 1e-30)
        read = np.square(np.abs(np.tensordot(self._sizes.T.astype(g.real.dtype), null * phases, 1)))
        if self._method == "sat":
            read = read * np.square(np.array(self._measured)[:, None] - self._steering.times(points))
        return read.sum(axis=2, dtype=float)
