"""Put a cube's axes in another order, or reverse them, in bounded memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import LazyHeaders, header_getters, require_names, take_headers
from wavetools.core.machine import require_memory
from wavetools.core.reordering import TraceQueue, in_order, memory_budget, scratch_file
from wavetools.cube import Stream, Traces, block_rows, same_kind
from wavetools.errors import WavetoolsError


def transpose(
    traces: Traces,
    axes: Sequence[str] | None = None,
    *,
    reverse: Sequence[str] = (),
    memory: float | None = None,
) -> Traces:
    """The same samples at the same coordinates, stored in another order.

    Parameters
    ----------
    axes
        All the names in their new order, or two that change places. By default the last two do, unless
        ``reverse`` is given. Headers are lost if the last axis moves, since the traces are others.
    reverse
        Axes that are to run the other way.
    memory
        Bytes for samples. If there are more, they pass through temporary files.
    """
    names: list[str] = [axis.name for axis in traces.axes]
    wanted: list[str] = list(axes if axes is not None else names if reverse else names[-2:][::-1])
    require_names([*wanted, *reverse], names, "axis")
    if len(set(wanted)) < len(wanted) or len(wanted) not in (2, len(names)):
        raise WavetoolsError(
            f"--axes does not order ({', '.join(names)}); name all of them once, or two to exchange"
        )
    if len(wanted) < len(names):
        wanted = [{wanted[0]: wanted[1], wanted[1]: wanted[0]}.get(name, name) for name in names]
    stream: Stream = traces.stream()
    if wanted == names and not reverse:
        return traces
    if names[-1] in reverse:
        stream = stream.map(lambda block, _: block[:, ::-1], stream.axes[-1].part(slice(None, None, -1)))
    if wanted[-1] == names[-1]:
        return same_kind(traces, _reordered(stream, wanted, reverse, memory))
    stream, budget = replace(stream, headers={}), memory_budget(memory)
    if math.prod(traces.shape) * traces.dtype.itemsize <= budget:
        return same_kind(traces, _in_memory(stream, wanted, [name for name in reverse if name != names[-1]]))
    # The new last axis goes to the front, then changes places with all the rest, which are then put in order.
    first = [wanted[-1], *(name for name in wanted[:-1] if name != names[-1]), names[-1]]
    stream = _reordered(stream, first, reverse, budget / 3)
    stream = replace(stream, source=_turned(stream, budget / 3), axes=[*stream.axes[1:], stream.axes[0]])
    return same_kind(traces, _reordered(stream, wanted, (), budget / 3))


def _flips(axes: Sequence[Axis], reverse: Sequence[str]) -> tuple[slice, ...]:
    return tuple(slice(None, None, -1 if axis.name in reverse else 1) for axis in axes)


def _reordered(stream: Stream, wanted: list[str], reverse: Sequence[str], memory: float | None) -> Stream:
    """The last axis stays, so whole traces move."""
    leading = stream.axes[:-1]
    order = [[axis.name for axis in leading].index(name) for name in wanted[:-1]]
    flips = _flips(leading, reverse)
    numbers = np.arange(stream.trace_count).reshape(stream.shape[:-1])[flips].transpose(order).ravel()
    axes = [leading[n].part(flips[n]) for n in order]
    headers = LazyHeaders(take_headers(header_getters(stream), numbers), [axis.size for axis in axes])
    return replace(
        stream, source=in_order(stream, numbers, memory), axes=[*axes, stream.axes[-1]], headers=headers
    )


def _in_memory(stream: Stream, wanted: list[str], reverse: Sequence[str]) -> Stream:
    order = [[axis.name for axis in stream.axes].index(name) for name in wanted]
    flips = _flips(stream.axes, reverse)

    def blocks() -> Iterator[np.ndarray]:
        data = stream.load().data[flips].transpose(order)
        for plane in (data[index] for index in np.ndindex(data.shape[:-2])):
            yield from _columns(plane.T)

    return replace(stream, source=blocks(), axes=[stream.axes[n].part(flips[n]) for n in order])


def _columns(matrix: np.ndarray) -> Iterator[np.ndarray]:
    """The transpose, in blocks. It is copied in tiles, each of which stays in the cache."""
    height, width = matrix.shape
    for columns in block_rows(width, min(height, 1 << 13) * matrix.itemsize):
        block = np.empty((columns.stop - columns.start, height), matrix.dtype)
        for first in range(0, height, 128):
            block[:, first : first + 128] = matrix[first : first + 128, columns].T
        yield from (block[rows] for rows in block_rows(len(block), height * matrix.itemsize))


def _turned(stream: Stream, budget: float) -> Iterator[np.ndarray]:
    """The first axis made last. Slabs of it are stored turned, and then read across."""
    height, width, size = stream.shape[0], math.prod(stream.shape[1:]), stream.dtype.itemsize
    require_memory(
        2 * max(height, width) * size, f"one slice along {stream.axes[0].name}", "transpose it in parts"
    )
    slabs = range(0, height, max(1, int(budget / size / width)))
    queue, each = TraceQueue(stream), math.prod(stream.shape[1:-1])
    with scratch_file() as spool:
        for first in slabs:
            for block in _columns(queue.take(each * min(slabs.step, height - first)).reshape(-1, width)):
                spool.write(block.data)
        queue.finish()
        for start in (starts := range(0, width, max(1, int(budget / size / height)))):
            part = np.empty((min(starts.step, width - start), height), stream.dtype)
            for first in slabs:
                piece = np.empty((len(part), min(slabs.step, height - first)), stream.dtype)
                spool.seek((first * width + start * piece.shape[1]) * size)
                spool.readinto(piece.data)
                part[:, first : first + piece.shape[1]] = piece
            yield from (part[rows] for rows in block_rows(len(part), height * size))
