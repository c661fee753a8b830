"""The band that events occupy, and records made ready to be filtered to it."""

import math
from typing import NamedTuple

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.location.network import Network
from wavetools.signal import bands
from wavetools.signal.running import window_sums

_STILL = 32  # samples


class Passband(NamedTuple):
    corners: np.ndarray  # four
    freq: float  # the events' dominant one

    @property
    def period(self) -> float:
        return 1 / self.freq


def recorded(records: np.ndarray) -> np.ndarray:
    """A mask of the samples that are neither missing nor padding, which is a long run of equal ones."""
    is_still = window_sums((np.diff(records, prepend=np.nan) == 0).astype(np.int16), _STILL // 2) > _STILL
    if is_still.any():
        is_still = window_sums(is_still.astype(np.int16), _STILL // 2 + 1) > 0
    return ~np.isnan(records) & ~is_still


def bridged(records: np.ndarray) -> np.ndarray:
    """Without their mean, and with straight lines across what is missing, so that a filter does not ring."""
    result, samples = records.astype(float), np.arange(records.shape[1])
    for row in np.flatnonzero((is_missing := np.isnan(records)).any(axis=1)):
        known = np.flatnonzero(~is_missing[row])
        result[row] = np.interp(samples, known, result[row, known]) if len(known) else 0
    return result - result.mean(axis=1, keepdims=True)


def passband(network: Network, band: bands.Band | None, freq: float | None) -> Passband:
    """What is not given is taken from the first records: it is where the loudest moments stand out."""
    dt, nyquist = network.dt, 0.5 / network.dt
    if freq is not None and not 0 < freq < nyquist:
        raise WavetoolsError(
            f"--freq {freq:g} is not under the Nyquist frequency of {nyquist:g} Hz; check it"
        )
    if band is None and freq is not None:
        band = 0.3 * freq, min(2.2 * freq, 0.8 * nyquist)
    corners = None if band is None else np.minimum(bands.within_nyquist(band, dt), nyquist)
    if corners is None or freq is None:
        f, excess = _excess(network, corners)
        if corners is None:
            peak, is_weak = int(excess.argmax()), np.r_[excess < 0.03 * excess.max(), True]
            low = np.flatnonzero(is_weak[: peak + 1]).max(initial=0)
            high = peak + is_weak[peak:].argmax()
            top = min(f[min(high, len(f) - 1)], 0.8 * nyquist)
            corners = bands.corners((min(max(f[low], top / 16), top / 2), top))
        excess = excess * bands.trapezoid(f, corners) ** 2
        freq = float(excess @ f / excess.sum()) if excess.any() else float(corners[1:3].mean())
    return Passband(corners, freq)


def _excess(network: Network, corners: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The transients' power against frequency, over that of the steady noise where there is much of it."""
    for stretch in network.stretches:
        records = network.read(stretch, 0, min(stretch.length, max(4096, 2**21 // len(network.sensor))))
        if (is_live := ~np.isnan(records).all(axis=1)).any():
            break
    records, length = bridged(records[is_live][:: math.ceil(is_live.sum() / 96) or 1]), records.shape[1]
    longest = 256 if corners is None or not corners[1] else round(4 / corners[1] / network.dt)
    width = int(np.clip(min(length // 4, longest), min(16, length), length))
    f = np.fft.rfftfreq(2 * width, network.dt)
    if not records.any():
        return f, np.ones(len(f))
    windows = np.lib.stride_tricks.sliding_window_view(records, width, 1)
    windows = windows[:, :: max(1, width // 4, length // 500)]
    windows = (windows - windows.mean(axis=2, keepdims=True)) * np.hanning(width)
    power = np.square(np.abs(np.fft.rfft(windows, 2 * width))) * (
        1 if corners is None else bands.trapezoid(f, corners) > 0
    )
    power /= power.mean(axis=(1, 2), keepdims=True) + 1e-300
    steady = np.median(power, axis=1, keepdims=True) / math.log(2)
    contrast = power / (
        steady
        + 1e-2 * np.median(steady, axis=2, keepdims=True)
        + 1e-4 * power.mean(axis=(1, 2), keepdims=True)
        + 1e-300
    )
    loudest = np.argsort(contrast.sum(axis=2), axis=1)[:, -max(1, power.shape[1] // 20) :, None]
    loud = np.take_along_axis(power, loudest, 1).mean(axis=(0, 1))
    steady = steady.mean(axis=(0, 1))
    excess = np.maximum(loud - 1.5 * steady, 0)
    is_clear = excess > steady
    if not is_clear[2:].any():
        return f, steady
    return f, excess / (steady + 0.2 * excess[is_clear].max())
