"""Passive records, as of traffic or the sea: shots that all sound at once, each with its own noise."""

from collections.abc import Iterator

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import require_names
from wavetools.core.machine import require_memory
from wavetools.cube import Stream, Traces, require_finite, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import CODES, PLACES, Recordings
from wavetools.geometry.gathers import gathers, group_traces
from wavetools.jobs.blocks import map_in_order
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp

_TOGETHER = 32  # sources in one product of matrices


def passive_records(
    shots: Traces,
    duration: float,
    *,
    band: bands.Band | None = None,
    burst: float | None = None,
    by: str | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Traces:
    """Convolve each shot with its own white noise of unit rms, and add them up at each receiver.

    Parameters
    ----------
    duration
        Of the records, in seconds. They are as loud at their ends as anywhere.
    band
        Limit the noise to these frequencies.
    burst
        Each source sounds only for so many seconds, from a random time.
    by
        A header of the shots. Each of its values gives a panel of its own, as for a day.
    """
    recordings = Recordings(shots)
    require_names([by], shots.headers, "header")
    time, dt = recordings.time, recordings.dt
    if (length := round(duration / dt)) < 2 or (burst or dt) < dt:
        raise WavetoolsError(
            f"the records or the bursts would have under two samples of {dt:g} s; make them longer"
        )
    size = fast_size(min(4 * time.size, time.size + length + time.size))
    step = size - time.size + 1
    count = -(-length // step)
    require_memory(
        24 * recordings.count * count * size,
        f"{duration:g} s of records",
        "make them in several panels, with --by",
    )
    response = bands.trapezoid(
        np.fft.rfftfreq(size, dt), bands.within_nyquist(band or (None, None), dt)
    ).astype(np.float32)
    rounds = group_traces([recordings.of_panels(by)]) if by else [np.arange(len(recordings.panels))]
    parts = [own[first : first + _TOGETHER] for own in rounds for first in range(0, len(own), _TOGETHER)]
    members = [np.concatenate([recordings.panels[panel] for panel in part]) for part in parts]

    def heard(task: tuple[np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
        panels, traces, block = task
        paths = np.zeros((size // 2 + 1, recordings.count, len(panels)), np.complex64)
        source = np.repeat(np.arange(len(panels)), [len(recordings.panels[panel]) for panel in panels])
        paths[:, recordings.channel[traces], source] = np.fft.rfft(block, size, norm="ortho").T
        signals = np.empty((len(panels), count * step + time.size - 1), np.float32)
        for panel, signal in zip(panels, signals, strict=True):
            random = np.random.default_rng([seed, panel])
            random.standard_normal(dtype=np.float32, out=signal)
            if band is not None:
                whole = fast_size(len(signal))
                shape = np.interp(np.fft.rfftfreq(whole), np.fft.rfftfreq(size), response).astype(np.float32)
                signal[:] = np.fft.irfft(np.fft.rfft(signal, whole, norm="ortho") * shape, norm="ortho")[
                    : len(signal)
                ]
            if burst is not None:
                places = (np.arange(len(signal)) - time.size + 1) * dt - random.uniform(
                    0, max(duration - burst, 0)
                )
                signal *= ramp(np.minimum(places, burst - places) / (0.05 * burst))
        pieces = np.lib.stride_tricks.sliding_window_view(signals, size, axis=1)[:, ::step]
        return paths @ np.ascontiguousarray(np.fft.rfft(pieces, norm="ortho").transpose(2, 0, 1))

    def blocks() -> Iterator[np.ndarray]:
        tasks = zip(parts, members, gathers(require_finite(shots), members), strict=True)
        results = map_in_order(heard, tasks, threads, matrices=True)
        for own in rounds:
            total = next(results)
            for _ in range((len(own) - 1) // _TOGETHER):
                total += next(results)
            for spectra in total.transpose(1, 2, 0):
                yield (
                    np.fft.irfft(spectra, norm="ortho")[:, time.size - 1 :].reshape(1, -1)[:, :length]
                    * size**0.5
                )
        for _ in results:
            pass

    names = [name for name in (*CODES, "component", "azimuth", *PLACES) if shots.has(name)]
    headers = {name: np.tile(recordings.of_channels(name), len(rounds)) for name in names}
    headers["fldr"] = np.repeat(np.arange(1, len(rounds) + 1, dtype=np.int32), recordings.count)
    headers["tracf"] = np.tile(np.arange(1, recordings.count + 1, dtype=np.int32), len(rounds))
    if by:
        headers[by] = np.repeat(recordings.of_panels(by)[[own[0] for own in rounds]], recordings.count)
    axes = [Axis.regular("trace", len(rounds) * recordings.count), Axis.regular("t", length, dt)]
    return same_kind(shots, Stream(blocks(), axes, headers, shots.history, shots.attrs))
