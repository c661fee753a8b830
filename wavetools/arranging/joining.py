"""Concatenate cubes end to end, or side by side on a new axis."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core import gaps
from wavetools.core.checker import checked
from wavetools.core.headers import HeaderGetters, LazyHeaders, header_getters, is_text
from wavetools.core.reordering import TraceQueue
from wavetools.cube import Cube, Stream, block_rows
from wavetools.errors import WavetoolsError
from wavetools.geometry.trace_headers import known_headers


@checked()
def concatenate(
    cubes: Sequence[Cube | Stream],
    axis: str | None = None,
    *,
    number: str | None = None,
    names: Sequence[str] | None = None,
) -> Cube | Stream:
    """Concatenate cubes along one axis, or on a new first one.

    Parameters
    ----------
    cubes
        Cubes or streams that agree on all their other axes.
    axis
        Join along this axis, or on a new first one of this name. Default: the first.

        For single traces the default is a new axis ``trace``. Coordinates stay if they run on from cube to
        cube; otherwise the first cube's are continued.
    number
        Set this header to each input's place in the list, from 1.
    names
        What to call the cubes in messages. Default: "input 1", "input 2" and so on.

    Returns
    -------
    Cube or Stream
        A `Cube` unless an input is a `Stream`. A header that some inputs lack is 0, or empty text, for their
        traces, unless their positions give it.

    Examples
    --------
    >>> import numpy as np
    >>> import wavetools as wt
    >>> shot = wt.Cube(np.ones((2, 100)), [wt.Axis.regular("trace", 2), wt.Axis.regular("t", 100, 0.004)])
    >>> line = wt.concatenate([shot, shot, shot], number="fldr")
    >>> line.shape, line.header("fldr").tolist()
    ((6, 100), [1, 1, 2, 2, 3, 3])
    """
    if not cubes:
        raise WavetoolsError("there is nothing to join; give some cubes")
    names = names or [f"input {n + 1}" for n in range(len(cubes))]
    axis = axis or (cubes[0].axes[0].name if len(cubes[0].axes) > 1 else "trace")
    is_new = axis not in [each.name for each in cubes[0].axes]
    meant = {"time": "t", "depth": "z"}.get(axis)
    if is_new and meant == cubes[0].axes[-1].name:
        raise WavetoolsError(f"the {axis} axis is called {meant}; give --axis {meant}")
    streams = [
        _with_axis(cube.stream(), axis, n) if is_new else cube.stream() for n, cube in enumerate(cubes)
    ]
    first = streams[0]
    dimension = [each.name for each in first.axes].index(axis)
    for stream, name in zip(streams, names, strict=True):
        _require_alike(first, stream, dimension, names[0], name)
    joined = _joined_axis([stream.axes[dimension] for stream in streams])
    axes = [*first.axes[:dimension], joined, *first.axes[dimension + 1 :]]
    is_last = dimension == len(first.axes) - 1
    if is_last and number:
        raise WavetoolsError(f"traces joined along {axis} come from every input; leave out --number")
    getters = _lengthened_headers(streams, joined) if is_last else _joined_headers(streams, dimension, number)
    getters.pop(axis, None)
    result = Stream(
        _lengthened_blocks(streams) if is_last else _interleaved_blocks(streams, dimension),
        axes,
        LazyHeaders(getters, [each.size for each in axes[:-1]]),
        list(dict.fromkeys(line for stream in streams for line in stream.history)),
        first.attrs,
        np.result_type(*{stream.dtype for stream in streams}),
    )
    return result if any(isinstance(cube, Stream) for cube in cubes) else result.load()


def _with_axis(stream: Stream, name: str, number: int) -> Stream:
    """Add a first axis of one sample. If a header has its name, and one value, that is the coordinate."""
    coordinate = number + 1 if name == "fldr" else number  # shots count from 1
    values = np.unique(stream.header(name)) if name in stream.headers else [coordinate]
    if len(values) > 1 or isinstance(values[0], str):
        raise WavetoolsError(f"{name} is a header that cannot make an axis; give --axis another name")
    axes = [Axis.regular(name, 1, 1, values[0]), *stream.axes]
    return replace(stream, axes=axes, headers=LazyHeaders(header_getters(stream), (1, *stream.shape[:-1])))


def _require_alike(first: Stream, other: Stream, dimension: int, one: str, two: str) -> None:
    names = [", ".join(axis.name for axis in stream.axes) for stream in (first, other)]
    if names[0] != names[1]:
        raise WavetoolsError(
            f"{one} has axes ({names[0]}) and {two} ({names[1]}); name them alike with wt-convert --axes"
        )
    for number, (a, b) in enumerate(zip(first.axes, other.axes, strict=True)):
        is_alike = a.size == b.size and (a.name == "trace" or a.matches(b))
        if a.units != b.units or (number != dimension and not is_alike):
            raise WavetoolsError(
                f"{one} has {a} and {two} {b}; bring them to one grid with wt-resample --like"
            )
    for key in ("projection", "units"):
        if len({stream.attrs[key] for stream in (first, other) if key in stream.attrs}) > 1:
            raise WavetoolsError(
                f"{one} and {two} differ in their {key}; give both the same wt-convert --{key}"
            )


def _joined_axis(axes: Sequence[Axis]) -> Axis:
    first = axes[0]
    values = np.concatenate([axis.values for axis in axes])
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


def _joined_headers(streams: Sequence[Stream], dimension: int, number: str | None) -> HeaderGetters:
    known = [known_headers(stream) for stream in streams]

    def joined(name: str) -> np.ndarray:
        found = {n: getters[name]() for n, getters in enumerate(known) if name in getters}
        if name == number:
            found = {n: np.full(stream.trace_count, n + 1, np.int32) for n, stream in enumerate(streams)}
        if len({is_text(values) for values in found.values()}) > 1:
            raise WavetoolsError(
                f"header {name} is text in one input and numbers in another; drop or rename one"
            )
        dtype = next(iter(found.values())).dtype
        parts = [
            found[n].reshape(stream.shape[:-1]) if n in found else np.zeros(stream.shape[:-1], dtype)
            for n, stream in enumerate(streams)
        ]
        return np.concatenate(parts, dimension).ravel()

    names = [name for stream in streams for name in stream.headers] + ([number] if number else [])
    return {name: partial(joined, name) for name in names}


def _lengthened_headers(streams: Sequence[Stream], joined: Axis) -> HeaderGetters:
    """The first input's headers, and the gaps of all, each moved to where its samples now lie."""
    first = streams[0]
    first_samples = np.cumsum([0] + [stream.shape[-1] for stream in streams[:-1]])
    shifts = [
        joined.values[n] - stream.axes[-1].start for n, stream in zip(first_samples, streams, strict=True)
    ]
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
            mismatch = np.abs(stream.header("start") - first.header("start") - shift).max()
            if mismatch > 0.5 * abs(first.axes[-1].step):
                raise WavetoolsError(
                    f"the records miss each other by {mismatch:.6g} s; give all their files to one wt-convert"
                )
    getters = header_getters(first, ["ns"])
    gap_headers = [
        (stream.header("gaps"), stream.axes[-1], shift)
        for stream, shift in zip(streams, shifts, strict=True)
        if stream.has("gaps")
    ]

    def spans(trace: int) -> Iterator[gaps.Span]:
        for texts, axis, shift in gap_headers:
            low, high = axis.start - axis.step, axis.end + axis.step
            inside = ((max(a, low), min(b, high)) for a, b in gaps.parse(str(texts[trace])))
            yield from ((a + shift, b + shift) for a, b in inside if a < b)

    if gap_headers:
        getters["gaps"] = lambda: np.array([gaps.spell(spans(trace)) for trace in range(first.trace_count)])
    return getters


def _interleaved_blocks(streams: Sequence[Stream], dimension: int) -> Iterator[np.ndarray]:
    """The blocks of a join along a leading axis, which takes traces from each input in turn."""
    if dimension == 0:
        for stream in streams:
            yield from stream.blocks()
        return
    queues = [TraceQueue(stream) for stream in streams]
    for _ in range(math.prod(streams[0].shape[:dimension])):
        for stream, queue in zip(streams, queues, strict=True):
            yield from queue.parts(math.prod(stream.shape[dimension:-1]))
    for queue in queues:
        queue.finish()


def _lengthened_blocks(streams: Sequence[Stream]) -> Iterator[np.ndarray]:
    """The blocks of a join along the last axis, in which each trace has a part from every input."""
    queues = [TraceQueue(stream) for stream in streams]
    for rows in block_rows(streams[0].trace_count, sum(4 * stream.shape[-1] for stream in streams)):
        yield np.hstack([queue.take(rows.stop - rows.start) for queue in queues])
    for queue in queues:
        queue.finish()
