"""Least-squares Kirchhoff migration (Nemeth, Wu and Schuster, 1999).

The transpose of Kirchhoff migration is not yet modelling: it lacks the wavelet, and its weights undo the
spreading where modelling would apply it. So it is followed by a zero-phase wavelet with the records' own
spectrum, and fitted to records whose spreading is undone. The unknown is then reflectivity.
"""

import numpy as np
from scipy import fft

from wavetools.errors import warn
from wavetools.geometry.live import mute_mask
from wavetools.imaging.kirchhoff_operator import KirchhoffOperator
from wavetools.imaging.least_squares import least_squares_migration, with_progress
from wavetools.inverse.operators import Diagonal, FunctionOperator, Operator
from wavetools.jobs.threads import Progress
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import dominant_period

_WAVELET_PERIODS = 3  # to each side; what the records' autocorrelation holds beyond that is the earth's


def invert_kirchhoff(
    kirchhoff: KirchhoffOperator, traces: np.ndarray, iterations: int, progress: Progress | None
) -> tuple[np.ndarray, float]:
    """The least-squares image of ``(traces, samples)``, and the fraction of their weighted norm left."""
    is_recorded = mute_mask(traces)  # a dead trace or a mute is a hole, not a record of silence
    # No reflector makes a constant, and the fit would put one into the image's unlit corners.
    bias = traces.sum(axis=1, dtype=float) / np.maximum(is_recorded.sum(axis=1), 1)
    traces = (traces - bias[:, None].astype(np.float32)) * is_recorded
    if not traces.any():
        warn("every trace is dead or constant, so there is nothing to fit; check the input")
        return np.zeros(kirchhoff.model_shape, np.float32), float("nan")
    time = kirchhoff.time
    areas = np.abs(kirchhoff.trace_weights)[:, None]
    spreading = np.maximum(time.values / time.end, 0) ** (len(kirchhoff.model_shape) - 1)
    weights = np.sqrt(areas) * is_recorded  # each trace counts by its part of the spread
    target = (weights * spreading * traces).astype(np.float32)
    modelling = (
        Diagonal(weights / areas)
        @ _wavelet_convolution(target, kirchhoff.has_line_sources)
        @ with_progress(kirchhoff, progress, 2 * iterations)
    )
    return least_squares_migration(modelling, target, iterations)


def _wavelet_convolution(traces: np.ndarray, has_line_sources: bool) -> Operator:
    """The zero-phase filter that gives a modelled reflection the traces' mean amplitude spectrum."""
    length = traces.shape[1]
    size = fft.next_fast_len(2 * length, real=True)
    traces = traces / np.abs(traces).max()
    lags = np.abs(fft.fftfreq(size, 1 / size))
    autocorrelation = fft.irfft(np.square(np.abs(fft.rfft(traces, size))).mean(axis=0), size)
    taper = cosine_taper(2 - 2 * lags / (_WAVELET_PERIODS * dominant_period(traces)))
    spectrum = np.sqrt(np.maximum(fft.rfft(autocorrelation * taper).real, 0))
    if has_line_sources:  # the operator's own reflections then rise as the root of frequency
        spectrum[1:] /= np.sqrt(np.arange(1, len(spectrum)))
    spectrum = (spectrum / spectrum.max()).astype(np.float32)

    def convolve(values: np.ndarray) -> np.ndarray:
        return fft.irfft(fft.rfft(values, size) * spectrum, size)[:, :length]

    return FunctionOperator(convolve, convolve, traces.shape, traces.shape)
