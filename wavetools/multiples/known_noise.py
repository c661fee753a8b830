"""Noise of a known form, which is fitted and subtracted: mains hum, and one arrival (Haines and
Guitton, 2002)."""

import numpy as np

from wavetools.axis import Axis
from wavetools.core.gaps import Gaps
from wavetools.core.machine import require_memory
from wavetools.cube import Traces, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys
from wavetools.geometry.offsets import offsets_of
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.multiples.patterns import pattern_groups
from wavetools.signal.edges import fast_size

_DRIFT = 0.01  # of the mains frequency
_MOST_TRACES = 1000  # that share one


def _harmonics(times: np.ndarray, freq: float, count: int) -> np.ndarray:
    """An orthonormal basis, as columns."""
    phases = 2 * np.pi * freq * np.outer(times - times[0], np.arange(1, count + 1))
    vectors, sizes, _ = np.linalg.svd(np.hstack([np.cos(phases), np.sin(phases)]), full_matrices=False)
    return vectors[:, sizes > 1e-6 * sizes[0]]


def _mains(gather: np.ndarray, time: Axis, nominal: float, count: int) -> float:
    """The frequency that explains most, if that leaves clearly less than the nominal one does."""
    from scipy.optimize import minimize_scalar

    some = gather[:: 1 + len(gather) // 32].astype(float)
    energy = np.square(some).sum()

    def left(freq: float) -> float:
        return float(energy - np.square(some @ _harmonics(time.values, freq, count)).sum())

    f = np.fft.rfftfreq(size := fast_size(8 * time.size), time.step)
    power = np.square(np.abs(np.fft.rfft(some, size))).sum(axis=0)
    trials = nominal + f[1] * np.arange(-(reach := int(_DRIFT * nominal / f[1])), reach + 1)
    best = trials[np.interp(np.outer(np.arange(1, count + 1), trials), f, power).sum(axis=0).argmax()]
    found = minimize_scalar(left, bounds=(best - f[1], best + f[1]), options={"xatol": 1e-3 * f[1]})
    return float(found.x) if found.fun < 0.95 * left(nominal) else nominal


def remove_hum(traces: Traces, freq: float, *, by: Keys = None, threads: int | None = None) -> Traces:
    """Each trace less its best fit by the mains frequency and its multiples, up to the Nyquist frequency.

    That is found in each gather, within 1% of ``freq``.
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
        for own in pattern_groups(traces, by)
        for part in np.array_split(own, -(-len(own) // _MOST_TRACES))
    ]

    def work(_: int, gather: np.ndarray) -> np.ndarray:
        basis = _harmonics(time.values, _mains(gather, time, freq, count), count)
        return gather - gather @ basis @ basis.T

    return same_kind(traces, map_gathers(traces, groups, work, threads).map(Gaps(traces).cleared))


def remove_arrival(
    traces: Traces, velocity: float | None = None, *, by: Keys = None, threads: int | None = None
) -> Traces:
    """Each gather less its mean trace along an arrival: at the header ``pick``, or at the distance over
    a velocity."""
    time, groups = require_time(traces), pattern_groups(traces, by)
    if velocity is None and not traces.has("pick"):
        raise WavetoolsError("the arrival has no times; give --velocity, or the header pick from wt-pick")
    picks = traces.header("pick") if velocity is None else np.abs(offsets_of(traces)) / velocity

    def work(number: int, gather: np.ndarray) -> np.ndarray:
        own, result = picks[groups[number]] / time.step, gather.copy()
        if (is_used := np.isfinite(own) & gather.any(axis=1)).sum() > 1:
            if (span := np.ptp(own[is_used])) > 10 * time.size:
                raise WavetoolsError(
                    "the arrival runs far beyond the record; give its times in s, or its velocity in m/s"
                )
            size = fast_size(time.size + int(span) + 16)
            turns = np.exp(2j * np.pi * np.outer(own[is_used] - own[is_used].min(), np.fft.rfftfreq(size)))
            sums, fold = (
                np.fft.irfft((np.fft.rfft(values, size) * turns).sum(axis=0))
                for values in (gather[is_used], np.ones(time.size))
            )
            result[is_used] -= np.fft.irfft(np.fft.rfft(sums / np.maximum(fold, 1)) * turns.conj())[
                :, : time.size
            ]
        return result

    return same_kind(traces, map_gathers(traces, groups, work, threads))
