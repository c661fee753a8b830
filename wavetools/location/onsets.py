"""Onset functions: how far each sensor's energy stands above what came just before, in deviations of noise.

The short-term average is centred, so a symmetric pulse gives a peak at its own middle.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.jobs.blocks import map_in_order
from wavetools.location.event_band import Passband, bridged, recorded
from wavetools.location.network import Network, Stretch
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.running import window_sums

_GREATEST = 300  # ratio; beyond it, what leaks ahead of a pulse would decide where the peak is
# Of the ratio's logarithm in Gaussian noise. Records that are mostly signal cannot show their own.
_DEVIATIONS = 0.3, 0.8


class Trace(NamedTuple):
    sensor: int
    phase: int  # 0 for P, 1 for S
    channels: np.ndarray


class Onsets:
    """``traces`` are those of P and then those of S. Their samples are ``every`` samples of the records."""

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
        shorts, longs = (None if own is None else np.resize(np.asarray(own, float), 2) for own in (sta, lta))
        self.sta = (np.full(2, 1.5 * band.period) if shorts is None else shorts)[:phases]
        self.lta = 8 * self.sta if longs is None else longs[:phases]
        if (
            max(np.asarray(own).size for own in (sta, lta)) > 2
            or not (self.sta > 0).all()
            or (self.lta <= self.sta).any()
        ):
            raise WavetoolsError("--lta must be longer than --sta; give each in s, for both phases or as P,S")
        if dt is not None and dt > self.sta.min():
            raise WavetoolsError(
                f"--dt {dt:g} is longer than the short average of {self.sta.min():.3g} s; give both in s"
            )
        self.every = max(1, int((dt or self.sta.min() / 6) / network.dt + 1e-6))
        self.dt, extents = self.every * network.dt, np.ptp(network.live_positions, axis=0)
        is_split = components == "split" or (components is None and extents[2] < 0.2 * extents.max())
        is_vertical, self.traces = (np.abs(network.directions[:, 2]) > 0.7) | network.is_pressure, []
        for phase in range(phases):
            for sensor in np.unique(network.sensor[network.is_live]):
                own = np.flatnonzero(network.is_live & (network.sensor == sensor))
                has_both = len(set(is_vertical[network.sensor == sensor])) == 2
                own = own[is_vertical[own] != phase] if is_split and has_both else own
                if len(own := own[~network.is_pressure[own]] if phase else own):
                    self.traces.append(Trace(int(sensor), phase, own))
        self.sensors, self.phases = (np.array([own[n] for own in self.traces]) for n in (0, 1))

    def filtered(self, records: np.ndarray, whitens: bool = False) -> np.ndarray:
        """The analytic signals in the band."""
        length, dt = records.shape[1], self._network.dt
        margin = min(length - 1, math.ceil(8 * self._band.period / dt))
        padded = np.pad(bridged(records), [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
        padded -= np.linspace(padded[:, 0], padded[:, -1], padded.shape[1], axis=1)
        size = fast_size(padded.shape[1])
        spectra = np.fft.rfft(padded, size) * bands.trapezoid(np.fft.rfftfreq(size, dt), self._band.corners)
        if whitens:
            spectra *= self._whitening(
                np.fft.irfft(spectra, size)[:, margin : margin + length], ~np.isnan(records), size
            )
        return 2 * np.fft.ifft(spectra, size)[:, margin : margin + length]

    def _whitening(self, traces: np.ndarray, is_known: np.ndarray, size: int) -> np.ndarray:
        """Gains that flatten each channel's steady noise, so that hum or a red spectrum hides no arrival.

        Short records cannot tell noise from signal, and are left alone.
        """
        dt, gains = self._network.dt, np.ones((len(traces), size // 2 + 1))
        width = fast_size(math.ceil(5 * self._band.period / dt))
        f, count = np.fft.rfftfreq(width, dt), traces.shape[1] // width
        response = bands.trapezoid(f, self._band.corners)
        for trace, known, gain in zip(traces, is_known, gains, strict=True):
            windows = trace[: count * width].reshape(count, width)[
                known[: count * width].reshape(count, width).all(axis=1)
            ]
            if len(windows) >= 16:
                power = np.square(np.abs(np.fft.rfft(windows * np.hanning(width))))
                steady = np.median(power, axis=0) / np.maximum(response, 0.3) ** 2
                steady = np.maximum(
                    steady,
                    np.interp(f, f[response > 0.7], steady[response > 0.7]) if (response > 0.7).any() else 0,
                )
                steady += 1e-3 * steady.max() + 1e-6 * power.max() + 1e-300
                gain[:] = np.interp(np.fft.rfftfreq(size, dt), f, (steady / steady.mean()) ** -0.5)
        return gains

    def of(self, stretch: Stretch, first: int, count: int) -> np.ndarray:
        """``(traces, count)`` from their sample ``first``. They are zero where there is no record."""
        lead, tail = (
            math.ceil(own / self.dt) + 1 for own in (self.lta.max() + 9 * self.sta.max(), 9 * self.sta.max())
        )
        records = self._network.read(
            stretch, (first - lead) * self.every - self.every // 2, (lead + count + tail) * self.every
        )

        def of_sensor(sensor: int) -> dict[int, np.ndarray]:
            channels = np.flatnonzero((self._network.sensor == sensor) & self._network.is_live)
            energy, is_known = self._energy(records[channels])
            found = {}
            for number in np.flatnonzero(self.sensors == sensor).tolist():
                own = np.isin(channels, self.traces[number].channels)
                ratio = self._ratio(energy[own].sum(axis=0), self.traces[number].phase)
                found[number] = np.where(is_known[own].any(axis=0), ratio, np.nan)[lead : lead + count]
            return found

        ratios = np.empty((len(self.traces), count), np.float32)
        for found in map_in_order(of_sensor, np.unique(self.sensors).tolist(), self._threads):
            for number, values in found.items():
                ratios[number] = values
        for phase in np.unique(self.phases):
            ratios[self.phases == phase] = _standardised(ratios[self.phases == phase])
        return ratios

    def windows(self, stretch: Stretch, arrivals: np.ndarray, half: int) -> np.ndarray:
        """``(channels, 2 half + 1)`` of the filtered records, about a time in s for each channel."""
        places = arrivals / self._network.dt
        margin = half + math.ceil(6 * self._band.period / self._network.dt)
        first = math.floor(places.min()) - margin
        records = self.filtered(
            self._network.read(stretch, first, math.ceil(places.max()) + margin - first)
        ).real
        lags, samples = np.arange(-half, half + 1) - first, np.arange(records.shape[1])
        return np.array(
            [np.interp(place + lags, samples, row) for place, row in zip(places, records, strict=True)]
        )

    def _energy(self, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over each channel's usual energy, which also stands for what is missing; and where there is a
        record."""
        is_known = recorded(records)
        energy = np.square(np.abs(self.filtered(np.where(is_known, records, np.nan), True))) * is_known
        floor = 1e-6 * energy.max() + 1e-300
        for row, known in zip(energy, is_known, strict=True):
            if known.any():
                usual = np.median(row[known][:: self.every]) / math.log(2)
                row[~known] = usual
                row /= usual + floor
        shape = len(records), -1, self.every
        if self.every % 2 == 0:  # so that each mean is centred on a sample
            energy[:, :-1] = (energy[:, :-1] + energy[:, 1:]) / 2
        return energy.reshape(shape).mean(axis=2), is_known.reshape(shape).sum(axis=2) > 0

    def _ratio(self, energy: np.ndarray, phase: int) -> np.ndarray:
        from scipy.ndimage import maximum_filter1d

        width, half = self.sta[phase] / self.dt, round(self.lta[phase] / self.dt / 2)
        lags = np.arange(-math.floor(width * 0.75), math.floor(width * 0.75) + 1)
        bell = np.cos(np.pi * lags / (1.5 * width)) ** 2
        short = np.convolve(energy, bell / bell.sum(), "same")
        long = np.roll(window_sums(energy, half), half + math.ceil(0.75 * width)) / (2 * half + 1)
        near, far = (maximum_filter1d(short, 2 * math.ceil(own * width) + 1) for own in (0.6, 8))
        long += near / _GREATEST + far / (10 * _GREATEST) + 1e-3
        return np.log((short + 1e-3) / long)


def _standardised(ratios: np.ndarray) -> np.ndarray:
    """With a mean of 0 and a deviation of 1 in noise. The dip after an arrival is cut off."""
    if not len(known := ratios[:, ::3][~np.isnan(ratios[:, ::3])]):
        return np.zeros_like(ratios)
    middle, high = np.percentile(known, [50, 75])
    middle, deviation = np.clip(middle, -0.5, 0.1), np.clip((high - middle) / 0.6745, *_DEVIATIONS)
    mean = np.clip((known - middle) / deviation, -1, 2.5).mean()
    return np.nan_to_num(np.maximum((ratios - middle) / deviation, -1) - mean)
