"""Tell a continuous recording from a set of events, and divide the pieces into panels."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError
from wavetools.formats.event_times import date
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.stations.records import Piece

_SPARSE = 10  # a span this many times its samples' own length is of separate events


class Panel(NamedTuple):
    """The pieces, of which what lies from ``start`` to ``end`` is wanted; in POSIX nanoseconds."""

    pieces: list[Piece]
    start: int
    end: int


def divide(pieces: list[Piece], options: ReadOptions) -> list[Panel]:
    """In order of time."""
    how = options.panels or "auto"
    low = _nanoseconds(options.start, "--start") if options.start else min(piece.start for piece in pieces)
    high = _nanoseconds(options.end, "--end") if options.end else max(piece.end for piece in pieces)
    kept = [piece for piece in pieces if piece.end >= low and piece.start <= high]
    if not kept or low > high:
        span = " to ".join(map(spell_time, _span(pieces)))
        raise WavetoolsError(f"nothing lies between --start and --end; the records run from {span}")
    if how in _DIVISIONS:
        groups = sorted(_DIVISIONS[str(how)](kept), key=_span)
        return [Panel(group, max(_span(group)[0], low), min(_span(group)[1], high)) for group in groups]
    try:
        length = round(float(how) * 1e9)
    except (ValueError, OverflowError):
        length = 0
    if length < 2e9 * max(piece.dt for piece in kept):
        raise WavetoolsError(
            f"--panels {how} divides nothing; give a length in s, or one of {', '.join(_DIVISIONS)}"
        )
    origin, slots = (low if options.start else 0), defaultdict(list)
    require_memory(
        sum(piece.end - piece.start for piece in kept) / length * 1000, f"--panels {how}", "give longer ones"
    )
    for piece in kept:
        slack = round(piece.dt * 1e7)  # a clock that is a microsecond early makes no panel of its own
        for slot in range(
            (max(piece.start, low) + slack - origin) // length, (min(piece.end, high) - origin) // length + 1
        ):
            slots[origin + slot * length].append(piece)
    return [
        Panel(slots[start], start, min(start + length - 1, high if options.end else 1 << 63))
        for start in sorted(slots)
        if not (options.end and start == high and len(slots) > 1)  # it would hold one sample
    ]


def _nanoseconds(text: str, option: str) -> int:
    try:
        return (date(str(text)) - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000
    except ValueError as error:
        raise WavetoolsError(f"{option} {error}, in UTC") from None


def spell_time(nanoseconds: int) -> str:
    return (datetime(1970, 1, 1) + timedelta(microseconds=nanoseconds // 1000)).isoformat(timespec="seconds")


def _span(pieces: Iterable[Piece]) -> tuple[int, int]:
    starts, ends = zip(*((piece.start, piece.end) for piece in pieces), strict=True)
    return min(starts), max(ends)


def _grouped(pieces: Iterable[Piece], key: Callable[[Piece], Hashable]) -> list[list[Piece]]:
    groups = defaultdict(list)
    for piece in pieces:
        groups[key(piece)].append(piece)
    return list(groups.values())


def _by_file(pieces: Sequence[Piece]) -> list[list[Piece]]:
    return _grouped(pieces, lambda piece: piece.file)


def _by_folder(pieces: Sequence[Piece]) -> list[list[Piece]]:
    return _grouped(pieces, lambda piece: piece.file.path and piece.file.path.absolute().parent)


def _clusters(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """Runs of pieces that overlap or nearly touch."""
    clusters: list[list[Piece]] = []
    end = 0
    for piece in sorted(pieces, key=lambda piece: piece.start):
        if not clusters or piece.start - end > piece.end - piece.start + 2e9 * piece.dt:
            clusters.append([])
            end = piece.end
        clusters[-1].append(piece)
        end = max(end, piece.end)
    return clusters


def _unless_sparse(pieces: Sequence[Piece]) -> list[list[Piece]]:
    clusters = _clusters(pieces)
    start, end = _span(pieces)
    filled = sum(last - first for first, last in map(_span, clusters))
    return clusters if end - start > _SPARSE * filled else [list(pieces)]


def _automatic(pieces: Sequence[Piece]) -> list[list[Piece]]:
    joins = []  # whether each file of a channel takes up where the one before left off
    for own in _grouped(pieces, lambda piece: piece.channel):
        for (start, end), (later, last) in itertools.pairwise(sorted(set(map(_span, _by_file(own))))):
            joins.append(abs(later - end) <= 2.5e9 * own[0].dt + 0.01 * min(end - start, last - later))
    if joins and 2 * sum(joins) >= len(joins):
        return _unless_sparse(pieces)
    folders = _by_folder(pieces)
    if joins and all(map(_is_one_event, folders)):
        return folders
    # Files of one span join the nearest event that they overlap, unless that has their channels already.
    spans = {
        piece: _span(part) for file in _by_file(pieces) for part in _unless_sparse(file) for piece in part
    }
    events: list[list[Piece]] = []
    for take in sorted(_grouped(pieces, spans.__getitem__), key=_span):
        channels = {piece.channel for piece in take}
        for event in events[:-5:-1]:
            if _span(take)[0] <= _span(event)[1] and not any(piece.channel in channels for piece in event):
                event += take
                break
        else:
            events.append(take)
    return events


def _is_one_event(pieces: Sequence[Piece]) -> bool:
    channels = _grouped(pieces, lambda piece: piece.channel)
    return len(_clusters(pieces)) == 1 and all(len(_by_file(own)) == 1 for own in channels)


_DIVISIONS: dict[str, Callable[[Sequence[Piece]], list[list[Piece]]]] = {
    "auto": _automatic,
    "none": lambda pieces: [list(pieces)],
    "file": _by_file,
    "folder": _by_folder,
}
