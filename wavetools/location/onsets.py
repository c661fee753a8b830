"""STA/LTA onset functions: the logarithm of each sensor's energy ratio, in standard deviations of its noise.

The short-term average is centred, so a symmetric pulse gives a peak at its own middle.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.jobs.blocks import map_in_order
from wavetools.location.event_band import Passband, gaps_filled, recorded_mask
from wavetools.location.network import Network, Stretch
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.running import window_sums

_MAX_RATIO = 300  # beyond it, what leaks ahead of a pulse would decide where the peak is
# The range of the log ratio's deviation in Gaussian noise. Records that are mostly signal cannot show theirs.
_DEVIATIONS = 0.3, 0.8


class Trace(NamedTuple):
    sensor: int
    phase: int  # 0 for P, 1 for S
    channels: np.ndarray


def _for_p_and_s(lengths: float | Sequence[float]) -> np.ndarray:
    return np.resize(np.asarray(lengths, float), 2)


def _choose_channels(network: Network, phases: int, components: str | None) -> list[Trace]:
    """The channels that give each sensor's onset of each phase."""
    extents = np.ptp(network.live_positions, axis=0)
    is_surface_array = extents[2] < 0.2 * extents.max()
    is_split = components == "split" or (components is None and is_surface_array)
    is_vertical = (np.abs(network.directions[:, 2]) > 0.7) | network.is_pressure
    traces = []
    for phase in range(phases):
        is_shear = phase == 1
        for sensor in np.unique(network.sensor[network.is_live]):
            is_chosen = network.is_live & (network.sensor == sensor)
            has_both = len(set(is_vertical[network.sensor == sensor])) == 2
            if is_split and has_both:
                is_chosen &= ~is_vertical if is_shear else is_vertical
            if is_shear:
                is_chosen &= ~network.is_pressure
            if is_chosen.any():
                traces.append(Trace(int(sensor), phase, np.flatnonzero(is_chosen)))
    return traces


class Onsets:
    """STA/LTA onsets. ``traces`` are those of P and then of S, at every ``every`` samples of the records."""

    def __init__(
        self,
        network: Network,
        band: Passband,
        phases: int,
        sta: float | Sequence[float] | None,
        lta: float | Sequence[float] | None,
        dt: float | None,
        components: str | None,
        threads: int | None,
    ) -> None:
        self._network, self._band, self._threads = network, band, threads
        self.sta = (np.full(2, 1.5 * band.period) if sta is None else _for_p_and_s(sta))[:phases]
        self.lta = 8 * self.sta if lta is None else _for_p_and_s(lta)[:phases]
        has_too_many = max(np.asarray(lengths).size for lengths in (sta, lta)) > 2
        if has_too_many or not (self.sta > 0).all() or (self.lta <= self.sta).any():
            raise WavetoolsError("--lta must be longer than --sta; give each in s, for both phases or as P,S")
        if dt is not None and dt > self.sta.min():
            raise WavetoolsError(
                f"--dt {dt:g} is longer than the short average of {self.sta.min():.3g} s; give both in s"
            )
        self.every = max(1, int((dt or self.sta.min() / 6) / network.dt + 1e-6))
        self.dt = self.every * network.dt
        self.traces = _choose_channels(network, phases, components)
        self.sensors = np.array([trace.sensor for trace in self.traces])
        self.phases = np.array([trace.phase for trace in self.traces])

    def filtered(self, records: np.ndarray, whitens: bool = False) -> np.ndarray:
        """The band-passed records' analytic signals, whose imaginary parts are their Hilbert transforms."""
        length, dt = records.shape[1], self._network.dt
        margin = min(length - 1, math.ceil(8 * self._band.period / dt))
        padded = np.pad(gaps_filled(records), [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
        padded -= np.linspace(padded[:, 0], padded[:, -1], padded.shape[1], axis=1)
        size = fast_size(padded.shape[1])
        spectra = np.fft.rfft(padded, size) * bands.trapezoid(np.fft.rfftfreq(size, dt), self._band.corners)
        if whitens:
            traces = np.fft.irfft(spectra, size)[:, margin : margin + length]
            spectra *= self._whitening(traces, ~np.isnan(records), size)
            del traces
        return 2 * np.fft.ifft(spectra, size)[:, margin : margin + length]

    def _whitening(self, traces: np.ndarray, is_known: np.ndarray, size: int) -> np.ndarray:
        """Spectral whitening of each channel's steady noise, so that hum or a red spectrum hides no arrival.

        Short records cannot tell noise from signal, and are left alone.
        """
        dt = self._network.dt
        gains = np.ones((len(traces), size // 2 + 1))
        width = fast_size(math.ceil(5 * self._band.period / dt))
        f = np.fft.rfftfreq(width, dt)
        count = traces.shape[1] // width
        response = bands.trapezoid(f, self._band.corners)
        in_band = response > 0.7
        for trace, known, gain in zip(traces, is_known, gains, strict=True):
            is_complete = known[: count * width].reshape(count, width).all(axis=1)
            windows = trace[: count * width].reshape(count, width)[is_complete]
            if len(windows) >= 16:
                power = np.square(np.abs(np.fft.rfft(windows * np.hanning(width))))
                noise = np.median(power, axis=0) / np.maximum(response, 0.3) ** 2
                if in_band.any():  # nothing beyond the band is raised above its ends
                    noise = np.maximum(noise, np.interp(f, f[in_band], noise[in_band]))
                noise += 1e-3 * noise.max() + 1e-6 * power.max() + 1e-300
                gain[:] = np.interp(np.fft.rfftfreq(size, dt), f, (noise / noise.mean()) ** -0.5)
        return gains

    def of(self, stretch: Stretch, first: int, count: int) -> np.ndarray:
        """The onsets ``(traces, count)`` from their sample ``first``; zero where there is no record."""
        lead = math.ceil((self.lta.max() + 9 * self.sta.max()) / self.dt) + 1
        tail = math.ceil(9 * self.sta.max() / self.dt) + 1
        start = (first - lead) * self.every - self.every // 2
        records = self._network.read(stretch, start, (lead + count + tail) * self.every)

        def of_sensor(sensor: int) -> dict[int, np.ndarray]:
            channels = np.flatnonzero((self._network.sensor == sensor) & self._network.is_live)
            energy, is_known = self._energy(records[channels])
            found = {}
            for number in np.flatnonzero(self.sensors == sensor).tolist():
                is_used = np.isin(channels, self.traces[number].channels)
                ratio = self._log_sta_lta(energy[is_used].sum(axis=0), self.traces[number].phase)
                found[number] = np.where(is_known[is_used].any(axis=0), ratio, np.nan)[lead : lead + count]
            return found

        ratios = np.empty((len(self.traces), count), np.float32)
        for found in map_in_order(of_sensor, np.unique(self.sensors).tolist(), self._threads):
            for number, values in found.items():
                ratios[number] = values
        for phase in np.unique(self.phases):
            ratios[self.phases == phase] = _standardised(ratios[self.phases == phase])
        return ratios

    def windows(self, stretch: Stretch, arrivals: np.ndarray, half: int) -> np.ndarray:
        """Windows ``(channels, 2 half + 1)`` of the filtered records, about a time in s for each channel."""
        places = arrivals / self._network.dt
        margin = half + math.ceil(6 * self._band.period / self._network.dt)
        first = math.floor(places.min()) - margin
        count = math.ceil(places.max()) + margin - first
        records = self.filtered(self._network.read(stretch, first, count)).real
        lags = np.arange(-half, half + 1) - first
        samples = np.arange(records.shape[1])
        return np.array(
            [np.interp(place + lags, samples, row) for place, row in zip(places, records, strict=True)]
        )

    def _energy(self, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Squared envelopes over the noise, whose level fills the gaps; and where there is a record."""
        is_known = recorded_mask(records)
        energy = np.square(np.abs(self.filtered(np.where(is_known, records, np.nan), True))) * is_known
        floor = 1e-6 * energy.max() + 1e-300
        for row, known in zip(energy, is_known, strict=True):
            if known.any():
                noise = np.median(row[known][:: self.every]) / math.log(2)
                row[~known] = noise
                row /= noise + floor
        shape = len(records), -1, self.every
        if self.every % 2 == 0:  # so that each mean is centred on a sample
            energy[:, :-1] = (energy[:, :-1] + energy[:, 1:]) / 2
        return energy.reshape(shape).mean(axis=2), is_known.reshape(shape).sum(axis=2) > 0

    def _log_sta_lta(self, energy: np.ndarray, phase: int) -> np.ndarray:
        """The logarithm of STA/LTA, with a centred Hann window over the boxcar before it."""
        from scipy.ndimage import maximum_filter1d

        width = self.sta[phase] / self.dt
        half = round(self.lta[phase] / self.dt / 2)
        lags = np.arange(-math.floor(width * 0.75), math.floor(width * 0.75) + 1)
        hann = np.cos(np.pi * lags / (1.5 * width)) ** 2
        sta = np.convolve(energy, hann / hann.sum(), "same")
        lta = np.roll(window_sums(energy, half), half + math.ceil(0.75 * width)) / (2 * half + 1)
        near, far = (maximum_filter1d(sta, 2 * math.ceil(reach * width) + 1) for reach in (0.6, 8))
        lta += near / _MAX_RATIO + far / (10 * _MAX_RATIO) + 1e-3
        return np.log((sta + 1e-3) / lta)


def _standardised(ratios: np.ndarray) -> np.ndarray:
    """Scale log ratios to a mean of 0 and a deviation of 1 in noise. The dip after an arrival is cut off."""
    known = ratios[:, ::3][~np.isnan(ratios[:, ::3])]
    if not len(known):
        return np.zeros_like(ratios)
    median, upper_quartile = np.percentile(known, [50, 75])
    deviation = np.clip((upper_quartile - median) / 0.6745, *_DEVIATIONS)
    median = np.clip(median, -0.5, 0.1)
    mean = np.clip((known - median) / deviation, -1, 2.5).mean()
    return np.nan_to_num(np.maximum((ratios - median) / deviation, -1) - mean)
