"""Frequency warping by a non-uniform FFT: resample and filter traces while each frequency moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from wavetools.cube import Cube, Stream, block_rows, require_time

Spectral = Callable[[np.ndarray], np.ndarray]  # a function of frequency in Hz

# Kaiser-Bessel interpolation of a spectrum oversampled twice; good to float32's precision.
_WIDTH = 8
_SHAPE = np.pi * np.sqrt((0.75 * _WIDTH) ** 2 - 0.8)


class Sampling(NamedTuple):
    """Samples at times ``start + n step``, for n below ``size``."""

    size: int
    step: float
    start: float = 0.0

    @classmethod
    def of(cls, traces: Cube | Stream) -> "Sampling":
        """The time axis of recorded traces."""
        axis = require_time(traces)
        return cls(axis.size, axis.step, axis.start)

    @property
    def end(self) -> float:
        return self.start + (self.size - 1) * self.step


class FrequencyMap:
    """Frequency warping, the linear map ``Y(f) = gain(f) X(origin(f))`` of continuous Fourier transforms.

    X is evaluated off its grid by a non-uniform FFT, so the cost is ``n log n`` per trace, and
    `adjoint` is the exact transpose.

    Parameters
    ----------
    source, target
        The sampling of x and of y.
    origin, gain
        Functions of the target's frequencies, in Hz.
    stop
        Frequencies from this one up come out as zero, and are not passed to those functions.
    span
        Times between which y can be other than zero. What is left outside the target is dropped,
        not wrapped around.
    """

    def __init__(
        self,
        source: Sampling,
        target: Sampling,
        origin: Spectral,
        gain: Spectral,
        stop: float,
        span: tuple[float, float],
    ) -> None:
        self.source, self.target = source, target
        period = max(span[1], target.end) - min(span[0], target.start)
        self._target_length = fft.next_fast_len(int(period / target.step) + 2, real=True)
        self._source_length = length = fft.next_fast_len(2 * max(source.size, _WIDTH), real=True)
        frequencies = fft.rfftfreq(self._target_length, target.step)[: (self._target_length + 1) // 2]
        frequencies = frequencies[frequencies < stop]
        origins = origin(frequencies)

        # The source is centred on sample 0 of its FFT, where the kernel's transform is flattest.
        self._centre = source.size // 2
        root = np.sqrt(_SHAPE**2 - (np.pi * _WIDTH * (np.arange(source.size) - self._centre) / length) ** 2)
        self._deapodization = (root / np.sinh(root) / _WIDTH * np.i0(_SHAPE)).astype(np.float32)
        positions = origins * source.step * length
        bins = np.floor(positions).astype(int)[:, None] + np.arange(1 - _WIDTH // 2, 1 + _WIDTH // 2)
        weights = np.i0(_SHAPE * np.sqrt(1 - (2 * (bins - positions[:, None]) / _WIDTH) ** 2)) / np.i0(_SHAPE)

        # A real signal's other bins are conjugates, so the imaginary part takes them with a minus sign.
        bins %= length
        mirrored = bins > length // 2
        bins[mirrored] = length - bins[mirrored]
        rows = np.broadcast_to(np.arange(len(bins))[:, None], bins.shape)
        self._real, self._imaginary = (
            sparse.csr_array((part.ravel(), (rows.ravel(), bins.ravel())), dtype=np.float32)
            for part in (weights, np.where(mirrored, -weights, weights))
        )
        delay = frequencies * target.start - origins * (source.start + self._centre * source.step)
        scale = source.step / target.step
        self._factor = (scale * gain(frequencies) * np.exp(2j * np.pi * delay)).astype(np.complex64)

    def forward(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Warp ``(traces, source.size)`` to ``(traces, target.size)``."""
        y = np.empty((len(x), self.target.size), np.float32) if out is None else out
        centre, length = self._centre, self._source_length
        for rows in block_rows(len(x), 4 * max(length, self._target_length)):
            part = x[rows] * self._deapodization
            padded = np.zeros((len(part), length), np.float32)
            padded[:, : part.shape[1] - centre] = part[:, centre:]
            padded[:, length - centre :] = part[:, :centre]
            spectrum = fft.rfft(padded)[:, : self._real.shape[1]].T
            warped = (self._real @ spectrum.real + 1j * (self._imaginary @ spectrum.imag)).T * self._factor
            y[rows] = fft.irfft(warped, self._target_length)[:, : self.target.size]
        return y

    def adjoint(self, y: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Apply the adjoint, from ``(traces, target.size)`` to ``(traces, source.size)``."""
        x = np.empty((len(y), self.source.size), np.float32) if out is None else out
        centre, length = self._centre, self._source_length
        factor = self._factor.conj() * (length / self._target_length)
        factor[0] /= 2  # a real FFT's end bins stand for one frequency, the others for two
        for rows in block_rows(len(y), 4 * max(length, self._target_length)):
            warped = (fft.rfft(y[rows], self._target_length)[:, : len(factor)] * factor).T
            spectrum = (self._real.T @ warped.real + 1j * (self._imaginary.T @ warped.imag)).T
            spectrum[:, 0] *= 2
            if 2 * (spectrum.shape[1] - 1) == length:
                spectrum[:, -1] *= 2
            padded = fft.irfft(spectrum, length)
            part = np.hstack([padded[:, length - centre :], padded[:, : self.source.size - centre]])
            x[rows] = part * self._deapodization
        return x
