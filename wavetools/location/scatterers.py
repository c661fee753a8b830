"""Point scatterers from shots: by MUSIC, DOA or SAT, or by migration with Backus-Gilbert weights."""

import copy

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.geometry.spreads import match_places
from wavetools.location.earth import Earth, Grid
from wavetools.location.events import Event, Findings, jackknife
from wavetools.location.fitting import jackknife_masks
from wavetools.location.greens import GreensTable, ModelledGreens
from wavetools.location.maxima import image_peak, newton_maximise
from wavetools.location.network import Network
from wavetools.location.record_spectra import Spectra, noise_level
from wavetools.location.signatures import inverse_grams
from wavetools.location.subspace import Steering, Subspace
from wavetools.location.times import distances, traveltime_tables


class ResponseMatrix:
    """The multistatic response ``matrix``, ``(frequencies, receivers, shots)`` with the shots at time 0."""

    def __init__(self, network: Network, earth: Earth, spectra: Spectra, threads: int | None) -> None:
        network.recordings.require_shots("finding scatterers")
        if len(network.stretches) != len(network.recordings.panels) or network.is_dated:
            raise WavetoolsError("shots have their time 0 at the firing, and no dates; drop the header start")
        self.network, self.spectra, self.positions = network, spectra, network.recordings.shots
        self.start = network.stretches[0].panels[0].time
        self.places = self.positions[:, earth.columns]
        panels = [spectra.of(stretch) for stretch in network.stretches]
        delay = np.exp(-1j * spectra.omega * self.start)[:, None, None]
        self.matrix = np.array([panel.data * panel.unit for panel in panels]).T * delay
        self.matrix /= np.abs(self.matrix).max()
        self._is_recorded = [panel.is_recorded for panel in panels]
        self.source_times = traveltime_tables(earth, earth.velocity, self.places, threads)
        self.receiver_times = traveltime_tables(earth, earth.velocity, spectra.places, threads)

    def score(self, point: np.ndarray, reach: float) -> float:
        """The peak of a point's diffraction stack, within ``reach`` s of its time, over the noise."""
        spectra = self.spectra
        delays = self.receiver_times(point[None]).T + self.source_times(point[None])
        stack = (self.matrix * np.exp(1j * spectra.omega[:, None, None] * delays)).sum(axis=(1, 2))
        peak = np.abs(stack @ spectra.analytic(np.arange(-reach, reach, spectra.band.period / 10))).max()
        first = round(self.start / spectra.dt)
        samples = (first + np.arange(spectra.samples)) % spectra.size
        levels = [
            noise_level(spectra.traces(shot)[:, samples], mask)
            for shot, mask in zip(self.matrix.T, self._is_recorded, strict=True)
        ]
        # Reciprocal traces may have the same noise.
        return float(peak / np.hypot(np.sqrt(2) * np.linalg.norm(levels), 1e-3 * peak))

    def event(self, point: np.ndarray, covariance: np.ndarray, score: float) -> Event:
        stretch, stations = self.network.stretches[0], len(self.spectra.places)
        return Event(stretch, point, -self.start, np.pad(covariance, (0, 1)), score, stations)


def by_subspace(
    shots: ResponseMatrix, steering: Steering, method: str, targets: int, threshold: float
) -> Findings:
    """Find scatterers by MUSIC, DOA or SAT, with errors by a jackknife of the receivers."""
    spectra, grid, matrix = shots.spectra, steering.grid, shots.matrix
    if targets >= min(matrix.shape[1] - 1, matrix.shape[2] + 1):
        raise WavetoolsError(
            f"{matrix.shape[2]} shots and {matrix.shape[1]} receivers cannot tell {targets} targets; "
            "give a lower --max-events"
        )
    if method == "sat":
        columns = match_places(spectra.positions, shots.positions)
        if (columns < 0).any():
            raise WavetoolsError("sat needs a shot at every receiver; give them, or --method doa")
        matrix = matrix[..., columns]
    masks = jackknife_masks(spectra.sensors, np.abs(matrix).any(axis=(0, 2)))
    subspaces = [Subspace(steering, matrix, method, targets, mask, shots.start) for mask in masks]
    values_per_point = matrix.shape[1] + (0 if method == "music" else matrix[..., 0].size)
    images = steering.inverted(steering.everywhere(subspaces[0].misfits, values_per_point))
    reach = spectra.band.period if method == "sat" else spectra.length / 2
    is_free = np.ones(len(grid.points), bool)
    events = []
    for target in range(targets):
        row = min(target, len(images) - 1)
        start = grid.points[(_local_maxima(images[row]) * is_free).argmax()]

        def objective(point: np.ndarray, row: int = row) -> np.ndarray:
            misfits = np.array([subspace.misfits(point[None])[row, 0] for subspace in subspaces])
            return -(misfits**0.5 if method == "sat" else misfits)  # which rises as the fourth power

        points = newton_maximise(objective, start, grid, spectra.wavelength)
        is_free &= distances(np.array([start, points[0]]), grid.points).min(axis=0) > spectra.wavelength
        covariance = jackknife(points[1:]) + np.diag(np.square(spectra.wavelength / 500 * (grid.steps > 0)))
        score = shots.score(points[0], reach)
        if score >= threshold:
            events.append(shots.event(points[0], covariance, score))
    return Findings(grid, events, method.upper(), images.sum(axis=0), grid.axes)


def _local_maxima(image: np.ndarray) -> np.ndarray:
    """The image, flat, with all but its local maxima made negligible."""
    from scipy.ndimage import maximum_filter

    return np.where(image == maximum_filter(image, 3), image, 1e-9 * image).ravel()


def by_migration(
    shots: ResponseMatrix,
    modelled: ModelledGreens,
    grid: Grid,
    damping: float | None,
    is_searched: np.ndarray,
    targets: int,
    threshold: float,
) -> Findings:
    """Find scatterers by migration with the Born kernel ``K = G(receiver, x) G(x, shot)``.

    With a ``damping`` it has the Backus-Gilbert weights of K, and with none it is plain migration.
    """
    spectra = shots.spectra
    at_shots = copy.copy(spectra)
    at_shots.places = shots.places
    receiver_greens = GreensTable(grid, modelled.from_points(grid.points), spectra).values
    source_greens = GreensTable(
        grid, modelled.for_channels(at_shots).from_points(grid.points), at_shots
    ).values
    image = np.zeros(len(grid.points), complex)
    for shot in range(len(shots.places)):
        kernel = receiver_greens * source_greens[..., shot, None]
        kernel /= np.abs(kernel[len(kernel) // 2, is_searched]).max()
        records = shots.matrix[..., shot, None]
        if damping is not None:
            records = inverse_grams(kernel, damping, is_searched.astype(np.float32)) @ records
        image += (kernel.conj() @ records.astype(np.complex64)).sum(axis=0)[:, 0]
    events = []
    magnitudes = np.abs(image) * is_searched
    for _ in range(targets):
        point, widths = image_peak(magnitudes.reshape(grid.shape), grid)
        magnitudes = magnitudes * (distances(point[None], grid.points)[0] > spectra.wavelength)
        score = shots.score(point, spectra.band.period)
        if score >= threshold:
            events.append(shots.event(point, np.diag(widths**2), score))
    return Findings(grid, events, "Amplitude", (image.real * is_searched).reshape(grid.shape), grid.axes)
