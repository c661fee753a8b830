"""Out-of-core arrays, whose rows are kept in memory, or spilled to a temporary file if they are too many."""

import itertools
import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from wavetools.core.reordering import explaining_full_disk
from wavetools.cube import BLOCK_BYTES, Cube, Stream, block_rows, numbered


class SpillFile:
    """A temporary file that many `SpillArray` share. It goes when the last of them does.

    It is read and written, not mapped: mapped pages would count against a batch job's memory.
    """

    def __init__(self) -> None:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        self._descriptor, self._size = file.fileno(), 0

    def __reduce__(self) -> str:
        raise TypeError("a task cannot take a temporary file along")

    def reserve(self, size: int) -> int:
        """Add so many bytes of zeros to the file, and give their offset."""
        self._size += size
        with explaining_full_disk():
            os.ftruncate(self._descriptor, self._size)
        return self._size - size

    def read(self, file_offset: int, into: np.ndarray) -> None:
        self._transfer(os.preadv, file_offset, into)

    def write(self, file_offset: int, values: np.ndarray) -> None:
        with explaining_full_disk():
            self._transfer(os.pwritev, file_offset, values)

    def _transfer(self, call: Callable[..., int], file_offset: int, values: np.ndarray) -> None:
        rest = values.reshape(-1).view(np.uint8)
        while len(rest):
            done = call(self._descriptor, [rest[: 1 << 30]], file_offset)
            rest, file_offset = rest[done:], file_offset + done


class SpillArray:
    """An array of zeros, used by its first axis. Threads may use different rows at once."""

    def __init__(
        self, shape: Sequence[int], dtype: DTypeLike = np.float32, spill_file: SpillFile | None = None
    ) -> None:
        self.shape, self.dtype, self._spill_file = tuple(shape), np.dtype(dtype), spill_file
        self._row_bytes = math.prod(shape[1:]) * self.dtype.itemsize
        self.held = None if spill_file else np.zeros(shape, dtype)
        self._file_offset = spill_file.reserve(self.nbytes) if spill_file else 0

    @classmethod
    def within(cls, memory: float, shape: Sequence[int], dtype: DTypeLike = np.float32) -> "SpillArray":
        """An array in memory if it takes no more than so many bytes, and otherwise in a file."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        return cls(shape, dtype, SpillFile() if size > memory else None)

    @property
    def nbytes(self) -> int:
        return self.shape[0] * self._row_bytes

    def __getitem__(self, numbers: np.ndarray) -> np.ndarray:
        if self._spill_file is None:
            assert self.held is not None
            return self.held[numbers]
        values = np.empty((len(numbers), *self.shape[1:]), self.dtype)
        for run in _runs(numbers):
            self._spill_file.read(self._file_offset + int(numbers[run.start]) * self._row_bytes, values[run])
        return values

    def __setitem__(self, numbers: np.ndarray, values: np.ndarray) -> None:
        if self._spill_file is None:
            assert self.held is not None
            self.held[numbers] = values
            return
        values = np.ascontiguousarray(values, self.dtype)
        for run in _runs(numbers):
            self._spill_file.write(self._file_offset + int(numbers[run.start]) * self._row_bytes, values[run])

    def add(self, first: int, values: np.ndarray) -> None:
        """Add to the rows from ``first`` on."""
        if self.held is not None:
            self.held[first : first + len(values)] += values
        else:
            self[first + np.arange(len(values))] += values

    def blocks(self) -> Iterator[np.ndarray]:
        """All the rows in turn."""
        return (self[np.arange(part.start, part.stop)] for part in block_rows(self.shape[0], self._row_bytes))

    def load(self) -> None:
        """Keep the rows in memory from now on."""
        if self._spill_file:
            self.held, self._spill_file = self[np.arange(self.shape[0])], None


def _runs(numbers: np.ndarray) -> list[slice]:
    """The slices in which the numbers are consecutive."""
    edges = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist(), len(numbers)]
    return [slice(first, stop) for first, stop in itertools.pairwise(edges) if stop > first]


def spilled(traces: Cube | Stream, room: float | SpillFile) -> SpillArray:
    """The traces, to be read in any order: in memory if they fit in so many bytes, or else in a file."""
    shape = traces.trace_count, traces.shape[-1]
    if isinstance(room, SpillFile):
        stored = SpillArray(shape, traces.dtype, room)
    else:
        stored = SpillArray.within(room, shape, traces.dtype)
    for rows, block in numbered(traces.blocks()):
        stored[np.arange(rows.start, rows.stop)] = block
    return stored


def rereadable(traces: Cube | Stream) -> Callable[[], Stream]:
    """A function that gives the traces anew at each call. A stream is first read to its end."""
    if isinstance(traces, Cube):
        return traces.stream
    stored = spilled(traces, 64 * BLOCK_BYTES)
    return lambda: replace(traces, source=stored.blocks())


def previewed(traces: Cube | Stream, look: Callable[[np.ndarray, slice], None]) -> Stream:
    """The same traces, once ``look(block, rows)`` has seen them all."""

    def seen(block: np.ndarray, rows: slice) -> np.ndarray:
        look(block, rows)
        return block

    def blocks() -> Iterator[np.ndarray]:
        yield from spilled(stream.map(seen), 64 * BLOCK_BYTES).blocks()

    stream = traces.stream()
    return replace(stream, source=blocks())
