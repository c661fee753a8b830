"""dv/v by the stretching method, and by moving-window cross-spectral analysis (MWCS).

Both find the e that makes a trace ``u(t) = reference(t (1 + e))``. A medium that is faster by the fraction e
gives exactly this, so e is dv/v and not only to first order.
"""

import math
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.errors import WavetoolsError
from wavetools.signal.edges import fast_size
from wavetools.signal.interpolation import band_limited
from wavetools.signal.peaks import parabolic_peak_offset
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import dominant_period


class Estimate(NamedTuple):
    change: float
    error: float  # one standard deviation
    correlation: float
    clock: float = math.nan  # seconds by which the trace is late at all lags


FAILED = Estimate(math.nan, math.nan, math.nan)


class Coda:
    """The coda window: lags from ``early`` to ``late`` seconds, on the sides of zero given by ``signs``."""

    def __init__(self, time: Axis, early: float, late: float, signs: list[int], max_change: float) -> None:
        self._time, self._dt = time, time.step
        self._signs, self._max_change = signs, max_change
        self._early = max(early, 2 * time.step)
        self._late = late
        self._interpolate = band_limited(1)
        if late - self._early < 8 * time.step:
            raise WavetoolsError(
                f"the lags from {early:g} to {late:g} s hold under 8 samples; give a longer range"
            )
        lags = np.arange(self._early, late + 1e-6 * time.step, time.step)
        self._lags = np.concatenate([sign * lags for sign in signs])
        self._count = len(lags)
        # Against the logarithm of time a stretch is a shift, which one transform tries in every amount.
        self._log_step = time.step / late / 2
        self._max_shift = math.ceil(math.log1p(max_change) / self._log_step)
        self.trials = np.expm1(self._log_step * np.arange(-self._max_shift, self._max_shift + 1))

    def _at(self, trace: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._interpolate(trace[None], (times - self._time.start) / self._dt)[0].astype(float)

    def similarity(self, trace: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """The correlation coefficient at each of the `trials`, by cross-correlation in logarithmic time."""
        first = max(self._early, self._late / 50)
        max_shift = self._max_shift
        count = math.ceil(math.log(self._late / first) / self._log_step)
        times = first * np.exp(self._log_step * np.arange(-max_shift, count + max_shift))
        size = fast_size(count + 2 * max_shift)
        coda_times = times[max_shift : max_shift + count]
        weights = coda_times  # dt = t d(log t)
        sums, energy = np.zeros((2, 2 * max_shift + 1)), 0.0
        for sign in self._signs:
            coda = self._at(trace, sign * coda_times)
            stretched = self._at(reference, sign * times)
            coda_spectra = np.fft.rfft([coda * weights, weights], size)
            spectra = coda_spectra.conj() * np.fft.rfft([stretched, stretched**2], size)
            sums += np.fft.irfft(spectra)[:, : 2 * max_shift + 1]
            energy += coda**2 @ weights
        return sums[0] / np.sqrt(np.maximum(sums[1], 1e-12 * sums[1].max()) * energy + 1e-300)

    def _match(
        self, coda: np.ndarray, reference: np.ndarray, change: float, clock: float = 0.0
    ) -> tuple[float, np.ndarray]:
        """Stretch and delay the reference; give its correlation with the coda, and its samples."""
        stretched = self._at(reference, (self._lags - clock) * (1 + change))
        return float(
            coda @ stretched / (np.linalg.norm(coda) * np.linalg.norm(stretched) + 1e-300)
        ), stretched

    def period(self, trace: np.ndarray) -> float:
        """The coda's dominant period, in seconds."""
        return dominant_period(self._at(trace, self._lags).reshape(-1, self._count)) * self._dt

    def cycle(self, trace: np.ndarray) -> float:
        """The stretch that moves the middle of the lags by a period."""
        return self.period(trace) / ((self._early + self._late) / 2)

    def restored(self, trace: np.ndarray, change: float) -> np.ndarray:
        """The whole trace, as it would be without the change."""
        return self._at(trace, self._time.values / (1 + change)).astype(np.float32)

    def stretch(self, trace: np.ndarray, reference: np.ndarray, start: float) -> Estimate:
        """The stretching method: maximise the correlation from ``start`` (Sens-Schönfelder and Wegler, 2006).

        The error is that of a least-squares fit whose residual is noise of the colour and the envelope that
        it is seen to have. It assumes no spectrum, and holds where the reference is noisy too.
        """
        coda = self._at(trace, self._lags)
        change, step = start, self.cycle(trace) / 40
        for _ in range(12):  # Newton's method, with central differences
            before, less_stretched = self._match(coda, reference, change - step)
            peak, stretched = self._match(coda, reference, change)
            after, more_stretched = self._match(coda, reference, change + step)
            curvature = 2 * peak - before - after
            if not curvature > 0:
                return FAILED
            update = float(np.clip(parabolic_peak_offset(before, peak, after), -3, 3))
            change += step * update
            if abs(update) < 0.02:
                break
        jacobian = (more_stretched - less_stretched) / (2 * step)
        residual = coda - stretched * (coda @ stretched) / (stretched @ stretched)
        places = np.linspace(0, 6, len(coda)) - np.arange(7)[:, None]
        windows = np.sqrt(cosine_taper(1 - np.abs(places)))  # whose squares add up to 1
        powers = np.square(np.abs(np.fft.fft(np.array([jacobian, residual])[:, None] * windows)))
        variance = (powers.prod(axis=0).mean(axis=1) / np.square(windows).sum(axis=1)).sum()
        error = math.sqrt(variance / (coda @ coda) / (stretched @ stretched)) * step**2 / curvature
        return Estimate(change, error, peak)

    def cross_spectrum(self, trace: np.ndarray, reference: np.ndarray, length: float | None) -> Estimate:
        """MWCS: fit a line to the delays of moving windows, each from the phase of its cross-spectrum.

        After Poupinet, Ellsworth and Fréchet (1984) and Clarke et al. (2011). The reference is stretched by
        the result and the fit repeated, since a window sees only part of a delay that is not small beside it.
        """
        period = self.period(trace)
        width = min(max(round((length or 5 * period) / self._dt), 8), self._count)
        starts = np.arange(0, self._count - width + 1, max(width // 2, 1))
        starts = starts + self._count * np.arange(len(self._signs))[:, None]  # on each side
        rows = starts.reshape(-1, 1) + np.arange(width)
        if len(rows) < 3:
            raise WavetoolsError(
                "under three moving windows fit the lags; give a shorter --window, or more --times"
            )
        coda = self._at(trace, self._lags)
        taper = np.hanning(width + 2)[1:-1]
        size = fast_size(2 * width)
        times = self._lags[rows].mean(axis=1)
        spectra = np.fft.rfft(coda[rows] * taper, size)
        omega = 2 * np.pi * np.fft.rfftfreq(size, self._dt)
        # The intercept is a clock's error, which needs both sides.
        design = np.column_stack([times, np.ones(len(times))] if len(self._signs) == 2 else [times])
        lag_signs = np.sign(times)
        change = clock = 0.0
        for iteration in range(8):
            correlation, stretched = self._match(coda, reference, change, clock)
            reference_spectra = np.fft.rfft(stretched[rows] * taper, size)
            cross = spectra * reference_spectra.conj()
            if not iteration:  # whole cycles first, from the peaks of the windows' correlations
                correlations = np.fft.fftshift(np.fft.irfft(cross, 8 * size), axes=1)
                shifts = (np.arange(8 * size) - 4 * size) * self._dt / 8
                is_near = np.abs(shifts) <= self._max_change * np.abs(times)[:, None] + period / 2
                delays = lag_signs * shifts[np.where(is_near, correlations, -np.inf).argmax(axis=1)]
                residuals = np.minimum(np.abs(delays + self.trials[:, None] * times), period / 2)
                change = float(self.trials[np.square(residuals).sum(axis=1).argmin()])
                continue
            weights = np.abs(cross)
            normalization = weights @ omega**2 + 1e-300
            delays = -lag_signs * ((weights * np.angle(cross)) @ omega) / normalization
            energies = np.vecdot(spectra, spectra) * np.vecdot(reference_spectra, reference_spectra)
            coherence = np.square(np.abs(cross.sum(axis=1))) / (energies + 1e-300).real
            coherence = np.clip(coherence, 1e-6, 0.999)
            snr = coherence / (1 - coherence)
            root_weights = np.sqrt(np.minimum(snr, 3 * np.median(snr)))
            pseudo_inverse = np.linalg.pinv(design * root_weights[:, None]) * root_weights
            fit = pseudo_inverse @ delays
            change = change - fit[0] * (1 + change)
            if len(fit) > 1:
                clock += fit[1]
        residuals = pseudo_inverse[0] * (delays - design @ fit)
        variance = residuals @ residuals
        variance = max(variance + residuals[1:] @ residuals[:-1], variance)  # neighbours overlap
        error = math.sqrt(variance * len(times) / max(len(times) - 2 * len(fit), 1))
        return Estimate(change, error, correlation, clock if len(fit) > 1 else math.nan)
