"""Transpose or reverse a cube's axes, in bounded memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import WORDS
from wavetools.core.headers import LazyHeaders, header_getters, require_names, take_headers
from wavetools.core.machine import require_memory
from wavetools.core.reordering import TraceQueue, in_order, memory_budget, scratch_file
from wavetools.cube import Stream, Traces, block_rows, same_kind
from wavetools.errors import WavetoolsError


@checked(axes=WORDS, reverse=WORDS)
def transpose(
    traces: Traces,
    axes: Sequence[str] | None = None,
    *,
    reverse: Sequence[str] = (),
    memory: float | None = None,
) -> Traces:
    """Transpose or reverse the axes of a cube, as to make time slices.

    Parameters
    ----------
    traces
        A cube or a stream of any size.
    axes
        All the axes in their new order, or two that change places. Default: the last two, unless ``reverse``
        is given.
    reverse
        Axes that are to run the other way.
    memory
        Bytes of samples to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up to 2 GB.

    Returns
    -------
    Cube or Stream
        The same samples at the same coordinates, on the axes in their new order. Headers are lost if the last
        axis moves, since the traces are then others.

    Examples
    --------
    >>> import wavetools as wt
    >>> image = wt.Cube([[1, 2, 3], [4, 5, 6]], [wt.Axis.regular("x", 2, 25), wt.Axis.regular("t", 3, 0.004)])
    >>> wt.transpose(image, ["t", "x"]).data.tolist()
    [[1.0, 4.0], [2.0, 5.0], [3.0, 6.0]]
    """
    names: list[str] = [axis.name for axis in traces.axes]
    wanted: list[str] = _axis_order(names, axes, reverse)
    stream: Stream = traces.stream()
    if wanted == names and not reverse:
        return traces
    if names[-1] in reverse:
        stream = stream.map(lambda block, _: block[:, ::-1], stream.axes[-1].part(slice(None, None, -1)))
    if wanted[-1] == names[-1]:
        return same_kind(traces, _permute_traces(stream, wanted, reverse, memory))
    stream = replace(stream, headers={})
    budget = memory_budget(memory)
    if math.prod(traces.shape) * traces.dtype.itemsize <= budget:
        return same_kind(
            traces, _transpose_in_memory(stream, wanted, [name for name in reverse if name != names[-1]])
        )
    # The new last axis goes to the front, then changes places with all the rest, which are then put in order.
    first = [wanted[-1], *(name for name in wanted[:-1] if name != names[-1]), names[-1]]
    stream = _permute_traces(stream, first, reverse, budget / 3)
    stream = replace(
        stream, source=_transpose_out_of_core(stream, budget / 3), axes=[*stream.axes[1:], stream.axes[0]]
    )
    return same_kind(traces, _permute_traces(stream, wanted, (), budget / 3))


def _axis_order(names: list[str], axes: Sequence[str] | None, reverse: Sequence[str]) -> list[str]:
    """All the axes' names in their new order."""
    if axes is None:
        axes = names if reverse else names[-2:][::-1]
    wanted = list(axes)
    require_names([*wanted, *reverse], names, "axis")
    if len(set(wanted)) < len(wanted) or len(wanted) not in (2, len(names)):
        raise WavetoolsError(
            f"--axes does not order ({', '.join(names)}); name all of them once, or two to exchange"
        )
    if len(wanted) < len(names):
        exchange = {wanted[0]: wanted[1], wanted[1]: wanted[0]}
        return [exchange.get(name, name) for name in names]
    return wanted


def _flips(axes: Sequence[Axis], reverse: Sequence[str]) -> tuple[slice, ...]:
    return tuple(slice(None, None, -1 if axis.name in reverse else 1) for axis in axes)


def _permute_traces(
    stream: Stream, wanted: list[str], reverse: Sequence[str], memory: float | None
) -> Stream:
    """Reorder and reverse the leading axes. The last axis stays, so whole traces move."""
    leading = stream.axes[:-1]
    order = [[axis.name for axis in leading].index(name) for name in wanted[:-1]]
    flips = _flips(leading, reverse)
    numbers = np.arange(stream.trace_count).reshape(stream.shape[:-1])[flips].transpose(order).ravel()
    axes = [leading[n].part(flips[n]) for n in order]
    headers = LazyHeaders(take_headers(header_getters(stream), numbers), [axis.size for axis in axes])
    return replace(
        stream, source=in_order(stream, numbers, memory), axes=[*axes, stream.axes[-1]], headers=headers
    )


def _transpose_in_memory(stream: Stream, wanted: list[str], reverse: Sequence[str]) -> Stream:
    order = [[axis.name for axis in stream.axes].index(name) for name in wanted]
    flips = _flips(stream.axes, reverse)

    def blocks() -> Iterator[np.ndarray]:
        data = stream.load().data[flips].transpose(order)
        for plane in (data[index] for index in np.ndindex(data.shape[:-2])):
            yield from _transposed_blocks(plane.T)

    return replace(stream, source=blocks(), axes=[stream.axes[n].part(flips[n]) for n in order])


def _transposed_blocks(matrix: np.ndarray) -> Iterator[np.ndarray]:
    """A matrix's transpose, in blocks. It is copied in tiles, each of which stays in the cache."""
    height, width = matrix.shape
    for columns in block_rows(width, min(height, 1 << 13) * matrix.itemsize):
        block = np.empty((columns.stop - columns.start, height), matrix.dtype)
        for first in range(0, height, 128):
            block[:, first : first + 128] = matrix[first : first + 128, columns].T
        yield from (block[rows] for rows in block_rows(len(block), height * matrix.itemsize))


def _transpose_out_of_core(stream: Stream, budget: float) -> Iterator[np.ndarray]:
    """Make the first axis last, out of core: slabs of it are stored transposed, and read across."""
    height, width = stream.shape[0], math.prod(stream.shape[1:])
    itemsize = stream.dtype.itemsize
    require_memory(
        2 * max(height, width) * itemsize, f"one slice along {stream.axes[0].name}", "transpose it in parts"
    )
    slabs = range(0, height, max(1, int(budget / itemsize / width)))
    starts = range(0, width, max(1, int(budget / itemsize / height)))
    traces_per_slice = math.prod(stream.shape[1:-1])
    queue = TraceQueue(stream)
    with scratch_file() as spool:
        for first in slabs:
            trace_count = traces_per_slice * min(slabs.step, height - first)
            for block in _transposed_blocks(queue.take(trace_count).reshape(-1, width)):
                spool.write(block.data)
        queue.finish()
        for start in starts:
            part = np.empty((min(starts.step, width - start), height), stream.dtype)
            for first in slabs:
                piece = np.empty((len(part), min(slabs.step, height - first)), stream.dtype)
                spool.seek((first * width + start * piece.shape[1]) * itemsize)
                spool.readinto(piece.data)
                part[:, first : first + piece.shape[1]] = piece
            yield from (part[rows] for rows in block_rows(len(part), height * itemsize))
