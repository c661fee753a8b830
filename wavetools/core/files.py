"""Atomic output: files that appear whole or not at all."""

import contextlib
import fcntl
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from wavetools.cube import BLOCK_BYTES
from wavetools.errors import DISK_FULL, WavetoolsError, reason

Place = str | os.PathLike[str] | IO[bytes]


def _write_error(name: str, error: OSError) -> WavetoolsError:
    remedy = "free some disk space or write elsewhere" if error.errno in DISK_FULL else "choose another path"
    return WavetoolsError(f"cannot write {name}: {reason(error)}; {remedy}")


def _is_replaceable(path: Path) -> bool:
    """Devices and named pipes are written into; anything else gets a new file in its place."""
    return (path.is_file() or not path.exists()) and not str(path).startswith(("/dev/fd/", "/dev/std"))


def check_writable(place: str | os.PathLike[str]) -> None:
    """Fail now, not after an hour's work, if the output could not be made."""
    path = Path(place)
    folder = path.resolve().parent
    if path.is_dir():
        raise WavetoolsError(f"cannot write {place}: it is a folder; name a file")
    if not _is_replaceable(path):
        return
    if not folder.is_dir():
        raise WavetoolsError(f"cannot write {place}: there is no folder {path.parent}; make it first")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise WavetoolsError(f"cannot write {place}: permission denied; choose another path")


@contextlib.contextmanager
def whole_file(place: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path to write to, which takes the name ``place`` if the block succeeds."""
    check_writable(place)
    target = Path(place).resolve()
    draft = target.with_name(f".{target.stem[:40]}.{os.urandom(4).hex()}.part{target.suffix[:10]}")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise _write_error(str(place), error) from None
    try:
        yield draft
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def open_output(place: Place) -> Iterator[IO[bytes]]:
    """A binary file to write to, front to back. A full disk raises `WavetoolsError`."""
    name = str(place) if isinstance(place, str | os.PathLike) else "the output"
    try:
        if not isinstance(place, str | os.PathLike):
            widen_pipe(place)
            yield place
            place.flush()
        elif _is_replaceable(Path(place)):
            with whole_file(place) as draft, draft.open("wb") as file:
                yield file
        else:
            check_writable(place)
            with Path(place).open("wb") as file:
                yield file
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise _write_error(name, error) from None


def write_samples(file: IO[bytes], blocks: Iterable[memoryview | bytes]) -> None:
    """Write blocks as they come, all but the last byte until they have ended well.

    So a failure at any point, even in a check made after the last sample, leaves a truncated stream
    that the next program refuses.
    """
    last_byte = b""
    for block in blocks:
        view = memoryview(block).cast("B")
        if len(view):
            file.write(last_byte)
            file.write(view[:-1])
            last_byte = bytes(view[-1:])
    file.write(last_byte)


def write_little_endian(file: IO[bytes], blocks: Iterable[np.ndarray]) -> None:
    """Write blocks as raw little-endian samples, through `write_samples`."""
    write_samples(file, (b.astype(b.dtype.newbyteorder("<"), copy=False).view(np.uint8).data for b in blocks))


def widen_pipe(file: IO[bytes]) -> None:
    """Let a pipe hold a whole block, so that the programs at its ends take fewer turns."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        fcntl.fcntl(file.fileno(), fcntl.F_SETPIPE_SZ, BLOCK_BYTES)
