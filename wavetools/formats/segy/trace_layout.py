"""Find the traces in a SEG-Y or SU file, whose headers may be wrong about their length."""

import array
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.cube import block_rows
from wavetools.errors import WavetoolsError, warn
from wavetools.formats.samples import Encoding
from wavetools.formats.segy.fields import TRACE_HEADER_BYTES
from wavetools.formats.segy.text_header import printable_fraction
from wavetools.formats.source import Source

_SAMPLING = slice(114, 118)  # ns and dt


class Evidence(NamedTuple):
    """How well a layout suits a file; the greater, the likelier."""

    repeats: bool  # the next header is where it should be, and states the same sampling
    fills: bool  # the last trace ends where the file does
    consistent: bool  # no header that was looked at states another sampling


@dataclass(frozen=True)
class Layout:
    """Traces of ``length`` samples, each after ``header_size`` bytes, between two places in a file."""

    source: Source
    encoding: Encoding
    start: int
    end: int
    length: int
    header_size: int = TRACE_HEADER_BYTES
    has_extension: bool = False
    ragged: np.ndarray | None = None  # if traces differ: the offset, header size and length of each

    @property
    def width(self) -> int:
        return self.header_size + self.length * self.encoding.size

    @property
    def count(self) -> int:
        """The number of whole traces."""
        return (self.end - self.start) // self.width if self.ragged is None else len(self.ragged)

    @property
    def remainder(self) -> int:
        if self.ragged is None:
            return (self.end - self.start) % self.width
        offset, header_size, length = self.ragged[-1].tolist()
        return self.end - offset - header_size - length * self.encoding.size

    def evidence(self) -> Evidence:
        last = (self.end - self.start - _SAMPLING.stop) // self.width
        numbers = sorted({n for n in (0, 1, 2, 3, last // 2, last) if 0 <= n <= last})
        headers = [self.source.fetch(self.start + n * self.width, _SAMPLING.stop) for n in numbers]
        found = [header[_SAMPLING] for header in headers]
        repeats = len(found) > 1 and any(found[0]) and found[0] == found[1]
        # Text and runs of one value repeat too, at any distance.
        repeats = repeats and headers[0][-8:-4] != found[0] and printable_fraction(headers[0]) < 0.9
        return Evidence(repeats, not self.remainder, len(set(found)) <= 1)

    def stated_size(self, offset: int) -> tuple[int, int, int]:
        """What the trace at ``offset`` says of itself: its header size, its length and its ``dt``."""
        header = self.source.fetch(offset, 2 * TRACE_HEADER_BYTES).ljust(2 * TRACE_HEADER_BYTES, b"\0")
        length, interval = struct.unpack(f"{self.encoding.order}2H", header[_SAMPLING])
        if not self.has_extension:
            return self.header_size, length, interval
        long_length, count = struct.unpack_from(f"{self.encoding.order}I16xH", header, 376)
        size = min(self.header_size, TRACE_HEADER_BYTES * (count + 1)) if count else self.header_size
        return size, long_length or length, interval

    def with_stated_lengths(self) -> "Layout | None":
        """The layout in which each trace has the length that it states, if they differ and that holds up."""
        found = array.array("q")
        offset = self.start
        first = self.stated_size(self.start)
        sizes, same_interval = set(), True
        while offset + TRACE_HEADER_BYTES <= self.end:
            header_size, length, interval = self.stated_size(offset)
            if not length:
                return None
            sizes.add((header_size, length))
            same_interval &= interval == first[2]
            following = offset + header_size + length * self.encoding.size
            if following > self.end:
                break
            found.extend((offset, header_size, length))
            offset = following
        # A walk that stops short is a truncated file only if it met real headers all the way.
        is_truncated = same_interval and first[2] > 0 and self.remainder > 0
        if len(sizes) < 2 or not found or not (offset == self.end or is_truncated):
            return None
        ragged = np.frombuffer(found, np.int64).reshape(-1, 3)
        return replace(self, length=int(ragged[:, 2].max()), ragged=ragged)

    def checked(self, salvage: bool, expected: int = 0) -> "Layout":
        """Refuse a truncated file. ``expected`` is the number of traces that it claims, if any."""
        name = self.source.name
        if self.remainder and not self.count:
            raise WavetoolsError(
                f"{name} is truncated or its header is wrong: it has 0 whole traces, since one of "
                f"{self.length} samples takes {self.width} bytes and there are {self.remainder}; "
                "copy or make the file again"
            )
        if self.remainder or self.count < expected:
            cause = f"{name} is truncated: it has {self.count} whole traces"
            cause += f" of {expected}" if self.count < expected else f" and {self.remainder} bytes of another"
            if not salvage:
                raise WavetoolsError(
                    f"{cause}; check where it came from, or keep them with wt-convert --salvage"
                )
            warn(f"{cause}; only the whole ones are kept")
        require_memory(8 * self.width, f"one trace of {name}", "use shorter traces")
        if self.ragged is not None and self.ragged[:, 2].min() < self.length:
            warn(
                f"the traces of {name} have {self.ragged[:, 2].min()} to {self.length} samples; "
                "they are padded with zeros, and header ns gives each one's length"
            )
        return self

    def records(self) -> Iterator[np.ndarray]:
        """Blocks of traces as rows of bytes, headers first, all padded to one width."""
        if self.ragged is None:
            yield from self.source.rows(self.start, self.count, self.width, np.dtype(np.uint8))
            return
        for rows in block_rows(self.count, self.width):
            block = np.zeros((rows.stop - rows.start, self.width), np.uint8)
            for row, (offset, header_size, length) in zip(block, self.ragged[rows].tolist(), strict=True):
                self.source.read_into(offset, row[:header_size].data)
                samples = row[self.header_size :][: length * self.encoding.size]
                self.source.read_into(offset + header_size, samples.data)
            yield block

    def blocks(self) -> Iterator[np.ndarray]:
        return (self.encoding.decode(block[:, self.header_size :]) for block in self.records())


def most_likely_layout(layouts: Sequence[Layout]) -> Layout:
    """The layout that the file bears out; of equals, the first."""
    rated = [(layout.evidence(), layout) for layout in layouts]
    evidence, best = max(rated, key=lambda pair: pair[0])
    if evidence.repeats:  # a length that is wrong may skip exactly every other header
        best = min((layout for other, layout in rated if other.repeats), key=lambda layout: layout.width)
    if all(best.evidence()):
        return best
    return best.with_stated_lengths() or best
