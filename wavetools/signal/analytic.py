"""The analytic signal (Hilbert transform) and the envelope."""

import math

import numpy as np

from wavetools.signal.edges import fast_size


def analytic_signal(traces: np.ndarray, size: int) -> np.ndarray:
    """The analytic signal ``d + i Hilbert(d)`` along the last axis, zero-padded to an even ``size``."""
    spectra = np.fft.rfft(traces.astype(float), size)
    spectra[..., 1:-1] *= 2
    return np.fft.ifft(spectra, size)


def narrowband_analytic_signal(
    traces: np.ndarray, size: int, dt: float, centre: float, relative_width: float
) -> np.ndarray:
    """Half the analytic signal after a Gaussian band-pass about ``centre`` Hz, zero-padded to ``size``.

    ``relative_width`` is the Gaussian's standard deviation over ``centre``.
    """
    response = np.exp(-0.5 * ((np.fft.rfftfreq(size, dt) / centre - 1) / relative_width) ** 2)
    return np.fft.ifft(np.fft.rfft(traces, size) * response, size)


def envelope(traces: np.ndarray, smoothing: float = 0.0) -> np.ndarray:
    """The Hilbert envelope, averaged over a Hann window of ``smoothing`` samples."""
    length = traces.shape[-1]
    size = fast_size(length + max(length // 4, math.ceil(smoothing)))
    result = np.abs(analytic_signal(traces, size))[..., :length]
    if smoothing > 2:
        distances = np.minimum(np.arange(size), size - np.arange(size)) / smoothing
        kernel = np.cos(np.pi * np.minimum(distances, 0.5)) ** 2
        result = np.fft.irfft(np.fft.rfft(result, size) * np.fft.rfft(kernel / kernel.sum()))[..., :length]
    return result
