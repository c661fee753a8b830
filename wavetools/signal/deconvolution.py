"""Spiking and predictive deconvolution, by Wiener's filters (Peacock and Treitel, 1969)."""

import numpy as np

from wavetools.axis import Axis
from wavetools.core.gaps import Gaps
from wavetools.cube import Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys, gather_keys, groups_by
from wavetools.geometry.live import mute_mask
from wavetools.jobs.blocks import map_blocks
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp


def prediction_errors(autocorrelations: np.ndarray, gap: int, count: int, damping: float) -> np.ndarray:
    """For each row, the filter that subtracts what ``count`` samples predict of the one ``gap`` later."""
    from scipy.linalg import solve_toeplitz

    filters = np.zeros((len(autocorrelations), gap + count))
    filters[:, 0] = 1
    for own, row in zip(filters, autocorrelations, strict=True):
        if row[0] > 0:
            own[gap:] = -solve_toeplitz(
                np.r_[1 + damping + 1e-9, row[1:count] / row[0]], row[gap : gap + count] / row[0], False
            )
    return filters


def deconvolve(
    traces: Traces,
    *,
    length: float | None = None,
    gap: float | None = None,
    damping: float = 0.001,
    times: tuple[float, float] | None = None,
    by: Keys = None,
    filters: bool = False,
    threads: int | None = None,
) -> Traces:
    """Remove what is predictable in each trace.

    The wavelet must be of minimum phase, and the reflectivity white.

    Parameters
    ----------
    length, gap
        Of the prediction filter, and how far ahead it predicts, in seconds. By default the length is a
        twentieth of the trace, and the gap one sample, which makes the wavelet a spike. A longer gap leaves
        the wavelet's start as it is, and removes echoes that come between the gap and the two together.
    damping
        White noise that is added to the power, as a fraction of it.
    times
        The filter is designed from these alone.
    by
        One filter serves the traces that share these headers.
    filters
        Give the filters instead of the filtered traces.
    """
    time = require_time(traces)
    count = max(round((length or 0) / time.step) or time.size // 20, 1)
    ahead = max(round((gap or 0) / time.step), 1)
    inside = (
        np.flatnonzero((time.values >= times[0]) & (time.values <= times[1]))
        if times
        else np.arange(time.size)
    )
    if not len(inside):
        raise WavetoolsError(f"--times lies outside {time}; give it in s")
    if 2 * (count + ahead) > len(inside):
        raise WavetoolsError(
            f"a filter of {(count + ahead) * time.step:g} s needs twice as much data to be designed from; "
            "shorten --length or --gap, or widen --times"
        )
    size, gaps = fast_size(time.size + count + ahead), Gaps(traces)
    edges = np.minimum(np.arange(len(inside)), np.arange(len(inside))[::-1]) + 0.5
    fade = (
        ramp(edges / (0.02 * len(inside)))
        if times
        else np.where(np.arange(len(inside)) > len(inside) / 2, ramp(edges / (0.02 * len(inside))), 1)
    )

    def apply(block: np.ndarray, is_shared: bool) -> np.ndarray:
        sums = np.fft.irfft(np.square(np.abs(np.fft.rfft(block[:, inside] * fade, size))))[:, : count + ahead]
        if is_shared:  # each live trace counts alike
            sums = (sums / np.where(sums[:, :1] > 0, sums[:, :1], 1)).sum(axis=0, keepdims=True)
        own = prediction_errors(sums, ahead, count, damping)
        if filters:
            return np.broadcast_to(own, (len(block), own.shape[1]))
        result = np.fft.irfft(np.fft.rfft(block.astype(float), size) * np.fft.rfft(own, size))[:, : time.size]
        return result * mute_mask(block)  # a mute stays one

    axis = Axis.regular("t", count + ahead, time.step) if filters else time
    stream = require_finite(traces)
    if by is None:
        result = map_blocks(stream, lambda block, _: apply(block, False), threads, axis)
    else:
        groups = groups_by(traces, gather_keys(traces, by, ()))
        result = map_gathers(traces, groups, lambda _, gather: apply(gather, True), threads, axis=axis)
    return same_kind(traces, result.map(Gaps(result).cleared) if gaps and not filters else result)
