"""The water's two-way time and the sea floor's echo, from one gather's nearest traces."""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.signal.analytic import envelope
from wavetools.signal.interpolation import short_sinc


def _flattened(
    gather: np.ndarray, offsets: np.ndarray, time: Axis, zero_offset: np.ndarray, velocity: float
) -> np.ndarray:
    return short_sinc()(gather, (np.hypot(zero_offset, offsets[:, None] / velocity) - time.start) / time.step)


def first_reflection(
    gather: np.ndarray, offsets: np.ndarray, time: Axis, velocity: float, period: float
) -> float:
    """The first strong event with the water's moveout; NaN if there is none. The offsets rise."""
    near, tau = slice(max(3, len(offsets) // 8)), time.values
    flat = _flattened(gather[near], offsets[near], time, tau, velocity)
    after_direct = np.hypot(tau, offsets[near, None] / velocity) - offsets[near, None] / velocity
    is_open = (after_direct > 1.5 * period) & (tau > 0)
    sizes = envelope((flat * is_open).mean(axis=0))
    is_peak = (sizes[1:-1] > 0.12 * sizes.max()) & (sizes[1:-1] >= sizes[2:]) & (sizes[1:-1] > sizes[:-2])
    start, width = int(is_open.any(axis=0).argmax()), math.ceil(period / time.step)
    for peak in 1 + np.flatnonzero(
        is_peak
    ):  # the first that stands clear of the water's noise, and of what follows it
        if (
            peak > start + width
            and sizes[peak] > 4 * np.median(sizes[start : peak - width])
            and sizes[peak] >= sizes[peak : peak + width].max()
        ):
            return float(tau[peak])
    return np.nan


def first_bounce(
    gather: np.ndarray,
    offsets: np.ndarray,
    time: Axis,
    velocity: float,
    period: float,
    arrival: float,
    is_known: bool,
) -> tuple[float, float, float]:
    """The water time, the first multiple's amplitude over the sea floor's, and the two's correlation.

    A wavelet's peak comes after its start, so unless the time is known it is the lag of the multiple that
    looks most like the primary reversed.
    """
    near = slice(max(3, int(np.searchsorted(offsets, 0.7 * velocity * arrival))))
    gather, offsets, window = gather[near], offsets[near], arrival + np.arange(-period, period, time.step / 2)
    if arrival + window[-1] > time.end:
        return arrival, np.nan, np.nan
    trials = np.array([arrival]) if is_known else arrival + np.arange(-period, period / 2, time.step / 6)

    def moved(lag: float, bounces: int) -> np.ndarray:
        """Events are shifted whole, so that the two are not stretched unequally."""
        places = np.hypot(bounces * lag, offsets[:, None] / velocity) + window - lag
        return short_sinc()(gather, (places - time.start) / time.step)

    sums = np.array(
        [
            [np.vecdot(*pair) for pair in ((primary, multiple), (primary, primary), (multiple, multiple))]
            for primary, multiple in ((moved(lag, 1), moved(lag, 2)) for lag in trials)
        ],
        float,
    )
    shared, one, other = sums.sum(axis=2).T
    best = int(np.argmin(likeness := shared / np.sqrt(one * other + 1e-300)))
    ratio = np.median(sums[best, 0] / (sums[best, 1] + 1e-6 * sums[best, 2] + 1e-300))
    return float(trials[best]), float(ratio), float(likeness[best])
