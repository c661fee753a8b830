"""Noise of a known form, which is fitted and subtracted: mains hum, and one arrival (Haines and
Guitton, 2002)."""

import numpy as np

from wavetools.cube import Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.gaps import Gaps
from wavetools.gathers import Keys, map_gathers
from wavetools.jobs.blocks import map_blocks
from wavetools.machine import require_memory
from wavetools.multiples.patterns import pattern_groups
from wavetools.offsets import offsets_of
from wavetools.signal.edges import fast_size


def remove_hum(traces: Traces, freq: float, *, threads: int | None = None) -> Traces:
    """Each trace less its best fit by sinusoids at this frequency and at its multiples up to the
    Nyquist frequency."""
    time = require_time(traces)
    if not 2 / (time.size * time.step) <= freq <= 0.5 / time.step:
        raise WavetoolsError(
            f"the traces cannot show {freq:g} Hz; "
            "give a frequency of two cycles or more, under the Nyquist frequency"
        )
    count = int(0.5 / time.step / freq)
    require_memory(64 * count * time.size, "the harmonics", "cut the records into shorter panels")
    phases = 2 * np.pi * freq * np.outer(time.values - time.start, np.arange(1, count + 1))
    vectors, sizes, _ = np.linalg.svd(np.hstack([np.cos(phases), np.sin(phases)]), full_matrices=False)
    basis = vectors[:, sizes > 1e-6 * sizes[0]]
    cleaned = map_blocks(
        require_finite(traces), lambda block, _: block - block @ basis @ basis.T, threads, matrices=True
    )
    return same_kind(traces, cleaned.map(Gaps(traces).cleared))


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
