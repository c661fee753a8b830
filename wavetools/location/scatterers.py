"""Small scatterers from shots: by the subspace methods, or by migration with Backus and Gilbert's weights."""

import copy

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.geometry.spreads import match_places
from wavetools.location.earth import Earth, Grid
from wavetools.location.events import Event, Findings, jackknife
from wavetools.location.fitting import leaving_out
from wavetools.location.greens import Modelled, Table
from wavetools.location.maxima import settle, summit
from wavetools.location.network import Network
from wavetools.location.record_spectra import Spectra, noise_level
from wavetools.location.signatures import optimal
from wavetools.location.subspace import Steering, Subspace
from wavetools.location.times import distances, tabled


class Shots:
    """``matrix`` is ``(frequencies, receivers, shots)``, with the shots at time 0."""

    def __init__(self, network: Network, earth: Earth, spectra: Spectra, threads: int | None) -> None:
        network.recordings.require_shots("finding scatterers")
        if len(network.stretches) != len(network.recordings.panels) or network.is_dated:
            raise WavetoolsError("shots have their time 0 at the firing, and no dates; drop the header start")
        self.network, self.spectra, self.positions = network, spectra, network.recordings.shots
        self.start = network.stretches[0].panels[0].time
        self.places = self.positions[:, earth.columns]
        panels = [spectra.of(own) for own in network.stretches]
        self.matrix = (
            np.array([own.data * own.unit for own in panels]).T
            * np.exp(-1j * spectra.omega * self.start)[:, None, None]
        )
        self._is_recorded = [own.is_recorded for own in panels]
        self.matrix /= np.abs(self.matrix).max()
        self.down, self.up = (
            tabled(earth, earth.velocity, own, threads) for own in (self.places, spectra.places)
        )

    def score(self, point: np.ndarray, reach: float) -> float:
        """The peak of the echoes' sum, within so long of their time, over the deviation of noise."""
        spectra, delays = self.spectra, self.up(point[None]).T + self.down(point[None])
        total = (self.matrix * np.exp(1j * spectra.omega[:, None, None] * delays)).sum(axis=(1, 2))
        peak = np.abs(total @ spectra.analytic(np.arange(-reach, reach, spectra.band.period / 10))).max()
        first = round(self.start / spectra.dt)
        heard = (first + np.arange(spectra.samples)) % spectra.size
        levels = [
            noise_level(spectra.traces(own)[:, heard], mask)
            for own, mask in zip(self.matrix.T, self._is_recorded, strict=True)
        ]
        # Reciprocal traces may have the same noise.
        return float(peak / np.hypot(np.sqrt(2) * np.linalg.norm(levels), 1e-3 * peak))

    def event(self, point: np.ndarray, covariance: np.ndarray, score: float) -> Event:
        return Event(
            self.network.stretches[0],
            point,
            -self.start,
            np.pad(covariance, (0, 1)),
            score,
            len(self.spectra.places),
        )


def by_subspace(shots: Shots, steering: Steering, method: str, targets: int, threshold: float) -> Findings:
    spectra, grid, matrix = shots.spectra, steering.grid, shots.matrix
    if targets >= min(matrix.shape[1] - 1, matrix.shape[2] + 1):
        raise WavetoolsError(
            f"{matrix.shape[2]} shots and {matrix.shape[1]} receivers cannot tell {targets} targets; "
            "give a lower --max-events"
        )
    if method == "sat":
        if ((columns := match_places(spectra.positions, shots.positions)) < 0).any():
            raise WavetoolsError("sat needs a shot at every receiver; give them, or --method doa")
        matrix = matrix[..., columns]
    whole, *others = (
        Subspace(steering, matrix, method, targets, kept, shots.start)
        for kept in leaving_out(spectra.sensors, np.abs(matrix).any(axis=(0, 2)))
    )
    images = steering.inverted(
        steering.everywhere(whole.misfits, matrix[..., 0].size * (method != "music") + matrix.shape[1])
    )
    events, is_free = [], np.ones(len(grid.points), bool)
    for target in range(targets):
        row = min(target, len(images) - 1)
        start = grid.points[(_crests(images[row]) * is_free).argmax()]

        def heights(point: np.ndarray, row: int = row) -> np.ndarray:
            misfits = np.array([own.misfits(point[None])[row, 0] for own in (whole, *others)])
            return -(misfits**0.5 if method == "sat" else misfits)  # which rises as the fourth power

        points = settle(heights, start, grid, spectra.wavelength)
        is_free &= distances(np.array([start, points[0]]), grid.points).min(axis=0) > spectra.wavelength
        covariance = jackknife(points[1:]) + np.diag(np.square(spectra.wavelength / 500 * (grid.steps > 0)))
        if (
            score := shots.score(points[0], spectra.band.period if method == "sat" else spectra.length / 2)
        ) >= threshold:
            events.append(shots.event(points[0], covariance, score))
    return Findings(grid, events, method.upper(), images.sum(axis=0), grid.axes)


def _crests(image: np.ndarray) -> np.ndarray:
    """The image, flat, with all but its local maxima made negligible."""
    from scipy.ndimage import maximum_filter

    return np.where(image == maximum_filter(image, 3), image, 1e-9 * image).ravel()


def by_migration(
    shots: Shots,
    modelled: Modelled,
    grid: Grid,
    damping: float | None,
    is_open: np.ndarray,
    targets: int,
    threshold: float,
) -> Findings:
    """With the kernel ``K = G(receiver, x) G(x, shot)`` in place of G. With no ``damping`` it is plain
    migration."""
    spectra, fired = shots.spectra, copy.copy(shots.spectra)
    fired.places = shots.places
    up = Table(grid, modelled.from_points(grid.points), spectra).values
    down = Table(grid, modelled.heard_by(fired).from_points(grid.points), fired).values
    image = np.zeros(len(grid.points), complex)
    for shot in range(len(shots.places)):
        kernel = up * down[..., shot, None]
        kernel /= np.abs(kernel[len(kernel) // 2, is_open]).max()
        records = shots.matrix[..., shot, None]
        if damping is not None:
            records = optimal(kernel, damping, is_open.astype(np.float32)) @ records
        image += (kernel.conj() @ records.astype(np.complex64)).sum(axis=0)[:, 0]
    events, sizes = [], np.abs(image) * is_open
    for _ in range(targets):
        point, widths = summit(sizes.reshape(grid.shape), grid)
        sizes = sizes * (distances(point[None], grid.points)[0] > spectra.wavelength)
        if (score := shots.score(point, spectra.band.period)) >= threshold:
            events.append(shots.event(point, np.diag(widths**2), score))
    return Findings(grid, events, "Amplitude", (image.real * is_open).reshape(grid.shape), grid.axes)
