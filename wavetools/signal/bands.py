"""Band-pass responses (cosine-tapered and Butterworth), and minimum-phase spectral factorisation."""

import math
from collections.abc import Sequence

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.signal.tapers import cosine_taper

Band = Sequence[float | None]  # two corners or four, in Hz; None leaves that side open

_BELOW, _ABOVE = 0.5, 1.25  # where a band given by two corners has faded out, as multiples of them


def corners(band: Band, below: float = _BELOW) -> np.ndarray:
    """The four corner frequencies: where the response starts to rise, is full, falls and is zero again."""
    if len(band) not in (2, 4):
        raise WavetoolsError(f"a band cannot have {len(band)} corners; give low:high, or four with the fades")
    half = len(band) // 2
    low = [0.0 if value is None else float(value) for value in band[:half]]
    high = [math.inf if value is None else float(value) for value in band[half:]]
    if half == 1:
        low, high = [below * low[0], low[0]], [high[0], _ABOVE * high[0]]
    band_corners = np.array([*low, *high])
    if not (
        band_corners[0] >= 0
        and (band_corners[:-1] <= band_corners[1:]).all()
        and band_corners[0] < band_corners[3]
    ):
        raise WavetoolsError(
            f"the band {format_band(band)} is empty or out of order; give rising corners from 0 up"
        )
    return band_corners


def format_band(band: Band) -> str:
    """A band as it is typed, for a message."""
    return ":".join("" if value is None else f"{value:g}" for value in band)


def within_nyquist(band: Band, dt: float) -> np.ndarray:
    """The four corners of a band, which must leave something of a trace sampled at ``dt``."""
    band_corners = corners(band)
    if band_corners[0] >= 0.5 / dt or band_corners[1] > 0.5 / dt:
        raise WavetoolsError(
            f"the band {format_band(band)} lies above the Nyquist frequency of {0.5 / dt:g} Hz; "
            "check it and the sampling"
        )
    return band_corners


def trapezoid(values: np.ndarray, band_corners: np.ndarray) -> np.ndarray:
    """A band-pass response with cosine tapers. Corners shaped ``(bands, 4)`` give a row for each band."""
    start, full, fall, end = np.moveaxis(np.minimum(band_corners, 1e30), -1, 0)[..., None]
    rise = np.where(values >= full, 1, (values - start) / np.maximum(full - start, 1e-30))
    decline = np.where(values <= fall, 1, (end - values) / np.maximum(end - fall, 1e-30))
    return cosine_taper(np.minimum(rise, decline))


def butterworth(frequencies: np.ndarray, band_corners: np.ndarray, order: int) -> np.ndarray:
    """A Butterworth response: half power at the two inner corners, and 6 ``order`` dB an octave beyond."""
    with np.errstate(all="ignore"):
        low = 1 + (band_corners[1] / frequencies) ** (2 * order) if band_corners[1] else 1
        return 1 / np.sqrt(low * (1 + (frequencies / band_corners[2]) ** (2 * order)))


def narrowest_flank(band_corners: np.ndarray, nyquist: float) -> float:
    """The width of the narrowest transition band in Hz, which is zero for a sheer flank.

    The impulse response lasts a few times its inverse.
    """
    start, full, fall, end = np.minimum(band_corners, 1e30).reshape(-1, 4).T
    widths = [(full - start)[full > 0], (end - fall)[fall < nyquist]]
    return float(np.concatenate(widths).min(initial=nyquist))


def minimum_phase(amplitude: np.ndarray) -> np.ndarray:
    """The minimum-phase spectrum with this amplitude, by Kolmogorov's spectral factorisation.

    The amplitude lies on `numpy.fft.rfftfreq` of an even length. No causal filter is zero over a band, so it
    is raised to 80 dB under its peak.
    """
    cepstrum = np.fft.irfft(0.5 * np.log(amplitude**2 + (1e-4 * amplitude.max()) ** 2 + 1e-300))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


def checked_band(band: Band | None, dt: float) -> np.ndarray:
    """The four corners of a band that is wholly recorded."""
    band_corners = within_nyquist(band or (None, None), dt)
    if band is not None and np.isfinite(band_corners[2]) and band_corners[2] > 0.5 / dt * (1 + 1e-9):
        raise WavetoolsError(
            f"the band {format_band(band)} reaches above the Nyquist frequency of {0.5 / dt:g} Hz; "
            "lower it, or check the sampling"
        )
    return band_corners


def lag_count(max_lag: float, length: int, dt: float, what: str) -> int:
    """The number of samples on each side of zero lag in a cross-correlation."""
    if not max_lag >= 0:
        raise WavetoolsError(f"--max-lag {max_lag:g} is negative; give the longest lag in s")
    if max_lag >= (length - 1e-6) * dt:
        remedy = "give a shorter --max-lag"
        if what == "window":
            remedy += ", or a longer --window"
        raise WavetoolsError(
            f"a lag of {max_lag:g} s is longer than the {what} of {length * dt:g} s allows; {remedy}"
        )
    return min(math.floor(max_lag / dt + 1e-4), length - 1)
