"""What is done to each window before it is correlated (Bensen et al., 2007), and how spectra are divided."""

from dataclasses import dataclass

import numpy as np

from wavetools.errors import WavetoolsError, require_among
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.edges import fast_size
from wavetools.signal.running import window_sums
from wavetools.signal.tapers import ramp

METHODS = ("correlation", "coherence", "deconvolution")
NORMALIZATIONS = ("one-bit", "running", "agc", "window")
DETRENDS = ("none", "mean", "linear")
DAMPING = {"correlation": 0.0, "coherence": 0.001, "deconvolution": 0.01}
_TINY = np.float32(1e-37)


@dataclass(frozen=True)
class Recipe:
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
    """Turns windows shaped ``(traces, windows, samples)`` into spectra, of which it keeps only the band's.

    ``partners`` gives each trace's row in the block of the other horizontal of its sensor, or its own. The
    two share their gains, taken from the length of their vector, so that the result does not depend on which
    way the sensor was turned.
    """

    def __init__(
        self, recipe: Recipe, length: int, dt: float, lags: int, is_whole: bool, divides: bool
    ) -> None:
        require_among("normalisation", recipe.normalize, NORMALIZATIONS)
        require_among("detrending", recipe.detrend, DETRENDS)
        self.recipe, self.length, self.dt = recipe, length, dt
        self._detrend = recipe.detrend or ("mean" if is_whole else "linear")
        taper = recipe.window_taper if recipe.window_taper is not None else 0.0 if is_whole else 0.05
        if not 0 <= taper <= 0.5:
            raise WavetoolsError(
                f"--window-taper {taper:g} is not a fraction of a window; give one from 0 to 0.5"
            )
        self._fade = ramp((np.arange(edge := round(taper * length)) + 0.5) / max(edge, 1)).astype(np.float32)
        self._slope = (np.arange(length) / (length - 1) - 0.5).astype(np.float32)
        # The result of a division rings on, and would wrap round into the lags.
        self.size = fast_size(length + lags + (min(length, 4 * lags) if divides else 0) + 1)
        self.four = checked_band(recipe.band, dt)
        frequencies = np.fft.rfftfreq(self.size, dt)
        self._passband = bands.trapezoid(frequencies, self.four).astype(np.float32)
        if len(kept := np.flatnonzero(self._passband)) < 2:
            raise WavetoolsError(f"the band is too narrow for windows of {length * dt:g} s; widen it")
        self.bins = slice(int(kept[0]), int(kept[-1]) + 1)
        self.frequencies, self.response = frequencies[self.bins], self._passband[self.bins]
        self._shares = self.response / self.response.sum()
        if recipe.integrate:
            omega = 2 * np.pi * np.where(self.frequencies > 0, self.frequencies, np.inf)
            self.response = (self.response / omega**2).astype(np.float32)
        self.is_filtered = recipe.band is not None or recipe.integrate
        self.whitens = recipe.whiten or recipe.whiten_width is not None
        width = 5 / (max(lags, 1) * dt) if recipe.whiten_width is None else recipe.whiten_width
        self._smoothing = round(width * self.size * dt / 2)
        period = 1 / self.four[1] if self.four[1] else 100 * dt
        self._half = round((recipe.normalize_length or period / 2) / dt / 2)

    def levelled(self, samples: np.ndarray, missing: np.ndarray | None) -> None:
        """Remove the mean or the trend, and taper, in place."""
        if self._detrend != "none" and missing is None:
            samples -= samples[..., :1].copy()  # raw counts may lie far from zero
            samples -= samples.mean(axis=-1, keepdims=True)
            if self._detrend == "linear":
                rise = np.einsum("...t,t", samples, self._slope) / (self._slope @ self._slope)
                samples -= rise[..., None] * self._slope
        elif self._detrend != "none" and missing is not None:
            count = np.maximum((~missing).sum(axis=-1, keepdims=True), 1)
            samples -= ~missing * (samples.sum(axis=-1, keepdims=True, dtype=float) / count)
            if self._detrend == "linear":
                slope = ~missing * (self._slope - (~missing * self._slope).sum(-1, keepdims=True) / count)
                samples -= slope * (np.vecdot(slope, samples) / (np.vecdot(slope, slope) + 1e-30))[..., None]
        self._taper(samples)

    def _taper(self, samples: np.ndarray) -> None:
        if len(self._fade):
            samples[..., : len(self._fade)] *= self._fade
            samples[..., -len(self._fade) :] *= self._fade[::-1]

    def band_passed(self, samples: np.ndarray) -> np.ndarray:
        if self.recipe.band is None:
            return samples
        spectra = np.fft.rfft(samples, self.size, norm="ortho")
        spectra *= self._passband
        return np.fft.irfft(spectra, norm="ortho")[..., : self.length]

    def normalized(self, samples: np.ndarray, missing: np.ndarray | None, partners: np.ndarray) -> np.ndarray:
        if (kind := self.recipe.normalize) is None:
            return samples
        samples = self.band_passed(samples)
        if missing is not None:
            samples[missing] = 0
        sizes = _lengths(samples, partners)
        if kind != "one-bit":
            peak = sizes.max(axis=-1, keepdims=True) + _TINY  # so that squares neither overflow nor vanish
            terms = sizes / peak if kind == "running" else np.square(sizes / peak)
            live = np.ones(self.length, np.float32) if missing is None else (~missing).astype(np.float32)
            if kind == "window":
                mean = terms.sum(-1, keepdims=True) / np.maximum(live.sum(-1, keepdims=True), 1)
            else:
                mean = window_sums(terms, self._half) / np.maximum(window_sums(live, self._half), 1)
            sizes = peak * (mean if kind == "running" else np.sqrt(mean))
        samples = samples / (sizes + _TINY)
        if kind != "window":
            self._taper(samples)
        return samples

    def spectra(self, samples: np.ndarray, late: np.ndarray, partners: np.ndarray) -> np.ndarray:
        spectra = np.fft.rfft(samples, self.size, norm="ortho")[..., self.bins]
        if late.any():
            spectra *= np.exp(-2j * np.pi * self.dt * late[:, None, None] * self.frequencies).astype(
                np.complex64
            )
        if self.whitens:
            amplitudes = _lengths(spectra, partners)
            if self._smoothing:
                counts = window_sums(np.ones(amplitudes.shape[-1], np.float32), self._smoothing)
                amplitudes = window_sums(amplitudes, self._smoothing) / counts
            amplitudes += self.recipe.water_level * amplitudes.max(axis=-1, keepdims=True) + _TINY
            spectra *= 1 / (amplitudes * np.float32(np.sqrt(self.size)))
        return spectra

    def inverse_amplitudes(self, amplitudes: np.ndarray, damping: float) -> np.ndarray:
        """``1 / sqrt(|U|² + damping mean |U|²)``, the mean being over the band. It is 0 for a dead window."""
        peak = amplitudes.max(axis=-1, keepdims=True)
        power = np.square(amplitudes / (peak + _TINY))
        power += (damping * np.einsum("...f,f", power, self._shares) + 1e-14)[..., None]
        return np.where(peak > 1e-30, 1 / (peak + _TINY), 0) / np.sqrt(power)

    def divided(self, spectra: np.ndarray, method: str, damping: float) -> tuple[np.ndarray, np.ndarray]:
        """The spectra as a virtual source's and as a receiver's, whose product is the method's, band-passed.

        With NumPy's orthonormal transforms, the inverse of that product lacks the factor `gain`.
        """
        root = np.sqrt(self.response)
        if method == "correlation":
            return (filtered := spectra * root if self.is_filtered else spectra), filtered
        inverse = self.inverse_amplitudes(np.abs(spectra), damping)
        if method == "coherence":
            return (whitened := spectra * (inverse * root)), whitened
        return spectra * inverse * (inverse * root), spectra * root

    def gain(self, method: str) -> float:
        return float(self.size ** (0.5 if method == "correlation" else -0.5))


def _lengths(values: np.ndarray, partners: np.ndarray) -> np.ndarray:
    sizes = np.abs(values)
    if (shared := partners != np.arange(len(partners))).any():
        sizes[shared] = np.hypot(sizes[shared], sizes[partners[shared]]) * np.float32(np.sqrt(0.5))
    return sizes
