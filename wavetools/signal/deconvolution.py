"""Spiking and predictive deconvolution, by Wiener prediction-error filters (Peacock and Treitel, 1969)."""

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import INTERVAL, NON_NEGATIVE, WORDS
from wavetools.core.gaps import Gaps
from wavetools.cube import Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys, gather_keys, groups_by
from wavetools.geometry.live import mute_mask
from wavetools.jobs.blocks import map_blocks
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper


def prediction_error_filters(
    autocorrelations: np.ndarray, gap: int, count: int, damping: float
) -> np.ndarray:
    """The Wiener prediction-error filter of each row, by Levinson recursion.

    It subtracts what ``count`` samples predict of the one ``gap`` later.
    """
    from scipy.linalg import solve_toeplitz

    filters = np.zeros((len(autocorrelations), gap + count))
    filters[:, 0] = 1
    for coefficients, autocorrelation in zip(filters, autocorrelations, strict=True):
        energy = autocorrelation[0]
        if energy > 0:
            first_column = np.r_[1 + damping + 1e-9, autocorrelation[1:count] / energy]
            right_side = autocorrelation[gap : gap + count] / energy
            coefficients[gap:] = -solve_toeplitz(first_column, right_side, check_finite=False)
    return filters


def _design_taper(length: int, tapers_start: bool) -> np.ndarray:
    """A cosine taper over the last 2% of the design window, and over its first if that cuts the trace."""
    samples = np.arange(length)
    taper = cosine_taper((np.minimum(samples, samples[::-1]) + 0.5) / (0.02 * length))
    return taper if tapers_start else np.where(samples > length / 2, taper, 1)


@checked(length=NON_NEGATIVE, gap=NON_NEGATIVE, damping=NON_NEGATIVE, times=INTERVAL, by=WORDS)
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
    """Deconvolve traces, spiking or predictive (gapped), with Wiener prediction-error filters.

    The wavelet must be of minimum phase, and the reflectivity white. Mutes and gaps stay zero. After Peacock
    and Treitel (1969).

    Parameters
    ----------
    traces
        ``(trace, t)``, or any cube with time last.
    length
        The length of the prediction filter, in s. Default: a twentieth of the trace.
    gap
        The prediction distance, in s: a little under the period of the multiples. Default: one sample, which
        is spiking deconvolution.

        A longer gap leaves the wavelet's start as it is, and removes echoes that come between ``gap`` and
        ``gap + length``.
    damping
        Prewhitening: white noise that is added to the power, as a fraction of it.
    times
        The design window: the filter is made from these times alone, in s. Default: the whole trace.
    by
        One filter serves the traces that share these headers, or ``"all"``. Default: one for each trace.
    filters
        Give the prediction-error filters instead of the deconvolved traces.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The deconvolved traces, like ``traces``. With ``filters``, each trace's filter, along a time axis of
        lags from 0 that is ``gap + length`` long.

    Examples
    --------
    A reverberation that comes back every 0.1 s, times −0.5, leaves only its first arrival:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> samples = np.zeros(500)
    >>> samples[::25] = (-0.5) ** np.arange(20)
    >>> trace = wt.Cube(samples, [wt.Axis.regular("t", 500, 0.004)])
    >>> result = wt.deconvolve(trace, gap=0.08, length=0.04)
    >>> print(f"{result.data[0]:.2f} {np.abs(result.data[1:]).max():.2f}")
    1.00 0.00
    """
    time = require_time(traces)
    count = max(round((length or 0) / time.step) or time.size // 20, 1)
    gap_samples = max(round((gap or 0) / time.step), 1)
    lags = count + gap_samples
    window = np.arange(time.size)
    if times:
        window = np.flatnonzero((time.values >= times[0]) & (time.values <= times[1]))
    if not len(window):
        raise WavetoolsError(f"--times lies outside {time}; give it in s")
    if 2 * lags > len(window):
        raise WavetoolsError(
            f"a filter of {lags * time.step:g} s needs twice as much data to be designed from; "
            "shorten --length or --gap, or widen --times"
        )
    size = fast_size(time.size + lags)
    gaps = Gaps(traces)
    taper = _design_taper(len(window), tapers_start=bool(times))

    def apply(block: np.ndarray, is_shared: bool) -> np.ndarray:
        autocorrelations = np.fft.irfft(np.square(np.abs(np.fft.rfft(block[:, window] * taper, size))))[
            :, :lags
        ]
        if is_shared:  # each live trace counts alike
            energy = autocorrelations[:, :1]
            autocorrelations = (autocorrelations / np.where(energy > 0, energy, 1)).sum(axis=0, keepdims=True)
        pefs = prediction_error_filters(autocorrelations, gap_samples, count, damping)
        if filters:
            return np.broadcast_to(pefs, (len(block), lags))
        result = np.fft.irfft(np.fft.rfft(block.astype(float), size) * np.fft.rfft(pefs, size))[
            :, : time.size
        ]
        return result * mute_mask(block)  # a mute stays one

    axis = Axis.regular("t", lags, time.step) if filters else time
    stream = require_finite(traces)
    if by is None:
        result = map_blocks(stream, lambda block, _: apply(block, is_shared=False), threads, axis)
    else:
        groups = groups_by(traces, gather_keys(traces, by, ()))
        result = map_gathers(
            traces, groups, lambda _, gather: apply(gather, is_shared=True), threads, axis=axis
        )
    if gaps and not filters:
        result = result.map(Gaps(result).cleared)
    return same_kind(traces, result)
