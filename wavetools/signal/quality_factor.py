"""The quality factor Q of one trace, from the decay of a resonance or by the spectral-ratio method."""

import math

import numpy as np

from wavetools.signal.analytic import narrowband_analytic_signal
from wavetools.signal.edges import fast_size


def q_from_decay(trace: np.ndarray, times: np.ndarray, dt: float, inside: np.ndarray) -> tuple[float, float]:
    """Q and the frequency of the strongest mode, whose envelope falls as ``exp(−π f t / Q)``.

    Only the samples ``inside`` count. Both are NaN unless the mode rings there, and clearly decays.
    """
    size = fast_size(8 * len(trace))
    strongest = 1 + np.abs(np.fft.rfft(trace * inside, size))[1:].argmax()
    centre = np.fft.rfftfreq(size, dt)[strongest]
    analytic = narrowband_analytic_signal(trace, size, dt, centre, 0.3)[: len(trace)][inside]
    amplitudes, t = np.abs(analytic), times[inside]
    frequency = np.polyfit(t, np.unwrap(np.angle(analytic)), 1, w=amplitudes)[0] / (2 * np.pi)
    log_amplitudes = np.log(amplitudes + 1e-300)
    line = np.polyfit(np.abs(t), log_amplitudes, 1, w=amplitudes)
    residual = log_amplitudes - np.polyval(line, np.abs(t))
    scatter = np.average(residual**2, weights=amplitudes**2) ** 0.5
    cycles, log_decay = frequency * np.ptp(t), -line[0] * np.ptp(t)
    if cycles > 2 and scatter < 0.5 and log_decay > max(0.1, 3 * scatter):
        return -np.pi * frequency / line[0], frequency
    return math.nan, math.nan


def q_from_spectral_ratio(trace: np.ndarray, times: np.ndarray, dt: float, pick: float) -> float:
    """Q by the spectral ratio of the pulses at ``±pick``: later over earlier is ``exp(−2π f τ / Q)``."""
    delay = abs(pick)
    if not delay > 2 * dt:
        return math.nan
    size = fast_size(4 * len(trace))
    tapers = np.cos(np.pi * np.clip(np.abs(times - [[-delay], [delay]]) / delay - 0.5, 0, 0.5)) ** 2
    upgoing, downgoing = np.abs(np.fft.rfft(trace * tapers, size)) + 1e-300
    power = upgoing * downgoing
    weights = np.sqrt(power) * (power > 0.1 * power.max())
    slope = np.polyfit(np.fft.rfftfreq(size, dt), np.log(downgoing / upgoing), 1, w=weights)[0]
    return -2 * np.pi * delay / slope if slope < 0 else math.nan
