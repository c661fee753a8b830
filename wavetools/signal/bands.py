"""The amplitude responses of filters, and the phase that makes one causal."""

import math
from collections.abc import Sequence

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.signal.tapers import ramp

Band = Sequence[float | None]  # two corners or four, in Hz; None leaves that side open

_BELOW, _ABOVE = 0.5, 1.25  # where a band given by two corners has faded out, as multiples of them


def corners(band: Band, below: float = _BELOW) -> np.ndarray:
    """Where the response starts to rise, is full, starts to fall and is zero again."""
    if len(band) not in (2, 4):
        raise WavetoolsError(f"a band cannot have {len(band)} corners; give low:high, or four with the fades")
    half = len(band) // 2
    low = [0.0 if value is None else float(value) for value in band[:half]]
    high = [math.inf if value is None else float(value) for value in band[half:]]
    four = np.array([below * low[0], *low, *high, _ABOVE * high[0]] if half == 1 else [*low, *high])
    if not (four[0] >= 0 and (four[:-1] <= four[1:]).all() and four[0] < four[3]):
        raise WavetoolsError(
            f"the band {spell(band)} is empty or out of order; give rising corners from 0 up"
        )
    return four


def spell(band: Band) -> str:
    return ":".join("" if value is None else f"{value:g}" for value in band)


def within_nyquist(band: Band, dt: float) -> np.ndarray:
    """`corners`, which must leave something of a trace sampled at ``dt``."""
    four = corners(band)
    if four[0] >= 0.5 / dt or four[1] > 0.5 / dt:
        raise WavetoolsError(
            f"the band {spell(band)} lies above the Nyquist frequency of {0.5 / dt:g} Hz; "
            "check it and the sampling"
        )
    return four


def trapezoid(values: np.ndarray, four: np.ndarray) -> np.ndarray:
    """The response with raised-cosine flanks. Corners shaped ``(bands, 4)`` give a row for each band."""
    start, full, fall, end = np.moveaxis(np.minimum(four, 1e30), -1, 0)[..., None]
    rise = np.where(values >= full, 1, (values - start) / np.maximum(full - start, 1e-30))
    return ramp(np.minimum(rise, np.where(values <= fall, 1, (end - values) / np.maximum(end - fall, 1e-30))))


def butterworth(frequencies: np.ndarray, four: np.ndarray, order: int) -> np.ndarray:
    """Half power at the two inner corners, and 6 ``order`` dB an octave beyond them."""
    with np.errstate(all="ignore"):
        low = 1 + (four[1] / frequencies) ** (2 * order) if four[1] else 1
        return 1 / np.sqrt(low * (1 + (frequencies / four[2]) ** (2 * order)))


def narrowest_flank(four: np.ndarray, nyquist: float) -> float:
    """In Hz. The impulse response lasts a few times its inverse. Zero for a sheer flank."""
    four = np.minimum(four, 1e30).reshape(-1, 4)
    widths = [(four[:, 1] - four[:, 0])[four[:, 1] > 0], (four[:, 3] - four[:, 2])[four[:, 2] < nyquist]]
    return float(np.concatenate(widths).min(initial=nyquist))


def minimum_phase(amplitude: np.ndarray) -> np.ndarray:
    """The causal spectrum of least delay, from an amplitude on `numpy.fft.rfftfreq` of an even length.

    No causal filter is zero over a band, so the amplitude is raised to 80 dB under its peak.
    """
    cepstrum = np.fft.irfft(0.5 * np.log(amplitude**2 + (1e-4 * amplitude.max()) ** 2 + 1e-300))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


def checked_band(band: Band | None, dt: float) -> np.ndarray:
    """The four corners of a band that is wholly recorded."""
    four = within_nyquist(band or (None, None), dt)
    if band is not None and np.isfinite(four[2]) and four[2] > 0.5 / dt * (1 + 1e-9):
        raise WavetoolsError(
            f"the band {spell(band)} reaches above the Nyquist frequency of {0.5 / dt:g} Hz; "
            "lower it, or check the sampling"
        )
    return four


def lag_count(max_lag: float, length: int, dt: float, what: str) -> int:
    """Samples on each side of zero lag."""
    if not max_lag >= 0:
        raise WavetoolsError(f"--max-lag {max_lag:g} is negative; give the longest lag in s")
    if max_lag >= (length - 1e-6) * dt:
        raise WavetoolsError(
            f"a lag of {max_lag:g} s is longer than the {what} of {length * dt:g} s allows; "
            f"give a shorter --max-lag{', or a longer --window' * (what == 'window')}"
        )
    return min(math.floor(max_lag / dt + 1e-4), length - 1)
