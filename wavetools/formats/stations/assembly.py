"""Merge the segments of each panel onto one time axis, resampling where need be, and list the gaps."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core import gaps
from wavetools.core.machine import require_memory
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.stations.panels import Panel, spell_time
from wavetools.formats.stations.records import Channel, RecordFile, Segment

_ON_GRID = 0.01  # of a sample; a smaller shift is not worth interpolating
_CACHE_BYTES = 3e8  # of decoded files, which may each hold many channels
_CHUNK = 1 << 20  # samples resampled at a time
_QUANTITIES = {"m/s2": "Acceleration", "m/s": "Velocity", "m": "Displacement"}


class _Run(NamedTuple):
    """Contiguous segments, and the output samples that they give."""

    segments: list[Segment]
    first: int
    stop: int


class _Trace(NamedTuple):
    panel: int
    channel: Channel
    origin: int  # POSIX nanoseconds of t = 0
    runs: list[_Run]


def assemble(
    panels: Sequence[Panel], sites: Mapping[Segment, Mapping[str, float]], dt: float | None
) -> Stream:
    """Make one trace for each channel of each panel. Panels shorter than the longest end in a gap."""
    dt = dt or _usual_interval(panels)
    traces = []
    length = 1
    for number, panel in enumerate(panels):
        origin = _origin(panel, dt)
        # A panel of fixed length ends a nanosecond before the next, whose first sample it must not take.
        tolerance = _ON_GRID if (panel.end + 1) % 1000 else -1e-9
        size = math.floor((panel.end - origin) / 1e9 / dt + tolerance) + 1
        length = max(length, size)
        channels = defaultdict(list)
        for segment in panel.segments:
            channels[segment.channel].append(segment)
        for channel in sorted(channels):
            traces.append(_Trace(number, channel, origin, _runs(channels[channel], origin, dt, size)))
    require_memory(
        40 * length, f"a record of {length * dt / 86400:.3g} days", "cut it up, as with --panels 86400"
    )
    time = Axis.regular("t", length, dt)
    headers = _headers(traces, sites, time)
    all_units = {segment.units for panel in panels for segment in panel.segments}
    units = all_units.pop() if len(all_units) == 1 else ""
    attrs = {"label": _QUANTITIES[units], "units": units} if units else {}
    return Stream(_blocks(traces, time), [Axis.regular("trace", len(traces)), time], headers, (), attrs)


def _headers(
    traces: Sequence[_Trace], sites: Mapping[Segment, Mapping[str, float]], time: Axis
) -> dict[str, np.ndarray]:
    """Each trace's panel, SEED codes, start time, position and gaps."""
    fldr = np.array([trace.panel + 1 for trace in traces], np.int32)
    tracf = np.arange(len(traces)) - np.searchsorted(fldr, fldr) + 1
    headers: dict[str, np.ndarray] = {"fldr": fldr, "tracf": tracf.astype(np.int32)}
    for name in ("station", "component", "network", "location", "code"):
        codes = [getattr(trace.channel, name) for trace in traces]
        if any(codes) or name in ("station", "component"):
            headers["channel" if name == "code" else name] = np.array(codes)
    headers["start"] = np.array([trace.origin / 1_000_000_000 for trace in traces])
    positions = [sites[trace.runs[0].segments[0]] for trace in traces]
    for name in dict.fromkeys(name for position in positions for name in position):
        headers[name] = np.array([position.get(name, np.nan) for position in positions])
    gap_lists = [gaps.spell(gaps.spans_of(time, _gap_ranges(trace.runs, time.size))) for trace in traces]
    if any(gap_lists):
        headers["gaps"] = np.array(gap_lists)
    return headers


def _usual_interval(panels: Sequence[Panel]) -> float:
    """The sample interval of most traces, and the finer in a tie."""
    traces = {
        (n, segment.channel, float(f"{segment.dt:.6g}"))
        for n, panel in enumerate(panels)
        for segment in panel.segments
    }
    counts = Counter(dt for *_, dt in traces)
    rounded = max(counts, key=lambda dt: (counts[dt], -dt))
    if min(counts) < 0.999 * rounded:
        warn(
            f"records at up to {1 / min(counts):g} Hz are filtered down to the usual {1 / rounded:g} Hz; "
            "choose the sampling with --dt"
        )
    exact = next(p.dt for panel in panels for p in panel.segments if float(f"{p.dt:.6g}") == rounded)
    return 1 / round(1 / exact) if abs(round(1 / exact) * exact - 1) < 2e-7 else exact  # SAC's is a float32


def _origin(panel: Panel, dt: float) -> int:
    """The panel's first time on the grid that most of its samples lie on."""
    if panel.start not in {segment.start for segment in panel.segments}:
        return panel.start  # the user's own
    votes: dict[int, float] = defaultdict(float)
    phases = {}
    for segment in panel.segments:
        phase = ((segment.start - panel.start) / 1e9 / dt + _ON_GRID) % 1 - _ON_GRID
        microseconds = round(phase * dt * 1e6)
        phases[microseconds] = phase
        # A record at another rate is resampled anyway, so it only breaks ties.
        weight = 1 + 1e-6 if math.isclose(segment.dt, dt, rel_tol=1e-6) else 1e-6
        votes[microseconds] += segment.count * weight
    return panel.start + round(phases[max(votes, key=votes.__getitem__)] * dt * 1e9)


def _runs(segments: list[Segment], origin: int, dt: float, size: int) -> list[_Run]:
    chains: list[list[Segment]] = []
    count = 0
    for segment in sorted(segments, key=lambda segment: segment.start):
        head = chains[-1][0] if chains else None
        if (
            head is None
            or head.dt != segment.dt
            or abs((segment.start - head.start) / 1e9 / head.dt - count) > _ON_GRID
        ):
            chains.append([])
            count = 0
        chains[-1].append(segment)
        count += segment.count
    runs = []
    for chain in chains:
        # Each sample stands for the half interval on either side of it.
        start = ((chain[0].start - origin) / 1e9 - chain[0].dt / 2) / dt
        end = start + sum(segment.count for segment in chain) * chain[0].dt / dt
        first, stop = (min(max(math.ceil(edge - 1e-6), 0), size) for edge in (start, end))
        runs.append(_Run(chain, first, stop))
    return runs


def _gap_ranges(runs: Sequence[_Run], length: int) -> Iterator[tuple[int, int]]:
    reached = 0
    for run in sorted(runs, key=lambda run: run.first):
        if run.stop > run.first:
            yield reached, run.first
            reached = max(reached, run.stop)
    yield reached, length


def _blocks(traces: Sequence[_Trace], time: Axis) -> Iterator[np.ndarray]:
    cache: dict[RecordFile, dict] = {}

    def samples(segment: Segment) -> np.ndarray:
        cache[segment.file] = cache.pop(segment.file, {}) or segment.file.samples()
        while (
            len(cache) > 1
            and sum(data.nbytes for file in cache.values() for data in file.values()) > _CACHE_BYTES
        ):
            del cache[next(iter(cache))]
        return cache[segment.file][segment.key]

    conflicts = []
    for trace in traces:
        result = np.zeros((1, time.size), np.float32)
        reached = 0
        for run in (run for run in sorted(trace.runs, key=lambda run: run.first) if run.stop > run.first):
            data = np.concatenate(
                [samples(segment) for segment in run.segments], dtype=np.float32, casting="unsafe"
            )
            values = _resampled(data, run, trace.origin, time.step)
            overlap = min(max(reached - run.first, 0), len(values))  # the earlier segment stands
            earlier = result[0, run.first : run.first + overlap]
            if overlap and not np.allclose(values[:overlap], earlier, rtol=0, atol=0.01 * values.std()):
                conflicts.append(f"{trace.channel} at {spell_time(run.segments[0].start)}")
            result[0, run.first + overlap : run.stop] = values[overlap:]
            reached = max(reached, run.stop)
        yield result
    if conflicts:
        warn(
            f"{len(conflicts)} overlaps disagree, first in {conflicts[0]}, and the earlier record is kept; "
            "check --panels"
        )


def _resampled(data: np.ndarray, run: _Run, origin: int, dt: float) -> np.ndarray:
    """A run's samples on the panel's time grid: copied if they lie on it, else by sinc interpolation."""
    head, count = run.segments[0], run.stop - run.first
    step, first = dt / head.dt, (run.first * dt - (head.start - origin) / 1e9) / head.dt
    if math.isclose(step, 1, rel_tol=2e-7) and abs(first - round(first)) <= _ON_GRID:
        return data[round(first) : round(first) + count]
    if not np.isfinite(data).all():
        raise WavetoolsError(
            f"{head.file.name} holds a NaN, which resampling would spread; convert it alone first"
        )
    from wavetools.signal.interpolation import band_limited

    interpolator = band_limited(step)
    result = np.empty(count, np.float32)
    for done in range(0, count, _CHUNK):
        positions = np.clip(first + step * np.arange(done, min(done + _CHUNK, count)), -0.5, len(data) - 0.5)
        low = max(int(positions[0]) - interpolator.taps, 0)
        part = data[None, low : int(positions[-1]) + interpolator.taps]
        result[done : done + _CHUNK] = interpolator(
            part, positions - low, "even" if step > 1.0001 else "odd"
        )[0]
    return result
