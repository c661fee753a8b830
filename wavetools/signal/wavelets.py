"""Source wavelets, and the dominant frequency and bandwidth of a signal."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wavetools.cube import Cube, require_finite, require_time
from wavetools.errors import WavetoolsError
from wavetools.geometry.live import varying_traces

# A Ricker wavelet's spectrum falls to this fraction of its peak at 2.5 times the peak frequency,
# the usual reckoning of its shortest wavelength.
SHORTEST_WAVE_LEVEL = 2.5**2 * float(np.exp(1 - 2.5**2))


def ricker(times: ArrayLike, freq: float) -> np.ndarray:
    """The Ricker wavelet ``(1 - 2a) exp(-a)`` with ``a = (π freq t)²``: zero-phase, and 1 at t = 0."""
    a = (np.pi * freq * np.asarray(times, float)) ** 2
    return (1 - 2 * a) * np.exp(-a)


def round_interval(limit: float) -> float:
    """The largest of 1, 2, 4 and 5 times a power of ten that is within the limit."""
    decade = 10.0 ** math.floor(math.log10(limit) + 1e-9)
    digit = max(n for n in (1, 2, 4, 5) if n * decade <= limit * 1.000001)
    return float(f"{digit * decade:.1g}")


def dominant_frequency(traces: np.ndarray, dt: float) -> float | None:
    """The centroid frequency in Hz of the power spectrum of ``(traces, samples)``, each trace counting alike.

    None if no trace varies. For a Ricker wavelet it is 1.06 times the peak frequency.
    """
    live = traces[np.isfinite(traces).all(axis=1)].astype(float)
    live = live[varying_traces(live)]
    if not len(live):
        return None
    power = np.abs(np.fft.rfft(live - live.mean(axis=1, keepdims=True))) ** 2
    mean_spectrum = (power / power.sum(axis=1, keepdims=True)).mean(axis=0)
    return float((mean_spectrum * np.fft.rfftfreq(traces.shape[1], dt)).sum())


def dominant_period(traces: np.ndarray) -> float:
    """The period in samples of the power spectrum's centroid, in which the louder traces count more."""
    power = np.square(np.abs(np.fft.rfft(traces.astype(float))))
    power = power.reshape(-1, traces.shape[-1] // 2 + 1).sum(axis=0)
    power[0] = 0  # a constant has no period
    return float(power.sum() / (power @ np.fft.rfftfreq(traces.shape[-1]))) if power.any() else 4.0


@dataclass(frozen=True, eq=False, repr=False)
class Wavelet:
    """A band-limited source wavelet, sampled at ``start + n dt``: one signal, or a row for each source."""

    samples: np.ndarray
    dt: float
    start: float

    @classmethod
    def choose(cls, freq: float | None, signal: Cube | None) -> Self:
        """A Ricker wavelet of this peak frequency, or the one trace of a cube."""
        if freq is not None and signal is not None:
            raise WavetoolsError("both a frequency and a wavelet are given; give one of --freq and --wavelet")
        if signal is None:
            if freq is None or not 0 < freq < np.inf:
                raise WavetoolsError("the source has no positive frequency; give --freq or --wavelet")
            dt = 1 / (16 * freq)
            return cls(ricker(dt * np.arange(-20, 21), freq), dt, -20 * dt)
        if signal.trace_count != 1:
            raise WavetoolsError(f"the wavelet file holds {signal.trace_count} traces; give it one")
        rows = cls.of(signal)
        return cls(rows.samples[0].astype(float), rows.dt, rows.start)

    @classmethod
    def of(cls, signals: Cube) -> Self:
        """A wavelet with a row for each trace of a cube, without the silence before and after."""
        axis = require_time(signals, "the wavelet")
        samples = require_finite(signals, "the wavelet").load().data.reshape(-1, axis.size)
        peaks = np.abs(samples).max(axis=0)
        if not peaks.any():
            raise WavetoolsError("the wavelet is all zeros; give one with a signal in it")
        first, last = np.flatnonzero(peaks > 1e-6 * peaks.max())[[0, -1]]
        return cls(samples[:, first : last + 1], axis.step, float(axis.values[first]))

    @property
    def end(self) -> float:
        return self.start + self.samples.shape[-1] * self.dt

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        rows = np.atleast_2d(self.samples)
        size = 1 << max(13, (4 * rows.shape[1]).bit_length())
        loudest = np.argsort(np.abs(rows).max(axis=1))[-200:]
        power = sum(np.abs(np.fft.rfft(row.astype(float), size)) ** 2 for row in rows[loudest])
        return np.fft.rfftfreq(size, self.dt), np.sqrt(power)

    @cached_property
    def dominant(self) -> float:
        """The centroid of the power spectrum, in Hz."""
        frequencies, amplitudes = self._spectrum
        return float(np.average(frequencies, weights=amplitudes**2))

    def inverse_spectrum(self, omega: np.ndarray, level: float) -> np.ndarray:
        """The inverse filter at these angular frequencies, with a water level of this share of the peak."""
        times = self.start + self.dt * np.arange(len(self.samples))
        spectrum = np.exp(-1j * np.outer(omega, times)) @ self.samples * self.dt
        return spectrum.conj() / np.maximum(np.abs(spectrum), level * np.abs(spectrum).max()) ** 2

    def highest(self, level: float = SHORTEST_WAVE_LEVEL, derivatives: int = 0) -> float:
        """The frequency above which the spectrum, or a derivative's, stays under ``level`` of its peak."""
        frequencies, amplitudes = self._spectrum
        amplitudes = amplitudes * frequencies**derivatives
        return float(frequencies[np.flatnonzero(amplitudes >= level * amplitudes.max())[-1]])
