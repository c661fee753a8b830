"""The simulation's time axis, and the time-dispersion transforms to and from true time.

Leapfrog's only error in time is that it treats frequency f' as ``f = sin(π f' Δ) / (π Δ)``, whatever the
medium. So a source moved from f to f', and records moved back, are free of time dispersion at any
stable step Δ (Stork, 2013; Koene, Robertsson, Broggini and Andersson, 2018).
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.signal.frequency_map import FrequencyMap, Sampling, Spectral
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import Wavelet

_ROLL_OFF = 1.15  # the band's edge falls from 1 to 0 over this ratio of frequencies
_OVERRUN = 4.0  # periods of the highest frequency that a run goes on past its end, fading


@dataclass(frozen=True)
class Clock:
    """The time axis of a finite-difference run.

    Step n is at time ``start + n step``, for n below ``steps``. Frequencies up to ``band`` are kept.
    """

    step: float
    start: float
    steps: int
    band: float

    @classmethod
    def covering(cls, wavelet: Wavelet, end: float, step: float, band: float) -> Self:
        """The clock that runs from just before the wavelet to just after time ``end``."""
        band = min(band, 0.8 / (math.pi * step) / _ROLL_OFF)  # f' has no f beyond 1 / (π Δ)
        start = wavelet.start - 1 / band
        steps = (max(end - start, 0) + _OVERRUN / band) / step
        require_memory(
            200 * steps, f"a run of {steps:.3g} steps", "check the record's length and the velocities"
        )
        return cls(step, start, math.ceil(steps) + 1, band)

    @property
    def imaging_stride(self) -> int:
        """The steps between samples that suffice to cross-correlate two wavefields at zero lag."""
        rate = self._simulated(np.array([self.band, _ROLL_OFF * self.band])).sum()
        return max(1, int(1 / (rate * self.step)))

    @property
    def record_stride(self) -> int:
        """The steps between samples that suffice to interpolate a record, with room for its tapered end."""
        return max(1, 2 * self.imaging_stride // 3)

    @property
    def dispersion_speedup(self) -> float:
        """The factor by which time dispersion raises the group velocity of the highest frequencies."""
        return 1 / math.sqrt(1 - (math.pi * self.step * _ROLL_OFF * self.band) ** 2)

    def _simulated(self, frequency: np.ndarray) -> np.ndarray:
        return np.arcsin(np.pi * self.step * frequency) / (np.pi * self.step)

    def _true(self, frequency: np.ndarray) -> np.ndarray:
        return np.sin(np.pi * self.step * frequency) / (np.pi * self.step)

    def _low_pass(self, nyquist: float, gain: Spectral | None) -> tuple[float, Spectral]:
        """The stop frequency, and a cosine taper down to it times ``gain``."""
        stop = min(_ROLL_OFF * self.band, nyquist)
        width = stop - min(self.band, 0.9 * stop)
        return stop, lambda f: cosine_taper((stop - f) / width) * (gain(f) if gain else 1)

    def source(
        self, wavelet: Wavelet, gain: Spectral | None = None, warped: bool = True, lead: float = 0.0
    ) -> np.ndarray:
        """The forward time-dispersion transform: the samples to inject for a wavelet filtered by ``gain``.

        There is one for each step, plus ``lead`` steps. Unless ``warped``, the wavelet is only resampled:
        that is for wavefields that will not be moved back.
        """
        given = Sampling(wavelet.samples.shape[-1], wavelet.dt, wavelet.start - self.start)
        stop, response = self._low_pass(0.5 / wavelet.dt, gain)
        true_frequency: Spectral = self._true if warped else np.asarray
        transform = FrequencyMap(
            given,
            Sampling(self.steps, self.step, lead * self.step),
            true_frequency,
            lambda f: response(true_frequency(f)),
            float(self._simulated(np.array(stop))) if warped else stop,
            (-8 * _OVERRUN / self.band, given.end + 8 * _OVERRUN / self.band),
        )
        rows = transform.forward(np.atleast_2d(wavelet.samples).astype(np.float32))
        return rows.reshape(*wavelet.samples.shape[:-1], -1)

    def recorder(
        self, output: Sampling, stride: int, gain: Spectral | None = None, lead: float = 0.0
    ) -> "Recorder":
        """The inverse time-dispersion transform, from records to true traces filtered by ``gain``.

        The records are taken at every ``stride`` steps, plus ``lead``.
        """
        recorded = Sampling((self.steps - 1) // stride + 1, stride * self.step, lead * self.step)
        stop, response = self._low_pass(0.5 / output.step, gain)
        stretch = 1 / math.sqrt(1 - (math.pi * self.step * stop) ** 2)
        transform = FrequencyMap(
            recorded,
            output._replace(start=output.start - self.start),
            self._simulated,
            response,
            stop,
            (-8 * _OVERRUN / stop, stretch * recorded.end + 8 * _OVERRUN / stop),
        )
        time_to_end = (recorded.size - np.arange(recorded.size)) * recorded.step
        return Recorder(
            transform, cosine_taper(time_to_end * self.band / _OVERRUN).astype(np.float32)[:, None]
        )


@dataclass(frozen=True)
class Recorder:
    """The linear map from records ``(samples, receivers)`` to traces ``(receivers, times)``."""

    transform: FrequencyMap
    taper: np.ndarray  # a record cut off sharply would ring

    def blank(self, receivers: int) -> np.ndarray:
        return np.zeros((self.transform.source.size, receivers), np.float32)

    def forward(self, records: np.ndarray) -> np.ndarray:
        """The traces, free of time dispersion. It overwrites ``records``."""
        records *= self.taper
        return self.transform.forward(records.T)

    def adjoint(self, traces: np.ndarray) -> np.ndarray:
        """The exact transpose of `forward`."""
        records = self.blank(len(traces))
        self.transform.adjoint(traces, out=records.T)
        records *= self.taper
        return records
