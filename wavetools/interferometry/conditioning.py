"""Ambient-noise preprocessing (Bensen et al., 2007): detrending, normalisation, whitening and division."""

from dataclasses import dataclass

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.edges import fast_size
from wavetools.signal.running import window_sums
from wavetools.signal.tapers import cosine_taper

METHODS = ("correlation", "coherence", "deconvolution")
NORMALIZATIONS = ("one-bit", "running", "agc", "window")
DETRENDS = ("none", "mean", "linear")
DAMPING = {"correlation": 0.0, "coherence": 0.001, "deconvolution": 0.01}
_TINY = np.float32(1e-37)


@dataclass(frozen=True)
class Preprocessing:
    """The options of `correlate` that act on one sensor at a time."""

    band: bands.Band | None = None
    detrend: str | None = None
    window_taper: float | None = None
    normalize: str | None = None
    normalize_length: float | None = None
    whiten: bool = False
    whiten_width: float | None = None
    water_level: float = 0.001
    reject_bursts: float | None = None
    integrate: bool = False  # once in time


class Conditioner:
    """Preprocesses windows shaped ``(traces, windows, samples)`` into the spectra of the band.

    ``partners`` gives each trace's row in the block of the other horizontal of its sensor, or its own. The
    two share their gains, taken from the length of their vector, so that the result does not depend on which
    way the sensor was turned.
    """

    def __init__(
        self, preprocessing: Preprocessing, length: int, dt: float, lags: int, is_whole: bool, divides: bool
    ) -> None:
        self.preprocessing, self.length, self.dt = preprocessing, length, dt
        self._detrend = preprocessing.detrend or ("mean" if is_whole else "linear")
        taper = preprocessing.window_taper
        if taper is None:
            taper = 0.0 if is_whole else 0.05
        edge = round(taper * length)
        self._taper_ramp = cosine_taper((np.arange(edge) + 0.5) / max(edge, 1)).astype(np.float32)
        self._slope = (np.arange(length) / (length - 1) - 0.5).astype(np.float32)
        # The result of a division rings on, and would wrap round into the lags.
        self.size = fast_size(length + lags + (min(length, 4 * lags) if divides else 0) + 1)
        self.corners = checked_band(preprocessing.band, dt)
        frequencies = np.fft.rfftfreq(self.size, dt)
        self._passband = bands.trapezoid(frequencies, self.corners).astype(np.float32)
        kept = np.flatnonzero(self._passband)
        if len(kept) < 2:
            raise WavetoolsError(f"the band is too narrow for windows of {length * dt:g} s; widen it")
        self.bins = slice(int(kept[0]), int(kept[-1]) + 1)
        self.frequencies, self.response = frequencies[self.bins], self._passband[self.bins]
        self._band_weights = self.response / self.response.sum()
        if preprocessing.integrate:
            omega = 2 * np.pi * np.where(self.frequencies > 0, self.frequencies, np.inf)
            self.response = (self.response / omega**2).astype(np.float32)
        self.is_filtered = preprocessing.band is not None or preprocessing.integrate
        self.whitens = preprocessing.whiten or preprocessing.whiten_width is not None
        width = 5 / (max(lags, 1) * dt) if preprocessing.whiten_width is None else preprocessing.whiten_width
        self._smoothing = round(width * self.size * dt / 2)
        period = 1 / self.corners[1] if self.corners[1] else 100 * dt
        self._half_window = round((preprocessing.normalize_length or period / 2) / dt / 2)

    def detrend_and_taper(self, samples: np.ndarray, missing: np.ndarray | None) -> None:
        """Remove the mean or the trend, and taper, in place."""
        if self._detrend != "none" and missing is None:
            samples -= samples[..., :1].copy()  # raw counts may lie far from zero
            samples -= samples.mean(axis=-1, keepdims=True)
            if self._detrend == "linear":
                trend = np.einsum("...t,t", samples, self._slope) / (self._slope @ self._slope)
                samples -= trend[..., None] * self._slope
        elif self._detrend != "none" and missing is not None:
            count = np.maximum((~missing).sum(axis=-1, keepdims=True), 1)
            samples -= ~missing * (samples.sum(axis=-1, keepdims=True, dtype=float) / count)
            if self._detrend == "linear":
                slope = ~missing * (self._slope - (~missing * self._slope).sum(-1, keepdims=True) / count)
                samples -= slope * (np.vecdot(slope, samples) / (np.vecdot(slope, slope) + 1e-30))[..., None]
        self._taper(samples)

    def _taper(self, samples: np.ndarray) -> None:
        if len(self._taper_ramp):
            samples[..., : len(self._taper_ramp)] *= self._taper_ramp
            samples[..., -len(self._taper_ramp) :] *= self._taper_ramp[::-1]

    def band_passed(self, samples: np.ndarray) -> np.ndarray:
        if self.preprocessing.band is None:
            return samples
        spectra = np.fft.rfft(samples, self.size, norm="ortho")
        spectra *= self._passband
        return np.fft.irfft(spectra, norm="ortho")[..., : self.length]

    def normalized(self, samples: np.ndarray, missing: np.ndarray | None, partners: np.ndarray) -> np.ndarray:
        """Normalise in time, after the band-pass: one-bit, running absolute mean, AGC or the window's rms."""
        kind = self.preprocessing.normalize
        if kind is None:
            return samples
        samples = self.band_passed(samples)
        if missing is not None:
            samples[missing] = 0
        magnitudes = _vector_magnitudes(samples, partners)
        if kind != "one-bit":
            peak = (
                magnitudes.max(axis=-1, keepdims=True) + _TINY
            )  # so that squares neither overflow nor vanish
            terms = magnitudes / peak if kind == "running" else np.square(magnitudes / peak)
            live = np.ones(self.length, np.float32) if missing is None else (~missing).astype(np.float32)
            if kind == "window":
                mean = terms.sum(-1, keepdims=True) / np.maximum(live.sum(-1, keepdims=True), 1)
            else:
                mean = window_sums(terms, self._half_window) / np.maximum(
                    window_sums(live, self._half_window), 1
                )
            magnitudes = peak * (mean if kind == "running" else np.sqrt(mean))
        samples = samples / (magnitudes + _TINY)
        if kind != "window":
            self._taper(samples)
        return samples

    def spectra(self, samples: np.ndarray, subsample_shifts: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """Transform to the band's spectra, shift them onto the panel's time grid, and whiten them."""
        spectra = np.fft.rfft(samples, self.size, norm="ortho")[..., self.bins]
        if subsample_shifts.any():
            phase_shift = np.exp(-2j * np.pi * self.dt * subsample_shifts[:, None, None] * self.frequencies)
            spectra *= phase_shift.astype(np.complex64)
        if self.whitens:
            amplitudes = _vector_magnitudes(spectra, partners)
            if self._smoothing:
                counts = window_sums(np.ones(amplitudes.shape[-1], np.float32), self._smoothing)
                amplitudes = window_sums(amplitudes, self._smoothing) / counts
            amplitudes += self.preprocessing.water_level * amplitudes.max(axis=-1, keepdims=True) + _TINY
            spectra *= 1 / (amplitudes * np.float32(np.sqrt(self.size)))
        return spectra

    def inverse_amplitudes(self, amplitudes: np.ndarray, damping: float) -> np.ndarray:
        """The water-level inverse ``1 / sqrt(|U|² + damping mean |U|²)``, or 0 for a dead window.

        The mean is over the band.
        """
        peak = amplitudes.max(axis=-1, keepdims=True)
        power = np.square(amplitudes / (peak + _TINY))
        power += (damping * np.einsum("...f,f", power, self._band_weights) + 1e-14)[..., None]
        return np.where(peak > 1e-30, 1 / (peak + _TINY), 0) / np.sqrt(power)

    def divided(self, spectra: np.ndarray, method: str, damping: float) -> tuple[np.ndarray, np.ndarray]:
        """The spectra as a virtual source's and as a receiver's, whose product is the method's, band-passed.

        With NumPy's orthonormal transforms, the inverse of that product lacks the factor `gain`.
        """
        root = np.sqrt(self.response)
        if method == "correlation":
            filtered = spectra * root if self.is_filtered else spectra
            return filtered, filtered
        inverse = self.inverse_amplitudes(np.abs(spectra), damping)
        if method == "coherence":
            whitened = spectra * (inverse * root)
            return whitened, whitened
        return spectra * inverse * (inverse * root), spectra * root

    def gain(self, method: str) -> float:
        return float(self.size ** (0.5 if method == "correlation" else -0.5))


def _vector_magnitudes(values: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """The absolute values; for two partners, the rms of both, which no rotation changes."""
    magnitudes = np.abs(values)
    shared = partners != np.arange(len(partners))
    if shared.any():
        magnitudes[shared] = np.hypot(magnitudes[shared], magnitudes[partners[shared]]) * np.float32(
            np.sqrt(0.5)
        )
    return magnitudes
