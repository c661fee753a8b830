"""The analytic signal (Hilbert transform) and the envelope."""

import math

import numpy as np

from wavetools.signal.edges import fast_size


def envelope(traces: np.ndarray, smoothing: float = 0.0) -> np.ndarray:
    """The magnitude of the analytic signal, averaged over a Hann window of so many samples."""
    length = traces.shape[-1]
    size = fast_size(length + max(length // 4, math.ceil(smoothing)))
    spectra = np.fft.rfft(traces.astype(float), size)
    spectra[..., 1:-1] *= 2
    result = np.abs(np.fft.ifft(spectra, size))[..., :length]
    if smoothing > 2:
        places = np.minimum(np.arange(size), size - np.arange(size)) / smoothing
        kernel = np.cos(np.pi * np.minimum(places, 0.5)) ** 2
        result = np.fft.irfft(np.fft.rfft(result, size) * np.fft.rfft(kernel / kernel.sum()))[..., :length]
    return result
