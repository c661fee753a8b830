"""Take a stream's traces in other portions, or in another order, in bounded memory."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import available_memory, require_memory
from wavetools.cube import Cube, Seekable, Stream, block_rows, numbered
from wavetools.errors import DISK_FULL, WavetoolsError, reason

_WORTH_SEEKING = 1 << 16  # bytes; reading fewer costs less than stepping over them


def memory_budget(memory: float | None) -> float:
    """The bytes of samples to hold in memory: what was asked for, or a quarter of what is free."""
    return min(available_memory() / 4, 2e9) if memory is None else min(memory, 0.8 * available_memory())


@contextlib.contextmanager
def scratch_file(in_memory: int = 0) -> Iterator[Any]:
    """A file without a name, which goes to $TMPDIR beyond so many bytes. If that fills, it says so."""
    with (
        explaining_full_disk(),
        tempfile.SpooledTemporaryFile(in_memory) if in_memory else tempfile.TemporaryFile() as file,
    ):
        yield file


@contextlib.contextmanager
def explaining_full_disk() -> Iterator[None]:
    """Turn a full temporary disk into a `WavetoolsError` that names $TMPDIR."""
    try:
        yield
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise WavetoolsError(
            f"cannot hold the traces in {tempfile.gettempdir()} ({reason(error)}); "
            "set TMPDIR to a disk with more space"
        ) from None


class TraceQueue:
    """A queue that hands out a stream's traces in any amounts."""

    def __init__(self, traces: Cube | Stream) -> None:
        self._blocks = traces.blocks()
        self._rest = np.empty((0, traces.shape[-1]), traces.dtype)

    def parts(self, count: int) -> Iterator[np.ndarray]:
        """The next traces, as the pieces of the blocks that they came in."""
        while count:
            if not len(self._rest):
                self._rest = next(self._blocks)
            part, self._rest = self._rest[:count], self._rest[count:]
            count -= len(part)
            yield part

    def take(self, count: int) -> np.ndarray:
        """The next traces, as one array that is not to be changed."""
        if count and not len(self._rest):
            self._rest = next(self._blocks)
        if count <= len(self._rest):
            part, self._rest = self._rest[:count], self._rest[count:]
            return part
        result = np.empty((count, self._rest.shape[1]), self._rest.dtype)
        for rows, part in numbered(self.parts(count)):
            result[rows] = part
        return result

    def finish(self) -> None:
        """Read the stream to its end, where a reader makes its last checks."""
        for _ in self._blocks:
            pass


def in_order(traces: Cube | Stream, numbers: np.ndarray, memory: float | None = None) -> Iterator[np.ndarray]:
    """Blocks of the traces that have these numbers, none of which may come twice.

    If they are out of order and exceed ``memory`` bytes, they pass once through a temporary file.
    """
    trace_bytes = traces.shape[-1] * traces.dtype.itemsize
    if isinstance(traces, Cube):
        flat = traces.data.reshape(traces.trace_count, -1)
        return (flat[numbers[rows]] for rows in block_rows(len(numbers), trace_bytes))
    if (numbers[1:] > numbers[:-1]).all():
        return _in_file_order(traces, numbers)
    destinations = np.argsort(numbers)  # in the output, of each trace as it arrives
    axes = (Axis.regular("trace", len(numbers)), Axis.regular("sample", traces.shape[-1]))
    arriving = Stream(_in_file_order(traces, numbers[destinations]), axes, dtype=traces.dtype)
    require_memory(4 * trace_bytes, "one trace", "use shorter traces")
    budget = max(memory_budget(memory), 2 * trace_bytes)
    if len(numbers) * trace_bytes <= budget:
        return _permute_in_memory(arriving, destinations)
    return _bucket_sort(arriving, destinations, int(budget / trace_bytes))


def _in_file_order(traces: Stream, numbers: np.ndarray) -> Iterator[np.ndarray]:
    """The traces of these increasing numbers. A seekable file is read only where they lie."""
    if len(numbers) == traces.trace_count:
        yield from traces.blocks()
        return
    trace_bytes = traces.shape[-1] * traces.dtype.itemsize
    blocks: Iterable[tuple[slice, np.ndarray]] = numbered(traces.blocks())
    if isinstance(traces.source, Seekable):
        read = traces.source.read
        blocks = ((rows, read(rows)) for rows in _runs(numbers, trace_bytes))
    for rows, block in blocks:
        wanted = numbers[slice(*np.searchsorted(numbers, (rows.start, rows.stop)))] - rows.start
        if len(wanted):
            yield block if len(wanted) == len(block) else block[wanted]


def _runs(numbers: np.ndarray, trace_bytes: int) -> Iterator[slice]:
    """The blocks to read for these traces, with the short stretches between them."""
    for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1 + _WORTH_SEEKING // trace_bytes) + 1):
        first = int(run[0])
        for rows in block_rows(int(run[-1]) + 1 - first, trace_bytes):
            yield slice(first + rows.start, first + rows.stop)


def _permute_in_memory(arriving: Stream, destinations: np.ndarray) -> Iterator[np.ndarray]:
    permuted = np.empty((len(destinations), arriving.shape[-1]), arriving.dtype)
    for rows, block in numbered(arriving.blocks()):
        permuted[destinations[rows]] = block
    yield from (permuted[rows] for rows in block_rows(len(permuted), permuted[0].nbytes))


def _bucket_sort(arriving: Stream, destinations: np.ndarray, bucket_size: int) -> Iterator[np.ndarray]:
    """An external bucket sort, with ``bucket_size`` output traces to each part of a temporary file.

    The traces are dealt to the buckets in large batches, so that the disk seldom seeks. Then each bucket is
    read and put in order.
    """
    length = arriving.shape[-1]
    trace_bytes = length * arriving.dtype.itemsize
    buckets = destinations // bucket_size
    stored = destinations[np.argsort(buckets, kind="stable")]  # the place of each trace in the file
    ends = np.arange(0, len(destinations), bucket_size)  # of what each bucket holds so far
    batch = np.empty((bucket_size, length), arriving.dtype)
    queue = TraceQueue(arriving)
    with scratch_file() as spool:
        for first in range(0, len(destinations), bucket_size):
            batch_buckets = buckets[first : first + bucket_size]
            slots = np.argsort(np.argsort(batch_buckets, kind="stable"))
            for rows, part in numbered(queue.parts(len(batch_buckets))):
                batch[slots[rows]] = part
            used = 0
            for bucket, count in zip(*np.unique(batch_buckets, return_counts=True), strict=True):
                spool.seek(int(ends[bucket]) * trace_bytes)
                spool.write(batch[used : used + count].data)
                ends[bucket] += count
                used += count
        queue.finish()
        spool.seek(0)
        for first in range(0, len(destinations), bucket_size):
            order = np.argsort(stored[first : first + bucket_size])
            spool.readinto(batch[: len(order)].data)
            yield from (batch[order[rows]] for rows in block_rows(len(order), trace_bytes))
