"""Tell a continuous recording from a set of events, and divide the segments into panels."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError
from wavetools.formats.event_times import date
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.stations.records import Segment

_SPARSE_RATIO = 10  # a span this many times its samples' own length is of separate events


class Panel(NamedTuple):
    """Segments, of which what lies from ``start`` to ``end``, in POSIX nanoseconds, is wanted."""

    segments: list[Segment]
    start: int
    end: int


def split_into_panels(segments: list[Segment], options: ReadOptions) -> list[Panel]:
    """Divide the segments between ``start`` and ``end`` into panels, in order of time."""
    rule = options.panels or "auto"
    first, last = _span(segments)
    start = _nanoseconds(options.start, "--start") if options.start else first
    end = _nanoseconds(options.end, "--end") if options.end else last
    kept = [segment for segment in segments if segment.end >= start and segment.start <= end]
    if not kept or start > end:
        span = f"{spell_time(first)} to {spell_time(last)}"
        raise WavetoolsError(f"nothing lies between --start and --end; the records run from {span}")
    if rule not in _DIVISIONS:
        return _fixed_length_panels(kept, rule, start, end, options)
    groups = sorted(_DIVISIONS[str(rule)](kept), key=_span)
    return [Panel(group, max(_span(group)[0], start), min(_span(group)[1], end)) for group in groups]


def _fixed_length_panels(
    segments: list[Segment], seconds: str | float, start: int, end: int, options: ReadOptions
) -> list[Panel]:
    """Windows of one length, counted from the start that was asked for, or else from the POSIX epoch."""
    try:
        length = round(float(seconds) * 1e9)
    except (ValueError, OverflowError):
        length = 0
    if length < 2e9 * max(segment.dt for segment in segments):
        raise WavetoolsError(
            f"--panels {seconds} divides nothing; give a length in s, or one of {', '.join(_DIVISIONS)}"
        )
    duration = sum(segment.end - segment.start for segment in segments)
    require_memory(duration / length * 1000, f"--panels {seconds}", "give longer ones")
    origin = start if options.start else 0
    windows = defaultdict(list)
    for segment in segments:
        tolerance = round(segment.dt * 1e7)  # a clock that is a microsecond early makes no panel of its own
        first = (max(segment.start, start) + tolerance - origin) // length
        last = (min(segment.end, end) - origin) // length
        for number in range(first, last + 1):
            windows[origin + number * length].append(segment)
    latest = end if options.end else 1 << 63
    return [
        Panel(windows[time], time, min(time + length - 1, latest))
        for time in sorted(windows)
        if not (options.end and time == end and len(windows) > 1)  # it would hold one sample
    ]


def _nanoseconds(text: str, option: str) -> int:
    try:
        return (date(str(text)) - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000
    except ValueError as error:
        raise WavetoolsError(f"{option} {error}, in UTC") from None


def spell_time(nanoseconds: int) -> str:
    return (datetime(1970, 1, 1) + timedelta(microseconds=nanoseconds // 1000)).isoformat(timespec="seconds")


def _span(segments: Iterable[Segment]) -> tuple[int, int]:
    starts, ends = zip(*((segment.start, segment.end) for segment in segments), strict=True)
    return min(starts), max(ends)


def _grouped(segments: Iterable[Segment], key: Callable[[Segment], Hashable]) -> list[list[Segment]]:
    groups = defaultdict(list)
    for segment in segments:
        groups[key(segment)].append(segment)
    return list(groups.values())


def _by_file(segments: Sequence[Segment]) -> list[list[Segment]]:
    return _grouped(segments, lambda segment: segment.file)


def _by_folder(segments: Sequence[Segment]) -> list[list[Segment]]:
    return _grouped(segments, lambda segment: segment.file.path and segment.file.path.absolute().parent)


def _clusters(segments: Sequence[Segment]) -> list[list[Segment]]:
    """Runs of segments that overlap or nearly touch."""
    clusters: list[list[Segment]] = []
    end = 0
    for segment in sorted(segments, key=lambda segment: segment.start):
        if not clusters or segment.start - end > segment.end - segment.start + 2e9 * segment.dt:
            clusters.append([])
            end = segment.end
        clusters[-1].append(segment)
        end = max(end, segment.end)
    return clusters


def _unless_sparse(segments: Sequence[Segment]) -> list[list[Segment]]:
    clusters = _clusters(segments)
    start, end = _span(segments)
    filled = sum(last - first for first, last in map(_span, clusters))
    return clusters if end - start > _SPARSE_RATIO * filled else [list(segments)]


def _automatic(segments: Sequence[Segment]) -> list[list[Segment]]:
    """One panel for a continuous recording, or else one for each event."""
    joins = []  # whether each file of a channel takes up where the one before left off
    for channel in _grouped(segments, lambda segment: segment.channel):
        file_spans = sorted(set(map(_span, _by_file(channel))))
        for (start, end), (next_start, next_end) in itertools.pairwise(file_spans):
            tolerance = 2.5e9 * channel[0].dt + 0.01 * min(end - start, next_end - next_start)
            joins.append(abs(next_start - end) <= tolerance)
    if joins and 2 * sum(joins) >= len(joins):
        return _unless_sparse(segments)
    folders = _by_folder(segments)
    if joins and all(map(_is_one_event, folders)):
        return folders
    # Files of one span join the nearest event that they overlap, unless that has their channels already.
    spans = {
        segment: _span(part)
        for file in _by_file(segments)
        for part in _unless_sparse(file)
        for segment in part
    }
    events: list[list[Segment]] = []
    for recording in sorted(_grouped(segments, spans.__getitem__), key=_span):
        channels = {segment.channel for segment in recording}
        for event in events[:-5:-1]:
            if _span(recording)[0] <= _span(event)[1] and not any(
                segment.channel in channels for segment in event
            ):
                event += recording
                break
        else:
            events.append(recording)
    return events


def _is_one_event(segments: Sequence[Segment]) -> bool:
    channels = _grouped(segments, lambda segment: segment.channel)
    return len(_clusters(segments)) == 1 and all(len(_by_file(channel)) == 1 for channel in channels)


_DIVISIONS: dict[str, Callable[[Sequence[Segment]], list[list[Segment]]]] = {
    "auto": _automatic,
    "none": lambda segments: [list(segments)],
    "file": _by_file,
    "folder": _by_folder,
}
