"""The velocity change e that makes a trace ``u(t) = reference(t (1 + e))``, by two methods.

A medium that is faster by the fraction e gives exactly this, so e is dv/v and not only to first order.
"""

import math
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.errors import WavetoolsError
from wavetools.signal.edges import fast_size
from wavetools.signal.interpolation import band_limited
from wavetools.signal.peaks import parabolic_peak_offset
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import dominant_period


class Estimate(NamedTuple):
    change: float
    error: float  # one standard deviation
    correlation: float
    clock: float = math.nan  # seconds by which the trace is late at all lags


FAILED = Estimate(math.nan, math.nan, math.nan)


class Coda:
    """The lags that are compared: from ``early`` to ``late`` seconds, on the sides of zero given by
    ``signs``."""

    def __init__(self, time: Axis, early: float, late: float, signs: list[int], max_change: float) -> None:
        self._time, self._dt, self._signs, self._max_change = time, time.step, signs, max_change
        self._early = max(early, 2 * time.step)
        self._late = late
        self._read = band_limited(1)
        if late - self._early < 8 * time.step:
            raise WavetoolsError(
                f"the lags from {early:g} to {late:g} s hold under 8 samples; give a longer range"
            )
        lags = np.arange(self._early, late + 1e-6 * time.step, time.step)
        self._lags = np.concatenate([sign * lags for sign in signs])
        self._count = len(lags)
        # Against the logarithm of time a stretch is a shift, which one transform tries in every amount.
        self._step = time.step / late / 2
        self._reach = math.ceil(math.log1p(max_change) / self._step)
        self.trials = np.expm1(self._step * np.arange(-self._reach, self._reach + 1))

    def _at(self, trace: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._read(trace[None], (times - self._time.start) / self._dt)[0].astype(float)

    def similarity(self, trace: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """The correlation coefficient at each of the `trials`."""
        first, reach = max(self._early, self._late / 50), self._reach
        count = math.ceil(math.log(self._late / first) / self._step)
        times = first * np.exp(self._step * np.arange(-reach, count + reach))
        size = fast_size(count + 2 * reach)
        weights, sums, energy = times[reach : reach + count], np.zeros((2, 2 * reach + 1)), 0.0
        for sign in self._signs:
            own, other = self._at(trace, sign * weights), self._at(reference, sign * times)
            spectra = np.fft.rfft([own * weights, weights], size).conj() * np.fft.rfft(
                [other, other**2], size
            )
            sums += np.fft.irfft(spectra)[:, : 2 * reach + 1]
            energy += own**2 @ weights
        return sums[0] / np.sqrt(np.maximum(sums[1], 1e-12 * sums[1].max()) * energy + 1e-300)

    def _match(
        self, own: np.ndarray, reference: np.ndarray, change: float, clock: float = 0.0
    ) -> tuple[float, np.ndarray]:
        other = self._at(reference, (self._lags - clock) * (1 + change))
        return float(own @ other / (np.linalg.norm(own) * np.linalg.norm(other) + 1e-300)), other

    def period(self, trace: np.ndarray) -> float:
        """The dominant one, in seconds."""
        return dominant_period(self._at(trace, self._lags).reshape(-1, self._count)) * self._dt

    def cycle(self, trace: np.ndarray) -> float:
        """The stretch that moves the middle of the lags by a period."""
        return self.period(trace) / ((self._early + self._late) / 2)

    def restored(self, trace: np.ndarray, change: float) -> np.ndarray:
        """The whole trace, as it would be without the change."""
        return self._at(trace, self._time.values / (1 + change)).astype(np.float32)

    def stretch(self, trace: np.ndarray, reference: np.ndarray, start: float) -> Estimate:
        """Climb from ``start`` to the greatest correlation (Sens-Schönfelder and Wegler, 2006).

        The error is that of a least-squares fit whose residual is noise of the colour and the envelope that
        it is seen to have. It assumes no spectrum, and holds where the reference is noisy too.
        """
        own, change, step = self._at(trace, self._lags), start, self.cycle(trace) / 40
        for _ in range(12):
            (before, earlier), (peak, other), (after, later) = (
                self._match(own, reference, change + shift) for shift in (-step, 0, step)
            )
            if not (bend := 2 * peak - before - after) > 0:
                return FAILED
            change += step * (move := float(np.clip(parabolic_peak_offset(before, peak, after), -3, 3)))
            if abs(move) < 0.02:
                break
        slope, residual = (later - earlier) / (2 * step), own - other * (own @ other) / (other @ other)
        places = np.linspace(0, 6, len(own)) - np.arange(7)[:, None]
        windows = np.sqrt(ramp(1 - np.abs(places)))  # whose squares add up to 1
        powers = np.square(np.abs(np.fft.fft(np.array([slope, residual])[:, None] * windows)))
        variance = (powers.prod(axis=0).mean(axis=1) / np.square(windows).sum(axis=1)).sum()
        return Estimate(change, math.sqrt(variance / (own @ own) / (other @ other)) * step**2 / bend, peak)

    def cross_spectrum(self, trace: np.ndarray, reference: np.ndarray, length: float | None) -> Estimate:
        """Fit a line to the delays of moving windows, each from the phase of its cross-spectrum.

        After Poupinet, Ellsworth and Fréchet (1984) and Clarke et al. (2011). The reference is stretched by
        the result and the fit repeated, since a window sees only part of a delay that is not small beside it.
        """
        period = self.period(trace)
        width = min(max(round((length or 5 * period) / self._dt), 8), self._count)
        starts = np.arange(0, self._count - width + 1, max(width // 2, 1))
        rows = ((starts + self._count * np.arange(len(self._signs))[:, None]).reshape(-1, 1)) + np.arange(
            width
        )
        if len(rows) < 3:
            raise WavetoolsError(
                "under three moving windows fit the lags; give a shorter --window, or more --times"
            )
        own = self._at(trace, self._lags)
        taper = np.hanning(width + 2)[1:-1]
        size = fast_size(2 * width)
        times = self._lags[rows].mean(axis=1)
        spectra = np.fft.rfft(own[rows] * taper, size)
        omega = 2 * np.pi * np.fft.rfftfreq(size, self._dt)
        design = np.column_stack(
            [times, np.ones(len(times))][: len(self._signs)]
        )  # a clock's error needs both sides
        backwards, change, clock = np.sign(times), 0.0, 0.0
        for turn in range(8):
            correlation, other = self._match(own, reference, change, clock)
            others = np.fft.rfft(other[rows] * taper, size)
            cross = spectra * others.conj()
            if not turn:  # whole cycles first, from the peaks of the windows' correlations
                series = np.fft.fftshift(np.fft.irfft(cross, 8 * size), axes=1)
                shifts = (np.arange(8 * size) - 4 * size) * self._dt / 8
                is_near = np.abs(shifts) <= self._max_change * np.abs(times)[:, None] + period / 2
                delays = backwards * shifts[np.where(is_near, series, -np.inf).argmax(axis=1)]
                misses = np.minimum(np.abs(delays + self.trials[:, None] * times), period / 2)
                change = float(self.trials[np.square(misses).sum(axis=1).argmin()])
                continue
            weights = np.abs(cross)
            stiffness = weights @ omega**2 + 1e-300
            delays = -backwards * ((weights * np.angle(cross)) @ omega) / stiffness
            alike = (
                np.square(np.abs(cross.sum(axis=1)))
                / (np.vecdot(spectra, spectra) * np.vecdot(others, others) + 1e-300).real
            )
            alike = np.clip(alike, 1e-6, 0.999)
            roots = np.sqrt(np.minimum(alike / (1 - alike), 3 * np.median(alike / (1 - alike))))
            solver = np.linalg.pinv(design * roots[:, None]) * roots
            fit = solver @ delays
            change, clock = change - fit[0] * (1 + change), clock + (fit[1] if len(fit) > 1 else 0)
        misses = solver[0] * (delays - design @ fit)
        variance = max(misses @ misses + misses[1:] @ misses[:-1], misses @ misses)  # neighbours overlap
        error = math.sqrt(variance * len(times) / max(len(times) - 2 * len(fit), 1))
        return Estimate(change, error, correlation, clock if len(fit) > 1 else math.nan)
