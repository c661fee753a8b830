"""Bytes from a file or a pipe, behind one interface that every reader uses."""

import os
import stat
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from wavetools.core.files import Place, widen_pipe
from wavetools.cube import BLOCK_BYTES, block_rows
from wavetools.errors import WavetoolsError, reason

SPOOL_BYTES = 1 << 24  # more than this waits in $TMPDIR instead of in memory
END_OF_INPUT = 1 << 62  # an offset beyond the end of any input


def is_folder(place: object) -> bool:
    return isinstance(place, str | os.PathLike) and Path(place).is_dir()


def _regular_size(file: IO[bytes]) -> int | None:
    try:
        status = os.fstat(file.fileno())
        return status.st_size if stat.S_ISREG(status.st_mode) and file.tell() == 0 else None
    except (OSError, ValueError):
        return None


class Source:
    """Random access to an input. A file is read in place; a pipe is kept only as far as it is asked for.

    `fetch` and `size` keep what they take from a pipe. `read_into` and `rows` do not, so they come last
    and move forward only.
    """

    def __init__(self, place: Place) -> None:
        self.path: Path | None = None
        if isinstance(place, str | os.PathLike):
            self.path = Path(place)
            self.name = str(place)
            file: IO[bytes] = self.path.open("rb", buffering=0)
            weakref.finalize(self, file.close)
        else:
            file = place
            name = getattr(file, "name", None)
            self.name = {"<stdin>": "stdin"}.get(name, name) if isinstance(name, str) else "the input"
        size = _regular_size(file)
        self._pipe = file if size is None else None  # None once everything is in the store
        self._stored = size or 0
        self._position = 0  # of the pipe
        self._store = file
        if size is None:
            widen_pipe(file)
            self._store = tempfile.SpooledTemporaryFile(SPOOL_BYTES)  # noqa: SIM115
            weakref.finalize(self, self._store.close)

    @property
    def size(self) -> int:
        """The length in bytes. A pipe has to be spooled to its end to tell."""
        self.spool_to(END_OF_INPUT)
        return self._stored

    @property
    def known_size(self) -> int | None:
        """The length, if that takes no more reading."""
        return self._stored if self._pipe is None else None

    def spool_to(self, end: int) -> bool:
        """Spool a pipe up to byte ``end``, and return whether the input is that long."""
        while self._pipe is not None and self._stored < end:
            assert self._position == self._stored, "these bytes were not spooled"
            chunk = self._pipe.read(min(end - self._stored, BLOCK_BYTES))
            if not chunk:
                self._pipe = None
                break
            try:
                self._store.seek(self._stored)
                self._store.write(chunk)
                self._store.flush()
            except OSError as error:
                raise WavetoolsError(
                    f"cannot hold {self.name} in {tempfile.gettempdir()} ({reason(error)}); "
                    "give the input as a file, or set TMPDIR to a disk with more space"
                ) from None
            self._stored = self._position = self._stored + len(chunk)
        return self._stored >= end

    def fetch(self, offset: int, count: int) -> bytes:
        """Read up to ``count`` bytes from ``offset``, and keep them for later reads."""
        self.spool_to(offset + count)
        buffer = bytearray(max(0, min(count, self._stored - offset)))
        self.read_into(offset, memoryview(buffer))
        return bytes(buffer)

    def read_into(self, offset: int, buffer: memoryview) -> int:
        """Fill a buffer with the bytes from ``offset``, and return how many there were."""
        filled = 0
        if offset < self._stored:
            self._store.seek(offset)
            filled = _fill(self._store, buffer[: self._stored - offset])
        if filled < len(buffer) and self._pipe is not None:
            assert self._position <= offset + filled, "these bytes were not spooled"
            while self._position < offset + filled:
                skipped = len(self._pipe.read(min(offset + filled - self._position, BLOCK_BYTES)))
                if not skipped:
                    return filled
                self._position += skipped
            count = _fill(self._pipe, buffer[filled:])
            self._position += count
            filled += count
        return filled

    def rows(self, offset: int, count: int, length: int, dtype: np.dtype) -> Iterator[np.ndarray]:
        """Blocks of ``count`` traces of ``length`` samples, which lie back to back from ``offset``.

        A file that is too short is refused at once, and a pipe when it ends.
        """
        width = length * dtype.itemsize
        if self.known_size is not None and self.known_size < offset + count * width:
            raise self.truncated(max(0, self.known_size - offset) // width, count)

        def read() -> Iterator[np.ndarray]:
            for rows in block_rows(count, width):
                raw = np.empty((rows.stop - rows.start) * width, np.uint8)
                filled = self.read_into(offset + rows.start * width, raw.data)
                if filled < len(raw):
                    raise self.truncated(rows.start + filled // width, count)
                yield raw.view(dtype).reshape(-1, length)

        return read()

    def truncated(self, whole: int | None = None, expected: int | None = None) -> WavetoolsError:
        """The error for an input that ends early, after ``whole`` traces."""
        where = "before its first trace" if whole is None else f"after {whole} of {expected} traces"
        remedy = (
            "copy or make the file again" if self.path else "check the program or the file that it comes from"
        )
        return WavetoolsError(f"{self.name} is truncated: it ends {where}; {remedy}")


def _fill(file: IO[bytes], buffer: memoryview) -> int:
    filled = 0
    while filled < len(buffer) and (count := file.readinto(buffer[filled:])):  # type: ignore[attr-defined]
        filled += count
    return filled
