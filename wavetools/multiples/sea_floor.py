"""Picking of the water-bottom reflection and its first multiple, on one gather's nearest traces."""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.signal.analytic import envelope
from wavetools.signal.interpolation import short_sinc


def first_reflection(
    gather: np.ndarray, offsets: np.ndarray, time: Axis, velocity: float, period: float
) -> float:
    """The zero-offset time of the first strong peak in the envelope of an NMO stack at the water's velocity.

    The offsets rise. It is NaN if there is no such peak.
    """
    near = slice(max(3, len(offsets) // 8))
    tau = time.values
    direct_times = offsets[near, None] / velocity
    arrivals = np.hypot(tau, direct_times)
    moved_out = short_sinc()(gather[near], (arrivals - time.start) / time.step)
    is_after_direct = (arrivals - direct_times > 1.5 * period) & (tau > 0)
    amplitude = envelope((moved_out * is_after_direct).mean(axis=0))

    middle = amplitude[1:-1]
    is_peak = (middle > 0.12 * amplitude.max()) & (middle >= amplitude[2:]) & (middle > amplitude[:-2])
    start = int(is_after_direct.any(axis=0).argmax())
    width = math.ceil(period / time.step)
    for peak in 1 + np.flatnonzero(is_peak):
        if peak <= start + width:
            continue
        noise_level = np.median(amplitude[start : peak - width])
        if amplitude[peak] > 4 * noise_level and amplitude[peak] >= amplitude[peak : peak + width].max():
            return float(tau[peak])
    return np.nan


def first_multiple(
    gather: np.ndarray,
    offsets: np.ndarray,
    time: Axis,
    velocity: float,
    period: float,
    arrival: float,
    is_known: bool,
) -> tuple[float, float, float]:
    """Cross-correlate the water-bottom reflection with its first multiple.

    It gives the water time, the multiple's amplitude over the primary's, and their correlation coefficient.
    A wavelet's peak comes after its start, so unless the time is known it is the lag of the multiple that
    looks most like the primary reversed.
    """
    near = slice(max(3, int(np.searchsorted(offsets, 0.7 * velocity * arrival))))
    gather, offsets = gather[near], offsets[near]
    window = arrival + np.arange(-period, period, time.step / 2)
    if arrival + window[-1] > time.end:
        return arrival, np.nan, np.nan
    lags = np.array([arrival]) if is_known else arrival + np.arange(-period, period / 2, time.step / 6)

    def event(lag: float, bounces: int) -> np.ndarray:
        """A window on one event, by a static shift so that the two are not stretched unequally."""
        times = np.hypot(bounces * lag, offsets[:, None] / velocity) + window - lag
        return short_sinc()(gather, (times - time.start) / time.step)

    def inner_products(lag: float) -> list[np.ndarray]:
        primary, multiple = event(lag, 1), event(lag, 2)
        return [np.vecdot(primary, multiple), np.vecdot(primary, primary), np.vecdot(multiple, multiple)]

    products = np.array([inner_products(lag) for lag in lags], float)  # (lags, 3, traces)
    cross, primary_energy, multiple_energy = products.sum(axis=2).T
    correlation = cross / np.sqrt(primary_energy * multiple_energy + 1e-300)
    best = int(np.argmin(correlation))
    cross, primary_energy, multiple_energy = products[best]
    ratio = np.median(cross / (primary_energy + 1e-6 * multiple_energy + 1e-300))
    return float(lags[best]), float(ratio), float(correlation[best])
