"""Group traces into gathers by their headers, holding one gather at a time."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wavetools.cube import Cube, Stream
from wavetools.machine import require_memory


def group_traces(keys: Iterable[np.ndarray]) -> list[np.ndarray]:
    """The numbers of the traces that agree in every key: an array per gather, by first appearance."""
    columns = list(keys)
    order = np.lexsort(columns)
    changes = np.zeros(len(order) - 1, bool)
    for column in columns:
        ordered = column[order]
        changes |= ordered[1:] != ordered[:-1]
    return sorted(np.split(order, np.flatnonzero(changes) + 1), key=lambda members: members[0])


def gathers(traces: Cube | Stream, groups: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """The samples of each group of traces, shaped ``(traces, samples)``.

    Groups that do not follow one another in a stream are collected through a temporary file.
    """
    length, largest = traces.shape[-1], max(map(len, groups))
    require_memory(largest * length * traces.dtype.itemsize, f"a gather of {largest} traces", "split it")
    if isinstance(traces, Cube):
        return (traces.data.reshape(-1, length)[members] for members in groups)
    if np.array_equal(np.concatenate(groups), np.arange(traces.trace_count)):
        return _consecutive(traces, map(len, groups))
    return _scattered(traces, groups)


def _consecutive(traces: Stream, sizes: Iterable[int]) -> Iterator[np.ndarray]:
    blocks = traces.blocks()
    rest = np.empty((0, traces.shape[-1]), traces.dtype)
    for size in sizes:
        gather, filled = np.empty((size, traces.shape[-1]), traces.dtype), 0
        while filled < size:
            if not len(rest):
                rest = next(blocks)
            part, rest = rest[: size - filled], rest[size - filled :]
            gather[filled : filled + len(part)] = part
            filled += len(part)
        yield gather
    for _ in blocks:  # a reader makes its last checks when it runs out
        pass


def _scattered(traces: Stream, groups: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    width = traces.shape[-1] * traces.dtype.itemsize
    with tempfile.TemporaryFile() as spool:
        for block in traces.blocks():
            spool.write(block.data)
        for members in groups:
            gather = np.empty((len(members), traces.shape[-1]), traces.dtype)
            for row, number in zip(gather, members.tolist(), strict=True):
                spool.seek(number * width)
                spool.readinto(row.data)
            yield gather
