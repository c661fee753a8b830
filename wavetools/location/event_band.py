"""The events' frequency band, estimated from the records; and gaps filled for band-pass filtering."""

import math
from typing import NamedTuple

import numpy as np

from wavetools.errors import WavetoolsError
from wavetools.location.network import Network
from wavetools.signal import bands
from wavetools.signal.running import window_sums

_PADDING_RUN = 32  # samples


class Passband(NamedTuple):
    corners: np.ndarray  # four
    freq: float  # the events' dominant one

    @property
    def period(self) -> float:
        return 1 / self.freq


def recorded_mask(records: np.ndarray) -> np.ndarray:
    """A mask of the samples that are neither missing nor padding, which is a long run of equal ones."""
    is_padding = (
        window_sums((np.diff(records, prepend=np.nan) == 0).astype(np.int16), _PADDING_RUN // 2)
        > _PADDING_RUN
    )
    if is_padding.any():
        is_padding = window_sums(is_padding.astype(np.int16), _PADDING_RUN // 2 + 1) > 0
    return ~np.isnan(records) & ~is_padding


def gaps_filled(records: np.ndarray) -> np.ndarray:
    """Demean the records and interpolate linearly across their gaps, so that a filter does not ring."""
    result = records.astype(float)
    samples = np.arange(records.shape[1])
    is_missing = np.isnan(records)
    for row in np.flatnonzero(is_missing.any(axis=1)):
        known = np.flatnonzero(~is_missing[row])
        result[row] = np.interp(samples, known, result[row, known]) if len(known) else 0
    return result - result.mean(axis=1, keepdims=True)


def passband(network: Network, band: bands.Band | None, freq: float | None) -> Passband:
    """The band and the dominant frequency; by default those of the transients in the first records."""
    dt, nyquist = network.dt, 0.5 / network.dt
    if freq is not None and not 0 < freq < nyquist:
        raise WavetoolsError(
            f"--freq {freq:g} is not under the Nyquist frequency of {nyquist:g} Hz; check it"
        )
    if band is None and freq is not None:
        band = 0.3 * freq, min(2.2 * freq, 0.8 * nyquist)
    corners = None if band is None else np.minimum(bands.within_nyquist(band, dt), nyquist)
    if corners is None or freq is None:
        f, excess = _transient_spectrum(network, corners)
        if corners is None:
            peak = int(excess.argmax())
            is_weak = np.r_[excess < 0.03 * excess.max(), True]
            low = np.flatnonzero(is_weak[: peak + 1]).max(initial=0)
            high = peak + is_weak[peak:].argmax()
            top = min(f[min(high, len(f) - 1)], 0.8 * nyquist)
            corners = bands.corners((min(max(f[low], top / 16), top / 2), top))
        excess = excess * bands.trapezoid(f, corners) ** 2
        freq = float(excess @ f / excess.sum()) if excess.any() else float(corners[1:3].mean())
    return Passband(corners, freq)


def _transient_spectrum(network: Network, corners: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The transients' power against frequency, over that of the steady noise where there is much of it."""
    for stretch in network.stretches:
        records = network.read(stretch, 0, min(stretch.length, max(4096, 2**21 // len(network.sensor))))
        is_live = ~np.isnan(records).all(axis=1)
        if is_live.any():
            break
    length = records.shape[1]
    stride = math.ceil(is_live.sum() / 96) or 1
    records = gaps_filled(records[is_live][::stride])
    longest = 256 if corners is None or not corners[1] else round(4 / corners[1] / network.dt)
    width = int(np.clip(min(length // 4, longest), min(16, length), length))
    f = np.fft.rfftfreq(2 * width, network.dt)
    if not records.any():
        return f, np.ones(len(f))
    windows = np.lib.stride_tricks.sliding_window_view(records, width, 1)
    windows = windows[:, :: max(1, width // 4, length // 500)]
    windows = (windows - windows.mean(axis=2, keepdims=True)) * np.hanning(width)
    power = np.square(np.abs(np.fft.rfft(windows, 2 * width)))  # (channels, windows, frequencies)
    if corners is not None:
        power *= bands.trapezoid(f, corners) > 0
    power /= power.mean(axis=(1, 2), keepdims=True) + 1e-300
    noise = np.median(power, axis=1, keepdims=True) / math.log(2)
    typical = np.median(noise, axis=2, keepdims=True)
    contrast = power / (noise + 1e-2 * typical + 1e-4 * power.mean(axis=(1, 2), keepdims=True) + 1e-300)
    loud_count = max(1, power.shape[1] // 20)
    loudest = np.argsort(contrast.sum(axis=2), axis=1)[:, -loud_count:, None]
    transient = np.take_along_axis(power, loudest, 1).mean(axis=(0, 1))
    noise = noise.mean(axis=(0, 1))
    excess = np.maximum(transient - 1.5 * noise, 0)
    is_clear = excess > noise
    if not is_clear[2:].any():
        return f, noise
    return f, excess / (noise + 0.2 * excess[is_clear].max())
