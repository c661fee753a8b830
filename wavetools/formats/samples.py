"""Decode stored samples: IBM and IEEE floats and integers, in either byte order."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wavetools import kernels
from wavetools.core.machine import require_memory
from wavetools.cube import sample_type
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.source import Source

_NON_NUMPY_SIZES = {"ibm": 4, "gain": 4, "int24": 3, "uint24": 3}  # the types that numpy lacks
ORDER_MARKS = {"little": "<", "big": ">"}


@dataclass(frozen=True)
class Encoding:
    """How one number is stored. ``order`` is ``<`` or ``>``."""

    name: str
    order: str

    def __post_init__(self) -> None:
        try:
            known = self.name in _NON_NUMPY_SIZES or np.dtype(self.name).kind in "iufc"
        except (TypeError, ValueError, SyntaxError):
            known = False
        if not known:
            raise WavetoolsError(
                f"there is no number type {self.name}; give one such as float32, float64, int16, int32 or ibm"
            )

    @property
    def size(self) -> int:
        return _NON_NUMPY_SIZES.get(self.name) or np.dtype(self.name).itemsize

    @property
    def dtype(self) -> np.dtype:
        """The type that a cube keeps these numbers as."""
        return sample_type(np.float32 if self.name in _NON_NUMPY_SIZES else self.name)

    def numbers(self, raw: np.ndarray) -> np.ndarray:
        """The exact values in rows of bytes."""
        if self.name == "ibm":
            return _from_ibm(raw, self.order)
        if self.name == "gain":  # a zero byte, a binary exponent, and a sign with a 15-bit magnitude
            words = raw.view(f"{self.order}u4")
            magnitude = np.ldexp((words & 0x7FFF).astype(np.float64), -((words >> 16) & 0xFF).astype(int))
            return np.where(words & 0x8000, -magnitude, magnitude)
        if self.name in _NON_NUMPY_SIZES:
            padded = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
            high_bytes = slice(0, 3) if self.order == ">" else slice(1, 4)
            padded[..., high_bytes] = raw.reshape(len(raw), -1, 3)
            return padded.view(f"{self.order}{self.name[0]}4")[..., 0] >> 8
        dtype = np.dtype(self.name)
        return raw.view(dtype if self.name[0] in "<>" else dtype.newbyteorder(self.order))  # type: ignore[arg-type]

    def decode(self, raw: np.ndarray) -> np.ndarray:
        """Decode rows of bytes into a block of samples."""
        try:
            with np.errstate(all="ignore", over="raise"):
                return np.ascontiguousarray(self.numbers(raw), self.dtype)
        except FloatingPointError:
            warn(f"some {self.name} samples are too large for float32 and become infinite; check --dtype")
            with np.errstate(all="ignore"):
                return np.ascontiguousarray(self.numbers(raw), self.dtype)


def stored_blocks(
    source: Source, offset: int, shape: Sequence[int], encoding: Encoding
) -> Iterator[np.ndarray]:
    """The blocks of an array that lies whole from ``offset`` to the end of the input."""
    count, width = math.prod(shape[:-1]), shape[-1] * encoding.size
    # A header's claim is tested against a pipe too, before axes or traces of that size are allocated.
    source.spool_to(offset + max(shape) * encoding.size)
    rows = source.rows(offset, count, width, np.dtype(np.uint8))
    require_memory(width, f"one trace of {source.name}", "use shorter traces")

    def blocks() -> Iterator[np.ndarray]:
        yield from map(encoding.decode, rows)
        if source.read_into(offset + count * width, memoryview(bytearray(1))):
            sizes = " × ".join(map(str, shape))
            warn(f"{source.name} goes on after its {sizes} samples; check the sizes in its header")

    return blocks()


def _from_ibm(raw: np.ndarray, order: str) -> np.ndarray:
    rows = np.atleast_2d(raw)
    result = np.empty((*raw.shape[:-1], raw.shape[-1] // 4), np.float32)
    overflows = kernels.from_ibm(rows, order != ORDER_MARKS[sys.byteorder], result)
    if overflows and np.geterr()["over"] == "raise":
        raise FloatingPointError
    return result


def has_plausible_size(values: np.ndarray, bound: float = 1e9) -> np.ndarray:
    """A mask of the floats of a plausible size. Integers and swapped bytes, read as floats, rarely are."""
    with np.errstate(all="ignore"):
        return (np.abs(values) > 1 / bound) & (np.abs(values) < bound)
