"""Lay the pieces of each panel on one time axis, and note what is missing."""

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
from wavetools.formats.stations.records import Channel, Piece, RecordFile

_ON_GRID = 0.01  # of a sample; a smaller shift is not worth interpolating
_CACHE_BYTES = 3e8  # of decoded files, which may each hold many channels
_CHUNK = 1 << 20  # samples resampled at a time
_QUANTITIES = {"m/s2": "Acceleration", "m/s": "Velocity", "m": "Displacement"}


class _Run(NamedTuple):
    """Pieces without a break between them, and the output samples that they give."""

    pieces: list[Piece]
    first: int
    stop: int


class _Trace(NamedTuple):
    panel: int
    channel: Channel
    origin: int  # POSIX nanoseconds of t = 0
    runs: list[_Run]


def assemble(panels: Sequence[Panel], sites: Mapping[Piece, Mapping[str, float]], dt: float | None) -> Stream:
    """One trace for each channel of each panel. Panels shorter than the longest end in a gap."""
    dt = dt or _usual_interval(panels)
    traces, length = [], 1
    for number, panel in enumerate(panels):
        origin = _origin(panel, dt)
        size = (
            math.floor((panel.end - origin) / 1e9 / dt + (_ON_GRID if (panel.end + 1) % 1000 else -1e-9)) + 1
        )
        length, channels = max(length, size), defaultdict(list)
        for piece in panel.pieces:
            channels[piece.channel].append(piece)
        traces += [
            _Trace(number, key, origin, _runs(channels[key], origin, dt, size)) for key in sorted(channels)
        ]
    require_memory(
        40 * length, f"a record of {length * dt / 86400:.3g} days", "cut it up, as with --panels 86400"
    )
    time = Axis.regular("t", length, dt)
    headers: dict[str, np.ndarray] = {"fldr": np.array([trace.panel + 1 for trace in traces], np.int32)}
    headers["tracf"] = (
        np.arange(len(traces)) - np.searchsorted(headers["fldr"], headers["fldr"]) + 1
    ).astype(np.int32)
    for name in ("station", "component", "network", "location", "code"):
        if any(texts := [getattr(trace.channel, name) for trace in traces]) or name in (
            "station",
            "component",
        ):
            headers["channel" if name == "code" else name] = np.array(texts)
    headers["start"] = np.array([trace.origin / 1_000_000_000 for trace in traces])
    places = [sites[trace.runs[0].pieces[0]] for trace in traces]
    for name in dict.fromkeys(name for place in places for name in place):
        headers[name] = np.array([place.get(name, np.nan) for place in places])
    if any(texts := [gaps.spell(gaps.spans_of(time, _holes(trace.runs, length))) for trace in traces]):
        headers["gaps"] = np.array(texts)
    units = {piece.units for panel in panels for piece in panel.pieces}
    attrs = {"label": _QUANTITIES[unit], "units": unit} if len(units) == 1 and (unit := min(units)) else {}
    return Stream(_blocks(traces, time), [Axis.regular("trace", len(traces)), time], headers, (), attrs)


def _usual_interval(panels: Sequence[Panel]) -> float:
    """That of most traces, and the finer in a tie."""
    traces = {
        (n, piece.channel, float(f"{piece.dt:.6g}"))
        for n, panel in enumerate(panels)
        for piece in panel.pieces
    }
    counts = Counter(dt for *_, dt in traces)
    rounded = max(counts, key=lambda each: (counts[each], -each))
    if min(counts) < 0.999 * rounded:
        warn(
            f"records at up to {1 / min(counts):g} Hz are filtered down to the usual {1 / rounded:g} Hz; "
            "choose the sampling with --dt"
        )
    exact = next(p.dt for panel in panels for p in panel.pieces if float(f"{p.dt:.6g}") == rounded)
    return 1 / round(1 / exact) if abs(round(1 / exact) * exact - 1) < 2e-7 else exact  # SAC's is a float32


def _origin(panel: Panel, dt: float) -> int:
    """The panel's first time on the grid that most of its samples lie on."""
    if panel.start not in {piece.start for piece in panel.pieces}:
        return panel.start  # the user's own
    votes: dict[int, float] = defaultdict(float)
    phases = {}
    for piece in panel.pieces:
        phase = ((piece.start - panel.start) / 1e9 / dt + _ON_GRID) % 1 - _ON_GRID
        phases[key := round(phase * dt * 1e6)] = phase
        votes[key] += piece.count * (math.isclose(piece.dt, dt, rel_tol=1e-6) + 1e-6)
    return panel.start + round(phases[max(votes, key=votes.__getitem__)] * dt * 1e9)


def _runs(pieces: list[Piece], origin: int, dt: float, size: int) -> list[_Run]:
    chains: list[list[Piece]] = []
    count = 0
    for piece in sorted(pieces, key=lambda piece: piece.start):
        head = chains[-1][0] if chains else None
        if (
            head is None
            or head.dt != piece.dt
            or abs((piece.start - head.start) / 1e9 / head.dt - count) > _ON_GRID
        ):
            chains.append([])
            count = 0
        chains[-1].append(piece)
        count += piece.count
    runs = []
    for chain in chains:
        # Each sample stands for the half interval on either side of it.
        start = ((chain[0].start - origin) / 1e9 - chain[0].dt / 2) / dt
        end = start + sum(piece.count for piece in chain) * chain[0].dt / dt
        first, stop = (min(max(math.ceil(edge - 1e-6), 0), size) for edge in (start, end))
        runs.append(_Run(chain, first, stop))
    return runs


def _holes(runs: Sequence[_Run], length: int) -> Iterator[tuple[int, int]]:
    reached = 0
    for run in sorted(runs, key=lambda run: run.first):
        if run.stop > run.first:
            yield reached, run.first
            reached = max(reached, run.stop)
    yield reached, length


def _blocks(traces: Sequence[_Trace], time: Axis) -> Iterator[np.ndarray]:
    cache: dict[RecordFile, dict] = {}

    def samples(piece: Piece) -> np.ndarray:
        cache[piece.file] = cache.pop(piece.file, {}) or piece.file.samples()
        while (
            len(cache) > 1
            and sum(data.nbytes for file in cache.values() for data in file.values()) > _CACHE_BYTES
        ):
            del cache[next(iter(cache))]
        return cache[piece.file][piece.key]

    conflicts = []
    for trace in traces:
        result, reached = np.zeros((1, time.size), np.float32), 0
        for run in (run for run in sorted(trace.runs, key=lambda run: run.first) if run.stop > run.first):
            data = np.concatenate(
                [samples(piece) for piece in run.pieces], dtype=np.float32, casting="unsafe"
            )
            values = _on_axis(data, run, trace.origin, time.step)
            twice = min(max(reached - run.first, 0), len(values))  # the earlier piece stands
            if twice and not np.allclose(
                values[:twice], result[0, run.first : run.first + twice], 0, 0.01 * values.std()
            ):
                conflicts.append(f"{trace.channel} at {spell_time(run.pieces[0].start)}")
            result[0, run.first + twice : run.stop] = values[twice:]
            reached = max(reached, run.stop)
        yield result
    if conflicts:
        warn(
            f"{len(conflicts)} overlaps disagree, first in {conflicts[0]}, and the earlier record is kept; "
            "check --panels"
        )


def _on_axis(data: np.ndarray, run: _Run, origin: int, dt: float) -> np.ndarray:
    head, count = run.pieces[0], run.stop - run.first
    step, first = dt / head.dt, (run.first * dt - (head.start - origin) / 1e9) / head.dt
    if math.isclose(step, 1, rel_tol=2e-7) and abs(first - round(first)) <= _ON_GRID:
        return data[round(first) : round(first) + count]
    if not np.isfinite(data).all():
        raise WavetoolsError(
            f"{head.file.name} holds a NaN, which resampling would spread; convert it alone first"
        )
    from wavetools.signal.interpolation import band_limited

    table, result = band_limited(step), np.empty(count, np.float32)
    for done in range(0, count, _CHUNK):
        positions = np.clip(first + step * np.arange(done, min(done + _CHUNK, count)), -0.5, len(data) - 0.5)
        low = max(int(positions[0]) - table.taps, 0)
        part = data[None, low : int(positions[-1]) + table.taps]
        result[done : done + _CHUNK] = table(part, positions - low, "even" if step > 1.0001 else "odd")[0]
    return result
