"""Records as the coherent methods take them: spectra in the band, of the channels that can be modelled."""

import math
from typing import NamedTuple

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.live import live_traces
from wavetools.location.earth import Earth
from wavetools.location.event_band import Passband, gaps_filled, recorded_mask
from wavetools.location.network import Network, Stretch
from wavetools.location.times import distances
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper


def noise_level(traces: np.ndarray, is_recorded: np.ndarray) -> np.ndarray:
    """Each trace's noise as a standard deviation, by the median absolute value, which ignores arrivals."""
    medians = [
        np.median(np.abs(row[mask])) if mask.any() else 0
        for row, mask in zip(traces, is_recorded, strict=True)
    ]
    return np.array(medians) / 0.6745


class Weighted(NamedTuple):
    data: np.ndarray  # the spectra, over the unit
    weights: np.ndarray  # under 1 for the noisier channels, and 0 for the dead
    unit: float
    is_recorded: np.ndarray  # (channels, samples)


class Spectra:
    """The Fourier transform of the records, within the band.

    Times count from a stretch's first sample, and origin times lie from ``-lead`` to ``length``.

    Attributes
    ----------
    channels, places, directions, sensors
        These describe the channels that are used: all of pressure, or all of particle velocity.
    coda
        How long the Green's functions are.
    """

    def __init__(self, network: Network, earth: Earth, band: Passband, coda: float | None = None) -> None:
        self._network, self.band, self.dt = network, band, network.dt
        is_pressure = network.is_pressure & network.is_live
        directions = network.directions[:, earth.columns]
        is_vector = network.is_live & ~network.is_pressure & (np.abs(directions).max(axis=1) > 1e-3)
        self.is_pressure = bool(is_pressure.any() and (earth.vs is None or not is_vector.any()))
        unoriented = np.flatnonzero(network.is_live & np.isnan(directions).any(axis=1))
        if not self.is_pressure and len(unoriented):
            warn(
                f"{list_some(network.names[n] for n in unoriented)} have no azimuth, and are left out; "
                "set that header, as with wt-orient"
            )
        self.channels = np.flatnonzero(is_pressure if self.is_pressure else is_vector)
        self.sensors = np.unique(network.sensor[self.channels], return_inverse=True)[1]
        if len(np.unique(self.sensors)) <= earth.ndim:
            raise WavetoolsError(
                f"{len(np.unique(self.sensors))} live stations cannot locate in {earth.ndim}D; give more"
            )
        self.positions = network.positions[network.sensor[self.channels]]
        self.directions = directions[self.channels]
        self.places = self.positions[:, earth.columns]
        self.samples = max(stretch.length for stretch in network.stretches)
        self.length = self.samples * self.dt
        coarse = np.meshgrid(*np.linspace(earth.limits[0], earth.limits[1], 5).T)
        ranges = distances(np.stack(coarse, -1).reshape(-1, earth.ndim), self.places)
        speeds = [earth.median_of(speed) for speed in earth.speeds]
        self.wavelength = speeds[0] / band.freq
        self.lead = ranges.min(axis=1).max() / speeds[0] + 2 * band.period
        self.coda = coda or min(self.length + self.lead, 1.8 * ranges.max() / speeds[-1] + 4 * band.period)
        self.size = fast_size(
            math.ceil((self.length + max(self.coda, self.lead) + 6 * band.period) / self.dt)
        )
        require_memory(
            40 * self.size * len(network.sensor),
            "a record of this length",
            "give --method stack, or cut out the events",
        )
        f = np.fft.rfftfreq(self.size, self.dt)
        self.bins = np.flatnonzero((bands.trapezoid(f, band.corners) > 1e-3) & (f > 0))
        if len(self.bins) < 4:
            raise WavetoolsError("the band is too narrow for records so short; widen --band")
        self.omega = 2 * np.pi * f[self.bins]
        self.response = bands.trapezoid(f[self.bins], band.corners)

    def of(self, stretch: Stretch) -> Weighted:
        """A stretch's band-passed spectra, and weights that lower its noisy channels."""
        records = self._network.read(stretch)[self.channels]
        is_recorded = recorded_mask(records)
        samples = np.arange(records.shape[1])
        records = gaps_filled(records)
        fade = np.minimum(samples + 1, samples[::-1] + 1) * self.dt / (0.3 * self.band.period)
        records = (records - np.median(records, axis=1, keepdims=True)) * cosine_taper(fade)
        spectra = np.fft.rfft(records, self.size)[:, self.bins] * self.response
        traces = self.traces(spectra)[:, : len(samples)]
        peaks = np.abs(traces).max(axis=1)
        is_live = live_traces(records)
        if not is_live.any():
            return Weighted(spectra, np.zeros(len(spectra)), 1.0, is_recorded)
        levels = noise_level(traces, is_recorded)
        typical = 1.3 * np.median(levels[is_live]) + 0.05 * np.median(peaks[is_live])
        weights = is_live * typical / np.maximum(levels, typical)
        return Weighted(spectra / peaks.max(), weights, float(peaks.max()), is_recorded)

    def traces(self, spectra: np.ndarray) -> np.ndarray:
        """The inverse transform: traces from time 0, with the negative times at the end."""
        whole = np.zeros((*spectra.shape[:-1], self.size // 2 + 1), complex)
        whole[..., self.bins] = spectra
        return np.fft.irfft(whole, self.size)

    def analytic(self, times: np.ndarray) -> np.ndarray:
        """The matrix that takes spectra to their analytic signals at these times."""
        return np.exp(1j * np.outer(self.omega, times)) * (2 / self.size)
