"""Synthetic ambient noise, as of traffic or the sea: simultaneous sources, each with its own noise."""

from collections.abc import Iterator

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import BAND, POSITIVE
from wavetools.core.headers import require_names
from wavetools.core.machine import require_memory
from wavetools.cube import Stream, Traces, require_finite, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import CODES, PLACES, Recordings
from wavetools.geometry.gathers import gathers, group_traces
from wavetools.jobs.blocks import map_in_order
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper

_SOURCES_AT_ONCE = 32  # sources in one product of matrices


@checked(duration=POSITIVE, band=BAND, burst=POSITIVE)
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
    """Synthesise ambient noise: convolve each shot with its own white noise, and sum at each receiver.

    Parameters
    ----------
    shots
        ``(trace, t)``: shot gathers, told apart by ``fldr`` or the source's position. Receivers are known by
        ``station`` or by ``gx``, ``gy`` and ``gz``.
    duration
        The length of the records, in s. They are as loud at their ends as anywhere.
    band
        Limit the noise, which has unit rms before that, to these frequencies, in Hz.
    burst
        Each source sounds only this long, in s, from a random time. Default: throughout.
    by
        A header of the shots. Each of its values gives a panel of its own, as for a day.
    seed
        The seed of the random numbers.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        ``(trace, t)``, a trace for each receiver and panel (``fldr``), at the shots' sampling and in their
        units.

    Examples
    --------
    Cross-correlation recovers the 0.2 s that the shot's wave takes from one receiver to the other:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 100, 0.01), np.array([300.0, 500])
    >>> wave = np.sinc(50 * (t.values - x[:, None] / 1000))
    >>> shot = wt.Cube(wave, [wt.Axis.regular("trace", 2), t], {"gx": x})
    >>> pair = wt.correlate(wt.passive_records(shot, 60), 0.5, pairs="unique")
    >>> print(f"{pair.axis('t').values[pair.data.argmax()]:.2f}")
    0.20
    """
    recordings = Recordings(shots)
    require_names([by], shots.headers, "header")
    convolution = _NoiseConvolution(recordings, duration, band, burst, seed)
    groups = group_traces([recordings.of_panels(by)]) if by else [np.arange(len(recordings.panels))]
    batches = [
        group[first : first + _SOURCES_AT_ONCE]
        for group in groups
        for first in range(0, len(group), _SOURCES_AT_ONCE)
    ]
    members = [np.concatenate([recordings.panels[panel] for panel in batch]) for batch in batches]

    def blocks() -> Iterator[np.ndarray]:
        tasks = zip(batches, members, gathers(require_finite(shots), members), strict=True)
        results = map_in_order(convolution.spectra, tasks, threads, matrices=True)
        for group in groups:
            total = next(results)
            for _ in range((len(group) - 1) // _SOURCES_AT_ONCE):
                total += next(results)
            yield from map(convolution.trace, total.transpose(1, 2, 0))
        for _ in results:  # a reader makes its last checks when it runs out
            pass

    names = [name for name in (*CODES, "component", "azimuth", *PLACES) if shots.has(name)]
    headers = {name: np.tile(recordings.of_channels(name), len(groups)) for name in names}
    headers["fldr"] = np.repeat(np.arange(1, len(groups) + 1, dtype=np.int32), recordings.count)
    headers["tracf"] = np.tile(np.arange(1, recordings.count + 1, dtype=np.int32), len(groups))
    if by:
        headers[by] = np.repeat(recordings.of_panels(by)[[group[0] for group in groups]], recordings.count)
    time = Axis.regular("t", convolution.length, recordings.dt)
    axes = [Axis.regular("trace", len(groups) * recordings.count), time]
    return same_kind(shots, Stream(blocks(), axes, headers, shots.history, shots.attrs))


class _NoiseConvolution:
    """Overlap-save convolution of the shots' traces with long random signals."""

    def __init__(
        self, recordings: Recordings, duration: float, band: bands.Band | None, burst: float | None, seed: int
    ) -> None:
        self._recordings, self._duration, self._burst, self._seed = recordings, duration, burst, seed
        dt, shot_length = recordings.dt, recordings.time.size
        self.length = round(duration / dt)
        if self.length < 2 or (burst or dt) < dt:
            raise WavetoolsError(
                f"the records or the bursts would have under two samples of {dt:g} s; make them longer"
            )
        self._size = fast_size(min(4 * shot_length, self.length + 2 * shot_length))
        self._overlap = shot_length - 1
        self._hop = self._size - self._overlap
        self._segments = -(-self.length // self._hop)
        require_memory(
            24 * recordings.count * self._segments * self._size,
            f"{duration:g} s of records",
            "make them in several panels, with --by",
        )
        self._passband = None
        if band is not None:
            corners = bands.within_nyquist(band or (None, None), dt)
            self._passband = bands.trapezoid(np.fft.rfftfreq(self._size, dt), corners).astype(np.float32)

    def _draw(self, panel: int, signal: np.ndarray) -> None:
        """Fill ``signal`` with the noise of one shot's source."""
        random = np.random.default_rng([self._seed, panel])
        random.standard_normal(dtype=np.float32, out=signal)
        if self._passband is not None:
            size = fast_size(len(signal))
            gain = np.interp(np.fft.rfftfreq(size), np.fft.rfftfreq(self._size), self._passband)
            spectrum = np.fft.rfft(signal, size, norm="ortho") * gain.astype(np.float32)
            signal[:] = np.fft.irfft(spectrum, norm="ortho")[: len(signal)]
        if self._burst is not None:
            onset = random.uniform(0, max(self._duration - self._burst, 0))
            times = (np.arange(len(signal)) - self._overlap) * self._recordings.dt - onset
            signal *= cosine_taper(np.minimum(times, self._burst - times) / (0.05 * self._burst))

    def spectra(self, task: tuple[np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
        """What some shots add to the records, as ``(frequencies, channels, segments)``."""
        panels, traces, block = task
        recordings, size = self._recordings, self._size
        responses = np.zeros((size // 2 + 1, recordings.count, len(panels)), np.complex64)
        source = np.repeat(np.arange(len(panels)), [len(recordings.panels[panel]) for panel in panels])
        responses[:, recordings.channel[traces], source] = np.fft.rfft(block, size, norm="ortho").T
        signals = np.empty((len(panels), self._segments * self._hop + self._overlap), np.float32)
        for panel, signal in zip(panels, signals, strict=True):
            self._draw(panel, signal)
        segments = np.lib.stride_tricks.sliding_window_view(signals, size, axis=1)[:, :: self._hop]
        return responses @ np.ascontiguousarray(np.fft.rfft(segments, norm="ortho").transpose(2, 0, 1))

    def trace(self, spectra: np.ndarray) -> np.ndarray:
        """Join one channel's ``(segments, frequencies)`` into a block of one trace."""
        segments = np.fft.irfft(spectra, norm="ortho")[:, self._overlap :]
        return segments.reshape(1, -1)[:, : self.length] * self._size**0.5
