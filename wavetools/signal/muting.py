"""Mute traces above or below a line in offset and time."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavetools.cube import Cube, Stream, Traces, require_time, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.offsets import offsets_of, require_finite_offsets
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import dominant_frequency

_SAMPLED_TRACES = 64  # that give the dominant period
_SEARCHED_BYTES = 1 << 25  # of dead traces, before giving up on it


def mute(
    traces: Traces,
    *,
    velocity: float | None = None,
    picks: Sequence[tuple[float, float]] | None = None,
    delay: float | None = None,
    taper: float | None = None,
    below: bool = False,
) -> Traces:
    """Zero each trace before ``t = distance / velocity + delay``, then fade it in over ``taper`` seconds.

    Parameters
    ----------
    velocity
        In m/s. The distance is the header ``offset``, or that between ``sx, sy`` and ``gx, gy``,
        together with any difference of ``sz`` and ``gz``.
    picks
        ``(offset, time)`` pairs to join by straight lines instead, held level beyond the ends. They
        apply to absolute offsets unless one is negative.
    delay, taper
        In seconds. The taper is by default one dominant period of the first live traces. So is the
        delay after a ``velocity``, which clears a direct wave whose peak lies on the line.
    below
        Zero the traces after the line instead, with the taper before it.
    """
    time = require_time(traces)
    if (velocity is None) == (picks is None):
        raise WavetoolsError("the mute needs one line; give either --velocity or --picks")
    line = _picked_times(traces, picks) if picks is not None else _arrival_times(traces, float(velocity or 0))
    stream = traces.stream()
    if delay is None and (below or picks is not None):
        delay = 0.0
    if delay is None or taper is None:
        period, stream = _dominant_period(stream, time.step)
        delay, taper = (period if value is None else value for value in (delay, taper))
    if taper < 0:
        raise WavetoolsError(f"a taper of {taper:g} s is negative; give 0 or more")

    if max(taper, abs(delay)) > 2 * (record := time.size * time.step) + abs(time.start):
        raise WavetoolsError(
            f"the taper or the delay is far longer than the record of {record:g} s; give it in s"
        )

    # Distance past the line, in samples. A trace's weights differ from 0 and 1 only across the taper.
    line = (line + (delay - time.start - (taper if below else 0))) / time.step
    width = max(taper / time.step, 1e-6)
    samples = np.arange(time.size, dtype=np.int32)
    across = np.arange(min(int(width) + 1, time.size))
    if (line.max() + width <= 0) if below else (line.min() >= time.size):
        warn("the mute covers every sample; check the units of the velocity and of the offsets")

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        start = line[rows, None] + (1e-4 if below else -1e-4) * (taper == 0)  # a sample on a sharp line stays
        first = np.clip(np.ceil(start), 0, time.size).astype(np.int32)
        result = np.where(samples < first if below else samples >= first, block, np.float32(0))
        row, column = np.nonzero(first + across < time.size)
        column = column + first[row, 0]
        rise = ramp((column - start[row, 0]) / width)
        result[row, column] = block[row, column] * (1 - rise if below else rise)
        return result

    return same_kind(traces, stream.map(apply))


def _checked(distances: np.ndarray) -> np.ndarray:
    require_finite_offsets(distances)
    if len(distances) > 1 and not distances.any():
        warn("every offset is zero, so the mute is flat; set the header offset if it should slope")
    return distances


def _arrival_times(traces: Cube | Stream, velocity: float) -> np.ndarray:
    if not velocity >= 20:
        raise WavetoolsError(f"a mute velocity of {velocity:g} is too low to be in m/s; give it in m/s")
    return _checked(np.hypot(offsets_of(traces), traces.header("gz") - traces.header("sz"))) / velocity


def _picked_times(traces: Cube | Stream, picks: Sequence[tuple[float, float]]) -> np.ndarray:
    time = traces.axes[-1]
    places, times = np.array(sorted(picks), float).reshape(-1, 2).T
    if not len(places) or (np.diff(places) == 0).any():
        raise WavetoolsError("the picks are missing or repeat an offset; give one time for each offset")
    if times.max() > 10 * max(time.end, time.end - time.start):
        raise WavetoolsError(
            f"a pick at {times.max():g} s is far beyond the record; give each as OFFSET:TIME, in m and s"
        )
    offsets = _checked(offsets_of(traces))
    return np.interp(offsets if places[0] < 0 else np.abs(offsets), places, times)


def _dominant_period(stream: Stream, dt: float) -> tuple[float, Stream]:
    """From the first live traces, however the stream is cut into blocks; and the stream, still whole."""
    blocks, seen = stream.blocks(), []
    live = np.empty((0, stream.shape[-1]), np.float32)
    for block in blocks:
        seen.append(block)
        live = np.vstack([live, block[block.max(axis=1) > block.min(axis=1)][: _SAMPLED_TRACES - len(live)]])
        if len(live) == _SAMPLED_TRACES or sum(block.nbytes for block in seen) > _SEARCHED_BYTES:
            break
    freq = dominant_frequency(live, dt)
    return 1 / freq if freq else 0.0, replace(stream, source=itertools.chain(seen, blocks))
