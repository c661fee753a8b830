"""Join cubes end to end, or side by side on a new axis."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core import gaps
from wavetools.core.headers import HeaderGetters, LazyHeaders, header_getters, is_text
from wavetools.core.reordering import TraceQueue
from wavetools.cube import Cube, Stream, block_rows
from wavetools.errors import WavetoolsError
from wavetools.geometry.trace_headers import known_headers


def concatenate(
    cubes: Sequence[Cube | Stream],
    axis: str | None = None,
    *,
    number: str | None = None,
    names: Sequence[str] | None = None,
) -> Cube | Stream:
    """One cube from several that agree on all their other axes. It is a `Cube` unless one is a `Stream`.

    A header that some of them lack is 0, or empty text, for their traces, unless their positions give it.

    Parameters
    ----------
    axis
        By default the first, or ``trace`` for single traces. A name that they lack makes a new first axis.
        Coordinates stay if they run on from cube to cube; otherwise the first cube's are continued.
    number
        A header to set to each cube's place in the list, from 1.
    names
        What to call the cubes in messages.
    """
    if not cubes:
        raise WavetoolsError("there is nothing to join; give some cubes")
    names = names or [f"input {n + 1}" for n in range(len(cubes))]
    axis = axis or (cubes[0].axes[0].name if len(cubes[0].axes) > 1 else "trace")
    is_new = axis not in [each.name for each in cubes[0].axes]
    if is_new and (meant := {"time": "t", "depth": "z"}.get(axis)) == cubes[0].axes[-1].name:
        raise WavetoolsError(f"the {axis} axis is called {meant}; give --axis {meant}")
    streams = [
        _with_axis(cube.stream(), axis, n) if is_new else cube.stream() for n, cube in enumerate(cubes)
    ]
    first = streams[0]
    at = [each.name for each in first.axes].index(axis)
    for stream, name in zip(streams, names, strict=True):
        _require_alike(first, stream, at, names[0], name)
    joined = _joined_axis([stream.axes[at] for stream in streams])
    axes, is_last = [*first.axes[:at], joined, *first.axes[at + 1 :]], at == len(first.axes) - 1
    if is_last and number:
        raise WavetoolsError(f"traces joined along {axis} come from every input; leave out --number")
    getters = _lengthened_headers(streams, joined) if is_last else _joined_headers(streams, at, number)
    result = Stream(
        _side_by_side(streams) if is_last else _in_turn(streams, at),
        axes,
        LazyHeaders(
            {key: recipe for key, recipe in getters.items() if key != axis}, [a.size for a in axes[:-1]]
        ),
        list(dict.fromkeys(line for stream in streams for line in stream.history)),
        first.attrs,
        np.result_type(*{stream.dtype for stream in streams}),
    )
    return result if any(isinstance(cube, Stream) for cube in cubes) else result.load()


def _with_axis(stream: Stream, name: str, number: int) -> Stream:
    """A new first axis. If a header has its name, and one value, that is the coordinate."""
    values = np.unique(stream.header(name)) if name in stream.headers else [number + (name == "fldr")]
    if len(values) > 1 or isinstance(values[0], str):
        raise WavetoolsError(f"{name} is a header that cannot make an axis; give --axis another name")
    axes = [Axis.regular(name, 1, 1, values[0]), *stream.axes]
    return replace(stream, axes=axes, headers=LazyHeaders(header_getters(stream), (1, *stream.shape[:-1])))


def _require_alike(first: Stream, other: Stream, at: int, one: str, two: str) -> None:
    names = [", ".join(axis.name for axis in stream.axes) for stream in (first, other)]
    if names[0] != names[1]:
        raise WavetoolsError(
            f"{one} has axes ({names[0]}) and {two} ({names[1]}); name them alike with wt-convert --axes"
        )
    for number, (a, b) in enumerate(zip(first.axes, other.axes, strict=True)):
        is_alike = a.size == b.size and (a.name == "trace" or a.matches(b))
        if a.units != b.units or (number != at and not is_alike):
            raise WavetoolsError(
                f"{one} has {a} and {two} {b}; bring them to one grid with wt-resample --like"
            )
    for key in ("projection", "units"):
        if len({stream.attrs[key] for stream in (first, other) if key in stream.attrs}) > 1:
            raise WavetoolsError(f"{one} and {two} differ in their {key}; convert them with the same --{key}")


def _joined_axis(axes: Sequence[Axis]) -> Axis:
    first, values = axes[0], np.concatenate([axis.values for axis in axes])
    if first.name == "trace":
        return Axis.regular("trace", len(values))
    steps = np.diff(values)
    if len(axes) == 1 or (steps > 0).all() or (steps < 0).all():
        return Axis(first.name, values, first.units)
    if not all(axis.is_regular and math.isclose(axis.step, first.step, rel_tol=1e-5) for axis in axes):
        raise WavetoolsError(
            f"the coordinates along {first.name} neither run on nor share a step; "
            "reorder or resample the inputs"
        )
    if first.name == "offset":  # these say where a trace was recorded
        return Axis(first.name, values, first.units)
    return Axis.regular(first.name, len(values), first.step, first.start, first.units)


def _joined_headers(streams: Sequence[Stream], at: int, number: str | None) -> HeaderGetters:
    known = [known_headers(stream) for stream in streams]

    def joined(name: str) -> np.ndarray:
        found = {n: getters[name]() for n, getters in enumerate(known) if name in getters}
        if name == number:
            found = {n: np.full(stream.trace_count, n + 1, np.int32) for n, stream in enumerate(streams)}
        if len({is_text(values) for values in found.values()}) > 1:
            raise WavetoolsError(
                f"header {name} is text in one input and numbers in another; drop or rename one"
            )
        like = next(iter(found.values()))
        parts = [
            found[n] if n in found else np.zeros(s.trace_count, like.dtype) for n, s in enumerate(streams)
        ]
        return np.concatenate(
            [part.reshape(s.shape[:-1]) for part, s in zip(parts, streams, strict=True)], at
        ).ravel()

    names = [name for stream in streams for name in stream.headers] + ([number] if number else [])
    return {name: partial(joined, name) for name in names}


def _lengthened_headers(streams: Sequence[Stream], joined: Axis) -> HeaderGetters:
    """The first input's, and the gaps of all, each moved to where its samples now lie."""
    first = streams[0]
    offsets = np.cumsum([0] + [stream.shape[-1] for stream in streams[:-1]])
    shifts = [joined.values[n] - stream.axes[-1].start for n, stream in zip(offsets, streams, strict=True)]
    for stream, shift in zip(streams, shifts, strict=True):
        for name in ("station", "component"):
            if (
                name in first.headers
                and name in stream.headers
                and (first.header(name) != stream.header(name)).any()
            ):
                raise WavetoolsError(
                    f"the inputs differ in the order of their {name}s; sort them alike with wt-sort"
                )
        if "start" in first.headers and "start" in stream.headers and joined.units == "s":
            slip = np.abs(stream.header("start") - first.header("start") - shift).max()
            if slip > 0.5 * abs(first.axes[-1].step):
                raise WavetoolsError(
                    f"the records miss each other by {slip:.6g} s; give all their files to one wt-convert"
                )
    getters = header_getters(first, ["ns"])
    holders = [
        (s.header("gaps"), s.axes[-1], shift)
        for s, shift in zip(streams, shifts, strict=True)
        if s.has("gaps")
    ]

    def spans(trace: int) -> Iterator[gaps.Span]:
        for texts, axis, shift in holders:
            low, high = axis.start - axis.step, axis.end + axis.step
            inside = ((max(a, low), min(b, high)) for a, b in gaps.parse(str(texts[trace])))
            yield from ((a + shift, b + shift) for a, b in inside if a < b)

    if holders:
        getters["gaps"] = lambda: np.array([gaps.spell(spans(trace)) for trace in range(first.trace_count)])
    return getters


def _in_turn(streams: Sequence[Stream], at: int) -> Iterator[np.ndarray]:
    if at == 0:
        for stream in streams:
            yield from stream.blocks()
        return
    queue = [TraceQueue(stream) for stream in streams]
    for _ in range(math.prod(streams[0].shape[:at])):
        for stream, each in zip(streams, queue, strict=True):
            yield from each.parts(math.prod(stream.shape[at:-1]))
    for each in queue:
        each.finish()


def _side_by_side(streams: Sequence[Stream]) -> Iterator[np.ndarray]:
    queue = [TraceQueue(stream) for stream in streams]
    for rows in block_rows(streams[0].trace_count, sum(4 * stream.shape[-1] for stream in streams)):
        yield np.hstack([each.take(rows.stop - rows.start) for each in queue])
    for each in queue:
        each.finish()
