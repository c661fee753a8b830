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
    """Bytes for samples that wait their turn."""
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
    """Hands out a stream's traces in any amounts."""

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
        """A reader makes its last checks when it runs out."""
        for _ in self._blocks:
            pass


def in_order(traces: Cube | Stream, numbers: np.ndarray, memory: float | None = None) -> Iterator[np.ndarray]:
    """Blocks of the traces that have these numbers, none of which may come twice.

    If they are out of order and exceed ``memory`` bytes, they pass once through a temporary file.
    """
    width = traces.shape[-1] * traces.dtype.itemsize
    if isinstance(traces, Cube):
        flat = traces.data.reshape(traces.trace_count, -1)
        return (flat[numbers[rows]] for rows in block_rows(len(numbers), width))
    if (numbers[1:] > numbers[:-1]).all():
        return _in_passing(traces, numbers)
    places = np.argsort(numbers)  # in the output, of each trace as it arrives
    axes = (Axis.regular("trace", len(numbers)), Axis.regular("sample", traces.shape[-1]))
    arriving = Stream(_in_passing(traces, numbers[places]), axes, dtype=traces.dtype)
    require_memory(4 * width, "one trace", "use shorter traces")
    budget = max(memory_budget(memory), 2 * width)
    if len(numbers) * width <= budget:
        return _through_memory(arriving, places)
    return _through_file(arriving, places, int(budget / width))


def _in_passing(traces: Stream, numbers: np.ndarray) -> Iterator[np.ndarray]:
    if len(numbers) == traces.trace_count:
        yield from traces.blocks()
        return
    width = traces.shape[-1] * traces.dtype.itemsize
    blocks: Iterable[tuple[slice, np.ndarray]] = numbered(traces.blocks())
    if isinstance(traces.source, Seekable):
        read = traces.source.read
        blocks = ((rows, read(rows)) for rows in _runs(numbers, width))
    for rows, block in blocks:
        wanted = numbers[slice(*np.searchsorted(numbers, (rows.start, rows.stop)))] - rows.start
        if len(wanted):
            yield block if len(wanted) == len(block) else block[wanted]


def _runs(numbers: np.ndarray, width: int) -> Iterator[slice]:
    for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1 + _WORTH_SEEKING // width) + 1):
        first = int(run[0])
        for rows in block_rows(int(run[-1]) + 1 - first, width):
            yield slice(first + rows.start, first + rows.stop)


def _through_memory(arriving: Stream, places: np.ndarray) -> Iterator[np.ndarray]:
    held = np.empty((len(places), arriving.shape[-1]), arriving.dtype)
    for rows, block in numbered(arriving.blocks()):
        held[places[rows]] = block
    yield from (held[rows] for rows in block_rows(len(held), held[0].nbytes))


def _through_file(arriving: Stream, places: np.ndarray, height: int) -> Iterator[np.ndarray]:
    """The output is cut into buckets of ``height`` traces, each with its own part of the file.

    The traces are dealt to the buckets in large batches, so that the disk seldom seeks. Then each bucket is
    read and put in order.
    """
    length, width = arriving.shape[-1], arriving.shape[-1] * arriving.dtype.itemsize
    buckets = places // height
    stored = places[np.argsort(buckets, kind="stable")]  # the place of each trace in the file
    ends = np.arange(0, len(places), height)  # of what each bucket holds so far
    batch = np.empty((height, length), arriving.dtype)
    queue = TraceQueue(arriving)
    with scratch_file() as spool:
        for first in range(0, len(places), height):
            owners = buckets[first : first + height]
            slots = np.argsort(np.argsort(owners, kind="stable"))
            for rows, part in numbered(queue.parts(len(owners))):
                batch[slots[rows]] = part
            used = 0
            for bucket, count in zip(*np.unique(owners, return_counts=True), strict=True):
                spool.seek(int(ends[bucket]) * width)
                spool.write(batch[used : used + count].data)
                ends[bucket] += count
                used += count
        queue.finish()
        spool.seek(0)
        for first in range(0, len(places), height):
            order = np.argsort(stored[first : first + height])
            spool.readinto(batch[: len(order)].data)
            yield from (batch[order[rows]] for rows in block_rows(len(order), width))
