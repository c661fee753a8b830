"""Subtraction of noise of a known form: mains hum, and one arrival (Haines and Guitton, 2002)."""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import POSITIVE, SPEED
from wavetools.core.gaps import Gaps
from wavetools.core.machine import require_memory
from wavetools.cube import Traces, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys
from wavetools.geometry.live import live_traces
from wavetools.geometry.offsets import offsets_of
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.multiples.patterns import pattern_groups
from wavetools.signal.edges import fast_size

_DRIFT = 0.01  # how far the mains frequency may be from the nominal one, as a fraction
_MOST_TRACES = 1000  # that share one estimate of it


def _harmonic_basis(times: np.ndarray, freq: float, count: int) -> np.ndarray:
    """An orthonormal basis, as columns, for the sines and cosines of the first ``count`` harmonics."""
    phases = 2 * np.pi * freq * np.outer(times - times[0], np.arange(1, count + 1))
    sinusoids = np.hstack([np.cos(phases), np.sin(phases)])
    vectors, singular_values, _ = np.linalg.svd(sinusoids, full_matrices=False)
    return vectors[:, singular_values > 1e-6 * singular_values[0]]


def _mains_frequency(gather: np.ndarray, time: Axis, nominal: float, count: int) -> float:
    """The least-squares fundamental frequency, if it fits clearly better than the nominal one does."""
    from scipy.optimize import minimize_scalar

    subset = gather[:: 1 + len(gather) // 32].astype(float)
    energy = np.square(subset).sum()

    def misfit(freq: float) -> float:
        return float(energy - np.square(subset @ _harmonic_basis(time.values, freq, count)).sum())

    size = fast_size(8 * time.size)
    frequencies = np.fft.rfftfreq(size, time.step)
    df = frequencies[1]
    power = np.square(np.abs(np.fft.rfft(subset, size))).sum(axis=0)
    reach = int(_DRIFT * nominal / df)
    trials = nominal + df * np.arange(-reach, reach + 1)
    harmonics = np.outer(np.arange(1, count + 1), trials)
    coarse = trials[np.interp(harmonics, frequencies, power).sum(axis=0).argmax()]
    refined = minimize_scalar(misfit, bounds=(coarse - df, coarse + df), options={"xatol": 1e-3 * df})
    return float(refined.x) if refined.fun < 0.95 * misfit(nominal) else nominal


@checked(freq=POSITIVE)
def remove_hum(traces: Traces, freq: float, *, by: Keys = None, threads: int | None = None) -> Traces:
    """Remove mains (power-line) hum by least-squares sinusoid subtraction.

    Each trace loses its best fit by the mains frequency and its harmonics, up to the Nyquist frequency.

    Parameters
    ----------
    traces
        Traces with time last, of two cycles or more.
    freq
        The nominal mains frequency, in Hz. Each gather's is measured, within 1% of this.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``fldr``; ``cdp``.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The traces without the hum, like ``traces``.

    Examples
    --------
    A spike of 1 is recovered from under a hum of 20, at 50.2 Hz:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 1000, 0.004)
    >>> record = 20 * np.sin(2 * np.pi * 50.2 * t.values)
    >>> record[300] += 1
    >>> clean = wt.remove_hum(wt.Cube(record[None], [wt.Axis.regular("trace", 1), t]), 50)
    >>> print(np.abs(clean.data).argmax(), f"{clean.data.max():.1f}")
    300 1.0
    """
    time = require_time(traces)
    if not 2 / (time.size * time.step) <= freq <= 0.5 / time.step:
        raise WavetoolsError(
            f"the traces cannot show {freq:g} Hz; "
            "give a frequency of two cycles or more, under the Nyquist frequency"
        )
    count = int(0.5 / time.step / freq)
    require_memory(64 * count * time.size, "the harmonics", "cut the records into shorter panels")
    groups = [
        part
        for members in pattern_groups(traces, by)
        for part in np.array_split(members, math.ceil(len(members) / _MOST_TRACES))
    ]

    def subtract_hum(_: int, gather: np.ndarray) -> np.ndarray:
        basis = _harmonic_basis(time.values, _mains_frequency(gather, time, freq, count), count)
        return gather - gather @ basis @ basis.T

    return same_kind(traces, map_gathers(traces, groups, subtract_hum, threads).map(Gaps(traces).cleared))


def _mean_arrival(gather: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """The stack of a gather flattened on these delays, in samples, and shifted back to each trace."""
    samples = gather.shape[1]
    span = np.ptp(delays)
    if span > 10 * samples:
        raise WavetoolsError(
            "the arrival runs far beyond the record; give its times in s, or its velocity in m/s"
        )
    size = fast_size(samples + int(span) + 16)
    phase_shifts = np.exp(2j * np.pi * np.outer(delays - delays.min(), np.fft.rfftfreq(size)))

    def stack(values: np.ndarray) -> np.ndarray:
        return np.fft.irfft((np.fft.rfft(values, size) * phase_shifts).sum(axis=0))

    fold = np.maximum(stack(np.ones(samples)), 1)
    return np.fft.irfft(np.fft.rfft(stack(gather) / fold) * phase_shifts.conj())[:, :samples]


@checked(velocity=SPEED)
def remove_arrival(
    traces: Traces, velocity: float | None = None, *, by: Keys = None, threads: int | None = None
) -> Traces:
    """Remove one arrival, such as the direct wave, by flattening it and subtracting the mean trace.

    Parameters
    ----------
    traces
        Gathers, with time last. They need offsets in m, or else the header ``pick`` in s. A trace that is
        dead, or whose pick is NaN, is left as it is.
    velocity
        The velocity of the arrival's linear moveout, in m/s. Default: the times in the header ``pick``.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``fldr``; ``cdp``.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The gathers without whatever has that moveout, like ``traces``.

    Examples
    --------
    A direct wave goes, and a flat reflection of 0.5 at 0.6 s stays:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, t = wt.Axis.regular("offset", 40, 15.0), wt.Axis.regular("t", 200, 0.004)
    >>> direct = 5 * np.exp(-((100 * (t.values - 0.05 - x.values[:, None] / 1500)) ** 2))
    >>> reflection = 0.5 * np.exp(-((100 * (t.values - 0.6)) ** 2))
    >>> trace = wt.remove_arrival(wt.Cube(direct + reflection, [x, t]), 1500).data[20]
    >>> print(f"{trace.max():.1f} at {t.values[trace.argmax()]:.1f} s")
    0.5 at 0.6 s
    """
    time = require_time(traces)
    groups = pattern_groups(traces, by)
    if velocity is None and not traces.has("pick"):
        raise WavetoolsError("the arrival has no times; give --velocity, or the header pick from wt-pick")
    picks = traces.header("pick") if velocity is None else np.abs(offsets_of(traces)) / velocity

    def subtract_arrival(number: int, gather: np.ndarray) -> np.ndarray:
        delays = picks[groups[number]] / time.step
        is_used = np.isfinite(delays) & live_traces(gather)
        result = gather.copy()
        if is_used.sum() > 1:
            result[is_used] -= _mean_arrival(gather[is_used], delays[is_used])
        return result

    return same_kind(traces, map_gathers(traces, groups, subtract_arrival, threads))
