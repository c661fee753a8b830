"""Top and bottom mutes, along a line in offset and time."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE, NUMBER, SPEED
from wavetools.cube import Cube, Stream, Traces, require_time, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.live import varying_traces
from wavetools.geometry.offsets import offsets_of, require_finite_offsets
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import dominant_frequency

_SAMPLED_TRACES = 64  # that give the dominant period
_SEARCHED_BYTES = 1 << 25  # of dead traces, before giving up on it


def _check_options(options: Options) -> None:
    if (options["velocity"] is None) == (options["picks"] is None):
        raise WavetoolsError("the mute needs one line; give either --velocity or --picks")


@checked(_check_options, velocity=SPEED, delay=NUMBER, taper=NON_NEGATIVE)
def mute(
    traces: Traces,
    *,
    velocity: float | None = None,
    picks: Sequence[tuple[float, float]] | None = None,
    delay: float | None = None,
    taper: float | None = None,
    below: bool = False,
) -> Traces:
    """Mute traces above or below a line in offset and time, with a cosine taper.

    Parameters
    ----------
    traces
        ``(trace, t)``, with the header ``offset``, or ``sx``, ``sy``, ``gx`` and ``gy``, in m.
    velocity
        The line is ``t = distance / velocity``, in m/s.

        The distance is the offset, together with any difference of ``sz`` and ``gz``.
    picks
        ``(offset, time)`` pairs in m and s, to join by straight lines instead, held level beyond the ends.
        They apply to absolute offsets unless one is negative.
    delay
        Move the line down by this time, in s. Default: one dominant period with ``velocity``, to clear the
        direct wave; 0 with ``picks`` or ``below``.
    taper
        The length of the cosine taper on the live side, in s. Default: one dominant period.

        The period is that of the first live traces.
    below
        A bottom mute: zero the traces after the line, not before it.

    Returns
    -------
    Cube or Stream
        The muted traces, like ``traces``.

    Examples
    --------
    The first live sample at each offset:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 300, 0.004)
    >>> gather = wt.Cube(np.ones((3, 300)), [wt.Axis.regular("trace", 3), t], {"offset": [150, 600, 1200]})
    >>> muted = wt.mute(gather, velocity=1500, delay=0.1, taper=0)
    >>> print(t.values[muted.data.argmax(axis=1)])
    [0.2 0.5 0.9]
    """
    time = require_time(traces)
    line = _picked_times(traces, picks) if picks is not None else _arrival_times(traces, float(velocity or 0))
    stream = traces.stream()
    if delay is None and (below or picks is not None):
        delay = 0.0
    if delay is None or taper is None:
        period, stream = _dominant_period(stream, time.step)
        delay = period if delay is None else delay
        taper = period if taper is None else taper
    duration = time.size * time.step
    if max(taper, abs(delay)) > 2 * duration + abs(time.start):
        raise WavetoolsError(
            f"the taper or the delay is far longer than the record of {duration:g} s; give it in s"
        )

    # Where each taper starts, in samples. A trace's weights differ from 0 and 1 only across the taper.
    line = (line + (delay - time.start - (taper if below else 0))) / time.step
    width = max(taper / time.step, 1e-6)
    samples = np.arange(time.size, dtype=np.int32)
    across = np.arange(min(int(width) + 1, time.size))
    mutes_all = line.max() + width <= 0 if below else line.min() >= time.size
    if mutes_all:
        warn("the mute covers every sample; check the units of the velocity and of the offsets")
    if taper == 0:  # a sample on a sharp line stays
        line = line + (1e-4 if below else -1e-4)

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        start = line[rows, None]
        first = np.clip(np.ceil(start), 0, time.size).astype(np.int32)
        is_kept = samples < first if below else samples >= first
        result = np.where(is_kept, block, np.float32(0))
        row, column = np.nonzero(first + across < time.size)
        column = column + first[row, 0]
        rise = cosine_taper((column - start[row, 0]) / width)
        result[row, column] = block[row, column] * (1 - rise if below else rise)
        return result

    return same_kind(traces, stream.map(apply))


def _usable_offsets(distances: np.ndarray) -> np.ndarray:
    require_finite_offsets(distances)
    if len(distances) > 1 and not distances.any():
        warn("every offset is zero, so the mute is flat; set the header offset if it should slope")
    return distances


def _arrival_times(traces: Cube | Stream, velocity: float) -> np.ndarray:
    distances = np.hypot(offsets_of(traces), traces.header("gz") - traces.header("sz"))
    return _usable_offsets(distances) / velocity


def _picked_times(traces: Cube | Stream, picks: Sequence[tuple[float, float]]) -> np.ndarray:
    time = traces.axes[-1]
    pick_offsets, times = np.array(sorted(picks), float).reshape(-1, 2).T
    if not len(pick_offsets) or (np.diff(pick_offsets) == 0).any():
        raise WavetoolsError("the picks are missing or repeat an offset; give one time for each offset")
    if times.max() > 10 * max(time.end, time.end - time.start):
        raise WavetoolsError(
            f"a pick at {times.max():g} s is far beyond the record; give each as OFFSET:TIME, in m and s"
        )
    offsets = _usable_offsets(offsets_of(traces))
    return np.interp(offsets if pick_offsets[0] < 0 else np.abs(offsets), pick_offsets, times)


def _dominant_period(stream: Stream, dt: float) -> tuple[float, Stream]:
    """The dominant period of the first traces that vary, whatever the blocks; and the stream, still whole."""
    blocks, seen = stream.blocks(), []
    live = np.empty((0, stream.shape[-1]), np.float32)
    for block in blocks:
        seen.append(block)
        varies = varying_traces(block)
        live = np.vstack([live, block[varies][: _SAMPLED_TRACES - len(live)]])
        if len(live) == _SAMPLED_TRACES or sum(block.nbytes for block in seen) > _SEARCHED_BYTES:
            break
    freq = dominant_frequency(live, dt)
    period = 1 / freq if freq else 0.0
    return period, replace(stream, source=itertools.chain(seen, blocks))
